package data

import (
	"context"
	"encoding/json"
	"errors"
	"math"
	"time"

	"switchboard/data/event"
)

// eventRetention is how far a process may fall behind and still catch up.
const eventRetention = time.Hour

// Emit records a change with the transaction that makes it.
func (tx *Tx) Emit(e event.Event) { tx.events = append(tx.events, e) }

func (tx *Tx) logEvents(ctx context.Context) error {
	if len(tx.events) == 0 {
		return nil
	}
	if tx.postgres {
		// Held until the commit, so that events become visible in the order of
		// their numbers and a reader never steps over one.
		if err := tx.exec(ctx, `SELECT pg_advisory_xact_lock(hashtext('switchboard events ' || current_schema()))`); err != nil {
			return err
		}
	}
	now := time.Now().UnixMilli()
	return insertRows(ctx, tx, `events (body, created_at)`, "", tx.events, func(e event.Event) []any { return []any{asJSON{e}, now} })
}

// LastEvent implements event.Log.
func (r Reader) LastEvent(ctx context.Context) (int64, error) {
	return one(ctx, r, column[int64], `SELECT coalesce(max(seq), 0) FROM events`)
}

// EventsAfter implements event.Log. It asks for the reader's own last event
// too: while that is still there, nothing after it was pruned.
func (r Reader) EventsAfter(ctx context.Context, seq int64, limit int) ([]event.Event, error) {
	type row struct {
		seq  int64
		body []byte
	}
	rows, err := list(ctx, r, func(w *row) []any { return []any{&w.seq, &w.body} },
		`SELECT seq, body FROM events WHERE seq >= ? ORDER BY seq LIMIT ?`, seq, limit+1)
	if err != nil {
		return nil, err
	}
	if seq > 0 {
		if len(rows) == 0 || rows[0].seq != seq {
			last, err := r.LastEvent(ctx)
			return []event.Event{{Seq: last, Kind: event.Missed}}, err
		}
		rows = rows[1:]
	}
	events := make([]event.Event, len(rows))
	for i, w := range rows {
		events[i].Seq = w.seq
		err = errors.Join(err, json.Unmarshal(w.body, &events[i]))
	}
	return events, err
}

// SweepEvents prunes the log. It keeps the newest of the old events, which is
// the last that a process that is up to date can have read.
func (s *Store) SweepEvents(ctx context.Context, now time.Time) error {
	// This reads from the oldest event up to the first that is recent, so it needs no index on created_at.
	newestOld, err := one(ctx, s.Reader, column[int64], `
		SELECT coalesce(max(seq), 0) FROM events
		WHERE seq < coalesce((SELECT seq FROM events WHERE created_at >= ? ORDER BY seq LIMIT 1), ?)`,
		now.Add(-eventRetention).UnixMilli(), int64(math.MaxInt64))
	if err != nil {
		return err
	}
	// EventsAfter relies on the oldest events being deleted first.
	return s.deleteInSteps(ctx, staleRows{table: "events", primaryKey: "seq", where: `seq < ?`, orderBy: "seq"}, newestOld)
}
