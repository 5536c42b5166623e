package cluster

import "time"

// A request waits for another instance's reply.
type request struct {
	sentAt time.Duration               // by link.clock
	done   func(reply []byte, ok bool) // nil once the reply has come
}

// request sends a message, and never waits. done is called exactly once: with
// the reply, or with ok false if the instance is silent, stops, or takes longer
// than requestTimeout. The message may then still arrive, as one given to send does.
//
// done runs on the handler's goroutine, after the handler has been given all that the instance sent before its reply.
func (l *link) request(to Instance, body []byte, done func(reply []byte, ok bool)) {
	l.mu.Lock()
	defer l.mu.Unlock()
	r := l.remotes[to]
	if l.closed {
		go done(nil, false)
		return
	}
	if !r.reachable() {
		l.queueLocked(r, message{kind: kindSend, body: body})
		l.failLocked(request{done: done})
		return
	}
	queued := l.queueLocked(r, message{kindRequest, r.firstRequest + uint32(len(r.requests)), body})
	if queued {
		r.requests = append(r.requests, request{l.clock, done})
	} else {
		l.failLocked(request{done: done})
	}
}

// replier returns the function that replies to one of r's requests. A reply
// that is given after r's stream has ended is dropped.
func (l *link) replier(r *remote, request uint32) func([]byte) {
	return func(reply []byte) {
		l.mu.Lock()
		defer l.mu.Unlock()
		l.queueLocked(r, message{kindReply, request, reply})
	}
}

func (l *link) takeReply(r *remote, reply message) {
	var done func([]byte, bool)
	l.mu.Lock()
	if i := reply.request - r.firstRequest; i < uint32(len(r.requests)) {
		done, r.requests[i].done = r.requests[i].done, nil
	}
	l.failRequestsLocked(r, l.clock-requestTimeout)
	l.mu.Unlock()
	if done != nil {
		done(reply.body, true)
	}
}

// failRequestsLocked gives up on r's requests that were sent by a given time, and clears away those that have their reply.
func (l *link) failRequestsLocked(r *remote, sentBy time.Duration) {
	for len(r.requests) > 0 && (r.requests[0].done == nil || r.requests[0].sentAt <= sentBy) {
		if r.requests[0].done != nil {
			l.failLocked(r.requests[0])
		}
		r.requests[0] = request{}
		r.requests = r.requests[1:]
		r.firstRequest++
	}
}

func (l *link) failLocked(failed request) {
	l.failed = append(l.failed, failed)
	wake(l.wakeListen)
}

func (l *link) reportFailures() {
	l.mu.Lock()
	failed := l.failed
	l.failed = nil
	l.mu.Unlock()
	for _, r := range failed {
		r.done(nil, false)
	}
}
