package wire

import (
	"encoding/binary"
	"math"
	"slices"
	"strconv"
	"time"
)

const (
	// maxQueue is what a connection may have waiting. Clients' messages fill only
	// half of it, so that no sender can get a reading client dropped.
	maxQueue = 8 << 20
	busyFrom = maxQueue / 2
	// keepingUp is the most that a connection has waiting in the ordinary way.
	keepingUp = 64 << 10
	// smallMessage covers ordinary signaling, session descriptions included.
	smallMessage = 16 << 10
	// maxWrite is how much is gathered for one write, and bounds a write that can block, so that a slow reader's progress shows.
	maxWrite   = 32 << 10
	sharedFrom = 8 << 10
	// worthAWrite is how much of a crowd's news is gathered at most, and just fits a buffer.
	worthAWrite = 15 << 10

	maxHeader = 10
	opText    = 0x81
	opBinary  = 0x82
	opClose   = 0x88
	opPing    = 0x89
)

// Send queues a message from the server. It never waits: a connection whose queue is full is dropped.
func (c *Conn) Send(message []byte) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.sendLocked(opText, message)
}

// Offer queues a message from a client, unless the connection is busy or closing.
func (c *Conn) Offer(f Fanout) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.offerLocked(f)
}

// Pass is Offer for a message whose sender hears of no failure. A client that is
// passed by is told so, with messages_skipped, once it has caught up.
func (c *Conn) Pass(f Fanout) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	passed := c.offerLocked(f)
	if !passed && c.ending == "" {
		c.skipped++
		c.writeLocked()
	}
	return passed
}

func (c *Conn) offerLocked(f Fanout) bool {
	switch {
	case c.ending != "", !c.acceptor.Budget.hasRoom(c.waiting, f):
		return false
	case f.shared != nil:
		f.shared.holders.Add(1)
		c.queue = append(c.queue, f.shared)
		c.waiting += len(f.shared.B)
	default:
		c.queueLocked(opText, f.message)
	}
	if !f.Unhurried || c.waiting >= worthAWrite {
		c.writeLocked()
	}
	return true
}

// Flush writes what unhurried messages have left in the queue.
func (c *Conn) Flush() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if len(c.queue) > 0 {
		c.writeLocked()
	}
}

func skippedNotice(count int) []byte {
	return []byte(`{"type":"messages_skipped","count":` + strconv.Itoa(count) + `}`)
}

// Open reports whether the connection still takes messages.
func (c *Conn) Open() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.ending == ""
}

// Cork keeps what is queued from being written, until it is called with false or the connection closes.
func (c *Conn) Cork(corked bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.corked = corked && c.ending == ""
	if len(c.queue) > 0 {
		c.writeLocked()
	}
}

// Close sends a close frame after what is queued, and gives the client a
// moment to answer. It does not wait. reason must be short and from a fixed set.
func (c *Conn) Close(code uint16, reason string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.closeLocked(append(binary.BigEndian.AppendUint16(nil, code), reason...), reason)
}

func (c *Conn) closeLocked(payload []byte, reason string) {
	if c.ending == "" {
		c.queueLocked(opClose, payload)
		c.ending, c.corked, c.pulse.closedAt = reason, false, uptime()
		c.writeLocked()
	}
}

// dropLocked ends the connection without a word. Its reader and writer both fail at once.
func (c *Conn) dropLocked(reason string) {
	if c.ending == "" {
		c.ending = reason
	}
	c.stream.interrupt()
	c.corked = false
	if len(c.queue) > 0 {
		c.writeLocked() // which fails, and empties the queue
	}
}

func (c *Conn) sendLocked(opcode byte, payload []byte) {
	switch {
	case c.ending != "":
	case c.waiting+len(payload) > maxQueue, c.waiting > keepingUp && c.acceptor.Budget.spent():
		c.dropLocked("queue full")
	default:
		c.queueLocked(opcode, payload)
		c.queue[len(c.queue)-1].replies += maxHeader + len(payload)
		c.replies += maxHeader + len(payload)
		if c.replies > smallMessage {
			c.manyReplies.Store(true)
		}
		c.writeLocked()
	}
}

