package data

import (
	"context"

	"switchboard/data/event"
)

// A Ban keeps a user out of a server. The names of a deleted account are empty.
type Ban struct {
	UserID      string `json:"userId"`
	Username    string `json:"username"`
	DisplayName string `json:"displayName"`
	BannedBy    string `json:"bannedBy"`
	Reason      string `json:"reason"`
	CreatedAt   int64  `json:"createdAt"`
	ExpiresAt   int64  `json:"expiresAt,omitempty"`
}

// A ModerationEntry says who did what to whom. The name of a deleted account is empty.
type ModerationEntry struct {
	Action       string `json:"action" oneof:"kick ban unban mute unmute transfer"`
	ActorUserID  string `json:"actorUserId"`
	ActorName    string `json:"actorName"`
	TargetUserID string `json:"targetUserId"`
	TargetName   string `json:"targetName"`
	Reason       string `json:"reason"`
	CreatedAt    int64  `json:"createdAt"`
	ExpiresAt    int64  `json:"expiresAt,omitempty"`
}

var selectBans = `
	SELECT b.user_id, u.username, ` + bothNames("u") + `, b.banned_by, b.reason, b.created_at, b.expires_at
	FROM bans b LEFT JOIN users u ON u.id = b.user_id WHERE b.server_id = ? AND (b.expires_at = 0 OR b.expires_at > ?) `

func banFields(b *Ban) []any {
	return []any{&b.UserID, asPublicUsername(&b.Username), asPublicDisplayName(&b.DisplayName), &b.BannedBy, &b.Reason, &b.CreatedAt, &b.ExpiresAt}
}

// Ban finds the ban that is in force on a user.
func (r Reader) Ban(ctx context.Context, serverID, userID string, now int64) (Ban, error) {
	return one(ctx, r, banFields, selectBans+`AND b.user_id = ?`, serverID, now, userID)
}

// Bans lists the bans in force, the newest first.
func (r Reader) Bans(ctx context.Context, serverID string, now int64, page Page) ([]Ban, error) {
	return list(ctx, r, banFields, selectBans+`ORDER BY b.seq DESC LIMIT ? OFFSET ?`, serverID, now, page.Limit, page.Offset)
}

// AddBan stores a ban in place of any other on that user, drops the bans that
// have run out, and returns how many are left.
func (tx *Tx) AddBan(ctx context.Context, serverID string, b Ban) (int, error) {
	err := tx.exec(ctx, `DELETE FROM bans WHERE server_id = ? AND (user_id = ? OR NOT `+inForce+`)`, serverID, b.UserID, b.CreatedAt)
	if err != nil {
		return 0, err
	}
	err = tx.exec(ctx, `INSERT INTO bans (server_id, user_id, banned_by, reason, created_at, expires_at) VALUES (?, ?, ?, ?, ?, ?)`,
		serverID, b.UserID, b.BannedBy, b.Reason, b.CreatedAt, b.ExpiresAt)
	if err != nil {
		return 0, err
	}
	return one(ctx, tx.Reader, column[int], `SELECT count(*) FROM bans WHERE server_id = ?`, serverID)
}

// DeleteBan lifts a ban, and reports whether there was one.
func (tx *Tx) DeleteBan(ctx context.Context, serverID, userID string) (bool, error) {
	n, err := tx.execCount(ctx, `DELETE FROM bans WHERE server_id = ? AND user_id = ?`, serverID, userID)
	return n > 0, err
}

// WasKicked reports whether a user was kicked and has not joined since.
func (r Reader) WasKicked(ctx context.Context, serverID, userID string) (bool, error) {
	return one(ctx, r, column[bool], `SELECT count(*) > 0 FROM kicks WHERE server_id = ? AND user_id = ?`, serverID, userID)
}

// AddKick remembers that a member was kicked.
func (tx *Tx) AddKick(ctx context.Context, serverID, userID string) error {
	return tx.exec(ctx, `INSERT INTO kicks (server_id, user_id) VALUES (?, ?)`, serverID, userID)
}

// ModerationLog lists a server's entries, the newest first.
func (r Reader) ModerationLog(ctx context.Context, serverID string, page Page) ([]ModerationEntry, error) {
	fields := func(e *ModerationEntry) []any {
		return []any{
			&e.Action, &e.ActorUserID, asPublicDisplayName(&e.ActorName), &e.TargetUserID, asPublicDisplayName(&e.TargetName),
			&e.Reason, &e.CreatedAt, &e.ExpiresAt,
		}
	}
	return list(ctx, r, fields, `
		SELECT l.action, l.actor_id, `+bothNames("a")+`, l.target_id, `+bothNames("t")+`,
			l.reason, l.created_at, l.expires_at
		FROM moderation_log l LEFT JOIN users a ON a.id = l.actor_id LEFT JOIN users t ON t.id = l.target_id
		WHERE l.server_id = ? ORDER BY l.seq DESC LIMIT ? OFFSET ?`, serverID, page.Limit, page.Offset)
}

// LogModeration adds an entry to a server's log, which keeps only the newest.
func (tx *Tx) LogModeration(ctx context.Context, serverID string, e ModerationEntry, keep int) error {
	tx.Emit(event.Event{Kind: event.ModerationLogged, ServerID: serverID})
	err := tx.exec(ctx, `
		INSERT INTO moderation_log (server_id, action, actor_id, target_id, reason, created_at, expires_at)
		VALUES (?, ?, ?, ?, ?, ?, ?)`, serverID, e.Action, e.ActorUserID, e.TargetUserID, e.Reason, e.CreatedAt, e.ExpiresAt)
	if err != nil {
		return err
	}
	return tx.keepNewest(ctx, keep, serverID, "moderation_log", "TRUE")
}
