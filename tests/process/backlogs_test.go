//go:build linux

package process

import (
	"database/sql"
	"path/filepath"
	"testing"

	"github.com/jackc/pgx/v5"

	"switchboard/tests/rig"
)

// tableReads returns how often PostgreSQL has scanned a table or its indexes, and how many rows and index entries that read.
// A connection reports these within seconds, and when it closes.
func tableReads(t *testing.T, db *pgx.Conn, table string) (scans, rows int64) {
	t.Helper()
	err := db.QueryRow(t.Context(), `
		SELECT seq_scan + idx_scan, CAST(seq_tup_read + (SELECT sum(idx_tup_read) FROM pg_stat_user_indexes i WHERE i.relid = t.relid) AS BIGINT)
		FROM pg_stat_user_tables t WHERE relid = CAST(CAST($1 AS TEXT) AS regclass)`, table).Scan(&scans, &rows)
	if err != nil {
		t.Fatal(err)
	}
	return scans, rows
}

// fillPostgres returns a database in which statements have run, and a connection to it.
func fillPostgres(t *testing.T, statements string) (setting string, db *pgx.Conn) {
	url := rig.StartPostgres(t).Database(t)
	rig.Serve(t, t.TempDir(), "DATABASE_URL="+url).Stop()
	return "DATABASE_URL=" + url, rig.Session(t, url, statements+`; ANALYZE`)
}

func TestWebhooksThatWaitForARetryAreNotReadByPolls(t *testing.T) {
	t.Parallel()
	// Each of 20,000 subjects has a webhook that has failed, and a tenth of them have another behind it.
	database, db := fillPostgres(t, `
		INSERT INTO webhooks (id, type, data, subject, created_at, attempts, due_at)
		SELECT 'msg_' || n, 'user.online', '{}', 'presence ' || n % 20000, 0, CAST(n <= 20000 AS INT), CASE WHEN n <= 20000 THEN 9e15 ELSE 0 END
		FROM generate_series(1, 22000) AS n`)
	rig.Serve(t, t.TempDir(), append(rig.StartReceiver(t).Settings(), database)...)

	scansBefore, rowsBefore := tableReads(t, db, "webhooks")
	rig.Eventually(t, "eight polls in a row read next to nothing", func() bool {
		scans, rows := tableReads(t, db, "webhooks")
		if rows-rowsBefore > 100 {
			scansBefore, rowsBefore = scans, rows
		}
		return scans-scansBefore >= 8
	})
}

func TestNewGuestReadsFewRowsHoweverManyThereAre(t *testing.T) {
	t.Parallel()
	database, db := fillPostgres(t, `
		INSERT INTO users (id, kind, username, username_key, display_name, display_key, search_key, lookalike_key, password_hash, created_at)
		SELECT 'g' || n, 'guest', 'g' || n, 'g' || n, 'Guest', 'guest', 'guest', 'guest', '', extract(epoch FROM now()) * 1000 - n
		FROM generate_series(1, 10000) AS n;
		INSERT INTO session_tokens (id, user_id, restricted, renewal, user_agent, created_at, expires_at)
		SELECT id, id, FALSE, '', '', created_at, created_at + 3600000 FROM users`)
	rowsRead := func(statuses ...int) (total int64) {
		p := rig.Serve(t, t.TempDir(), database, "SIGN_IN_MAX_GUESTS=10003")
		for _, status := range statuses {
			rig.Call(t, "POST", p.URL+"/api/auth/guest", nil).Want(status)
		}
		p.Stop()
		must(db.Exec(t.Context(), `SELECT pg_stat_force_next_flush()`))
		rig.Eventually(t, "the server's connections have closed", func() bool {
			return queryNumber(t, db, `SELECT count(*) FROM pg_stat_activity WHERE backend_type = 'client backend'`) == 1
		})
		for _, table := range []string{"users", "session_tokens"} {
			_, rows := tableReads(t, db, table)
			total += rows
		}
		return total
	}
	first, second := rowsRead(), rowsRead()
	byAStart := second - first
	if byGuests := rowsRead(200, 200, 200, 429, 429, 429) - second - byAStart; byGuests > 1000 {
		t.Errorf("three new guests and three refusals read %d rows", byGuests)
	}
}

func TestGuestsAreStillCountedAfterAMoveAndABackup(t *testing.T) {
	t.Parallel()
	const twoGuests = "SIGN_IN_MAX_GUESTS=2"
	admit := func(dir string, env []string, statuses ...int) {
		p := rig.Serve(t, dir, append(env, twoGuests)...)
		for _, status := range statuses {
			rig.Call(t, "POST", p.URL+"/api/auth/guest", nil).Want(status)
		}
		p.Stop()
	}
	dir, url := t.TempDir(), rig.StartPostgres(t).Database(t)
	onPostgres := []string{"DATABASE_URL=" + url}
	admit(dir, nil, 200)
	command(t, dir, nil, "migrate", "--to", url).want(0)
	admit(dir, onPostgres, 200, 429)

	backup, restored := filepath.Join(t.TempDir(), "backup.db"), t.TempDir()
	command(t, dir, onPostgres, "backup", backup).want(0)
	command(t, restored, nil, "restore", backup).want(0)
	admit(restored, nil, 429)
}

func TestRestoreUnblocksAWebhookWhoseForerunnerWasDelivered(t *testing.T) {
	t.Parallel()
	dir, backup := t.TempDir(), filepath.Join(t.TempDir(), "backup.db")
	p := rig.Serve(t, dir)
	register(t, p, "ada")
	p.Stop()
	execute := func(statement string) {
		db := must(sql.Open("sqlite3", databaseIn(dir)))
		defer db.Close()
		must(db.Exec(statement))
	}
	execute(`INSERT INTO webhooks (id, type, data, subject, created_at, blocked)
		VALUES ('first', 'user.online', '{}', 'ada', 0, FALSE), ('second', 'user.offline', '{}', 'ada', 0, TRUE)`)
	command(t, dir, nil, "backup", backup).want(0)
	execute(`DELETE FROM webhooks WHERE id = 'first'`)
	command(t, dir, nil, "restore", backup).want(0)

	receiver := rig.StartReceiver(t)
	rig.Serve(t, dir, receiver.Settings()...)
	receiver.Want(rig.J{}, "user.offline")
}