// awaitRepliesLocked holds up the reader of a client that asks without taking
// the answers, which would otherwise fill the budget that all sockets share.
func (c *Conn) awaitRepliesLocked() {
	for c.replies > smallMessage && c.ending == "" {
		c.drained.Wait()
	}
	c.manyReplies.Store(false)
}

// awaitReplies is awaitRepliesLocked for at most so long. Only the Reader may call it.
func (c *Conn) awaitReplies(timeout time.Duration) {
	c.mu.Lock()
	defer c.mu.Unlock()
	over := false
	timer := time.AfterFunc(timeout, func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		over = true
		c.drained.Signal()
	})
	defer timer.Stop()
	for c.replies > smallMessage && c.ending == "" && !over {
		c.drained.Wait()
	}
}

// queueLocked adds a frame to the last buffer if it can, so that a burst leaves in one write.
func (c *Conn) queueLocked(opcode byte, payload []byte) {
	size, last := maxHeader+len(payload), len(c.queue)-1
	if last < 0 || c.queue[last].holders.Load() > 0 || len(c.queue[last].B)+size > max(maxWrite, cap(c.queue[last].B)) {
		c.queue = append(c.queue, c.acceptor.Budget.take(size))
		last++
	} else if old := c.queue[last]; len(old.B)+size > cap(old.B) {
		c.queue[last] = c.acceptor.Budget.take(min(2*(len(old.B)+size), maxWrite))
		c.queue[last].B, c.queue[last].replies = append(c.queue[last].B, old.B...), old.replies
		c.acceptor.Budget.giveBack(old)
	}
	tail := c.queue[last]
	before := len(tail.B)
	tail.B = appendFrame(tail.B, opcode, payload)
	c.waiting += len(tail.B) - before
}

func appendFrame(dst []byte, opcode byte, payload []byte) []byte {
	switch n := len(payload); {
	case n < 126:
		dst = append(dst, opcode, byte(n))
	case n <= math.MaxUint16:
		dst = binary.BigEndian.AppendUint16(append(dst, opcode, 126), uint16(n))
	default:
		dst = binary.BigEndian.AppendUint64(append(dst, opcode, 127), uint64(n))
	}
	return append(dst, payload...)
}

// writeLocked starts a writer if there is none. An idle connection has none.
func (c *Conn) writeLocked() {
	if !c.flushing && !c.corked {
		c.flushing = true
		c.acceptor.startingWriters.Add(1)
		go c.flush()
	}
}

func (c *Conn) flush() {
	c.acceptor.startingWriters.Add(-1)
	for b := c.next(nil, nil); b != nil; {
		var err error
		for rest, n := b.B, 0; len(rest) > 0 && err == nil; rest = rest[n:] {
			n, err = c.stream.send(rest)
			c.progressed.Store(true)
		}
		b = c.next(b, err)
	}
}

// next settles the buffer that was just written, and returns the one to write now, if any.
func (c *Conn) next(written *Buffer, err error) *Buffer {
	c.mu.Lock()
	defer c.mu.Unlock()
	if written != nil {
		c.waiting -= len(written.B)
		c.replies -= written.replies
		c.acceptor.Budget.giveBack(written)
	}
	c.drained.Signal()
	if err != nil {
		c.dropLocked(reasonLost)
		for _, b := range c.queue {
			c.acceptor.Budget.giveBack(b)
		}
		c.queue, c.waiting, c.replies = nil, 0, 0
	}
	if c.skipped > 0 && c.waiting <= keepingUp {
		c.sendLocked(opText, skippedNotice(c.skipped))
		c.skipped = 0
	}
	c.flushing = len(c.queue) > 0 && !c.corked
	if !c.flushing {
		return nil
	}
	b := c.queue[0]
	c.queue = slices.Delete(c.queue, 0, 1)
	if len(c.queue) == 0 && cap(c.queue) > 4 {
		c.queue = nil
	}
	return b
}
