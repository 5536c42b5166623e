package tests

import (
	"bytes"
	"database/sql"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"switchboard/tests/rig"
)

func TestWriteAheadLogShrinksAgain(t *testing.T) {
	t.Parallel()
	onlyOnce(t)
	sb := start(t)
	execSQL(t, sb.database(), `INSERT INTO secrets VALUES ('large', hex(zeroblob(%d)))`, 6<<20)
	rig.Eventually(t, "the log is small", func() bool {
		log, err := os.Stat(sb.databaseFile("-wal"))
		return err == nil && log.Size() < 1<<20
	})
	sb.signUp("ada")
}

func TestNoWriteIsAcknowledgedOnceADatabaseFileIsLost(t *testing.T) {
	t.Parallel()
	onlyOnce(t)
	for name, lose := range map[string]func(sb *switchboard, backup string) error{
		"folder removed":   func(sb *switchboard, _ string) error { return os.RemoveAll(sb.dir) },
		"database removed": func(sb *switchboard, _ string) error { return os.Remove(sb.databaseFile("")) },
		"log removed":      func(sb *switchboard, _ string) error { return os.Remove(sb.databaseFile("-wal")) },
		"index removed":    func(sb *switchboard, _ string) error { return os.Remove(sb.databaseFile("-shm")) },
		"backup moved in":  func(sb *switchboard, backup string) error { return os.Rename(backup, sb.databaseFile("")) },
		"backup copied in": func(sb *switchboard, backup string) error {
			content, err := os.ReadFile(backup)
			return errors.Join(err, os.WriteFile(sb.databaseFile(""), content, 0o600))
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			sb, backup := start(t), filepath.Join(t.TempDir(), "backup.db")
			sb.signUp("ada")
			sb.command("", "backup", backup)
			if err := lose(sb, backup); err != nil {
				t.Fatal(err)
			}
			sb.trySignUp("ben").WantError(503, "UNAVAILABLE")
			sb.call("GET /api/ready", nil).WantError(503, "UNAVAILABLE")
			if log := sb.logs(); !strings.Contains(log, sb.databaseFile("")) || !strings.Contains(log, "while it was in use") {
				t.Error("the log does not say why")
			}
		})
	}
}

func TestWritesInARemovedLogAreSavedToTheDatabase(t *testing.T) {
	t.Parallel()
	onlyOnce(t)
	sb := start(t)
	sb.sweep()
	ada := sb.signUp("ada")
	if err := os.Remove(sb.databaseFile("-wal")); err != nil {
		t.Fatal(err)
	}
	rig.Eventually(t, "the account would survive a crash", func() bool {
		content, _ := os.ReadFile(sb.databaseFile(""))
		return bytes.Contains(content, []byte(sha256Of(ada.token)))
	})
	sb.restart()
	ada.wantSignedIn()
}

// wantErased fails the test if any file in the data folder holds one of the texts.
func (sb *switchboard) wantErased(texts ...string) {
	sb.t.Helper()
	files, _ := filepath.Glob(filepath.Join(sb.dir, "*"))
	for _, file := range files {
		content, _ := os.ReadFile(file)
		for _, text := range texts {
			if bytes.Contains(content, []byte(text)) {
				sb.t.Errorf("%s still holds %q", filepath.Base(file), text)
			}
		}
	}
}

func TestDeletedAccountLeavesNoSecretInTheFiles(t *testing.T) {
	t.Parallel()
	onlyOnce(t)
	sb := start(t)
	root, ada, db := sb.setUp(), sb.signUp("ada"), sb.database()
	ada.registerDevice("android", "the-token-of-her-phone")
	ada.turnOnTOTP(J{"password": password})
	execSQL(t, db, `UPDATE users SET settings = '{"diary":"%s"}' WHERE username = 'ada'`, strings.Repeat("her own words ", 1000))
	var hash, totpSecret string
	if err := db.QueryRow(`SELECT password_hash, secret FROM users JOIN second_factors ON user_id = id`).Scan(&hash, &totpSecret); err != nil {
		t.Fatal(err)
	}

	root.call("DELETE "+ada.profile(), nil).Want(200)
	sb.stop() // db is still open, as an operator's shell might be, so SQLite keeps the log
	sb.wantErased(hash, totpSecret, "the-token-of-her-phone", "her own words")
}

func TestCopyFromAnEarlierUpgradeIsKeptForAWeekFromWhenItIsFound(t *testing.T) {
	t.Parallel()
	onlyOnce(t)
	const day = 24 * time.Hour
	sb := start(t)
	oldCopy := sb.databaseFile(".v4.bak")
	putCopy := func(age time.Duration) {
		made := sb.now().Add(-age)
		if err := errors.Join(os.WriteFile(oldCopy, []byte("a database"), 0o600), os.Chtimes(oldCopy, made, made)); err != nil {
			t.Fatal(err)
		}
	}
	wantAfter := func(wait time.Duration, kept bool) {
		t.Helper()
		sb.advance(wait)
		sb.sweep()
		if _, err := os.Stat(oldCopy); (err == nil) != kept {
			t.Fatalf("want the copy kept: %v, but got %v", kept, err)
		}
	}

	putCopy(365 * day)
	wantAfter(0, true)
	// The sweep that runs at the server's start may be the one that found the copy, and may not have logged yet.
	rig.Eventually(t, "the log gives notice", func() bool { return strings.Contains(sb.logs(), oldCopy) })
	sb.restart()
	wantAfter(6*day, true)
	wantAfter(2*day, false)
	if left, _ := filepath.Glob(oldCopy + "*"); len(left) > 0 {
		t.Errorf("these are left: %v", left)
	}

	// The operator moves a copy back in, and later repeats the upgrade, which replaces it.
	putCopy(365 * day)
	wantAfter(0, true)
	wantAfter(6*day, true)
	putCopy(0)
	wantAfter(2*day, true)
	wantAfter(8*day, false)
}

func TestUpgradeErasesWhatEarlierReleasesDeleted(t *testing.T) {
	t.Parallel()
	onlyOnce(t)
	sb := start(t)
	sb.stop()
	released, err := os.ReadFile(filepath.Join("process", "testdata", "1.1.0.db"))
	if err := errors.Join(err, os.WriteFile(sb.databaseFile(""), released, 0o600)); err != nil {
		t.Fatal(err)
	}
	db, err := sql.Open("sqlite3", sb.databaseFile(""))
	if err != nil {
		t.Fatal(err)
	}
	execSQL(t, db, `INSERT INTO secrets VALUES ('old', '%s'); DELETE FROM secrets WHERE name = 'old'`, strings.Repeat("deleted long ago ", 20_000))
	_ = db.Close()

	sb.restart()
	sb.sweep()
	copyFromBefore := sb.databaseFile(".v7.bak")
	if _, err := os.Stat(copyFromBefore); err != nil {
		t.Errorf("there is no copy to go back to: %v", err)
	}
	sb.advance(8 * 24 * time.Hour)
	sb.sweep()
	if _, err := os.Stat(copyFromBefore); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("the copy, with the accounts deleted since, is kept after a week: %v", err)
	}
	sb.stop()
	sb.wantErased("deleted long ago")
}
