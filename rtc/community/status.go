package community

import (
	"slices"
	"strings"
	"sync"

	"switchboard/internal/fault"
	"switchboard/rtc/message"
	"switchboard/rtc/presence"
	"switchboard/rtc/protocol"
	"switchboard/rtc/socket"
)

func (sv *Service) setStatus(s *socket.Socket, m *message.Message) error {
	name := string(m.Text(message.Status))
	if !slices.Contains(strings.Split(protocol.Statuses, "|"), name) {
		return fault.Invalid("status must be online, away, busy or offline")
	}
	if err := s.CheckCost(); err != nil {
		return err
	}
	sv.withUser(s.User.ID, func(u *user) {
		if s.Ended() {
			return
		}
		sv.host.SetStatus(s, presence.Status{Name: name, Version: sv.node.Clock.Next()})
		subscriptions, watchers := 0, 0
		for _, cl := range u.clients {
			for _, sub := range cl.subscribed() {
				cl.syncSubscription(sub, s, nil)
			}
			subscriptions += len(cl.subscribed())
			watchers += cl.watchers()
		}
		s.ChargeMessages(subscriptions)
		s.Charge(watchers)
	})
	return nil
}

func (c *community) announceStatusLocked(change presence.Change, except *socket.Socket) {
	userID, status := change.Cause.UserID, change.After.Status
	raw := message.Encode(message.Object{"type": "status_update", "oderId": userID, "status": status.Name})
	c.full.Broadcast(raw, func(sub *subscription) bool {
		if sub.Socket == except {
			return false
		}
		if len(sub.Data.client.subscribed()) == 1 {
			return true
		}
		return c.service.statuses.markSent(sub.Socket, userID, status)
	})
}

// A status reaches a socket by way of each community that it shares with the user, and
// each of those works by itself. sentStatuses remembers for a second or two what each socket was sent, so that it gets a status once.
type sentStatuses struct {
	mu            sync.Mutex // guards the rest
	recent, older map[statusReceiver]presence.Status
}

type statusReceiver struct {
	socket *socket.Socket
	userID string
}

// markSent reports whether s is to be sent a user's status, and if so records that it was.
func (n *sentStatuses) markSent(s *socket.Socket, userID string, status presence.Status) bool {
	n.mu.Lock()
	defer n.mu.Unlock()
	key := statusReceiver{s, userID}
	sent, known := n.recent[key]
	if !known {
		sent = n.older[key]
	}
	if sent == status || status.Version != 0 && sent.Version > status.Version {
		return false
	}
	if n.recent == nil {
		n.recent = map[statusReceiver]presence.Status{}
	}
	n.recent[key] = status
	return true
}

// age forgets what was sent before the previous call.
func (n *sentStatuses) age() {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.recent, n.older = nil, n.recent
}
