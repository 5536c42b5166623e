package event

import (
	"context"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// batchSize is how many events are read and handled at a time.
	batchSize = 500
	// maxBacklog bounds the events that wait for the second stage. Past it they become one Missed.
	maxBacklog = 100 * batchSize
)

// A Log is the store's record of events, in commit order.
type Log interface {
	// LastEvent returns the newest Seq, or 0.
	LastEvent(ctx context.Context) (int64, error)
	// EventsAfter returns up to limit events that follow seq. If some were
	// already pruned, the first is Missed.
	EventsAfter(ctx context.Context, seq int64, limit int) ([]Event, error)
}

// A Handler brings a view up to date with a batch of events, which it must not
// change. If it fails, it gets them again.
type Handler func(ctx context.Context, events []Event) error

// A Bus reads the log and hands the events to handlers, in order. Changes made
// by this process, by a command and by another instance all come this way.
//
// Some changes take long to announce, and a logout must not wait for those. So
// every event passes two stages, and the first never waits for the second.
type Bus struct {
	log           Log
	first, second []Handler

	started atomic.Int64 // passes over the log begun so far
	seq     atomic.Int64 // the last event that has passed the first stage
	readAt  atomic.Pointer[time.Time]

	firstMu sync.Mutex // one pass at a time; guards err
	err     error      // the result of the last pass

	secondMu  sync.Mutex // one run of the second stage at a time
	backlogMu sync.Mutex // guards backlog
	backlog   []Event
}

// NewBus returns a bus that starts at the end of the log.
func NewBus(ctx context.Context, log Log) (*Bus, error) {
	b := &Bus{log: log}
	b.readAt.Store(new(time.Now()))
	seq, err := log.LastEvent(ctx)
	b.seq.Store(seq)
	return b, err
}

// Subscribe adds a handler that ends or changes access, and so must be quick. Call it before the first Sync.
func (b *Bus) Subscribe(h Handler) { b.first = append(b.first, h) }

// SubscribeSlow adds a handler to the second stage. Call it before the first Sync.
func (b *Bus) SubscribeSlow(h Handler) { b.second = append(b.second, h) }

// Seq returns the place in the log that the first stage has reached.
func (b *Bus) Seq() int64 { return b.seq.Load() }

// ReadAt returns when the last complete pass over the log began. Every event committed before then has passed the first stage.
func (b *Bus) ReadAt() time.Time { return *b.readAt.Load() }

// Ping reports whether the log can be read, however long a pass over it is taking.
func (b *Bus) Ping(ctx context.Context) error {
	_, err := b.log.LastEvent(ctx)
	return err
}

// Sync returns once every event committed before the call has passed both stages.
func (b *Bus) Sync(ctx context.Context) error {
	if err := b.SyncAccess(ctx); err != nil {
		return err
	}
	b.secondMu.Lock()
	defer b.secondMu.Unlock()
	b.backlogMu.Lock()
	events := b.backlog
	b.backlog = nil
	b.backlogMu.Unlock()

	err := handle(ctx, b.second, events)
	if err != nil {
		b.backlogMu.Lock()
		defer b.backlogMu.Unlock()
		b.backlog = append(events, b.backlog...)
	}
	return err
}

// SyncAccess is Sync for the first stage alone. Callers that arrive together share one pass.
func (b *Bus) SyncAccess(ctx context.Context) error {
	before := b.started.Load()
	b.firstMu.Lock()
	defer b.firstMu.Unlock()
	if b.started.Load() == before {
		b.started.Add(1)
		began := time.Now()
		b.err = b.readLog(ctx)
		if b.err == nil {
			b.readAt.Store(&began)
		}
	}
	return b.err
}

func (b *Bus) readLog(ctx context.Context) error {
	for {
		events, err := b.log.EventsAfter(ctx, b.seq.Load(), batchSize)
		if err != nil || len(events) == 0 {
			return err
		}
		if err := handle(ctx, b.first, events); err != nil {
			return err
		}
		b.backlogMu.Lock()
		b.backlog = append(b.backlog, events...)
		if len(b.backlog) > maxBacklog {
			b.backlog = []Event{{Kind: Missed}}
		}
		b.backlogMu.Unlock()
		b.seq.Store(events[len(events)-1].Seq)
		if len(events) < batchSize {
			return nil
		}
	}
}

func handle(ctx context.Context, handlers []Handler, events []Event) error {
	if len(events) == 0 {
		return nil
	}
	for _, h := range handlers {
		if err := h(ctx, events); err != nil {
			return err
		}
	}
	return nil
}
