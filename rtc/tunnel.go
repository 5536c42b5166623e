package rtc

import (
	"bytes"
	"errors"
	"sync"

	"switchboard/auth"
	"switchboard/internal/fault"
	"switchboard/rtc/cluster"
	"switchboard/rtc/wire"
)

// A socket never moves between instances. When its client resumes on another,
// that instance only holds the connection, and the two carry its messages through
// a tunnel. So nothing can be lost or doubled in a handover, as there is none.
//
// The entrance is the end that has the connection, and the exit the one that has the socket.

// tunnelWindow is how many of a client's bytes may be in a tunnel before its connection waits.
const tunnelWindow = 256 << 10

// A tunnelPacket does one thing to a tunnel. With nothing but an ID, it carries a message.
type tunnelPacket struct {
	ID string

	Open  *comeback    `json:",omitempty"` // to the exit, which answers whether the socket resumes
	Ended *wire.Ending `json:",omitempty"` // to the exit

	Handled     int    `json:",omitempty"` // to the entrance: this many bytes have left the tunnel
	CloseCode   uint16 `json:",omitempty"` // to the entrance
	CloseReason string `json:",omitempty"`
}

// A tunnelEnd is an entrance or an exit.
type tunnelEnd interface {
	receive(p *tunnelPacket, raw []byte)
	// cut says that the other end is gone.
	cut()
}

type tunnelKey struct {
	peer cluster.Peer
	id   string
}

// tunnels holds the ends that are on this instance.
type tunnels struct{ ends sync.Map }

func (t *tunnels) cut(peer cluster.Peer) {
	for key, end := range t.ends.Range {
		if key.(tunnelKey).peer == peer && t.ends.CompareAndDelete(key, end) {
			end.(tunnelEnd).cut()
		}
	}
}

func (t *tunnels) closeEntrances(code uint16, reason string) {
	for _, end := range t.ends.Range {
		if entrance, ok := end.(*tunnelEntrance); ok {
			entrance.close(code, reason)
		}
	}
}

func (h *Hub) receiveTunnelPacket(peer cluster.Peer, p *tunnelPacket, raw []byte, answer func([]byte)) {
	key := tunnelKey{peer, p.ID}
	if p.Open != nil {
		exit := &tunnelExit{hub: h, tunnelKey: key, working: true}
		h.tunnels.ends.Store(key, exit)
		if !h.spawn(func() { exit.open(*p.Open, answer) }) {
			answer(nil)
		}
	} else if end, known := h.tunnels.ends.Load(key); known {
		end.(tunnelEnd).receive(p, raw)
	}
}

// A tunnelEntrance reads a connection on behalf of a socket on another instance.
type tunnelEntrance struct {
	hub *Hub
	tunnelKey
	conn *wire.Conn

	mu       sync.Mutex // guards the rest
	changed  sync.Cond
	inTunnel int
	closed   bool
}

// resumeElsewhere asks the instance that has a client's socket to resume it through a tunnel.
func (s *socket) resumeElsewhere(conn *wire.Conn, home cluster.Peer, in *session, id identity, requestID []byte) (resumed bool, err error) {
	h := s.hub
	t := &tunnelEntrance{hub: h, tunnelKey: tunnelKey{home, s.ID}, conn: conn}
	t.changed.L = &t.mu
	id.Token = ""
	back := &comeback{identity: id, SessionID: in.Session.ID, RequestID: requestID, ConnectedAt: s.connectedAt}
	verdict := make(chan bool, 1)
	h.cluster.Request(home, packet{Tunnel: &tunnelPacket{ID: t.id, Open: back}}.with(nil), func(answer []byte, ok bool) {
		accepted := ok && len(answer) > 0
		if accepted { // before the next packet, which is the tunnel's first
			h.tunnels.ends.Store(t.tunnelKey, t)
		}
		if !ok && h.cluster.Reaches(home) { // the socket may well be there, so the client is to try again rather than begin anew
			err = fault.Unavailable("the socket's instance is slow to answer")
		}
		verdict <- accepted
	})
	if resumed = <-verdict; resumed {
		h.change(func() { s.handOverLocked(conn, t) })
	} else {
		t.send(tunnelPacket{Ended: &wire.Ending{Reason: "connection lost", Lost: true}}, nil) // in case it is only late
	}
	return resumed, err
}

func (t *tunnelEntrance) send(p tunnelPacket, raw []byte) {
	p.ID = t.id
	t.hub.cluster.Tell(t.peer, packet{Tunnel: &p}.with(raw))
}

func (*tunnelEntrance) MaxMessage() int { return maxMessage }

func (t *tunnelEntrance) Receive(_ wire.Carrier, raw []byte) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for t.inTunnel >= tunnelWindow && !t.closed {
		t.changed.Wait()
	}
	if !t.closed {
		t.inTunnel += inTunnel(raw)
		t.send(tunnelPacket{}, raw)
	}
}

// inTunnel is what a message counts for, so that tiny ones are bounded too.
func inTunnel(raw []byte) int { return len(raw) + 64 }

