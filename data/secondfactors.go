package data

import (
	"context"

	"switchboard/data/event"
)

// A SecondFactor is an account's TOTP secret. It counts only once it is confirmed.
type SecondFactor struct {
	Secret        string // in base32
	Confirmed     bool
	UsedSteps     []int64  // the latest time steps whose codes were accepted
	RecoveryCodes []string // the hashes of those that are unused
}

// SecondFactor returns a user's second factor, which is zero if they have none.
func (r Reader) SecondFactor(ctx context.Context, userID string) (SecondFactor, error) {
	fields := func(f *SecondFactor) []any {
		return []any{&f.Secret, &f.Confirmed, asJSON{&f.UsedSteps}, asJSON{&f.RecoveryCodes}}
	}
	f, err := one(ctx, r, fields, `SELECT secret, confirmed, used_steps, recovery_codes FROM second_factors WHERE user_id = ?`, userID)
	return f, OrMissing(err, nil)
}

// SaveSecondFactor stores a user's second factor in place of any other.
func (tx *Tx) SaveSecondFactor(ctx context.Context, userID string, f SecondFactor) error {
	return tx.exec(ctx, `
		INSERT INTO second_factors (user_id, secret, confirmed, used_steps, recovery_codes) VALUES (?, ?, ?, ?, ?)
		ON CONFLICT (user_id) DO UPDATE SET
			secret = excluded.secret, confirmed = excluded.confirmed, used_steps = excluded.used_steps, recovery_codes = excluded.recovery_codes`,
		userID, f.Secret, f.Confirmed, asJSON{f.UsedSteps}, asJSON{f.RecoveryCodes})
}

// DeleteSecondFactor removes a user's second factor, if they have one.
func (tx *Tx) DeleteSecondFactor(ctx context.Context, userID string) error {
	tx.Emit(event.Event{Kind: event.UserChanged, UserID: userID})
	return tx.exec(ctx, `DELETE FROM second_factors WHERE user_id = ?`, userID)
}
