package cluster

import (
	"sync"
	"time"
)

const (
	pingInterval = 250 * time.Millisecond
	// maxPingGap is the longest that NATS may go without answering a ping and still count as having been there throughout.
	maxPingGap = 1500 * time.Millisecond

	// An instance is distant once two pings in a row take longer than distantAfter, and until nearAfter pings in a row have been quicker.
	distantAfter = 150 * time.Millisecond
	nearAfter    = 8
)

// health is what the pings to NATS have shown. Both times are those at which a successful ping was sent.
type health struct {
	mu          sync.Mutex // guards the rest
	since, last time.Time  // the first and the latest ping of a run that has no gap over maxPingGap
}

func (h *health) read() (since, last time.Time) {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.since, h.last
}

func (h *health) record(sentAt time.Time) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if sentAt.Sub(h.last) > maxPingGap {
		h.since = sentAt
	}
	h.last = sentAt
}

// watchHealth pings NATS until the Node closes.
func (n *Node) watchHealth() {
	wasSlow, quickPings := false, 0
	for {
		slow := n.ping(wasSlow)
		quickPings++
		pause := pingInterval
		if slow {
			quickPings = 0
		}
		if slow && !wasSlow { // look again at once
			pause = 0
		}
		wasSlow = slow
		if quickPings == nearAfter {
			n.setDistant(false)
		}
		select {
		case <-n.stop:
			return
		case <-time.After(pause):
		}
	}
}

// ping reports whether NATS took longer than distantAfter to answer. If the last ping did too, this instance is distant from then on.
func (n *Node) ping(wasSlow bool) (slow bool) {
	sentAt := time.Now()
	timer := time.AfterFunc(distantAfter, func() {
		if wasSlow {
			n.setDistant(true)
		}
	})
	defer timer.Stop()
	if err := n.link.transport.Ping(maxPingGap); err == nil {
		n.health.record(sentAt)
	}
	return time.Since(sentAt) > distantAfter
}
