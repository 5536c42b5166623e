// Package cluster links the instances of one installation. It knows which of
// them are up, and carries messages to each once and in order. What the
// messages mean is the hub's business.
//
// Core NATS loses what is on its way when a server or a connection fails. So
// each pair of instances keeps a stream on top of it, much as TCP does on IP:
//
//   - A letter is one message of the hub's. It is added to the stream's bytes.
//   - A frame is one NATS message. It carries the next bytes of the stream,
//     which may be many letters or part of one, and acknowledges what has come.
//   - Bytes are kept until they are acknowledged, and sent again after a gap.
//
// A peer that is silent for a short while is hushed: nobody waits for its
// answers, but letters to it still queue. After a longer silence it is dead and
// its stream is dropped. If it comes back, both sides begin a new stream and
// are told that something was lost.
package cluster

import (
	"context"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/google/uuid"
	"github.com/hashicorp/golang-lru/v2/simplelru"
	"github.com/nats-io/nats.go"
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
)

// A Peer names another instance.
type Peer = uuid.UUID

// Everyone addresses all other instances.
var Everyone Peer

// A Handler hears from the link, on one goroutine, which it must not block.
type Handler interface {
	// Receive takes a message, which it may keep. answer is nil unless the sender
	// waits for one; it may be called later, from any goroutine.
	Receive(from Peer, message []byte, answer func([]byte))
	// Meet says that a new stream with peer begins, before any Receive on it.
	// lost says that messages from or to it may have been lost for good: one side
	// had declared the other dead, or a buffer overflowed. Both sides are told,
	// and nothing of the old stream arrives afterwards.
	Meet(peer Peer, lost bool)
	// Regain says that a hushed peer is within reach again, and that nothing was lost.
	Regain(Peer)
	// Forget says that a peer has not been heard for so long that it counts as dead.
	Forget(Peer)
}

// Options are what a Link is made from.
type Options struct {
	URL          string
	Installation string // keeps installations that share a NATS server apart
	Log          *slog.Logger
	Metrics      prometheus.Registerer
}

// A Link is this instance's place in the cluster. Two goroutines run it: listen
// calls the Handler and keeps time, and publish writes to NATS.
type Link struct {
	self         Peer
	installation string
	nats         *nats.Conn
	connected    atomic.Bool // asking nats would wait for a lock that it holds while it dials
	handler      Handler
	log          *slog.Logger
	sent         [len(kindNames)]prometheus.Counter
	inbox        chan *nats.Msg
	wakeListen   chan struct{}
	wakePublish  chan struct{}
	stop         chan struct{}
	running      sync.WaitGroup

	mu      sync.Mutex // guards the rest, and the peers' fields
	peers   map[Peer]*peer
	buried  *simplelru.LRU[Peer, uint32] // the generation of each dead peer's last stream
	due     []*peer                      // those that may have a frame to publish
	beatDue bool
	failed  []request     // for listen to report
	clock   time.Duration // the sum of listen's ticks, so that a pause of our own condemns nobody
	offline time.Duration // how long NATS has been away
	leaving bool          // the goodbye is queued
	closed  bool          // listen has ended
}

// Connect reaches NATS, or keeps trying in the background: an instance can
// serve its own clients meanwhile. The caller calls Start, then Close.
func Connect(opts Options) (*Link, error) {
	buried, err := simplelru.NewLRU[Peer, uint32](maxBuried, nil)
	if err != nil {
		return nil, err
	}
	l := &Link{
		self: uuid.New(), installation: opts.Installation, log: opts.Log,
		inbox: make(chan *nats.Msg, 16), wakeListen: make(chan struct{}, 1), wakePublish: make(chan struct{}, 1), stop: make(chan struct{}),
		peers: map[Peer]*peer{}, buried: buried,
	}
	l.register(promauto.With(opts.Metrics))
	if err := l.dial(opts.URL); err != nil {
		return nil, err
	}
	return l, nil
}

func (l *Link) register(metrics promauto.Factory) {
	sent := metrics.NewCounterVec(prometheus.CounterOpts{
		Name: "switchboard_cluster_messages_total", Help: "Messages sent to other instances, by kind.",
	}, []string{"kind"})
	for kind, name := range kindNames {
		l.sent[kind] = sent.WithLabelValues(name)
	}
	metrics.NewGaugeFunc(prometheus.GaugeOpts{
		Name: "switchboard_cluster_peers", Help: "Other instances that this one can reach.",
	}, func() float64 { return float64(l.count((*peer).reachable)) })
}

// Start begins to listen, and returns once the instances that are already up have been met.
func (l *Link) Start(ctx context.Context, handler Handler) error {
	l.handler = handler
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	_, err := l.nats.RequestWithContext(ctx, l.subject(Everyone), nil)
	othersAreUp := err == nil

	if err := l.subscribe(); err != nil {
		return fmt.Errorf("cannot subscribe on NATS: %w", err)
	}
	l.running.Go(l.publish)
	l.running.Go(l.listen)
	l.greet()
	for known := 0; othersAreUp && ctx.Err() == nil; {
		time.Sleep(tick)
		before := known
		if known = l.count((*peer).reachable); known > 0 && known == before {
			break
		}
	}
	return nil
}

// Close delivers what is queued, and then tells the others not to wait for this
// instance. They Forget it only when they would have anyway, which lets its
// users come back elsewhere unnoticed.
func (l *Link) Close() error {
	l.mu.Lock()
	for _, p := range l.peers {
		l.queueLocked(p, letter{kind: kindGoodbye})
	}
	l.leaving = true
	l.mu.Unlock()

	behind := func(p *peer) bool { return p.reachable() && p.unacked.Len() > 0 }
	for deadline := time.Now().Add(patience); l.count(behind) > 0 && time.Now().Before(deadline); {
		time.Sleep(time.Millisecond)
	}
	close(l.stop)
	l.running.Wait()
	l.nats.Close()

	l.mu.Lock()
	l.closed = true
	for _, p := range l.peers {
		l.hushLocked(p)
	}
	l.mu.Unlock()
	l.reportFailures()
	return nil
}

// Tell sends a message to a peer, or to Everyone. It never waits. A message to
// a peer that has not been met, or is dead, is dropped.
func (l *Link) Tell(to Peer, message []byte) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if to == Everyone {
		for _, p := range l.peers {
			l.queueLocked(p, letter{kind: kindTell, body: message})
		}
	} else if p := l.peers[to]; p != nil {
		l.queueLocked(p, letter{kind: kindTell, body: message})
	}
}

// queueLocked adds a letter to p's stream, and reports whether it could.
func (l *Link) queueLocked(p *peer, letter letter) bool {
	if p.ended || l.leaving || !p.write(letter) {
		return false
	}
	l.sent[letter.kind].Inc()
	l.scheduleLocked(p)
	return true
}

func wake(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
