package data

import (
	"context"

	"switchboard/data/event"
)

// A SigningKey is one value of a secret that can be rotated.
type SigningKey struct {
	Value     string
	RetiredAt int64 // 0 for the one that signs now
}

// SigningKeys returns a secret's present value, which Secret has made, and then
// the earlier ones that still verify, the newest first.
func (r Reader) SigningKeys(ctx context.Context, name string, now int64) ([]SigningKey, error) {
	keys, err := list(ctx, r, func(k *SigningKey) []any { return []any{&k.Value, &k.RetiredAt} }, `
		SELECT value, retired_at FROM (
			SELECT value, 0 AS retired_at FROM secrets WHERE name = ?
			UNION ALL SELECT value, retired_at FROM retired_secrets WHERE name = ? AND expires_at > ?
		) AS k ORDER BY retired_at = 0 DESC, retired_at DESC`, name, name, now)
	if err == nil && len(keys) == 0 {
		err = ErrNotFound
	}
	return keys, err
}

// RotateKey gives a secret a new value, and keeps the old one until a time. If
// that is 0, it keeps none, not even from earlier rotations.
func (tx *Tx) RotateKey(ctx context.Context, name, value string, now, keepUntil int64) error {
	tx.Emit(event.Event{Kind: event.KeysRotated})
	err := tx.exec(ctx, `
		INSERT INTO retired_secrets (name, value, retired_at, expires_at)
		SELECT name, value, CAST(? AS BIGINT), CAST(? AS BIGINT) FROM secrets WHERE name = ?`, now, keepUntil, name)
	if err != nil {
		return err
	}
	if err := tx.exec(ctx, `DELETE FROM retired_secrets WHERE name = ? AND (expires_at <= ? OR ?)`, name, now, keepUntil == 0); err != nil {
		return err
	}
	return tx.exec(ctx, `INSERT INTO secrets (name, value) VALUES (?, ?) ON CONFLICT (name) DO UPDATE SET value = excluded.value`, name, value)
}

// LastJWTExpiry returns when the last of the sessions that JWTs stand for runs out, or 0 if there is none.
func (r Reader) LastJWTExpiry(ctx context.Context) (int64, error) {
	return one(ctx, r, column[int64], `SELECT coalesce(max(expires_at), 0) FROM session_tokens WHERE token_hash IS NULL`)
}

// ExpireJWTSessions makes the sessions that JWTs stand for run out now. Their devices can still be rung.
func (tx *Tx) ExpireJWTSessions(ctx context.Context, now int64) error {
	const live = `token_hash IS NULL AND expires_at > ?`
	userIDs, err := list(ctx, tx.Reader, column[string], `SELECT DISTINCT user_id FROM session_tokens WHERE `+live, now)
	if err != nil {
		return err
	}
	tx.EmitUsersChanged(userIDs)
	return tx.exec(ctx, `UPDATE session_tokens SET expires_at = ? WHERE `+live, now, now)
}
