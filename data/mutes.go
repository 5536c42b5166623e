package data

import (
	"context"

	"switchboard/data/event"
)

// A Mute keeps what a user writes or says from reaching others in a server. The names of a deleted account are empty.
type Mute struct {
	UserID      string   `json:"userId"`
	Username    string   `json:"username"`
	DisplayName string   `json:"displayName"`
	RoleIDs     []string `json:"roleIds" doc:"Their roles, which decide who may unmute them"`
	MutedBy     string   `json:"mutedBy"`
	Reason      string   `json:"reason"`
	CreatedAt   int64    `json:"createdAt"`
	ExpiresAt   int64    `json:"expiresAt,omitempty"`
}

// inForce is the condition on a ban or mute that has not run out. Its argument is the time.
const inForce = `(expires_at = 0 OR expires_at > ?)`

var selectMutes = `
	SELECT m.user_id, u.username, ` + bothNames("u") + `, mem.role_ids, m.muted_by, m.reason, m.created_at, m.expires_at
	FROM mutes m LEFT JOIN users u ON u.id = m.user_id
	LEFT JOIN members mem ON mem.server_id = m.server_id AND mem.user_id = m.user_id
	WHERE m.server_id = ? AND (m.expires_at = 0 OR m.expires_at > ?) `

func muteFields(m *Mute) []any {
	return []any{
		&m.UserID, asPublicUsername(&m.Username), asPublicDisplayName(&m.DisplayName), asWords(&m.RoleIDs),
		&m.MutedBy, &m.Reason, &m.CreatedAt, &m.ExpiresAt,
	}
}

// Mutes lists the mutes in force, the newest first.
func (r Reader) Mutes(ctx context.Context, serverID string, now int64, page Page) ([]Mute, error) {
	return list(ctx, r, muteFields, selectMutes+`ORDER BY m.seq DESC LIMIT ? OFFSET ?`, serverID, now, page.Limit, page.Offset)
}

// MutesOf lists the mutes in force on some users.
func (r Reader) MutesOf(ctx context.Context, serverID string, now int64, userIDs ...string) ([]Mute, error) {
	among, args := in(userIDs)
	return list(ctx, r, muteFields, selectMutes+`AND m.user_id IN `+among, append([]any{serverID, now}, args...)...)
}

// AddMute stores a mute in place of any other on that user, drops the mutes
// that have run out, and returns how many are left.
func (tx *Tx) AddMute(ctx context.Context, serverID string, m Mute) (int, error) {
	tx.Emit(event.Event{Kind: event.MemberChanged, ServerID: serverID, UserID: m.UserID})
	err := tx.exec(ctx, `DELETE FROM mutes WHERE server_id = ? AND (user_id = ? OR NOT `+inForce+`)`, serverID, m.UserID, m.CreatedAt)
	if err != nil {
		return 0, err
	}
	err = tx.exec(ctx, `INSERT INTO mutes (server_id, user_id, muted_by, reason, created_at, expires_at) VALUES (?, ?, ?, ?, ?, ?)`,
		serverID, m.UserID, m.MutedBy, m.Reason, m.CreatedAt, m.ExpiresAt)
	if err != nil {
		return 0, err
	}
	return one(ctx, tx.Reader, column[int], `SELECT count(*) FROM mutes WHERE server_id = ?`, serverID)
}

// DeleteMute lifts a mute, and reports whether one was in force.
func (tx *Tx) DeleteMute(ctx context.Context, serverID, userID string, now int64) (bool, error) {
	n, err := tx.execCount(ctx, `DELETE FROM mutes WHERE server_id = ? AND user_id = ? AND `+inForce, serverID, userID, now)
	if n > 0 {
		tx.Emit(event.Event{Kind: event.MemberChanged, ServerID: serverID, UserID: userID})
	}
	return n > 0, err
}
