package turn

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"strconv"
	"sync"
	"time"

	"github.com/pion/stun/v4"
	pion "github.com/pion/turn/v5"
)

const (
	probeTimeout = 10 * time.Second
	probeResend  = 200 * time.Millisecond
)

// ProbeServers returns the ICE servers that clients are offered, with
// credentials that last a minute and need no account. It starts nothing, so a
// command can call it beside a running server.
func ProbeServers(ctx context.Context, opts Options) ([]ICEServer, error) {
	keys, err := loadKeyRing(ctx, opts)
	if err != nil {
		return nil, err
	}
	s := Service{cfg: opts.Config, keys: keys, urls: listURLs(opts.Config, opts.PublicURL)}
	return s.servers(prober, opts.Now().Add(time.Minute)), nil
}

// Probe tries one of a server's URLs as a client would. It asks a STUN server
// for its own address. Of a TURN server it asks two relays, and sends a packet
// from one to the other. tlsConfig is for turns:, and may be nil.
func Probe(ctx context.Context, url string, server ICEServer, tlsConfig *tls.Config) error {
	uri, err := stun.ParseURI(url)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, probeTimeout)
	defer cancel()
	var relays [2]net.PacketConn
	for i := range relays {
		client, hangUp, err := dialProbe(ctx, uri, server, tlsConfig)
		if err != nil {
			return fmt.Errorf("cannot connect: %w", err)
		}
		defer hangUp()
		if uri.Scheme == stun.SchemeTypeSTUN || uri.Scheme == stun.SchemeTypeSTUNS {
			request := stun.MustBuild(stun.TransactionID, stun.BindingRequest)
			if _, err := client.PerformTransactionWithContext(request, client.TURNServerAddr(), false, ctx); err != nil {
				return fmt.Errorf("no answer: %w", err)
			}
			return nil
		}
		if relays[i], err = client.AllocateWithContext(ctx); err != nil {
			return fmt.Errorf("got no relay: %w", err)
		}
		defer relays[i].Close()
	}
	return sendBetween(ctx, relays[0], relays[1])
}

func dialProbe(ctx context.Context, uri *stun.URI, server ICEServer, tlsConfig *tls.Config) (client *pion.Client, hangUp func(), err error) {
	dial := new(net.Dialer).DialContext
	if uri.IsSecure() {
		dial = (&tls.Dialer{Config: tlsConfig}).DialContext
	}
	conn, err := dial(ctx, uri.Proto.String(), net.JoinHostPort(uri.Host, strconv.Itoa(uri.Port)))
	if err != nil {
		return nil, nil, err
	}
	var packets net.PacketConn = pion.NewSTUNConn(conn)
	if udp, ok := conn.(*net.UDPConn); ok {
		packets = dialedUDP{udp}
	}
	client, err = pion.NewClient(&pion.ClientConfig{
		TURNServerAddr: conn.RemoteAddr().String(), Conn: packets,
		Username: server.Username, Password: server.Credential, LoggerFactory: silent,
	})
	if err == nil {
		err = client.Listen()
	}
	if err != nil {
		return nil, nil, errors.Join(err, conn.Close())
	}
	return client, func() { client.Close(); _ = conn.Close() }, nil
}

// dialedUDP lets pion, which names the server in each write, use a connected socket.
type dialedUDP struct{ *net.UDPConn }

func (c dialedUDP) WriteTo(p []byte, _ net.Addr) (int, error) { return c.Write(p) }

func sendBetween(ctx context.Context, from, to net.PacketConn) error {
	arrived := make(chan struct{})
	var reading sync.WaitGroup
	reading.Go(func() {
		if _, _, err := to.ReadFrom(make([]byte, maxPacket)); err == nil {
			close(arrived)
		}
	})
	defer reading.Wait()
	defer to.Close()
	for {
		// Each side's write also gives the other the permission to answer.
		for _, pair := range [][2]net.PacketConn{{to, from}, {from, to}} {
			if _, err := pair[0].WriteTo([]byte("switchboard"), pair[1].LocalAddr()); err != nil {
				return fmt.Errorf("a relay may not send to another at %s: %w", pair[1].LocalAddr(), err)
			}
		}
		select {
		case <-arrived:
			return nil
		case <-ctx.Done():
			return fmt.Errorf("nothing passed from the relay at %s to the one at %s", from.LocalAddr(), to.LocalAddr())
		case <-time.After(probeResend):
		}
	}
}
