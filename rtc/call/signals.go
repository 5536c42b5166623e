package call

import (
	"errors"

	"switchboard/rtc/cluster"
	"switchboard/rtc/message"
	"switchboard/rtc/pending"
	"switchboard/rtc/socket"
	"switchboard/services/push"
)

// ErrTooMany refuses a ring from a user who has too many calls.
var ErrTooMany = errors.New("too many calls")

const actionRing = "ring"

// IsRing reports whether a direct-call is a ring.
func IsRing(m *message.Message) bool {
	return m.Value(message.Action) == nil || string(m.Text(message.Action)) == actionRing
}

// Signal takes a direct-call that s may send, and that is about to be sent. For a ring it returns the call, and the hub then calls RingSent.
func (sv *Service) Signal(s *socket.Socket, toUserID string, m *message.Message) (*Call, error) {
	signal := cluster.CallSignal{
		FromUserID: s.User.ID, SessionID: s.Session().ID, SocketID: s.ID, ToUserID: toUserID,
		CallID: m.String(message.Call), Action: m.String(message.Action), EndpointID: m.String(message.Endpoint),
	}
	if IsRing(m) {
		signal.Action = actionRing
	}
	// Only an instance that follows one of the two users can have their call.
	sv.opts.Node.Send(signal, nil, sv.opts.Host.InstancesOf(s.User.ID, toUserID)...)

	sv.mu.Lock()
	defer sv.mu.Unlock()
	sv.applySignalLocked(signal)
	if signal.Action != actionRing {
		return nil, nil
	}
	c := sv.findLocked(s.User.ID, toUserID)
	switch {
	case c != nil: // the same call rings again
		sv.opts.Host.DropRing(s.User.ID, toUserID, false)
	case sv.countPlacedLocked(s.User.ID) >= maxCallsPerCaller:
		return nil, ErrTooMany
	default:
		c = sv.addLocked(s.User.ID, toUserID)
	}
	c.id, c.serverID, c.ringer = signal.CallID, m.String(message.Server), s
	c.caller.setFrom(signal)
	c.until = sv.opts.Now().Add(pending.HoldLife)
	return c, nil
}

func (p *party) setFrom(signal cluster.CallSignal) {
	p.socketID, p.sessionID, p.endpointID = signal.SocketID, signal.SessionID, signal.EndpointID
}

// RingSent takes the outcome of a ring. carriedOut says that a socket has it, or that a device is being woken.
func (sv *Service) RingSent(c *Call, carriedOut bool) {
	sv.mu.Lock()
	defer sv.mu.Unlock()
	switch {
	case !carriedOut && !c.observed: // it never began, so the Observer is not told that it ended
		sv.finishLocked(c, push.Missed)
		return
	case carriedOut && c.stage != ended:
		sv.observeLocked(c, "rang")
	}
	// The ring may have ended while it was being sent, before there was anything to drop.
	current := sv.findLocked(c.caller.userID, c.callee.userID)
	if current == nil || current.ringer == nil {
		sv.opts.Host.DropRing(c.caller.userID, c.callee.userID, false)
	}
}

// applySignalLocked moves on the calls, in either direction, between the two users of a signal.
func (sv *Service) applySignalLocked(signal cluster.CallSignal) {
	if c := sv.findLocked(signal.FromUserID, signal.ToUserID); c != nil {
		sv.applyCallerSignalLocked(c, signal)
	}
	if c := sv.findLocked(signal.ToUserID, signal.FromUserID); c != nil && signal.FromUserID != signal.ToUserID {
		sv.applyCalleeSignalLocked(c, signal)
	}
}

func (sv *Service) applyCallerSignalLocked(c *Call, signal cluster.CallSignal) {
	switch {
	case accepts(signal) && c.stage == ringing && !c.matches(signal): // both rang at once, and the other's call stands
		sv.endLocked(c, push.Answered)
	case signal.Action == actionRing && (c.stage != ringing || c.id != signal.CallID): // a new call takes its place
		sv.endLocked(c, push.Missed)
	case signal.Action != actionRing && c.matches(signal) && c.isEndedBy(signal):
		sv.endLocked(c, push.Missed)
	}
}

func (sv *Service) applyCalleeSignalLocked(c *Call, signal cluster.CallSignal) {
	switch {
	case signal.Action == actionRing: // the callee calls back, so their phones can stop
		sv.stopRingingLocked(c, push.Answered)
	case !c.matches(signal):
	case accepts(signal) && c.stage == ringing:
		now := sv.opts.Now()
		sv.stopRingingLocked(c, push.Answered)
		c.callee.setFrom(signal)
		c.stage, c.until, c.seenAt = answered, now.Add(maxLife), now
		sv.observeLocked(c, "answered")
	case c.isEndedBy(signal):
		sv.endLocked(c, push.Declined)
	}
}

func accepts(signal cluster.CallSignal) bool {
	return signal.Action == "accept" || signal.Action == "answer"
}

// matches reports whether a signal may belong to c. Not every client gives a callId.
func (c *Call) matches(signal cluster.CallSignal) bool {
	return c.id == signal.CallID || c.id == "" || signal.CallID == ""
}

// isEndedBy reports whether a signal ends c. Any action ends a ring, since clients have words of their own for that.
func (c *Call) isEndedBy(signal cluster.CallSignal) bool {
	return c.stage == ringing || signal.Action == "end" || signal.Action == "cancel" || signal.Action == "hangup"
}

// stopRingingLocked ends the ring on the callee's devices, once.
func (sv *Service) stopRingingLocked(c *Call, reason push.Reason) {
	if c.ringer == nil {
		return
	}
	c.ringer = nil
	sv.opts.Host.DropRing(c.caller.userID, c.callee.userID, false)
	sv.opts.Push.EndRing(push.RingEnd{FromUserID: c.caller.userID, ToUserID: c.callee.userID, CallID: c.id, Reason: reason})
}

// endLocked ends a call. reason is for its ring, if that has not ended yet.
func (sv *Service) endLocked(c *Call, reason push.Reason) {
	if c.stage != ended {
		sv.observeLocked(c, "ended")
	}
	sv.finishLocked(c, reason)
}

// finishLocked is endLocked without telling the Observer.
func (sv *Service) finishLocked(c *Call, reason push.Reason) {
	if c.stage != ended {
		c.stage = ended
		sv.stopRingingLocked(c, reason)
		sv.removeLocked(c)
	}
}

// observeLocked tells the Observer of a stage. An answer can come before the ring's outcome is known, so it first says that the call rang.
func (sv *Service) observeLocked(c *Call, stage string) {
	if !c.observed {
		c.observed = true
		sv.opts.Observer.CallChanged("rang", c.id, c.caller.userID, c.callee.userID)
	}
	if stage != "rang" {
		sv.opts.Observer.CallChanged(stage, c.id, c.caller.userID, c.callee.userID)
	}
}
