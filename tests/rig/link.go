package rig

import (
	"bytes"
	"net"
	"net/url"
	"slices"
	"sync"
	"testing"
	"time"
)

// A Link is a TCP proxy on loopback that stands for the network between a
// client and a server. A test can cut, freeze and delay it.
type Link struct {
	// URL is the server's, with the link's address in place of its own.
	URL string

	t       testing.TB
	target  string
	running sync.WaitGroup

	mu      sync.Mutex // guards the rest, and the passages' flags
	changed *sync.Cond
	open    map[*passage]bool
	cut     bool
	frozen  bool
	delay   time.Duration
	trap    *trap
}

// A passage is one connection through a link.
type passage struct {
	client, server net.Conn
	frozen         bool
}

type trap struct {
	text   []byte
	sprung chan struct{}
}

// NewLink returns a link to the host and port of serverURL, which lasts as long as the test.
func NewLink(t testing.TB, serverURL string) *Link {
	t.Helper()
	address, err := url.Parse(serverURL)
	if err != nil {
		t.Fatal(err)
	}
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	l := &Link{t: t, target: address.Host, open: map[*passage]bool{}}
	address.Host = listener.Addr().String()
	l.URL, l.changed = address.String(), sync.NewCond(&l.mu)
	l.running.Go(func() {
		for {
			client, err := listener.Accept()
			if err != nil {
				return
			}
			l.running.Go(func() { l.serve(client) })
		}
	})
	t.Cleanup(func() {
		_ = listener.Close()
		l.Cut()
		l.running.Wait()
	})
	return l
}

// Reset breaks the open connections, and loses what is on its way. New ones work.
func (l *Link) Reset() { l.change(l.resetLocked) }

// Cut is Reset, but new connections are broken too until Mend.
func (l *Link) Cut() { l.change(func() { l.cut = true; l.resetLocked() }) }

// Mend ends a Cut.
func (l *Link) Mend() { l.change(func() { l.cut = false }) }

// Freeze makes the link silent. Connections stay open, and what is sent on them,
// even their closing, arrives only after Thaw.
func (l *Link) Freeze() { l.change(func() { l.frozen = true }) }

// FreezeOpen is Freeze for the connections that are open now. New ones work, as
// when a phone has moved to another network.
func (l *Link) FreezeOpen() { l.change(func() { l.setFrozenLocked(true) }) }

// FreezeAfter freezes the one connection on which a client next sends text. The
// server gets the text, but its answer is held. The result waits until then.
func (l *Link) FreezeAfter(text string) (wait func()) {
	set := &trap{[]byte(text), make(chan struct{})}
	l.change(func() { l.trap = set })
	return func() {
		l.t.Helper()
		select {
		case <-set.sprung:
		case <-time.After(Patience):
			l.t.Fatalf("nobody sent %q", text)
		}
	}
}

// Thaw ends every kind of freeze.
func (l *Link) Thaw() { l.change(func() { l.frozen = false; l.setFrozenLocked(false) }) }

// Delay makes what is sent from now on take this long, each way.
func (l *Link) Delay(d time.Duration) { l.change(func() { l.delay = d }) }

// Restore ends a cut, a freeze and a delay.
func (l *Link) Restore() {
	l.Mend()
	l.Thaw()
	l.Delay(0)
}

// Connections returns how many are open.
func (l *Link) Connections() int {
	l.mu.Lock()
	defer l.mu.Unlock()
	return len(l.open)
}

func (l *Link) change(f func()) {
	l.mu.Lock()
	defer l.mu.Unlock()
	f()
	l.changed.Broadcast()
}

func (l *Link) setFrozenLocked(frozen bool) {
	for p := range l.open {
		p.frozen = frozen
	}
}

func (l *Link) resetLocked() {
	for p := range l.open {
		reset(p.client)
		reset(p.server)
	}
	clear(l.open)
}

func reset(conn net.Conn) {
	_ = conn.(*net.TCPConn).SetLinger(0)
	_ = conn.Close()
}

func (l *Link) serve(client net.Conn) {
	server, err := net.Dial("tcp", l.target)
	if err != nil {
		reset(client)
		return
	}
	p := &passage{client: client, server: server}
	l.change(func() {
		if l.open[p] = true; l.cut {
			l.resetLocked()
		}
	})
	var carrying sync.WaitGroup
	carrying.Go(func() { l.carry(p, client, server) })
	l.carry(p, server, client)
	carrying.Wait()
	l.change(func() { delete(l.open, p) })
	_, _ = client.Close(), server.Close()
}

// A chunk is bytes on their way. One without any is the end of the connection.
type chunk struct {
	data []byte
	due  time.Time
}

// carry copies one direction of a passage until it ends.
func (l *Link) carry(p *passage, from, to net.Conn) {
	chunks := make(chan chunk, 64) // when it is full the sender is held up, as by a real network
	l.running.Go(func() {
		defer close(chunks)
		buffer := make([]byte, 16<<10)
		for n := -1; n != 0; {
			n, _ = from.Read(buffer)
			l.mu.Lock()
			due := time.Now().Add(l.delay)
			l.mu.Unlock()
			chunks <- chunk{slices.Clone(buffer[:n]), due}
		}
	})
	for c := range chunks {
		time.Sleep(time.Until(c.due))
		caught := l.pass(p, from, c.data)
		if len(c.data) == 0 {
			_ = to.(*net.TCPConn).CloseWrite()
		} else if _, err := to.Write(c.data); err != nil {
			_ = from.Close()
		}
		if caught != nil {
			close(caught.sprung)
		}
	}
}

// pass waits while p is frozen, and returns the trap if data springs it.
func (l *Link) pass(p *passage, from net.Conn, data []byte) (caught *trap) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for l.open[p] && (l.frozen || p.frozen) {
		l.changed.Wait()
	}
	if l.trap != nil && from == p.client && bytes.Contains(data, l.trap.text) {
		caught, l.trap, p.frozen = l.trap, nil, true
	}
	return caught
}
