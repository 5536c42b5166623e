package community

import (
	"context"
	"slices"

	"switchboard/data/event"
	"switchboard/internal/fault"
	"switchboard/rtc/message"
	"switchboard/rtc/socket"
	"switchboard/rtc/wire"
	"switchboard/services/directory"
)

// A client that shows lists from the REST API, such as a server's invites, sends watch_lists.
// It is then told when to read one of them again. Other sockets are spared these messages.

func watchLists(s *socket.Socket, _ *message.Message) error {
	s.WatchesLists.Store(true)
	return nil
}

// AnnounceLists sends list_changed and own_list_changed. It runs in the event bus's first stage,
// after the hub has applied the same events, so a user who is told of a new server can subscribe to it at once.
func (sv *Service) AnnounceLists(ctx context.Context, events []event.Event) error {
	for _, e := range events {
		var err error
		switch e.Kind {
		case event.MemberAdded:
			sv.announceOwnList(e.UserID, "servers")
			err = sv.announceNewMember(ctx, e.ServerID, e.UserID)
		case event.UserRenamed:
			err = sv.announceRename(ctx, e.UserID)
		case event.RequestMade:
			sv.announceOwnList(e.UserID, "requests")
		case event.BlockChanged:
			sv.announceOwnList(e.ByUserID, "blocks")
		case event.InvitesChanged:
			sv.announceToHolders(e.ServerID, "invites", directory.CreateInvites)
		case event.ModerationLogged:
			sv.announceToHolders(e.ServerID, "moderation", directory.KickMembers, directory.BanMembers)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (sv *Service) announceOwnList(userID, list string) {
	for _, s := range sv.host.SocketsOf(userID) {
		if s.WatchesLists.Load() {
			s.Pass(wire.Single(message.Encode(message.Object{"type": "own_list_changed", "list": list})), nil)
		}
	}
}

// announceToHolders tells the subscribers who have any of the permissions, with which the list can be read.
func (sv *Service) announceToHolders(serverID, list string, permissions ...directory.Permission) {
	c := sv.find(serverID)
	if c == nil {
		return
	}
	raw := message.Encode(listChanged(serverID, list))
	c.mu.Lock()
	defer c.mu.Unlock()
	for sub := range c.subscribersLocked {
		mayRead := func(p directory.Permission) bool { return c.views.Can(sub.Data.member, p, "") }
		if isWatcher(sub) && slices.ContainsFunc(permissions, mayRead) {
			sub.Socket.Pass(wire.Single(raw), nil)
		}
	}
}

// announceNewMember sends the member along, so that a crowd which arrives does not make every watcher read the list.
func (sv *Service) announceNewMember(ctx context.Context, serverID, userID string) error {
	c := sv.find(serverID)
	if c == nil || !c.hasMemberWatchers() {
		return nil
	}
	member, err := sv.directory.Newcomer(ctx, serverID, userID)
	if fault.Is(err, fault.KindNotFound) { // they have left already
		return nil
	}
	if err != nil {
		return err
	}
	announcement := listChanged(serverID, "members")
	// A client takes an added member to view every channel that is not private. An override
	// from an earlier membership can make that untrue, and then the client must read the list.
	rules := c.rules.Load()
	if rules != nil && rules.SightOf(directory.Member{UserID: userID, RoleIDs: member.RoleIDs}) == rules.SightOf(directory.Member{}) {
		announcement["added"] = member
	}
	c.broadcastToMemberWatchers(announcement)
	return nil
}

func (sv *Service) announceRename(ctx context.Context, userID string) error {
	if sv.Active() == 0 {
		return nil
	}
	memberships, err := sv.directory.Memberships(ctx, userID)
	for serverID := range memberships {
		if c := sv.find(serverID); c != nil && c.hasMemberWatchers() {
			c.broadcastToMemberWatchers(listChanged(serverID, "members"))
		}
	}
	return err
}

// hasMemberWatchers leaves out subscribers with summary presence, which have asked not to hear of each person.
func (c *community) hasMemberWatchers() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	for sub := range c.full.All {
		if isWatcher(sub) {
			return true
		}
	}
	return false
}

func (c *community) broadcastToMemberWatchers(announcement message.Object) {
	raw := message.Encode(announcement)
	c.mu.Lock()
	defer c.mu.Unlock()
	c.full.Broadcast(raw, isWatcher)
}

func isWatcher(sub *subscription) bool { return sub.Socket.WatchesLists.Load() }

func listChanged(serverID, list string) message.Object {
	return message.Object{"type": "list_changed", "serverId": serverID, "list": list}
}
