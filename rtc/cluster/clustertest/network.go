// Package clustertest links Nodes in memory, over a network that a test can cut and delay.
// It has no goroutine that waits on the system, so it works in a testing/synctest bubble, where seconds of silence take no time.
package clustertest

import (
	"bytes"
	"errors"
	"log/slog"
	"sync"
	"testing"
	"time"

	"github.com/google/uuid"

	"switchboard/rtc/cluster"
)

// A Network stands in for NATS. The zero Network is ready for use.
type Network struct {
	mu    sync.Mutex // guards ports, and the fields of each
	ports map[cluster.Instance]*port
}

// A port is one instance's connection. It implements cluster.Transport.
type port struct {
	network   *Network
	self      cluster.Instance
	inbox     chan frame
	onConnect func()
	cut       bool
	delay     time.Duration
}

type frame struct {
	data []byte
	due  time.Time
}

// NewNode returns a Node that is closed when the test ends. The caller registers its handlers, and then calls Start.
func (n *Network) NewNode(t testing.TB) (node *cluster.Node, stop func()) {
	node = cluster.NewNode(cluster.Options{Self: uuid.New(), Transport: &port{network: n}, Log: slog.New(slog.DiscardHandler)})
	stop = sync.OnceFunc(func() { _ = node.Close() })
	t.Cleanup(stop)
	return node, stop
}

// Start starts a Node, and waits until it and the others have met.
func (n *Network) Start(t testing.TB, node *cluster.Node) {
	t.Helper()
	if err := node.Start(); err != nil {
		t.Fatal(err)
	}
	time.Sleep(100 * time.Millisecond)
}

// Cut loses all frames to and from a Node until Mend.
func (n *Network) Cut(node *cluster.Node) { n.change(node, func(p *port) { p.cut = true }) }

// Mend ends a Cut.
func (n *Network) Mend(node *cluster.Node) {
	var onConnect func()
	n.change(node, func(p *port) { p.cut, onConnect = false, p.onConnect })
	onConnect()
}

// Delay makes each frame to and from a Node take this long.
func (n *Network) Delay(node *cluster.Node, d time.Duration) {
	n.change(node, func(p *port) { p.delay = d })
}

func (n *Network) change(node *cluster.Node, f func(*port)) {
	n.mu.Lock()
	defer n.mu.Unlock()
	f(n.ports[node.Self()])
}

func (p *port) Open(self cluster.Instance, receive func([]byte), connected func()) error {
	n := p.network
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.ports == nil {
		n.ports = map[cluster.Instance]*port{}
	}
	p.self, p.onConnect, p.inbox = self, connected, make(chan frame, 4096)
	n.ports[self] = p
	go func() {
		for f := range p.inbox {
			time.Sleep(time.Until(f.due))
			receive(f.data)
		}
	}()
	return nil
}

func (p *port) Publish(to cluster.Instance, data []byte) {
	n := p.network
	n.mu.Lock()
	defer n.mu.Unlock()
	for id, other := range n.ports {
		if p.cut || other.cut || other == p || to != id && to != (cluster.Instance{}) {
			continue
		}
		select {
		case other.inbox <- frame{bytes.Clone(data), time.Now().Add(p.delay + other.delay)}:
		default: // it is lost, as when NATS drops a slow consumer's messages
		}
	}
}

func (*port) MaxPayload() int { return 1 << 20 }

func (p *port) state() (cut bool, delay time.Duration) {
	p.network.mu.Lock()
	defer p.network.mu.Unlock()
	return p.cut, p.delay
}

func (p *port) Connected() bool {
	cut, _ := p.state()
	return !cut
}

func (p *port) Ping(time.Duration) error {
	cut, delay := p.state()
	if cut {
		return errors.New("the network is cut")
	}
	time.Sleep(2 * delay)
	return nil
}

func (p *port) Close() {
	n := p.network
	n.mu.Lock()
	delete(n.ports, p.self)
	close(p.inbox)
	delay := p.delay
	n.mu.Unlock()
	time.Sleep(delay + time.Second) // lets the frames that are on their way drain, so that no goroutine outlives a bubble
}
