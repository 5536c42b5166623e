package rig

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"
)

// Root returns the top folder of the checkout.
var Root = sync.OnceValue(func() string {
	goMod, err := exec.Command("go", "env", "GOMOD").Output()
	if err != nil {
		panic(err)
	}
	return filepath.Dir(strings.TrimSpace(string(goMod)))
})

var built = sync.OnceValues(func() (string, error) {
	if path := os.Getenv("SWITCHBOARD_BIN"); path != "" {
		return path, nil
	}
	path := filepath.Join(Root(), ".bin", "switchboard-test")
	if output, err := exec.Command("go", "build", "-C", Root(), "-o", path, ".").CombinedOutput(); err != nil {
		return "", fmt.Errorf("go build: %w\n%s", err, output)
	}
	return path, nil
})

// Binary returns the path of the real program: $SWITCHBOARD_BIN, or a fresh build.
func Binary(t testing.TB) string {
	t.Helper()
	path, err := built()
	if err != nil {
		t.Fatal(err)
	}
	return path
}

// Command returns the program's command line for the data folder dir. Its whole
// environment is a free port, quick hashing, and then env.
func Command(t testing.TB, dir string, env []string, args ...string) *exec.Cmd {
	t.Helper()
	cmd := exec.Command(Binary(t), append([]string{"--dir", dir}, args...)...)
	cmd.Env = append([]string{"SERVER_PORT=0", "BCRYPT_COST=4"}, env...)
	return cmd
}

// Serve runs the program as a server until the test ends.
func Serve(t testing.TB, dir string, env ...string) *Process {
	t.Helper()
	return Launch(t, Command(t, dir, env))
}

// Under makes cmd run under a program such as taskset, which must end by
// executing its remaining arguments.
func Under(cmd *exec.Cmd, wrapper ...string) *exec.Cmd {
	wrapped := exec.Command(wrapper[0], append(wrapper[1:], cmd.Args...)...)
	wrapped.Env, wrapped.Dir = cmd.Env, cmd.Dir
	return wrapped
}

// A Process is a server in a process of its own.
type Process struct {
	URL string
	PID int

	t      testing.TB
	cmd    *exec.Cmd
	output syncBuffer
	exited chan struct{}
}

var (
	listening = regexp.MustCompile(`listening on (https?://[^\s"]+)[\s"]`)
	metricsAt = regexp.MustCompile(`(http://[^\s"]+)/metrics`)
)

// Launch starts cmd and waits until it prints "listening on URL".
func Launch(t testing.TB, cmd *exec.Cmd) *Process {
	t.Helper()
	return Spawn(t, cmd).AwaitListening()
}

// Spawn starts cmd, and does not wait.
func Spawn(t testing.TB, cmd *exec.Cmd) *Process {
	t.Helper()
	p := &Process{t: t, cmd: cmd, exited: make(chan struct{})}
	cmd.Stdout, cmd.Stderr = &p.output, &p.output
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	p.PID = cmd.Process.Pid
	go func() {
		defer close(p.exited)
		_ = cmd.Wait() // Wait below gives the status
	}()
	t.Cleanup(func() {
		p.Kill()
		if t.Failed() {
			t.Logf("process %d wrote:\n%.8000s", p.PID, p.Output())
		}
	})
	return p
}

// AwaitOutput waits until the process has written phrase.
func (p *Process) AwaitOutput(phrase string) {
	p.t.Helper()
	Eventually(p.t, "the process says "+phrase, func() bool { return strings.Contains(p.Output(), phrase) })
}

// AwaitListening waits until the process prints "listening on URL".
func (p *Process) AwaitListening() *Process {
	t := p.t
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), Patience)
	defer cancel()
	for {
		if match := listening.FindStringSubmatch(p.Output()); match != nil {
			p.URL = match[1]
			return p
		}
		select {
		case <-p.exited:
			t.Fatal("the server exited at its start")
		case <-ctx.Done():
			t.Fatal("the server did not start")
		case <-time.After(2 * time.Millisecond):
		}
	}
}

// Output returns all that the process has written so far.
func (p *Process) Output() string { return p.output.String() }

// Signal sends a signal, unless the process has ended.
func (p *Process) Signal(signal os.Signal) {
	if err := p.cmd.Process.Signal(signal); err != nil && !errors.Is(err, os.ErrProcessDone) {
		p.t.Errorf("cannot signal process %d: %v", p.PID, err)
	}
}

// Wait returns the exit status.
func (p *Process) Wait() int {
	p.t.Helper()
	select {
	case <-p.exited:
	case <-time.After(Patience):
		p.t.Fatalf("process %d did not exit", p.PID)
	}
	return p.cmd.ProcessState.ExitCode()
}

// Kill is kill -9.
func (p *Process) Kill() {
	p.Signal(os.Kill)
	<-p.exited
}

// Stop asks the process to stop, and fails the test unless it exits with status 0.
func (p *Process) Stop() {
	p.t.Helper()
	p.Signal(syscall.SIGTERM)
	if status := p.Wait(); status != 0 {
		p.t.Fatalf("the exit status is %d", status)
	}
}

// Memory returns in bytes a figure of Linux's /proc/PID/status: VmRSS is what
// is resident, and VmHWM the most that has been.
func (p *Process) Memory(figure string) int {
	p.t.Helper()
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", p.PID))
	match := regexp.MustCompile(figure + `:\s*(\d+) kB`).FindSubmatch(status)
	if match == nil {
		p.t.Fatalf("cannot read %s of process %d: %v", figure, p.PID, err)
	}
	kib, _ := strconv.Atoi(string(match[1]))
	return kib << 10
}

// WithMetrics is the setting that MetricsURL and Metric need.
const WithMetrics = "METRICS_ADDR=127.0.0.1:0"

// MetricsURL returns the base of /metrics and /debug/pprof.
func (p *Process) MetricsURL() string {
	p.t.Helper()
	match := metricsAt.FindStringSubmatch(p.Output())
	if match == nil {
		p.t.Fatal("the server has no metrics listener")
	}
	return match[1]
}

// MetricsPage returns all that the server lists at /metrics.
func (p *Process) MetricsPage() string {
	p.t.Helper()
	return string(Call(p.t, "GET", p.MetricsURL()+"/metrics", nil).Want(200).Body)
}

// Metric returns the sum of the series that have this name, whatever their labels.
func (p *Process) Metric(name string) (sum float64) {
	p.t.Helper()
	series := regexp.MustCompile(`(?m)^`+regexp.QuoteMeta(name)+`(?:\{.*\})? (\S+)$`).FindAllStringSubmatch(p.MetricsPage(), -1)
	if series == nil {
		p.t.Fatalf("there is no metric %s", name)
	}
	for _, match := range series {
		value, _ := strconv.ParseFloat(match[1], 64)
		sum += value
	}
	return sum
}

type syncBuffer struct {
	mu     sync.Mutex
	buffer bytes.Buffer
}

func (b *syncBuffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.buffer.Write(p)
}

func (b *syncBuffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.buffer.String()
}
