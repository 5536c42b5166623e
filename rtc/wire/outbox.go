package wire

import (
	"bytes"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"switchboard/rtc/protocol"
)

const (
	// ackTimeout is how long a client that has been written everything, and is still heard, may acknowledge none of it.
	ackTimeout = 30 * time.Second
)

// A Carrier takes a socket's messages to its client: a Conn, or a way through another instance.
type Carrier interface {
	Send(message []byte)
	Offer(Fanout) bool
	Pass(Fanout) bool
	Open() bool
	Flush()
	Cork(bool)
	Close(code uint16, reason string)
	// Responds pings the client, and reports whether anything comes from it in time.
	Responds(timeout time.Duration) bool
}

// An Outbox is all that goes to one socket. Until Keep is called, it only
// stands in front of a Carrier. From then on it counts the messages, and keeps
// each until it is acknowledged, so that it can be sent again on another Carrier.
type Outbox struct {
	handled atomic.Uint64 // how many of the client's own messages are done with

	mu        sync.Mutex // guards the rest; comes before a Carrier's lock
	carrier   Carrier    // nil while the socket is parked, and once it has ended
	kept      *kept      // nil unless it can resume
	following []cursor
	// notifiedAt is the uptime of the last NotifySkipped, or 0 if another message has been queued since.
	notifiedAt time.Duration
}

type kept struct {
	backlog
	budget       *Budget
	acknowledged uint64        // how many messages came before the backlog
	sent         uint64        // how many have been given to a Carrier
	told         uint64        // the count in our last ack
	stuckSince   time.Duration // 0 unless the last check found a backlog, and nothing has been acknowledged since
	skipped      int
	replaying    bool // between Resume and the end of Replay
	overflowed   bool // a message could not be kept, so the socket must not resume
}

// Attach gives a new socket its Carrier.
func (o *Outbox) Attach(c Carrier) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.carrier = c
}

// Keep starts the counting.
func (o *Outbox) Keep(budget *Budget) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.kept = &kept{budget: budget}
}

// Send queues a message from the server. A socket that has no room for it is closed.
func (o *Outbox) Send(message []byte) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.catchUpLocked()
	o.sendLocked(message)
}

// forwardLocked returns the Carrier that a new message goes to at once, or nil if the message is only kept.
func (o *Outbox) forwardLocked() Carrier {
	if o.kept != nil && o.kept.replaying {
		return nil
	}
	return o.carrier
}

func (o *Outbox) sendLocked(message []byte) {
	o.notifiedAt = 0
	if k := o.kept; k != nil {
		k.overflowed = k.overflowed || k.bytes+len(message) > maxQueue || k.bytes > keepingUp && k.budget.spent()
		if k.overflowed {
			if o.carrier != nil {
				o.carrier.Close(protocol.CloseTryLater, "too much unacknowledged")
			}
			return
		}
		o.keepLocked(Single(message), nil)
	}
	if c := o.forwardLocked(); c != nil {
		c.Send(message)
	}
}

// NotifySkipped sends messages_skipped. One fault can affect many of a socket's
// subscriptions at once, so a notice that directly follows another is left out.
func (o *Outbox) NotifySkipped() {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.catchUpLocked()
	if o.notifiedAt == 0 || uptime()-o.notifiedAt > time.Second {
		o.sendLocked(skippedNotice(1))
		o.notifiedAt = uptime()
	}
}

// SendUncounted is Send for a message that is never counted or sent again.
func (o *Outbox) SendUncounted(message []byte) { o.with(func(c Carrier) { c.Send(message) }) }

// Open reports whether the socket still takes messages.
func (o *Outbox) Open() bool {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.kept != nil && !o.kept.overflowed || o.carrier != nil && o.carrier.Open()
}

// Flush is Conn.Flush.
func (o *Outbox) Flush() { o.with(Carrier.Flush) }

// Cork is Conn.Cork.
func (o *Outbox) Cork(corked bool) { o.with(func(c Carrier) { c.Cork(corked) }) }

// AwaitReplies waits, for at most so long, until a large reply has been written. Only the socket's Reader may call it.
func (o *Outbox) AwaitReplies(timeout time.Duration) {
	var conn *Conn
	o.with(func(c Carrier) { conn, _ = c.(*Conn) })
	if conn != nil {
		conn.awaitReplies(timeout)
	}
}

// Responds is Carrier.Responds. A socket that has no Carrier does not.
func (o *Outbox) Responds(timeout time.Duration) bool {
	var carrier Carrier
	o.with(func(c Carrier) { carrier = c })
	return carrier != nil && carrier.Responds(timeout)
}

// CloseCarrier closes the Carrier and leaves it attached, so that the socket ends when its Reader is told.
func (o *Outbox) CloseCarrier(code uint16, reason string) {
	o.with(func(c Carrier) { c.Close(code, reason) })
}

func (o *Outbox) with(f func(Carrier)) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.carrier != nil {
		f(o.carrier)
	}
}

