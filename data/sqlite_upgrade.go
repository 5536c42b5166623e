package data

import (
	"context"
	"fmt"
	"os"
	"time"
)

const (
	// upgradeCopyLifetime is how long an operator has to go back to the earlier release.
	// The copy is not kept for ever, since it holds the accounts that are deleted later.
	upgradeCopyLifetime = 7 * 24 * time.Hour
	// lastFormatWithoutErasing is the last whose releases left deleted rows in the file's free space.
	lastFormatWithoutErasing = 7
)

func upgradeCopyName(path string, version int64) string {
	return fmt.Sprintf("%s.v%d.bak", path, version)
}

// prepareUpgrade readies a SQLite database in an older format for its migration.
func (s *Store) prepareUpgrade(ctx context.Context, opts Options, version int64) error {
	kept := upgradeCopyName(opts.Path, version)
	if err := copySQLite(ctx, s.writer, kept); err != nil {
		return fmt.Errorf("cannot copy %s before migrating it: %w", opts.Path, err)
	}
	opts.Log.Info("copied the database before migrating it; the copy is deleted after a week", "copy", kept)
	if version > lastFormatWithoutErasing {
		return nil
	}
	if _, err := s.writer.ExecContext(ctx, `VACUUM`); err != nil {
		return fmt.Errorf("cannot erase deleted records from %s, which takes room for one copy beside it and one in the temporary folder: %w", opts.Path, err)
	}
	return nil
}

// SweepUpgradeCopies deletes the copies that were made before migrations, once they are a week old.
func (s *Store) SweepUpgradeCopies(now time.Time) (deleted []string, err error) {
	if s.postgres || s.files.check() != nil { // a copy may then be all that is left
		return nil, nil
	}
	for version := range latestVersion() {
		name := upgradeCopyName(s.files.database.path, version)
		if file, err := os.Stat(name); err != nil || now.Sub(file.ModTime()) < upgradeCopyLifetime {
			continue
		}
		if err := os.Remove(name); err != nil {
			return deleted, err
		}
		deleted = append(deleted, name)
	}
	return deleted, nil
}
