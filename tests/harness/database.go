package harness

import (
	"database/sql"
	"fmt"
	"path/filepath"
	"testing"

	"switchboard/data"
	"switchboard/server/config"
)

// DatabaseFile returns the path of the SQLite file, or with a suffix such as "-wal", of a file beside it.
func (sb *Switchboard) DatabaseFile(suffix string) string {
	return filepath.Join(sb.Dir, "switchboard.db"+suffix)
}

// Database connects to the installation's database with plain SQL, until the test ends.
func (sb *Switchboard) Database() *sql.DB {
	sb.T.Helper()
	cfg, err := config.Load(sb.Dir, sb.Environ)
	if err != nil {
		sb.T.Fatal(err)
	}
	driver, address := "pgx", cfg.DatabaseURL
	if address == "" {
		driver, address = "sqlite3", "file:"+sb.DatabaseFile("")+"?_foreign_keys=on&_txlock=immediate"
	}
	db, err := sql.Open(driver, address)
	if err != nil {
		sb.T.Fatal(err)
	}
	db.SetMaxOpenConns(1)
	sb.T.Cleanup(func() { _ = db.Close() })
	return db
}

func ExecSQL(t *testing.T, db *sql.DB, format string, args ...any) {
	t.Helper()
	if _, err := db.ExecContext(t.Context(), fmt.Sprintf(format, args...)); err != nil {
		t.Fatal(err)
	}
}

func CountRows(t *testing.T, db *sql.DB, from string) (n int) {
	t.Helper()
	if err := db.QueryRowContext(t.Context(), `SELECT count(*) FROM `+from).Scan(&n); err != nil {
		t.Fatal(err)
	}
	return n
}

// OpenStore opens the installation's database until the test ends.
func (sb *Switchboard) OpenStore() *data.Store {
	sb.T.Helper()
	cfg, err := config.Load(sb.Dir, sb.Environ)
	if err != nil {
		sb.T.Fatal(err)
	}
	store, err := data.Open(sb.T.Context(), data.Options{Path: sb.Dir + "/switchboard.db", URL: cfg.DatabaseURL})
	if err != nil {
		sb.T.Fatal(err)
	}
	sb.T.Cleanup(func() { store.Close() })
	return store
}
