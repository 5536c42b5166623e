package cluster

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"switchboard/data/event"
	"switchboard/internal/fault"
)

const (
	// deliveryLease is how long an instance keeps delivering after its last read of the
	// database or its last ping of NATS. An instance that has lost both stops within this time.
	deliveryLease = 2 * time.Second
	// confirmTimeout is how long a change waits for an instance that does not reply. After a long gap in NATS, that
	// instance's lease has ended by then. After a short gap, it has received the change and had readTimeout to enforce it.
	confirmTimeout = maxPingGap + readTimeout + 500*time.Millisecond
	// readTimeout is how long an instance tries to read a change before it enforces it without reading.
	readTimeout = time.Second
	// An instance that has been behind for behindTimeout, and whose database then does not answer
	// within databaseTimeout, closes all its sockets. Together they stay under five seconds.
	behindTimeout, databaseTimeout = 3 * time.Second, 1500 * time.Millisecond
	// redeliveryTime is how long after a gap in NATS it takes to receive and enforce the changes that were announced during it.
	redeliveryTime = 3 * time.Second
	// checkInterval is how often the lease is renewed, and the database read while NATS is in doubt.
	checkInterval = 200 * time.Millisecond
	// maxNamedUsers bounds the users that one packet names. A larger change counts as one that may concern anyone.
	maxNamedUsers = 1000
)

// An EventLog is the store's events, as *event.Bus applies them to this instance.
type EventLog interface {
	Seq() int64
	ReadAt() time.Time
	Sync(context.Context) error
	SyncAccess(context.Context) error
	Ping(context.Context) error
}

// Sockets is what Changes needs of the hub.
type Sockets interface {
	// Invalidate makes those of the users' sockets that are identifying now read their session again.
	Invalidate(userIDs []string)
	// Disconnect closes the users' sockets, with the code that tells a client to reconnect.
	Disconnect(userIDs []string)
	// DisconnectAll does so for every socket, and returns how many there were.
	DisconnectAll(reason string) int
}

// Changes makes a change in the store, such as a logout or a ban, bind on every instance before it is answered.
//
// The instance that made the change asks the others to read it, and names the users
// concerned. One that cannot read it in time disconnects those users instead. One that
// cannot be reached at all is waited out: without either NATS or the database, its lease ends, and it stops delivering.
type Changes struct {
	node    *Node
	log     EventLog
	sockets Sockets

	lastSentSeq atomic.Int64 // the last event that all instances have been told of

	ctx     context.Context
	cancel  context.CancelFunc
	running sync.WaitGroup

	mu sync.Mutex // guards the rest
	// When this instance heard of the first and the last change that it had not read. They count only until it reads the store again.
	firstUnread, lastUnread time.Time
	// heldSince is set while the gate is held shut for a change that could be neither read nor enforced by name.
	heldSince time.Time
}

// NewChanges returns a running Changes. Call it before the Node starts. The caller closes it.
func NewChanges(n *Node, log EventLog, sockets Sockets) *Changes {
	c := &Changes{node: n, log: log, sockets: sockets}
	c.lastSentSeq.Store(log.Seq())
	c.ctx, c.cancel = context.WithCancel(context.Background())
	if n.Alone() {
		return c
	}
	Handle(n, c.receive)
	n.Watch(func(id Instance, event Event) {
		if event == Met || event == Reset {
			n.Send(storeChanged{Seq: log.Seq(), Anyone: true}, nil, id)
		}
	})
	c.renewLease()
	c.repeat(c.renewLease)
	c.repeat(c.readIfInDoubt)
	c.repeat(c.disconnectIfCutOff)
	c.repeat(c.announceExternalEvents)
	return c
}

func (c *Changes) repeat(task func()) {
	c.running.Go(func() {
		for {
			select {
			case <-c.ctx.Done():
				return
			case <-time.After(checkInterval):
				task()
			}
		}
	})
}

// Close stops the background work, and lets go of everything that waits in AwaitCurrent.
func (c *Changes) Close() {
	c.mu.Lock()
	c.cancel()
	c.mu.Unlock()
	c.node.gate.release()
	c.running.Wait()
}

// AwaitCurrent waits while this instance may have missed a logout or a ban. Call it before
// acting on a client's message. If it returns false, the instance has given up, and the socket must be closed.
func (c *Changes) AwaitCurrent() bool { return c.node.gate.wait() }

// Ready returns an error while this instance refuses sockets, because it could not read the database in time and has not caught up.
func (c *Changes) Ready() error {
	if c.node.gate.isBypassed() {
		return fault.Unavailable("this instance was cut off from the database, and has not caught up yet")
	}
	return nil
}

// AfterCommit waits until every instance has confirmed a transaction's events, or confirmTimeout
// has passed. If the events take access away and some instance has not confirmed them, ctx is marked as pending.
func (c *Changes) AfterCommit(ctx context.Context, events []event.Event) error {
	p, topics := describeEvents(events)
	err := c.sync(ctx, p.NeedsSecondStage)
	if c.node.Alone() {
		return err
	}
	p.Seq, p.SeqUnknown = c.log.Seq(), err != nil
	raise(&c.lastSentSeq, p.Seq)
	deadline := time.Now().Add(confirmTimeout)
	allReplied, allConfirmed := c.announce(p, topics, deadline)
	if !p.Anyone && len(p.UserIDs) == 0 {
		return err
	}
	if !allReplied {
		time.Sleep(time.Until(deadline))
	}
	if !allReplied || !allConfirmed {
		event.MarkPending(ctx)
	}
	return err
}

