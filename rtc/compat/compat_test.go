package compat

import (
	"errors"
	"fmt"
	"net/http"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"switchboard/auth"
	"switchboard/rtc/cluster"
	"switchboard/rtc/cluster/clustertest"
	"switchboard/rtc/protocol"
	"switchboard/rtc/room"
	"switchboard/rtc/socket"
	"switchboard/rtc/socket/sockettest"
)

// An instance is a Service, and stands in for its hub.
type instance struct {
	*Service
	t    *testing.T
	next *socket.Socket // the one that the next request gets
}

func withInstances(t *testing.T, story func(t *testing.T, network *clustertest.Network, a, b *instance)) {
	synctest.Test(t, func(t *testing.T) {
		network := &clustertest.Network{}
		start := func() *instance {
			node, _ := network.NewNode(t)
			in := &instance{t: t}
			in.Service = New(Options{Env: sockettest.NewEnv(t), Node: node, Host: in, Rooms: room.Policy{Open: true, MaxPeers: 2}})
			network.Start(t, node)
			return in
		}
		story(t, network, start(), start())
	})
}

func (in *instance) ServeCompat(_ http.ResponseWriter, _ *http.Request, _ Visitor, _ Protocol, open func(*socket.Socket) error) error {
	return open(in.next)
}

func (in *instance) Route(_ *socket.Socket, _ Holder, d Delivery) (Result, error) {
	return d.Start(in.node.Self(), cluster.RequiredAccess{}), nil
}

func (*instance) Close(*socket.Socket) {}

func (*instance) Go(work func()) bool {
	go work()
	return true
}

// A client is a socket, its Protocol and its Peer.
type client struct {
	*sockettest.Client
	compat  *Socket
	revoked atomic.Bool
}

func (in *instance) connect(id string) *client {
	c := &client{Client: sockettest.NewClient(in.t, in.env, in.node, id)}
	c.Compat, in.next = true, c.Socket
	if err := in.Serve(nil, nil, Visitor{}, c); err != nil {
		in.t.Fatal(err)
	}
	return c
}

func (c *client) Open(cs *Socket) error {
	c.compat = cs
	return nil
}

func (*client) Admit(*auth.Caller) error  { return nil }
func (*client) Receive([]byte)            {}
func (*client) CloseMessage(error) []byte { return []byte(`{"type":"taken"}`) }
func (*client) Met(Holder)                {}
func (*client) Ended() bool               { return true }
func (c *client) Revoked(bool)            { c.revoked.Store(true) }
func (*client) Blocked(string)            {}

func (c *client) claim(name, proof string) error {
	defer synctest.Wait()
	return c.compat.Claim(name, proof, []byte(`{"type":"open"}`), c)
}

func (c *client) end(why socket.Ending) {
	c.End(why)
	c.compat.service.SocketEnded(c.Socket)
}

func TestNameGoesOnlyToTheSameProofOrToItsOwnUser(t *testing.T) {
	withInstances(t, func(t *testing.T, _ *clustertest.Network, a, b *instance) {
		first, again, thief, ben := a.connect("ada.1"), b.connect("ada.2"), b.connect("eve"), a.connect("ben")
		if err := first.claim("ben", "ada's"); err != nil {
			t.Fatal(err)
		}
		if err := thief.claim("ben", "eve's"); !errors.Is(err, ErrNameTaken) {
			t.Fatalf("another proof got %v", err)
		}
		if err := again.claim("ben", "ada's"); err != nil {
			t.Fatal(err)
		}
		first.Want("open", "taken")
		if err := ben.claim("ben", "ben's"); err != nil {
			t.Fatal(err)
		}
		again.Want("open", "taken")
		for _, c := range []*client{first, again, thief, ben} {
			c.end(socket.Closed)
		}
		if a.Len()+b.Len() != 0 {
			t.Errorf("%d and %d names are left", a.Len(), b.Len())
		}
	})
}

func TestTopicHoldsExactlyItsLimitWhenManySubscribeAtOnce(t *testing.T) {
	withInstances(t, func(t *testing.T, _ *clustertest.Network, a, b *instance) {
		for round := range 50 {
			var racing sync.WaitGroup
			var subscribed atomic.Int32
			for i := range 6 {
				c := []*instance{a, b}[i%2].connect(fmt.Sprint("user", round, "-", i))
				racing.Go(func() {
					if c.compat.Subscribe(fmt.Sprint("document", round)) == nil {
						subscribed.Add(1)
					}
				})
			}
			racing.Wait()
			if subscribed.Load() != 2 {
				t.Fatalf("round %d: %d subscribed", round, subscribed.Load())
			}
		}
	})
}

func TestSubscribersWhoMissedEachOtherDuringASilenceAreMadeToReconnect(t *testing.T) {
	withInstances(t, func(t *testing.T, network *clustertest.Network, a, b *instance) {
		ada, ben := a.connect("ada"), b.connect("ben")
		_ = ada.compat.Subscribe("notes")
		network.Cut(b.node)
		_ = ben.compat.Subscribe("notes")
		network.Mend(b.node)
		time.Sleep(time.Second)
		if ada.CloseCode() != protocol.CloseTryLater || ben.CloseCode() != protocol.CloseTryLater {
			t.Errorf("the close codes are %d and %d", ada.CloseCode(), ben.CloseCode())
		}
	})
}

func TestLogoutReachesTheCallsOfASocketThatHasDropped(t *testing.T) {
	withInstances(t, func(t *testing.T, _ *clustertest.Network, a, _ *instance) {
		ada := a.connect("ada")
		_ = ada.claim("caller", "proof")
		ada.end(socket.Lost)
		a.Sweep()
		synctest.Wait()
		if ada.revoked.Load() {
			t.Fatal("her calls ended with the socket")
		}
		a.SessionsRead("ada", socket.Expiries{a.Sessions("ada")[0]: 0})
		synctest.Wait()
		if !ada.revoked.Load() || len(a.Users()) != 0 {
			t.Errorf("revoked is %v, and these users are remembered: %v", ada.revoked.Load(), a.Users())
		}
	})
}
