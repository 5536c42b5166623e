package turn

import (
	"bufio"
	"errors"
	"net"
	"sync"
	"time"

	"switchboard/internal/limit"
)

const (
	// A client allocates as soon as it has connected, so connections without
	// an allocation are few and brief unless someone is hoarding them.
	maxIdlePerAddress = 256
	maxIdle           = 4096
	idleTimeout       = 30 * time.Second

	acceptPause = 100 * time.Millisecond // after an error such as too many open files
)

// A tcpGate is pion's one listener, for connections from every port, with TLS
// or without. pion takes any number of connections and never closes one, so
// the gate bounds and ends them.
type tcpGate struct {
	server   *server
	scale    limit.Scale
	incoming chan *tcpConn
	done     chan struct{}  // closed with the gate
	open     sync.WaitGroup // the connections that pion is still reading

	mu        sync.Mutex // guards the rest, the closing of done, and each connection's idleSince
	conns     map[fiveTuple]*tcpConn
	idle      int
	idleByKey map[string]int // by limit.AddressKey
}

func newTCPGate(s *server, scale limit.Scale) *tcpGate {
	return &tcpGate{
		server: s, scale: scale, incoming: make(chan *tcpConn), done: make(chan struct{}),
		conns: map[fiveTuple]*tcpConn{}, idleByKey: map[string]int{},
	}
}

// acceptEach hands on a listener's connections until it is closed.
func acceptEach(listener net.Listener, handle func(net.Conn)) {
	for {
		conn, err := listener.Accept()
		switch {
		case errors.Is(err, net.ErrClosed):
			return
		case err != nil:
			time.Sleep(acceptPause)
		default:
			handle(conn)
		}
	}
}

// adopt gives a connection to pion, or closes it.
func (g *tcpGate) adopt(conn net.Conn) {
	c := &tcpConn{Conn: conn, gate: g, key: tupleOf(conn.RemoteAddr(), conn.LocalAddr())}
	if !g.add(c) {
		cut(conn)
		return
	}
	c.reader = bufio.NewReader(conn)
	select {
	case g.incoming <- c:
	case <-g.done:
		_ = c.Close()
	}
}

// Accept fails only when the gate is closed: on any error pion stops
// listening and ends every allocation made over TCP.
func (g *tcpGate) Accept() (net.Conn, error) {
	select {
	case c := <-g.incoming:
		return c, nil
	case <-g.done:
		return nil, net.ErrClosed
	}
}

// Addr completes net.Listener. The gate has no one address.
func (g *tcpGate) Addr() net.Addr { return &net.TCPAddr{} }

func (g *tcpGate) add(c *tcpConn) bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	select {
	case <-g.done:
		return false
	default:
	}
	crowded := g.idle >= g.scale.Of(maxIdle) || g.idleByKey[limit.AddressKey(c.key.client.Addr())] >= g.scale.Of(maxIdlePerAddress)
	if crowded || g.conns[c.key] != nil {
		return false
	}
	g.conns[c.key] = c
	g.open.Add(1)
	g.setIdleLocked(c, true)
	return true
}

func (g *tcpGate) remove(c *tcpConn) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.conns[c.key] == c {
		delete(g.conns, c.key)
		g.setIdleLocked(c, false)
		g.open.Done()
	}
}

// setIdle notes whether the client's connection is without an allocation.
// It ignores UDP clients.
func (g *tcpGate) setIdle(client fiveTuple, idle bool) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if c := g.conns[client]; c != nil {
		g.setIdleLocked(c, idle)
	}
}

func (g *tcpGate) setIdleLocked(c *tcpConn, idle bool) {
	key := limit.AddressKey(c.key.client.Addr())
	switch wasIdle := !c.idleSince.IsZero(); {
	case idle && !wasIdle:
		c.idleSince = g.server.now()
		g.idle++
		g.idleByKey[key]++
	case !idle && wasIdle:
		c.idleSince = time.Time{}
		g.idle--
		if g.idleByKey[key]--; g.idleByKey[key] == 0 {
			delete(g.idleByKey, key)
		}
	}
}

// dropIdle ends the connections that have gone too long without an allocation.
func (g *tcpGate) dropIdle() {
	now := g.server.now()
	g.drop(func(c *tcpConn) bool { return !c.idleSince.IsZero() && now.Sub(c.idleSince) >= idleTimeout })
}

// drop cuts the matching connections. pion then clears up and calls their Close.
func (g *tcpGate) drop(matches func(*tcpConn) bool) {
	var doomed []net.Conn
	g.mu.Lock()
	for _, c := range g.conns {
		if matches(c) {
			doomed = append(doomed, c.Conn)
		}
	}
	g.mu.Unlock()
	for _, conn := range doomed {
		cut(conn)
	}
}

// Close ends and awaits every connection.
func (g *tcpGate) Close() error {
	g.mu.Lock()
	close(g.done)
	g.mu.Unlock()
	g.drop(func(*tcpConn) bool { return true })
	g.open.Wait()
	return nil
}
