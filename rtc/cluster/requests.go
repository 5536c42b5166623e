package cluster

import "time"

// A request waits for a peer's answer.
type request struct {
	asked time.Duration                // by Link.clock
	done  func(answer []byte, ok bool) // nil once it is answered
}

// Request sends a message to a peer and never waits. done is called exactly
// once: with the answer, or with ok false if the peer cannot be reached, stops,
// or takes longer than the patience. Then the message may still have arrived.
//
// done runs on the Handler's goroutine, which it must not block, after all that
// the peer sent before its answer has been handled.
func (l *Link) Request(to Peer, message []byte, done func(answer []byte, ok bool)) {
	l.mu.Lock()
	defer l.mu.Unlock()
	switch {
	case l.closed:
		go done(nil, false)
	case !l.requestLocked(l.peers[to], message, done):
		l.failed = append(l.failed, request{done: done})
		wake(l.wakeListen)
	}
}

func (l *Link) requestLocked(p *peer, message []byte, done func([]byte, bool)) bool {
	if !p.reachable() || !l.queueLocked(p, letter{kindAsk, p.firstRequest + uint32(len(p.requests)), message}) {
		return false
	}
	p.requests = append(p.requests, request{l.clock, done})
	return true
}

// Ask sends a message to peers, or to Everyone, and returns a function that
// waits for the answers of those that can be reached. Ask itself never waits.
// All that a peer sent before its answer has been handled by then.
//
// A message to Everyone also queues for hushed peers, whose answers nobody waits for.
func (l *Link) Ask(message []byte, to ...Peer) (wait func() [][]byte) {
	l.mu.Lock()
	defer l.mu.Unlock()
	type result struct {
		answer []byte
		ok     bool
	}
	results, awaited := make(chan result, max(len(to), len(l.peers))), 0
	done := func(answer []byte, ok bool) { results <- result{answer, ok} }
	if len(to) > 0 && to[0] == Everyone {
		to = nil
		for id, p := range l.peers {
			if p.reachable() {
				to = append(to, id)
			} else if l.queueLocked(p, letter{kindAsk, p.firstRequest, message}) {
				p.firstRequest++ // a hushed peer has no open requests, so this one is closed at once
			}
		}
	}
	for _, id := range to {
		if l.requestLocked(l.peers[id], message, done) {
			awaited++
		}
	}
	return func() (answers [][]byte) {
		timeout := time.After(patience) // also if the Handler is held up
		for ; awaited > 0; awaited-- {
			select {
			case r := <-results:
				if r.ok {
					answers = append(answers, r.answer)
				}
			case <-timeout:
				return answers
			}
		}
		return answers
	}
}

// answerer returns the function that answers one of p's requests. An answer
// that is given after p's stream has ended is dropped.
func (l *Link) answerer(p *peer, request uint32) func([]byte) {
	return func(answer []byte) {
		l.mu.Lock()
		defer l.mu.Unlock()
		l.queueLocked(p, letter{kindAnswer, request, answer})
	}
}

func (l *Link) answered(p *peer, answer letter) {
	var done func([]byte, bool)
	l.mu.Lock()
	if i := answer.request - p.firstRequest; i < uint32(len(p.requests)) {
		done, p.requests[i].done = p.requests[i].done, nil
	}
	l.failRequestsLocked(p, l.clock-patience)
	l.mu.Unlock()
	if done != nil {
		done(answer.body, true)
	}
}

// failRequestsLocked gives up on p's requests that were asked by a time, and clears away answered ones.
func (l *Link) failRequestsLocked(p *peer, askedBy time.Duration) {
	for len(p.requests) > 0 && (p.requests[0].done == nil || p.requests[0].asked <= askedBy) {
		if p.requests[0].done != nil {
			l.failed = append(l.failed, p.requests[0])
			wake(l.wakeListen)
		}
		p.requests[0] = request{}
		p.requests = p.requests[1:]
		p.firstRequest++
	}
}

func (l *Link) reportFailures() {
	l.mu.Lock()
	failed := l.failed
	l.failed = nil
	l.mu.Unlock()
	for _, r := range failed {
		r.done(nil, false)
	}
}
