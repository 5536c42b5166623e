package cluster

import (
	"encoding/json"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
)

// control begins the messages that Topics sends for itself. No other message may begin with it.
const control = 0

// A Follower keeps the content of topics. Like a Handler, it is called on one goroutine.
type Follower interface {
	Handler
	// Share says that peer follows these topics too, and must be sent this instance's whole part of each.
	Share(peer Peer, topics []string)
	// Drop says that peer has no part in these topics any more. dead says that it has none in any.
	Drop(peer Peer, topics []string, dead bool)
}

// Topics is a Link that also knows who follows what. A topic is a name, such as
// that of a user or a community. Instances that follow the same topic keep each
// other's copy of it current, and all others hear nothing of it, so that no
// instance has to hold everything.
type Topics struct {
	*Link

	mu     sync.Mutex // guards topics, and orders the control messages
	topics map[string]*Topic
}

// A Topic is one that this instance follows. A nil Topic has no other followers.
type Topic struct {
	name      string
	followers atomic.Pointer[[]Peer]
	known     func() // waits until each follower has sent its part
}

// A notice is a control message.
type notice struct {
	Follow   []string `json:",omitempty"`
	Unfollow []string `json:",omitempty"`
	Reply    bool     `json:",omitempty"` // it answers the receiver's own Follow
	// Complete says that the two instances share no topic but those of Follow. It
	// mends whatever was lost between them.
	Complete bool `json:",omitempty"`
}

func (n notice) encode() []byte {
	encoded, _ := json.Marshal(n) // strings always can be
	return append([]byte{control}, encoded...)
}

// NewTopics returns a Link's topics. Start the Link with what Handler returns.
func NewTopics(link *Link) *Topics { return &Topics{Link: link, topics: map[string]*Topic{}} }

// Follow starts to follow a topic that is not followed yet, and asks all instances who else does. It never waits.
func (ts *Topics) Follow(name string) *Topic {
	ts.mu.Lock()
	defer ts.mu.Unlock()
	wait := ts.Ask(notice{Follow: []string{name}}.encode(), Everyone)
	t := &Topic{name: name, known: sync.OnceFunc(func() { wait() })}
	ts.topics[name] = t
	return t
}

// Unfollow ends what Follow began. To the other followers, this instance's part of the topic is gone.
func (ts *Topics) Unfollow(t *Topic) {
	ts.mu.Lock()
	defer ts.mu.Unlock()
	delete(ts.topics, t.name)
	for _, peer := range t.Followers() {
		ts.Tell(peer, notice{Unfollow: []string{t.name}}.encode())
	}
	t.followers.Store(nil)
}

// Settle returns once t's other followers have handled all that they were sent.
func (ts *Topics) Settle(t *Topic) { ts.Ask(notice{}.encode(), t.Followers()...)() }

// Await returns once the parts of all other followers have been received.
func (t *Topic) Await() {
	if t != nil {
		t.known()
	}
}

// Followers returns the other instances that follow t. The caller must not change the list.
func (t *Topic) Followers() []Peer {
	if t == nil {
		return nil
	}
	if followers := t.followers.Load(); followers != nil {
		return *followers
	}
	return nil
}

// FollowedBy reports whether peer follows t.
func (t *Topic) FollowedBy(peer Peer) bool { return slices.Contains(t.Followers(), peer) }

// Handler returns a Handler that deals with topics, and passes all else on to f.
func (ts *Topics) Handler(f Follower) Handler { return topicHandler{f, ts} }

type topicHandler struct {
	Follower
	ts *Topics
}

func (h topicHandler) Meet(peer Peer, lost bool) {
	h.ts.mu.Lock()
	h.ts.Tell(peer, notice{Follow: slices.Collect(maps.Keys(h.ts.topics)), Complete: true}.encode())
	h.ts.mu.Unlock()
	h.Follower.Meet(peer, lost)
}

func (h topicHandler) Forget(peer Peer) {
	h.ts.mu.Lock()
	dropped := h.ts.removeLocked(peer, slices.Collect(maps.Keys(h.ts.topics)))
	h.ts.mu.Unlock()
	h.Drop(peer, dropped, true)
	h.Follower.Forget(peer)
}

func (h topicHandler) Receive(from Peer, message []byte, answer func([]byte)) {
	if len(message) == 0 || message[0] != control {
		h.Follower.Receive(from, message, answer)
		return
	}
	var n notice
	if json.Unmarshal(message[1:], &n) == nil {
		shared, dropped := h.ts.take(from, n)
		h.Drop(from, dropped, false)
		h.Share(from, shared)
	}
	if answer != nil {
		answer(nil)
	}
}

// take notes what a peer follows, and tells it which of that this instance does.
func (ts *Topics) take(peer Peer, n notice) (shared, dropped []string) {
	ts.mu.Lock()
	defer ts.mu.Unlock()
	var unknown []string
	for _, name := range n.Follow {
		if ts.topics[name] != nil {
			shared = append(shared, name)
		} else if n.Reply { // we stopped following it while the reply was on its way
			unknown = append(unknown, name)
		}
	}
	if len(unknown) > 0 {
		ts.Tell(peer, notice{Unfollow: unknown}.encode())
	}
	if !n.Reply && (len(shared) > 0 || n.Complete) {
		ts.Tell(peer, notice{Follow: shared, Reply: true}.encode())
	}
	for _, name := range shared {
		if t := ts.topics[name]; !t.FollowedBy(peer) {
			t.followers.Store(new(append(slices.Clone(t.Followers()), peer)))
		}
	}
	if n.Complete {
		others := maps.Clone(ts.topics)
		for _, name := range shared {
			delete(others, name)
		}
		n.Unfollow = slices.Collect(maps.Keys(others))
	}
	return shared, ts.removeLocked(peer, n.Unfollow)
}

// removeLocked takes peer off topics, and returns those that it was on.
func (ts *Topics) removeLocked(peer Peer, names []string) (dropped []string) {
	for _, name := range names {
		if t := ts.topics[name]; t.FollowedBy(peer) {
			t.followers.Store(new(slices.DeleteFunc(slices.Clone(t.Followers()), func(other Peer) bool { return other == peer })))
			dropped = append(dropped, name)
		}
	}
	return dropped
}
