//go:build linux

package process

import (
	"sync"
	"testing"

	"switchboard/tests/rig"
)

// A testbed is a cluster in which each instance reaches NATS and PostgreSQL through links of its own.
type testbed struct {
	t        *testing.T
	database string
	nats     *rig.NATS
	env      []string

	mu        sync.Mutex // guards instances, which clients read as they reconnect
	instances []*instance
}

type instance struct {
	*rig.Process
	nats, database *rig.Link
}

func startTestbed(t *testing.T, instances int, env ...string) *testbed {
	t.Helper()
	return startTestbedOn(t, rig.StartNATS(t), instances, env...)
}

// Migrating and starting are most of a testbed's work. Many at once would starve the tests that are under way.
var testbedStarting sync.Mutex

func startTestbedOn(t *testing.T, nats *rig.NATS, instances int, env ...string) *testbed {
	t.Helper()
	testbedStarting.Lock()
	defer testbedStarting.Unlock()
	b := &testbed{t: t, database: rig.SharedPostgres(t).Database(t), nats: nats, env: env}
	for range instances {
		b.instances = append(b.instances, b.launch())
	}
	b.awaitWhole()
	return b
}

// launch starts an instance that clients do not know of yet.
func (b *testbed) launch() *instance {
	b.t.Helper()
	i := &instance{nats: rig.NewLink(b.t, b.nats.ClientURL()), database: rig.NewLink(b.t, b.database)}
	env := []string{"DATABASE_URL=" + i.database.URL, "NATS_URL=" + i.nats.URL, rig.WithMetrics, highLimits}
	i.Process = rig.Serve(b.t, b.t.TempDir(), append(env, b.env...)...)
	return i
}

// at returns the instance that is in place n now.
func (b *testbed) at(n int) *instance {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.instances[n]
}

func (b *testbed) size() int {
	b.mu.Lock()
	defer b.mu.Unlock()
	return len(b.instances)
}

// replace starts an instance in place n, and returns the one that was there.
func (b *testbed) replace(n int) (old *instance) {
	b.t.Helper()
	fresh := b.launch()
	awaitReady(b.t, fresh.Process, 200)
	b.mu.Lock()
	defer b.mu.Unlock()
	old, b.instances[n] = b.instances[n], fresh
	return old
}

// awaitWhole waits until each instance is ready and reaches all the others.
func (b *testbed) awaitWhole() {
	b.t.Helper()
	for n := range b.size() {
		awaitReady(b.t, b.at(n).Process, 200)
		rig.Eventually(b.t, "the instances reach each other", func() bool {
			return int(b.at(n).Metric("switchboard_cluster_peers")) == b.size()-1
		})
	}
}

// allNATS does something, such as (*rig.Link).Cut, to every instance's link to NATS.
func (b *testbed) allNATS(do func(*rig.Link)) {
	for n := range b.size() {
		do(b.at(n).nats)
	}
}

// socket signs a new user up, and connects them to the instance in place n.
func (b *testbed) socket(name string, n int) (rig.Account, *rig.Socket) {
	b.t.Helper()
	account := register(b.t, b.at(n).Process, name)
	return account, connect(b.t, b.at(n).Process, account)
}

// runTogether runs subtests that mostly wait, more of them at once than t.Parallel would allow.
func runTogether(t *testing.T, stories map[string]func(*testing.T)) {
	t.Helper()
	const atOnce = 6
	rig.SharedPostgres(t) // keeps it up between the subtests
	slots := make(chan struct{}, atOnce)
	var running sync.WaitGroup
	for name, story := range stories {
		running.Go(func() {
			slots <- struct{}{}
			defer func() { <-slots }()
			t.Run(name, story)
		})
	}
	running.Wait()
}
