package data

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"strings"
	"time"
)

const (
	// upgradeCopyLifetime is how long an operator has to go back to the earlier release.
	// The copy is not kept for ever, since it holds the accounts that are deleted later.
	upgradeCopyLifetime = 7 * 24 * time.Hour
	// lastFormatWithoutErasing is the last format that was written without secure_delete.
	// A file in such a format still has deleted rows in its free space.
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
	opts.Log.Info("copied the database before migrating it", "copy", kept)
	if version > lastFormatWithoutErasing {
		return nil
	}
	if _, err := s.writer.ExecContext(ctx, `VACUUM`); err != nil {
		return fmt.Errorf("cannot erase deleted records from %s, which takes room for one copy beside it and one in the temporary folder: %w", opts.Path, err)
	}
	return nil
}

// SweepUpgradeCopies deletes each copy that was made before a migration, a week after first finding it.
// The week does not count from the copy's creation: earlier releases kept their copies for ever,
// and an operator should be warned before an old one is deleted.
func (s *Store) SweepUpgradeCopies(now time.Time, log *slog.Logger) error {
	filesLost := s.files.check() != nil // a copy may then be all that is left of the database
	if s.postgres || s.readOnlyFile || filesLost {
		return nil
	}
	var errs []error
	for version := range latestVersion() {
		errs = append(errs, sweepUpgradeCopy(upgradeCopyName(s.files.database.path, version), now, log))
	}
	return errors.Join(errs...)
}

// sweepUpgradeCopy deletes one copy if it has expired. The expiry time is kept in a small file beside the copy.
func sweepUpgradeCopy(name string, now time.Time, log *slog.Logger) error {
	expiryFile := name + ".expires"
	file, err := os.Stat(name)
	if errors.Is(err, fs.ErrNotExist) {
		return removeIfPresent(expiryFile) // a copy that is moved back in gets a new week
	}
	if err != nil {
		return err
	}

	expiry, err := readExpiry(expiryFile)
	if err != nil {
		date := now.Add(upgradeCopyLifetime).UTC().Format(time.RFC3339)
		if err := os.WriteFile(expiryFile, []byte(date+"\n"), 0o600); err != nil {
			return err
		}
		log.Info("the copy of the database from before an upgrade will be deleted in a week; to keep it, move it out of the data folder",
			"copy", name, "expires", date)
		return nil
	}
	// A copy that is less than a week old also stays: an upgrade that was undone and repeated has written it anew.
	if now.Before(expiry) || now.Sub(file.ModTime()) < upgradeCopyLifetime {
		return nil
	}
	// The expiry file is removed first. If a crash left it behind, it would apply to a later copy.
	if err := errors.Join(removeIfPresent(expiryFile), removeIfPresent(name)); err != nil {
		return err
	}
	log.Info("deleted the copy of the database from before an upgrade", "copy", name)
	return nil
}

func readExpiry(path string) (time.Time, error) {
	content, err := os.ReadFile(path)
	if err != nil {
		return time.Time{}, err
	}
	return time.Parse(time.RFC3339, strings.TrimSpace(string(content)))
}

func removeIfPresent(path string) error {
	err := os.Remove(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return err
}
