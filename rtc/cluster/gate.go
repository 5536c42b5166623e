package cluster

import (
	"math"
	"sync"
	"sync/atomic"
	"time"
)

// The gate holds up clients' messages and other instances' packets while this instance
// may have missed a logout or a ban. Changes sets the time at which it closes. On an instance that runs alone it is always open.
type gate struct {
	epoch time.Time
	// openUntil is the time since epoch at which the gate closes. It closes by itself, so
	// that a process that was frozen finds it closed before any of its goroutines has run.
	openUntil atomic.Int64

	mu       sync.Mutex // guards the rest
	moved    sync.Cond
	bypassed bool // all sockets have been closed, so there is nothing left to hold up
	released bool // the Node is closing
}

const always = math.MaxInt64

func (g *gate) init() {
	g.epoch = time.Now()
	g.openUntil.Store(always)
	g.moved.L = &g.mu
}

func (g *gate) isOpen() bool {
	until := g.openUntil.Load()
	return until == always || int64(time.Since(g.epoch)) < until
}

// wait returns true once the gate is open, and false if waiting for that is pointless.
func (g *gate) wait() (open bool) {
	if g.isOpen() {
		return true
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	for !g.isOpen() {
		if g.bypassed || g.released {
			return false
		}
		g.moved.Wait()
	}
	return true
}

// set makes the gate close at a given time, which may be in the past.
func (g *gate) set(until time.Time) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.openUntil.Store(int64(until.Sub(g.epoch)))
	if g.isOpen() {
		g.bypassed = false
		g.moved.Broadcast()
	}
}

// bypass makes wait return false until the gate has opened again.
func (g *gate) bypass() {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.bypassed = !g.isOpen()
	g.moved.Broadcast()
}

func (g *gate) isBypassed() bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.bypassed
}

// release is bypass for good.
func (g *gate) release() {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.released = true
	g.moved.Broadcast()
}
