package directory

import (
	"cmp"
	"context"
	"math"
	"strings"
	"time"

	"github.com/google/uuid"

	"switchboard/data"
	"switchboard/internal/fault"
)

const (
	defaultInviteLife = 10 * 24 * time.Hour
	maxInviteLife     = 10 * 365 * 24 * time.Hour

	// maxInvites bounds a server's working invites, and again the spent ones
	// that are kept to tell a latecomer why they cannot come in.
	maxInvites = 1000
)

var (
	errNoInvite      = fault.NotFound("there is no such invite")
	errInviteExpired = fault.New(fault.KindGone, "INVITE_EXPIRED", "this invite has expired, been used up or been revoked")
)

// An Invite lets whoever has its link past a server's privacy and password.
type Invite struct {
	data.Invite
	InviteURL string `json:"inviteUrl"`
}

// InviteLimits say when an invite stops working.
type InviteLimits struct {
	ExpiresInMs *int64 `json:"expiresInMs,omitempty"`
	MaxUses     *int   `json:"maxUses,omitempty"` // 0 is no limit
}

// An InvitePreview is what an invite shows before it is used.
type InvitePreview struct {
	ID        string        `json:"id"`
	ServerID  string        `json:"serverId"`
	ExpiresAt int64         `json:"expiresAt"`
	Server    ServerPreview `json:"server"`
}

// A ServerPreview is as much of a community as an invited person needs in order to decide.
type ServerPreview struct {
	ID          string   `json:"id"`
	Name        string   `json:"name"`
	Description string   `json:"description"`
	Tags        []string `json:"tags"`
	IsPrivate   bool     `json:"isPrivate"`
	MemberCount int      `json:"memberCount"`
}

func (s *Service) showInvite(invite data.Invite) Invite {
	return Invite{invite, strings.TrimSuffix(s.opts.PublicURL, "/") + "/invite/" + invite.ID}
}

func (s *Service) checkInvite(invite data.Invite) error {
	if invite.ExpiresAt <= s.now() || invite.MaxUses > 0 && invite.Uses >= invite.MaxUses {
		return errInviteExpired
	}
	return nil
}

// CreateInvite makes an invite.
func (s *Service) CreateInvite(ctx context.Context, a Actor, serverID string, limits InviteLimits) (Invite, error) {
	invite := data.Invite{ID: uuid.NewString(), CreatedBy: a.UserID, CreatedAt: s.now()}
	err := s.change(ctx, a, serverID, permission(CreateInvites), func(tx *data.Tx, acc *access) error {
		life := defaultInviteLife.Milliseconds()
		err := cmp.Or(
			set(&life, limits.ExpiresInMs, between("expiresInMs", 1, maxInviteLife.Milliseconds())),
			set(&invite.MaxUses, limits.MaxUses, between("maxUses", 0, math.MaxInt32)),
		)
		if err != nil {
			return err
		}
		if working, err := tx.CountWorkingInvites(ctx, acc.server.ID, invite.CreatedAt); err != nil {
			return err
		} else if working >= maxInvites {
			return limitReached("a server can have at most %d working invites; revoke one", maxInvites)
		}
		invite.ServerID, invite.ExpiresAt = acc.server.ID, invite.CreatedAt+life
		return tx.AddInvite(ctx, invite, maxInvites)
	})
	return s.showInvite(invite), err
}

// Invites lists those that still work, the newest first.
func (s *Service) Invites(ctx context.Context, a Actor, serverID string, page data.Page) ([]Invite, error) {
	acc, err := requireAccess(ctx, s.store.Reader, a, serverID, permission(CreateInvites))
	if err != nil {
		return nil, err
	}
	stored, err := s.store.Invites(ctx, acc.server.ID, s.now(), page)
	invites := make([]Invite, len(stored))
	for i, invite := range stored {
		invites[i] = s.showInvite(invite)
	}
	return invites, err
}

// RevokeInvite ends an invite.
func (s *Service) RevokeInvite(ctx context.Context, a Actor, serverID, inviteID string) error {
	return s.change(ctx, a, serverID, permission(CreateInvites), func(tx *data.Tx, acc *access) error {
		if revoked, err := tx.RevokeInvite(ctx, acc.server.ID, canonicalID(inviteID)); err != nil || revoked {
			return err
		}
		return errNoInvite
	})
}

// PreviewInvite says where a working invite leads.
func (s *Service) PreviewInvite(ctx context.Context, inviteID string) (InvitePreview, error) {
	invite, err := s.store.Invite(ctx, canonicalID(inviteID))
	if err != nil {
		return InvitePreview{}, data.OrMissing(err, errNoInvite)
	}
	if err := s.checkInvite(invite); err != nil {
		return InvitePreview{}, err
	}
	server, err := findServer(ctx, s.store.Reader, invite.ServerID)
	return InvitePreview{
		ID: invite.ID, ServerID: server.ID, ExpiresAt: invite.ExpiresAt,
		Server: ServerPreview{
			ID: server.ID, Name: server.Name, Description: server.Description, Tags: server.Tags,
			IsPrivate: server.IsPrivate, MemberCount: server.MemberCount,
		},
	}, err
}
