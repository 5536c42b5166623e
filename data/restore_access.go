package data

import (
	"context"
	"database/sql"
	_ "embed" // for the statements
	"fmt"
	"path/filepath"
	"time"
)

//go:embed restore_access.sql
var keepAccessEnded string

// carryOver applies to a backup (incoming) the logouts, revocations and key rotations that a later
// database (replaced) has seen. It returns the other changes to access, which the restore undoes.
// Both are paths of scratch SQLite files, which are first migrated so that they have the same tables.
func carryOver(ctx context.Context, replaced, incoming string) ([]Undone, error) {
	for _, path := range []string{replaced, incoming} {
		store, err := Open(ctx, Options{Path: path})
		if err != nil {
			return nil, err
		}
		if err := store.Close(); err != nil {
			return nil, err
		}
	}
	db, err := connectAttached(ctx, incoming, replaced)
	if err != nil {
		return nil, err
	}
	defer db.Close()
	undone, err := readerOf(db, false).listUndone(ctx, time.Now().UnixMilli())
	if err != nil {
		return nil, err
	}
	tx, err := db.BeginTx(ctx, nil)
	if err != nil {
		return nil, err
	}
	defer tx.Rollback() //nolint:errcheck // does nothing after a commit
	if _, err := tx.ExecContext(ctx, keepAccessEnded); err != nil {
		return nil, fmt.Errorf("cannot carry over the access that has ended: %w", err)
	}
	return undone, tx.Commit()
}

// connectAttached opens two SQLite files on one connection, as the schemas "main" and "replaced".
func connectAttached(ctx context.Context, main, replaced string) (*sql.DB, error) {
	// SQLite would read a relative name that starts with "file:" as a URI.
	replaced, err := filepath.Abs(replaced)
	if err != nil {
		return nil, err
	}
	db, err := connectSQLite(main, sqliteCommon)
	if err != nil {
		return nil, err
	}
	db.SetMaxOpenConns(1) // an attachment belongs to one connection
	if _, err := db.ExecContext(ctx, `ATTACH ? AS replaced`, replaced); err != nil {
		db.Close()
		return nil, err
	}
	return db, nil
}
