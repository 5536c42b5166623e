package cluster

import (
	"hash/maphash"
	"maps"
	"slices"
)

// To learn who follows a topic, an instance asks all the others and waits for them. One
// instance that is far from NATS would then slow down every identify, join and logout.
//
// So an instance that finds itself far from NATS says so, and lists the topics that it follows.
// The others keep that list current from its follow and unfollow packets, and wait for it only
// about those topics. That is safe because a distant instance itself waits for everybody:
// of two that start to follow a topic at once, at least one knows of the other before it goes on.

// distances is guarded by topics.mu.
type distances struct {
	selfDistant bool
	distant     map[Instance]topicSet
}

// A topicSet holds topics as hashes, which take less memory. Adding to a nil set does nothing.
type topicSet map[uint64]struct{}

var topicSeed = maphash.MakeSeed()

func (s topicSet) add(topic string) {
	if s != nil {
		s[maphash.String(topicSeed, topic)] = struct{}{}
	}
}

func (s topicSet) remove(topic string) { delete(s, maphash.String(topicSeed, topic)) }

func (s topicSet) has(topic string) bool {
	_, found := s[maphash.String(topicSeed, topic)]
	return found
}

// partitionLocked splits instances into those that may follow one of the topics, and those that surely do not.
func (d *distances) partitionLocked(instances []Instance, topics ...string) (concerned, rest []Instance) {
	for _, id := range instances {
		theirs, isDistant := d.distant[id]
		if isDistant && !d.selfDistant && !slices.ContainsFunc(topics, theirs.has) {
			rest = append(rest, id)
		} else {
			concerned = append(concerned, id)
		}
	}
	return concerned, rest
}

func (n *Node) partition(instances []Instance, topics []string) (concerned, rest []Instance) {
	n.topics.mu.Lock()
	defer n.topics.mu.Unlock()
	return n.topics.partitionLocked(instances, topics...)
}

func (n *Node) setDistant(distant bool) {
	ts := &n.topics
	ts.mu.Lock()
	defer ts.mu.Unlock()
	if ts.selfDistant == distant {
		return
	}
	ts.selfDistant = distant
	p := distance{Distant: distant}
	if distant {
		p.Topics = slices.Collect(maps.Keys(ts.followed))
	}
	n.Send(p, nil, n.Others()...)
}

func (n *Node) receiveDistance(in Received[distance]) {
	theirs := topicSet{}
	for _, topic := range in.Packet.Topics {
		theirs.add(topic)
	}
	ts := &n.topics
	ts.mu.Lock()
	defer ts.mu.Unlock()
	if in.Packet.Distant {
		ts.distant[in.From] = theirs
	} else {
		delete(ts.distant, in.From)
	}
}

// MayFollow returns the other instances, less those that surely follow none of the topics.
func (n *Node) MayFollow(topics ...string) []Instance {
	concerned, _ := n.partition(n.Others(), topics)
	return concerned
}
