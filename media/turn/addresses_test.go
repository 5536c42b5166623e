package turn

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/pion/stun/v4"

	"switchboard/media/turn/turntest"
)

func startOn(t *testing.T, publicIP ...string) *fixture {
	t.Helper()
	if !canBind(netip.IPv6Loopback()) {
		t.Skip("this machine has no IPv6 loopback")
	}
	return start(t, func(o *Options) {
		o.Config.PublicIP = publicIP
		o.Config.AllowedPeers = append(o.Config.AllowedPeers, netip.PrefixFrom(netip.IPv6Loopback(), 128))
	})
}

func (f *fixture) dialAt(transport, host, userID string) *turntest.Client {
	server := f.relayServer(userID)
	return turntest.Dial(f.t, transport, net.JoinHostPort(host, strconv.Itoa(f.embedded.port)), server.Username, server.Credential)
}

func TestClientsOfBothFamiliesMeet(t *testing.T) {
	overEachTransport(t, func(t *testing.T, transport string) {
		f := startOn(t, "127.0.0.1", "::1")
		if urls := strings.Join(f.relayServer("ada").URLs, " "); strings.Count(urls, "turn:127.0.0.1:") != 2 || strings.Count(urls, "turn:[::1]:") != 2 {
			t.Fatalf("the URLs are %s", urls)
		}
		for _, asked := range [][]stun.Setter{nil, {turntest.IPv6}} {
			ada, ben := f.dialAt(transport, "127.0.0.1", "ada"), f.dialAt(transport, "::1", "ben")
			wantCode(t, "allocate over IPv4", ada.Allocate(asked...), turntest.OK)
			wantCode(t, "allocate over IPv6", ben.Allocate(asked...), turntest.OK)
			if ben.Relay.Addr().Is4() != (asked == nil) {
				t.Fatalf("asking for %v gave a relay at %s", asked, ben.Relay)
			}
			wantTalk(t, ada, ben)
		}
	})
}

func TestAFamilyThatIsNotServedIsNamedAsTheCause(t *testing.T) {
	overEachTransport(t, func(t *testing.T, transport string) {
		wantCode(t, "IPv6", start(t).dial(transport, "ada").Allocate(turntest.IPv6), stun.CodeAddrFamilyNotSupported)

		client := startOn(t, "::1").dialAt(transport, "::1", "ada")
		wantCode(t, "IPv4", client.Allocate(turntest.IPv4), stun.CodeAddrFamilyNotSupported)
		wantCode(t, "either", client.Allocate(), turntest.OK)
	})
}

func TestTheSystemResolvesAHostName(t *testing.T) {
	t.Parallel()
	server := startOn(t, "localhost").relayServer("ada")
	check(t, Probe(t.Context(), server.URLs[0], server, nil))
}

func TestRelaysFollowAHostNamesAddress(t *testing.T) {
	t.Parallel()
	var answer atomic.Pointer[[]netip.Addr]
	f := start(t, func(o *Options) {
		o.Config.PublicIP, o.Config.Host = []string{"home.test"}, []netip.Addr{loopback}
		o.Config.AllowedPeers = []netip.Prefix{netip.MustParsePrefix("127.0.0.0/30")}
		o.Resolve = func(context.Context, string) ([]netip.Addr, error) {
			if addrs := answer.Load(); addrs != nil {
				return *addrs, nil
			}
			return nil, errors.New("no answer")
		}
	})
	resolveTo := func(addrs ...netip.Addr) {
		if answer.Store(&addrs); addrs == nil {
			answer.Store(nil)
		}
		f.embedded.followAddress()
	}
	if url := f.relayServer("ada").URLs[0]; !strings.HasPrefix(url, "turn:home.test:") {
		t.Fatalf("the URL is %s", url)
	}
	wantCode(t, "before the first answer", f.dial("udp", "ada").Allocate(), stun.CodeAddrFamilyNotSupported)

	resolveTo(loopback)
	old, next := f.allocate("udp", "ada"), loopback.Next()
	resolveTo()
	resolveTo(next, loopback)
	wantCode(t, "refresh after a failure and a longer answer", old.Refresh(600), turntest.OK)

	resolveTo(next)
	wantCode(t, "refresh at the old address", old.Refresh(600), stun.CodeAllocMismatch)
	ada := f.allocate("udp", "ada")
	if ada.Relay.Addr() != next {
		t.Fatalf("the relay is at %s", ada.Relay)
	}
	wantTalk(t, ada, f.allocate("tcp", "ben"))
}
