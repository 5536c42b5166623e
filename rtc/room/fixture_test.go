package room

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"switchboard/internal/fault"
	"switchboard/rtc/cluster"
	"switchboard/rtc/cluster/clustertest"
	"switchboard/rtc/socket"
	"switchboard/rtc/socket/sockettest"
)

// A world is some instances, with a network and a database in memory.
type world struct {
	t        *testing.T
	network  clustertest.Network
	maxPeers int

	mu        sync.Mutex // guards the rest
	owners    map[string]Owner
	epoch     int64
	claims    int
	down      bool
	instances map[cluster.Instance]*instance
	observed  []string
}

// An instance is a Service, and its Registry.
type instance struct {
	*Service
	world    *world
	stopNode func()
	stop     func()
	diedAt   time.Time // world.mu guards it and lease
	lease    uint64
}

// play runs a story in a bubble, where time passes only when all is waiting.
func play(t *testing.T, maxPeers int, story func(*world)) {
	synctest.Test(t, func(t *testing.T) {
		story(&world{t: t, maxPeers: maxPeers, owners: map[string]Owner{}, instances: map[cluster.Instance]*instance{}})
	})
}

func (w *world) RoomChanged(room, _, connectionID string, joined bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.observed = append(w.observed, fmt.Sprint(connectionID, " in ", room, ": ", joined))
}

func (w *world) newInstance(node *cluster.Node) *instance {
	in := &instance{world: w, lease: 1}
	in.Service = New(Options{Env: sockettest.NewEnv(w.t), Node: node, Registry: in, Policy: Policy{Open: true, MaxPeers: w.maxPeers}, Observer: w})
	in.stop = sync.OnceFunc(in.Stop)
	w.t.Cleanup(in.stop)
	w.change(func() { w.instances[node.Self()] = in })
	return in
}

func (w *world) alone() *instance { return w.newInstance(sockettest.Alone()) }

func (w *world) start() *instance {
	node, stop := w.network.NewNode(w.t)
	in := w.newInstance(node)
	in.stopNode = stop
	w.network.Start(w.t, node)
	return in
}

func (w *world) change(f func()) {
	w.mu.Lock()
	defer w.mu.Unlock()
	f()
}

// isolate cuts an instance off from both the network and the database, as a kill or a freeze does.
func (in *instance) isolate() {
	in.world.network.Cut(in.node)
	in.world.change(func() { in.diedAt = time.Now() })
}

func (in *instance) reconnect() {
	in.world.change(func() { in.diedAt, in.lease = time.Time{}, in.lease+1 })
	in.world.network.Mend(in.node)
}

func (in *instance) Claim(_ context.Context, name string, heldEpoch int64) (Owner, bool, error) {
	w := in.world
	w.mu.Lock()
	defer w.mu.Unlock()
	w.claims++
	if w.down || !in.diedAt.IsZero() {
		return Owner{}, false, errors.New("the database is down")
	}
	owner, found := w.owners[name]
	holder := w.instances[owner.Instance]
	alive := holder != nil && (holder.diedAt.IsZero() || time.Since(holder.diedAt) < 5*time.Second)
	if alive && (holder != in || owner.Epoch == heldEpoch) {
		return owner, false, nil
	}
	w.epoch++
	w.owners[name] = Owner{in.node.Self(), w.epoch}
	return w.owners[name], found, nil
}

func (in *instance) Release(_ context.Context, epochs map[string]int64) error {
	in.world.change(func() {
		for name, epoch := range epochs {
			if in.world.owners[name].Epoch == epoch {
				delete(in.world.owners, name)
			}
		}
	})
	return nil
}

func (in *instance) Resign(context.Context) error {
	in.world.change(func() { delete(in.world.instances, in.node.Self()) })
	return nil
}

func (in *instance) LeaseNumber() (lease uint64) {
	in.world.change(func() {
		if in.diedAt.IsZero() || time.Since(in.diedAt) < 4*time.Second {
			lease = in.lease
		}
	})
	return lease
}

type client struct {
	*sockettest.Client
	on *instance
}

func (in *instance) connect(id string) client {
	return client{sockettest.NewClient(in.world.t, in.env, in.node, id), in}
}

// join connects a client, and puts it in the room "chess".
func (in *instance) join(id string) client {
	in.world.t.Helper()
	c := in.connect(id)
	c.wantJoin("")
	c.Take()
	return c
}

// tryJoin returns the error code, or "".
func (c client) tryJoin() string {
	if err := c.Send(c.on.Handlers(), `{"type":"join_room","room":"chess"}`); err != nil {
		return fault.From(err).Code
	}
	return ""
}

func (c client) wantJoin(code string) {
	c.on.world.t.Helper()
	if got := c.tryJoin(); got != code {
		c.on.world.t.Fatalf("the join of %s got %q, want %q", c.ID, got, code)
	}
	synctest.Wait()
}

func (c client) say(text string) {
	c.on.world.t.Helper()
	if err := c.Send(c.on.Handlers(), `{"type":"room_message","room":"chess","text":%q}`, text); err != nil {
		c.on.world.t.Fatal(err)
	}
	synctest.Wait()
}

func (c client) end(why socket.Ending) {
	c.End(why)
	c.on.SocketEnded(c.Socket)
}

func (w *world) wantPeers(on *instance, ids ...string) {
	w.t.Helper()
	var got []string
	for _, peer := range on.Peers("chess") {
		got = append(got, peer.ConnectionID)
	}
	slices.Sort(got)
	if !slices.Equal(got, ids) {
		w.t.Fatalf("the room has %q, want %q", got, ids)
	}
}

// pass lets time go by, and forgets what the clients were sent before.
func pass(d time.Duration, clients ...client) {
	for _, c := range clients {
		c.Take()
	}
	time.Sleep(d)
	synctest.Wait()
}
