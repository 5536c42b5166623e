package directory

import (
	"context"

	"switchboard/data"
	"switchboard/internal/fault"
	"switchboard/internal/text"
)

const (
	maxReason      = 1000 // characters; also of a request's message
	maxBans        = 100_000
	keptLogEntries = 10_000

	// Forever is the end of the year 9999, the last time that every client can write as a date.
	Forever = 253402300799999
)

// A Sanction names whom a moderator acts on, and why.
type Sanction struct {
	TargetUserID string `json:"targetUserId" required:"true"`
	Reason       string `json:"reason,omitempty"`
	ExpiresAt    int64  `json:"expiresAt,omitempty"` // of a ban or mute; 0 is never
}

func (c *Sanction) clean() (err error) {
	if c.TargetUserID = text.Trim(c.TargetUserID); c.TargetUserID == "" {
		return fault.Invalid("targetUserId is required")
	}
	c.Reason, err = text.Paragraph("reason", c.Reason, maxReason)
	return err
}

func (c *Sanction) checkExpiry(now int64) error {
	if c.ExpiresAt != 0 && (c.ExpiresAt <= now || c.ExpiresAt > Forever) {
		return fault.Invalid("expiresAt must be a time in the future, in Unix milliseconds")
	}
	return nil
}

// moderate runs f with a sanction that is in order, for an actor who holds p.
func (s *Service) moderate(ctx context.Context, a Actor, serverID string, p Permission, c *Sanction, f func(*data.Tx, *access) error) error {
	return s.change(ctx, a, serverID, permission(p), func(tx *data.Tx, acc *access) error {
		if err := c.clean(); err != nil {
			return err
		}
		return f(tx, acc)
	})
}

// Kick removes a member, who may join again, though not by merely reconnecting.
func (s *Service) Kick(ctx context.Context, a Actor, serverID string, c Sanction) error {
	c.ExpiresAt = 0
	return s.moderate(ctx, a, serverID, KickMembers, &c, func(tx *data.Tx, acc *access) error {
		target, err := acc.member(ctx, tx.Reader, c.TargetUserID)
		if err != nil {
			return err
		}
		if err := acc.expel(ctx, tx, target, reasonKicked); err != nil {
			return err
		}
		if err := tx.AddKick(ctx, acc.server.ID, target.UserID); err != nil {
			return err
		}
		return s.record(ctx, tx, acc, "kick", c)
	})
}

// Ban keeps a user out, whether or not they are a member now.
func (s *Service) Ban(ctx context.Context, a Actor, serverID string, c Sanction) error {
	return s.moderate(ctx, a, serverID, BanMembers, &c, func(tx *data.Tx, acc *access) error {
		now := s.now()
		if err := c.checkExpiry(now); err != nil {
			return err
		}
		target, err := acc.user(ctx, tx.Reader, c.TargetUserID)
		if err != nil {
			return err
		}
		if err := acc.expel(ctx, tx, target, reasonBanned); err != nil {
			return err
		}
		ban := data.Ban{UserID: target.UserID, BannedBy: a.UserID, Reason: c.Reason, CreatedAt: now, ExpiresAt: c.ExpiresAt}
		if bans, err := tx.AddBan(ctx, acc.server.ID, ban); err != nil {
			return err
		} else if bans > maxBans {
			return limitReached("a server can have at most %d bans", maxBans)
		}
		if err := settleRequest(ctx, tx, acc.server.ID, target.UserID, data.RequestRejected); err != nil {
			return err
		}
		return s.record(ctx, tx, acc, "ban", c)
	})
}

// Unban lifts a user's ban, if there is one. It does not make them a member again.
func (s *Service) Unban(ctx context.Context, a Actor, serverID string, c Sanction) error {
	c.ExpiresAt = 0
	return s.moderate(ctx, a, serverID, BanMembers, &c, func(tx *data.Tx, acc *access) error {
		if lifted, err := tx.DeleteBan(ctx, acc.server.ID, c.TargetUserID); !lifted {
			return err
		}
		return s.record(ctx, tx, acc, "unban", c)
	})
}

// Bans lists the bans in force, the newest first.
func (s *Service) Bans(ctx context.Context, a Actor, serverID string, page data.Page) ([]data.Ban, error) {
	acc, err := requireAccess(ctx, s.store.Reader, a, serverID, permission(BanMembers))
	if err != nil {
		return nil, err
	}
	return s.store.Bans(ctx, acc.server.ID, s.now(), page)
}

// ModerationLog lists kicks, bans, mutes, their lifting, and transfers, the newest first.
func (s *Service) ModerationLog(ctx context.Context, a Actor, serverID string, page data.Page) ([]data.ModerationEntry, error) {
	acc, err := requireAccess(ctx, s.store.Reader, a, serverID, permission(KickMembers|BanMembers))
	if err != nil {
		return nil, err
	}
	return s.store.ModerationLog(ctx, acc.server.ID, page)
}

// expel removes someone of a lower rank. Their invites go too, or they could let themselves back in.
func (acc *access) expel(ctx context.Context, tx *data.Tx, target Member, reason string) error {
	if err := acc.checkRank(acc.position(target)); err != nil {
		return err
	}
	if err := tx.RevokeInvitesBy(ctx, acc.server.ID, target.UserID); err != nil {
		return err
	}
	return acc.remove(ctx, tx, target.UserID, reason)
}

func (s *Service) record(ctx context.Context, tx *data.Tx, acc *access, action string, c Sanction) error {
	return tx.LogModeration(ctx, acc.server.ID, data.ModerationEntry{
		Action: action, ActorUserID: acc.actor.UserID, TargetUserID: c.TargetUserID,
		Reason: c.Reason, CreatedAt: s.now(), ExpiresAt: c.ExpiresAt,
	}, keptLogEntries)
}
