package rtc

import (
	"context"
	"slices"

	"switchboard/data/event"
	"switchboard/rtc/message"
	"switchboard/rtc/presence"
	"switchboard/rtc/wire"
	"switchboard/services/directory"
)

// serverNews is what a batch of events says of one server.
type serverNews struct {
	changed, plugins bool
	members          map[string]bool // whose roles have changed
}

// isAnnounced reports whether applyChanges has anything to do for an event.
func isAnnounced(e event.Event) bool {
	return slices.Contains([]event.Kind{event.ServerChanged, event.PluginsChanged, event.MemberChanged, event.RequestMade, event.RequestDecided}, e.Kind)
}

// applyChanges is the hub's part in the bus's second stage: it reloads the rules
// of servers that have changed, once for each, and tells their subscribers.
func (h *Hub) applyChanges(ctx context.Context, events []event.Event) error {
	byServer := map[string]*serverNews{}
	about := func(serverID string) *serverNews {
		if byServer[serverID] == nil {
			byServer[serverID] = &serverNews{members: map[string]bool{}}
		}
		return byServer[serverID]
	}
	for _, e := range events {
		switch e.Kind {
		case event.ServerChanged:
			about(e.ServerID).changed = true
		case event.PluginsChanged:
			about(e.ServerID).plugins = true
		case event.MemberChanged:
			about(e.ServerID).members[e.UserID] = true
		case event.Missed:
			h.mu.RLock()
			for serverID := range h.communities {
				about(serverID).changed = true
			}
			h.mu.RUnlock()
		}
	}
	for serverID, news := range byServer {
		if err := h.reloadRules(ctx, serverID, news); err != nil {
			return err
		}
	}
	for _, e := range events {
		if e.Kind == event.RequestMade || e.Kind == event.RequestDecided {
			h.announceRequest(e)
		}
	}
	return nil
}

func (h *Hub) reloadRules(ctx context.Context, serverID string, news *serverNews) error {
	h.mu.RLock()
	c := h.communities[serverID]
	h.mu.RUnlock()
	if c == nil {
		return nil
	}
	rules, err := h.loadRules(ctx, serverID)
	if rules == nil { // one that was deleted is left to the event that says so
		return err
	}
	var inVoice []string
	h.change(func() {
		h.setRulesLocked(c, rules)
		c.post(func() {
			for _, shown := range c.roster.Subscriptions(func(shown *presence.Subscription) bool { return shown.Voice != nil && shown.Instance == here }) {
				inVoice = append(inVoice, shown.UserID)
			}
		})
	})
	for _, userID := range inVoice {
		h.change(func() {
			for _, s := range h.socketsOfLocked(userID) {
				h.enforceVoiceLocked(s)
			}
		})
	}

	c.lock()
	defer c.unlock()
	c.sendServer(func(sub *subscription) bool { return news.changed || news.members[sub.member.UserID] })
	if news.plugins {
		c.tell(message.Encode(struct {
			Type     string `json:"type"`
			ServerID string `json:"serverId"`
			directory.Plugins
		}{"plugin_requirements", c.id, rules.Plugins()}), everyone)
	}
	return nil
}

// sendServer encodes server_updated once for each set of channels that subscribers may view.
func (c *community) sendServer(wanted func(*subscription) bool) {
	byView := map[*directory.View]wire.Fanout{}
	for sub := range c.subscribers {
		if !wanted(sub) {
			continue
		}
		f, encoded := byView[sub.view]
		if !encoded {
			server := c.views.ServerFor(sub.member, c.roster.Counts().People)
			f = c.hub.acceptor.Budget.Fanout(message.Encode(message.Object{"type": "server_updated", "server": server}))
			defer f.Done()
			byView[sub.view] = f
		}
		sub.socket.pass(f, nil)
	}
}

func (h *Hub) announceRequest(e event.Event) {
	kind := "join_request"
	if e.Kind == event.RequestDecided {
		kind = "request_update"
	}
	raw := message.Encode(message.Object{"type": kind, "serverId": e.ServerID, "request": e.Detail})
	h.lock()
	defer h.unlock()
	if c := h.communities[e.ServerID]; c != nil {
		c.post(func() {
			c.tell(raw, func(sub *subscription) bool {
				return sub.member.UserID != e.UserID && c.views.Can(sub.member, directory.ManageRequests, "")
			})
		})
	}
	if u := h.users[e.UserID]; u != nil && e.Kind == event.RequestDecided {
		h.tellLocked(u, u.endpointsWhere((*endpoint).isLocal), raw)
	}
}
