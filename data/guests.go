package data

import "context"

const (
	// guestTallyTable holds the number of guests, which triggers keep.
	guestTallyTable = "guest_tally"
	// oldestGuests is how many guests DeleteExpiredGuests looks at. It is more than one, so that room is made faster than it is taken.
	oldestGuests = 8
)

// CountGuests returns how many guests are stored. That includes those whose session has expired, until they are deleted.
func (r Reader) CountGuests(ctx context.Context) (int, error) {
	return one(ctx, r, column[int], `SELECT coalesce((SELECT amount FROM guest_tally WHERE id = 1), 0)`)
}

// DeleteExpiredGuests removes those of the oldest few guests who have no live session, and returns how many.
// Guests expire in the order they came, unless one renewed its session or their lifetime was changed. SweepSessions finds all the rest.
func (tx *Tx) DeleteExpiredGuests(ctx context.Context, now int64) (int, error) {
	// "+ 0" keeps the database from looking for the maximum in the index of all sessions by expiry.
	ids, err := list(ctx, tx.Reader, column[string], `
		SELECT id FROM (SELECT id FROM users WHERE kind = 'guest' ORDER BY created_at LIMIT ?) AS oldest
		WHERE coalesce((SELECT max(expires_at + 0) FROM session_tokens WHERE user_id = oldest.id), 0) <= ?`, oldestGuests, now)
	if err != nil || len(ids) == 0 {
		return 0, err
	}
	among, args := in(ids)
	return len(ids), tx.exec(ctx, `DELETE FROM users WHERE id IN `+among, args...)
}

// DeleteGuests removes every guest, and so ends their sessions. It works in short transactions,
// each of which emits the events that close its guests' sockets. It writes nothing if there are no guests.
func (s *Store) DeleteGuests(ctx context.Context) error {
	for {
		ids, err := list(ctx, s.Reader, column[string], `SELECT id FROM users WHERE kind = 'guest' LIMIT ?`, rowsPerStep)
		if err != nil || len(ids) == 0 {
			return err
		}
		err = s.Write(ctx, func(tx *Tx) error {
			tx.EmitUsersChanged(ids)
			among, args := in(ids)
			return tx.exec(ctx, `DELETE FROM users WHERE id IN `+among, args...)
		})
		if err != nil {
			return err
		}
	}
}
