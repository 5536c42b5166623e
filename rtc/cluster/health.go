package cluster

import (
	"sync"
	"time"
)

const (
	pingInterval = 250 * time.Millisecond
	// maxPingGap is the longest that NATS may go without answering a ping and still count as having been there throughout.
	maxPingGap = 1500 * time.Millisecond

	// An instance is distant once a ping takes longer than distantAfter, and until nearAfter pings in a row have been quicker.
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
	for quickPings := 0; ; {
		sentAt := time.Now()
		slow := time.AfterFunc(distantAfter, func() { n.setDistant(true) })
		err := n.link.transport.Ping(maxPingGap)
		if err == nil {
			n.health.record(sentAt)
		}
		if slow.Stop() && err == nil {
			quickPings++
		} else {
			quickPings = 0
		}
		if quickPings == nearAfter {
			n.setDistant(false)
		}
		select {
		case <-n.stop:
			return
		case <-time.After(pingInterval):
		}
	}
}
