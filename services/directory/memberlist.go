package directory

import (
	"context"
	"slices"

	"switchboard/data"
)

// A ListedMember is an entry in a community's list of members.
type ListedMember struct {
	data.Member
	Online     bool   `json:"online"`
	Status     string `json:"status,omitempty" doc:"Only while online; offline for someone who chose to appear so" oneof:"online away busy offline"`
	MutedUntil int64  `json:"mutedUntil,omitempty" doc:"Absent unless muted; the end of the year 9999 for a mute without end"`
}

// A MemberFilter narrows a list of members. The zero filter passes all.
type MemberFilter struct {
	Query     string // words that must each occur in the names that others see
	Online    *bool
	ChannelID string // a channel that they must be able to view
}

// Members returns a page of the members who pass a filter, in the order they joined, and how many pass in all.
func (s *Service) Members(ctx context.Context, a Actor, serverID string, f MemberFilter, page data.Page) ([]ListedMember, int, error) {
	acc, err := requireAccess(ctx, s.store.Reader, a, serverID, membership)
	if err != nil {
		return nil, 0, err
	}
	if f.Query, err = cleanQuery(f.Query); err != nil {
		return nil, 0, err
	}
	if f.ChannelID != "" {
		channel, err := acc.visibleChannel(f.ChannelID)
		if err != nil {
			return nil, 0, err
		}
		if acc.isOpenToAll(channel) {
			f.ChannelID = "" // which spares reading every member
		}
	}
	online := s.presence.Online(ctx, acc.server.ID)
	members, total, err := s.findMembers(ctx, &acc.Rules, f, online, page)
	if err != nil {
		return nil, 0, err
	}
	listed, err := s.showMembers(ctx, acc.server.ID, online, members...)
	return listed, total, err
}

func (s *Service) findMembers(ctx context.Context, rules *Rules, f MemberFilter, online map[string]string, page data.Page) ([]data.Member, int, error) {
	server := &rules.server
	if f == (MemberFilter{}) {
		members, err := s.store.Members(ctx, server.ID, page)
		return members, server.MemberCount, err
	}
	// The database does not know who is online or may view a channel, so it gives the id of every match, and then the rows of one page.
	ids, err := s.store.MemberIDs(ctx, server.ID, f.Query)
	if err != nil {
		return nil, 0, err
	}
	if f.Online != nil {
		ids = slices.DeleteFunc(ids, func(id string) bool { return (online[id] != "") != *f.Online })
	}
	if f.ChannelID != "" {
		roleIDs, err := s.store.RoleHolders(ctx, server.ID)
		if err != nil {
			return nil, 0, err
		}
		channel := rules.channel(f.ChannelID)
		ids = slices.DeleteFunc(ids, func(id string) bool { return !rules.views(Member{UserID: id, RoleIDs: roleIDs[id]}, channel) })
	}
	members, err := s.store.MembersAmong(ctx, server.ID, data.PageOf(ids, page))
	return members, len(ids), err
}

// Member returns one member.
func (s *Service) Member(ctx context.Context, a Actor, serverID, userID string) (ListedMember, error) {
	acc, err := requireAccess(ctx, s.store.Reader, a, serverID, membership)
	if err != nil {
		return ListedMember{}, err
	}
	member, err := s.store.Member(ctx, acc.server.ID, userID)
	if err != nil {
		return ListedMember{}, data.OrMissing(err, errNoMember)
	}
	listed, err := s.showMembers(ctx, acc.server.ID, s.presence.Online(ctx, acc.server.ID), member)
	return listed[0], err
}

func (s *Service) showMembers(ctx context.Context, serverID string, online map[string]string, members ...data.Member) ([]ListedMember, error) {
	ids := make([]string, len(members))
	for i, member := range members {
		ids[i] = member.UserID
	}
	mutedUntil, err := s.mutedUntil(ctx, s.store.Reader, serverID, ids...)
	listed := make([]ListedMember, len(members))
	for i, member := range members {
		listed[i] = ListedMember{member, online[member.UserID] != "", online[member.UserID], mutedUntil[member.UserID]}
	}
	return listed, err
}

// MemberToAnnounce reads a member for the hub, which tells the other members of them.
func (s *Service) MemberToAnnounce(ctx context.Context, serverID, userID string) (data.Member, error) {
	member, err := s.store.Member(ctx, serverID, userID)
	return member, data.OrMissing(err, errNoMember)
}
