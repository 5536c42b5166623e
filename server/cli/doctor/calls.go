package doctor

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"slices"
	"strings"
	"sync"
	"time"

	"switchboard/media/turn"
	"switchboard/server"
	"switchboard/services/push"
)

// checkTURN tries every address that clients are offered, all at once, since a closed port takes long to tell.
func (e *exam) checkTURN(ctx context.Context) {
	if e.store == nil {
		e.report(skipped, "the database must be opened first")
		return
	}
	servers, err := turn.ProbeServers(ctx, turn.Options{Config: e.cfg.TURN, Store: e.store, PublicURL: e.cfg.PublicURL, Now: time.Now})
	if err != nil {
		e.report(failed, "%v", err)
		return
	}
	type probe struct {
		url string
		err error
	}
	var probes []*probe
	var running sync.WaitGroup
	trust := e.trustOwnCertificate()
	for _, s := range servers {
		for _, url := range s.URLs {
			p := &probe{url: url}
			probes = append(probes, p)
			running.Go(func() { p.err = turn.Probe(ctx, url, s, trust) })
		}
	}
	running.Wait()

	relays := false
	for _, p := range probes {
		isRelay := strings.HasPrefix(strings.ToLower(p.url), "turn")
		switch relays = relays || isRelay; {
		case p.err != nil:
			e.report(failed, "%s: %v. %s", p.url, p.err, e.turnRemedy(p.url, p.err))
		case isRelay:
			e.report(passed, "%s relayed a packet", p.url)
		default:
			e.report(passed, "%s answers", p.url)
		}
	}
	if !relays {
		e.report(warned, "no relay is offered, so calls fail between networks that allow no direct path: set turn.publicIp")
	}
}

// trustOwnCertificate adds tls.certFile to this machine's roots. Who trusts that one is the certificate's check.
func (e *exam) trustOwnCertificate() *tls.Config {
	roots, rootsErr := x509.SystemCertPool()
	pair, err := server.LoadCertificate(e.cfg)
	if rootsErr != nil || err != nil {
		return nil
	}
	roots.AddCert(pair.Leaf)
	return &tls.Config{RootCAs: roots}
}

func (e *exam) turnRemedy(url string, err error) string {
	switch cause := err.Error(); {
	case slices.Contains(e.cfg.TURN.URLs, url):
		return "Check turn.urls, and turn.secret or turn.username and turn.password"
	case strings.Contains(cause, "may not send"):
		return "turn.publicIp is not a public address; on a private network, list that network in turn.allowedPeers"
	case strings.Contains(cause, "nothing passed"):
		return "Open turn.relayPorts for UDP, and check turn.publicIp"
	case strings.HasPrefix(url, "turns:"):
		return "Check turn.tls or turn.tlsPort, that publicUrl's host leads straight to this machine, and the certificate"
	}
	return "Check turn.publicIp, that turn.port is open for UDP and TCP, and that the server was restarted since they changed"
}

func (e *exam) checkPush(ctx context.Context) {
	results := push.Check(ctx, e.cfg.Push)
	for _, result := range results {
		switch {
		case result.Err == nil:
			e.report(passed, "%s: %s", result.Setting, result.Proved)
		case errors.Is(result.Err, push.ErrUntried):
			e.report(warned, "%s: %v", result.Setting, result.Err)
		default:
			e.report(failed, "%s: %v", result.Setting, result.Err)
		}
	}
	if len(results) == 0 {
		e.report(skipped, "no service is set up, so a closed app does not ring")
	}
}
