//go:build linux

package process

import (
	"fmt"
	"io"
	"net"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"switchboard/tests/rig"
)

// sendAndHold opens n connections, writes a request to each, and reads nothing. The server may close any of them.
func sendAndHold(t *testing.T, p *rig.Process, n int, request func(i int) string) []net.Conn {
	t.Helper()
	var conns []net.Conn
	var writing sync.WaitGroup
	for i := range n {
		conn, err := net.Dial("tcp", strings.TrimPrefix(p.URL, "http://"))
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { conn.Close() })
		conns = append(conns, conn)
		_ = conn.SetDeadline(time.Now().Add(rig.Patience))
		writing.Go(func() { _, _ = io.WriteString(conn, request(i)) })
	}
	writing.Wait()
	return conns
}

// awaitIdle waits until the process has used no CPU for 200 ms, and so has finished with what it was sent.
func awaitIdle(t *testing.T, p *rig.Process) {
	t.Helper()
	cpuTime := func() string {
		stat := strings.Fields(readFile(t, fmt.Sprintf("/proc/%d/stat", p.PID)))
		return stat[13] + " " + stat[14] // in user mode and in the kernel
	}
	rig.Eventually(t, "the server is idle", func() bool {
		before := cpuTime()
		time.Sleep(200 * time.Millisecond)
		return cpuTime() == before
	})
}

func requestHead(route, token string, bodyLength int) string {
	return fmt.Sprintf("%s HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer %s\r\nContent-Length: %d\r\n\r\n", route, token, bodyLength)
}

// sameRequest makes sendAndHold send one request on every connection.
func sameRequest(request string) func(int) string { return func(int) string { return request } }

// fromEach makes sendAndHold cycle through the tokens, with one request for each.
func fromEach(tokens []string, request func(token string) string) func(int) string {
	requests := make([]string, len(tokens))
	for i, token := range tokens {
		requests[i] = request(token)
	}
	return func(i int) string { return requests[i%len(requests)] }
}

// Each flood is sized so that it alone would take a server without memory bounds past 400 MB.
func TestOneAddressCannotUseUpTheMemory(t *testing.T) {
	// The data segment counts the heap and the stacks of threads, and not the address space that Go only reserves.
	// Each core adds threads, so their number is fixed.
	env := []string{highLimits, "GOMAXPROCS=2", "MALLOC_ARENA_MAX=2"}
	p := rig.Launch(t, rig.Under(rig.Command(t, t.TempDir(), env), "sh", "-c", `ulimit -s 1024 && ulimit -d 524288 && exec "$@"`, "sh"))
	register(t, p, "ada")
	tokens := make([]string, 4)
	for i := range tokens {
		tokens[i] = register(t, p, fmt.Sprint("mallory", i)).Token
	}

	const mebibyte = 1 << 20
	var shortHeaders strings.Builder // each takes some twenty times its length once it is parsed
	for i := 0; shortHeaders.Len() < 30<<10; i++ {
		shortHeaders.WriteString(strconv.FormatInt(int64(i), 36) + ":\n")
	}

	for _, flood := range []struct {
		name string
		send func(*testing.T)
	}{
		{"unfinished bodies without a token", func(t *testing.T) {
			sendAndHold(t, p, 400, sameRequest(requestHead("POST /api/auth/guest", "", mebibyte)+strings.Repeat(" ", mebibyte-1)))
		}},
		{"unfinished chunked bodies from several accounts", func(t *testing.T) {
			sendAndHold(t, p, 400, fromEach(tokens, func(token string) string {
				return "POST /api/servers HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer " + token +
					"\r\nTransfer-Encoding: chunked\r\n\r\nfffff\r\n" + strings.Repeat(" ", mebibyte-2)
			}))
		}},
		{"bodies that decode to far more", func(t *testing.T) {
			body := `{"name":"a","channels":[` + strings.Repeat("{},", mebibyte/3-20) + `{}]}`
			sendAndHold(t, p, 24, fromEach(tokens, func(token string) string { return requestHead("POST /api/servers", token, len(body)) + body }))
		}},
		{"unfinished headers", func(t *testing.T) {
			sendAndHold(t, p, 700, sameRequest("GET /peerjs/id HTTP/1.1\r\n"+shortHeaders.String()))
		}},
		{"large headers before a body that never comes", func(t *testing.T) {
			sendAndHold(t, p, 700, sameRequest("GET /peerjs/id HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9\r\n"+shortHeaders.String()+"\r\n"))
		}},
		{"unread lists of the largest servers", func(t *testing.T) {
			channels := make([]rig.J, 200)
			for i := range channels {
				channels[i] = rig.J{"id": fmt.Sprintf("%0128d", i), "name": strings.Repeat("<", 100)}
			}
			for range 50 {
				call(t, p, tokens[0], "POST /api/servers", rig.J{"name": "Large", "channels": channels}).Want(201)
			}
			// Ten at a time, since a server that is flooded may refuse most of them and hold nothing.
			for range 5 {
				for _, conn := range sendAndHold(t, p, 10, sameRequest(requestHead("GET /api/users/me/servers", tokens[0], 0))) {
					_, _ = conn.Read(make([]byte, 1)) // the answer is ready, or the connection was dropped
				}
			}
		}},
	} {
		t.Run(flood.name, func(t *testing.T) {
			flood.send(t)
			tryLogin(t, p, "ada").Want(200)
			awaitIdle(t, p)
			wantPeakMemory(t, p, 400_000_000)
		})
	}
}
