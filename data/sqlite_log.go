package data

import (
	"context"
	"fmt"
	"os"
)

// maxLogBytes is twice the size at which SQLite itself reuses its write-ahead log.
// SQLite can do so only at a moment when nobody reads, and never shrinks the file.
const maxLogBytes = 8 << 20

// TrimLog empties SQLite's write-ahead log if it has grown too large. It does so
// too once a file is lost, which saves the writes in a log that was removed, and keeps
// the old log from being applied to a database that was moved in.
func (s *Store) TrimLog(ctx context.Context) error {
	if s.postgres {
		return nil
	}
	if log, err := os.Stat(s.files.log.path); err == nil && log.Size() <= maxLogBytes && s.files.check() == nil {
		return nil
	}
	return s.EmptyLog(ctx)
}

// EmptyLog moves what is in SQLite's write-ahead log to the database, and cuts the
// log to nothing. Until then the log holds earlier versions of deleted rows.
// If another process is reading, as during a backup, the log is left for the next time.
func (s *Store) EmptyLog(ctx context.Context) error {
	if s.postgres || s.readOnlyFile || s.files.overwritten() {
		return nil
	}
	// Writes go on while the running scans finish. They wait only for the checkpoint itself.
	s.scans.running.Lock()
	defer s.scans.running.Unlock()
	ctx, cancel := bounded(ctx)
	defer cancel()
	writer, err := s.writer.Conn(ctx)
	if err != nil {
		return unavailable(err)
	}
	defer writer.Close()
	if _, err := s.checkpointer.ExecContext(context.WithoutCancel(ctx), `PRAGMA wal_checkpoint(TRUNCATE)`); err != nil {
		return fmt.Errorf("cannot move the write-ahead log into the database: %w", err)
	}
	return nil
}
