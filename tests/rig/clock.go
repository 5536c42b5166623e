package rig

import (
	"sync"
	"time"
)

// A Clock is the time that a server under test goes by. It runs with real time,
// but a test can move it forward or stop it. The zero Clock is ready to use.
type Clock struct {
	mu        sync.Mutex    // guards the rest
	offset    time.Duration // how far it is ahead of real time
	stoppedAt time.Time     // the real time at which it was stopped; zero while it runs
}

// Now returns the clock's time.
func (c *Clock) Now() time.Time {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.stoppedAt.IsZero() {
		return time.Now().Add(c.offset)
	}
	return c.stoppedAt.Add(c.offset)
}

// Advance moves the clock forward, whether it runs or is stopped.
func (c *Clock) Advance(d time.Duration) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.offset += d
}

// Stop holds the clock still. A test that uses up a rate limit stops the clock
// first, so that the limit does not refill while a slow machine works.
func (c *Clock) Stop() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.stoppedAt = time.Now()
}

// Resume lets a stopped clock run on from the time that it shows.
func (c *Clock) Resume() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.offset -= time.Since(c.stoppedAt)
	c.stoppedAt = time.Time{}
}
