package rtc

import (
	"slices"
	"time"

	"switchboard/rtc/message"
	"switchboard/rtc/pending"
	"switchboard/services/push"
)

const (
	maxCallsPerCaller = 256
	// maxCallLife bounds a call that nobody ends, and callerAbsence one whose caller has no socket.
	maxCallLife, callerAbsence = 12 * time.Hour, time.Minute
)

// Clients set up a direct call among themselves, with direct-call messages. The
// caller's instance listens in, so that it can stop the callee's phones ringing,
// end the call on a block, and tell the app's backend.
type call struct {
	caller, callee *user // both pinned
	id, serverID   string
	socket         *socket         // the one that rang
	ring           *pendingMessage // nil if there was no room to hold it

	// Each side's own name for its end of the call, without which its peer would not believe a message.
	callerEnd, calleeEnd string

	stage    callStage
	until    time.Time
	seenAt   time.Time // when the caller last had a socket
	observed bool      // the Observer knows of it
}

type callStage byte

const (
	ringing callStage = iota
	answered
	ended
)

// calls are by the caller's id, and then by the callee's.
type calls map[string]map[string]*call

// callNews is a direct-call, for the instance that has its call.
type callNews struct {
	From, To, CallID, Action, EndpointID string
}

func isRing(m *message.Message) bool {
	return m.Value(message.Action) == nil || string(m.Text(message.Action)) == "ring"
}

// noteCallLocked is for a direct-call that is about to be sent. For a ring, it returns the call.
func (h *Hub) noteCallLocked(s *socket, to *user, m *message.Message) (*call, error) {
	news := &callNews{From: s.user.id, To: to.id, CallID: m.String(message.Call), Action: m.String(message.Action), EndpointID: m.String(message.Endpoint)}
	if isRing(m) {
		news.Action = "ring"
	}
	// Only an instance that follows either user can have the call.
	peers := to.topic.Followers()
	for _, peer := range s.user.topic.Followers() {
		if !slices.Contains(peers, peer) {
			peers = append(slices.Clip(peers), peer)
		}
	}
	for _, peer := range peers {
		h.cluster.Tell(peer, packet{Call: news}.with(nil))
	}

	h.receiveCallNewsLocked(news)
	c := h.calls[news.From][news.To]
	switch {
	case news.Action != "ring":
		return nil, nil
	case c != nil: // the same call rings again
		h.dropRingLocked(c)
	case len(h.calls[news.From]) >= maxCallsPerCaller:
		return nil, errBusy
	default:
		c = h.addCallLocked(s.user, to)
	}
	c.id, c.serverID, c.socket, c.callerEnd = news.CallID, m.String(message.Server), s, news.EndpointID
	c.until = h.opts.Now().Add(pending.HoldLife)
	return c, nil
}

// is reports whether a message with this callId may belong to c. Not every client gives one.
func (c *call) is(callID string) bool {
	return c.id == callID || c.id == "" || callID == ""
}

func (h *Hub) addCallLocked(caller, callee *user) *call {
	caller.pins++
	callee.pins++
	if h.calls[caller.id] == nil {
		h.calls[caller.id] = map[string]*call{}
	}
	c := &call{caller: caller, callee: callee}
	h.calls[caller.id][callee.id] = c
	return c
}

// ringSentLocked takes the outcome of a ring.
func (h *Hub) ringSentLocked(c *call, carriedOut bool) {
	if carriedOut {
		h.observeLocked(c, "rang")
	} else if !c.observed {
		c.stage = ended // it never began
		h.endCallLocked(c, push.Missed)
	}
}

func (h *Hub) receiveCallNewsLocked(news *callNews) {
	accepts := news.Action == "accept" || news.Action == "answer"
	if c := h.calls[news.From][news.To]; c != nil { // from the caller
		switch {
		case accepts && c.stage == ringing && !c.is(news.CallID): // both rang at once, and the other's call stands
			h.endCallLocked(c, push.Answered)
		case news.Action == "ring" && (c.stage != ringing || c.id != news.CallID):
			h.endCallLocked(c, push.Missed)
		case news.Action != "ring" && c.is(news.CallID) && c.isEndedBy(news.Action):
			h.endCallLocked(c, push.Missed)
		}
	}
	if c := h.calls[news.To][news.From]; c != nil && news.From != news.To { // from the callee
		switch {
		case news.Action == "ring": // they call back, so their phones can stop
			h.stopRingingLocked(c, push.Answered)
		case !c.is(news.CallID):
		case accepts && c.stage == ringing:
			h.stopRingingLocked(c, push.Answered)
			c.stage, c.calleeEnd, c.until, c.seenAt = answered, news.EndpointID, h.opts.Now().Add(maxCallLife), h.opts.Now()
			h.observeLocked(c, "answered")
		case c.isEndedBy(news.Action):
			h.endCallLocked(c, push.Declined)
		}
	}
}

