package directory

import (
	"context"
	"slices"

	"switchboard/data"
	"switchboard/internal/fault"
)

// PutMember makes a user a member for an actor who manages servers. It passes
// over a password, privacy and a kick, but not a ban or a full server.
func (s *Service) PutMember(ctx context.Context, a Actor, serverID, userID string) (Joined, error) {
	var after *access
	var joinedBefore bool
	err := s.change(ctx, a, serverID, managingServers, func(tx *data.Tx, acc *access) (err error) {
		after = acc
		if _, err := tx.User(ctx, userID); err != nil {
			return data.OrMissing(err, errNoUser)
		}
		_, err = tx.Member(ctx, acc.server.ID, userID)
		if joinedBefore, err = found(err); err != nil || joinedBefore {
			return err
		}
		if err := s.checkNotBanned(ctx, tx.Reader, acc.server.ID, userID); err != nil {
			return err
		}
		if err := s.addMember(ctx, tx, acc.server, userID); err != nil {
			return err
		}
		after, err = readAccess(ctx, tx.Reader, acc.actor, serverID)
		return err
	})
	if err != nil {
		return Joined{}, err
	}
	return Joined{Server: s.show(ctx, after), JoinedBefore: joinedBefore}, nil
}

func managingServers(acc *access) error {
	if !acc.actor.ManagesServers {
		return fault.Forbidden("you need the MANAGE_SERVERS permission")
	}
	return nil
}

// Locate refuses a server, or a channel of it, that does not exist, and returns
// the server's id as it is stored. It does not ask who wants to know.
func (s *Service) Locate(ctx context.Context, serverID, channelID string) (string, error) {
	server, err := findServer(ctx, s.store.Reader, serverID)
	if err == nil && channelID != "" && !slices.ContainsFunc(server.Channels, func(c data.Channel) bool { return c.ID == channelID }) {
		err = fault.NotFound("there is no such channel")
	}
	return server.ID, err
}
