package cluster_test

import (
	"fmt"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"switchboard/rtc/cluster"
	"switchboard/rtc/cluster/clustertest"
)

// A journal is what an instance has been told, in order.
type journal struct {
	t       *testing.T
	mu      sync.Mutex
	entries []string
}

func (j *journal) add(parts ...any) {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.entries = append(j.entries, fmt.Sprint(parts...))
}

func (j *journal) take() []string {
	synctest.Wait()
	j.mu.Lock()
	defer j.mu.Unlock()
	entries := j.entries
	j.entries = nil
	return entries
}

func (j *journal) want(entries ...string) {
	j.t.Helper()
	if got := j.take(); !slices.Equal(got, entries) {
		j.t.Fatalf("got %q, want %q", got, entries)
	}
}

// A follower writes down what happens to its communities. The one named "crowd" is crowded, and its messages wait for release.
type follower struct {
	*cluster.Node
	*journal
	stop    func()
	release chan struct{}
}

func startFollower(t *testing.T, network *clustertest.Network) follower {
	node, stop := network.NewNode(t)
	f := follower{node, &journal{t: t}, stop, make(chan struct{})}
	node.HandleTopics(cluster.CommunityTopic, cluster.TopicHandler{
		Share:   func(name string, _ cluster.Instance) { f.add("share ", name) },
		Drop:    func(name string, _ cluster.Instance, gone bool) { f.add("drop ", name, " gone=", gone) },
		Missed:  func(name string) { f.add("missed ", name) },
		Sockets: func(name string) int { return map[string]int{"crowd": 1000}[name] },
	})
	cluster.Handle(node, func(in cluster.Received[cluster.CommunityMessage]) {
		if in.Packet.ServerID == "crowd" {
			<-f.release
		}
		f.add(string(in.Body))
	})
	cluster.Handle(node, func(in cluster.Received[cluster.NameDelivery]) { f.add(string(in.Body)) })
	network.Start(t, node)
	return f
}

func (f follower) follow(name string) *cluster.Topic {
	topic := f.Follow(cluster.CommunityTopic + name)
	topic.Await()
	return topic
}

func withFollowers(t *testing.T, story func(t *testing.T, network *clustertest.Network, a, b follower)) {
	synctest.Test(t, func(t *testing.T) {
		network := &clustertest.Network{}
		story(t, network, startFollower(t, network), startFollower(t, network))
	})
}

func TestOnlyThoseWhoFollowATopicShareIt(t *testing.T) {
	withFollowers(t, func(t *testing.T, _ *clustertest.Network, a, b follower) {
		mine := a.follow("chess")
		if len(mine.Followers()) > 0 {
			t.Fatal("a topic that nobody else follows has followers")
		}
		theirs := b.follow("chess")
		if !theirs.FollowedBy(a.Self()) || !mine.FollowedBy(b.Self()) {
			t.Fatal("the followers do not know of each other")
		}
		a.want("share chess")
		b.want("share chess")
		b.Unfollow(theirs)
		a.want("drop chess gone=false")
	})
}

func TestBothSidesAreToldOfATopicThatWasFollowedDuringASilence(t *testing.T) {
	withFollowers(t, func(_ *testing.T, network *clustertest.Network, a, b follower) {
		a.follow("chess")
		network.Cut(b.Node)
		b.follow("chess")
		b.want()
		network.Mend(b.Node)
		time.Sleep(time.Second)
		a.want("share chess", "missed chess")
		b.want("share chess", "missed chess")
	})
}

func TestOnlyAnInstanceThatDiesCausesANotice(t *testing.T) {
	withFollowers(t, func(t *testing.T, network *clustertest.Network, a, b follower) {
		c := startFollower(t, network)
		for _, f := range []follower{a, b, c} {
			f.follow("chess")
		}
		a.take()
		b.stop()
		time.Sleep(6 * time.Second)
		a.want("drop chess gone=true")
		network.Cut(c.Node)
		time.Sleep(6 * time.Second)
		a.want("missed chess", "drop chess gone=true")
	})
}

func TestTopicsAreRepairedAfterALoss(t *testing.T) {
	withFollowers(t, func(t *testing.T, network *clustertest.Network, a, b follower) {
		kept, left, added := a.follow("kept"), a.follow("left"), a.follow("added")
		b.follow("kept")
		toLeave := b.follow("left")
		network.Cut(b.Node)
		time.Sleep(6 * time.Second)
		b.Unfollow(toLeave)
		b.follow("added")
		network.Mend(b.Node)
		time.Sleep(2 * time.Second)
		if !kept.FollowedBy(b.Self()) || left.FollowedBy(b.Self()) || !added.FollowedBy(b.Self()) {
			t.Errorf("the followers are %v, %v and %v", kept.Followers(), left.Followers(), added.Followers())
		}
	})
}

func TestDistantInstanceIsWaitedForOnlyAboutItsOwnTopics(t *testing.T) {
	withFollowers(t, func(t *testing.T, network *clustertest.Network, near, far follower) {
		far.follow("before")
		network.Delay(far.Node, 400*time.Millisecond)
		time.Sleep(2 * time.Second)
		far.follow("after")
		far.Unfollow(far.follow("left"))
		time.Sleep(time.Second)
		for name, wantWait := range map[string]bool{"before": true, "after": true, "left": false, "never": false} {
			began := time.Now()
			topic := near.follow(name)
			if waited := time.Since(began) > 0; waited != wantWait || topic.FollowedBy(far.Self()) != wantWait {
				t.Errorf("for %q it waited %v, and found the followers %v", name, time.Since(began), topic.Followers())
			}
		}

		// Of two who follow at once, the distant one knows of the other before it goes on.
		near.follow("race")
		if !far.follow("race").FollowedBy(near.Self()) {
			t.Error("neither knows of the other")
		}
	})
}

func TestFanoutToACrowdHoldsUpOnlyItsOwnTopicAndSender(t *testing.T) {
	withFollowers(t, func(_ *testing.T, _ *clustertest.Network, a, b follower) {
		send := func(serverID, userID string) {
			a.Send(cluster.CommunityMessage{ServerID: serverID, Sender: cluster.Sender{UserID: userID}}, []byte(userID+" in "+serverID), b.Self())
		}
		send("crowd", "ada")
		send("chess", "ben")
		send("go", "ada")
		send("chess", "cy")
		b.want("ben in chess", "cy in chess")
		close(b.release)
		b.want("ada in crowd", "ada in go")
	})
}

func TestPacketsWithNoTopicKeepTheirOrderAfterOneHasBeenQueued(t *testing.T) {
	withFollowers(t, func(t *testing.T, network *clustertest.Network, a, b follower) {
		crowd := cluster.CommunityMessage{ServerID: "crowd"}
		a.Send(crowd, []byte("crowd"), b.Self())
		startFollower(t, network) // meeting it follows the crowd's message, and holds up all later packets
		a.Send(crowd, []byte("crowd"), b.Self())
		a.Send(cluster.NameDelivery{}, []byte("first"), b.Self())
		synctest.Wait()
		b.release <- struct{}{}
		synctest.Wait()
		a.Send(cluster.NameDelivery{}, []byte("second"), b.Self())
		synctest.Wait()
		close(b.release)
		b.want("crowd", "crowd", "first", "second")
	})
}
