package data

import (
	"context"
	"errors"
	"slices"
	"time"
)

// Each instance that serves from PostgreSQL keeps a heartbeat in a row of its
// own in the table secrets. So instances find each other without NATS.
const (
	instancePrefix = "instance "
	isInstanceRow  = `name LIKE '` + instancePrefix + `%'`

	// HeartbeatInterval is how often an instance calls Heartbeat.
	HeartbeatInterval = 2 * time.Second
	// heartbeatTimeout is how long after its last heartbeat an instance counts as dead.
	heartbeatTimeout = 4 * HeartbeatInterval
)

// An Instance is a server process. Its times are Unix microseconds by
// PostgreSQL's clock, so the clocks of the instances need not agree.
type Instance struct {
	ID        string `json:"id"`
	UsesNATS  bool   `json:"usesNats"`
	StartedAt int64  `json:"startedAt"` // set by its first heartbeat
	SeenAt    int64  `json:"seenAt"`
}

// Heartbeat records that self is alive, and returns the live instance that
// started last, which may be self. It is for PostgreSQL only.
func (s *Store) Heartbeat(ctx context.Context, self *Instance) (newest Instance, err error) {
	ctx, cancel := context.WithTimeout(ctx, heartbeatTimeout)
	defer cancel()
	// These statements need no transaction, so they do not queue behind the locks that Write takes.
	db := &Tx{Reader: readerOf(s.writer, true)}
	now, live, dead, err := db.instances(ctx)
	if err != nil {
		return Instance{}, err
	}
	for _, instance := range dead {
		if err := db.exec(ctx, `DELETE FROM secrets WHERE name = ? AND value = ?`, instancePrefix+instance.ID, asJSON{instance}); err != nil {
			return Instance{}, err
		}
	}
	self.SeenAt = now
	if self.StartedAt == 0 {
		self.StartedAt = now
	}
	err = db.exec(ctx, `INSERT INTO secrets (name, value) VALUES (?, ?) ON CONFLICT (name) DO UPDATE SET value = excluded.value`,
		instancePrefix+self.ID, asJSON{self})
	newest = *self
	for _, other := range live {
		if other.StartedAt > newest.StartedAt || other.StartedAt == newest.StartedAt && other.ID > newest.ID {
			newest = other
		}
	}
	return newest, err
}

// RemoveInstance tells the other instances at once that an instance has stopped.
func (s *Store) RemoveInstance(ctx context.Context, id string) error {
	_, err := s.writer.ExecContext(ctx, `DELETE FROM secrets WHERE name = $1`, instancePrefix+id)
	return unavailable(err)
}

// instances returns PostgreSQL's current time and the recorded instances. The dead ones are those whose heartbeat has timed out.
func (r Reader) instances(ctx context.Context) (now int64, live, dead []Instance, err error) {
	now, err = one(ctx, r, column[int64], `SELECT CAST(extract(epoch FROM clock_timestamp()) * 1000000 AS BIGINT)`)
	if err != nil {
		return 0, nil, nil, err
	}
	all, err := list(ctx, r, func(i *Instance) []any { return []any{asJSON{i}} }, `SELECT value FROM secrets WHERE `+isInstanceRow)
	for _, instance := range all {
		if now-instance.SeenAt < heartbeatTimeout.Microseconds() {
			live = append(live, instance)
		} else {
			dead = append(dead, instance)
		}
	}
	return now, live, dead, err
}

// checkNotServing fails if an instance is serving from a PostgreSQL database. A
// recent heartbeat may be the last one of an instance that was killed, so this
// waits until a new heartbeat comes or all have timed out.
func (r Reader) checkNotServing(ctx context.Context) error {
	start, live, _, err := r.instances(ctx)
	for err == nil && len(live) > 0 {
		if slices.ContainsFunc(live, func(i Instance) bool { return i.SeenAt > start }) {
			return errors.New("the database is not empty, and a Switchboard is serving from it: stop every instance first")
		}
		if err := pause(ctx, HeartbeatInterval/10); err != nil {
			return err
		}
		_, live, _, err = r.instances(ctx)
	}
	return err
}

// checkPostgresIsIdle is checkNotServing for a database that may have no tables, or be in an older format.
func checkPostgresIsIdle(ctx context.Context, url string) error {
	db, err := connectWithoutMigrating(ctx, Options{URL: url})
	if err != nil {
		return err
	}
	defer db.Close()
	format, err := formatVersion(ctx, db, true)
	if err != nil || format == 0 {
		return err
	}
	return readerOf(db, true).checkNotServing(ctx)
}
