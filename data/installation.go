package data

import (
	"context"
	"database/sql"
	"fmt"
	"log/slog"
)

// installationIDSecret names the secret by which an installation is recognized.
// It is the random id that the installation shows to Plex: every release has
// stored one, whether or not Plex is used, and nothing ever changes it.
const installationIDSecret = "plex client id"

// The format versions that added the tables and columns that Inspect reads.
const (
	formatWithUsers    = 2
	formatWithAuditLog = 4
	formatWithGuests   = 5
)

// An Installation describes what a database holds. It is zero for a database without our tables.
type Installation struct {
	ID       string // the same in its backups, and after a move to PostgreSQL
	Accounts int    // including API keys, and not guests
	Guests   int
	// LastChange is when its newest event or audit entry was written, in Unix
	// milliseconds. Of two copies of an installation, it tells which is the later.
	LastChange int64
}

// Is reports whether two databases are copies of one installation.
func (i Installation) Is(other Installation) bool { return i.ID != "" && i.ID == other.ID }

// Inspect describes a database in any format up to this program's, and leaves
// it as it is. A SQLite file must exist, and be a database of ours.
func Inspect(ctx context.Context, of Options) (Installation, error) {
	db, err := connectWithoutMigrating(ctx, of)
	if err != nil {
		return Installation{}, err
	}
	defer db.Close()
	installation, err := inspect(ctx, db, of.URL != "")
	return installation, explain(err)
}

func inspect(ctx context.Context, db *sql.DB, postgres bool) (i Installation, err error) {
	format, err := formatVersion(ctx, db, postgres)
	if err != nil || format == 0 {
		return i, err
	}
	// Each of these follows a SELECT. What an older format lacks is read as 0.
	accounts, guests, lastAudited := `0`, `0`, `0`
	if format >= formatWithGuests {
		accounts = `count(*) FROM users WHERE kind <> 'guest'`
		guests = `count(*) FROM users WHERE kind = 'guest'`
	} else if format >= formatWithUsers {
		accounts = `count(*) FROM users`
	}
	if format >= formatWithAuditLog {
		lastAudited = `coalesce(max(created_at), 0) FROM audit_log`
	}
	var lastEvent, lastAuditEntry int64
	err = db.QueryRowContext(ctx, `
		SELECT coalesce((SELECT value FROM secrets WHERE name = '`+installationIDSecret+`'), ''),
			(SELECT `+accounts+`), (SELECT `+guests+`), (SELECT coalesce(max(created_at), 0) FROM events), (SELECT `+lastAudited+`)`).
		Scan(&i.ID, &i.Accounts, &i.Guests, &lastEvent, &lastAuditEntry)
	i.LastChange = max(lastEvent, lastAuditEntry)
	return i, err
}

// connectWithoutMigrating connects to a database as it is. Open would create its tables or upgrade them.
func connectWithoutMigrating(ctx context.Context, of Options) (*sql.DB, error) {
	if of.URL == "" {
		return openExisting(ctx, of.Path)
	}
	config, err := parseURL(of.URL)
	if err != nil {
		return nil, fmt.Errorf("databaseUrl %w", err)
	}
	if of.Log == nil {
		of.Log = slog.New(slog.DiscardHandler)
	}
	db := sql.OpenDB(newConnector(config, of.Log))
	if err := awaitPostgres(ctx, db, of); err != nil {
		db.Close()
		return nil, fmt.Errorf("cannot reach the database of databaseUrl: %s", oneLine(explain(err)))
	}
	return db, nil
}
