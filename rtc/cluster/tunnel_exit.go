package cluster

import (
	"sync"
	"time"

	"switchboard/rtc/wire"
)

// An Exit is the wire.Carrier of a socket whose connection is on another
// instance. The socket's outbox bounds what is on its way through it.
type Exit struct {
	tunnels *Tunnels
	key     tunnelKey
	reply   func(any)

	// Only the goroutine that is working touches these.
	socket     wire.Reader
	unreported int // bytes that were handled since the entrance was last told

	mu      sync.Mutex // guards the rest
	inbox   [][]byte
	ended   *wire.Ending
	working bool
}

func (ts *Tunnels) receiveOpen(in Received[tunnelOpen]) {
	e := &Exit{tunnels: ts, key: tunnelKey{in.From, in.Packet.Tunnel}, reply: in.Reply, working: true}
	ts.ends.Store(e.key, e)
	started := ts.opts.Go(func() {
		ts.opts.Resume(in.Packet.Resume, e)
		if e.socket != nil {
			e.work()
		}
	})
	if !started {
		e.NotFound()
	}
}

// Accept opens the tunnel, and gives the client's messages to socket. Call it before sending anything.
func (e *Exit) Accept(socket wire.Reader) {
	e.socket = socket
	e.reply(true)
}

// NotFound says that the socket cannot be resumed, so the client gets a new one.
func (e *Exit) NotFound() {
	e.tunnels.ends.Delete(e.key)
	e.reply(false)
}

// Refuse closes the client's connection. The socket stays as it is, so the client can try again.
func (e *Exit) Refuse(code uint16, reason string) {
	e.tunnels.ends.Delete(e.key)
	e.reply(true)
	e.Close(code, reason)
}

func (e *Exit) receive(p tunnelData, body []byte) {
	e.mu.Lock()
	defer e.mu.Unlock()
	switch {
	case e.ended != nil:
	case p.Ended != "":
		e.ended = &wire.Ending{Reason: p.Ended, Lost: p.Lost}
	default:
		e.inbox = append(e.inbox, body)
	}
	if !e.working {
		e.working = true
		e.tunnels.opts.Go(e.work)
	}
}

func (e *Exit) cut() { e.receive(connectionLost, nil) }

// work gives the socket what has come through the tunnel, in order.
func (e *Exit) work() {
	for {
		inbox, ended := e.takeInbox()
		for _, message := range inbox {
			e.socket.Receive(e, message)
			e.unreported += tunnelCost(message)
			if e.unreported >= tunnelWindow/4 {
				e.tunnels.send(e.key, tunnelData{Handled: e.unreported}, nil)
				e.unreported = 0
			}
		}
		if ended != nil {
			e.tunnels.ends.Delete(e.key)
			e.socket.Ended(e, *ended)
		}
		if ended != nil || len(inbox) == 0 {
			return
		}
	}
}

func (e *Exit) takeInbox() (inbox [][]byte, ended *wire.Ending) {
	e.mu.Lock()
	defer e.mu.Unlock()
	inbox, e.inbox = e.inbox, nil
	e.working = len(inbox) > 0 || e.ended != nil
	return inbox, e.ended
}

// Congested reports whether the link has no room for more. Each tunnel carries its own
// copy of a fan-out, so many together could overflow the link, which everybody needs.
func (e *Exit) Congested() bool { return e.tunnels.node.congested(e.key.instance) }

// Send implements wire.Carrier.
func (e *Exit) Send(message []byte) { e.tunnels.send(e.key, tunnelData{}, message) }

// Offer implements wire.Carrier.
func (e *Exit) Offer(f wire.Fanout) bool {
	if e.Congested() {
		return false
	}
	e.Send(f.Bytes())
	return true
}

// Pass implements wire.Carrier.
func (e *Exit) Pass(f wire.Fanout) bool { return e.Offer(f) }

// Open implements wire.Carrier.
func (*Exit) Open() bool { return true }

// Flush implements wire.Carrier.
func (*Exit) Flush() {}

// Cork implements wire.Carrier.
func (*Exit) Cork(bool) {}

// Responds implements wire.Carrier. The connection's instance waits for PingTimeout.
func (e *Exit) Responds(time.Duration) bool {
	replies, _ := Ask[bool](e.tunnels.node, tunnelPing{Tunnel: e.key.id}, nil, e.key.instance)
	return len(replies) == 1 && replies[0]
}

// Close implements wire.Carrier.
func (e *Exit) Close(code uint16, reason string) {
	e.tunnels.send(e.key, tunnelData{CloseCode: code, CloseReason: reason}, nil)
}
