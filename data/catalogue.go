package data

import (
	"cmp"
	"context"
	"slices"

	"golang.org/x/sync/semaphore"

	"switchboard/data/event"
)

const (
	// listingOverhead is about what a listing takes in memory besides its text.
	listingOverhead = 128
	// maxCatchUp is how many events the catalogue follows before it would rather start afresh.
	maxCatchUp = 1000
)

// A listing is what a search needs to know of one public server.
type listing struct {
	id, tagKeys, words string
	members, seq       int64
}

// A Catalogue keeps the listings in memory, where a search reads them many times
// faster than a database does. It is loaded by the first search, and each later
// one first brings it up to date from the event log.
type Catalogue struct {
	store *Store
	room  int

	turn     *semaphore.Weighted // guards the rest, and can be given up on while the store is slow
	listings []listing           // in the order of bySize; replaced, never changed
	event    int64               // the last one that listings reflect
	outgrown bool
}

// NewCatalogue returns a catalogue that takes up to room bytes. Once the
// directory is larger, it leaves searches to the database.
func NewCatalogue(store *Store, room int) *Catalogue {
	return &Catalogue{store: store, room: room, turn: semaphore.NewWeighted(1)}
}

// current returns the listings with every committed change, unless they do not fit.
func (c *Catalogue) current(ctx context.Context) (listings []listing, fit bool, err error) {
	ctx, cancel := bounded(ctx)
	defer cancel()
	if err := c.turn.Acquire(ctx, 1); err != nil {
		return nil, false, unavailable(err)
	}
	defer c.turn.Release(1)
	if !c.outgrown {
		err = c.catchUp(ctx)
	}
	if c.outgrown {
		c.listings = nil
	}
	return c.listings, !c.outgrown, err
}

func (c *Catalogue) catchUp(ctx context.Context) error {
	if c.event == 0 {
		return c.reload(ctx)
	}
	events, err := c.store.EventsAfter(ctx, c.event, maxCatchUp)
	if err != nil || len(events) == 0 {
		return err
	} else if len(events) == maxCatchUp || events[0].Kind == event.Missed {
		return c.reload(ctx)
	}
	var ids []string
	for _, e := range events {
		if e.ServerID != "" {
			ids = append(ids, e.ServerID)
		}
	}
	last := events[len(events)-1].Seq
	if len(ids) == 0 {
		c.event = last
		return nil
	}
	slices.Sort(ids)
	kept := slices.DeleteFunc(slices.Clone(c.listings), func(l listing) bool {
		_, changed := slices.BinarySearch(ids, l.id)
		return changed
	})
	among, args := in(ids)
	return c.load(ctx, last, kept, ` AND id IN `+among, args...)
}

func (c *Catalogue) reload(ctx context.Context) error {
	last, err := c.store.LastEvent(ctx)
	if err != nil {
		return err
	}
	size, err := one(ctx, c.store.Reader, column[int],
		`SELECT coalesce(sum(octet_length(tag_keys) + octet_length(words) + ?), 0) FROM servers WHERE `+unindexedPublic, listingOverhead)
	if c.outgrown = size > c.room; err != nil || c.outgrown {
		return err
	}
	return c.load(ctx, last, nil, "")
}

// load makes the listings from kept and the rows that meet conditions. Those are
// read after event last, so a change in between is only read twice.
func (c *Catalogue) load(ctx context.Context, last int64, kept []listing, conditions string, args ...any) error {
	fresh, err := list(ctx, c.store.Reader, func(l *listing) []any { return []any{&l.id, &l.tagKeys, &l.words, &l.members, &l.seq} },
		`SELECT id, tag_keys, words, member_count, seq FROM servers WHERE `+unindexedPublic+conditions, args...)
	if err != nil {
		return err
	}
	c.listings, c.event = append(kept, fresh...), last
	slices.SortFunc(c.listings, func(a, b listing) int { return cmp.Or(cmp.Compare(b.members, a.members), cmp.Compare(a.seq, b.seq)) })
	size := 0
	for _, l := range c.listings {
		size += len(l.tagKeys) + len(l.words) + listingOverhead
	}
	c.outgrown = size > c.room
	return nil
}
