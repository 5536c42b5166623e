package harness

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

// OpenSignUp is for a test that signs users up beside something that would close sign-up, such as a backend's key.
const OpenSignUp = "REGISTRATION=open"

// A Switchboard is an installation under test: one instance, or two in the cluster form.
type Switchboard struct {
	T         *testing.T
	Dir       string
	Environ   []string
	Instances []*server.Server
	NATS      *rig.NATS // nil outside the cluster form

	requests, Sockets atomic.Int64 // each goes to the next instance, as behind a load balancer
	Clock             rig.Clock

	mu  sync.Mutex // guards log
	log bytes.Buffer
}

// Start returns a running installation. Each setting is like "KEY=value".
func Start(t *testing.T, settings ...string) *Switchboard {
	t.Helper()
	if Form != FormCluster {
		return StartOne(t, settings...)
	}
	nats := rig.StartNATS(t)
	sb := StartOne(t, append(settings, "NATS_URL="+nats.ClientURL())...)
	sb.NATS = nats
	sb.Instances = append(sb.Instances, sb.Launch())
	return sb
}

// StartOne is Start with one instance in every form, for limits that are kept per instance.
func StartOne(t *testing.T, settings ...string) *Switchboard {
	t.Helper()
	_ = os.Getenv(formVariable) // go test's cache notices only what is read while tests run
	sb := &Switchboard{T: t, Dir: t.TempDir(), Environ: []string{"SERVER_PORT=0", "BCRYPT_COST=4"}}
	if Form != FormSQLite {
		sb.Environ = append(sb.Environ, "DATABASE_URL="+NewPostgresDatabase(t))
	}
	sb.Environ = append(sb.Environ, settings...)
	t.Cleanup(func() {
		sb.Stop()
		if t.Failed() {
			t.Logf("the server's log:\n%s", sb.Logs())
		}
	})
	sb.Instances = append(sb.Instances, sb.Launch())
	return sb
}

func (sb *Switchboard) Launch() *server.Server {
	sb.T.Helper()
	cfg, err := config.Load(sb.Dir, sb.Environ)
	if err != nil {
		sb.T.Fatal(err)
	}
	log := slog.New(slog.NewTextHandler(sb, &slog.HandlerOptions{Level: slog.LevelDebug}))
	instance, err := server.Start(sb.T.Context(), cfg, server.Options{Now: sb.Now, Log: log})
	if err != nil {
		sb.T.Fatal(err)
	}
	return instance
}

func (sb *Switchboard) Stop() {
	rig.Client.CloseIdleConnections() // an unused connection would hold up the stop
	for _, instance := range sb.Instances {
		if err := instance.Close(); err != nil {
			sb.T.Errorf("stopping: %v", err)
		}
	}
}

// Restart stops every instance and starts it again on a new port, with any further settings.
func (sb *Switchboard) Restart(settings ...string) {
	sb.T.Helper()
	sb.Stop()
	sb.Environ = slices.Concat(sb.Environ, settings)
	for i := range sb.Instances {
		sb.Instances[i] = sb.Launch()
	}
}

// URL returns the address of the next instance in turn.
func (sb *Switchboard) URL() string { return sb.NextURL(&sb.requests) }

func (sb *Switchboard) NextURL(turn *atomic.Int64) string {
	return sb.Instances[int(turn.Add(1))%len(sb.Instances)].URL()
}

func (sb *Switchboard) Now() time.Time { return sb.Clock.Now() }

// Advance moves the clock that expiries and rate limits go by.
func (sb *Switchboard) Advance(d time.Duration) { sb.Clock.Advance(d) }

// Sweep does what the server does every ten minutes.
func (sb *Switchboard) Sweep() {
	sb.T.Helper()
	if err := sb.Instances[0].Sweep(sb.T.Context()); err != nil {
		sb.T.Fatal(err)
	}
}

// Metric sums a counter or gauge, or a histogram's count, over instances and labels.
// With labelValues, it sums only the series that have all of them.
func (sb *Switchboard) Metric(name string, labelValues ...string) (sum float64) {
	for _, instance := range sb.Instances {
		families, _ := instance.Metrics().Gather()
		for _, family := range families {
			for _, m := range family.GetMetric() {
				missing := slices.Clone(labelValues)
				for _, label := range m.GetLabel() {
					missing = slices.DeleteFunc(missing, func(value string) bool { return value == label.GetValue() })
				}
				if family.GetName() == name && len(missing) == 0 {
					sum += m.GetCounter().GetValue() + m.GetGauge().GetValue() + float64(m.GetHistogram().GetSampleCount())
				}
			}
		}
	}
	return sum
}

// Write collects the log.
func (sb *Switchboard) Write(p []byte) (int, error) {
	sb.mu.Lock()
	defer sb.mu.Unlock()
	return sb.log.Write(p)
}

func (sb *Switchboard) Logs() string {
	sb.mu.Lock()
	defer sb.mu.Unlock()
	return sb.log.String()
}
