package cluster

import (
	"bytes"
	"slices"
)

const (
	// maxUnacked bounds the bytes that are kept for one instance. Past it the stream is broken.
	maxUnacked = 64 << 20
	// window is how many of those may be on their way, so that a slow instance is not flooded.
	window = 2 << 20
)

// A stream is one end of a reliable, ordered flow of messages in both
// directions. It knows nothing of NATS, locks or clocks: frames that it makes
// may be lost, repeated or reordered on the way to the other end.
//
// Every frame says how far its sender has got, so any frame shows a gap before
// it. The receiver reports the gap, and the sender goes back to the first byte
// that is not acknowledged. A loss with nothing after it is found by a probe.
type stream struct {
	generation uint32
	confirmed  bool // the other end has been heard in this generation
	broken     bool // a message was refused, so only a new stream can go on
	replyDue   bool // a frame is to be sent, even an empty one
	probeDue   bool // and it is to ask for a reply

	unacked    bytes.Buffer // our bytes from offset acked on
	acked      uint64
	sent       uint64
	sentByTick uint64 // sent, as it was at the last tick
	round      uint32

	received uint64
	reported uint64 // received, as our last frame gave it
	gapRound uint32
	partial  []byte // the start of a message whose end has not come
}

func newStream(generation uint32) stream {
	return stream{generation: generation, round: 1, probeDue: true}
}

// write adds a message, or breaks the stream if too much waits already. The
// message itself may be of any size.
func (s *stream) write(m message) bool {
	s.broken = s.broken || s.unacked.Len() > maxUnacked
	if s.broken {
		return false
	}
	s.unacked.Grow(messageHeadSize + len(m.body))
	s.unacked.Write(append(m.appendHead(s.unacked.AvailableBuffer()), m.body...))
	s.probeDue = s.probeDue || m.kind == kindGoodbye // Close waits for the acknowledgement
	return true
}

// sendable returns the bytes that are not on their way yet and fit in the window.
func (s *stream) sendable() []byte {
	return s.unacked.Bytes()[s.sent-s.acked : min(s.unacked.Len(), window)]
}

func (s *stream) hasFrame() bool { return s.replyDue || s.probeDue || len(s.sendable()) > 0 }

// nextFrame returns a header and up to maxData bytes, which are valid until the stream's next use.
func (s *stream) nextFrame(maxData int) (header, []byte) {
	h := header{generation: s.generation, offset: s.sent, ack: s.received, round: s.round, gapRound: s.gapRound}
	if s.probeDue {
		h.flags = flagProbe
	}
	data := s.sendable()
	data = data[:min(len(data), maxData)]
	s.sent += uint64(len(data))
	s.reported, s.replyDue, s.probeDue = s.received, false, false
	return h, data
}

// tick probes if something has waited a whole tick for the other end.
func (s *stream) tick() {
	s.probeDue = s.probeDue || s.acked < s.sentByTick || !s.confirmed || s.broken
	s.sentByTick = s.sent
	if s.unacked.Len() == 0 && s.unacked.Cap() > window {
		s.unacked = bytes.Buffer{} // gives back what a burst took
	}
}

// take handles a frame, and returns those of its bytes that are next in the stream.
func (s *stream) take(h header, data []byte) (fresh []byte) {
	if h.generation != s.generation {
		s.replyDue = true // tells the other end of the newer stream
		return nil
	}
	s.confirmed = true
	s.takeAck(h)
	if h.offset > s.received {
		s.replyDue = s.replyDue || h.round > s.gapRound
		s.gapRound = max(s.gapRound, h.round)
	} else if seen := s.received - h.offset; seen < uint64(len(data)) {
		fresh = data[seen:]
		s.received += uint64(len(fresh))
	}
	s.replyDue = s.replyDue || h.flags&flagProbe != 0 || s.received-s.reported >= window/4
	return fresh
}

func (s *stream) takeAck(h header) {
	if h.ack > s.acked+uint64(s.unacked.Len()) { // the other end remembers a stream that we do not
		s.broken = true
		return
	}
	if h.ack > s.acked {
		s.unacked.Next(int(h.ack - s.acked))
		s.acked, s.sent = h.ack, max(s.sent, h.ack)
	}
	// Every frame after a lost one shows the same gap. Counting rounds makes that one resend.
	if h.gapRound == s.round {
		s.sent = s.acked
		s.round++
	}
}

// messages returns the messages that fresh completes. Each has its own memory, so
// that one that is kept does not keep a whole frame.
func (s *stream) messages(fresh []byte) (messages []message) {
	if len(s.partial) > 0 {
		fresh = append(s.partial, fresh...)
	}
	for {
		m, rest, whole := cutMessage(fresh)
		if !whole {
			break
		}
		m.body, fresh = slices.Clone(m.body), rest
		messages = append(messages, m)
	}
	s.partial = fresh
	if len(fresh) == 0 {
		s.partial = nil
	}
	return messages
}
