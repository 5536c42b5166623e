package data

import (
	"context"
	"errors"
)

// Guesses counts the recent tries at one short secret.
type Guesses struct {
	Made      int
	ExpiresAt int64
}

// Guesses returns the count for a secret, which is zero once it has expired.
func (r Reader) Guesses(ctx context.Context, secret string, now int64) (Guesses, error) {
	g, err := one(ctx, r, func(g *Guesses) []any { return []any{&g.Made, &g.ExpiresAt} },
		`SELECT made, expires_at FROM guesses WHERE secret = ? AND expires_at > ?`, secret, now)
	if errors.Is(err, ErrNotFound) {
		err = nil
	}
	return g, err
}

// ExhaustedSecrets returns those of the secrets that have had at least limit guesses, with the time at which each count expires.
func (r Reader) ExhaustedSecrets(ctx context.Context, secrets []string, limit int, now int64) (map[string]int64, error) {
	type row struct {
		secret    string
		expiresAt int64
	}
	among, args := in(secrets)
	rows, err := list(ctx, r, func(w *row) []any { return []any{&w.secret, &w.expiresAt} },
		`SELECT secret, expires_at FROM guesses WHERE secret IN `+among+` AND made >= ? AND expires_at > ?`, append(args, limit, now)...)
	expiries := map[string]int64{}
	for _, w := range rows {
		expiries[w.secret] = w.expiresAt
	}
	return expiries, err
}

// SetGuesses stores the count for a secret.
func (tx *Tx) SetGuesses(ctx context.Context, secret string, g Guesses) error {
	return tx.exec(ctx, `
		INSERT INTO guesses (secret, made, expires_at) VALUES (?, ?, ?)
		ON CONFLICT (secret) DO UPDATE SET made = excluded.made, expires_at = excluded.expires_at`, secret, g.Made, g.ExpiresAt)
}

// TakeGuess records one guess at a secret. If limit guesses are already recorded, it records
// nothing and returns false. If none are, or they have expired, a new count starts and lasts until expiresAt.
func (s *Store) TakeGuess(ctx context.Context, secret string, limit int, now, expiresAt int64) (taken bool, err error) {
	err = s.writeStatement(ctx, func(tx *Tx) error {
		changed, err := tx.execCount(ctx, `
			INSERT INTO guesses (secret, made, expires_at) VALUES (?, 1, ?)
			ON CONFLICT (secret) DO UPDATE SET
				made       = CASE WHEN guesses.expires_at <= ? THEN 1 ELSE guesses.made + 1 END,
				expires_at = CASE WHEN guesses.expires_at <= ? OR guesses.made = 0 THEN excluded.expires_at ELSE guesses.expires_at END
			WHERE guesses.expires_at <= ? OR guesses.made < ?`, secret, expiresAt, now, now, now, limit)
		taken = changed > 0
		return err
	})
	return taken, err
}

// ReturnGuess takes one off the count for a secret.
func (s *Store) ReturnGuess(ctx context.Context, secret string) error {
	return s.writeStatement(ctx, func(tx *Tx) error {
		return tx.exec(ctx, `UPDATE guesses SET made = made - 1 WHERE secret = ? AND made > 0`, secret)
	})
}

// ForgetGuesses clears the count for a secret.
func (tx *Tx) ForgetGuesses(ctx context.Context, secret string) error {
	return tx.exec(ctx, `DELETE FROM guesses WHERE secret = ?`, secret)
}

// SweepGuesses removes the counts that have expired.
func (s *Store) SweepGuesses(ctx context.Context, now int64) error {
	return s.deleteExpired(ctx, "guesses", "secret", now)
}
