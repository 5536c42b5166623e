package data

import (
	"context"
	"database/sql"
	"errors"
	"slices"
	"strings"
)

// A RollCall finds other instances on one PostgreSQL database without their
// help over NATS. Each writes its name into one row when it starts, and once
// more when it finds a new name there. So a name that appears is that of an
// instance that is alive, and at rest nothing is written.
type RollCall struct {
	store    *Store
	entry    string
	answered []string // the latest entries of others; nil before the first call
}

const (
	rollCallRow  = "roll call"
	linkedSuffix = " linked"
	maxAnswered  = 100 // far more instances than start at once
)

// NewRollCall returns the roll call of the instance id, which is linked if it uses NATS.
func (s *Store) NewRollCall(id string, linked bool) *RollCall {
	if linked {
		id += linkedSuffix
	}
	return &RollCall{store: s, entry: id}
}

// Take returns the id of an instance that has newly shown itself, unless both it and this one are linked.
func (r *RollCall) Take(ctx context.Context) (unlinked string, err error) {
	if !r.store.postgres {
		return "", nil // the folder's lock keeps a second instance away
	}
	ctx, cancel := bounded(ctx)
	defer cancel()
	entry := r.entry
	if r.answered != nil {
		err := r.store.readers.QueryRowContext(ctx, `SELECT value FROM secrets WHERE name = $1`, rollCallRow).Scan(&entry)
		if err != nil && !errors.Is(err, sql.ErrNoRows) || entry == r.entry || slices.Contains(r.answered, entry) {
			return "", err
		}
	}
	if _, err := r.store.writer.ExecContext(ctx, `
		INSERT INTO secrets (name, value) VALUES ($1, $2) ON CONFLICT (name) DO UPDATE SET value = $2`, rollCallRow, r.entry); err != nil {
		return "", err
	}
	r.answered = append(r.answered[max(0, len(r.answered)-maxAnswered):], entry)
	other, linked := strings.CutSuffix(entry, linkedSuffix)
	if entry == r.entry || linked && strings.HasSuffix(r.entry, linkedSuffix) {
		return "", nil
	}
	return other, nil
}
