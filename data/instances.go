package data

import (
	"context"
	"errors"
	"slices"
	"time"
)

// Each instance that serves from PostgreSQL renews its row in the table instances
// with a heartbeat. So instances find each other without NATS.
const (
	// HeartbeatInterval is how often an instance calls Heartbeat.
	HeartbeatInterval = 2 * time.Second
	// HeartbeatTimeout is how long after its last heartbeat an instance counts as live.
	HeartbeatTimeout = 4 * HeartbeatInterval

	// postgresNow is the SQL for PostgreSQL's current time, in Unix microseconds.
	postgresNow = `CAST(extract(epoch FROM statement_timestamp()) * 1000000 AS BIGINT)`
	// instancesFormat is the migration that added the table.
	instancesFormat = 14
)

// An Instance is a server process. Its times are Unix microseconds by
// PostgreSQL's clock, so the clocks of the instances need not agree.
type Instance struct {
	ID            string
	Version       int // of the packets between instances
	UsesNATS      bool
	SendsWebhooks bool

	StartedAt int64 // its first heartbeat
	ListedAt  int64 // its first heartbeat since it was last removed as dead
	SeenAt    int64 // its latest heartbeat
}

// Heartbeat records that self is alive, and sets self's times. It returns the live instances, with self among
// them, and those whose heartbeat has timed out but which are not yet removed. It is for PostgreSQL only.
func (s *Store) Heartbeat(ctx context.Context, self *Instance) (live, timedOut []Instance, err error) {
	ctx, cancel := context.WithTimeout(ctx, HeartbeatTimeout)
	defer cancel()
	// These statements need no transaction, so they do not queue behind the locks that Write takes.
	db := readerOf(s.writer, true)
	saved, err := one(ctx, db, instanceFields, `
		INSERT INTO instances (`+instanceColumns+`)
		VALUES (?, ?, ?, ?, coalesce(nullif(CAST(? AS BIGINT), 0), `+postgresNow+`), `+postgresNow+`, `+postgresNow+`)
		ON CONFLICT (id) DO UPDATE SET seen_at = greatest(instances.seen_at, excluded.seen_at)
		RETURNING `+instanceColumns,
		self.ID, self.Version, self.UsesNATS, self.SendsWebhooks, self.StartedAt)
	if err != nil {
		return nil, nil, err
	}
	*self = saved
	listed, err := db.Instances(ctx)
	if err != nil {
		return nil, nil, err
	}
	for _, instance := range listed {
		if self.SeenAt-instance.SeenAt < HeartbeatTimeout.Microseconds() {
			live = append(live, instance)
		} else {
			timedOut = append(timedOut, instance)
		}
	}
	return live, timedOut, nil
}

const instanceColumns = `id, version, uses_nats, sends_webhooks, started_at, listed_at, seen_at`

func instanceFields(i *Instance) []any {
	return []any{&i.ID, &i.Version, &i.UsesNATS, &i.SendsWebhooks, &i.StartedAt, &i.ListedAt, &i.SeenAt}
}

// Instances lists every instance that has not been removed, live or not, in the order of their starts.
func (r Reader) Instances(ctx context.Context) ([]Instance, error) {
	return list(ctx, r, instanceFields, `SELECT `+instanceColumns+` FROM instances ORDER BY started_at, id`)
}

// LiveInstances lists the instances whose heartbeat has not timed out, in the order of their starts.
// On SQLite there are none, since a server that runs alone has no heartbeat.
func (r Reader) LiveInstances(ctx context.Context) ([]Instance, error) {
	if !r.postgres {
		return []Instance{}, nil
	}
	return list(ctx, r, instanceFields,
		`SELECT `+instanceColumns+` FROM instances WHERE `+postgresNow+` - seen_at < ? ORDER BY started_at, id`, HeartbeatTimeout.Microseconds())
}

// RemoveInstance tells the other instances at once that an instance has stopped.
func (s *Store) RemoveInstance(ctx context.Context, id string) error {
	_, err := s.writer.ExecContext(ctx, `DELETE FROM instances WHERE id = $1`, id)
	return unavailable(err)
}

// RemoveDeadInstance removes an instance, unless it has had a heartbeat since dead was read.
func (s *Store) RemoveDeadInstance(ctx context.Context, dead Instance) (removed bool, err error) {
	db := &Tx{Reader: readerOf(s.writer, true)}
	count, err := db.execCount(ctx, `DELETE FROM instances WHERE id = ? AND seen_at = ?`, dead.ID, dead.SeenAt)
	return count > 0, err
}

// checkNotServing fails if an instance is serving from a PostgreSQL database. A
// recent heartbeat may be the last one of an instance that was killed, so this
// waits until a new heartbeat comes or all have timed out.
func (r Reader) checkNotServing(ctx context.Context) error {
	start, err := one(ctx, r, column[int64], `SELECT `+postgresNow)
	if err != nil {
		return err
	}
	for {
		live, err := r.LiveInstances(ctx)
		if err != nil || len(live) == 0 {
			return err
		}
		if slices.ContainsFunc(live, func(i Instance) bool { return i.SeenAt > start }) {
			return errors.New("the database is not empty, and a Switchboard is serving from it: stop every instance first")
		}
		if err := pause(ctx, HeartbeatInterval/10); err != nil {
			return err
		}
	}
}

// checkPostgresIsIdle is checkNotServing for a database that may have no tables, or be in an older format.
func checkPostgresIsIdle(ctx context.Context, url string) error {
	db, err := connectWithoutMigrating(ctx, Options{URL: url})
	if err != nil {
		return err
	}
	defer db.Close()
	format, err := formatVersion(ctx, db, true)
	if err != nil || format < instancesFormat {
		return err
	}
	return readerOf(db, true).checkNotServing(ctx)
}
