package data

import (
	"context"
	"database/sql"
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"strings"
	"time"

	"github.com/google/uuid"
)

const versionTable = "schema_versions"

var errNoTables = errors.New("the database is empty: check that this is the one that the server uses")

// A migration is a file of plain SQL. Its place in
// name order is its version. A released one is never edited.
//
//go:embed migrations/*.sql
var migrationFiles embed.FS

func migrationNames() []string {
	names, _ := fs.Glob(migrationFiles, "migrations/*.sql") // fails only for a bad pattern
	return names
}

func latestVersion() int64 { return int64(len(migrationNames())) }

// formatVersion returns the last migration applied, and refuses a version that
// this program does not know.
func formatVersion(ctx context.Context, db querier, postgres bool) (int64, error) {
	hasTable := `SELECT count(*) > 0 FROM sqlite_master WHERE name = '` + versionTable + `'`
	if postgres {
		hasTable = `SELECT count(*) > 0 FROM pg_class WHERE relname = '` + versionTable + `' AND pg_table_is_visible(oid)`
	}
	var exists bool
	if err := db.QueryRowContext(ctx, hasTable).Scan(&exists); err != nil || !exists {
		return 0, err
	}
	var version int64
	if err := db.QueryRowContext(ctx, `SELECT coalesce(max(version_id), 0) FROM `+versionTable).Scan(&version); err != nil {
		return 0, err
	}
	if version > latestVersion() {
		return 0, fmt.Errorf("the database was written by a newer Switchboard (format %d; this one reads up to %d): "+
			"upgrade, or restore a backup", version, latestVersion())
	}
	return version, nil
}

// allowMigration refuses to bring a database from version to the latest, if the options forbid that.
func (o Options) allowMigration(version int64) error {
	switch {
	case version == 0 && o.NoCreate:
		return errNoTables
	case version > 0 && version < latestVersion() && o.NoUpgrade:
		return fmt.Errorf("the database is in an older format (%d; this program uses %d): "+
			"use the version that serves it, or serve with this one first", version, latestVersion())
	}
	return nil
}

// migrate brings the database to the latest format in one transaction, so that
// a failure leaves it as it was. On PostgreSQL the same transaction revokes the
// grants that default privileges gave to other roles, so a new table is never open to them.
func (s *Store) migrate(ctx context.Context, opts Options) error {
	var reported time.Time
	for {
		err := s.tryToMigrate(ctx, opts)
		if !errors.Is(err, errNotOurTurn) && sqlState(err) != "40P01" { // a deadlock with an instance that is serving
			return explain(err)
		}
		if time.Since(reported) > 30*time.Second {
			opts.Log.Warn("waiting for the lock on migrations", "reason", err)
			reported = time.Now()
		}
		if err := pause(ctx, 100*time.Millisecond); err != nil {
			return err
		}
	}
}

func (s *Store) tryToMigrate(ctx context.Context, opts Options) error {
	version, pending, err := s.pendingWork(ctx, s.writer, opts)
	if err != nil || !pending {
		return err // without a lock, so that most starts wait for nobody
	}
	tx, err := s.writer.BeginTx(ctx, nil)
	if err != nil {
		return err
	}
	defer tx.Rollback() //nolint:errcheck // does nothing after a commit
	if s.postgres {
		if err := lockForMigration(ctx, tx, s.connector.schema(), version); err != nil {
			return err
		}
	}
	version, pending, err = s.pendingWork(ctx, tx, opts)
	if err != nil || !pending {
		return err // another instance was first
	}
	// Grants on tables that already exist may have been used, so these are reported below.
	var exposedTo []string
	if s.postgres && version > 0 {
		exposedTo, err = revokeDefaultGrants(ctx, tx)
		if err != nil {
			return err
		}
	}
	upgrading := version > 0 && version < latestVersion()
	if upgrading {
		opts.Log.Info("migrating the database", "from", version, "to", latestVersion())
	}
	if err := s.applyFrom(ctx, tx, version); err != nil {
		return fmt.Errorf("cannot migrate the database: %w", err)
	}
	if s.postgres { // for the tables that were just made
		if _, err := revokeDefaultGrants(ctx, tx); err != nil {
			return err
		}
	}
	if err := tx.Commit(); err != nil {
		return fmt.Errorf("cannot migrate the database: %w", err)
	}
	if upgrading {
		opts.Log.Info("migrated the database", "format", latestVersion())
	}
	if len(exposedTo) > 0 {
		opts.Log.Warn(`other database roles had grants on Switchboard's tables through default privileges, and these are now revoked: `+
			`if others can use those roles, run "switchboard keys rotate --now"`, "roles", strings.Join(exposedTo, ", "))
	}
	return nil
}

// pendingWork returns the database's format, and whether there are migrations to apply or grants to revoke.
func (s *Store) pendingWork(ctx context.Context, db querier, opts Options) (version int64, pending bool, err error) {
	version, err = formatVersion(ctx, db, s.postgres)
	if err != nil {
		return 0, false, err
	}
	if err := opts.allowMigration(version); err != nil {
		return 0, false, err
	}
	if version < latestVersion() {
		return version, true, nil
	}
	if !s.postgres || opts.NoUpgrade {
		return version, false, nil
	}
	grants, err := readerOf(db, true).defaultGrants(ctx)
	return version, len(grants) > 0, err
}

// applyFrom applies the migrations that come after version, and gives a new database its installation's id.
func (s *Store) applyFrom(ctx context.Context, tx *sql.Tx, version int64) error {
	if version == latestVersion() {
		return nil
	}
	isNew := version == 0
	statements := `CREATE TABLE IF NOT EXISTS ` + versionTable + ` (
		id BIGSERIAL PRIMARY KEY, version_id BIGINT NOT NULL, is_applied BOOLEAN NOT NULL,
		tstamp TIMESTAMP NOT NULL DEFAULT CURRENT_TIMESTAMP);`
	for _, name := range migrationNames()[version:] {
		file, err := migrationFiles.ReadFile(name)
		if err != nil {
			return err
		}
		version++
		statements += fmt.Sprintf("\n%s\n;INSERT INTO %s (version_id, is_applied) VALUES (%d, TRUE);", file, versionTable, version)
	}
	if isNew {
		statements += fmt.Sprintf("\nINSERT INTO secrets (name, value) VALUES ('%s', '%s');", installationIDSecret, uuid.NewString())
	}
	// SQL for only one kind of database is written inside a block comment. Removing the comment's
	// opening line turns that SQL on, and the closing "-- */" is then a line comment.
	if s.postgres {
		statements = strings.ReplaceAll(statements, "/* PostgreSQL only:", "")
	} else {
		statements = strings.ReplaceAll(statements, "/* SQLite only:", "")
		// The two databases spell a self-numbering key differently.
		statements = strings.ReplaceAll(statements, "BIGSERIAL PRIMARY KEY", "INTEGER PRIMARY KEY AUTOINCREMENT")
	}
	_, err := tx.ExecContext(ctx, statements)
	return err
}
