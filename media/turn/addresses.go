package turn

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"slices"
	"sync/atomic"
)

// addresses knows where the server listens, and where others see it. The
// second can change while it runs, if turn.publicIp is a host name.
type addresses struct {
	name    string // empty if turn.publicIp holds addresses
	resolve func(ctx context.Context, host string) ([]netip.Addr, error)
	log     *slog.Logger
	bind    []netip.Addr // one for each family that is served

	current atomic.Pointer[peerFilter]
	failing bool // the last look-up failed, which has been logged
}

func newAddresses(ctx context.Context, opts Options) (*addresses, error) {
	cfg := opts.Config
	public, name := cfg.public()
	local, err := localAddresses()
	if err != nil {
		return nil, fmt.Errorf("list this machine's addresses for TURN: %w", err)
	}
	a := &addresses{name: name, resolve: opts.Resolve, log: opts.Log}
	if a.resolve == nil {
		a.resolve = func(ctx context.Context, host string) ([]netip.Addr, error) {
			return net.DefaultResolver.LookupNetIP(ctx, "ip", host)
		}
	}
	if name != "" {
		public = a.lookUp(ctx, nil)
	}
	a.current.Store(&peerFilter{public: public, local: local, allowed: cfg.AllowedPeers})

	// A name can gain an address of either family later, unless it stands for loopback.
	anyFamily := name != "" && !slices.ContainsFunc(public, netip.Addr.IsLoopback)
	for _, wildcard := range []netip.Addr{netip.IPv4Unspecified(), netip.IPv6Unspecified()} {
		addr, host := ofFamily(public, wildcard.Is4()), ofFamily(cfg.Host, wildcard.Is4())
		switch {
		case !addr.IsValid() && !anyFamily, len(cfg.Host) > 0 && !host.IsValid():
		case addr.IsLoopback():
			a.bind = append(a.bind, cmp.Or(host, addr))
		default:
			a.bind = append(a.bind, cmp.Or(host, wildcard))
		}
	}
	if len(a.bind) == 0 {
		return nil, fmt.Errorf("turn.host must have an address of the same family (IPv4 or IPv6) as %s", name)
	}
	return a, nil
}

// filter holds the addresses as they are now.
func (a *addresses) filter() *peerFilter { return a.current.Load() }

// relayAt returns where a relay of one family is bound, and where peers see it.
func (a *addresses) relayAt(ipv4 bool) (bind, public netip.Addr, ok bool) {
	bind, public = ofFamily(a.bind, ipv4), ofFamily(a.filter().public, ipv4)
	return bind, public, bind.IsValid() && public.IsValid()
}

// refresh reads the addresses again. Only one goroutine calls it.
func (a *addresses) refresh(ctx context.Context) {
	next := *a.filter()
	if local, err := localAddresses(); err == nil {
		next.local = local
	}
	if a.name != "" {
		before := next.public
		if next.public = a.lookUp(ctx, before); !slices.Equal(before, next.public) {
			a.log.Info("turn.publicIp has a new address", "name", a.name, "publicIp", next.public)
		}
	}
	a.current.Store(&next)
}

// lookUp returns an address of each family that the name has. A change cuts
// calls, so a known address stays until an answer offers only others.
func (a *addresses) lookUp(ctx context.Context, known []netip.Addr) (public []netip.Addr) {
	limited, cancel := context.WithTimeout(ctx, lookupTimeout)
	defer cancel()
	answer, err := a.resolve(limited, a.name)
	if err != nil && !a.failing && ctx.Err() == nil {
		a.log.Warn("cannot look up turn.publicIp, and will try again every minute", "name", a.name, "known", known, "err", err)
	}
	a.failing = err != nil
	for _, ipv4 := range []bool{true, false} {
		addr := ofFamily(known, ipv4)
		if !slices.ContainsFunc(answer, func(other netip.Addr) bool { return other.Unmap() == addr }) {
			addr = cmp.Or(ofFamily(answer, ipv4), addr)
		}
		if addr.IsValid() && !addr.IsUnspecified() {
			public = append(public, addr)
		}
	}
	return public
}

func localAddresses() ([]netip.Addr, error) {
	addrs, err := net.InterfaceAddrs()
	var local []netip.Addr
	for _, addr := range addrs {
		if prefix, err := netip.ParsePrefix(addr.String()); err == nil {
			local = append(local, prefix.Addr().Unmap())
		}
	}
	return local, err
}

// ofFamily returns the first IPv4 or IPv6 address of addrs, or the zero Addr.
func ofFamily(addrs []netip.Addr, ipv4 bool) netip.Addr {
	for _, addr := range addrs {
		if addr = addr.Unmap(); addr.Is4() == ipv4 {
			return addr
		}
	}
	return netip.Addr{}
}

// network names "udp" or "tcp" in addr's family.
func network(transport string, addr netip.Addr) string {
	if addr.Is4() {
		return transport + "4"
	}
	return transport + "6"
}

// addrPort converts the address of a UDP or TCP socket.
func addrPort(addr net.Addr) netip.AddrPort {
	socket, ok := addr.(interface{ AddrPort() netip.AddrPort })
	if !ok {
		return netip.AddrPort{}
	}
	ap := socket.AddrPort()
	return netip.AddrPortFrom(ap.Addr().Unmap(), ap.Port())
}

// A fiveTuple names a client's path to the server. Each has at most one allocation.
type fiveTuple struct {
	tcp            bool
	client, server netip.AddrPort
}

func tupleOf(client, server net.Addr) fiveTuple {
	return fiveTuple{client.Network() == "tcp", addrPort(client), addrPort(server)}
}
