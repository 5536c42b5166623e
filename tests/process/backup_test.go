//go:build linux

package process

import (
	"database/sql"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"switchboard/data"
	"switchboard/tests/rig"
)

func TestBackupWhileServingIsRestoredAndTheReplacedDatabaseIsKept(t *testing.T) {
	t.Parallel()
	dir, backup := t.TempDir(), filepath.Join(t.TempDir(), "nightly copy.db")
	p := rig.Serve(t, dir)
	command(t, dir, nil, "backup", backup).want(0)
	before := register(t, p, "before")
	command(t, dir, nil, "backup", backup).want(0) // in place of the first
	after := register(t, p, "after")
	if mode := must(os.Stat(backup)).Mode(); mode&0o077 != 0 {
		t.Errorf("the backup has the mode %v", mode)
	}

	command(t, dir, nil, "restore", backup).wantRefusal("is serving", "stop it first")
	p.Kill() // which leaves the latest writes in the log
	restored := command(t, dir, nil, "restore", backup).want(0)
	p = rig.Serve(t, dir)
	me(t, p, before).Want(200)
	me(t, p, after).Want(401)

	kept, elsewhere := regexp.MustCompile(`kept as (.*)\.\n`).FindStringSubmatch(restored.output)[1], filepath.Join(t.TempDir(), "new")
	command(t, elsewhere, nil, "restore", kept).want(0)
	me(t, rig.Serve(t, elsewhere), after).Want(200)
}

func TestBackupAndRestoreDestroyNothing(t *testing.T) {
	t.Parallel()
	dir, other, files := t.TempDir(), t.TempDir(), t.TempDir()
	ada := rig.Seed(t, data.Options{Path: databaseIn(dir)}, 200, "")[0]
	rig.Seed(t, data.Options{Path: databaseIn(other)}, 1, "")
	notes := writeFile(t, filepath.Join(files, "notes.txt"), "my notes")

	command(t, files, nil, "backup", filepath.Join(files, "b.db")).wantRefusal("there is no database")
	command(t, dir, nil, "backup", databaseIn(dir)).wantRefusal("the database itself")
	command(t, dir, nil, "backup", databaseIn(other)).wantRefusal("a server's own database")
	command(t, dir, nil, "backup", files).wantRefusal("is not a file")
	command(t, dir, nil, "backup", filepath.Join(files, "absent", "b.db")).wantRefusal("cannot write")
	command(t, dir, nil, "backup", notes).wantRefusal("only an earlier backup is replaced")
	wantPhrases(t, readFile(t, notes), "my notes")

	backup := filepath.Join(files, "b.db")
	command(t, dir, nil, "backup", backup).want(0)
	whole := readFile(t, backup)
	half := len(whole) / 2
	for content, reason := range map[string]string{
		"":           "not a Switchboard database",
		"my notes":   "not a database",
		whole[:half]: "malformed",
		whole[:half] + strings.Repeat("\x00", len(whole)-half): "",
	} {
		bad := writeFile(t, filepath.Join(files, "bad.db"), content)
		command(t, dir, nil, "restore", bad).wantRefusal(bad, reason)
	}
	command(t, dir, nil, "restore", filepath.Join(files, "absent.db")).wantRefusal("there is no database")
	db := must(sql.Open("sqlite3", backup))
	defer db.Close()
	must(db.Exec(`INSERT INTO schema_versions (version_id, is_applied) VALUES (999, TRUE)`))
	command(t, dir, nil, "restore", backup).wantRefusal("newer Switchboard")

	me(t, rig.Serve(t, dir), ada).Want(200)
}

func TestBackupFromAMistakenFolderIsRefused(t *testing.T) {
	t.Parallel()
	dir, other, startedOnce, files := t.TempDir(), t.TempDir(), t.TempDir(), t.TempDir()
	rig.Seed(t, data.Options{Path: databaseIn(dir)}, 1, "")
	rig.Seed(t, data.Options{Path: databaseIn(other)}, 1, "")
	rig.Serve(t, startedOnce).Kill()
	backup := filepath.Join(files, "nightly.db")
	command(t, dir, nil, "backup", backup).want(0)
	good := readFile(t, backup)

	command(t, other, nil, "backup", backup).wantRefusal("a backup of another installation")
	for _, target := range []string{backup, filepath.Join(files, "new.db"), "-"} {
		command(t, startedOnce, nil, "backup", target).wantRefusal("nothing to back up", "--dir")
	}
	if readFile(t, backup) != good {
		t.Error("the backup was replaced")
	}

	// A release's backup is recognized after its installation has been upgraded.
	for _, released := range must(filepath.Glob("testdata/*.db")) {
		upgraded := t.TempDir()
		writeFile(t, databaseIn(upgraded), readFile(t, released))
		writeFile(t, backup, readFile(t, released))
		rig.Serve(t, upgraded).Kill()
		command(t, dir, nil, "backup", backup).wantRefusal("a backup of another installation")
		command(t, upgraded, nil, "backup", backup).want(0)
	}
}

