package cluster_test

import (
	"context"
	"errors"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"switchboard/data/event"
	"switchboard/rtc/cluster"
	"switchboard/rtc/cluster/clustertest"
)

// A reader is an instance whose way to the database can be cut. It writes down which sockets it closes.
type reader struct {
	*cluster.Node
	*journal
	changes *cluster.Changes
	written *atomic.Int64 // the last event in the database
	seq     atomic.Int64
	cut     atomic.Bool
	readAt  atomic.Pointer[time.Time]

	fannedOut atomic.Bool // it has delivered a community's message, which takes it half a second
}

func (r *reader) Seq() int64        { return r.seq.Load() }
func (r *reader) ReadAt() time.Time { return *r.readAt.Load() }

func (r *reader) Sync(ctx context.Context) error { return r.SyncAccess(ctx) }

func (r *reader) SyncAccess(ctx context.Context) error {
	time.Sleep(time.Millisecond)
	err := r.Ping(ctx)
	if err == nil {
		r.readAt.Store(new(time.Now()))
		r.seq.Store(r.written.Load())
	}
	return err
}

func (r *reader) Ping(context.Context) error {
	if r.cut.Load() {
		return errors.New("the database cannot be reached")
	}
	return nil
}

func (*reader) Invalidate([]string) {}

func (r *reader) Disconnect(userIDs []string) { r.add("disconnect ", userIDs) }

func (r *reader) DisconnectAll(string) int {
	r.add("disconnect all")
	return 0
}

// commit reports whether the answer is marked as pending.
func (r *reader) commit(e event.Event) (pending bool) {
	r.written.Add(1)
	ctx, flag := event.TrackPending(r.t.Context())
	if err := r.changes.AfterCommit(ctx, []event.Event{e}); err != nil {
		r.t.Fatal(err)
	}
	return flag.Load()
}

// delivers reports whether a client's message would be handled now.
func (r *reader) delivers() bool {
	var handled atomic.Bool
	go func() { handled.Store(r.changes.AwaitCurrent()) }()
	synctest.Wait()
	return handled.Load()
}

func withReaders(t *testing.T, story func(t *testing.T, network *clustertest.Network, a, b *reader)) {
	synctest.Test(t, func(t *testing.T) {
		network, written := &clustertest.Network{}, new(atomic.Int64)
		start := func() *reader {
			r := &reader{journal: &journal{t: t}, written: written}
			r.Node, _ = network.NewNode(t)
			r.readAt.Store(new(time.Now()))
			r.changes = cluster.NewChanges(r.Node, r, r)
			t.Cleanup(r.changes.Close)
			r.HandleTopics(cluster.CommunityTopic, cluster.TopicHandler{Sockets: func(string) int { return 1000 }})
			cluster.Handle(r.Node, func(cluster.Received[cluster.CommunityMessage]) {
				time.Sleep(500 * time.Millisecond)
				r.fannedOut.Store(true)
			})
			network.Start(t, r.Node)
			return r
		}
		a, b := start(), start()
		a.SetLive([]cluster.Instance{a.Self(), b.Self()})
		time.Sleep(5 * time.Second)
		story(t, network, a, b)
	})
}

var ban = event.Event{Kind: event.MemberRemoved, ServerID: "chess", UserID: "cy"}

func TestInstanceThatCannotReadABanDisconnectsTheUserBeforeTheAnswer(t *testing.T) {
	withReaders(t, func(t *testing.T, _ *clustertest.Network, a, b *reader) {
		b.cut.Store(true)
		if a.commit(ban) {
			t.Error("the answer is pending")
		}
		b.want("disconnect [cy]")
		if !b.delivers() {
			t.Error("the other users are held up")
		}
	})
}

func TestShortGapInNATSDoesNotLetABanBeAnsweredBeforeItBinds(t *testing.T) {
	withReaders(t, func(_ *testing.T, network *clustertest.Network, a, b *reader) {
		b.cut.Store(true)
		network.Cut(b.Node)
		time.AfterFunc(1150*time.Millisecond, func() { network.Mend(b.Node) })
		a.commit(ban)
		b.want("disconnect [cy]")
	})
}

