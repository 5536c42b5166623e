package turntest

import (
	"context"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"testing"
	"time"

	"github.com/pion/stun/v4"

	"switchboard/tests/rig"
)

// Tool returns a command for one of coturn's programs. Where coturn is not
// installed it skips the test, or under CI fails it.
func Tool(ctx context.Context, t testing.TB, name string, args ...string) *exec.Cmd {
	t.Helper()
	path, err := exec.LookPath(name)
	if err != nil {
		rig.Missing(t, name+" is not installed (on Debian: apt-get install coturn)")
	}
	return exec.CommandContext(ctx, path, args...)
}

// Coturn is a running coturn.
type Coturn struct {
	Addr string
	PID  int
}

// StartCoturn runs coturn with a shared secret for as long as the test lasts.
func StartCoturn(t testing.TB, secret string) Coturn {
	t.Helper()
	dir, addr := t.TempDir(), freePort(t)
	log := filepath.Join(dir, "log")
	cmd := Tool(t.Context(), t, "turnserver", "-n", "--no-cli", "--no-tls", "--no-dtls", "--no-rfc5780",
		"--listening-ip=127.0.0.1", "--relay-ip=127.0.0.1", "--listening-port="+strconv.Itoa(int(addr.Port())), "--allow-loopback-peers",
		"--use-auth-secret", "--static-auth-secret="+secret, "--realm=coturn.test",
		"--db="+filepath.Join(dir, "db"), "--pidfile="+filepath.Join(dir, "pid"), "--log-file="+log, "--simple-log")
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = cmd.Wait() }) // the end of the test's context has killed it

	for deadline := time.Now().Add(rig.Patience); !answers(t, "udp", addr) || !answers(t, "tcp", addr); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			output, _ := os.ReadFile(log)
			t.Fatalf("coturn did not start:\n%s", output)
		}
	}
	return Coturn{Addr: addr.String(), PID: cmd.Process.Pid}
}

// freePort finds a port that is free for both UDP and TCP.
func freePort(t testing.TB) netip.AddrPort {
	t.Helper()
	for range 100 {
		udp, addr := ListenUDP(t)
		tcp, err := net.ListenTCP("tcp4", net.TCPAddrFromAddrPort(addr))
		_ = udp.Close()
		if err == nil {
			_ = tcp.Close()
			return addr
		}
	}
	t.Fatal("no port is free")
	return netip.AddrPort{}
}

func answers(t testing.TB, transport string, addr netip.AddrPort) bool {
	conn, err := new(net.Dialer).DialContext(t.Context(), transport, addr.String())
	if err != nil {
		return false
	}
	defer conn.Close()
	_ = conn.SetDeadline(time.Now().Add(time.Second))
	_, _ = conn.Write(stun.MustBuild(stun.TransactionID, stun.BindingRequest).Raw)
	_, err = conn.Read(make([]byte, 512))
	return err == nil
}