func TestInstallationWithoutAccountsIsBackedUpWhileInUse(t *testing.T) {
	t.Parallel()
	d := (&deployment{t: t, dir: t.TempDir()}).serve()
	backup := d.backUp()
	guest := d.call("", "POST /api/auth/guest", rig.J{"displayName": "Ada"}).Want(200).Str("token")
	d.Stop()
	d.run("backup", backup)

	restored := &deployment{t: t, dir: t.TempDir()}
	restored.restore(backup)
	restored.call(guest, "GET /api/auth/session", nil).Want(200)
}

func TestBackupMakesAFileOnStandardOutputPrivate(t *testing.T) {
	t.Parallel()
	dir, backup := t.TempDir(), filepath.Join(t.TempDir(), "backup.db")
	rig.Seed(t, data.Options{Path: databaseIn(dir)}, 1, "")
	finish(t, rig.Under(rig.Command(t, dir, nil, "backup", "-"), "sh", "-c", `umask 022; exec "$@" > "$0"`, backup)).want(0)
	if file := must(os.Stat(backup)); file.Mode() != 0o600 || file.Size() == 0 {
		t.Errorf("the backup has the mode %v, and %d bytes", file.Mode(), file.Size())
	}
}

func TestInstallationMovesToPostgreSQLAndBack(t *testing.T) {
	t.Parallel()
	postgres, dir := rig.StartPostgres(t), t.TempDir()
	crowd := rig.Seed(t, data.Options{Path: databaseIn(dir)}, 1234, "")
	p := rig.Serve(t, dir)
	ada := register(t, p, "Zoë 🎉")
	jwt := rig.Call(t, "POST", p.URL+"/api/users/login", rig.J{"username": ada.Username, "password": password, "tokenFormat": "jwt"}).Want(200).Str("token")
	club := call(t, p, ada.Token, "POST /api/servers", rig.J{"name": "Club", "isPrivate": true, "tags": []string{"chess"}}).Want(201).Str("id")
	call(t, p, crowd[0].Token, "POST /api/users/logout", nil).Want(200)

	// Each place must know all that, and take new rows after the copied ones.
	wantAllThere := func(p *rig.Process) {
		t.Helper()
		me(t, p, crowd[0]).Want(401)
		me(t, p, crowd[1233]).Want(200)
		call(t, p, jwt, "GET /api/servers/"+club, nil).Want(200, rig.J{"isPrivate": true, "tags": []string{"chess"}, "ownerId": ada.ID})
		call(t, p, tryLogin(t, p, ada.Username).Want(200).Str("token"), "POST /api/users/logout", nil).Want(200)
	}

	first := postgres.Database(t)
	command(t, dir, nil, "migrate", "--to", first).wantRefusal("is serving")
	p.Stop()
	command(t, t.TempDir(), nil, "migrate", "--to", first).wantRefusal("there is no database")
	command(t, dir, nil, "migrate", "--to", "mysql://u:hunter2@127.0.0.1/d").wantRefusal("not a PostgreSQL URL")
	command(t, dir, nil, "migrate", "--to", first).want(0, "1235 of 1235 rows", "every count matches")
	other, othersBackup := t.TempDir(), filepath.Join(t.TempDir(), "other.db")
	rig.Seed(t, data.Options{Path: databaseIn(other)}, 1, "")
	command(t, other, nil, "migrate", "--to", first).wantRefusal("not empty")
	command(t, other, nil, "backup", othersBackup).want(0)
	onFirst := []string{"DATABASE_URL=" + first}
	wantAllThere(rig.Serve(t, t.TempDir(), onFirst...))

	backup := filepath.Join(t.TempDir(), "backup.db")
	command(t, t.TempDir(), onFirst, "backup", backup).want(0)
	command(t, t.TempDir(), []string{"DATABASE_URL=" + postgres.Database(t)}, "backup", backup).wantRefusal("the database is empty")
	command(t, t.TempDir(), onFirst, "restore", backup).wantRefusal("not empty", "stop every instance")
	command(t, t.TempDir(), onFirst, "restore", othersBackup).wantRefusal("not empty", "another installation")
	command(t, t.TempDir(), onFirst, "backup", othersBackup).wantRefusal("another installation")
	for _, env := range [][]string{nil, {"DATABASE_URL=" + postgres.Database(t)}} {
		dir := t.TempDir()
		command(t, dir, env, "restore", backup).want(0)
		wantAllThere(rig.Serve(t, dir, env...))
	}
}
