package cluster

import "encoding/binary"

// A header starts each frame. The rest of the frame is bytes of the stream.
type header struct {
	from       Instance
	flags      byte
	generation uint32 // which of the pair's streams this is; a higher one replaces a lower
	offset     uint64 // where in the stream the frame's bytes belong
	ack        uint64 // how many bytes of the other direction have arrived
	round      uint32 // goes up each time that the sender goes back to resend
	gapRound   uint32 // the last round of the other direction in which a gap was seen
}

const headerSize = 16 + 1 + 4 + 8 + 8 + 4 + 4

const (
	flagHeartbeat = 1 << iota // to all instances, and part of no stream
	flagProbe                 // reply at once
	flagServing               // the sender has begun to serve clients
)

var order = binary.BigEndian

func (h header) append(b []byte) []byte {
	b = append(append(b, h.from[:]...), h.flags)
	b = order.AppendUint32(b, h.generation)
	b = order.AppendUint64(order.AppendUint64(b, h.offset), h.ack)
	return order.AppendUint32(order.AppendUint32(b, h.round), h.gapRound)
}

func parseHeader(b []byte) header {
	return header{
		from: Instance(b), flags: b[16], generation: order.Uint32(b[17:]),
		offset: order.Uint64(b[21:]), ack: order.Uint64(b[29:]),
		round: order.Uint32(b[37:]), gapRound: order.Uint32(b[41:]),
	}
}

// A kind is what a message is for. Heartbeats and resends are not messages, but are counted with them.
type kind byte

const (
	kindSend kind = iota
	kindRequest
	kindReply
	kindGoodbye
	kindHeartbeat
	kindResend
)

var kindNames = [...]string{"tell", "ask", "answer", "goodbye", "beat", "resend"}

// A message lies in the stream as its kind, its request, its body's length and its body.
type message struct {
	kind    kind
	request uint32 // pairs an answer with what was asked
	body    []byte
}

const messageHeadSize = 1 + 4 + 4

func (m message) appendHead(b []byte) []byte {
	return order.AppendUint32(order.AppendUint32(append(b, byte(m.kind)), m.request), uint32(len(m.body)))
}

// cutMessage takes the first message off b, if all of it is there.
func cutMessage(b []byte) (m message, rest []byte, whole bool) {
	if len(b) < messageHeadSize {
		return message{}, b, false
	}
	end := messageHeadSize + int(order.Uint32(b[5:]))
	if len(b) < end {
		return message{}, b, false
	}
	return message{kind(b[0]), order.Uint32(b[1:]), b[messageHeadSize:end]}, b[end:], true
}
