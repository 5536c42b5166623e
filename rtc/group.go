package rtc

import (
	"iter"
	"sync"
	"time"

	"switchboard/rtc/cluster"
	"switchboard/rtc/presence"
	"switchboard/rtc/wire"
)

// A group is what a community and a room have in common: who is in it on any
// instance, and the sockets here that hear of that.
//
// Its work grows with its size, so none of it is done under Hub.mu. A change of
// the hub posts the work, in order, and whoever next locks the group does it.
type group struct {
	hub      *Hub
	name     string // of its topic
	roster   *presence.Roster
	announce func(change presence.Change, sender *socket) // called under mu

	// Hub.mu guards these.
	users  int            // subscriptions here, and those who are about to make one
	topic  *cluster.Topic // followed while there are users
	staged []func()       // the work of the change that is under way

	postedMu sync.Mutex // guards posted
	posted   []func()

	mu            sync.Mutex // guards the rest, and the subscribers' own part
	sharedAs      *cluster.Topic
	full, summary []*subscription
	pauseUntil    time.Time
	flushDue      bool
	arrivals      *wire.Batch // nil unless some wait for the flush; all of full follow it
}

// A groupUpdate carries subscriptions to the other instances that follow a group.
type groupUpdate struct {
	Topic         string
	Subscriptions []*presence.Subscription
	Whole         bool `json:",omitempty"` // the sender has no others there
}

// post queues work that needs the group's lock. The caller holds Hub.mu, and its unlock sees the work done.
func (g *group) post(work func()) {
	if g.staged == nil {
		g.hub.changed = append(g.hub.changed, g)
	}
	g.staged = append(g.staged, work)
}

// commitLocked hands the group all the work of one change at once, so that no fan-out comes between its parts.
func (g *group) commitLocked() {
	g.postedMu.Lock()
	defer g.postedMu.Unlock()
	g.posted, g.staged = append(g.posted, g.staged...), nil
}

// lock takes the group, and brings it up to date with the hub.
func (g *group) lock() {
	g.mu.Lock()
	g.postedMu.Lock()
	posted := g.posted
	g.posted = nil
	g.postedMu.Unlock()
	for _, work := range posted {
		work()
	}
}

func (g *group) unlock() { g.mu.Unlock() }

// useLocked follows the group across the cluster, until releaseLocked. Await its topic before reading its roster.
func (g *group) useLocked() *cluster.Topic {
	if g.users++; g.users == 1 {
		topic := g.hub.cluster.Follow(g.name)
		g.topic = topic
		g.post(func() { g.sharedAs = topic })
	}
	return g.topic
}

func (g *group) releaseLocked() {
	if g.users--; g.users == 0 {
		g.hub.cluster.Unfollow(g.topic)
		g.topic = nil
		g.post(g.roster.Clear)
	}
}

// list puts a subscription among those that are told things, or moves it there.
func (g *group) list(sub *subscription, summary bool) {
	if sub.listed && sub.summary == summary {
		return
	}
	g.unlist(sub)
	sub.listed, sub.summary = true, summary
	list := g.listOf(sub)
	sub.place, *list = int32(len(*list)), append(*list, sub)
}

func (g *group) unlist(sub *subscription) {
	if !sub.listed {
		return
	}
	list := g.listOf(sub)
	last := len(*list) - 1
	(*list)[sub.place], (*list)[last].place = (*list)[last], sub.place
	(*list)[last], *list, sub.listed = nil, (*list)[:last], false
	sub.socket.out.Unfollow(g.arrivals, false)
	sub.socket.out.Flush()
}

func (g *group) listOf(sub *subscription) *[]*subscription {
	if sub.summary {
		return &g.summary
	}
	return &g.full
}

// subscribers yields the subscriptions of this instance's sockets.
func (g *group) subscribers(yield func(*subscription) bool) { g.among(g.full, g.summary)(yield) }

// among yields the subscriptions in lists, at a pace that keeps their writers from holding up everything else.
func (g *group) among(lists ...[]*subscription) iter.Seq[*subscription] {
	return func(yield func(*subscription) bool) {
		for _, list := range lists {
			for _, sub := range list {
				if g.hub.acceptor.Pace(); !yield(sub) {
					return
				}
			}
		}
	}
}

// apply takes in a subscription of this instance's, and passes it on to the others. sender, if not nil, is not told.
func (g *group) apply(shown *presence.Subscription, sender *socket) {
	g.announceAll(g.roster.Apply(shown), sender)
	if peers := g.sharedAs.Followers(); len(peers) > 0 {
		update := packet{Group: &groupUpdate{Topic: g.name, Subscriptions: []*presence.Subscription{shown}}}.with(nil)
		for _, peer := range peers {
			g.hub.cluster.Tell(peer, update)
		}
	}
}

func (g *group) announceAll(changes []presence.Change, sender *socket) {
	for _, change := range changes {
		g.announce(change, sender)
	}
}

func (g *group) shareWith(peer cluster.Peer) {
	g.hub.cluster.Tell(peer, packet{Group: &groupUpdate{Topic: g.name, Subscriptions: g.roster.On(here), Whole: true}}.with(nil))
}

func (g *group) dropInstance(peer cluster.Peer, dead bool) {
	g.announceAll(g.roster.Replace(peer, nil, dead), nil)
}

func (h *Hub) receiveGroupUpdate(peer cluster.Peer, update *groupUpdate) {
	latest := int64(0)
	for _, s := range update.Subscriptions {
		s.Instance, latest = peer, max(latest, s.Version, s.Voice.Since())
	}
	h.lock()
	defer h.unlock()
	g := h.groupLocked(update.Topic)
	if h.clock = max(h.clock, latest); g == nil || !g.topic.FollowedBy(peer) {
		return
	}
	g.post(func() {
		if update.Whole {
			g.announceAll(g.roster.Replace(peer, update.Subscriptions, false), nil)
		} else {
			g.announceAll(g.roster.Apply(update.Subscriptions...), nil)
		}
	})
}
