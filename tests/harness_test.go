package tests

import (
	"bytes"
	"log/slog"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"switchboard/server"
	"switchboard/server/config"
	"switchboard/tests/rig"
)

// J is a JSON object to send, or a pattern to look for.
type J = rig.J

// openSignUp is for a test that signs users up beside something that would close sign-up, such as a backend's key.
const openSignUp = "REGISTRATION=open"

// A switchboard is an installation under test: one instance, or two in the cluster form.
type switchboard struct {
	t         *testing.T
	dir       string
	environ   []string
	instances []*server.Server
	nats      *rig.NATS // nil outside the cluster form

	requests, sockets atomic.Int64 // each goes to the next instance, as behind a load balancer
	clock             rig.Clock

	mu  sync.Mutex // guards log
	log bytes.Buffer
}

// start returns a running installation. Each setting is like "KEY=value".
func start(t *testing.T, settings ...string) *switchboard {
	t.Helper()
	if form != formCluster {
		return startOne(t, settings...)
	}
	nats := rig.StartNATS(t)
	sb := startOne(t, append(settings, "NATS_URL="+nats.ClientURL())...)
	sb.nats = nats
	sb.instances = append(sb.instances, sb.launch())
	return sb
}

// startOne is start with one instance in every form, for limits that are kept per instance.
func startOne(t *testing.T, settings ...string) *switchboard {
	t.Helper()
	_ = os.Getenv(formVariable) // go test's cache notices only what is read while tests run
	sb := &switchboard{t: t, dir: t.TempDir(), environ: []string{"SERVER_PORT=0", "BCRYPT_COST=4"}}
	if postgres != nil {
		sb.environ = append(sb.environ, "DATABASE_URL="+postgres.Database(t))
	}
	sb.environ = append(sb.environ, settings...)
	t.Cleanup(func() {
		sb.stop()
		if t.Failed() {
			t.Logf("the server's log:\n%s", sb.logs())
		}
	})
	sb.instances = append(sb.instances, sb.launch())
	return sb
}

func (sb *switchboard) launch() *server.Server {
	sb.t.Helper()
	cfg, err := config.Load(sb.dir, sb.environ)
	if err != nil {
		sb.t.Fatal(err)
	}
	log := slog.New(slog.NewTextHandler(sb, &slog.HandlerOptions{Level: slog.LevelDebug}))
	instance, err := server.Start(sb.t.Context(), cfg, server.Options{Now: sb.now, Log: log})
	if err != nil {
		sb.t.Fatal(err)
	}
	return instance
}

func (sb *switchboard) stop() {
	rig.Client.CloseIdleConnections() // an unused connection would hold up the stop
	for _, instance := range sb.instances {
		if err := instance.Close(); err != nil {
			sb.t.Errorf("stopping: %v", err)
		}
	}
}

// restart stops every instance and starts it again on a new port, with any further settings.
func (sb *switchboard) restart(settings ...string) {
	sb.t.Helper()
	sb.stop()
	sb.environ = slices.Concat(sb.environ, settings)
	for i := range sb.instances {
		sb.instances[i] = sb.launch()
	}
}

// url returns the address of the next instance in turn.
func (sb *switchboard) url() string { return sb.next(&sb.requests) }

func (sb *switchboard) next(turn *atomic.Int64) string {
	return sb.instances[int(turn.Add(1))%len(sb.instances)].URL()
}

func (sb *switchboard) now() time.Time { return sb.clock.Now() }

// advance moves the clock that expiries and rate limits go by.
func (sb *switchboard) advance(d time.Duration) { sb.clock.Advance(d) }

// sweep does what the server does every ten minutes.
func (sb *switchboard) sweep() {
	sb.t.Helper()
	if err := sb.instances[0].Sweep(sb.t.Context()); err != nil {
		sb.t.Fatal(err)
	}
}

// metric sums a counter or gauge, or a histogram's count, over instances and labels.
func (sb *switchboard) metric(name string) (sum float64) {
	for _, instance := range sb.instances {
		families, _ := instance.Metrics().Gather()
		for _, family := range families {
			for _, m := range family.GetMetric() {
				if family.GetName() == name {
					sum += m.GetCounter().GetValue() + m.GetGauge().GetValue() + float64(m.GetHistogram().GetSampleCount())
				}
			}
		}
	}
	return sum
}

// Write collects the log.
func (sb *switchboard) Write(p []byte) (int, error) {
	sb.mu.Lock()
	defer sb.mu.Unlock()
	return sb.log.Write(p)
}

func (sb *switchboard) logs() string {
	sb.mu.Lock()
	defer sb.mu.Unlock()
	return sb.log.String()
}
