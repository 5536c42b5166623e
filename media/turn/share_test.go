package turn

import (
	"crypto/tls"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"switchboard/internal/connbudget"
	"switchboard/media/turn/turntest"
	"switchboard/tests/rig"
)

// certificate returns the TLS settings of a server at 127.0.0.1, and of a client that trusts it.
func certificate() (server, client *tls.Config) {
	lender := httptest.NewTLSServer(nil)
	defer lender.Close()
	return &tls.Config{Certificates: lender.TLS.Certificates, NextProtos: []string{"http/1.1", ALPN}},
		lender.Client().Transport.(*http.Transport).TLSClientConfig
}

// A sharedPort serves TURN and a page, which says whether it was asked for over TLS.
type sharedPort struct {
	*fixture
	at    string
	trust *tls.Config
}

const sharedBudget = 1 << 20

type budgetedListener struct{ net.Listener }

func (l budgetedListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	return connbudget.Wrap(conn.(*net.TCPConn)), nil
}

func startSharing(t *testing.T, timeout time.Duration) sharedPort {
	f := start(t)
	config, trust := certificate()
	tcp, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	https := tls.NewListener(budgetedListener{tcp}, config)
	budget := connbudget.New(sharedBudget)
	web := &httptest.Server{Listener: share(https, budget, f.embedded.tcp.adopt, timeout), Config: &http.Server{
		Handler:  http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { fmt.Fprint(w, "secure: ", r.TLS != nil) }),
		ErrorLog: log.New(io.Discard, "", 0),
	}}
	budget.Watch(web.Config)
	web.Start()
	t.Cleanup(web.Close)
	return sharedPort{f, https.Addr().String(), trust}
}

func (p sharedPort) connect(protocols ...string) net.Conn {
	config := p.trust.Clone()
	config.NextProtos = protocols
	conn, err := tls.Dial("tcp", p.at, config)
	check(p.t, err)
	p.t.Cleanup(func() { _ = conn.Close() })
	return conn
}

func wantPage(t *testing.T, conn net.Conn, text string) {
	t.Helper()
	check(t, conn.SetDeadline(time.Now().Add(rig.Patience)))
	_, err := io.WriteString(conn, "GET / HTTP/1.0\r\n\r\n")
	check(t, err)
	if page, _ := io.ReadAll(conn); !strings.Contains(string(page), text) {
		t.Fatalf("got %q, want %q", page, text)
	}
}

func TestTURNAndHTTPSShareAPortWhileOthersStaySilent(t *testing.T) {
	t.Parallel()
	p := startSharing(t, time.Hour)
	p.connect()
	plain, err := net.Dial("tcp", p.at)
	check(t, err)
	defer plain.Close()

	server := p.relayServer("ada")
	unnamed := turntest.Over(t, p.connect(), server.Username, server.Credential)
	named := turntest.Over(t, p.connect(ALPN), server.Username, server.Credential)
	wantCode(t, "allocate", unnamed.Allocate(), turntest.OK)
	wantCode(t, "allocate", named.Allocate(), turntest.OK)
	wantTalk(t, unnamed, named)

	wantPage(t, p.connect(), "secure: true")
	wantPage(t, p.connect("h2", "http/1.1"), "secure: true")
	wantPage(t, plain, "HTTP request to an HTTPS server")
}

func TestASilentConnectionToTheSharedPortIsClosed(t *testing.T) {
	t.Parallel()
	p := startSharing(t, 2*time.Second)
	server := p.relayServer("ada")
	inCall := turntest.Over(t, p.connect(), server.Username, server.Credential)
	wantCode(t, "allocate", inCall.Allocate(), turntest.OK)
	beforeHandshake, err := net.Dial("tcp", p.at)
	check(t, err)
	defer beforeHandshake.Close()

	wantClosed(t, p.connect())
	wantClosed(t, beforeHandshake)
	wantEcho(t, inCall, turntest.Echo(t))
}

func TestOneAddressCannotHoardHandshakesOnTheSharedPort(t *testing.T) {
	t.Parallel()
	p := startSharing(t, time.Hour)
	server := p.relayServer("ada")
	inCall := turntest.Over(t, p.connect(), server.Username, server.Credential)
	wantCode(t, "allocate", inCall.Allocate(), turntest.OK)
	oldest := p.connect()
	for range sharedBudget / (8 << 10) { // a silent connection is charged 8 KiB
		silent, err := net.Dial("tcp", p.at)
		check(t, err)
		t.Cleanup(func() { _ = silent.Close() })
	}

	wantClosed(t, oldest)
	wantPage(t, p.connect(), "secure: true")
	wantEcho(t, inCall, turntest.Echo(t))
}

func TestTLSOnAPortOfItsOwn(t *testing.T) {
	t.Parallel()
	const port = 21890 // below the ports that systems hand out
	config, trust := certificate()
	f := start(t, func(o *Options) { o.Config.TLSPort, o.TLS, o.PublicURL = port, config, "https://127.0.0.1:8443/chat" })
	server := f.relayServer("ada")
	if url := server.URLs[2]; url != "turns:127.0.0.1:21890?transport=tcp" {
		t.Fatalf("the URL is %s", url)
	}
	check(t, Probe(t.Context(), server.URLs[2], server, trust))

	silent := sharedPort{f, "127.0.0.1:21890", trust}.connect()
	f.advance(idleTimeout)
	f.embedded.sweep()
	wantClosed(t, silent)
}
