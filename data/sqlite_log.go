package data

import (
	"context"
	"fmt"
	"os"
)

// maxLogBytes is twice the size at which SQLite normally starts its write-ahead log over. SQLite can do
// that only at a moment when nobody is reading, and it never shrinks the file.
const maxLogBytes = 8 << 20

// TrimLog empties SQLite's write-ahead log if it has grown too large, or if one of the database's files
// was removed or replaced. If the log was removed, that saves its writes in the database.
// If the database was replaced, it keeps the old log from being applied to the new file.
func (s *Store) TrimLog(ctx context.Context) error {
	if s.postgres {
		return nil
	}
	log, err := os.Stat(s.files.log.path)
	isSmall := err == nil && log.Size() <= maxLogBytes
	if isSmall && s.files.check() == nil {
		return nil
	}
	return s.EmptyLog(ctx)
}

// EmptyLog checkpoints SQLite's write-ahead log and truncates it, which
// also erases the earlier versions of deleted rows that the log holds.
// If another process is reading, as during a backup, the log is left for the next time.
func (s *Store) EmptyLog(ctx context.Context) error {
	if s.postgres || s.readOnlyFile || s.files.overwritten() {
		return nil
	}
	// The checkpoint cannot finish while a scan is reading. Wait for the scans
	// before taking the writer's connection, so that writes wait only for the checkpoint itself.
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
