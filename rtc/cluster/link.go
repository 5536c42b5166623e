package cluster

import (
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/google/uuid"
	"github.com/hashicorp/golang-lru/v2/simplelru"
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
)

// maxFrame keeps a large message for one instance from holding up small ones for the others.
const maxFrame = 64 << 10

// An Instance is the id of a server process.
type Instance = uuid.UUID

// A Transport carries frames between instances. It may lose them.
type Transport interface {
	// Open connects, or keeps trying in the background. receive gets each frame for this
	// instance, and may block. connected is called whenever a connection has been made.
	Open(self Instance, receive func(frame []byte), connected func()) error
	// Publish sends a frame to one instance, or to all others if to is the zero Instance.
	Publish(to Instance, frame []byte)
	MaxPayload() int
	Connected() bool
	// Ping makes one round trip to the message broker.
	Ping(timeout time.Duration) error
	Close()
}

// A linkHandler hears from the link, on one goroutine.
type linkHandler interface {
	// receive takes a message, which it may keep. reply is nil unless the sender
	// waits for one. It may be called later, from any goroutine.
	receive(from Instance, message []byte, reply func([]byte))
	instanceChanged(Instance, Event)
}

// A link keeps a stream to every other instance on top of a Transport, much as TCP
// does on IP. A frame carries the next bytes of the stream, which may be many
// messages or part of one, and acknowledges what has arrived.
//
// Two goroutines run it: listen calls the handler and keeps time, and publish writes to the Transport.
type link struct {
	self        Instance
	transport   Transport
	handler     linkHandler
	log         *slog.Logger
	sent        [len(kindNames)]prometheus.Counter
	serving     atomic.Bool // this instance has clients, who may miss what an unknown instance sends
	inbox       chan []byte
	wakeListen  chan struct{}
	wakePublish chan struct{}
	stop        chan struct{}
	running     sync.WaitGroup

	mu           sync.Mutex // guards the rest, and the fields of each remote
	remotes      map[Instance]*remote
	dead         *simplelru.LRU[Instance, uint32] // the generation of each dead instance's last stream
	due          []*remote                        // those that may have a frame to publish
	heartbeatDue bool
	failed       []request     // for listen to report
	clock        time.Duration // the sum of listen's ticks, so that a pause of this process makes nobody else seem dead
	offline      time.Duration // how long the Transport has been disconnected
	leaving      bool          // the goodbye is queued
	closed       bool          // listen has ended
}

func newLink(opts Options, handler linkHandler) *link {
	dead, _ := simplelru.NewLRU[Instance, uint32](maxDead, nil) // fails only for a size below 1
	l := &link{
		self: opts.Self, transport: opts.Transport, handler: handler, log: opts.Log,
		inbox: make(chan []byte, 16), wakeListen: make(chan struct{}, 1), wakePublish: make(chan struct{}, 1), stop: make(chan struct{}),
		remotes: map[Instance]*remote{}, dead: dead,
	}
	l.registerMetrics(promauto.With(opts.Metrics))
	return l
}

func (l *link) registerMetrics(metrics promauto.Factory) {
	sent := metrics.NewCounterVec(prometheus.CounterOpts{
		Name: "switchboard_cluster_messages_total", Help: "Messages sent to other instances, by kind.",
	}, []string{"kind"})
	for kind, name := range kindNames {
		l.sent[kind] = sent.WithLabelValues(name)
	}
	metrics.NewGaugeFunc(prometheus.GaugeOpts{
		Name: "switchboard_cluster_peers", Help: "Other instances that this one can reach.",
	}, func() float64 { return float64(len(l.list((*remote).reachable))) })
}

func (l *link) start() error {
	receive := func(frame []byte) {
		select {
		case l.inbox <- frame:
		case <-l.stop:
		}
	}
	if err := l.transport.Open(l.self, receive, l.greet); err != nil {
		return err
	}
	l.running.Go(l.publish)
	l.running.Go(l.listen)
	l.greet()
	return nil
}

// close delivers what is queued, and then tells the others not to wait for this instance.
func (l *link) close() {
	l.sayGoodbye()
	behind := func(r *remote) bool { return r.reachable() && r.unacked.Len() > 0 }
	for deadline := time.Now().Add(requestTimeout); len(l.list(behind)) > 0 && time.Now().Before(deadline); {
		time.Sleep(time.Millisecond)
	}
	close(l.stop)
	l.running.Wait()
	l.transport.Close()

	l.mu.Lock()
	l.closed = true
	for _, r := range l.remotes {
		l.markSilentLocked(r)
	}
	l.mu.Unlock()
	l.reportFailures()
}

func (l *link) sayGoodbye() {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, r := range l.remotes {
		l.queueLocked(r, message{kind: kindGoodbye})
	}
	l.leaving = true
}

// send never waits. A message to an instance that has not been met, or is dead, is dropped.
func (l *link) send(to Instance, body []byte) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.queueLocked(l.remotes[to], message{kind: kindSend, body: body})
}

// queueLocked adds a message to r's stream, and reports whether it could. r may be nil.
func (l *link) queueLocked(r *remote, m message) bool {
	if r == nil || r.ended || l.leaving {
		return false
	}
	written := r.write(m)
	if !written {
		return false
	}
	l.sent[m.kind].Inc()
	l.scheduleLocked(r)
	return true
}

// greet announces this instance, and finds out what was lost while the Transport was disconnected.
func (l *link) greet() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.heartbeatLocked()
	for _, r := range l.remotes {
		r.probeDue = true
		l.scheduleLocked(r)
	}
}

func (l *link) heartbeatLocked() {
	l.heartbeatDue = true
	wake(l.wakePublish)
}

// scheduleLocked puts r in line for publishing, if it has anything to publish.
func (l *link) scheduleLocked(r *remote) {
	if !r.scheduled && r.hasFrame() {
		r.scheduled = true
		l.due = append(l.due, r)
		wake(l.wakePublish)
	}
}

// publish hands frames to the Transport until the link closes. That can block, so no
// other goroutine does it. Messages that are queued meanwhile share the next frame.
func (l *link) publish() {
	var frame []byte
	for {
		select {
		case <-l.wakePublish:
		case <-l.stop:
			return
		}
		for {
			maxData := min(max(l.transport.MaxPayload(), 256), maxFrame) - headerSize
			var to Instance
			to, frame = l.nextFrame(frame[:0], maxData)
			if len(frame) == 0 {
				break
			}
			l.transport.Publish(to, frame)
		}
	}
}

// nextFrame appends the next frame to b, if there is one.
func (l *link) nextFrame(b []byte, maxData int) (to Instance, frame []byte) {
	l.mu.Lock()
	defer l.mu.Unlock()
	var h header
	var data []byte
	switch {
	case l.heartbeatDue:
		l.heartbeatDue = false
		h.flags = flagHeartbeat
		l.sent[kindHeartbeat].Inc()
	case len(l.due) > 0:
		r := l.due[0]
		l.due[0], l.due = nil, l.due[1:]
		r.scheduled = false
		to = r.id
		h, data = r.nextFrame(maxData)
		l.scheduleLocked(r)
	default:
		return to, b
	}
	h.from = l.self
	if l.serving.Load() {
		h.flags |= flagServing
	}
	return to, append(h.append(b), data...)
}

func wake(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
