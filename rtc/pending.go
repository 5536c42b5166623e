package rtc

import (
	"bytes"
	"context"
	"slices"
	"time"

	"switchboard/rtc/message"
	"switchboard/rtc/pending"
	"switchboard/services/push"
)

// storePatience bounds how long a store in trouble holds up a sender's next message.
const storePatience = 2 * time.Second

// A pendingMessage stays on its sender's instance, which follows the target meanwhile.
type pendingMessage = pending.Message[origin]

// An origin is where a pending message came from.
type origin struct {
	sender              *socket
	sessionID           string
	serverID, channelID string
	requestID           []byte
	rule                *relayRule
	accepted            bool // the relay has passed all its checks, the last of which reads the store
}

func (s *socket) originLocked(m *message.Message, rule *relayRule) origin {
	return origin{
		sender: s, rule: rule, sessionID: s.sessionID, serverID: m.String(message.Server), channelID: m.String(message.Channel),
		requestID: bytes.Clone(m.RequestID()),
	}
}

// actLocked does what the table of pending messages has said of one.
func (h *Hub) actLocked(m *pendingMessage, verdict pending.Verdict) {
	switch verdict {
	case pending.Wait:
		return
	case pending.Wake:
		h.deferLocked(func() { h.spawn(func() { h.wakeLate(m) }) })
		return
	case pending.Undelivered:
		m.Note.sender.tellUndeliveredLocked(m.To, m.Note.requestID)
	}
	h.tidyUserLocked(h.users[m.To])
}

func (h *Hub) removePendingLocked(m *pendingMessage) {
	if h.pending.Remove(m) {
		h.actLocked(m, pending.Done)
	}
}

// giveUpLocked removes a message that is never to be delivered now, and tells its sender unless it has been.
func (h *Hub) giveUpLocked(m *pendingMessage) {
	if m.Arrived() {
		h.removePendingLocked(m)
	} else if h.pending.Remove(m) {
		h.actLocked(m, pending.Undelivered)
	}
}

// giveUpSentLocked is giveUpLocked for those of a user's messages that doomed picks.
func (h *Hub) giveUpSentLocked(userID string, doomed func(*pendingMessage) bool) {
	for _, m := range h.pending.From(userID) {
		if doomed(m) {
			h.giveUpLocked(m)
		}
	}
}

// offerPendingLocked gives a socket that has just identified or resumed what waits for its user, in order.
func (h *Hub) offerPendingLocked(u *user, e *endpoint) {
	live := func(socketID string) bool {
		other := u.endpoint(socketID)
		return other != nil && !other.Parked && !e.replaces(other)
	}
	for _, m := range h.pending.To(u.id) {
		if !e.Foreign && !e.Guest && h.stillAllowsLocked(m, e) && m.Offer(e.ID, live, h.opts.Now()) {
			h.deliverLocked(u, []*endpoint{e}, m.Body, m, false)
		}
	}
}

// stillAllowsLocked checks the target of a pending message against the policy, and the server that it names.
// Once the sender has left this instance, their servers and the channel's rules may not be at hand.
func (h *Hub) stillAllowsLocked(m *pendingMessage, e *endpoint) bool {
	if from := m.Note; (!from.accepted || !from.sender.gone) && from.sender.lacksSharedServerLocked(from.rule, []byte(from.serverID), e.memberships()) {
		return false
	}
	if _, isMember := e.memberships()[m.Note.serverID]; isMember && m.Note.channelID == "" {
		return true
	}
	return h.checkNamedLocked(e, m.To, []byte(m.Note.serverID), []byte(m.Note.channelID), errTargetNotMember) == nil
}

// forgetGoneSocketsLocked stops waiting for those of u's sockets that are gone without a report, as on an instance that died.
func (h *Hub) forgetGoneSocketsLocked(u *user) {
	for _, m := range h.pending.To(u.id) {
		for _, id := range slices.DeleteFunc(m.Unreported(), func(id string) bool { return u.endpoint(id) != nil }) {
			h.actLocked(m, h.pending.Report(m, id, false, h.opts.Now()))
		}
	}
}

// wake pushes to the devices of a relay's target, and reports whether one is being woken.
func (r *relay) wake() (awake bool, err error) {
	h := r.sender.hub
	notice := push.Notice{Kind: push.KindMessage, ToUserID: r.target.id}
	if r.rule.call {
		notice.Kind, notice.CallID = push.KindCall, r.m.String(message.Call)
		if video := r.m.IsTrue(message.Video); video || string(r.m.Value(message.Video)) == "false" {
			notice.Video = &video
		}
	}
	if r.isRing() {
		notice.Kind = push.KindRing
	}
	return h.push(r.sender, notice)
}

// wakeLate is for a message that no socket has acknowledged in time.
func (h *Hub) wakeLate(m *pendingMessage) {
	awake, _ := h.push(m.Note.sender, push.Notice{Kind: push.KindMessage, ToUserID: m.To}) // if that fails, the message is not held
	h.change(func() { h.actLocked(m, h.pending.Sent(m, true, awake, h.opts.Now())) })
}

func (h *Hub) push(from *socket, notice push.Notice) (awake bool, err error) {
	h.mu.RLock()
	notice.FromUserID, notice.FromUsername, notice.FromName = from.user.id, from.user.username, from.profile.DisplayName
	h.mu.RUnlock()
	ctx, cancel := context.WithTimeout(h.ctx, storePatience)
	defer cancel()
	return h.opts.Push.Wake(ctx, notice)
}
