package data

import (
	"context"
	"errors"
	"strings"

	"switchboard/internal/fault"
)

// ErrReadOnly says that the database answers and takes no writes.
var ErrReadOnly = fault.Unavailable("the database is read-only, so nothing can be changed for now")

const readOnlyRemedy = "PostgreSQL is read-only as a standby or under default_transaction_read_only, " +
	"and SQLite if this user may not write its files"

func isReadOnly(err error) bool {
	return err != nil && (sqlState(err) == "25006" || strings.Contains(err.Error(), "readonly database"))
}

// Ping returns nil if the database answers and takes writes.
func (s *Store) Ping(ctx context.Context) error {
	ctx, cancel := bounded(context.WithoutCancel(ctx)) // cutting a query short would cost its connection
	defer cancel()
	readOnly, query := false, `SELECT FALSE`
	if s.postgres {
		query = `SELECT current_setting('transaction_read_only') = 'on'`
	}
	if err := s.readers.QueryRowContext(ctx, query+` FROM `+versionTable+` LIMIT 1`).Scan(&readOnly); err != nil {
		return unavailable(err)
	}
	if readOnly {
		s.connector.dropAll() // a new connection may find the primary, or the setting undone
	}
	if readOnly || s.readOnlyFile {
		return ErrReadOnly.WithCause(errors.New(readOnlyRemedy))
	}
	return nil
}
