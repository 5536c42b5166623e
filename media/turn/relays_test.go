package turn

import (
	"errors"
	"net"
	"net/netip"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/pion/stun/v4"

	"switchboard/media/turn/turntest"
	"switchboard/tests/rig"
)

func TestAllocationsAreCappedForEachUser(t *testing.T) {
	overEachTransport(t, func(t *testing.T, transport string) {
		f := start(t, func(o *Options) { o.Scale = 2.0 / maxAllocationsPerUser })
		first := f.allocate("udp", "ada")
		f.allocate("tcp", "ada")

		f.advance(time.Minute) // other credentials, the same user
		wantCode(t, "a third", f.dial(transport, "ada").Allocate(), stun.CodeAllocQuotaReached)
		f.allocate(transport, "ben")

		wantCode(t, "release", first.Refresh(0), turntest.OK)
		f.allocate(transport, "ada")
	})
}

func TestHangingUpFreesTheAllocation(t *testing.T) {
	t.Parallel()
	f := start(t)
	check(t, f.allocate("tcp", "ada").Conn.Close())
	rig.Eventually(t, "the allocation is gone", func() bool { return f.relayCount() == 0 })
}

func TestRelaysKeepToTheirPorts(t *testing.T) {
	t.Parallel()
	ports := PortRange{Min: 21870, Max: 21877} // below the ports that systems hand out
	f := start(t, func(o *Options) { o.Config.RelayPorts = ports })
	for made := 0; ; made++ {
		client := f.dial("udp", "ada")
		if code := client.Allocate(); code != turntest.OK && made > 0 {
			wantCode(t, "allocate in a full range", code, stun.CodeInsufficientCapacity)
			return
		}
		if !ports.Contains(int(client.Relay.Port())) {
			t.Fatalf("got the relay %s, outside %s", client.Relay, ports)
		}
	}
}

func TestAnAllocationWithTooManyPeersIsEnded(t *testing.T) {
	t.Parallel()
	f := start(t)
	client := f.allocate("udp", "ada")
	for port := range uint16(maxRoutesPerAllocation) { // with their one permission, one too many; nothing is sent
		if f.relayCount() != 1 {
			t.Fatalf("the allocation ended after %d channels", port)
		}
		wantCode(t, "bind a channel", client.Bind(netip.AddrPortFrom(loopback, port+1)), turntest.OK)
	}
	if f.relayCount() != 0 {
		t.Fatal("the allocation lives on")
	}
}

func TestRelaysPassPacketsInOrderBesideOtherPeers(t *testing.T) {
	overEachTransport(t, func(t *testing.T, transport string) {
		f := start(t)
		ada, ben, peer := f.allocate(transport, "ada"), f.allocate("udp", "ben"), turntest.Echo(t)
		wantCode(t, "bind a channel", ada.Bind(ben.Relay), turntest.OK)
		wantCode(t, "bind a channel", ben.Bind(ada.Relay), turntest.OK)
		for range 50 {
			for i := range 20 {
				ada.Send(ben.Relay, "packet "+strconv.Itoa(i))
			}
			for i := range 20 {
				if got := ben.Receive(); got != "packet "+strconv.Itoa(i) {
					t.Fatalf("got %q, want packet %d", got, i)
				}
			}
			wantEcho(t, ben, peer)
		}
	})
}

// The public address here is a second one on loopback, which, as behind a
// NAT, the relays are not bound to.
func TestAtThePublicAddressOnlyRelaysAreReached(t *testing.T) {
	t.Parallel()
	public := netip.MustParseAddr("127.0.0.2")
	f := start(t, func(o *Options) {
		o.Config.PublicIP, o.Config.Host = []string{public.String()}, []netip.Addr{loopback}
		o.Config.AllowedPeers = []netip.Prefix{netip.PrefixFrom(public, 32)}
	})
	ada := f.allocate("udp", "ada")
	if ada.Relay.Addr() != public {
		t.Fatalf("the relay is at %s", ada.Relay)
	}
	wantTalk(t, ada, f.allocate("udp", "ben"))

	// No loopback address counts as public, so the rest goes around the permission.
	f = start(t, func(o *Options) { o.Config.AllowedPeers = nil })
	r := f.embedded.relays.byPort[f.allocate("udp", "ada").Relay.Port()].Load()
	if _, err := r.WriteTo([]byte("hello"), net.UDPAddrFromAddrPort(turntest.Echo(t))); !errors.Is(err, errOwnPort) {
		t.Errorf("sending to another service of this machine: got %v", err)
	}
}

func TestARequestWithoutAnAllocationIsAnswered(t *testing.T) {
	overEachTransport(t, func(t *testing.T, transport string) {
		client, peer := start(t).dial(transport, "ada"), turntest.Echo(t)
		wantCode(t, "refresh", client.Refresh(600), stun.CodeAllocMismatch)
		wantCode(t, "permit", client.Permit(peer), stun.CodeAllocMismatch)
		wantCode(t, "bind a channel", client.Bind(peer), stun.CodeAllocMismatch)

		wantCode(t, "allocate", client.Allocate(), turntest.OK)
		wantCode(t, "release", client.Refresh(0), turntest.OK)
		wantCode(t, "release again", client.Refresh(0), stun.CodeAllocMismatch)
	})
}

func TestADatagramArrivesWholeOrNotAtAll(t *testing.T) {
	overEachTransport(t, func(t *testing.T, transport string) {
		f := start(t)
		client := f.allocate(transport, "ada")
		peer, at := turntest.ListenUDP(t)
		defer peer.Close()
		wantCode(t, "bind a channel", client.Bind(at), turntest.OK)
		largest := strings.Repeat("x", 1592)

		for _, payload := range []string{strings.Repeat("y", 2000), strings.Repeat("y", 1600), largest} {
			client.Send(at, payload)
			_, err := peer.WriteToUDPAddrPort([]byte(payload), client.Relay)
			check(t, err)
		}

		if got := client.Receive(); got != largest {
			t.Errorf("the client first got %d bytes", len(got))
		}
		check(t, peer.SetReadDeadline(time.Now().Add(rig.Patience)))
		if n, err := peer.Read(make([]byte, 4000)); n != len(largest) {
			t.Errorf("the peer first got %d bytes, %v", n, err)
		}
		if got := f.metric("switchboard_turn_dropped_packets_total", "size"); got != 4 {
			t.Errorf("%v drops were counted, want 4", got)
		}
	})
}
