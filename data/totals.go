package data

import "context"

// tallyTable holds running counts, which triggers keep. Its migration describes it.
// A write transaction must not read it: on PostgreSQL any concurrent sign-in could then cause a serialization failure.
const tallyTable = "tallies"

// tally returns the SQL expression for one running count.
func tally(name string) string {
	return `(SELECT CAST(coalesce(sum(amount), 0) AS BIGINT) FROM tallies WHERE name = '` + name + `' AND ` + keyNotRevoked(tallyTable) + `)`
}

// Totals count what the whole installation holds.
type Totals struct {
	Users       int `json:"users"`
	LockedUsers int `json:"lockedUsers"`
	Sessions    int `json:"sessions"`
	Servers     int `json:"servers"`
}

// Totals counts accounts, their live sessions, and servers. Guests and API keys are left out.
// It reads the tallies, and subtracts the sessions that have expired but have not been swept yet.
func (r Reader) Totals(ctx context.Context, now int64) (Totals, error) {
	// The subquery and BETWEEN keep PostgreSQL on the indexes. With a join or with "<=" it may read a whole table.
	expired := `(SELECT count(*) FROM session_tokens s WHERE s.expires_at BETWEEN ? AND ? AND ` + keyNotRevoked("s") + `
		AND (SELECT ` + listedUser + ` FROM users u WHERE u.id = s.user_id))`
	query := `SELECT ` + tally("users") + `, ` + tally("locked users") + `, ` + tally("sessions") + ` - ` + expired + `, ` + tally("servers")
	fields := func(t *Totals) []any { return []any{&t.Users, &t.LockedUsers, &t.Sessions, &t.Servers} }
	return only(scan(ctx, r, fields, query, 0, now))
}

// SweepTallies merges the tally rows of closed PostgreSQL connections, since each connection counts in rows of its own.
// It runs outside Write and touches no open connection's row, so it causes no serialization failures.
func (s *Store) SweepTallies(ctx context.Context) error {
	if !s.postgres {
		return nil
	}
	ctx, cancel := bounded(ctx)
	defer cancel()
	_, err := s.writer.ExecContext(ctx, `
		WITH closed AS (DELETE FROM tallies WHERE writer <> 0 AND writer NOT IN (SELECT pid FROM pg_stat_activity) RETURNING *)
		INSERT INTO tallies SELECT name, key_id, 0, sum(amount) FROM closed GROUP BY name, key_id
		ON CONFLICT (name, key_id, writer) DO UPDATE SET amount = tallies.amount + excluded.amount`)
	return unavailable(err)
}