func TestChangeThatNamesNobodyHoldsUpAnInstanceUntilItIsRead(t *testing.T) {
	withReaders(t, func(t *testing.T, _ *clustertest.Network, a, b *reader) {
		b.cut.Store(true)
		if !a.commit(event.Event{Kind: event.ServerChanged, ServerID: "chess"}) || b.delivers() {
			t.Error("the answer is not pending, or the instance goes on delivering")
		}
		b.cut.Store(false)
		time.Sleep(500 * time.Millisecond)
		b.want()
		if !b.delivers() {
			t.Error("it has read the change, and still does not deliver")
		}
	})
}

func TestSilentInstanceHasReadABanByTheTimeThatItIsAnswered(t *testing.T) {
	for _, silentFor := range []time.Duration{0, 2 * time.Second, 4 * time.Second, 7 * time.Second} {
		withReaders(t, func(t *testing.T, network *clustertest.Network, a, b *reader) {
			network.Cut(b.Node)
			time.Sleep(silentFor)
			committed := time.Now()
			if !a.commit(ban) || !b.ReadAt().After(committed) || !b.delivers() {
				t.Errorf("after %v of silence: it last read at %v, and the ban was committed at %v", silentFor, b.ReadAt(), committed)
			}
		})
	}
}

func TestIsolatedInstanceStopsDeliveringBeforeTheAnswerAndThenClosesItsSockets(t *testing.T) {
	withReaders(t, func(t *testing.T, network *clustertest.Network, a, b *reader) {
		network.Cut(b.Node)
		b.cut.Store(true)
		if !a.commit(ban) || b.delivers() {
			t.Error("the answer is not pending, or the instance goes on delivering")
		}
		time.Sleep(3 * time.Second)
		if closed := b.take(); len(closed) == 0 {
			t.Error("its sockets are open after five seconds")
		}
		b.cut.Store(false)
		if b.changes.Ready() == nil {
			t.Error("it is ready while it still refuses sockets")
		}
		time.Sleep(time.Second)
		if b.changes.Ready() != nil || !b.delivers() {
			t.Error("it has not recovered")
		}
	})
}

func TestSocketsGoOnWhileTheDatabaseIsDownForAll(t *testing.T) {
	withReaders(t, func(t *testing.T, network *clustertest.Network, a, b *reader) {
		a.cut.Store(true)
		b.cut.Store(true)
		time.Sleep(10 * time.Second)
		network.Cut(a.Node) // and another instance dies
		for range 100 {
			time.Sleep(100 * time.Millisecond)
			if !b.delivers() {
				t.Fatal("the instance has stopped delivering")
			}
		}
		b.want()
	})
}

func TestChangeIsConfirmedOnlyAfterTheMessagesQueuedBeforeIt(t *testing.T) {
	for name, change := range map[string]event.Event{
		"a ban":                      ban,
		"a change that names nobody": {Kind: event.ServerChanged, ServerID: "chess"},
	} {
		t.Run(name, func(t *testing.T) {
			withReaders(t, func(t *testing.T, _ *clustertest.Network, a, b *reader) {
				a.Send(cluster.CommunityMessage{ServerID: "crowd", Sender: cluster.Sender{UserID: "cy"}}, []byte("cy's chat"), b.Self())
				a.commit(change)
				if !b.fannedOut.Load() {
					t.Error("the change was answered while the message was still queued")
				}
			})
		})
	}
}

func TestSocketsGoOnIfTheDatabaseFailsJustAsNATSReturns(t *testing.T) {
	withReaders(t, func(t *testing.T, network *clustertest.Network, _, b *reader) {
		network.Cut(b.Node)
		time.Sleep(2 * time.Second)
		b.cut.Store(true)
		time.Sleep(100 * time.Millisecond)
		network.Mend(b.Node)
		time.Sleep(10 * time.Second)
		b.want()
		if !b.delivers() {
			t.Error("it does not deliver")
		}
	})
}