// Offer queues a message from a client, unless the socket is busy or has ended.
// If the socket can resume, receipt comes back from Acknowledge, Resume, Replay or Abandon.
func (o *Outbox) Offer(f Fanout, receipt *Receipt) bool {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.catchUpLocked()
	return o.offerLocked(f, receipt)
}

// Pass is Offer for a message whose sender hears of no failure. A client that is
// passed by is told so, with messages_skipped, once it has caught up.
func (o *Outbox) Pass(f Fanout, receipt *Receipt) bool {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.catchUpLocked()
	return o.passLocked(f, receipt)
}

func (o *Outbox) passLocked(f Fanout, receipt *Receipt) bool {
	if o.kept == nil {
		o.notifiedAt = 0
		return o.carrier != nil && o.carrier.Pass(f)
	}
	passed := o.offerLocked(f, receipt)
	if !passed {
		o.kept.skipped++
	}
	return passed
}

func (o *Outbox) offerLocked(f Fanout, receipt *Receipt) bool {
	o.notifiedAt = 0
	k, c := o.kept, o.forwardLocked()
	if k == nil {
		return c != nil && c.Offer(f)
	}
	if k.overflowed || !k.budget.hasRoom(k.bytes, f) {
		return false
	}
	if c != nil {
		queued := c.Offer(f)
		if !queued && c.Open() { // if the connection is ending, the message is kept for a resume
			return false
		}
	}
	o.keepLocked(f, receipt)
	return true
}

func (o *Outbox) keepLocked(f Fanout, receipt *Receipt) {
	o.kept.add(o.kept.budget, f, receipt)
	if o.forwardLocked() != nil {
		o.kept.sent += uint64(max(len(f.spans), 1))
	}
}

// Acknowledge takes the client's count of what it has handled, and returns the
// receipts of what is new in that. A count above what was sent closes the socket.
func (o *Outbox) Acknowledge(count uint64) (receipts []*Receipt, progress bool) {
	o.mu.Lock()
	defer o.mu.Unlock()
	switch k := o.kept; {
	case k == nil || o.carrier == nil || count <= k.acknowledged:
	case count > k.sent:
		o.carrier.Close(protocol.CloseBadAck, "wrong count in ack")
	default:
		return k.acknowledge(count), true
	}
	return nil, false
}

func (k *kept) acknowledge(count uint64) []*Receipt {
	n := int(count - k.acknowledged)
	k.acknowledged, k.stuckSince = count, 0
	return k.drop(k.budget, n)
}

// SetHandled says how many of the client's own messages are done with. Check tells the client.
func (o *Outbox) SetHandled(count uint64) { o.handled.Store(count) }

// Check sends the ack and the messages_skipped that are due, and closes a socket
// that sends no acks. Call it several times a second. It reports false for a
// socket that cannot go on.
func (o *Outbox) Check() bool {
	o.mu.Lock()
	defer o.mu.Unlock()
	k := o.kept
	if k == nil || o.carrier == nil {
		return k == nil || !k.overflowed
	}
	if handled := o.handled.Load(); handled > k.told {
		k.told = handled
		o.carrier.Send(append(strconv.AppendUint([]byte(`{"type":"ack","received":`), handled, 10), '}'))
	}
	if k.skipped > 0 && k.bytes <= busyFrom/2 {
		o.sendLocked(skippedNotice(k.skipped))
		k.skipped = 0
	}
	switch conn, direct := o.carrier.(*Conn); {
	case k.bytes == 0:
		k.entries = nil // an idle socket holds no memory
	case k.stuckSince == 0:
		k.stuckSince = uptime()
	case direct && conn.caughtUpAt() > k.stuckSince+ackTimeout:
		conn.Close(protocol.CloseTryLater, "no ack")
	case !direct && uptime() > k.stuckSince+2*ackTimeout: // the other instance would have found the connection silent by now
		o.carrier.Close(protocol.CloseTryLater, "no ack")
	}
	return !k.overflowed
}

// Detach takes c away, if it is still the socket's Carrier, and reports whether it was.
func (o *Outbox) Detach(c Carrier) bool {
	o.mu.Lock()
	defer o.mu.Unlock()
	was := o.carrier == c
	if was {
		o.carrier = nil
	}
	return was
}

// Unacknowledged returns a copy of what is kept.
func (o *Outbox) Unacknowledged() (kept []Kept) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.kept != nil {
		for _, e := range o.kept.entries {
			kept = append(kept, Kept{bytes.Clone(e.message()), e.receipt})
		}
	}
	return kept
}

// Abandon stops the keeping, and returns what was never acknowledged.
func (o *Outbox) Abandon() []Kept {
	o.mu.Lock()
	defer o.mu.Unlock()
	k := o.kept
	o.kept = nil
	if k == nil {
		return nil
	}
	return k.remove(k.budget, func(int) bool { return false })
}

// Close closes the Carrier, if there is one, after what is queued. A last ack goes before that.
func (o *Outbox) Close(code uint16, reason string) {
	o.Check()
	o.with(func(c Carrier) {
		o.catchUpLocked()
		c.Close(code, reason)
		o.carrier = nil
	})
}
