package data

import (
	"context"
	"database/sql"
	"errors"

	"github.com/jackc/pgx/v5/pgconn"
)

// serializationFailure is PostgreSQL's error code for a write that collided with another, and may be tried again.
const serializationFailure = "40001"

// writePostgres runs f in a serializable transaction. If that conflicts with another,
// it is retried under an exclusive lock. Competing writes therefore take turns, as they
// do on SQLite, instead of failing. Retries stop at ctx's deadline.
//
// The lock is taken on the version table. An advisory lock would not do: asking
// for one fixes the transaction's snapshot before the wait, and LOCK TABLE does not.
func (s *Store) writePostgres(ctx context.Context, f func(Reader) error) error {
	for lockMode := "ROW SHARE"; ; {
		err := s.transact(ctx, s.writer, &sql.TxOptions{Isolation: sql.LevelSerializable}, func(r Reader) error {
			if _, err := r.db.ExecContext(ctx, writeTimeouts+`LOCK TABLE `+versionTable+` IN `+lockMode+` MODE`); err != nil {
				return unavailable(err)
			}
			return f(r)
		})
		switch sqlState(err) {
		case serializationFailure: // possible under the exclusive lock too, since writeStatement does not wait for it
			lockMode = "EXCLUSIVE"
		case "40P01", "23505": // a deadlock, or a key that another has just taken
			if lockMode == "EXCLUSIVE" {
				return err
			}
			lockMode = "EXCLUSIVE"
		case "55P03": // lock_timeout
			_, _ = s.writer.ExecContext(ctx, endStalledWrites) // if this fails, waiting may still succeed
		default:
			return err
		}
	}
}

// An instance can freeze or lose its network inside a write, and the locks that
// it holds would stop everybody's logout. PostgreSQL's own timeouts end only a
// transaction that is idle, not one that is stuck halfway through a message. So
// a write that has waited for a lock ends those that have long been waiting for
// their client. lock_timeout also takes the frozen instance's other writes out
// of the queue, where each would get the lock in turn. It is a little longer
// than the second after which PostgreSQL looks for a deadlock.
//
// SET LOCAL lasts for one transaction, so it works behind a pooler too.
const (
	writeTimeouts    = `SET LOCAL lock_timeout = '1100ms'; SET LOCAL idle_in_transaction_session_timeout = '30s'; `
	endStalledWrites = `
		SELECT pg_terminate_backend(pid) FROM pg_stat_activity
		WHERE datname = current_database() AND usename = session_user
		AND wait_event_type = 'Client' AND state_change < now() - interval '2 seconds'
		AND pid IN (SELECT pid FROM pg_locks WHERE relation = '` + versionTable + `'::regclass AND mode IN ('RowShareLock', 'ExclusiveLock'))`
)

// isBadText reports whether PostgreSQL refused a NUL or broken UTF-8 in an argument.
func isBadText(err error) bool { return sqlState(err) == "22021" }

func sqlState(err error) string {
	if pgErr, ok := errors.AsType[*pgconn.PgError](err); ok {
		return pgErr.Code
	}
	return ""
}
