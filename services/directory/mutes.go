package directory

import (
	"cmp"
	"context"
	"errors"

	"switchboard/data"
)

const maxMutes = 100_000

// Mute silences a user in a community, whether or not they are a member now. The hub enforces it.
func (s *Service) Mute(ctx context.Context, a Actor, serverID string, c Sanction) error {
	return s.moderate(ctx, a, serverID, KickMembers, &c, func(tx *data.Tx, acc *access) error {
		now := s.now()
		if err := c.checkExpiry(now); err != nil {
			return err
		}
		if err := acc.checkOutranks(ctx, tx.Reader, c.TargetUserID); err != nil {
			return err
		}
		mute := data.Mute{UserID: c.TargetUserID, MutedBy: a.UserID, Reason: c.Reason, CreatedAt: now, ExpiresAt: c.ExpiresAt}
		if mutes, err := tx.AddMute(ctx, acc.server.ID, mute); err != nil {
			return err
		} else if mutes > maxMutes {
			return limitReached("a server can have at most %d mutes", maxMutes)
		}
		return s.record(ctx, tx, acc, "mute", c)
	})
}

// Unmute lifts a user's mute, if there is one. Rank counts here too, or a muted moderator could lift their own.
func (s *Service) Unmute(ctx context.Context, a Actor, serverID string, c Sanction) error {
	c.ExpiresAt = 0
	return s.moderate(ctx, a, serverID, KickMembers, &c, func(tx *data.Tx, acc *access) error {
		if lifted, err := tx.DeleteMute(ctx, acc.server.ID, c.TargetUserID, s.now()); !lifted {
			return err
		}
		err := acc.checkOutranks(ctx, tx.Reader, c.TargetUserID)
		if err != nil && !errors.Is(err, errNoUser) { // a mute can outlast its account
			return err
		}
		return s.record(ctx, tx, acc, "unmute", c)
	})
}

// Mutes lists the mutes in force, the newest first.
func (s *Service) Mutes(ctx context.Context, a Actor, serverID string, page data.Page) ([]data.Mute, error) {
	acc, err := requireAccess(ctx, s.store.Reader, a, serverID, permission(KickMembers))
	if err != nil {
		return nil, err
	}
	return s.store.Mutes(ctx, acc.server.ID, s.now(), page)
}

// checkOutranks refuses unless the actor ranks above a user, who need not be a member.
func (acc *access) checkOutranks(ctx context.Context, r data.Reader, userID string) error {
	target, err := acc.user(ctx, r, userID)
	if err != nil {
		return err
	}
	return acc.checkRank(acc.position(target))
}

// mutedUntil returns when the mutes of those users who have one end, by user id.
func (s *Service) mutedUntil(ctx context.Context, r data.Reader, serverID string, userIDs ...string) (map[string]int64, error) {
	mutes, err := r.MutesOf(ctx, serverID, s.now(), userIDs...)
	until := make(map[string]int64, len(mutes))
	for _, mute := range mutes {
		until[mute.UserID] = cmp.Or(mute.ExpiresAt, Forever)
	}
	return until, err
}
