package community

import (
	"context"

	"switchboard/data/event"
	"switchboard/rtc/message"
	"switchboard/rtc/presence"
	"switchboard/rtc/wire"
	"switchboard/services/directory"
)

// serverChanges is what a batch of events says of one server.
type serverChanges struct {
	settings, plugins bool
	members           map[string]bool // the users whose roles have changed
}

// ApplyChanges handles the event bus's second stage. It reloads the rules of
// each server that has changed, once for the whole batch, and tells the subscribers.
func (sv *Service) ApplyChanges(ctx context.Context, events []event.Event) error {
	byServer := map[string]*serverChanges{}
	changesOf := func(serverID string) *serverChanges {
		if byServer[serverID] == nil {
			byServer[serverID] = &serverChanges{members: map[string]bool{}}
		}
		return byServer[serverID]
	}
	for _, e := range events {
		switch e.Kind {
		case event.ServerChanged:
			changesOf(e.ServerID).settings = true
		case event.PluginsChanged:
			changesOf(e.ServerID).plugins = true
		case event.MemberChanged:
			changesOf(e.ServerID).members[e.UserID] = true
		case event.Missed:
			for _, serverID := range sv.serverIDs() {
				changesOf(serverID).settings = true
			}
		}
	}
	for serverID, changes := range byServer {
		if err := sv.reloadRules(ctx, serverID, changes); err != nil {
			return err
		}
	}
	for _, e := range events {
		if e.Kind == event.RequestMade || e.Kind == event.RequestDecided {
			sv.announceRequest(e)
		}
	}
	return nil
}

func (sv *Service) reloadRules(ctx context.Context, serverID string, changes *serverChanges) error {
	c := sv.find(serverID)
	if c == nil {
		return nil
	}
	rules, err := sv.readRules(ctx, serverID)
	if rules == nil { // a server that was deleted is left to the event that says so
		return err
	}
	c.setRules(rules)
	inVoiceHere := func(published *presence.Subscription) bool {
		return published.Voice != nil && published.Instance == here
	}
	for _, published := range c.roster.Subscriptions(inVoiceHere) {
		sv.withUser(published.UserID, func(u *user) {
			for _, cl := range u.clients {
				cl.enforceVoice()
			}
		})
	}
	c.announceChanges(changes)
	return nil
}

// announceChanges sends server_updated, which it encodes once for each set of channels that subscribers may view.
func (c *community) announceChanges(changes *serverChanges) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.deleted {
		return
	}
	byView := map[*directory.View]wire.Fanout{}
	for sub := range c.subscribersLocked {
		if !changes.settings && !changes.members[sub.Data.member.UserID] {
			continue
		}
		f, encoded := byView[sub.Data.view]
		if !encoded {
			server := c.views.ServerFor(sub.Data.member, c.roster.Counts().People)
			f = c.service.env.Budget.Fanout(message.Encode(message.Object{"type": "server_updated", "server": server}))
			defer f.Done()
			byView[sub.Data.view] = f
		}
		sub.Socket.Pass(f, nil)
	}
	if changes.plugins {
		c.broadcastLocked(message.Encode(struct {
			Type     string `json:"type"`
			ServerID string `json:"serverId"`
			directory.Plugins
		}{"plugin_requirements", c.id, c.views.Plugins()}), nil)
	}
}

// announceRequest tells the moderators of a request to join, and its maker of the decision.
func (sv *Service) announceRequest(e event.Event) {
	decided := e.Kind == event.RequestDecided
	announcement := message.Object{"type": "join_request", "serverId": e.ServerID, "request": e.Detail}
	if decided {
		announcement["type"] = "request_update"
	}
	raw := message.Encode(announcement)
	if decided {
		for _, s := range sv.host.SocketsOf(e.UserID) {
			s.Pass(wire.Single(raw), nil)
		}
	}
	c := sv.find(e.ServerID)
	if c == nil {
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.broadcastLocked(raw, func(sub *subscription) bool {
		return sub.Data.member.UserID != e.UserID && c.views.Can(sub.Data.member, directory.ManageRequests, "")
	})
}
