// Package connbudget bounds the memory that HTTP connections hold while the server waits for their clients.
//
// Each connection is charged for its buffers, for the headers and body that it has sent, and for the
// answer that it has not read yet. When the sum passes the budget, connections of the address that
// holds the most are closed. Nobody waits for memory, so a flood of slow clients delays no one else.
package connbudget

import (
	"container/list"
	"sync"
)

// fairShare is what an address may hold even when the budget is spent. It is enough for a browser's
// requests, so that a crowd that arrives all at once is not turned away.
const fairShare = 512 << 10

// A payer is whom a connection is charged to.
type payer struct {
	address string
	caller  string // who at that address, such as an account; may be empty
}

// A charge is one connection's entry in a budget. The budget's mutex guards every field but drop.
type charge struct {
	drop func(idle bool) // closes the connection; never changes

	payer payer
	bytes int
	place *list.Element // in its caller's charges; nil while it is not in the budget
	ended bool          // it has left the budget for good
}

type addressTotal struct {
	bytes   int
	callers map[string]*callerTotal
}

type callerTotal struct {
	bytes   int
	charges list.List // of *charge, the oldest first
}

// A Budget is the memory that the connections of one listener share.
type Budget struct {
	limit int

	mu        sync.Mutex // guards the rest
	bytes     int
	addresses map[string]*addressTotal
	overShare map[*addressTotal]bool // those that hold more than fairShare
}

// New returns a budget of limit bytes.
func New(limit int) *Budget {
	return &Budget{limit: limit, addresses: map[string]*addressTotal{}, overShare: map[*addressTotal]bool{}}
}

// update records who pays for a connection and how much. It returns the connections
// that must be dropped so that the rest fit in the budget. They may include c.
func (b *Budget) update(c *charge, to payer, bytes int) (dropped []*charge) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if c.ended {
		return nil
	}
	if c.place == nil || c.payer != to {
		b.removeLocked(c)
		b.insertLocked(c, to)
	}
	b.resizeLocked(c, bytes)
	for b.bytes > b.limit && len(b.overShare) > 0 {
		next := b.nextToDropLocked()
		b.removeLocked(next)
		next.ended = true
		dropped = append(dropped, next)
	}
	return dropped
}

// end takes a connection out of the budget for good.
func (b *Budget) end(c *charge) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.removeLocked(c)
	c.ended = true
}

// nextToDropLocked picks the address that holds the most, then the caller there who holds
// the most, and then that caller's oldest connection. A legitimate request is seldom old.
func (b *Budget) nextToDropLocked() *charge {
	address, caller := new(addressTotal), new(callerTotal)
	for other := range b.overShare {
		if other.bytes > address.bytes {
			address = other
		}
	}
	for _, other := range address.callers {
		if other.bytes > caller.bytes {
			caller = other
		}
	}
	oldest, _ := caller.charges.Front().Value.(*charge)
	return oldest
}

func (b *Budget) insertLocked(c *charge, to payer) {
	address := b.addresses[to.address]
	if address == nil {
		address = &addressTotal{callers: map[string]*callerTotal{}}
		b.addresses[to.address] = address
	}
	caller := address.callers[to.caller]
	if caller == nil {
		caller = new(callerTotal)
		address.callers[to.caller] = caller
	}
	c.payer, c.place = to, caller.charges.PushBack(c)
}

func (b *Budget) resizeLocked(c *charge, bytes int) {
	address, growth := b.addresses[c.payer.address], bytes-c.bytes
	c.bytes = bytes
	b.bytes += growth
	address.bytes += growth
	address.callers[c.payer.caller].bytes += growth
	if address.bytes > fairShare {
		b.overShare[address] = true
	} else {
		delete(b.overShare, address)
	}
}

func (b *Budget) removeLocked(c *charge) {
	if c.place == nil {
		return
	}
	b.resizeLocked(c, 0)
	address := b.addresses[c.payer.address]
	caller := address.callers[c.payer.caller]
	caller.charges.Remove(c.place)
	c.place = nil
	if caller.charges.Len() == 0 {
		delete(address.callers, c.payer.caller)
	}
	if len(address.callers) == 0 {
		delete(b.addresses, c.payer.address)
	}
}
