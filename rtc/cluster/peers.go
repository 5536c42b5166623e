package cluster

import (
	"time"

	"github.com/nats-io/nats.go"
)

const (
	// tick is how often the link looks for what is overdue.
	tick         = 50 * time.Millisecond
	beatInterval = time.Second
	// grace is how long peers stay reachable after we lose NATS: time to get to another of its servers.
	grace = time.Second
	// patience is how long a peer gets to answer, and how long it may be silent before it is hushed.
	patience = 3 * time.Second
	// deadAfter is five missed beats. A killed instance's users leave presence then.
	deadAfter = 5*beatInterval + beatInterval/2
	// maxBuried is how many dead peers are remembered, in case they were only cut off.
	maxBuried = 1 << 14
)

// A peer is another instance for the length of one stream.
type peer struct {
	id      Peer
	subject string
	stream
	heard     time.Duration // by Link.clock
	hushed    bool          // it is no use waiting for it until it is heard again
	ended     bool          // it said goodbye or died, or a newer stream has taken over
	scheduled bool          // it is in Link.due

	requests     []request // in the order asked, from the oldest that is still open
	firstRequest uint32    // the number of requests[0]
}

func (p *peer) reachable() bool { return p != nil && !p.hushed && !p.ended }

// Reaches reports whether a peer can be expected to answer.
func (l *Link) Reaches(id Peer) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.peers[id].reachable()
}

// Congested reports whether so much waits for a peer that what can be put off should be, before the stream breaks.
func (l *Link) Congested(id Peer) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	p := l.peers[id]
	return p != nil && p.unacked.Len() > maxUnacked/4
}

func (l *Link) count(match func(*peer) bool) (n int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, p := range l.peers {
		if match(p) {
			n++
		}
	}
	return n
}

// listen handles what arrives, and keeps time, until the link closes.
func (l *Link) listen() {
	ticker := time.NewTicker(tick)
	defer ticker.Stop()
	for {
		select {
		case m := <-l.inbox:
			l.receive(m)
		case <-l.wakeListen:
			l.reportFailures()
		case <-ticker.C:
			dead := l.advance()
			l.reportFailures()
			for _, id := range dead {
				l.log.Warn("another instance is gone", "peer", id)
				l.handler.Forget(id)
			}
		case <-l.stop:
			return
		}
	}
}

func (l *Link) receive(m *nats.Msg) {
	if len(m.Data) < headerSize {
		_ = m.Respond(nil) // a starting instance asks whether anyone is there
		return
	}
	p, isNew, isBack, letters := l.hear(parseHeader(m.Data), m.Data[headerSize:])
	if isNew {
		l.reportFailures()
		l.handler.Meet(p.id, p.generation > 0)
	} else if isBack {
		l.reportFailures()
		l.handler.Regain(p.id)
	}
	for _, letter := range letters {
		switch letter.kind {
		case kindTell:
			l.handler.Receive(p.id, letter.body, nil)
		case kindAsk:
			l.handler.Receive(p.id, letter.body, l.answerer(p, letter.request))
		case kindAnswer:
			l.answered(p, letter)
		case kindGoodbye:
			l.mu.Lock()
			l.endLocked(p)
			l.mu.Unlock()
		default:
		}
	}
}

// hear gives a frame to its sender's stream, which it may have to begin.
func (l *Link) hear(h header, data []byte) (p *peer, isNew, isBack bool, letters []letter) {
	l.mu.Lock()
	defer l.mu.Unlock()
	p = l.peers[h.from]
	generation := max(h.generation, l.generationLocked(h))
	if isNew = p == nil || generation > p.generation; isNew {
		if p != nil {
			l.endLocked(p)
		}
		p = &peer{id: h.from, subject: l.subject(h.from), stream: newStream(generation)}
		l.peers[p.id] = p
		l.buried.Remove(p.id)
	}
	isBack = p.hushed && !p.ended
	p.heard, p.hushed = l.clock, false
	if h.flags&flagBeat == 0 {
		round := p.round
		letters = p.letters(p.take(h, data))
		l.sent[kindResend].Add(float64(p.round - round))
	}
	l.scheduleLocked(p)
	return p, isNew, isBack, letters
}

// generationLocked returns the oldest stream that we can go on with, with the
// sender of h. Only a pair's first stream, number 0, follows no loss.
func (l *Link) generationLocked(h header) uint32 {
	if p := l.peers[h.from]; p != nil && p.broken {
		return p.generation + 1
	} else if p != nil {
		return p.generation
	}
	if last, wasDead := l.buried.Peek(h.from); wasDead {
		return last + 1
	}
	if h.flags&flagVeteran != 0 && l.veteranLocked() { // both have served clients without knowing of each other
		return 1
	}
	return 0
}

func (l *Link) veteranLocked() bool { return l.clock > deadAfter }

// advance moves the clock by a tick, and removes and returns the peers that are dead by then.
func (l *Link) advance() (dead []Peer) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.clock += tick; l.clock%beatInterval == 0 {
		l.beatLocked()
	}
	if l.offline += tick; l.connected.Load() {
		l.offline = 0
	}
	for id, p := range l.peers {
		silence := l.clock - p.heard
		if silence > deadAfter {
			l.endLocked(p)
			delete(l.peers, id)
			l.buried.Add(id, p.generation)
			dead = append(dead, id)
			continue
		}
		if silence > patience || l.offline > grace {
			l.hushLocked(p)
		}
		l.failRequestsLocked(p, l.clock-patience)
		if !p.ended {
			p.tick()
			l.scheduleLocked(p)
		}
	}
	return dead
}

func (l *Link) hushLocked(p *peer) {
	p.hushed = true
	l.failRequestsLocked(p, l.clock)
}

// endLocked takes no more letters for p. Its stream still acknowledges, which a peer that is closing waits for.
func (l *Link) endLocked(p *peer) {
	l.hushLocked(p)
	p.ended = true
}