// describeEvents also returns the topics that an instance must follow for the events to concern it, or nil if they may concern any.
func describeEvents(events []event.Event) (p storeChanged, topics []string) {
	for _, e := range events {
		p.NeedsSecondStage = p.NeedsSecondStage || e.IsAnnounced()
		switch e.Kind {
		case event.UserChanged, event.MemberChanged, event.MemberRemoved, event.BlockChanged:
			p.UserIDs = append(p.UserIDs, e.UserID)
		case event.MemberAdded, event.RequestMade, event.RequestChanged, event.RequestDecided,
			event.UserRenamed, event.InvitesChanged, event.ModerationLogged:
			// These take nothing away from any socket.
		default:
			p.Anyone = true
		}
		topics = append(topics, UserTopic+e.UserID, UserTopic+e.ByUserID, CommunityTopic+e.ServerID)
	}
	slices.Sort(p.UserIDs)
	p.UserIDs = slices.Compact(p.UserIDs)
	if p.Anyone || len(p.UserIDs) > maxNamedUsers {
		p.Anyone, p.UserIDs = true, nil
		return p, nil
	}
	return p, topics
}

// announce sends p to every instance, and waits until the deadline for the replies of those that it concerns.
func (c *Changes) announce(p storeChanged, topics []string, deadline time.Time) (allReplied, allConfirmed bool) {
	n := c.node
	allLinked := len(n.unlinked()) == 0
	concerned, rest := n.Others(), []Instance(nil)
	if topics != nil {
		concerned, rest = n.partition(concerned, topics)
	}
	n.Send(p, nil, rest...)
	// A silent instance may have begun to follow the topics without this one hearing of it.
	restReachable := !slices.ContainsFunc(rest, func(id Instance) bool { return !n.Reaches(id) })

	type result struct {
		replies []bool
		missing []Instance
	}
	results := make(chan result, 1)
	Gather(n, p, nil, concerned, func(replies []bool, missing []Instance) { results <- result{replies, missing} })
	select {
	case r := <-results:
		missing := slices.DeleteFunc(r.missing, n.SaidGoodbye)
		return allLinked && restReachable && len(missing) == 0, !slices.Contains(r.replies, false)
	case <-time.After(time.Until(deadline)):
		return false, false
	}
}

// announceExternalEvents tells the other instances of events that no instance wrote, such as those of a command.
func (c *Changes) announceExternalEvents() {
	seq := c.log.Seq()
	isNew := raise(&c.lastSentSeq, seq)
	if isNew {
		c.node.Send(storeChanged{Seq: seq}, nil, c.node.Others()...)
	}
}

func (c *Changes) sync(ctx context.Context, bothStages bool) error {
	if bothStages {
		return c.log.Sync(ctx)
	}
	return c.log.SyncAccess(ctx)
}

func (c *Changes) receive(in Received[storeChanged]) {
	p := in.Packet
	raise(&c.lastSentSeq, p.Seq)
	if c.hasApplied(p) && !p.NeedsSecondStage {
		c.confirm(in)
		return
	}
	c.sockets.Invalidate(p.UserIDs)

	c.mu.Lock()
	defer c.mu.Unlock()
	if c.ctx.Err() != nil {
		in.Reply(true) // this instance has no sockets any more
		return
	}
	heardAt := time.Now()
	if !c.isUnread(c.lastUnread) {
		c.firstUnread = heardAt
	}
	c.lastUnread = heardAt
	c.running.Go(func() { c.catchUp(in, heardAt) })
}

// isUnread reports whether the store has not been read since a given time.
func (c *Changes) isUnread(heardAt time.Time) bool { return c.log.ReadAt().Before(heardAt) }

// hasApplied reports whether a change is known to have passed the event bus's first stage here.
func (c *Changes) hasApplied(p storeChanged) bool { return !p.SeqUnknown && c.log.Seq() >= p.Seq }

// catchUp reads a change that another instance has announced. If that takes longer than readTimeout, it enforces the change without reading it.
func (c *Changes) catchUp(in Received[storeChanged], heardAt time.Time) {
	p := in.Packet
	synced := make(chan struct{})
	c.running.Go(func() {
		if err := c.sync(c.ctx, p.NeedsSecondStage); err == nil { // after an error, readIfInDoubt tries again
			close(synced)
		}
	})
	select {
	case <-synced:
	case <-c.ctx.Done():
	case <-time.After(readTimeout):
		applied := c.hasApplied(p) || !c.isUnread(heardAt)
		if p.Anyone && (!applied || p.NeedsSecondStage) {
			c.holdGate()
			in.Reply(false)
			return
		}
		if !applied {
			c.sockets.Disconnect(p.UserIDs)
		}
	}
	c.confirm(in)
}

// confirm replies once the messages that the users concerned had sent before the change have been delivered.
func (c *Changes) confirm(in Received[storeChanged]) {
	t := task{work: func() { in.Reply(true) }, global: in.Packet.Anyone || len(in.Packet.UserIDs) > 1}
	if len(in.Packet.UserIDs) == 1 {
		t.user = UserTopic + in.Packet.UserIDs[0]
	}
	c.node.dispatcher.run(t)
}

// holdGate stops all delivery until readIfInDoubt has read the store. It is for a change that names nobody, and so may concern any socket.
func (c *Changes) holdGate() {
	c.mu.Lock()
	c.heldSince = time.Now()
	c.mu.Unlock()
	c.renewLease()
}
