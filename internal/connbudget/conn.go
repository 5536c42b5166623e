package connbudget

import (
	"net"
	"sync"
	"sync/atomic"

	"switchboard/internal/limit"
)

// Estimates of what a connection takes in memory, in bytes.
const (
	// silentCost is for a connection that has sent nothing yet. When many clients connect at once, most are like that.
	silentCost = 8 << 10
	// connCost is for the goroutines and buffers of any other connection.
	connCost = 24 << 10
	// readCost is for each byte of a request: a buffer that grows is up to twice its content.
	readCost = 2
	// unparsedCost is for each byte of headers that the handler has not seen yet.
	// They may all be lines as short as "a:", each of which becomes an entry in a map.
	unparsedCost = 24
	// readAhead is how much of the next request net/http and TLS can have read along with the last one.
	readAhead = 20 << 10
)

// idlePayer pays for all keep-alive connections that are between requests, whatever their address.
// When they hold too much together, those that have been idle longest are closed first.
var idlePayer = payer{address: "idle"}

// A Conn is a TCP connection that is charged to a budget during ChargeHandshake, and from when
// an HTTP server takes it until it is closed or upgraded. At other times it is a plain TCP connection.
type Conn struct {
	*net.TCPConn
	meter     atomic.Pointer[meter]
	handshake int // bytes that were read before the HTTP server took it
}

// Wrap prepares a connection for Watch. Any TLS goes on top of the result.
func Wrap(tcp *net.TCPConn) *Conn { return &Conn{TCPConn: tcp} }

// NetConn returns the connection beneath, as the method of tls.Conn does.
func (c *Conn) NetConn() net.Conn { return c.TCPConn }

func (c *Conn) Read(p []byte) (int, error) {
	n, err := c.TCPConn.Read(p)
	if m := c.meter.Load(); m != nil && n > 0 {
		m.received(n)
	}
	return n, err
}

// ChargeHandshake charges a connection whose TLS handshake happens before an HTTP server takes it, as on
// a port that is shared with TURN. Call done before passing the connection on, and while nothing reads it.
func (b *Budget) ChargeHandshake(conn net.Conn) (done func()) {
	c := beneathTLS(conn)
	m := newMeter(c, b, func() {})
	c.meter.Store(m)
	m.received(0)
	return func() {
		c.meter.Store(nil)
		b.end(&m.charge)
		c.handshake = m.read
	}
}

// drop closes the connection. An idle one is closed in the usual way, since the end of its last answer may still
// be on its way. Any other is reset, so that the kernel also frees the data that the client has not read.
func (c *Conn) drop(idle bool) {
	if !idle {
		_ = c.SetLinger(0)
	}
	_ = c.Close()
}

// A meter works out what one connection holds, as it goes from request to request.
type meter struct {
	budget *Budget
	remote payer // the other end of the connection, which may be a proxy
	charge charge

	mu       sync.Mutex // guards the rest, and is taken before the budget's
	payer    payer
	read     int  // bytes of this request so far
	body     int  // how many of those are its body, if the request says
	carried  int  // bytes of this request that may have been read with an earlier one
	handling bool // the handler has seen this request's headers
	held     int  // bytes of the parsed headers, and those that the handler has added with Hold
}

// newMeter returns a meter for c. cancel ends the context of c's requests, and is called if c is dropped.
func newMeter(c *Conn, b *Budget, cancel func()) *meter {
	addr, _ := c.RemoteAddr().(*net.TCPAddr)
	remote := payer{address: limit.AddressKey(addr.AddrPort().Addr())}
	drop := func(idle bool) {
		c.drop(idle)
		// Once a client has sent a byte past its request, net/http no longer notices that the
		// connection has closed. Without this, a waiting handler would keep memory that is no longer counted.
		cancel()
	}
	return &meter{budget: b, remote: remote, payer: remote, read: c.handshake, charge: charge{drop: drop}}
}

// change applies edit to the meter, and brings the budget up to date.
func (m *meter) change(edit func()) {
	m.mu.Lock()
	edit()
	dropped := m.budget.update(&m.charge, m.payer, m.costLocked())
	m.mu.Unlock()
	for _, c := range dropped {
		c.drop(c.payer == idlePayer) // needs no lock: the payer of an ended charge does not change
	}
}

func (m *meter) costLocked() int {
	received := m.read + m.carried
	switch {
	case m.handling:
		return connCost + readCost*received + m.held
	case received == 0:
		return silentCost
	}
	return connCost + unparsedCost*received
}

func (m *meter) received(n int) {
	m.change(func() {
		m.read += n
		if m.payer == idlePayer {
			m.payer = m.remote
		}
	})
}

// requestEnded starts the count for the connection's next request.
func (m *meter) requestEnded() {
	m.change(func() {
		m.carried = max(m.carried, min(m.read-m.body, readAhead))
		m.payer, m.handling = idlePayer, false
		m.read, m.body, m.held = 0, 0, 0
	})
}
