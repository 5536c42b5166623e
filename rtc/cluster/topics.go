package cluster

import (
	"maps"
	"slices"
	"sync"
	"sync/atomic"
)

// A topic begins with a prefix that says what it is about. A name follows.
const (
	UserTopic      = "u:"
	CommunityTopic = "c:"
	RoomTopic      = "r:" // never followed: a room has an owner, who knows the instances in it
	PeerJSTopic    = "n:"
	YWebRTCTopic   = "t:"

	prefixLength = 2
)

// A TopicHandler keeps the content of the topics that have one prefix. Its functions
// get the name without the prefix. Any may be nil, and none may wait for another instance.
type TopicHandler struct {
	// Share says that another instance follows the topic too, and must be sent this instance's whole part of it.
	Share func(name string, with Instance)
	// Drop says that an instance has no part in the topic any more. gone says that the instance itself is gone.
	Drop func(name string, from Instance, gone bool)
	// Missed says that the topic's sockets on this instance may have missed messages.
	Missed func(name string)
	// Sockets returns how many sockets one of the topic's packets may have to go through. It must not wait for a lock that is held long.
	Sockets func(name string) int
}

// A Topic is one that this instance follows. Instances that follow the same topic keep each
// other's copy of it current, and the rest hear nothing of it, so no instance has to hold everything.
// A nil Topic has no other followers.
type Topic struct {
	name      string
	followers atomic.Pointer[[]Instance]
	known     chan struct{} // closed once each follower has sent its part
}

type topics struct {
	handlers map[string]TopicHandler // by prefix

	mu       sync.Mutex // guards the rest, and orders the packets about following
	followed map[string]*Topic
	distances
}

func (n *Node) initTopics() {
	n.topics.handlers = map[string]TopicHandler{}
	n.topics.followed = map[string]*Topic{}
	n.topics.distant = map[Instance]topicSet{}
	Handle(n, n.receiveFollow)
	Handle(n, n.receiveUnfollow)
	Handle(n, n.receiveDistance)
	Handle(n, func(in Received[settle]) { in.Reply(true) })
	Handle(n, func(in Received[missed]) { n.topics.reportMissed(in.Packet.Topic) })
	n.Watch(func(id Instance, event Event) {
		switch event {
		case Met, Reset:
			n.sendAllTopics(id)
		case Died, Stopped:
			n.dropFollower(id, event)
		case Returned:
		}
	})
}

// HandleTopics sets the handler of the topics with one prefix.
func (n *Node) HandleTopics(prefix string, handler TopicHandler) { n.topics.handlers[prefix] = handler }

func (ts *topics) handlerOf(topic string) (handler TopicHandler, name string) {
	if len(topic) < prefixLength {
		return TopicHandler{}, ""
	}
	return ts.handlers[topic[:prefixLength]], topic[prefixLength:]
}

// Follow starts to follow a topic that is not followed yet, and asks all instances who else does.
// It never waits. For an instance that runs alone it returns nil.
func (n *Node) Follow(topic string) *Topic {
	if n.Alone() {
		return nil
	}
	n.link.serving.Store(true)
	ts := &n.topics
	ts.mu.Lock()
	defer ts.mu.Unlock()
	t := &Topic{name: topic, known: make(chan struct{})}
	ts.followed[topic] = t

	question := follow{Topics: []string{topic}}
	concerned, rest := ts.partitionLocked(n.Others(), topic)
	n.Send(question, nil, rest...)
	Gather(n, question, nil, concerned, func(_ []bool, missing []Instance) {
		n.ReportMissedLater(t, missing)
		close(t.known)
	})
	return t
}

// ReportMissedLater is for a caller that has changed t and goes on without the replies of some instances.
// When the silence of each is over, Missed is called for t on this instance and on that one.
func (n *Node) ReportMissedLater(t *Topic, missing []Instance) {
	for _, id := range missing {
		n.AfterSilence(id, func() {
			n.topics.reportMissed(t.name)
			n.ReportMissed(t.name, id)
		})
	}
}

// ReportMissed has Missed called for a topic on other instances.
func (n *Node) ReportMissed(topic string, to ...Instance) { n.Send(missed{Topic: topic}, nil, to...) }

func (ts *topics) reportMissed(topic string) {
	if handler, name := ts.handlerOf(topic); handler.Missed != nil {
		handler.Missed(name)
	}
}

// Unfollow ends what Follow began. To the other followers, this instance's part of the topic is gone.
func (n *Node) Unfollow(t *Topic) {
	if t == nil {
		return
	}
	ts := &n.topics
	ts.mu.Lock()
	defer ts.mu.Unlock()
	delete(ts.followed, t.name)
	to := t.Followers()
	if ts.selfDistant { // all the others keep a list of this instance's topics
		to = n.Others()
	}
	n.Send(unfollow{Topic: t.name}, nil, to...)
	t.followers.Store(nil)
}

