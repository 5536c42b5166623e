//go:build linux

// Package bench measures the real binary from a second process: the server on
// one core, the load on another. "make bench" runs it all. With -short it runs
// at sizes that show only that it works.
//
// A benchmark does its own repeating, so run it with -benchtime=1x.
package bench

import (
	"flag"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"switchboard/data"
	"switchboard/tests/rig"
)

var profiles = flag.String("profiles", "", "an absolute folder for pprof profiles of the server, taken after the figures")

// sized returns full, or short under -short.
func sized[T any](full, short T) T {
	if testing.Short() {
		return short
	}
	return full
}

// cores are those that this process could use at its start. Servers get the
// first and the load the last.
var cores = func() (allowed []int) {
	var set unix.CPUSet
	if err := unix.SchedGetaffinity(0, &set); err != nil {
		panic(err)
	}
	for core := 0; len(allowed) < set.Count(); core++ {
		if set.IsSet(core) {
			allowed = append(allowed, core)
		}
	}
	return allowed
}()

// confine keeps this process to some cores until the benchmark ends.
func confine(b *testing.B, to ...int) {
	move := func(cores []int) {
		var set unix.CPUSet
		for _, core := range cores {
			set.Set(core)
		}
		threads, _ := os.ReadDir("/proc/self/task")
		for _, thread := range threads {
			id, _ := strconv.Atoi(thread.Name())
			_ = unix.SchedSetaffinity(id, &set) // fails only for a thread that has ended
		}
	}
	move(to)
	before := runtime.GOMAXPROCS(len(to))
	b.Cleanup(func() { move(cores); runtime.GOMAXPROCS(before) })
}

// launch runs a server on one core, and moves this process to another.
func launch(b *testing.B, cmd *exec.Cmd) *rig.Process {
	b.Helper()
	if len(cores) < 2 {
		b.Fatal("the benchmarks need two cores")
	}
	confine(b, cores[len(cores)-1])
	return rig.Launch(b, rig.Under(cmd, "taskset", "-c", strconv.Itoa(cores[0])))
}

// serveWithDefaults launches Switchboard with the default limits.
func serveWithDefaults(b *testing.B, dir string, env ...string) *rig.Process {
	b.Helper()
	return launch(b, rig.Command(b, dir, append(env, rig.WithMetrics)))
}

// serve launches Switchboard with every check on, and its limits raised.
func serve(b *testing.B, dir string, env ...string) *rig.Process {
	b.Helper()
	return serveWithDefaults(b, dir, append(env, highLimits)...)
}

const highLimits = "RATE_LIMIT_SCALE=100000"

func database(dir string) data.Options {
	return data.Options{Path: filepath.Join(dir, "switchboard.db")}
}

// copyOf returns a copy of a data folder, since each server needs its own.
func copyOf(b *testing.B, dir string) string {
	into := b.TempDir()
	if err := os.CopyFS(into, os.DirFS(dir)); err != nil {
		b.Fatal(err)
	}
	return into
}

// liveHeap is the bytes that a server's heap holds after a collection.
func liveHeap(b *testing.B, p *rig.Process) float64 {
	for range 2 { // the second collection empties the pools
		rig.Call(b, "GET", p.MetricsURL()+"/debug/pprof/heap?gc=1", nil)
	}
	return p.Metric("go_memstats_heap_alloc_bytes")
}

// seeded returns a data folder that holds n signed-in accounts.
func seeded(b *testing.B, n int, passwordHash string) (dir string, accounts []rig.Account) {
	dir = b.TempDir()
	return dir, rig.Seed(b, database(dir), n, passwordHash)
}

// cpuTime is the user and system time that a process has used so far.
func cpuTime(b *testing.B, p *rig.Process) time.Duration {
	var used unix.Timespec
	clock := int32(^p.PID<<3 | 2) // as clock_getcpuclockid(3) makes it
	if err := unix.ClockGettime(clock, &used); err != nil {
		b.Fatal(err)
	}
	return time.Duration(used.Nano())
}

// microsEach divides a time among n things.
func microsEach(total time.Duration, n int) float64 { return total.Seconds() * 1e6 / float64(n) }

func median(values []float64) float64 { return percentile(values, 50) }

func percentile(values []float64, p int) float64 {
	return slices.Sorted(slices.Values(values))[len(values)*p/100]
}

// report states a figure, in place of the time per run, which means nothing here.
func report(b *testing.B, value float64, unit string) {
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(value, unit)
}

// saveProfile writes one of the server's pprof pages, such as "heap", under -profiles.
func saveProfile(b *testing.B, p *rig.Process, page string) {
	if *profiles == "" {
		return
	}
	reply := rig.Call(b, "GET", p.MetricsURL()+"/debug/pprof/"+page, nil)
	path := filepath.Join(*profiles, filepath.Base(b.Name())+".prof")
	if err := os.WriteFile(path, reply.Body, 0o600); err != nil {
		b.Error(err)
	}
}
