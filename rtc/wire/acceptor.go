// Package wire carries the bytes of WebSockets.
//
// An Acceptor makes a Conn of each upgrade. coder/websocket does the handshake
// and reads frames; all that is written goes through a bounded queue, so that no
// sender ever waits for a receiver. An Outbox stands in front of a Conn for a
// socket that outlives its connections, and keeps what is not yet acknowledged.
package wire

import (
	"bufio"
	"bytes"
	"math/rand/v2"
	"net"
	"net/http"
	"runtime"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/coder/websocket"

	"switchboard/internal/connbudget"
	"switchboard/internal/fault"
)

// An Acceptor makes connections, and has what they share: the budget, the
// goroutines that read, and one clock for all pings and deadlines.
type Acceptor struct {
	Budget          *Budget
	pingInterval    time.Duration
	poller          *poller
	readers         readers
	startingWriters atomic.Int32 // started, and waiting for a core
	paceCalls       atomic.Uint32
	stop            chan struct{}
	open            sync.WaitGroup // connections
	running         sync.WaitGroup // the rest

	mu     sync.Mutex // guards the rest
	conns  map[*Conn]struct{}
	closed bool
}

// NewAcceptor returns a running Acceptor. The caller closes it.
func NewAcceptor(budget int, pingInterval time.Duration) (*Acceptor, error) {
	a := &Acceptor{Budget: NewBudget(budget), pingInterval: pingInterval, stop: make(chan struct{}), conns: map[*Conn]struct{}{}}
	a.readers.work = make(chan *Conn)
	var err error
	if a.poller, err = newPoller(); err != nil {
		return nil, err
	}
	a.running.Go(a.poller.run)
	a.running.Go(a.checkPulses)
	return a, nil
}

// Close closes the connections that are left with code, and waits until all are gone.
func (a *Acceptor) Close(code uint16, reason string) {
	a.mu.Lock()
	a.closed = true
	for c := range a.conns {
		c.Close(code, reason)
	}
	a.mu.Unlock()
	a.open.Wait()
	close(a.stop)
	a.poller.close()
	close(a.readers.work) // with no connection left, nothing is woken
	a.running.Wait()
}

// Accept upgrades a request whose origin has been checked. If it fails, nothing
// was answered. Otherwise the caller calls Conn.Start.
func (a *Acceptor) Accept(w http.ResponseWriter, r *http.Request) (*Conn, error) {
	c := &Conn{acceptor: a, pulse: pulse{heardAt: uptime(), share: 0.5 + rand.Float32()/2}}
	c.drained.L = &c.mu
	a.mu.Lock()
	if a.closed {
		a.mu.Unlock()
		return nil, fault.Unavailable("the server is stopping")
	}
	a.open.Add(1)
	a.mu.Unlock()

	upgrader := &upgrader{ResponseWriter: w, request: r, c: c}
	var err error
	c.ws, err = websocket.Accept(upgrader, r, &websocket.AcceptOptions{
		InsecureSkipVerify: true, Subprotocols: subprotocol(r), OnPingReceived: c.onPing, OnPongReceived: c.onPong,
	})
	if err != nil {
		a.open.Done()
		return nil, fault.Invalid("this address takes a WebSocket upgrade: %s", bytes.TrimSpace(upgrader.refusal))
	}
	c.ws.SetReadLimit(-1) // the Reader has its own
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.conns[c] = struct{}{}; a.closed {
		c.Close(uint16(websocket.StatusServiceRestart), "server stopping")
	}
	return c, nil
}

// subprotocol picks one of those offered, since a browser aborts if none is
// picked. "bearer" comes first, as its companion is a token that must not be echoed.
func subprotocol(r *http.Request) []string {
	offered := strings.FieldsFunc(strings.Join(r.Header.Values("Sec-WebSocket-Protocol"), ","), func(c rune) bool { return c == ',' || c == ' ' })
	at := max(slices.IndexFunc(offered, func(name string) bool { return strings.EqualFold(name, "bearer") }), 0)
	return offered[at:min(at+1, len(offered))]
}

// Pace keeps a broadcast to many sockets from delaying other traffic. Call it once for each socket.
// Now and then it gives way to the writers that the broadcast has started, and to messages that have come in.
func (a *Acceptor) Pace() {
	const writersPerYield, socketsPerYield = 64, 8192 // about a millisecond of work each
	if a.startingWriters.Load() >= writersPerYield || a.paceCalls.Add(1)%socketsPerYield == 0 {
		a.poller.poll() // while all cores are busy, Go itself looks for input only every 10 ms
		runtime.Gosched()
	}
}

func (a *Acceptor) forget(c *Conn) {
	a.mu.Lock()
	delete(a.conns, c)
	a.mu.Unlock()
	a.open.Done()
}

// An upgrader gives the library our transport and small buffers, and keeps its
// plain-text refusals from the client.
type upgrader struct {
	http.ResponseWriter
	request *http.Request
	c       *Conn
	refusal []byte
}

func (u *upgrader) WriteHeader(status int) {
	if status == http.StatusSwitchingProtocols {
		u.ResponseWriter.WriteHeader(status)
	}
}

func (u *upgrader) Write(p []byte) (int, error) {
	u.refusal = append(u.refusal, p...)
	return len(p), nil
}

func (u *upgrader) Hijack() (net.Conn, *bufio.ReadWriter, error) {
	response := http.NewResponseController(u.ResponseWriter)
	if err := response.Flush(); err != nil {
		return nil, nil, err
	}
	// Hijack waits for another goroutine, and in a mass reconnect thousands of connections wait there at once.
	// They are not slow clients, so take this one out of the budget first, or it might be dropped.
	connbudget.Upgraded(u.request)
	conn, buffered, err := response.Hijack()
	if err != nil {
		return nil, nil, err
	}
	if budgeted, ok := conn.(*connbudget.Conn); ok {
		conn = budgeted.NetConn() // the poller can take over only a bare TCP connection
	}
	c := u.c
	LimitUnsent(underlying(conn))
	early, _ := buffered.Peek(buffered.Reader.Buffered()) // sent along with the handshake
	c.stream = c.acceptor.poller.newStream(conn, c)
	if len(early) > 0 {
		c.burst = NewBuffer(len(early))
		c.burst.B = append(c.burst.B, early...)
	}
	// The reader holds a frame's header, and the writer a whole control frame, which is all that the library writes.
	t := transport{c: c}
	c.headers = bufio.NewReaderSize(t, 16)
	return t, bufio.NewReadWriter(c.headers, bufio.NewWriterSize(t, 128)), nil
}

// underlying returns the connection beneath any TLS.
func underlying(conn net.Conn) net.Conn {
	for {
		secure, ok := conn.(interface{ NetConn() net.Conn })
		if !ok {
			return conn
		}
		conn = secure.NetConn()
	}
}
