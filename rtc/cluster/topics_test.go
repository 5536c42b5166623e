package cluster

import (
	"fmt"
	"slices"
	"testing"

	"switchboard/tests/rig"
)

// A follower is an instance that also writes down what it is to share and to drop.
type follower struct {
	*instance
	topics *Topics
}

func (f follower) Share(_ Peer, topics []string) {
	if len(topics) > 0 {
		f.heard <- fmt.Sprint("share ", slices.Sorted(slices.Values(topics)))
	}
}

func (f follower) Drop(_ Peer, topics []string, dead bool) {
	if len(topics) > 0 {
		f.heard <- fmt.Sprint("drop ", slices.Sorted(slices.Values(topics)), " dead=", dead)
	}
}

func startFollower(t *testing.T, server *rig.NATS) follower {
	t.Helper()
	in := connect(t, rig.NewNATSPath(t, []*rig.NATS{server}))
	f := follower{in, NewTopics(in.Link)}
	in.start(f.topics.Handler(f))
	return f
}

// startFollowers returns two that have finished meeting.
func startFollowers(t *testing.T) (a, b follower) {
	t.Helper()
	server := rig.StartNATS(t)
	a, b = startFollower(t, server), startFollower(t, server)
	a.want("met")
	b.want("met")
	for _, f := range []follower{a, b} {
		f.topics.Follow(f.self.String()).Await()
	}
	return a, b
}

func TestOnlyThoseWhoFollowATopicShareIt(t *testing.T) {
	t.Parallel()
	a, b := startFollowers(t)
	mine := a.topics.Follow("chess")
	if mine.Await(); len(mine.Followers()) > 0 {
		t.Fatal("a topic that nobody else follows has followers")
	}
	theirs := b.topics.Follow("chess")
	if theirs.Await(); !theirs.FollowedBy(a.self) || !mine.FollowedBy(b.self) {
		t.Fatal("the followers do not know of each other")
	}
	a.want("share [chess]")
	b.want("share [chess]")

	b.topics.Unfollow(theirs)
	a.want("drop [chess] dead=false")
}

func TestTopicsAreMendedAfterALoss(t *testing.T) {
	t.Parallel()
	a, b := startFollowers(t)
	a.topics.Follow("kept")
	a.topics.Follow("left")
	a.topics.Follow("new").Await()
	b.topics.Follow("kept")
	left := b.topics.Follow("left")
	left.Await()
	a.want("share [kept]", "share [left]")

	b.path.Each((*rig.Link).Cut)
	b.topics.Unfollow(left)
	b.topics.Follow("new")
	b.mu.Lock()
	b.peers[a.self].broken = true // as if its buffer had overflowed
	b.mu.Unlock()
	b.path.Each((*rig.Link).Mend)
	a.want("met after a loss", "drop [left] dead=false", "share [kept new]")

	a.want("share [kept new]") // once for the other's list, and once for its reply to ours
	_ = b.close()
	a.want("drop [kept new] dead=true", "forgot")
}
