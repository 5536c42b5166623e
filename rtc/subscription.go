package rtc

import (
	"slices"

	"switchboard/rtc/presence"
	"switchboard/services/directory"
)

// A subscription is a socket's place in a community or a room.
type subscription struct {
	socket    *socket
	community *community // one of these two is set
	room      *room

	shown *presence.Subscription // what others were last told; Hub.mu guards it

	// The group's lock guards the rest. It is all that a fan-out reads of a socket.
	listed, summary bool
	place           int32
	toldCount       int32 // the last onlineCount that it was sent
	member          directory.Member
	mutedUntil      int64
	displayName     string
	view            *directory.View
}

func (sub *subscription) group() *group {
	if sub.community != nil {
		return &sub.community.group
	}
	return &sub.room.group
}

// subscribed returns the socket's subscriptions to communities. It needs no lock.
func (s *socket) subscribed() []*subscription {
	if list := s.subscriptions.Load(); list != nil {
		return *list
	}
	return nil
}

// subscriptionTo returns nil if s has not joined that server.
func (s *socket) subscriptionTo(serverID []byte) *subscription {
	for _, sub := range s.subscribed() {
		if sub.community.id == string(serverID) {
			return sub
		}
	}
	return nil
}

// subscribeLocked gives s a subscription to c, or changes the kind that it has.
func (h *Hub) subscribeLocked(s *socket, c *community, summary bool) *subscription {
	sub := s.subscriptionTo([]byte(c.id))
	if sub == nil {
		sub = &subscription{socket: s, community: c}
		s.subscriptions.Store(new(append(slices.Clip(s.subscribed()), sub)))
		c.useLocked()
	}
	h.showLocked(sub, s, func(shown *presence.Subscription) { shown.Summary = summary })
	return sub
}

// showLocked brings a subscription in line with its socket, and has the group
// told what that changes. edit, if not nil, changes more. sender, if not nil, is not told.
func (h *Hub) showLocked(sub *subscription, sender *socket, edit func(*presence.Subscription)) {
	s, c, g := sub.socket, sub.community, sub.group()
	shown := &presence.Subscription{UserID: s.user.id, SocketID: s.ID, Version: s.Since, Profile: presence.Profile{DisplayName: s.user.accountName}}
	if sub.shown != nil {
		*shown = *sub.shown
		shown.Farewell = ""
	}
	var member directory.Member
	var mutedUntil int64
	if c != nil {
		member, mutedUntil = s.memberLocked(c), s.user.access.MutedUntil[c.id]
		if shown.Status, shown.Voice = s.user.status, nil; s.Voice.In(c.id) {
			shown.Voice = s.Voice
		}
	}
	// A profile is the user's own writing, so that of someone who is shut out of everything stays as it is.
	if shown.Profile != s.profile && (c == nil || !s.user.mutedIn(c.id, h.opts.Now) && c.rules.CanSomewhere(member, directory.ViewChannel)) {
		if shown.Profile = s.profile; sub.shown != nil {
			shown.Version = h.nextVersionLocked()
		}
	}
	if edit != nil {
		edit(shown)
	}
	changed := sub.shown == nil || *shown != *sub.shown
	sub.shown = shown

	g.post(func() {
		if sub.displayName = shown.Profile.DisplayName; c != nil {
			sub.member, sub.mutedUntil = member, mutedUntil
			c.review(sub)
		}
		if g.list(sub, shown.Summary); changed {
			g.apply(shown, sender)
		}
		g.followArrivals(sub)
	})
}

// showAllLocked is showLocked for every subscription of a socket.
func (h *Hub) showAllLocked(s, sender *socket) {
	for _, sub := range slices.Concat(s.subscribed(), s.rooms) {
		h.showLocked(sub, sender, nil)
	}
}

// unsubscribeLocked ends a subscription. The caller publishes the user.
func (h *Hub) unsubscribeLocked(sub *subscription) {
	s, g := sub.socket, sub.group()
	others := func(list []*subscription) []*subscription {
		return slices.DeleteFunc(slices.Clone(list), func(other *subscription) bool { return other == sub })
	}
	if sub.room != nil {
		s.rooms = others(s.rooms)
		h.leftRoomLocked(s, sub.room)
	} else if s.subscriptions.Store(new(others(s.subscribed()))); s.Voice.In(sub.community.id) {
		s.Voice = nil
	}
	ended := sub.shown.Ended(s.gone)
	g.post(func() {
		g.unlist(sub)
		g.apply(ended, s)
	})
	// The other instances must be told before this one stops following.
	h.deferLocked(func() {
		h.change(func() {
			if g.releaseLocked(); sub.room != nil {
				h.tidyRoomLocked(sub.room)
			} else {
				h.tidyCommunityLocked(sub.community)
			}
		})
	})
}
