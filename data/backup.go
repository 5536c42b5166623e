package data

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"time"
)

// A backup is a SQLite file, whichever database it was taken from.

// Backup writes a consistent copy of a database that may be in use to the file
// at path. It replaces an earlier backup there, and no other file.
func Backup(ctx context.Context, of Options, path string) error {
	if err := checkReplaceable(ctx, path, of.Path); err != nil {
		return err
	}
	if of.URL == "" {
		// Not Open, which would migrate: a backup is what one takes before an upgrade.
		db, err := openExisting(ctx, of.Path)
		if err != nil {
			return err
		}
		defer db.Close()
		return copySQLite(ctx, db, path)
	}
	of.NoUpgrade, of.NoCreate = true, true
	return withScratch(func(scratch string) error {
		if err := Copy(ctx, of, Options{Path: scratch}, nil); err != nil {
			return err
		}
		return Backup(ctx, Options{Path: scratch}, path)
	})
}

// BackupTo is Backup into a stream. The copy passes through a temporary file.
func BackupTo(ctx context.Context, of Options, out io.Writer) error {
	return withScratch(func(scratch string) error {
		if err := Backup(ctx, of, scratch); err != nil {
			return err
		}
		file, err := os.Open(scratch)
		if err != nil {
			return err
		}
		defer file.Close()
		_, err = io.Copy(out, file)
		return err
	})
}

// RestoreFrom is Restore from a stream.
func RestoreFrom(ctx context.Context, in io.Reader, into Options) (kept string, err error) {
	err = withScratch(func(scratch string) error {
		file, err := os.Create(scratch)
		if err != nil {
			return err
		}
		_, err = io.Copy(file, in)
		if err := errors.Join(err, file.Close()); err != nil {
			return err
		}
		if kept, err = Restore(ctx, scratch, into); err != nil {
			return errors.New(strings.ReplaceAll(err.Error(), scratch, "the input"))
		}
		return nil
	})
	return kept, err
}

func checkReplaceable(ctx context.Context, path, live string) error {
	existing, err := os.Stat(path)
	if errors.Is(err, fs.ErrNotExist) || err == nil && existing.Mode().IsRegular() && existing.Size() == 0 {
		return nil
	}
	if database, err := os.Stat(live); err == nil && os.SameFile(existing, database) {
		return fmt.Errorf("%s is the database itself", path)
	}
	db, err := openExisting(ctx, path)
	if err != nil {
		return fmt.Errorf("only an earlier backup is replaced: %w", err)
	}
	defer db.Close()
	var journal string
	if err := db.QueryRowContext(ctx, `PRAGMA journal_mode`).Scan(&journal); err != nil || journal == "wal" {
		return errors.Join(err, fmt.Errorf("only an earlier backup is replaced, and %s is a server's own database", path))
	}
	return nil
}

// Restore checks the backup at path and makes it the database of a server that
// is not running. A SQLite database that was there is kept under the name
// returned. A PostgreSQL database must be empty.
func Restore(ctx context.Context, path string, into Options) (kept string, err error) {
	db, err := openExisting(ctx, path)
	if err != nil {
		return "", err
	}
	defer db.Close()
	var verdict string
	if err := db.QueryRowContext(ctx, `PRAGMA integrity_check(1)`).Scan(&verdict); err != nil {
		return "", fmt.Errorf("%s is damaged: %w", path, err)
	} else if verdict != "ok" {
		return "", fmt.Errorf("%s is damaged: %q", path, verdict)
	}

	if into.URL != "" {
		return "", Copy(ctx, Options{Path: path}, into, nil)
	}
	incoming := into.Path + ".incoming"
	if err := copySQLite(ctx, db, incoming); err != nil {
		return "", err
	}
	if kept, err = setAside(into.Path); err != nil {
		return "", err
	}
	return kept, os.Rename(incoming, into.Path)
}

// setAside renames a SQLite database together with its log, which after a crash
// holds its latest writes. It returns "" if there is no database.
func setAside(path string) (kept string, err error) {
	name := path + ".replaced-" + time.Now().UTC().Format("20060102-150405.000")
	for _, suffix := range []string{"", "-wal", "-shm"} {
		if err := os.Rename(path+suffix, name+suffix); err == nil {
			kept = name
		} else if !errors.Is(err, fs.ErrNotExist) {
			return "", err
		}
	}
	return kept, nil
}

// openExisting opens a SQLite database of ours for reading, in any format version
// up to this program's.
func openExisting(ctx context.Context, path string) (*sql.DB, error) {
	if info, err := os.Stat(path); errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("there is no database at %s", path)
	} else if err != nil {
		return nil, err
	} else if !info.Mode().IsRegular() {
		return nil, fmt.Errorf("%s is not a file", path)
	}
	version, err := sqliteVersion(ctx, path)
	if err != nil {
		return nil, fmt.Errorf("cannot read %s: %w", path, err)
	} else if version == 0 {
		return nil, fmt.Errorf("%s is not a Switchboard database", path)
	}
	return connectSQLite(path, sqliteCommon+"&mode=ro&_synchronous=FULL")
}

// copySQLite writes a consistent copy of db to path, in place of any file there.
func copySQLite(ctx context.Context, db *sql.DB, path string) error {
	partial, err := os.CreateTemp(filepath.Dir(path), filepath.Base(path)+".partial-")
	if err != nil {
		return fmt.Errorf("cannot write %s: %w", path, errors.Unwrap(err))
	}
	defer os.Remove(partial.Name()) // already gone after the rename
	if err := partial.Close(); err != nil {
		return err
	}
	// SQLite would read a relative name that starts with "file:" as an address.
	name, err := filepath.Abs(partial.Name())
	if err != nil {
		return err
	}
	if _, err := db.ExecContext(ctx, `VACUUM INTO ?`, name); err != nil {
		return fmt.Errorf("cannot write %s: %w", path, err)
	}
	return os.Rename(name, path)
}

// withScratch gives f the name for a database that lasts until f returns.
func withScratch(f func(path string) error) error {
	dir, err := os.MkdirTemp("", "switchboard-")
	if err != nil {
		return err
	}
	return errors.Join(f(filepath.Join(dir, "scratch.db")), os.RemoveAll(dir))
}

// AccountsIn counts the accounts in a SQLite file, which it leaves as it is.
// What is no database of ours has none.
func AccountsIn(ctx context.Context, path string) (accounts int) {
	if db, err := openExisting(ctx, path); err == nil {
		defer db.Close()
		_ = db.QueryRowContext(ctx, `SELECT count(*) FROM users`).Scan(&accounts)
	}
	return accounts
}
