package data

import "context"

// tallyTable holds running counts, which triggers keep. Its migration describes it.
// A write transaction must not read it: on PostgreSQL it would then collide with every sign-in.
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
// The only rows that it counts are the sessions that have expired since the last sweep.
func (r Reader) Totals(ctx context.Context, now int64) (Totals, error) {
	// As a join, or with a range that is open at one end, PostgreSQL may choose to read a whole table.
	expired := `(SELECT count(*) FROM session_tokens s WHERE s.expires_at BETWEEN ? AND ? AND ` + keyNotRevoked("s") + `
		AND (SELECT ` + listedUser + ` FROM users u WHERE u.id = s.user_id))`
	return only(scan(ctx, r, func(t *Totals) []any { return []any{&t.Users, &t.LockedUsers, &t.Sessions, &t.Servers} },
		`SELECT `+tally("users")+`, `+tally("locked users")+`, `+tally("sessions")+` - `+expired+`, `+tally("servers"), 0, now))
}

// SweepTallies merges the counts of the PostgreSQL connections that have closed. It runs
// outside Write, and touches no row that an open connection adds to, so it collides with nothing.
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
