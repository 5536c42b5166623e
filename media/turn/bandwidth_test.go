package turn

import (
	"net"
	"strings"
	"testing"
	"time"

	"github.com/pion/stun/v4"

	"switchboard/data"
	"switchboard/media/turn/turntest"
	"switchboard/tests/rig"
)

var kilobyte = strings.Repeat("x", 1000)

// passed sends ten kilobytes to a peer, and returns how many got there.
func (f *fixture) passed(client *turntest.Client) (kilobytes int) {
	f.t.Helper()
	peer, at := turntest.ListenUDP(f.t)
	defer peer.Close()
	wantCode(f.t, "bind a channel", client.Bind(at), turntest.OK)
	for range 10 {
		client.Send(at, kilobyte)
	}
	client.Reflect() // is answered once the packets before it have been handled
	_, err := peer.WriteToUDPAddrPort([]byte("end"), at)
	check(f.t, err)
	check(f.t, peer.SetReadDeadline(time.Now().Add(rig.Patience)))
	for ; ; kilobytes++ {
		n, err := peer.Read(make([]byte, 2000))
		if check(f.t, err); n != len(kilobyte) {
			return kilobytes
		}
	}
}

func (f *fixture) wantPassed(what string, client *turntest.Client, kilobytes int) {
	f.t.Helper()
	if got := f.passed(client); got != kilobytes {
		f.t.Fatalf("%s: %d kB passed, want %d", what, got, kilobytes)
	}
}

func TestAUsersRelaysShareOneAllowance(t *testing.T) {
	overEachTransport(t, func(t *testing.T, transport string) {
		f := start(t, func(o *Options) { o.Config.MaxBytesPerSecond = 4000 })
		f.signIn(data.Session{ID: "ada's phone", UserID: "ada"})
		laptop := f.allocate(transport, "ada")
		f.wantPassed("a burst", laptop, 4)
		wantCode(t, "release", laptop.Refresh(0), turntest.OK)

		phone := f.allocate(transport, "ada's phone")
		f.wantPassed("another relay of hers", phone, 0)
		f.wantPassed("another user", f.allocate(transport, "ben"), 4)
		f.advance(time.Second / 2)
		f.wantPassed("half a second later", phone, 2)
	})
}

func TestWhatIsReceivedCountsUnlessAStrangerSentIt(t *testing.T) {
	t.Parallel()
	f := start(t, func(o *Options) { o.Config.MaxBytesPerSecond = 4100 })
	client := f.allocate("udp", "ada")
	peer, at := turntest.ListenUDP(t)
	defer peer.Close()
	r := f.embedded.relays.byPort[client.Relay.Port()].Load()
	wantCode(t, "bind a channel", client.Bind(at), turntest.OK)
	for range 10 {
		r.inject(&packet{data: []byte(kilobyte), from: &net.UDPAddr{IP: net.IPv4(127, 0, 0, 2), Port: 1}})
	}
	for _, payload := range []string{kilobyte, kilobyte, kilobyte, kilobyte, kilobyte, "end"} {
		_, err := peer.WriteToUDPAddrPort([]byte(payload), client.Relay)
		check(t, err)
	}
	got := 0
	for client.Receive() != "end" {
		got++
	}
	if dropped := f.metric("switchboard_turn_dropped_packets_total", "bandwidth"); got != 4 || dropped != 1 {
		t.Fatalf("%d kB arrived and %v were dropped, want 4 and 1", got, dropped)
	}
}

func TestGuestsTogetherAreBoundedAndLeaveRoomForUsers(t *testing.T) {
	t.Parallel()
	f := start(t, func(o *Options) {
		o.Config.MaxBytesPerSecond, o.Config.MaxGuestBytesPerSecond = 4000, 6000
		o.Config.RelayPorts = PortRange{Min: 21880, Max: 21885} // below the ports that systems hand out
	})
	for guest, kilobytes := range []int{4, 2, 0} {
		id := "guest " + string(rune('a'+guest))
		f.addAccount(id, data.GuestUser)
		f.wantPassed(id, f.allocate("udp", id), kilobytes)
	}
	wantCode(t, "past half of the ports", f.dial("udp", "guest a").Allocate(), stun.CodeAllocQuotaReached)
	f.wantPassed("a user", f.allocate("udp", "ada"), 4)

	f.logOut("guest b", "guest b")
	f.allocate("udp", "guest a")
}
