package community

import (
	"context"
	"slices"

	"switchboard/data"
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
			err = sv.announceMember(ctx, e.ServerID, e.UserID, "added")
		case event.UserRenamed:
			err = sv.announceRename(ctx, e.UserID)
		case event.RequestMade:
			sv.announceOwnList(e.UserID, "requests")
		case event.RequestChanged:
			sv.announceOwnList(e.UserID, "requests")
			sv.announceToHolders(e.ServerID, "requests", directory.ManageRequests)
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

func (sv *Service) announceRename(ctx context.Context, userID string) error {
	if sv.Active() == 0 {
		return nil
	}
	memberships, err := sv.directory.Memberships(ctx, userID)
	if err != nil {
		return err
	}
	for serverID := range memberships {
		if err := sv.announceMember(ctx, serverID, userID, "renamed"); err != nil {
			return err
		}
	}
	return nil
}

// announceMember sends the member along in field, so that a crowd which arrives does not make every watcher read the list.
func (sv *Service) announceMember(ctx context.Context, serverID, userID, field string) error {
	c := sv.find(serverID)
	if c == nil || !c.hasMemberWatchers() {
		return nil
	}
	member, err := sv.directory.MemberToAnnounce(ctx, serverID, userID)
	if fault.Is(err, fault.KindNotFound) { // they have left since
		return nil
	}
	if err != nil {
		return err
	}
	announcement := listChanged(serverID, "members")
	if field != "added" || c.hasDefaultView(member) {
		announcement[field] = member
	}
	raw := message.Encode(announcement)
	c.mu.Lock()
	defer c.mu.Unlock()
	c.full.Broadcast(raw, isWatcher)
	return nil
}

// hasDefaultView reports whether a member views exactly the channels that are not private, as clients
// assume of an added member. An override from an earlier membership can make that untrue.
func (c *community) hasDefaultView(member data.Member) bool {
	rules := c.rules.Load()
	return rules != nil && rules.SightOf(directory.Member{UserID: member.UserID, RoleIDs: member.RoleIDs}) == rules.SightOf(directory.Member{})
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

func isWatcher(sub *subscription) bool { return sub.Socket.WatchesLists.Load() }

func listChanged(serverID, list string) message.Object {
	return message.Object{"type": "list_changed", "serverId": serverID, "list": list}
}
