package limit

import (
	"context"
	"sync"

	"golang.org/x/sync/semaphore"
)

// KeyedSlots limits how many things are in progress at once under each key.
// Further ones wait in order of arrival. The zero KeyedSlots has no queue.
type KeyedSlots struct {
	MaxWaiting int // for each key

	mu    sync.Mutex           // guards pools, and the users of each
	pools map[string]*slotPool // only for keys that are in use
}

type slotPool struct {
	slots *semaphore.Weighted
	users int // those who hold a slot, and those who wait for one
}

// Acquire takes a slot under key, which has size slots in all. The caller gives it back with Release.
// Acquire fails at once if the key's queue is full, or later if ctx ends. waited says whether it had to queue.
func (s *KeyedSlots) Acquire(ctx context.Context, key string, size int) (waited, ok bool) {
	pool := s.enter(key, size)
	if pool == nil {
		return false, false
	}
	if pool.slots.TryAcquire(1) {
		return false, true
	}
	if pool.slots.Acquire(ctx, 1) != nil {
		s.leave(key)
		return true, false
	}
	return true, true
}

// Release gives back a slot that Acquire took.
func (s *KeyedSlots) Release(key string) { s.leave(key).slots.Release(1) }

// enter counts one more user of a key's pool. It returns nil if the queue is full.
func (s *KeyedSlots) enter(key string, size int) *slotPool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.pools == nil {
		s.pools = map[string]*slotPool{}
	}
	pool := s.pools[key]
	if pool == nil {
		pool = &slotPool{slots: semaphore.NewWeighted(int64(size))}
		s.pools[key] = pool
	}
	if pool.users >= size+s.MaxWaiting {
		return nil
	}
	pool.users++
	return pool
}

func (s *KeyedSlots) leave(key string) *slotPool {
	s.mu.Lock()
	defer s.mu.Unlock()
	pool := s.pools[key]
	pool.users--
	if pool.users == 0 {
		delete(s.pools, key)
	}
	return pool
}
