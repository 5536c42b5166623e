package data

import (
	"context"
	"time"

	"switchboard/internal/limit"
)

// Limiter returns a limiter whose counts all instances share. SQLite has one
// instance, so there the counts stay in memory.
func (s *Store) Limiter(rule limit.Rule) limit.Limiter {
	if !s.postgres {
		return limit.NewWindow(rule)
	}
	return sharedLimiter{s, rule}
}

type sharedLimiter struct {
	store *Store
	rule  limit.Rule
}

// Take counts in one atomic statement, outside Write: callers from one address
// would collide there on every try.
func (l sharedLimiter) Take(ctx context.Context, key string, now time.Time) error {
	return l.store.take(ctx, l.rule, key, now)
}

// Take counts one use along with the transaction's change, and refuses as a
// Limiter does. The count outlives a restart and takes no memory, which suits a long period.
func (tx *Tx) Take(ctx context.Context, rule limit.Rule, key string, now time.Time) error {
	return tx.take(ctx, rule, key, now)
}

func (r Reader) take(ctx context.Context, rule limit.Rule, key string, now time.Time) error {
	type usage struct{ uses, endsAt int64 }
	at := now.UnixMilli()
	u, err := one(ctx, r, func(u *usage) []any { return []any{&u.uses, &u.endsAt} }, `
		INSERT INTO attempts (name, uses, ends_at) VALUES (?, 1, ?)
		ON CONFLICT (name) DO UPDATE SET
			uses    = CASE WHEN attempts.ends_at <= ? THEN 1 ELSE attempts.uses + 1 END,
			ends_at = CASE WHEN attempts.ends_at <= ? THEN excluded.ends_at ELSE attempts.ends_at END
		RETURNING uses, ends_at`,
		rule.What+" "+key, now.Add(rule.Period).UnixMilli(), at, at)
	if err == nil && u.uses > int64(rule.Count) {
		return rule.Refusal(time.UnixMilli(u.endsAt).Sub(now))
	}
	return err
}

// SweepAttempts forgets the counts whose period is over.
func (s *Store) SweepAttempts(ctx context.Context, now time.Time) error {
	return s.deleteInSteps(ctx, staleRows{table: "attempts", primaryKey: "name", where: `ends_at <= ?`, orderBy: "ends_at"}, now.UnixMilli())
}
