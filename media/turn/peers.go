package turn

import (
	"net/netip"
	"slices"

	"switchboard/internal/netrange"
)

// A peerFilter says where relayed packets may go. Without it, any user could
// reach whatever this machine can, from behind its firewall.
type peerFilter struct {
	public  []netip.Addr   // where the relays are advertised
	local   []netip.Addr   // this machine's own addresses
	allowed []netip.Prefix // the operator's exceptions
}

// permits reports whether a client may exchange packets with peer. A public
// address passes although it is local, so that two relayed clients can talk;
// relay.WriteTo keeps them to the relays' own ports there.
func (f *peerFilter) permits(peer netip.Addr) bool {
	peer = peer.Unmap()
	return f.lists(peer) || netrange.IsPublic(peer) && (slices.Contains(f.public, peer) || !slices.Contains(f.local, peer))
}

func (f *peerFilter) lists(peer netip.Addr) bool { return netrange.Contains(f.allowed, peer) }
