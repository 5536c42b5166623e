package connbudget

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"slices"
	"strings"
	"testing"
	"time"
)

const testBudget = 2 << 20

type wrappingListener struct{ net.Listener }

func (l wrappingListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	return Wrap(conn.(*net.TCPConn)), nil
}

// startServer serves requests whose path is /ADDRESS/CALLER, and answers each when its body has arrived.
func startServer(t *testing.T) string {
	t.Helper()
	return serve(t, func(_ http.ResponseWriter, r *http.Request) {
		address, caller, _ := strings.Cut(r.URL.Path[1:], "/")
		Begin(r, address)
		SetCaller(r, caller)
		_, _ = io.Copy(io.Discard, r.Body)
	})
}

func serve(t *testing.T, handler http.HandlerFunc) string {
	t.Helper()
	server := httptest.NewUnstartedServer(handler)
	server.Listener = wrappingListener{server.Listener}
	New(testBudget).Watch(server.Config)
	server.Start()
	t.Cleanup(server.Close)
	return server.Listener.Addr().String()
}

type client struct {
	net.Conn
	t       *testing.T
	answers *bufio.Reader
}

func dial(t *testing.T, address string) client {
	t.Helper()
	conn, err := net.Dial("tcp", address)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { conn.Close() })
	_ = conn.SetDeadline(time.Now().Add(time.Minute))
	return client{conn, t, bufio.NewReader(conn)}
}

// begin sends all of a request except the last byte of its body.
func (c client) begin(path string, size int) {
	c.t.Helper()
	fmt.Fprintf(c, "POST %s HTTP/1.1\r\nHost: a\r\nExpect: 100-continue\r\nContent-Length: %d\r\n\r\n", path, size)
	c.want(http.StatusContinue) // the handler has now said who pays
	fmt.Fprint(c, strings.Repeat(" ", size-1))
}

func (c client) finish() {
	c.t.Helper()
	fmt.Fprint(c, " ")
	c.want(http.StatusOK)
}

func (c client) want(status int) {
	c.t.Helper()
	answer, err := http.ReadResponse(c.answers, nil)
	if err != nil {
		c.t.Fatal(err)
	}
	defer answer.Body.Close()
	if answer.StatusCode != status {
		c.t.Fatalf("got %d, want %d", answer.StatusCode, status)
	}
}

func TestOnlyTheCallerWhoHoldsTheMostLosesConnections(t *testing.T) {
	server := startServer(t)
	elsewhere, colleague, oldest := dial(t, server), dial(t, server), dial(t, server)
	elsewhere.begin("/home/ada", 100<<10)
	colleague.begin("/office/ben", 100<<10)
	oldest.begin("/office/mallory", 100<<10)
	for range 20 {
		dial(t, server).begin("/office/mallory", 100<<10)
	}

	_, err := oldest.answers.ReadByte()
	if err == nil || errors.Is(err, os.ErrDeadlineExceeded) {
		t.Fatalf("the oldest connection of the flood was not closed: %v", err)
	}
	elsewhere.finish()
	colleague.finish()
}

func TestDroppedRequestIsCancelledEvenIfItsClientHasSentMore(t *testing.T) {
	cancelled := make(chan bool, 1)
	server := serve(t, func(_ http.ResponseWriter, r *http.Request) {
		Begin(r, "home")
		_, _ = io.Copy(io.Discard, r.Body)
		Hold(r, testBudget)
		cancelled <- r.Context().Err() != nil
	})
	c := dial(t, server)
	c.begin("/", 100<<10)
	fmt.Fprint(c, " G") // the end of the body, and the start of another request
	if !<-cancelled {
		t.Error("the handler would go on waiting, with memory that is no longer counted")
	}
}

func TestCrowdThatDialsBeforeItSendsIsServed(t *testing.T) {
	const shareOfEach = (128 << 20) / 10_000 // as when 10,000 clients meet the real budget
	server := startServer(t)
	crowd := make([]client, testBudget/shareOfEach)
	for i := range crowd {
		crowd[i] = dial(t, server)
	}
	for _, c := range slices.Backward(crowd) { // the last is served only after the server has accepted them all
		fmt.Fprint(c, "GET /proxy/ada HTTP/1.1\r\nHost: a\r\nConnection: close\r\n\r\n")
		c.want(http.StatusOK)
	}
}

func TestKeepAliveConnectionsAreNotChargedForTheirPastRequests(t *testing.T) {
	server := startServer(t)
	pool := make([]client, 20)
	for i := range pool {
		pool[i] = dial(t, server)
	}
	for range 5 {
		for _, c := range pool {
			c.begin("/proxy/ada", 30<<10)
			c.finish()
		}
	}
}
