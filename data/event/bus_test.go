package event

import (
	"context"
	"errors"
	"slices"
	"sync"
	"testing"
)

type memoryLog struct {
	mu     sync.Mutex
	events []Event
}

func (l *memoryLog) add(n int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for range n {
		l.events = append(l.events, Event{Seq: int64(len(l.events) + 1), Kind: UserChanged})
	}
}

func (l *memoryLog) LastEvent(context.Context) (int64, error) { return int64(len(l.events)), nil }

func (l *memoryLog) EventsAfter(_ context.Context, seq int64, limit int) ([]Event, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.Clone(l.events[seq:min(int(seq)+limit, len(l.events))]), nil
}

// A recorder is a handler that fails while it is told to.
type recorder struct {
	seen    []Event
	failing bool
}

func (r *recorder) handle(_ context.Context, events []Event) error {
	if r.failing {
		return errors.New("the store is down")
	}
	r.seen = append(r.seen, events...)
	return nil
}

func start(t *testing.T, earlier int) (log *memoryLog, bus *Bus, first, second *recorder) {
	log, first, second = &memoryLog{}, &recorder{}, &recorder{}
	log.add(earlier)
	bus, err := NewBus(t.Context(), log)
	if err != nil {
		t.Fatal(err)
	}
	bus.Subscribe(first.handle)
	bus.SubscribeSlow(second.handle)
	return log, bus, first, second
}

func wantSeen(t *testing.T, r *recorder, from, n int) {
	t.Helper()
	if len(r.seen) != n {
		t.Fatalf("saw %d events, want %d", len(r.seen), n)
	}
	for i, e := range r.seen {
		if e.Seq != int64(from+i) {
			t.Fatalf("event %d came in the place of %d", e.Seq, from+i)
		}
	}
}

func TestEachNewEventPassesEachStageOnceAndInOrderThoughHandlersFail(t *testing.T) {
	log, bus, first, second := start(t, 3)
	for _, r := range []*recorder{first, second} {
		log.add(batchSize + 1)
		r.failing = true
		if bus.Sync(t.Context()) == nil {
			t.Fatal("the failure was not reported")
		}
		r.failing = false
	}
	log.add(1)
	if err := bus.Sync(t.Context()); err != nil {
		t.Fatal(err)
	}
	wantSeen(t, first, 4, 2*batchSize+3)
	wantSeen(t, second, 4, 2*batchSize+3)
}

func TestAccessDoesNotWaitForASlowHandler(t *testing.T) {
	log, bus, first, _ := start(t, 0)
	entered, release := make(chan struct{}), make(chan struct{})
	bus.SubscribeSlow(func(context.Context, []Event) error { close(entered); <-release; return nil })
	log.add(1)
	var slow sync.WaitGroup
	slow.Go(func() { _ = bus.Sync(t.Context()) })
	<-entered

	log.add(1)
	if err := bus.SyncAccess(t.Context()); err != nil {
		t.Fatal(err)
	}
	wantSeen(t, first, 1, 2)
	close(release)
	slow.Wait()
}

func TestBacklogPastItsLimitBecomesMissed(t *testing.T) {
	log, bus, _, second := start(t, 0)
	log.add(maxBacklog + 1)
	if err := bus.Sync(t.Context()); err != nil || len(second.seen) != 1 || second.seen[0].Kind != Missed {
		t.Fatalf("got %d events, and %v", len(second.seen), err)
	}
}
