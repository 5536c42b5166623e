//go:build linux

package process

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/coder/websocket"

	"switchboard/data"
	"switchboard/tests/rig"
)

func dialTCP(t *testing.T, p *rig.Process) net.Conn {
	t.Helper()
	conn := must(net.Dial("tcp", strings.TrimPrefix(p.URL, "http://")))
	t.Cleanup(func() { conn.Close() })
	if err := conn.SetDeadline(time.Now().Add(rig.Patience)); err != nil {
		t.Fatal(err)
	}
	return conn
}

// identify sends hello, and reads no further than the answer.
func identify(t *testing.T, conn *websocket.Conn, hello string) error {
	err := conn.Write(t.Context(), websocket.MessageText, []byte(hello))
	for message := []byte(nil); err == nil && !bytes.Contains(message, []byte(`"identified"`)); {
		_, message, err = conn.Read(t.Context())
	}
	return err
}

// connectDeaf identifies a socket that then reads nothing more. Its segments are
// small, so that the kernel takes kilobytes off the server's hands, not megabytes.
func connectDeaf(t *testing.T, p *rig.Process, a rig.Account) {
	t.Helper()
	dialer := net.Dialer{Control: func(_, _ string, raw syscall.RawConn) error {
		return raw.Control(func(fd uintptr) { _ = syscall.SetsockoptInt(int(fd), syscall.IPPROTO_TCP, syscall.TCP_MAXSEG, 1000) })
	}}
	client := &http.Client{Timeout: rig.Patience, Transport: &http.Transport{DialContext: dialer.DialContext}}
	conn, _, err := websocket.Dial(t.Context(), p.URL+"/ws", &websocket.DialOptions{HTTPClient: client})
	if err == nil {
		t.Cleanup(func() { _ = conn.CloseNow() })
		err = identify(t, conn, fmt.Sprintf(`{"type":"identify","token":%q}`, a.Token))
	}
	if err != nil {
		t.Fatal(err)
	}
}

// flood sends to a user until the server refuses, and returns the refusal's code.
func flood(from *rig.Socket, to rig.Account) string {
	offer := []byte(`{"type":"offer","targetUserId":"` + to.ID + `","sdp":"` + strings.Repeat("x", 48<<10) + `"}`)
	for range 1000 {
		from.Send(offer)
		if answers := from.Drain(); len(answers) > 0 {
			return answers[0].Str("errorCode")
		}
	}
	return ""
}

func wantPeakMemory(t *testing.T, p *rig.Process, most int) {
	t.Helper()
	peak := p.Memory("VmHWM")
	if t.Logf("the server's peak was %d MiB", peak>>20); peak > most {
		t.Errorf("that is more than %d MiB", most>>20)
	}
}

func TestRunningOutOfDescriptorsIsLoggedOnceAndPasses(t *testing.T) {
	t.Parallel()
	const complaint = "out of file descriptors"
	p := rig.Launch(t, rig.Under(rig.Command(t, t.TempDir(), nil), "sh", "-c", `ulimit -n 64 && exec "$@"`, "sh"))
	users := connectPair(t, p)
	for range 2 {
		var crowd []net.Conn
		for range 100 {
			crowd = append(crowd, dialTCP(t, p))
		}
		rig.Eventually(t, "the server complains", func() bool { return strings.Contains(p.Output(), complaint) })
		users.wantRelay(t)
		for _, conn := range crowd {
			conn.Close()
		}
		rig.Dial(t, p.URL+"/ws").Close()
	}
	connect(t, p, register(t, p, "late"))
	if n := strings.Count(p.Output(), complaint); n != 1 {
		t.Errorf("the complaint was logged %d times", n)
	}
}

