package data

import (
	"context"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"switchboard/internal/fault"
)

func TestLogIsTrimmedWhileScansNeverPause(t *testing.T) {
	path := filepath.Join(t.TempDir(), "switchboard.db")
	s := open(t, path)
	write(t, s, func(tx *Tx) error { return tx.exec(t.Context(), `INSERT INTO secrets VALUES ('row', '')`) })
	scanning, stop := context.WithTimeout(t.Context(), time.Hour) // replaces a scan's usual timeout
	var scans sync.WaitGroup
	defer scans.Wait()
	defer stop()
	for range 3 {
		scans.Go(func() {
			for scanning.Err() == nil {
				_, _ = scan(scanning, s.Reader, column[int], `
					WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 100000) SELECT count(*) FROM secrets, n`)
			}
		})
	}

	write(t, s, func(tx *Tx) error {
		return tx.exec(t.Context(), `INSERT INTO secrets VALUES ('large', ?)`, strings.Repeat("x", maxLogBytes))
	})
	if err := s.TrimLog(t.Context()); err != nil {
		t.Fatal(err)
	}
	if log, err := os.Stat(path + "-wal"); err != nil || log.Size() > 0 {
		t.Errorf("the log is not empty: %v, %v", log, err)
	}
}

// A limit on pages stands in for a quota, which the disk's free space does not show.
func TestPingFailsFromARefusedWriteUntilThereIsRoom(t *testing.T) {
	s := open(t, filepath.Join(t.TempDir(), "switchboard.db"))
	limitPages := func(n string) {
		if _, err := s.writer.ExecContext(t.Context(), `PRAGMA max_page_count = `+n); err != nil {
			t.Fatal(err)
		}
	}
	limitPages("1")
	err := s.Write(t.Context(), func(tx *Tx) error {
		return tx.exec(t.Context(), `INSERT INTO secrets VALUES ('large', ?)`, strings.Repeat("x", 50_000))
	})
	if !fault.Is(err, fault.KindUnavailable) {
		t.Fatalf("the write returned %v", err)
	}
	if err := s.Ping(t.Context()); err == nil || !strings.Contains(err.Error(), "takes no writes") {
		t.Errorf("without room, Ping returned %v", err)
	}
	limitPages("100000")
	if err := s.Ping(t.Context()); err != nil {
		t.Errorf("with room, Ping returned %v", err)
	}
}
