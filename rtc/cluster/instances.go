package cluster

import "time"

const (
	// tick is how often the link looks for what is overdue.
	tick              = 50 * time.Millisecond
	heartbeatInterval = time.Second
	// reconnectGrace is how long instances stay reachable after this one loses NATS: time to get to another NATS server.
	reconnectGrace = time.Second
	// requestTimeout is how long an instance gets to reply, and how long it may go unheard before it counts as silent.
	requestTimeout = 3 * time.Second
	// deadAfter is five missed heartbeats. A killed instance's users leave presence then.
	deadAfter = 5*heartbeatInterval + heartbeatInterval/2
	// maxDead is how many dead instances are remembered, in case they were only cut off.
	maxDead = 1 << 14
)

// An Event is a change in the state of another instance.
type Event int

const (
	// Met says that the instance is heard for the first time.
	Met Event = iota
	// Reset says that a new stream begins, and that packets to or from the instance may be lost
	// for good: one side had declared the other dead, or a queue overflowed. Both sides are told.
	Reset
	// Returned says that a silent instance is heard again, and that nothing was lost.
	Returned
	// Died says that the instance has not been heard for so long that it counts as dead.
	Died
	// Stopped is Died for an instance that said goodbye, and so had sent everything. It comes no
	// sooner than Died would, which lets that instance's users come back elsewhere unnoticed.
	Stopped
)

// A remote is another instance, for the length of one stream.
type remote struct {
	id Instance
	stream
	heard       time.Duration // by link.clock
	silent      bool          // nobody waits for its replies until it is heard again
	ended       bool          // it said goodbye or died, or a newer stream has taken over
	saidGoodbye bool
	scheduled   bool // it is in link.due

	requests     []request // in the order sent, from the oldest that is still open
	firstRequest uint32    // the number of requests[0]
}

func (r *remote) reachable() bool { return r != nil && !r.silent && !r.ended }

// check calls test under the link's lock. Its argument is nil for an instance that is unknown or dead.
func (l *link) check(id Instance, test func(*remote) bool) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return test(l.remotes[id])
}

func (l *link) list(wanted func(*remote) bool) (ids []Instance) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for id, r := range l.remotes {
		if wanted(r) {
			ids = append(ids, id)
		}
	}
	return ids
}

// listen handles what arrives, and keeps time, until the link closes.
func (l *link) listen() {
	ticker := time.NewTicker(tick)
	defer ticker.Stop()
	for {
		select {
		case frame := <-l.inbox:
			l.receive(frame)
		case <-l.wakeListen:
			l.reportFailures()
		case <-ticker.C:
			dead := l.advance()
			l.reportFailures()
			for _, r := range dead {
				l.reportDead(r)
			}
		case <-l.stop:
			return
		}
	}
}

func (l *link) reportDead(r *remote) {
	l.log.Warn("another instance is gone", "instance", r.id)
	if r.saidGoodbye {
		l.handler.instanceChanged(r.id, Stopped)
	} else {
		l.handler.instanceChanged(r.id, Died)
	}
}

func (l *link) receive(frame []byte) {
	if len(frame) < headerSize {
		return
	}
	r, events, messages := l.takeFrame(parseHeader(frame), frame[headerSize:])
	for _, event := range events {
		l.reportFailures()
		l.handler.instanceChanged(r.id, event)
	}
	for _, m := range messages {
		switch m.kind {
		case kindSend:
			l.handler.receive(r.id, m.body, nil)
		case kindRequest:
			l.handler.receive(r.id, m.body, l.replier(r, m.request))
		case kindReply:
			l.takeReply(r, m)
		case kindGoodbye:
			l.takeGoodbye(r)
		default:
		}
	}
}

// takeFrame gives a frame to its sender's stream, which it may have to begin.
func (l *link) takeFrame(h header, data []byte) (r *remote, events []Event, messages []message) {
	l.mu.Lock()
	defer l.mu.Unlock()
	r = l.remotes[h.from]
	generation := max(h.generation, l.generationLocked(h))
	switch {
	case r == nil && generation == 0:
		r = l.beginStreamLocked(h.from, generation)
		events = append(events, Met)
	case r == nil, generation > r.generation:
		r = l.beginStreamLocked(h.from, generation)
		events = append(events, Reset)
	case r.silent && !r.ended:
		events = append(events, Returned)
	}
	r.heard, r.silent = l.clock, false
	if h.flags&flagHeartbeat == 0 {
		round := r.round
		messages = r.messages(r.take(h, data))
		l.sent[kindResend].Add(float64(r.round - round))
	}
	l.scheduleLocked(r)
	return r, events, messages
}

func (l *link) beginStreamLocked(id Instance, generation uint32) *remote {
	if old := l.remotes[id]; old != nil {
		l.endLocked(old)
	}
	r := &remote{id: id, stream: newStream(generation)}
	l.remotes[id] = r
	l.dead.Remove(id)
	return r
}

// generationLocked returns the oldest stream that can go on with the sender of h.
// Only a pair's first stream, number 0, follows no loss.
func (l *link) generationLocked(h header) uint32 {
	r := l.remotes[h.from]
	lastGeneration, wasDead := l.dead.Peek(h.from)
	switch {
	case r != nil && r.broken:
		return r.generation + 1
	case r != nil:
		return r.generation
	case wasDead:
		return lastGeneration + 1
	case h.flags&flagServing != 0 && l.serving.Load(): // both have served clients without knowing of each other
		return 1
	}
	return 0
}

func (l *link) takeGoodbye(r *remote) {
	l.mu.Lock()
	defer l.mu.Unlock()
	r.saidGoodbye = true
	l.endLocked(r)
}

// advance moves the clock by a tick. It removes and returns the instances that are dead by then.
func (l *link) advance() (dead []*remote) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.clock += tick
	if l.clock%heartbeatInterval == 0 {
		l.heartbeatLocked()
	}
	l.offline += tick
	if l.transport.Connected() {
		l.offline = 0
	}
	for id, r := range l.remotes {
		unheard := l.clock - r.heard
		if unheard > deadAfter {
			l.endLocked(r)
			delete(l.remotes, id)
			l.dead.Add(id, r.generation)
			dead = append(dead, r)
			continue
		}
		if unheard > requestTimeout || l.offline > reconnectGrace {
			l.markSilentLocked(r)
		}
		l.failRequestsLocked(r, l.clock-requestTimeout)
		if !r.ended {
			r.tick()
			l.scheduleLocked(r)
		}
	}
	return dead
}

func (l *link) markSilentLocked(r *remote) {
	r.silent = true
	l.failRequestsLocked(r, l.clock)
}

// endLocked takes no more messages for r. Its stream still acknowledges, which an instance that is closing waits for.
func (l *link) endLocked(r *remote) {
	l.markSilentLocked(r)
	r.ended = true
}
