package turn

import (
	"net/netip"
	"testing"

	"github.com/pion/stun/v4"

	"switchboard/media/turn/turntest"
)

func TestPeersOnSpecialNetworksAreRefusedUnlessListed(t *testing.T) {
	filter := peerFilter{
		public:  []netip.Addr{netip.MustParseAddr("1.2.3.4")},
		local:   []netip.Addr{netip.MustParseAddr("1.2.3.4"), netip.MustParseAddr("1.2.3.5")},
		allowed: []netip.Prefix{netip.MustParsePrefix("192.168.7.0/24")},
	}
	for peer, want := range map[string]bool{
		"5.6.7.8": true, "2a00::1": true,
		"1.2.3.4": true, "1.2.3.5": false, "::ffff:1.2.3.5": false, // the relays' address, and another of this machine
		"192.168.7.9": true, "::ffff:192.168.7.9": true, "192.168.8.9": false,
		"10.0.0.1": false, "fd00::1": false, "127.0.0.1": false, "::1": false, "169.254.0.1": false, "fe80::1": false,
		"::ffff:10.0.0.1": false, "::ffff:127.0.0.1": false, "0.0.0.0": false, "224.0.0.1": false,
	} {
		if got := filter.permits(netip.MustParseAddr(peer)); got != want {
			t.Errorf("%s: permitted is %t", peer, got)
		}
	}
}

func TestTheFilterGuardsEveryListener(t *testing.T) {
	overEachTransport(t, func(t *testing.T, transport string) {
		f := start(t, func(o *Options) { o.Config.AllowedPeers = nil })
		client, peer := f.allocate(transport, "ada"), turntest.Echo(t)
		wantCode(t, "permit", client.Permit(peer), stun.CodeForbidden)
		wantCode(t, "bind a channel", client.Bind(peer), stun.CodeUnauthorized)
	})
}

func TestPeersAreNotReachedOverTCP(t *testing.T) {
	t.Parallel()
	wantCode(t, "allocate", start(t).dial("tcp", "ada").AllocateTCP(), stun.CodeInsufficientCapacity)
}
