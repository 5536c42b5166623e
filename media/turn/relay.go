package turn

import (
	"bytes"
	"errors"
	"net"
	"net/netip"
	"sync"

	"golang.org/x/time/rate"
)

const (
	// A call needs a permission and a channel for each of the other side's
	// candidates, a few dozen at most. pion keeps as many as it is asked for.
	maxRoutesPerAllocation = 512
	// minCharge is what the smallest packet counts for, since its headers take bandwidth too.
	minCharge = 64
)

var errOwnPort = errors.New("only relays may be reached at the server's own address")

// A relay is the socket through which one allocation meets its peers. Closing
// it ends the allocation.
type relay struct {
	socket
	all        *relays
	lease      *lease
	guest      bool
	client     fiveTuple      // guarded by all.mu
	public     netip.AddrPort // as peers see it
	publicAddr net.Addr       // the same, in pion's terms

	mu     sync.Mutex         // guards the rest
	routes int                // live permissions and channels
	peers  map[netip.Addr]int // the same, by peer
}

func newRelay(all *relays, conn *net.UDPConn, publicIP netip.Addr) *relay {
	public := netip.AddrPortFrom(publicIP, addrPort(conn.LocalAddr()).Port())
	return &relay{socket: newSocket(conn), all: all, public: public, publicAddr: net.UDPAddrFromAddrPort(public), peers: map[netip.Addr]int{}}
}

// countRoutes notes a permission or channel that came or went, and ends an
// allocation that has too many.
func (r *relay) countRoutes(peer netip.Addr, change int) {
	r.mu.Lock()
	r.routes += change
	if r.peers[peer] += change; r.peers[peer] == 0 {
		delete(r.peers, peer)
	}
	tooMany := r.routes > maxRoutesPerAllocation
	r.mu.Unlock()
	if tooMany {
		_ = r.Close()
	}
}

func (r *relay) hasRouteTo(peer netip.Addr) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.peers[peer] > 0
}

// WriteTo sends to a peer for which the allocation has a permission. A packet
// for another relay is handed over in memory: that saves two system calls, and
// many NATs would drop a packet sent to their own public address.
func (r *relay) WriteTo(data []byte, peer net.Addr) (int, error) {
	if !r.spend(len(data)) {
		return len(data), nil
	}
	to := addrPort(peer)
	if to.Addr() == r.public.Addr() {
		if other := r.all.byPort[to.Port()].Load(); other != nil && other.public == to {
			other.inject(&packet{data: bytes.Clone(data), from: r.publicAddr})
			return len(data), nil
		}
		if !r.all.addresses.filter().lists(to.Addr()) {
			return 0, errOwnPort
		}
	}
	return r.WriteToUDPAddrPort(data, to)
}

// ReadFrom returns the next packet that is to be passed on to the client.
func (r *relay) ReadFrom(buf []byte) (int, net.Addr, error) {
	for {
		p, err := r.next(buf)
		switch {
		case err != nil:
			return 0, nil, err
		case !r.hasRouteTo(addrPort(p.from).Addr()): // a stranger's packets must not use up the bandwidth
		case len(p.data) > maxPacket:
			r.all.metrics.tooLarge.Inc()
		case r.spend(len(p.data)):
			return len(p.data), p.from, nil
		}
	}
}

// newBandwidth returns an allowance that can save up a second's worth, which
// lets a video's key frames through.
func newBandwidth(bytesPerSecond int) *rate.Limiter {
	if bytesPerSecond == 0 {
		return rate.NewLimiter(rate.Inf, 0)
	}
	return rate.NewLimiter(rate.Limit(bytesPerSecond), max(bytesPerSecond, maxPacket))
}

// spend charges for a packet in either direction, or reports that it must be
// dropped. WebRTC answers loss by sending less.
func (r *relay) spend(size int) bool {
	now, size := r.all.now(), max(size, minCharge)
	if r.lease.tenant.bandwidth.AllowN(now, size) && (!r.guest || r.all.guestBandwidth.AllowN(now, size)) {
		return true
	}
	r.all.metrics.tooFast.Inc()
	return false
}

// Close may be called more than once: pion closes a relay that we have closed.
func (r *relay) Close() error {
	r.all.remove(r)
	if err := r.UDPConn.Close(); !errors.Is(err, net.ErrClosed) {
		return err
	}
	return nil
}
