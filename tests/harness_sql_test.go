package tests

import (
	"database/sql"
	"fmt"
	"path/filepath"
	"testing"

	"switchboard/server/config"
)

// databaseFile returns the path of the SQLite file, or with a suffix such as "-wal", of a file beside it.
func (sb *switchboard) databaseFile(suffix string) string {
	return filepath.Join(sb.dir, "switchboard.db"+suffix)
}

// database connects to the installation's database with plain SQL, until the test ends.
func (sb *switchboard) database() *sql.DB {
	sb.t.Helper()
	cfg, err := config.Load(sb.dir, sb.environ)
	if err != nil {
		sb.t.Fatal(err)
	}
	driver, address := "pgx", cfg.DatabaseURL
	if address == "" {
		driver, address = "sqlite3", "file:"+sb.databaseFile("")+"?_foreign_keys=on&_txlock=immediate"
	}
	db, err := sql.Open(driver, address)
	if err != nil {
		sb.t.Fatal(err)
	}
	db.SetMaxOpenConns(1)
	sb.t.Cleanup(func() { _ = db.Close() })
	return db
}

func execSQL(t *testing.T, db *sql.DB, format string, args ...any) {
	t.Helper()
	if _, err := db.ExecContext(t.Context(), fmt.Sprintf(format, args...)); err != nil {
		t.Fatal(err)
	}
}

func countRows(t *testing.T, db *sql.DB, from string) (n int) {
	t.Helper()
	if err := db.QueryRowContext(t.Context(), `SELECT count(*) FROM `+from).Scan(&n); err != nil {
		t.Fatal(err)
	}
	return n
}
