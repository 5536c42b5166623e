package data

import (
	"context"
	"math"
)

// A PeerIDHolder is a live session that has used a PeerJS id.
type PeerIDHolder struct{ UserID, SessionID string }

// PeerIDHolders lists the live sessions that have reserved a PeerJS id.
func (r Reader) PeerIDHolders(ctx context.Context, name string, now int64) ([]PeerIDHolder, error) {
	fields := func(h *PeerIDHolder) []any { return []any{&h.UserID, &h.SessionID} }
	return list(ctx, r, fields, `
		SELECT s.user_id, s.id FROM peer_ids p JOIN session_tokens s ON s.id = p.session_id
		WHERE p.name = ? AND s.expires_at > ? AND `+keyNotRevoked("s"), name, now)
}

// KeepPeerID reserves a PeerJS id for a session. If the user then has more than maxPerUser, their oldest are released.
func (tx *Tx) KeepPeerID(ctx context.Context, name string, holder PeerIDHolder, maxPerUser int) error {
	// The SELECT inserts nothing for a session that has just ended.
	err := tx.exec(ctx, `
		INSERT INTO peer_ids (name, session_id) SELECT ?, id FROM session_tokens WHERE id = ? ON CONFLICT DO NOTHING`,
		name, holder.SessionID)
	if err != nil {
		return err
	}
	return tx.exec(ctx, `
		DELETE FROM peer_ids WHERE seq IN (
			SELECT p.seq FROM peer_ids p JOIN session_tokens s ON s.id = p.session_id
			WHERE s.user_id = ? ORDER BY p.seq DESC LIMIT ? OFFSET ?)`, holder.UserID, math.MaxInt32, maxPerUser)
}
