package rtc

import (
	"context"
	"sync/atomic"

	"switchboard/data"
	"switchboard/internal/fault"
	"switchboard/rtc/message"
	"switchboard/rtc/presence"
	"switchboard/services/directory"
)

// A community is the hub's view of what clients call a server. It exists while a member has a socket here.
type community struct {
	group
	id string

	countChanged atomic.Bool // since summary subscribers were last sent it

	// Hub.mu guards these.
	rules   *directory.Rules // nil until they are loaded
	pins    int              // members' sockets, and those who are loading it
	deleted bool

	// The group's lock guards these.
	views   *directory.Views     // the rules, as far as the group has caught up with them
	members map[*socket]struct{} // subscribed or not
}

var communityStyle = presence.Style{Entry: func(p presence.Person) []byte {
	return message.Encode(struct {
		OderID string `json:"oderId"`
		presence.Profile
		Status string `json:"status"`
	}{p.Newest.UserID, p.Newest.Profile, p.Status.Name})
}}

// exists reports whether c can have members. c may be nil.
func (c *community) exists() bool { return c != nil && c.rules != nil && !c.deleted }

func (s *socket) memberLocked(c *community) directory.Member {
	return directory.Member{UserID: s.user.id, RoleIDs: s.user.access.Memberships[c.id], Restricted: s.Restricted}
}

func (h *Hub) pinCommunityLocked(id string) *community {
	c := h.communities[id]
	if c == nil {
		c = &community{id: id, members: map[*socket]struct{}{}}
		c.hub, c.name, c.roster, c.announce = h, communityTopic+id, presence.NewRoster(communityStyle), c.announceChange
		h.communities[id] = c
	}
	c.pins++
	return c
}

func (h *Hub) unpinCommunityLocked(c *community) {
	c.pins--
	h.tidyCommunityLocked(c)
}

func (h *Hub) tidyCommunityLocked(c *community) {
	if c.pins == 0 && c.users == 0 && h.communities[c.id] == c {
		delete(h.communities, c.id)
	}
}

func (h *Hub) addMemberLocked(c *community, s *socket) {
	c.pins++
	c.post(func() { c.members[s] = struct{}{} })
}

func (h *Hub) removeMemberLocked(c *community, s *socket) {
	c.post(func() { delete(c.members, s) })
	h.unpinCommunityLocked(c)
}

// followCommunities keeps those of the communities that are known here followed
// until done is called, and returns once their subscribers elsewhere are known.
func (h *Hub) followCommunities(ids ...string) (followed []*community, done func()) {
	var waits []func()
	h.change(func() {
		for _, id := range ids {
			if c := h.communities[id]; c != nil {
				followed, waits = append(followed, c), append(waits, c.useLocked().Await)
			}
		}
	})
	for _, wait := range waits {
		wait()
	}
	return followed, func() {
		h.change(func() {
			for _, c := range followed {
				c.releaseLocked()
				h.tidyCommunityLocked(c)
			}
		})
	}
}

// loadedAccess is what the store says of a user. Their communities are in the hub, with rules, until it is released.
type loadedAccess struct {
	data.UserAccess
	pinned []*community
}

// loadAccess reads a user's access, and the rules that the hub lacks for it.
func (h *Hub) loadAccess(ctx context.Context, userID string) (*loadedAccess, error) {
	access, err := h.opts.Directory.UserAccess(ctx, userID)
	if err != nil {
		return nil, err
	}
	// A community is pinned before its rules are read, so that a change in between finds it.
	loaded := &loadedAccess{UserAccess: access}
	var unknown []*community
	h.change(func() {
		for serverID := range access.Memberships {
			c := h.pinCommunityLocked(serverID)
			if loaded.pinned = append(loaded.pinned, c); c.rules == nil {
				unknown = append(unknown, c)
			}
		}
	})
	for _, c := range unknown {
		rules, err := h.loadRules(ctx, c.id)
		if err != nil {
			h.releaseAccess(loaded)
			return nil, err
		}
		h.change(func() {
			if c.rules == nil && rules != nil {
				h.setRulesLocked(c, rules)
			}
		})
	}
	return loaded, nil
}

// releaseAccess undoes loadAccess. loaded may be nil.
func (h *Hub) releaseAccess(loaded *loadedAccess) {
	if loaded == nil || len(loaded.pinned) == 0 {
		return
	}
	h.change(func() {
		for _, c := range loaded.pinned {
			h.unpinCommunityLocked(c)
		}
	})
}

// loadRules returns nil for a server that is gone.
func (h *Hub) loadRules(ctx context.Context, serverID string) (*directory.Rules, error) {
	rules, err := h.opts.Directory.Rules(ctx, serverID)
	if fault.Is(err, fault.KindNotFound) {
		return nil, nil
	}
	return rules, err
}

// setRulesLocked changes who may do what. Whoever gains or loses sight of a channel learns who is in it.
func (h *Hub) setRulesLocked(c *community, rules *directory.Rules) {
	c.rules = rules
	c.post(func() {
		c.views = rules.NewViews()
		news := map[[2]*directory.View][][]byte{}
		for sub := range c.subscribers {
			was, is := sub.view, c.views.Of(sub.member)
			messages, known := news[[2]*directory.View{was, is}]
			if !known {
				messages = c.voiceNews(was, is)
				news[[2]*directory.View{was, is}] = messages
			}
			sub.view = is
			for _, raw := range messages {
				sub.tellOne(raw, false)
			}
		}
	})
}

// review is the same for one subscriber, who is new or whose roles may have changed.
func (c *community) review(sub *subscription) {
	was := sub.view
	if sub.view = c.views.Of(sub.member); was != nil && was != sub.view {
		for _, raw := range c.voiceNews(was, sub.view) {
			sub.tellOne(raw, false)
		}
	}
}
