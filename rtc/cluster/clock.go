package cluster

import (
	"sync/atomic"
	"time"
)

// A Clock orders changes, also across instances. It follows the wall clock in
// Unix nanoseconds, and stays ahead of every packet that this instance has received.
type Clock struct{ latest atomic.Int64 }

// Next returns a time that is later than any before.
func (c *Clock) Next() int64 {
	for {
		latest := c.latest.Load()
		next := max(latest+1, time.Now().UnixNano())
		if c.latest.CompareAndSwap(latest, next) {
			return next
		}
	}
}

func (c *Clock) observe(stamp int64) { raise(&c.latest, stamp) }

// raise sets a to value if that is higher, and reports whether it was.
func raise(a *atomic.Int64, value int64) bool {
	for old := a.Load(); value > old; old = a.Load() {
		if a.CompareAndSwap(old, value) {
			return true
		}
	}
	return false
}