// Without an overall budget, 100 full queues would hold 400 MiB.
func TestQueueBudgetHoldsWhenAHundredClientsNeverRead(t *testing.T) {
	const budget, pairs = 16 << 20, 100
	dir := t.TempDir()
	accounts := rig.Seed(t, data.Options{Path: databaseIn(dir)}, 2*pairs, "")
	p := rig.Serve(t, dir, highLimits, rig.WithMetrics, fmt.Sprint("SOCKET_QUEUE_BUDGET_BYTES=", budget))
	users := connectPair(t, p)

	senders := make([]*rig.Socket, pairs)
	for i := range senders {
		senders[i] = connect(t, p, accounts[i])
		connectDeaf(t, p, accounts[pairs+i])
	}
	var flooding sync.WaitGroup
	for i, sender := range senders {
		flooding.Go(func() {
			if code := flood(sender, accounts[pairs+i]); code != "TARGET_BUSY" && code != "TARGET_OFFLINE" {
				t.Errorf("the flood ended with %q", code)
			}
		})
	}
	done := make(chan struct{})
	go func() { flooding.Wait(); close(done) }()
	defer func() { <-done }()

	most := 0.0
	for over := false; !over; {
		select {
		case <-done:
			over = true
		case <-time.After(20 * time.Millisecond):
		}
		most = max(most, p.Metric("switchboard_queued_bytes"))
		users.wantRelay(t)
	}
	if most > budget || most < budget/4 {
		t.Errorf("at most %.0f bytes were queued, against a budget of %d", most, budget)
	}
	wantPeakMemory(t, p, 256<<20)
	for _, sender := range senders {
		sender.Drain() // which needs a live socket
	}
}

// Each input here would go on for 256 MiB if the server let it.
func TestInputPastALimitIsRefusedBeforeItIsHeld(t *testing.T) {
	t.Parallel()
	p := rig.Serve(t, t.TempDir(), highLimits)
	users := connectPair(t, p)
	pour := func(into io.Writer, chunk string) {
		for poured := 0; poured < 256<<20; poured += len(chunk) {
			if _, err := io.WriteString(into, chunk); err != nil {
				return
			}
		}
		t.Error("the server took it all")
	}
	const post = "POST /api/users/login HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\n"
	filler := strings.Repeat("x", 1<<16)

	for name, request := range map[string]struct {
		start, chunk string
		status       int
	}{
		"address":       {"GET /", filler, 431},
		"header":        {post + "Cookie: ", filler, 431},
		"declared body": {post + "Content-Length: 1000000000\r\n\r\n\"", filler, 413},
		"chunked body":  {post + "Transfer-Encoding: chunked\r\n\r\n1\r\n\"\r\n", "10000\r\n" + filler + "\r\n", 413},
	} {
		conn := dialTCP(t, p)
		must(io.WriteString(conn, request.start))
		var pouring sync.WaitGroup
		pouring.Go(func() { pour(conn, request.chunk) })
		response, err := http.ReadResponse(bufio.NewReader(conn), nil)
		if err != nil || response.StatusCode != request.status {
			t.Errorf("an endless %s got %v, %v; want %d", name, response, err, request.status)
		}
		conn.Close()
		pouring.Wait()
	}

	for _, socket := range []*rig.Socket{rig.Dial(t, p.URL+"/ws"), connect(t, p, register(t, p, "large"))} {
		message := must(socket.Conn.Writer(t.Context(), websocket.MessageText))
		var pouring sync.WaitGroup
		pouring.Go(func() { pour(message, filler) })
		socket.WantClose(1009)
		pouring.Wait()
	}

	nested := strings.Repeat("[", 500_000) + strings.Repeat("]", 500_000)
	call(t, p, users.callee.Token, "POST /api/servers", `{"name":"Nested","extra":`+nested+`}`).WantError(400, "INVALID_REQUEST")
	users.calling.Send(`{"type":"offer","targetUserId":"` + users.callee.ID + `","sdp":` + nested + `}`)
	users.calling.WantError("INVALID_MESSAGE")

	users.wantRelay(t)
	wantPeakMemory(t, p, 96<<20)
}
