package directory

import (
	"context"
	"errors"
	"time"

	"switchboard/data"
	"switchboard/internal/fault"
)

var (
	errPrivate          = fault.Forbidden("this server is private; you need an invite, or can ask to join").WithCode("PRIVATE_SERVER")
	errPasswordRequired = fault.Forbidden("this server needs a password").WithCode("PASSWORD_REQUIRED")
	errWrongPassword    = fault.Forbidden("that is not this server's password").WithCode("WRONG_PASSWORD")
	errKicked           = fault.Forbidden("you were kicked from this server; join it again to return").WithCode("NOT_MEMBER")
	errFull             = fault.Conflict("SERVER_FULL", "this server is full")
)

// A Key is what someone offers in order to join. An invite is tried in place of the password.
type Key struct {
	Password string `json:"password,omitempty"`
	InviteID string `json:"inviteId,omitempty"`
}

// Joined is the result of joining.
type Joined struct {
	Server       Server `json:"server"`
	JoinedBefore bool   `json:"joinedBefore"` // the actor was a member already
}

// An attempt is one try to join.
type attempt struct {
	Key
	bySocket bool   // which a client does by itself, so it does not undo a kick
	matched  string // the hash that Password was found to match
}

// Join makes the actor a member.
func (s *Service) Join(ctx context.Context, a Actor, serverID string, key Key) (Joined, error) {
	key.InviteID = canonicalID(key.InviteID)
	acc, joinedBefore, err := s.join(ctx, a, serverID, attempt{Key: key})
	if err != nil {
		return Joined{}, err
	}
	return Joined{Server: s.show(ctx, acc), JoinedBefore: joinedBefore}, nil
}

// JoinBySocket is Join for a socket: with no password or invite, and not after a kick.
func (s *Service) JoinBySocket(ctx context.Context, a Actor, serverID string) error {
	if serverID != canonicalID(serverID) { // the hub would not find the membership under that spelling
		return errNoServer
	}
	_, _, err := s.join(ctx, a, serverID, attempt{bySocket: true})
	return err
}

func (s *Service) join(ctx context.Context, a Actor, serverID string, try attempt) (acc *access, joinedBefore bool, err error) {
	if acc, err = s.countJoinAttempt(ctx, a, serverID); err != nil || acc.isMember {
		return acc, true, err
	}
	look := func(r data.Reader) (err error) {
		if acc, err = readAccess(ctx, r, a, serverID); err != nil {
			return err
		}
		if joinedBefore = acc.isMember; joinedBefore {
			return nil
		}
		return s.checkMayJoin(ctx, r, acc, try)
	}
	// A first look turns most refusals away without the write lock, and tells
	// whether the password is worth its bcrypt.
	if err = s.store.Read(ctx, look); errors.Is(err, errWrongPassword) {
		try.matched, err = s.matchPassword(ctx, acc.server.PasswordHash, try.Password)
	}
	if err != nil {
		return nil, false, err
	}
	err = s.write(ctx, &a, func(tx *data.Tx) (err error) {
		if err := look(tx.Reader); err != nil || joinedBefore {
			return err
		}
		acc, err = s.completeJoin(ctx, tx, acc, try.InviteID)
		return err
	})
	return acc, joinedBefore, err
}

// countJoinAttempt is readAccess for someone who wants to join. It counts against
// their rate limit, unless they are a member already.
func (s *Service) countJoinAttempt(ctx context.Context, a Actor, serverID string) (*access, error) {
	acc, err := readAccess(ctx, s.store.Reader, a, serverID)
	if fault.Is(err, fault.KindNotFound) || err == nil && !acc.isMember {
		if err := s.joins.Take(ctx, a.limitKey(), s.opts.Now()); err != nil {
			return nil, err
		}
	}
	return acc, err
}

func (s *Service) matchPassword(ctx context.Context, hash, password string) (string, error) {
	if err := s.hashSlots.Acquire(ctx); err != nil {
		return "", err
	}
	defer s.hashSlots.Release()
	ok, _, err := s.opts.Hasher.Verify(ctx, hash, password)
	if err == nil && !ok {
		err = errWrongPassword
	}
	return hash, err
}

// checkMayJoin decides whether an outsider may join. Whether the community is full is for addMember to say.
func (s *Service) checkMayJoin(ctx context.Context, r data.Reader, acc *access, try attempt) error {
	server := &acc.server
	if err := s.checkNotBanned(ctx, r, server.ID, acc.actor.UserID); err != nil {
		return err
	}
	if try.bySocket {
		if kicked, err := r.WasKicked(ctx, server.ID, acc.actor.UserID); err != nil {
			return err
		} else if kicked {
			return errKicked
		}
	}
	switch {
	case try.InviteID != "":
		invite, err := r.Invite(ctx, try.InviteID)
		if err != nil {
			return data.OrMissing(err, errNoInvite)
		} else if invite.ServerID != server.ID {
			return errNoInvite
		}
		return s.checkInvite(invite)
	case server.IsPrivate:
		return errPrivate
	case server.PasswordHash == "", server.PasswordHash == try.matched:
		return nil
	case try.Password == "":
		return errPasswordRequired
	}
	return errWrongPassword
}

func (s *Service) checkNotBanned(ctx context.Context, r data.Reader, serverID, userID string) error {
	ban, err := r.Ban(ctx, serverID, userID, s.now())
	if banned, err := found(err); !banned {
		return err
	}
	until := ""
	if ban.ExpiresAt != 0 {
		until = " until " + time.UnixMilli(ban.ExpiresAt).UTC().Format(time.RFC3339)
	}
	return fault.Forbidden("this account is banned from the server%s", until).WithCode("BANNED")
}

// completeJoin uses up the invite of an actor who may join, adds them, and returns their access as a member.
func (s *Service) completeJoin(ctx context.Context, tx *data.Tx, acc *access, inviteID string) (*access, error) {
	if inviteID != "" {
		if err := tx.UseInvite(ctx, inviteID); err != nil {
			return nil, err
		}
	}
	err := s.addMember(ctx, tx, acc.server, acc.actor.UserID)
	acc.server.MemberCount++
	return newAccess(acc.actor, acc.server, nil, true), err
}

// addMember makes a member if there is room, which answers any request of theirs.
// Every way into a community ends here.
func (s *Service) addMember(ctx context.Context, tx *data.Tx, server data.Server, userID string) error {
	if server.MaxUsers > 0 && server.MemberCount >= server.MaxUsers {
		return errFull
	}
	if joined, err := tx.CountMemberships(ctx, userID); err != nil {
		return err
	} else if most := s.opts.Scale.Of(maxMemberships); joined >= most {
		return limitReached("one user can be a member of at most %d servers", most)
	}
	if err := tx.AddMember(ctx, server.ID, userID, s.now()); err != nil {
		return err
	}
	return settleRequest(ctx, tx, server.ID, userID, data.RequestApproved)
}
