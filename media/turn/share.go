package turn

import (
	"context"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"sync"
	"time"

	"switchboard/internal/connbudget"
)

// ALPN is the name by which a client may ask for TURN in the TLS handshake. A
// listener that is shared must offer it, or Go refuses such a client.
const ALPN = "stun.turn"

// greetingTimeout is for the handshake and the first byte together.
const greetingTimeout = 10 * time.Second

// Share serves TURN on the port of an HTTPS listener, whose connections are
// *tls.Conn, and returns a listener for those that are not TURN's. Closing
// that closes the first. Without turn.tls, it returns the listener as it is.
// Each connection is charged to the budget until it is identified as TURN or HTTP.
func (s *Service) Share(https net.Listener, budget *connbudget.Budget) net.Listener {
	if !s.cfg.TLS {
		return https
	}
	return share(https, budget, s.embedded.tcp.adopt, greetingTimeout)
}

// A sharedListener sorts connections into TURN's and the web's. Each waits on
// its own goroutine, so one that stays silent holds up no other.
type sharedListener struct {
	net.Listener
	toTURN  func(net.Conn)
	toWeb   chan net.Conn
	timeout time.Duration

	ctx     context.Context // ends when the listener closes
	stop    context.CancelFunc
	sorting sync.WaitGroup
}

func share(https net.Listener, budget *connbudget.Budget, toTURN func(net.Conn), timeout time.Duration) *sharedListener {
	l := &sharedListener{Listener: https, toTURN: toTURN, toWeb: make(chan net.Conn), timeout: timeout}
	l.ctx, l.stop = context.WithCancel(context.Background())
	l.sorting.Go(func() {
		acceptEach(https, func(conn net.Conn) {
			endCharge := budget.ChargeHandshake(conn)
			l.sorting.Go(func() { l.sort(conn.(*tls.Conn), endCharge) })
		})
	})
	return l
}

func (l *sharedListener) sort(secure *tls.Conn, endCharge func()) {
	keep := context.AfterFunc(l.ctx, func() { cut(secure) })
	defer keep()
	_ = secure.SetDeadline(time.Now().Add(l.timeout))
	conn, isTURN, err := identify(secure)
	endCharge()
	_ = secure.SetDeadline(time.Time{})
	switch {
	case err != nil:
		cut(secure)
	case isTURN:
		l.toTURN(conn)
	default:
		select {
		case l.toWeb <- conn:
		case <-l.ctx.Done():
			cut(secure)
		}
	}
}

// identify goes by the protocol that the client names in the handshake. TURN
// clients seldom name one, nor do all HTTP clients. Then the first byte tells:
// STUN's is below 4, and HTTP's is a letter.
func identify(secure *tls.Conn) (conn net.Conn, isTURN bool, err error) {
	err = secure.Handshake()
	if errors.Is(err, net.ErrClosed) {
		// The memory budget has closed this connection to make room. If the HTTP server got it,
		// it would count against the budget again, and another connection would be closed.
		return nil, false, err
	}
	if err != nil {
		return secure, false, nil // net/http meets the same error, and tells someone who typed http://
	}
	if named := secure.ConnectionState().NegotiatedProtocol; named != "" {
		return secure, named == ALPN, nil
	}
	first := make([]byte, 1)
	_, err = io.ReadFull(secure, first)
	return &peekedConn{Conn: secure, peeked: first}, first[0] < 4, err
}

func (l *sharedListener) Accept() (net.Conn, error) {
	select {
	case conn := <-l.toWeb:
		return conn, nil
	case <-l.ctx.Done():
		return nil, net.ErrClosed
	}
}

func (l *sharedListener) Close() error {
	l.stop()
	err := l.Listener.Close()
	l.sorting.Wait()
	return err
}

// A peekedConn gives back what has been read from it already.
type peekedConn struct {
	*tls.Conn
	peeked []byte
}

func (c *peekedConn) Read(p []byte) (int, error) {
	if len(c.peeked) == 0 {
		return c.Conn.Read(p)
	}
	n := copy(p, c.peeked)
	c.peeked = c.peeked[n:]
	return n, nil
}
