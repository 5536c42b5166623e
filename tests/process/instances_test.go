//go:build linux

package process

import (
	"database/sql"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/jackc/pgx/v5"

	"switchboard/data"
	protocol "switchboard/rtc/cluster"
	"switchboard/tests/rig"
)

func queryNumber(t *testing.T, db *pgx.Conn, query string, args ...any) (number int64) {
	t.Helper()
	if err := db.QueryRow(t.Context(), query, args...).Scan(&number); err != nil {
		t.Fatal(err)
	}
	return number
}

func TestInstanceIsSupersededByAHigherVersionThatStartedEarlier(t *testing.T) {
	t.Parallel()
	url := rig.StartPostgres(t).Database(t)
	p := rig.Serve(t, t.TempDir(), "DATABASE_URL="+url, "NATS_URL="+rig.StartNATS(t).ClientURL())
	ada := register(t, p, "ada")
	socket := connect(t, p, ada)

	db := rig.Session(t, url, `SELECT 1`)
	must(db.Exec(t.Context(), `
		INSERT INTO instances (id, version, uses_nats, started_at, seen_at)
		VALUES ('upgraded', $1, TRUE, 1, extract(epoch FROM now() + interval '1 hour') * 1000000)`, protocol.Version+1))
	wantPhrases(t, awaitReady(t, p, 503).Str("error"), "a newer instance", "version", "upgrade")
	socket.WantClose(1013)
	p.AwaitOutput("of the cluster protocol")
	p.AwaitOutput("other=upgraded")

	store := must(data.Open(t.Context(), data.Options{URL: url}))
	defer store.Close()
	if live := must(store.LiveInstances(t.Context())); len(live) != 2 || live[0].ID != "upgraded" || live[1].Version != protocol.Version {
		t.Errorf("the live instances are %+v", live)
	}
	must(db.Exec(t.Context(), `UPDATE instances SET seen_at = 1 WHERE id = 'upgraded'`))
	if live := must(store.LiveInstances(t.Context())); len(live) != 1 {
		t.Errorf("after a heartbeat timed out, the live instances are %+v", live)
	}
	awaitReady(t, p, 200)
	connect(t, p, ada)
}

func TestNoInstanceIsRemovedBecauseTheDatabaseWasDownForAll(t *testing.T) {
	t.Parallel()
	postgres, receiver := rig.StartPostgres(t), rig.StartReceiver(t)
	url := postgres.Database(t)
	env := append(receiver.Settings("user.online", "user.offline"), "DATABASE_URL="+url, "NATS_URL="+rig.StartNATS(t).ClientURL())
	rig.Serve(t, t.TempDir(), env...)
	late := rig.Serve(t, t.TempDir(), env...)
	ada := register(t, late, "ada")
	connect(t, late, ada)
	receiver.Want(rig.J{"userId": ada.ID}, "user.online")

	// One instance reaches the database again before the other, and finds the other's heartbeat an hour old.
	postgres.Stop()
	late.AwaitOutput("task=heartbeat")
	late.Signal(syscall.SIGSTOP)
	if err := postgres.Start(); err != nil {
		t.Fatal(err)
	}
	db := rig.Session(t, url, `UPDATE instances SET seen_at = seen_at - 3600000000`)
	awaitHeartbeats := func(instances int64) {
		since := queryNumber(t, db, `SELECT CAST(extract(epoch FROM now()) * 1000000 AS BIGINT)`)
		rig.Eventually(t, "heartbeats come", func() bool {
			return queryNumber(t, db, `SELECT count(*) FROM instances WHERE seen_at > $1`, since) == instances
		})
	}
	awaitHeartbeats(1)
	awaitHeartbeats(1)
	late.Signal(syscall.SIGCONT)
	awaitHeartbeats(2)
	if relisted := queryNumber(t, db, `SELECT count(*) FROM instances WHERE listed_at <> started_at`); relisted != 0 {
		t.Error("an instance was removed as dead")
	}
	receiver.Want(rig.J{"userId": ada.ID}, "user.online")
}

func TestInstanceWithoutWebhooksIsNeverTheirLeader(t *testing.T) {
	t.Parallel()
	receiver := rig.StartReceiver(t)
	env := []string{"DATABASE_URL=" + rig.StartPostgres(t).Database(t), "NATS_URL=" + rig.StartNATS(t).ClientURL()}
	rig.Serve(t, t.TempDir(), env...)
	ada := register(t, rig.Serve(t, t.TempDir(), append(env, receiver.Settings()...)...), "ada")
	receiver.Want(rig.J{"userId": ada.ID}, "user.created")
}

func TestBackupHoldsNoInstances(t *testing.T) {
	t.Parallel()
	dir, env := t.TempDir(), []string{"DATABASE_URL=" + rig.StartPostgres(t).Database(t)}
	rig.Serve(t, dir, env...)
	path := filepath.Join(t.TempDir(), "backup.db")
	command(t, dir, env, "backup", path).want(0)
	backup := must(sql.Open("sqlite3", "file:"+path+"?mode=ro"))
	defer backup.Close()
	if rows := rowsOf(t, backup, `SELECT * FROM instances`); len(rows) > 0 {
		t.Errorf("the backup has %v", rows)
	}
}

func TestUserWhoWasOnlineInAnOldReleaseGoesOffline(t *testing.T) {
	t.Parallel()
	const database = "testdata/1.1.0.db"
	old := must(sql.Open("sqlite3", "file:"+database+"?mode=ro&immutable=1"))
	defer old.Close()
	online := rig.J{"userId": rowsOf(t, old, `SELECT user_id FROM webhook_presence`)[0]["user_id"]}
	wantOffline := func(t *testing.T, dir string, env ...string) {
		receiver := rig.StartReceiver(t)
		rig.Serve(t, dir, append(env, receiver.Settings("user.offline")...)...)
		rig.Eventually(t, "the user is offline", func() bool {
			accepted := receiver.Accepted(online)
			return len(accepted) > 0 && accepted[len(accepted)-1].Str("type") == "user.offline"
		})
	}
	t.Run("sqlite", func(t *testing.T) {
		t.Parallel()
		dir := t.TempDir()
		writeFile(t, databaseIn(dir), readFile(t, database))
		wantOffline(t, dir)
	})
	t.Run("postgres", func(t *testing.T) {
		t.Parallel()
		url := rig.StartPostgres(t).Database(t)
		loadInItsOwnFormat(t, database, url)
		wantOffline(t, t.TempDir(), "DATABASE_URL="+url)
	})
}
