package rtc

import (
	"context"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"golang.org/x/sync/semaphore"

	"switchboard/auth"
	"switchboard/data/event"
	"switchboard/internal/limit"
	"switchboard/rtc/pending"
	"switchboard/rtc/wire"
	"switchboard/services/directory"
	"switchboard/services/push"
)

// Options are what a Hub is made from.
type Options struct {
	Config    Config
	Auth      *auth.Service
	Directory *directory.Service
	Push      *push.Service
	Events    *event.Bus // the hub subscribes itself
	Cluster   Cluster    // Alone, for an instance without others
	Observer  Observer   // may be nil

	Scale   limit.Scale
	Now     func() time.Time
	Log     *slog.Logger
	Metrics prometheus.Registerer
}

// A Hub serves the sockets of one instance.
type Hub struct {
	opts     Options
	cluster  Cluster
	acceptor *wire.Acceptor
	types    map[string]*messageType
	metrics  metrics

	messageRate, byteRate limit.Rate

	// Each of these has a lock of its own, or needs none.
	costs      costs
	slowMode   slowMode
	statuses   statusNews
	admissions admissions
	rosters    *semaphore.Weighted
	changes    changeLog
	tunnels    tunnels
	received   atomic.Uint64
	announced  atomic.Int64 // the last of the store's events that all instances know to exist
	stopping   atomic.Bool

	ctx     context.Context // ends when the hub has stopped
	cancel  context.CancelFunc
	running sync.WaitGroup
	stopped func() // waits for Shutdown's work

	mu          sync.RWMutex // guards the rest, and most of each socket and user
	sockets     map[*socket]struct{}
	parked      int
	strangers   map[string]int // sockets that have not identified, by address
	anonymous   map[string]int // foreign sockets without a session, by address, and under "" in all
	dropped     droppedPeers
	users       map[string]*user
	leases      map[*user]time.Time // users to whom a socket here has sent lately, and until when to follow them
	communities map[string]*community
	rooms       map[string]*room // by topic
	pending     pending.Table[origin]
	calls       calls
	clock       int64
	changed     []*group // those that have work to do for the change that is under way
	deferred    []func() // what else is to be done once mu is released
}

// New returns a running Hub. The caller closes it.
func New(opts Options) (*Hub, error) {
	acceptor, err := wire.NewAcceptor(opts.Config.QueueBudget, opts.Config.PingInterval)
	if err != nil {
		return nil, err
	}
	if opts.Observer == nil {
		opts.Observer = unobserved{}
	}
	scale := opts.Scale
	h := &Hub{
		opts: opts, cluster: opts.Cluster, acceptor: acceptor,
		messageRate: limit.NewRate(scale.Of(messagesPerSecond), scale.Of(messageBurst)),
		byteRate:    limit.NewRate(scale.Of(bytesPerSecond), max(scale.Of(byteBurst), maxMessage)),
		costs:       costs{rate: limit.NewRate(scale.Of(receiversPerSecond), scale.Of(receiverBurst))},
		slowMode:    newSlowMode(), admissions: admissions{slots: limit.NewSlots(maxAdmissions, identifyDeadline, errTooManyIdentifying)},
		sockets: map[*socket]struct{}{}, strangers: map[string]int{}, anonymous: map[string]int{},
		users: map[string]*user{}, leases: map[*user]time.Time{},
		communities: map[string]*community{}, rooms: map[string]*room{}, calls: calls{},
	}
	h.rosters = semaphore.NewWeighted(int64(rosterShare(opts.Config)))
	h.pending.MaxWait = 2*opts.Config.PingInterval + opts.Config.ResumeWindow
	h.announced.Store(opts.Events.Seq())
	h.metrics = newMetrics(h)
	h.types = map[string]*messageType{}
	for _, t := range messageTypes(opts.Config) {
		h.types[t.name], t.count = t, h.metrics.messages.WithLabelValues(t.name)
	}
	h.ctx, h.cancel = context.WithCancel(context.Background())
	h.stopped = sync.OnceFunc(h.stop)
	opts.Events.Subscribe(h.applyAccess)
	opts.Events.SubscribeSlow(h.applyChanges)
	h.running.Go(h.sweep)
	return h, nil
}

// lock begins a change of the hub's state, which unlock ends.
func (h *Hub) lock() { h.mu.Lock() }

// unlock releases the hub, and only then does the work that the change has caused.
// By the time that it returns, everyone who is to be told has been.
func (h *Hub) unlock() {
	changed, deferred := h.changed, h.deferred
	h.changed, h.deferred = nil, nil
	for _, g := range changed {
		g.commitLocked()
	}
	h.mu.Unlock()
	for _, g := range changed {
		g.lock() // which does the work
		g.unlock()
	}
	for _, f := range deferred {
		f()
	}
}

// change runs f between lock and unlock.
func (h *Hub) change(f func()) {
	h.lock()
	defer h.unlock()
	f()
}

// deferLocked has unlock call f, under no lock of the hub's or a group's.
func (h *Hub) deferLocked(f func()) { h.deferred = append(h.deferred, f) }

// spawn runs f in the background, unless the hub has stopped.
func (h *Hub) spawn(f func()) bool {
	h.mu.RLock()
	defer h.mu.RUnlock()
	if h.ctx.Err() != nil {
		return false
	}
	h.running.Go(f)
	return true
}

// nextVersionLocked returns a number that orders changes, also across instances:
// it follows the wall clock, and is above every version that this instance has seen.
func (h *Hub) nextVersionLocked() int64 {
	h.clock = max(h.clock+1, time.Now().UnixNano())
	return h.clock
}
