package data

import "context"

// CountGuests counts the guests who came after a time and have not logged out.
func (r Reader) CountGuests(ctx context.Context, since int64) (int, error) {
	return one(ctx, r, column[int], `SELECT count(*) FROM users WHERE kind = 'guest' AND created_at > ?`, since)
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
			tx.emitUsersChanged(ids)
			among, args := in(ids)
			return tx.exec(ctx, `DELETE FROM users WHERE id IN `+among, args...)
		})
		if err != nil {
			return err
		}
	}
}
