package cluster

import (
	"errors"
	"fmt"
	"log/slog"
	"net/url"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
)

const (
	// maxInbox bounds the bytes of frames that wait to be handled. Past it frames are dropped, and so sent again.
	maxInbox = 64 << 20
	// redialDelay keeps a NATS server that ends every connection from being dialed in a tight loop.
	redialDelay = 250 * time.Millisecond
)

// NATS is the Transport of a real cluster. All its subjects begin with "switchboard.".
type NATS struct {
	url, prefix string
	log         *slog.Logger

	self      Instance
	receive   func(frame []byte)
	onConnect func()

	conn atomic.Pointer[nats.Conn]
	// These are copies, since asking conn would wait for a lock that it holds while it dials.
	connected  atomic.Bool
	maxPayload atomic.Int64

	closed  chan struct{} // the client library has given conn up
	stop    chan struct{}
	running sync.WaitGroup
}

// NewNATS returns a Transport that is not connected yet. installation keeps installations that share a NATS server apart.
func NewNATS(url, installation string, log *slog.Logger) *NATS {
	return &NATS{
		url: url, prefix: fmt.Sprintf("switchboard.v%d.%s.", Version, installation), log: log,
		closed: make(chan struct{}, 1), stop: make(chan struct{}),
	}
}

// Open implements Transport.
func (n *NATS) Open(self Instance, receive func([]byte), connected func()) error {
	n.self, n.receive, n.onConnect = self, receive, connected
	if err := n.dial(); err != nil {
		return err
	}
	n.running.Go(n.redial)
	return nil
}

func (n *NATS) dial() error {
	conn, err := nats.Connect(n.url, n.options()...)
	if _, ok := errors.AsType[*url.Error](err); ok { // its message would quote the password
		return errors.New("natsUrl is not a URL such as nats://host:4222")
	}
	if err != nil {
		return fmt.Errorf("natsUrl: %w", err)
	}
	if err := errors.Join(n.subscribe(conn, n.self), n.subscribe(conn, Instance{})); err != nil {
		conn.Close()
		return fmt.Errorf("cannot subscribe on NATS: %w", err)
	}
	n.conn.Store(conn)
	n.maxPayload.Store(conn.MaxPayload())
	n.onConnect()
	return nil
}

func (n *NATS) options() []nats.Option {
	var explained atomic.Bool // why NATS cannot be reached is logged once for each outage
	connected := func(message string) nats.ConnHandler {
		return func(conn *nats.Conn) {
			n.log.Info(message)
			explained.Store(false)
			n.maxPayload.Store(conn.MaxPayload())
			n.connected.Store(true)
			n.onConnect()
		}
	}
	return []nats.Option{
		nats.Name("switchboard"), nats.NoEcho(), nats.NoCallbacksAfterClientClose(),
		nats.RetryOnFailedConnect(true), nats.MaxReconnects(-1), nats.IgnoreAuthErrorAbort(),
		nats.ReconnectWait(100 * time.Millisecond), nats.ReconnectJitter(100*time.Millisecond, 100*time.Millisecond),
		nats.ReconnectBufSize(-1), // the streams keep what has not arrived
		// A NATS server that hangs is left for another before the other instances give this one up.
		nats.PingInterval(400 * time.Millisecond), nats.MaxPingsOutstanding(3), nats.FlusherTimeout(2 * time.Second),
		nats.ConnectHandler(connected("connected to NATS")),
		nats.ReconnectHandler(connected("connected to NATS again")),
		nats.DisconnectErrHandler(func(conn *nats.Conn, err error) {
			n.connected.Store(false)
			if err == nil { // NATS sent an error that the client library takes as final
				err = conn.LastError()
			}
			n.log.Warn("lost NATS; other instances cannot be reached", "err", err)
		}),
		nats.ReconnectErrHandler(func(_ *nats.Conn, err error) {
			if !explained.Swap(true) {
				n.log.Warn("cannot reach NATS yet; other instances cannot be reached", "err", err)
			}
		}),
		nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) { n.log.Warn("trouble with NATS", "err", err) }),
		nats.ClosedHandler(func(*nats.Conn) { wake(n.closed) }),
	}
}

func (n *NATS) subscribe(conn *nats.Conn, to Instance) error {
	subscription, err := conn.Subscribe(n.subject(to), func(m *nats.Msg) { n.receive(m.Data) })
	if err != nil {
		return err
	}
	return subscription.SetPendingLimits(-1, maxInbox)
}

// redial makes a new connection whenever the client library has closed the last one for good.
// It does that after some errors, such as a frame over a max_payload that has just been lowered.
func (n *NATS) redial() {
	for {
		select {
		case <-n.stop:
			return
		case <-n.closed:
		}
		select {
		case <-n.stop:
			return
		case <-time.After(redialDelay):
		}
		if err := n.dial(); err != nil {
			n.log.Warn("cannot dial NATS again", "err", err)
			wake(n.closed)
		}
	}
}

func (n *NATS) subject(to Instance) string {
	if to == (Instance{}) {
		return n.prefix + "all"
	}
	return n.prefix + to.String()
}

// Publish implements Transport.
func (n *NATS) Publish(to Instance, frame []byte) {
	conn := n.conn.Load()
	if errors.Is(conn.Publish(n.subject(to), frame), nats.ErrMaxPayload) {
		n.maxPayload.Store(conn.MaxPayload()) // the frame is sent again, like one that was lost on the way
	}
}

// MaxPayload implements Transport.
func (n *NATS) MaxPayload() int { return int(n.maxPayload.Load()) }

// Connected implements Transport.
func (n *NATS) Connected() bool { return n.connected.Load() }

// Ping implements Transport.
func (n *NATS) Ping(timeout time.Duration) error {
	if !n.Connected() {
		return nats.ErrDisconnected
	}
	return n.conn.Load().FlushTimeout(timeout)
}

// Close implements Transport.
func (n *NATS) Close() {
	close(n.stop)
	n.running.Wait()
	if conn := n.conn.Load(); conn != nil {
		conn.Close()
	}
}
