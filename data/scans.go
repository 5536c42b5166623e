package data

import (
	"context"
	"errors"
	"runtime"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/semaphore"

	"switchboard/internal/fault"
)

const (
	// maxScans leaves most of an instance's PostgreSQL connections to other work.
	maxScans = 3
	// fewRows is how many rows a read may pass over without counting as a scan.
	fewRows = 1000
	// maxScanPause is the longest that release delays the next scan.
	maxScanPause = 100 * time.Millisecond
)

var (
	errTooManyScans = fault.Unavailable("too many searches are waiting; try again shortly")
	errScanCanceled = fault.Unavailable("the request was canceled")
)

// scanSlots limits how many scans run at once. A scan is a read whose cost grows
// with the data, such as a search or a page far down a list. Other reads and
// writes take no slot, so a token check or a sign-in always finds a connection and a core.
type scanSlots struct {
	slots *semaphore.Weighted
	// running is read-locked by each scan that has a slot. EmptyLog write-locks it to wait
	// for those scans and hold back new ones, without queuing for a slot itself.
	running sync.RWMutex

	// writesInProgress counts the store's writes that are running or waiting for a lock.
	writesInProgress atomic.Int64
}

func newScanSlots(count int) *scanSlots {
	return &scanSlots{slots: semaphore.NewWeighted(int64(count))}
}

// scansAtOnce is how many slots a store has on this machine.
func scansAtOnce() int {
	halfTheCores := max(1, runtime.GOMAXPROCS(0)/2)
	return min(halfTheCores, maxScans)
}

// run calls f once a slot is free. It gives up when the caller does, or after the usual timeout.
func (s *scanSlots) run(ctx context.Context, f func() error) error {
	waiting, cancel := bounded(ctx)
	defer cancel()
	if err := s.slots.Acquire(waiting, 1); err != nil {
		return errTooManyScans
	}
	s.running.RLock()
	defer s.running.RUnlock()
	defer s.release(time.Now())
	return f()
}

// release frees the slot of a scan that has ended. Back-to-back scans take CPU time from
// writes such as a sign-in. So if a write is in progress, the slot is freed after a pause
// as long as the scan, up to maxScanPause. The caller does not wait for that pause.
func (s *scanSlots) release(began time.Time) {
	if s.writesInProgress.Load() == 0 {
		s.slots.Release(1)
		return
	}
	unusedFor := min(time.Since(began), maxScanPause)
	time.AfterFunc(unusedFor, func() { s.slots.Release(1) })
}

// scan is list for a query whose cost grows with the data. It takes a slot, and
// is interrupted when the caller goes away.
func scan[T any](ctx context.Context, r Reader, fields func(*T) []any, query string, args ...any) (records []T, err error) {
	if r.scans == nil { // a transaction must not hold its connection while it waits for a slot
		return lookUp(ctx, r, fields, query, args)
	}
	err = r.scans.run(ctx, func() (err error) {
		ctx, cancel := bounded(ctx)
		defer cancel()
		records, err = readRows(ctx, r, fields, query, args)
		return err
	})
	if err != nil && errors.Is(ctx.Err(), context.Canceled) {
		return nil, errScanCanceled // with no cause, since it is nothing to log
	}
	return records, err
}

// skipsManyRows reports whether a query asks for a page far down a list. The
// database reads every row that comes before such a page.
func skipsManyRows(query string, args []any) bool {
	if !strings.HasSuffix(query, "OFFSET ?") {
		return false
	}
	offset, _ := args[len(args)-1].(int)
	return offset > fewRows
}