// Settle waits until t's other followers have handled all that they were sent about it. It returns those that did not reply.
func (n *Node) Settle(t *Topic) (missing []Instance) {
	followers := slices.DeleteFunc(slices.Clone(t.Followers()), n.SaidGoodbye)
	if len(followers) > 0 {
		_, missing = Ask[bool](n, settle{Topic: t.name}, nil, followers...)
	}
	return missing
}

// Await returns once the parts of all other followers have been received, except those of silent instances.
func (t *Topic) Await() {
	if t != nil {
		<-t.known
	}
}

// Followers returns the other instances that follow t. The caller must not change the list.
func (t *Topic) Followers() []Instance {
	if t == nil {
		return nil
	}
	if followers := t.followers.Load(); followers != nil {
		return *followers
	}
	return nil
}

// FollowedBy reports whether an instance follows t.
func (t *Topic) FollowedBy(id Instance) bool { return slices.Contains(t.Followers(), id) }

// sendAllTopics tells an instance, at the start of a stream, everything that this one follows.
func (n *Node) sendAllTopics(to Instance) {
	ts := &n.topics
	ts.mu.Lock()
	defer ts.mu.Unlock()
	delete(ts.distant, to)
	all := slices.Collect(maps.Keys(ts.followed))
	n.Send(follow{Topics: all, Complete: true}, nil, to)
	if ts.selfDistant {
		n.Send(distance{Distant: true, Topics: all}, nil, to)
	}
}

func (n *Node) receiveFollow(in Received[follow]) {
	shared, dropped := n.addFollower(in.From, in.Packet)
	n.topics.drop(dropped, in.From, false)
	for _, topic := range shared {
		if handler, name := n.topics.handlerOf(topic); handler.Share != nil {
			handler.Share(name, in.From)
		}
	}
	in.Reply(true)
}

// addFollower notes what an instance follows, and tells it which of those topics this instance follows too.
func (n *Node) addFollower(id Instance, p follow) (shared, dropped []string) {
	ts := &n.topics
	ts.mu.Lock()
	defer ts.mu.Unlock()
	for _, topic := range p.Topics {
		if !p.Reply {
			ts.distant[id].add(topic)
		}
		if ts.followed[topic] != nil {
			shared = append(shared, topic)
		} else if p.Reply { // this instance unfollowed it while the reply was on its way
			n.Send(unfollow{Topic: topic}, nil, id)
		}
	}
	if !p.Reply && len(shared) > 0 {
		n.Send(follow{Topics: shared, Reply: true}, nil, id)
	}
	for _, topic := range shared {
		if t := ts.followed[topic]; !t.FollowedBy(id) {
			t.followers.Store(new(append(slices.Clone(t.Followers()), id)))
		}
	}
	if p.Complete {
		others := maps.Clone(ts.followed)
		for _, topic := range shared {
			delete(others, topic)
		}
		dropped = ts.removeFollowerLocked(id, slices.Collect(maps.Keys(others)))
	}
	return shared, dropped
}

func (n *Node) receiveUnfollow(in Received[unfollow]) {
	ts := &n.topics
	ts.mu.Lock()
	ts.distant[in.From].remove(in.Packet.Topic)
	dropped := ts.removeFollowerLocked(in.From, []string{in.Packet.Topic})
	ts.mu.Unlock()
	ts.drop(dropped, in.From, false)
}

// dropFollower takes an instance that is gone off every topic.
func (n *Node) dropFollower(id Instance, event Event) {
	ts := &n.topics
	ts.mu.Lock()
	delete(ts.distant, id)
	dropped := ts.removeFollowerLocked(id, slices.Collect(maps.Keys(ts.followed)))
	ts.mu.Unlock()
	if event == Died {
		for _, topic := range dropped {
			ts.reportMissed(topic)
		}
	}
	ts.drop(dropped, id, true)
}

// removeFollowerLocked takes an instance off some topics, and returns those that it was on.
func (ts *topics) removeFollowerLocked(id Instance, topics []string) (dropped []string) {
	for _, topic := range topics {
		t := ts.followed[topic]
		if t.FollowedBy(id) {
			t.followers.Store(new(slices.DeleteFunc(slices.Clone(t.Followers()), func(other Instance) bool { return other == id })))
			dropped = append(dropped, topic)
		}
	}
	return dropped
}

func (ts *topics) drop(topics []string, from Instance, gone bool) {
	for _, topic := range topics {
		if handler, name := ts.handlerOf(topic); handler.Drop != nil {
			handler.Drop(name, from, gone)
		}
	}
}
