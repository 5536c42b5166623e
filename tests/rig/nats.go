package rig

import (
	"errors"
	"fmt"
	"net/netip"
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/nats-io/nats-server/v2/server"
)

// NATS is a real NATS server, in this process, on loopback.
type NATS struct {
	*server.Server
	port    int
	cluster server.ClusterOpts
	routes  []*url.URL
	change  func(*server.Options) // may be nil
	options *server.Options       // those in force
}

// StartNATS returns a server with default settings that lasts as long as the test.
func StartNATS(t testing.TB) *NATS {
	t.Helper()
	return (&NATS{}).startFor(t)
}

// StartNATSWith is StartNATS for a server whose settings are not all the defaults.
func StartNATSWith(t testing.TB, change func(*server.Options)) *NATS {
	t.Helper()
	return (&NATS{change: change}).startFor(t)
}

// Reconfigure changes the settings of a running server, as an operator's reload does.
func (n *NATS) Reconfigure(t testing.TB, change func(*server.Options)) {
	t.Helper()
	n.options = n.options.Clone()
	change(n.options)
	if err := n.ReloadOptions(n.options.Clone()); err != nil {
		t.Fatal(err)
	}
}

// StartNATSCluster returns three servers that route to each other. They do not
// tell clients of each other, so a client uses only the URLs that it was given.
func StartNATSCluster(t testing.TB) (servers []*NATS) {
	t.Helper()
	var routes []*url.URL
	for range 3 {
		n := &NATS{routes: routes, cluster: server.ClusterOpts{Name: "rig", Host: "127.0.0.1", Port: server.RANDOM_PORT, NoAdvertise: true, PoolSize: -1}}
		servers = append(servers, n.startFor(t))
		n.cluster.Port = n.ClusterAddr().Port
		routes = append(routes, &url.URL{Scheme: "nats", Host: fmt.Sprint("127.0.0.1:", n.cluster.Port)})
	}
	for _, n := range servers {
		Eventually(t, "the NATS servers have met", func() bool { return n.NumRoutes() == 2 })
	}
	return servers
}

func (n *NATS) startFor(t testing.TB) *NATS {
	t.Helper()
	n.port = server.RANDOM_PORT
	if err := n.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(n.Stop)
	return n
}

// Start starts a stopped server, on the same port.
func (n *NATS) Start() (err error) {
	options := server.Options{Host: "127.0.0.1", Port: n.port, Cluster: n.cluster, Routes: n.routes, NoLog: true, NoSigs: true}
	if n.change != nil {
		n.change(&options)
	}
	n.options = options.Clone()
	if n.Server, err = server.NewServer(&options); err != nil {
		return err
	}
	n.ConfigureLogger()
	n.Server.Start()
	if !n.ReadyForConnections(Patience) {
		return errors.New("NATS did not start")
	}
	n.port = int(netip.MustParseAddrPort(n.Addr().String()).Port())
	return nil
}

// Stop stops the server and drops its connections.
func (n *NATS) Stop() {
	n.Shutdown()
	n.WaitForShutdown()
}

// A NATSPath is how one client reaches a cluster: through a link to each server.
type NATSPath []*Link

// NewNATSPath returns a client's own links to servers.
func NewNATSPath(t testing.TB, servers []*NATS) (path NATSPath) {
	t.Helper()
	for _, n := range servers {
		path = append(path, NewLink(t, n.ClientURL()))
	}
	return path
}

// URL returns the value for natsUrl.
func (p NATSPath) URL() string {
	var urls []string
	for _, link := range p {
		urls = append(urls, link.URL)
	}
	return strings.Join(urls, ",")
}

// InUse returns the index of the server that the client is connected to.
func (p NATSPath) InUse() (i int) {
	Eventually(p[0].t, "the client is connected to NATS", func() bool {
		i = slices.IndexFunc(p, func(link *Link) bool { return link.Connections() > 0 })
		return i >= 0
	})
	return i
}

// Each does something, such as (*Link).Cut, to every link.
func (p NATSPath) Each(do func(*Link)) {
	for _, link := range p {
		do(link)
	}
}
