//go:build linux

package process

import (
	"os"
	"path/filepath"
	"testing"

	"switchboard/data"
	"switchboard/tests/rig"
)

// fullHashCost keeps the warning about the tests' quick password hashes out of a start's output.
const fullHashCost = "BCRYPT_COST=10"

func movedFileIsRefused(t *testing.T, postgres *rig.Postgres, database string) {
	dir, url := t.TempDir(), rig.PostgresURL(database, postgres.Addr())
	ada := rig.Seed(t, data.Options{Path: databaseIn(dir)}, 1, "")[0]
	command(t, dir, nil, "migrate", "--to", url).want(0)
	p := rig.Serve(t, dir, on(url))
	ben := register(t, p, "ben")
	backup := filepath.Join(t.TempDir(), "backup.db")
	command(t, dir, []string{on(url)}, "backup", backup).want(0)

	for _, args := range [][]string{
		{"user", "lock", ada.Username}, {"key", "create", "backend", "--permissions", "ISSUE_SESSIONS"}, {"keys", "rotate"}, {"serve"},
		{"backup", backup}, {"backup", "-"}, {"restore", backup}, {"migrate", "--to", postgres.Database(t)},
	} {
		command(t, dir, []string{fullHashCost}, args...).wantRefusal("was moved to PostgreSQL", "set databaseUrl", "To go back")
	}
	command(t, dir, nil, "doctor").finds("FAIL", "database", "was moved to PostgreSQL")

	// The message names two ways to go back to SQLite, and both work.
	renamed, elsewhere := filepath.Join(dir, "before-the-move.db"), t.TempDir()
	if err := os.Rename(databaseIn(dir), renamed); err != nil {
		t.Fatal(err)
	}
	command(t, dir, nil, "restore", backup).want(0)
	me(t, rig.Serve(t, dir), ben).Want(200)
	command(t, elsewhere, nil, "restore", renamed).want(0)
	me(t, rig.Serve(t, elsewhere), ada).Want(200)
}

func startBeforeMigrating(t *testing.T, postgres *rig.Postgres, database string) {
	// The second database has the tables and keys that a start in another folder made.
	untouched, startedOnce := rig.PostgresURL(database, postgres.Addr()), postgres.Database(t)
	rig.Serve(t, t.TempDir(), on(startedOnce)).Stop()
	for _, url := range []string{untouched, startedOnce} {
		dir, env := t.TempDir(), []string{on(url), fullHashCost}
		ada := rig.Seed(t, data.Options{Path: databaseIn(dir)}, 3, "")[0]
		command(t, dir, env, "key", "create", "backend", "--permissions", "ISSUE_SESSIONS").wantRefusal("migrate --to")
		command(t, dir, env).wantRefusal(databaseIn(dir), "has accounts (3)", "migrate --to")
		command(t, dir, env, "migrate", "--to", url).want(0)
		me(t, rig.Serve(t, dir, env...), ada).Want(200)
	}
}

func besideAnUnmarkedFile(t *testing.T, postgres *rig.Postgres, database string) {
	dir, url := t.TempDir(), rig.PostgresURL(database, postgres.Addr())
	ada := rig.Seed(t, data.Options{Path: databaseIn(dir)}, 1, "")[0]
	unmarked := readFile(t, databaseIn(dir))
	command(t, dir, nil, "migrate", "--to", url).want(0)
	writeFile(t, databaseIn(dir), unmarked) // as 1.1.0 left it

	me(t, rig.Serve(t, dir, on(url)), ada).Want(200)
	command(t, dir, nil, "user", "lock", ada.Username).wantRefusal("was moved to PostgreSQL")

	// Another installation's file causes only a warning.
	other := t.TempDir()
	rig.Seed(t, data.Options{Path: databaseIn(other)}, 3, "")
	wantPhrases(t, rig.Serve(t, other, on(url)).Output(), databaseIn(other)+" and its accounts (3) are not used")
	command(t, other, nil, "user", "list").want(0, "user2")
}
