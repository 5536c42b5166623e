package community

import (
	"context"
	"maps"
	"slices"

	"switchboard/data"
	"switchboard/data/event"
	"switchboard/rtc/message"
	"switchboard/services/directory"
)

// The hub calls the functions in this file during the event bus's first stage, in which access ends.

// AnnounceRemoval tells a server's members that a user is out, and the user too unless they have joined again.
// Clients hang up on hearing this, so it needs no subscription and is never skipped.
func (sv *Service) AnnounceRemoval(e event.Event, access *data.UserAccess) {
	raw := message.Encode(message.Object{"type": "member_removed", "serverId": e.ServerID, "oderId": e.UserID, "reason": e.Reason})
	if _, isBack := access.Memberships[e.ServerID]; !isBack {
		for _, s := range sv.host.SocketsOf(e.UserID) {
			s.Out.Send(raw)
		}
	}
	c := sv.find(e.ServerID)
	if c == nil {
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	for cl := range c.members {
		sv.env.Pace()
		if cl.User.ID != e.UserID && !cl.Compat {
			cl.Out.Send(raw)
		}
	}
}

// AnnounceMember tells a server's subscribers of a member's new roles or mute.
func (sv *Service) AnnounceMember(e event.Event, access *data.UserAccess) {
	c := sv.find(e.ServerID)
	roleIDs, isMember := access.Memberships[e.ServerID]
	if c == nil || !isMember {
		return
	}
	update := message.Object{"type": "member_updated", "serverId": c.id, "oderId": e.UserID, "roleIds": append([]string{}, roleIDs...)}
	if until, muted := access.MutedUntil[c.id]; muted {
		update["mutedUntil"] = min(until, directory.Forever)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.broadcastLocked(message.Encode(update), nil)
}

// Delete tells a server's members that it is gone, and takes them out one by one.
func (sv *Service) Delete(serverID string) {
	c := sv.find(serverID)
	if c == nil {
		return
	}
	raw := message.Encode(message.Object{"type": "server_deleted", "serverId": serverID})
	for _, cl := range c.markDeleted() {
		if !cl.Compat {
			cl.Out.Send(raw)
		}
		sv.SocketChanged(cl.Socket)
	}
}

// markDeleted returns the members. It empties the lists first, so that nobody is told who leaves a server that is gone.
func (c *community) markDeleted() (members []*client) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.deleted {
		return nil
	}
	c.deleted = true
	c.rules.Store(nil)
	for _, sub := range slices.Collect(c.subscribersLocked) {
		c.full.Remove(sub)
		c.summary.Remove(sub)
	}
	return slices.Collect(maps.Keys(c.members))
}

// DeleteMissing is for when events were lost. It deletes the communities whose server is no longer in the store.
func (sv *Service) DeleteMissing(ctx context.Context) error {
	for _, serverID := range sv.serverIDs() {
		rules, err := sv.readRules(ctx, serverID)
		if err != nil {
			return err
		}
		if rules == nil {
			sv.Delete(serverID)
		}
	}
	return nil
}

func (sv *Service) serverIDs() []string {
	sv.mu.RLock()
	defer sv.mu.RUnlock()
	return slices.Collect(maps.Keys(sv.communities))
}