func (t *tunnelEntrance) Ended(_ wire.Carrier, how wire.Ending) {
	t.hub.tunnels.ends.Delete(t.tunnelKey)
	how.Lost = how.Lost || how.Reason == reasonStopping // only this instance stops, so the client can resume on another
	t.send(tunnelPacket{Ended: &how}, nil)
}

func (t *tunnelEntrance) receive(p *tunnelPacket, raw []byte) {
	switch {
	case p.CloseCode != 0:
		t.close(p.CloseCode, p.CloseReason)
	case p.Handled > 0:
		t.mu.Lock()
		defer t.mu.Unlock()
		t.inTunnel -= p.Handled
		t.changed.Signal()
	default:
		t.conn.Send(raw)
	}
}

func (t *tunnelEntrance) cut() { t.close(closeTryLater, reasonTryLater) }

func (t *tunnelEntrance) close(code uint16, reason string) {
	t.conn.Close(code, reason)
	t.mu.Lock()
	defer t.mu.Unlock()
	t.closed = true
	t.changed.Signal()
}

// A tunnelExit is the wire.Carrier of a socket whose connection is on another
// instance. The socket's outbox bounds what is on its way through it.
type tunnelExit struct {
	hub *Hub
	tunnelKey

	// Only the goroutine that is working touches these.
	socket     *socket
	unreported int // bytes that were handled since the entrance was last told

	mu      sync.Mutex // guards the rest
	inbox   [][]byte
	ended   *wire.Ending
	working bool
}

func (t *tunnelExit) open(back comeback, answer func([]byte)) {
	h := t.hub
	err := h.withSession(func() (auth.Caller, error) { return h.opts.Auth.Recheck(h.ctx, back.SessionID) }, func(in *session) error {
		h.mu.RLock()
		e := in.resumable(back.Resume.ID)
		h.mu.RUnlock()
		if e == nil || !e.isLocal() {
			return nil
		}
		_, err := e.local.resumeOn(in, back, t, func() {
			t.socket = e.local
			answer([]byte{1})
		})
		return err
	})
	if t.socket != nil {
		t.work()
		return
	}
	h.tunnels.ends.Delete(t.tunnelKey)
	if err == nil {
		answer(nil)
		return
	}
	// The socket may still be there, so the client is to try again rather than begin anew.
	if answer([]byte{1}); errors.Is(err, errTooMany) {
		t.Close(closeTooMany, reasonTooMany)
	} else {
		t.Close(closeTryLater, reasonTryLater)
	}
}

func (t *tunnelExit) receive(p *tunnelPacket, raw []byte) {
	t.mu.Lock()
	switch {
	case t.ended != nil:
	case p.Ended != nil:
		t.ended = p.Ended
	default:
		t.inbox = append(t.inbox, bytes.Clone(raw))
	}
	idle := !t.working
	t.working = true
	t.mu.Unlock()
	if idle {
		t.hub.spawn(t.work)
	}
}

func (t *tunnelExit) cut() {
	t.receive(&tunnelPacket{Ended: &wire.Ending{Reason: "connection lost", Lost: true}}, nil)
}

// work gives the socket what has come through the tunnel, in order.
func (t *tunnelExit) work() {
	for {
		t.mu.Lock()
		inbox, ended := t.inbox, t.ended
		t.inbox, t.working = nil, len(inbox) > 0 || ended != nil
		t.mu.Unlock()
		for _, raw := range inbox {
			t.socket.Receive(t, raw)
			if t.unreported += inTunnel(raw); t.unreported >= tunnelWindow/4 {
				t.send(tunnelPacket{Handled: t.unreported}, nil)
				t.unreported = 0
			}
		}
		if ended != nil {
			t.hub.tunnels.ends.Delete(t.tunnelKey)
			t.socket.Ended(t, *ended)
		}
		if ended != nil || len(inbox) == 0 {
			return
		}
	}
}

func (t *tunnelExit) send(p tunnelPacket, raw []byte) {
	p.ID = t.id
	t.hub.cluster.Tell(t.peer, packet{Tunnel: &p}.with(raw))
}

func (t *tunnelExit) Send(raw []byte)         { t.send(tunnelPacket{}, raw) }
func (t *tunnelExit) Pass(f wire.Fanout) bool { return t.Offer(f) }
func (*tunnelExit) Open() bool                { return true }
func (*tunnelExit) Flush()                    {}
func (*tunnelExit) Cork(bool)                 {}

func (t *tunnelExit) Offer(f wire.Fanout) bool {
	if t.congested() {
		return false
	}
	t.Send(f.Bytes())
	return true
}

// Each tunnel carries its own copy of a fan-out, so many together could overflow the link, which everybody needs.
func (t *tunnelExit) congested() bool { return t.hub.cluster.Congested(t.peer) }

func (t *tunnelExit) Close(code uint16, reason string) {
	t.send(tunnelPacket{CloseCode: code, CloseReason: reason}, nil)
}
