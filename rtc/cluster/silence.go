package cluster

import "sync"

// flushLegs is two round trips. The first brings the other instance's answers to what was queued
// for it. Those may cause more packets, such as this instance's part of a topic, and the second delivers these.
const flushLegs = 4

// silences holds the callers of AfterSilence.
type silences struct {
	mu      sync.Mutex // guards the rest
	waiting map[Instance][]silenceWaiter
	count   uint64
}

type silenceWaiter struct {
	flush uint64 // the number of the flush that it waits for
	done  func()
}

func (n *Node) initSilences() {
	n.silences.waiting = map[Instance][]silenceWaiter{}
	Handle(n, func(in Received[flush]) {
		if in.Packet.Leg == flushLegs {
			n.endSilence(in.From, in.Packet.Number)
		} else {
			n.Send(flush{Number: in.Packet.Number, Leg: in.Packet.Leg + 1}, nil, in.From)
		}
	})
	n.Watch(func(id Instance, event Event) {
		if event == Died || event == Reset || event == Stopped {
			n.endSilence(id, ^uint64(0))
		}
	})
}

// AfterSilence is for a caller that went on without an instance's reply. It calls done once that instance
// has caught up with all that it was sent so far, or is gone. If the instance has already said goodbye,
// nothing was lost, and done is not called. done must not wait for another instance.
func (n *Node) AfterSilence(id Instance, done func()) {
	if !n.awaitFlush(id, done) && !n.SaidGoodbye(id) {
		go done() // the caller may hold a lock that done takes
	}
}

// AfterEachReset calls done whenever packets from or to an instance have been lost, once packets flow again or that instance is gone.
// Call it before the Node starts.
func (n *Node) AfterEachReset(done func()) {
	n.Watch(func(id Instance, event Event) {
		if event == Reset && !n.awaitFlush(id, done) {
			done()
		}
	})
}

// awaitFlush starts a flush, at whose end done is called. It reports false if the instance is gone.
func (n *Node) awaitFlush(id Instance, done func()) bool {
	s := &n.silences
	s.mu.Lock()
	defer s.mu.Unlock()
	if n.SaidGoodbye(id) || !n.Linked(id) {
		return false
	}
	s.count++
	s.waiting[id] = append(s.waiting[id], silenceWaiter{s.count, done})
	n.Send(flush{Number: s.count, Leg: 1}, nil, id)
	return true
}

// endSilence calls the waiters whose flush has a number up to last.
func (n *Node) endSilence(id Instance, last uint64) {
	for _, waiter := range n.silences.take(id, last) {
		waiter.done()
	}
}

func (s *silences) take(id Instance, last uint64) []silenceWaiter {
	s.mu.Lock()
	defer s.mu.Unlock()
	waiting, due := s.waiting[id], 0
	for due < len(waiting) && waiting[due].flush <= last {
		due++
	}
	s.waiting[id] = waiting[due:]
	if due == len(waiting) {
		delete(s.waiting, id)
	}
	return waiting[:due]
}
