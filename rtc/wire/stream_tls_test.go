package wire

import (
	"context"
	"net"
	"net/http"
	"net/http/httptest"
	"runtime"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/coder/websocket"

	"switchboard/tests/rig"
)

// Once corrupt is set, a corruptingConn appends an invalid TLS record to each write.
type corruptingConn struct {
	net.Conn
	corrupt atomic.Bool
}

func (c *corruptingConn) Write(p []byte) (int, error) {
	if !c.corrupt.Load() {
		return c.Conn.Write(p)
	}
	header := []byte{23, 3, 3, 0, 32} // 32 bytes of application data
	_, err := c.Conn.Write(slices.Concat(p, header, make([]byte, 32)))
	return len(p), err
}

// TLS answers a bad record with an alert, so a read can end up waiting for a writer that is stalled.
func TestTLSClientThatStallsAndSendsABadRecordCanBeDropped(t *testing.T) {
	acceptor, err := NewAcceptor(64<<20, time.Hour)
	if err != nil {
		t.Fatal(err)
	}
	accepted := make(chan *Conn, 1)
	endings := make(echo, 1)
	server := httptest.NewTLSServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if c, err := acceptor.Accept(w, r); err == nil {
			c.Start(endings)
			accepted <- c
		}
	}))
	defer server.Close()
	defer acceptor.Close(1012, "stopping")

	var tcp corruptingConn
	server.Client().Transport.(*http.Transport).DialContext = func(ctx context.Context, network, address string) (_ net.Conn, err error) {
		tcp.Conn, err = new(net.Dialer).DialContext(ctx, network, address)
		return &tcp, err
	}
	client, _, err := websocket.Dial(t.Context(), server.URL, &websocket.DialOptions{HTTPClient: server.Client()})
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = tcp.Close() }()

	// The client reads nothing, so the server's queue fills up and stays full.
	c := <-accepted
	for refusals := 0; refusals < 10; time.Sleep(10 * time.Millisecond) {
		refusals++
		for c.Offer(Single(make([]byte, 64<<10))) {
			refusals = 0
		}
	}
	awaitStacks(t, "the writer is stalled", func(stacks string) bool { return strings.Contains(stacks, "waitWrite") })
	tcp.corrupt.Store(true)
	if err := client.Write(t.Context(), websocket.MessageText, []byte("hello")); err != nil {
		t.Fatal(err)
	}
	awaitStacks(t, "the reader waits to send its alert", func(stacks string) bool { return strings.Contains(stacks, "sendAlert") })

	c.Close(1000, "")
	select {
	case <-endings:
	case <-time.After(timeout):
		t.Fatal("the connection did not end")
	}
}

// awaitStacks waits until the stacks of all goroutines satisfy a condition.
func awaitStacks(t *testing.T, what string, holds func(stacks string) bool) {
	t.Helper()
	buffer := make([]byte, 1<<20)
	rig.Eventually(t, what, func() bool {
		size := runtime.Stack(buffer, true)
		return holds(string(buffer[:size]))
	})
}
