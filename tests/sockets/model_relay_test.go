package sockets

import (
	"slices"

	"switchboard/tests/harness"
)

// A relay is a message from one user to another, which may go to several sockets.
type relay struct {
	from     *modelSocket
	to       *harness.User
	step     int // also its requestId
	isSignal bool
	copies   int // how many sockets were given it, and have not lost it
	arrived  bool
	notice   *expectation // the sender's undelivered, once that is allowed or required
}

type block struct{ blocker, blocked *harness.User }

func (m *model) offerToUser(s *modelSocket) {
	to := pick(m.random, m.users)
	m.log("%v sends an offer to %s", s, to.Name)
	var best []*modelSocket
	for _, candidate := range m.reachable(s, to, true) {
		if len(best) == 0 || candidate.rank() >= best[0].rank() { // of equals, the newest
			best = []*modelSocket{candidate}
		}
	}
	m.relay(s, to, J{"type": "offer"}, best)
}

// rank orders a user's sockets for a signal: a live one before a parked one, and then the voice socket.
func (s *modelSocket) rank() (rank int) {
	if s.isConnected() {
		rank += 2
	}
	if s.voice != nil {
		rank++
	}
	return rank
}

func (m *model) offerToSocket(s *modelSocket) {
	to := pick(m.random, m.sockets)
	m.log("%v sends an offer to %v", s, to)
	receivers := slices.DeleteFunc(m.reachable(s, to.account, true), func(other *modelSocket) bool { return other != to })
	m.relay(s, to.account, J{"type": "offer", "targetConnectionId": to.id}, receivers)
}

// sendReceipt sends the kind of message that goes to all of a user's sockets, and wakes no device.
func (m *model) sendReceipt(s *modelSocket) {
	to := pick(m.random, m.users)
	m.log("%v sends a receipt to %s", s, to.Name)
	m.relay(s, to, J{"type": "direct-message-status"}, m.reachable(s, to, false))
}

// reachable returns the sockets of a user that a message from s may go to, oldest first.
func (m *model) reachable(s *modelSocket, to *harness.User, isSignal bool) []*modelSocket {
	return m.socketsWhere(func(other *modelSocket) bool {
		return other != s && other.account == to && !m.isBlocked(s, other, isSignal)
	})
}

func (m *model) isBlocked(from, to *modelSocket, isSignal bool) bool {
	together := from.sharesRoom(to) || from.voice.sharesChannel(to.voice)
	return m.blocks[block{to.account, from.account}] != 0 && (!isSignal || !together)
}

func (m *model) relay(s *modelSocket, to *harness.User, message J, receivers []*modelSocket) {
	message["targetUserId"] = to.ID
	message["requestId"] = m.step
	s.send(message)
	if len(receivers) == 0 {
		m.expect(s, nil, J{"type": "error", "errorCode": "TARGET_OFFLINE", "targetUserId": to.ID, "requestId": m.step})
		return
	}
	r := &relay{from: s, to: to, step: m.step, isSignal: message["type"] == "offer", copies: len(receivers)}
	for _, receiver := range receivers {
		e := m.expect(receiver, s.account, J{"type": message["type"], "fromUserId": s.account.ID, "fromConnectionId": s.id, "requestId": m.step})
		e.relay = r
	}
}

// lose notes that one socket will never acknowledge r. If no other can, the sender must be told.
func (m *model) lose(r *relay) {
	r.copies--
	if r.copies > 0 || r.arrived {
		return
	}
	m.allowUndelivered(r)
	if r.notice != nil {
		r.notice.optional = false
	}
}

// allowUndelivered lets a resumable sender be told, once, that r may not have arrived.
func (m *model) allowUndelivered(r *relay) {
	if r.notice == nil && r.from.isResumable() {
		r.notice = m.allow(r.from, J{"type": "undelivered", "targetUserId": r.to.ID, "requestId": r.step})
	}
}

func (m *model) toggleBlock() {
	b := block{pick(m.random, m.users), pick(m.random, m.users)}
	if b.blocker == b.blocked {
		return
	}
	route := " /api/users/me/blocks/" + b.blocked.ID
	if m.blocks[b] != 0 {
		m.log("%s unblocks %s", b.blocker.Name, b.blocked.Name)
		b.blocker.Call("DELETE"+route, nil).Want(200)
		delete(m.blocks, b)
		return
	}
	m.log("%s blocks %s", b.blocker.Name, b.blocked.Name)
	b.blocker.Call("PUT"+route, nil).Want(200)
	m.blocks[b] = m.step

	// The server may give up at once on what the blocker has not acknowledged, or wait for the resume.
	for _, s := range m.sockets {
		for _, e := range s.expected {
			if r := e.relay; r != nil && !r.arrived && r.to == b.blocker && r.from.account == b.blocked {
				m.allowUndelivered(r)
			}
		}
	}
}

// withholdBlocked takes out of a replay what a block that was made meanwhile would stop.
func (m *model) withholdBlocked(s *modelSocket) {
	for _, e := range slices.Clone(s.expected) {
		r := e.relay
		if r == nil || !m.isBlocked(r.from, s, r.isSignal) {
			continue
		}
		speaker := m.voiceSocket(r.from.account)
		usersShareChannel := speaker != nil && speaker.voice.sharesChannel(s.voice)
		blockCameFirst := m.blocks[block{s.account, r.from.account}] < r.step
		if r.isSignal && (blockCameFirst || usersShareChannel) {
			// The protocol leaves these open: a signal that passed the block when it was sent,
			// and one whose sender is in the channel on another socket.
			e.optional = true
			e.relay = nil
			m.allowUndelivered(r)
			continue
		}
		s.expected = slices.DeleteFunc(s.expected, func(other *expectation) bool { return other == e })
		m.lose(r)
	}
}
