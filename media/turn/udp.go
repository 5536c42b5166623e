package turn

import (
	"bytes"
	"errors"
	"net"
	"sync"
)

// maxParked bounds the requests that wait for the store. One more is dropped,
// and its client sends it again.
const maxParked = 256

// A udpGate is one of the server's UDP sockets. pion reads it on one goroutine
// that also relays everybody's media, and so must never wait for the store. The
// gate parks each signed Allocate request, looks the session up elsewhere, and
// hands pion the request together with the verdict.
type udpGate struct {
	socket
	server *server

	slots   chan struct{} // one for each request that waits for the store
	lookups sync.WaitGroup
	stopped chan struct{} // closed once pion has read for the last time

	// admitted is the holder whom the packet last read may allocate for, if any.
	// Only pion's reading goroutine touches it.
	admitted holder
}

func newUDPGate(conn *net.UDPConn, s *server) *udpGate {
	return &udpGate{socket: newSocket(conn), server: s, slots: make(chan struct{}, maxParked), stopped: make(chan struct{})}
}

// ReadFrom returns the next packet that pion can handle without waiting.
func (g *udpGate) ReadFrom(buf []byte) (int, net.Addr, error) {
	for {
		p, err := g.next(buf)
		switch {
		case errors.Is(err, net.ErrClosed):
			close(g.stopped)
			return 0, nil, err
		case err != nil: // concerns one packet, but pion would stop for good
		case len(p.data) > maxPacket:
			g.server.metrics.tooLarge.Inc()
		case p.decided || !isTURNRequest(p.data) || !g.takeAside(p):
			g.admitted = p.admitted
			return len(p.data), p.from, nil
		}
	}
}

// takeAside refuses or parks a request, unless pion is to have it as it is.
func (g *udpGate) takeAside(p packet) bool {
	found := g.server.screen(p.data, tupleOf(p.from, g.LocalAddr()))
	switch {
	case found.refusal != nil:
		_, _ = g.WriteTo(found.refusal, p.from) // if it is lost, the client asks again
	case found.allocator != holder{}:
		g.park(p, found.allocator)
	default:
		return false
	}
	return true
}

func (g *udpGate) park(p packet, h holder) {
	select {
	case g.slots <- struct{}{}:
	default:
		return
	}
	waiting := &packet{data: bytes.Clone(p.data), from: p.from, decided: true}
	g.lookups.Go(func() {
		if g.server.admit(h) {
			waiting.admitted = h
		}
		g.inject(waiting)
		<-g.slots
	})
}

// wait returns once the closed gate has no work left.
func (g *udpGate) wait() {
	<-g.stopped
	g.lookups.Wait()
}
