package turn

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/pion/logging"
	pion "github.com/pion/turn/v5"

	"switchboard/internal/limit"
)

const (
	sweepInterval   = 10 * time.Second
	addressInterval = time.Minute
)

// silent is the logger for pion, which logs per packet: a stranger could fill the disk.
var silent = &logging.DefaultLoggerFactory{Writer: io.Discard, DefaultLogLevel: logging.LogLevelDisabled}

// server is the embedded STUN and TURN server. A client's packets pass a gate
// (udp.go, tcp.go), then pion, then the client's relay (relay.go).
type server struct {
	ctx  context.Context // ends when the server closes; pion's callbacks bring none
	stop context.CancelFunc

	store    Store
	keys     *keyRing
	now      func() time.Time
	log      *slog.Logger
	metrics  metrics
	attempts limit.Limiter

	addresses *addresses
	// Relays of different families cannot reach each other, so a client that
	// names none gets IPv4 however it connects, unless there is only IPv6.
	ipv4ByDefault bool

	port      int
	listeners *listeners
	udp       map[string]*udpGate // by "udp4" and "udp6"
	tcp       *tcpGate
	relays    *relays
	pion      *pion.Server
	running   sync.WaitGroup
}

func startServer(ctx context.Context, opts Options, keys *keyRing) (*server, error) {
	addrs, err := newAddresses(ctx, opts)
	if err != nil {
		return nil, err
	}
	open, err := listen(addrs, opts)
	if err != nil {
		return nil, err
	}
	s := &server{
		store: opts.Store, keys: keys, now: opts.Now, log: opts.Log, metrics: newMetrics(opts.Metrics),
		attempts:  limit.NewWindow(limit.Rule{What: "allocations", Count: opts.Scale.Of(attemptsPerMinute), Period: time.Minute}),
		addresses: addrs, port: open.port, listeners: open, udp: map[string]*udpGate{},
	}
	s.ctx, s.stop = context.WithCancel(context.WithoutCancel(ctx))
	_, _, hasIPv4 := addrs.relayAt(true)
	_, _, hasIPv6 := addrs.relayAt(false)
	s.ipv4ByDefault = hasIPv4 || !hasIPv6
	s.relays, s.tcp = newRelays(opts, addrs, s.metrics), newTCPGate(s, opts.Scale)
	for i, conn := range open.udp {
		s.udp[network("udp", addrs.bind[i])] = newUDPGate(conn, s)
	}
	if s.pion, err = pion.NewServer(s.pionConfig()); err != nil {
		s.stop()
		open.close()
		return nil, fmt.Errorf("start TURN: %w", err)
	}
	for _, listener := range open.streams {
		s.running.Go(func() { acceptEach(listener, s.tcp.adopt) })
	}
	s.running.Go(func() { s.repeat(sweepInterval, s.sweep) })
	s.running.Go(func() { s.repeat(addressInterval, s.followAddress) })

	filter := addrs.filter()
	s.log.Info("serving STUN and TURN", "listen", addrs.bind, "port", s.port, "publicIp", filter.public, "relayPorts", opts.Config.RelayPorts)
	if slices.ContainsFunc(filter.public, func(addr netip.Addr) bool { return !filter.permits(addr) }) {
		s.log.Warn("turn.publicIp is not a public address: list your network in turn.allowedPeers, or calls within it cannot be relayed")
	}
	return s, nil
}

func (s *server) pionConfig() pion.ServerConfig {
	config := pion.ServerConfig{
		Realm:               realm,
		AuthHandler:         s.authenticate,
		QuotaHandler:        s.mayAllocate,
		ListenerConfigs:     []pion.ListenerConfig{{Listener: s.tcp, RelayAddressGenerator: s.relays, PermissionHandler: s.mayReach}},
		StrictAddressFamily: s.ipv4ByDefault,
		InboundMTU:          maxPacket + 1,
		LoggerFactory:       silent,
		EventHandler:        s.pionEvents(),
	}
	for _, gate := range s.udp {
		config.PacketConnConfigs = append(config.PacketConnConfigs,
			pion.PacketConnConfig{PacketConn: gate, RelayAddressGenerator: s.relays, PermissionHandler: s.mayReach})
	}
	return config
}

func (s *server) pionEvents() pion.EventHandler {
	permissions := func(change int) func(client, server net.Addr, _, _, _ string, relay net.Addr, peer net.IP) {
		return func(client, server net.Addr, _, _, _ string, relay net.Addr, peer net.IP) {
			s.countRoutes(tupleOf(client, server), relay, &net.UDPAddr{IP: peer}, change)
		}
	}
	channels := func(change int) func(client, server net.Addr, _, _, _ string, relay, peer net.Addr, _ uint16) {
		return func(client, server net.Addr, _, _, _ string, relay, peer net.Addr, _ uint16) {
			s.countRoutes(tupleOf(client, server), relay, peer, change)
		}
	}
	return pion.EventHandler{
		OnAuth: func(_, _ net.Addr, _, _, _, _ string, rightPassword bool) {
			if !rightPassword {
				s.refuse("credential")
			}
		},
		OnAllocationCreated: func(client, server net.Addr, _, holder, _ string, relay net.Addr, _ int) {
			s.relays.assign(relay, tupleOf(client, server))
			s.tcp.setIdle(tupleOf(client, server), false)
			s.metrics.allocations.WithLabelValues(client.Network()).Inc()
			h, _ := parseHolder(holder)
			s.log.Debug("TURN allocation made", "user", h.userID, "transport", client.Network(), "relay", relay.String())
		},
		OnAllocationDeleted: func(client, server net.Addr, _, _, _ string) {
			s.tcp.setIdle(tupleOf(client, server), true)
			s.metrics.allocations.WithLabelValues(client.Network()).Dec()
		},
		OnPermissionCreated: permissions(+1), OnPermissionDeleted: permissions(-1),
		OnChannelCreated: channels(+1), OnChannelDeleted: channels(-1),
	}
}

// countRoutes ignores late news of a relay that has closed.
func (s *server) countRoutes(client fiveTuple, relay, peer net.Addr, change int) {
	if r := s.relays.of(client); r != nil && r.publicAddr == relay {
		r.countRoutes(addrPort(peer).Addr(), change)
	}
}

func (s *server) repeat(interval time.Duration, task func()) {
	ticker := time.NewTicker(interval)
	defer ticker.Stop()
	for {
		select {
		case <-s.ctx.Done():
			return
		case <-ticker.C:
			task()
		}
	}
}

// sweep ends what is idle, and checks everyone who relays, in case news of a
// change was lost. While the store is down, calls go on.
func (s *server) sweep() {
	s.tcp.dropIdle()
	s.relays.forgetIdle()
	for _, userID := range s.relays.users() {
		if s.recheck(s.ctx, userID, false) != nil {
			return
		}
	}
}

// followAddress ends the relays at an address that is no longer ours, so that
// their clients ask for new ones.
func (s *server) followAddress() {
	s.addresses.refresh(s.ctx)
	public := s.addresses.filter().public
	s.relays.closeIf(func(r *relay) bool { return !slices.Contains(public, r.public.Addr()) })
}

func (s *server) close() error {
	s.stop()
	err := s.pion.Close()
	s.listeners.close()
	for _, gate := range s.udp {
		gate.wait()
	}
	s.running.Wait()
	s.relays.closeIf(func(*relay) bool { return true }) // pion frees the ports too, but later
	return err
}
