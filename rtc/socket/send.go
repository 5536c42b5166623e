package socket

import (
	"switchboard/internal/fault"
	"switchboard/rtc/message"
	"switchboard/rtc/protocol"
	"switchboard/rtc/wire"
)

// ErrEnded refuses a message from a socket that has just ended.
var ErrEnded = fault.Unauthorized("the session has ended; sign in again").WithCode("SESSION_ENDED")

// ErrOffline refuses a message for a user who is absent. One who has blocked the sender looks the same.
var ErrOffline = fault.NotFound("that user or socket cannot be reached").WithCode("TARGET_OFFLINE")

// Reply answers m.
func (s *Socket) Reply(m *message.Message, o message.Object) { s.Out.Send(o.Answering(m.RequestID())) }

// Refuse says that m was not carried out.
func (s *Socket) Refuse(m *message.Message, err error) {
	o := message.Object{"type": "error"}
	if m.Text(message.TargetUser) != nil {
		o["targetUserId"] = m.String(message.TargetUser)
	}
	s.RefuseAs(m, o, err)
}

// RefuseAs is Refuse with a type and fields of the caller's own. It is the one place where an error becomes a message, and where it is logged.
func (s *Socket) RefuseAs(m *message.Message, o message.Object, err error) {
	refusal := fault.From(err)
	if refusal.Code == "INVALID_REQUEST" {
		refusal = refusal.WithCode("INVALID_MESSAGE")
	}
	if refusal.Kind == fault.KindInternal && s.Context.Err() == nil {
		s.Log.Error("socket message failed", "type", m.String(message.Type), "err", err)
	}
	s.CountRefusal(refusal.Code)
	o["errorCode"], o["error"] = refusal.Code, refusal.Message
	if refusal.RetryAfter > 0 {
		o["retryAfterMs"] = refusal.RetryAfter.Milliseconds()
	}
	s.Reply(m, o)
}

// Outgoing returns m as its receivers get it, with this socket as the sender. The caller releases it.
func (s *Socket) Outgoing(m *message.Message, edits ...message.Edit) *wire.Buffer {
	b := wire.NewBuffer(len(m.Raw) + 256)
	b.B = m.AppendFrom(b.B, s.User.ID, s.ID, edits...)
	return b
}

// Pass queues a message that another client caused. Unlike a reply, it is skipped if the
// socket is busy, so that no client can fill another's queue. The socket's client is then told.
func (s *Socket) Pass(f wire.Fanout, receipt *wire.Receipt) (queued bool) {
	if s.Ending() == Stopped { // the features still list it, but no ban reaches it any more
		return false
	}
	if s.Compat {
		queued = s.Out.Offer(f, nil)
		if !queued {
			s.NotifySkipped()
		}
		return queued
	}
	queued = s.Out.Pass(f, receipt)
	if !queued && s.Out.Open() {
		s.skipped.Inc()
	}
	return queued
}

// NotifySkipped tells the client that it may have missed messages. The compat protocols have no
// message for that, so such a socket is closed. Its client reconnects, and announces itself again.
func (s *Socket) NotifySkipped() {
	if s.Compat {
		s.Out.CloseCarrier(protocol.CloseTryLater, "missed messages")
	} else {
		s.Out.NotifySkipped()
	}
}
