package limit

import (
	"context"
	"time"

	"golang.org/x/sync/semaphore"
)

// Slots let only a few callers do something costly at once. The others wait in line, for a limited time.
type Slots struct {
	free    *semaphore.Weighted
	timeout time.Duration
	refusal error
}

// NewSlots returns count slots. A caller who has waited for timeout gets refusal.
func NewSlots(count int, timeout time.Duration, refusal error) *Slots {
	return &Slots{free: semaphore.NewWeighted(int64(count)), timeout: timeout, refusal: refusal}
}

// Acquire takes a slot, which the caller must Release. The wait also ends when ctx does.
func (s *Slots) Acquire(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, s.timeout)
	defer cancel()
	if s.free.Acquire(ctx, 1) != nil {
		return s.refusal
	}
	return nil
}

// Release gives a slot back.
func (s *Slots) Release() { s.free.Release(1) }