// isEndedBy reports whether an action ends c. Any ends a ring, as clients have words of their own for that.
func (c *call) isEndedBy(action string) bool {
	return c.stage == ringing || action == "end" || action == "cancel" || action == "hangup"
}

// stopRingingLocked ends the ring on the callee's devices, once.
func (h *Hub) stopRingingLocked(c *call, reason push.Reason) {
	if c.socket != nil {
		c.socket = nil
		h.dropRingLocked(c)
		h.opts.Push.EndRing(push.RingEnd{FromUserID: c.caller.id, ToUserID: c.callee.id, CallID: c.id, Reason: reason})
	}
}

func (h *Hub) dropRingLocked(c *call) {
	if c.ring != nil {
		h.removePendingLocked(c.ring)
	}
	c.ring = nil
}

// endCallLocked ends a call. reason is for its ring, if that has not ended yet.
func (h *Hub) endCallLocked(c *call, reason push.Reason) {
	if h.stopRingingLocked(c, reason); c.stage != ended {
		c.stage = ended
		h.observeLocked(c, "ended")
	}
	if h.calls[c.caller.id][c.callee.id] == c {
		if delete(h.calls[c.caller.id], c.callee.id); len(h.calls[c.caller.id]) == 0 {
			delete(h.calls, c.caller.id)
		}
		h.unpinUserLocked(c.caller)
		h.unpinUserLocked(c.callee)
	}
}

// observeLocked tells the Observer of a stage, and first that the call rang, since an answer can come before that is known.
func (h *Hub) observeLocked(c *call, stage string) {
	if !c.observed {
		c.observed = true
		h.opts.Observer.CallChanged("rang", c.id, c.caller.id, c.callee.id)
	}
	if stage != "rang" {
		h.opts.Observer.CallChanged(stage, c.id, c.caller.id, c.callee.id)
	}
}

// hangUpLocked ends a call by the server's own decision, and notifies each side as if the other had hung up.
func (h *Hub) hangUpLocked(c *call) {
	if c == nil {
		return
	}
	action := map[callStage]string{ringing: "cancel", answered: "end"}[c.stage]
	tell := func(from, to *user, endpointID string) {
		o := message.Object{"type": "direct-call", "action": action, "reason": "offline", "fromUserId": from.id, "targetUserId": to.id}
		for key, value := range map[string]string{"callId": c.id, "serverId": c.serverID, "endpointId": endpointID} {
			if value != "" {
				o[key] = value
			}
		}
		h.tellLocked(to, to.endpointsWhere(anyEndpoint), message.Encode(o))
	}
	tell(c.caller, c.callee, c.callerEnd)
	if c.socket == nil || !c.socket.gone {
		tell(c.callee, c.caller, c.calleeEnd)
	}
	h.endCallLocked(c, push.Missed)
}

// endRingsOfLocked cancels the rings of a socket that has ended for good.
func (h *Hub) endRingsOfLocked(s *socket) {
	for _, c := range h.calls[s.user.id] {
		if c.socket == s {
			h.hangUpLocked(c)
		}
	}
}

// abandonCallsLocked is for a stop. Calls go on without the server, but nothing could end a ring later.
func (h *Hub) abandonCallsLocked() {
	for _, byCallee := range h.calls {
		for _, c := range byCallee {
			if c.ring != nil {
				h.giveUpLocked(c.ring)
			}
			if c.stage == ringing {
				h.endCallLocked(c, push.Missed)
			}
		}
	}
}

func (h *Hub) sweepCallsLocked(now time.Time) {
	for _, byCallee := range h.calls {
		for _, c := range byCallee {
			if len(c.caller.endpoints) > 0 {
				c.seenAt = now
			}
			if !now.Before(c.until) || c.stage == answered && now.Sub(c.seenAt) > callerAbsence {
				if c.ring != nil {
					h.giveUpLocked(c.ring)
				}
				h.endCallLocked(c, push.Missed)
			}
		}
	}
}
