package data

import (
	"context"
	"database/sql"
	"fmt"
	"log/slog"

	"github.com/prometheus/client_golang/prometheus"
)

// installationIDSecret names the secret by which an installation is recognized.
// It is the random id that the installation shows to Plex: every release has
// stored one, whether or not Plex is used, and nothing ever changes it.
const installationIDSecret = "plex client id"

// The first formats that have what Inspect reads.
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

// connectWithoutMigrating is for looking at a database that Open would create or upgrade.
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

// checkPostgresIsIdle is checkNotServing for a database that may have no tables, or be in an older format.
func checkPostgresIsIdle(ctx context.Context, url string) error {
	db, err := connectWithoutMigrating(ctx, Options{URL: url})
	if err != nil {
		return err
	}
	defer db.Close()
	format, err := formatVersion(ctx, db, true)
	if err != nil || format == 0 {
		return err
	}
	return readerOf(db, true).checkNotServing(ctx)
}

// A querier is a connection pool or a transaction.
type querier interface {
	QueryContext(ctx context.Context, query string, args ...any) (*sql.Rows, error)
	QueryRowContext(ctx context.Context, query string, args ...any) *sql.Row
	ExecContext(ctx context.Context, query string, args ...any) (sql.Result, error)
}

// readerOf runs queries straight on db, outside a Store's reads and writes. Their times are not recorded.
func readerOf(db querier, postgres bool) Reader {
	return Reader{db: db, postgres: postgres, readTime: prometheus.ObserverFunc(func(float64) {})}
}
