package doctor

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"net"
	"time"

	"switchboard/server"
)

// checkCertificate looks at the files, and at what publicUrl serves, which may be a proxy's.
func (e *exam) checkCertificate(ctx context.Context) {
	var own []*x509.Certificate
	if server.UsesCertificateFiles(e.cfg) {
		pair, err := server.LoadCertificate(e.cfg)
		if err != nil {
			e.report(failed, "cannot load tls.certFile and tls.keyFile: %v", err)
			return
		}
		own = server.Chain(pair)
		// Whoever configured a private authority's certificate has probably installed its root on their devices.
		e.judge("tls.certFile", own, server.CertificateHost(e.cfg), warned)
	}
	if e.public().Scheme != "https" {
		if own == nil {
			e.report(skipped, "publicUrl is not https")
		}
		return
	}

	host := e.public().Hostname()
	source := "the proxy's certificate"
	if e.cfg.Protocol == "https" && own == nil {
		source = "tls.acmeDomains, tls.acmeDirectoryUrl"
	}
	dialer := tls.Dialer{NetDialer: &net.Dialer{Timeout: 2 * patience}, Config: &tls.Config{InsecureSkipVerify: true}} // judged below
	conn, err := dialer.DialContext(ctx, "tcp", net.JoinHostPort(host, cmp.Or(e.public().Port(), "443")))
	if err != nil {
		e.report(failed, "got none from %s: %v. Check publicUrl and serverProtocol; for ACME, port 443 must lead here from the internet", e.public().Host, err)
		return
	}
	defer conn.Close()
	served := conn.(*tls.Conn).ConnectionState().PeerCertificates
	if own == nil || !served[0].Equal(own[0]) {
		e.judge(e.public().Host+" ("+source+")", served, host, failed)
	} else if server.CertificateHost(e.cfg) == "" && own[0].VerifyHostname(host) != nil {
		e.report(failed, "tls.certFile: the certificate is for %q, and not for %s, the host of publicUrl", own[0].DNSNames, host)
	}
}

// judge reports on a chain. ifUntrusted is the verdict on one whose root this machine does not know.
func (e *exam) judge(source string, chain []*x509.Certificate, host string, ifUntrusted verdict) {
	leaf, now := chain[0], time.Now()
	faults := server.CertificateFaults(chain, host, now)
	for _, fault := range faults {
		e.report(failed, "%s: %s", source, fault)
	}
	if len(faults) > 0 {
		return
	}
	intermediates := x509.NewCertPool()
	for _, certificate := range chain[1:] {
		intermediates.AddCert(certificate)
	}
	if _, err := leaf.Verify(x509.VerifyOptions{Intermediates: intermediates}); err != nil {
		e.report(ifUntrusted, "%s: this machine does not trust its issuer %q (%v): get one from a public authority, not a staging one, "+
			"or name your own root in $SSL_CERT_FILE", source, leaf.Issuer.CommonName, err)
	} else if overdue := server.RenewalOverdue(leaf, now); overdue != "" {
		e.report(warned, "%s: %s", source, overdue)
	} else {
		e.report(passed, "%s: trusted, and valid until %s", source, leaf.NotAfter.UTC().Format(time.DateOnly))
	}
}
