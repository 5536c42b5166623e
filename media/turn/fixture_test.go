package turn

import (
	"context"
	"log/slog"
	"net/netip"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/pion/stun/v4"
	"github.com/prometheus/client_golang/prometheus"
	"go.uber.org/goleak"

	"switchboard/data"
	"switchboard/data/event"
	"switchboard/media/turn/turntest"
)

var loopback = netip.MustParseAddr("127.0.0.1")

const sessionLife = 24 * time.Hour

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// A fixture is a service on loopback, with a real store that knows ada and ben.
type fixture struct {
	*Service
	t     *testing.T
	store *data.Store
	opts  Options
	began time.Time
	ahead atomic.Int64 // how far the clock has been moved; it does not move by itself
}

func start(t *testing.T, changes ...func(*Options)) *fixture {
	t.Helper()
	store, err := data.Open(t.Context(), data.Options{Path: filepath.Join(t.TempDir(), "test.db")})
	check(t, err)
	t.Cleanup(func() { check(t, store.Close()) })
	f := &fixture{t: t, store: store, began: time.Now()}
	f.addUser("ada")
	f.addUser("ben")

	opts := Options{Config: DefaultConfig(), Store: store, Log: slog.New(slog.DiscardHandler)}
	opts.Now, opts.Metrics = f.time, prometheus.NewRegistry()
	opts.Config.PublicIP, opts.Config.Port = []string{"127.0.0.1"}, 0
	opts.Config.AllowedPeers = []netip.Prefix{netip.PrefixFrom(loopback, 32)}
	for _, change := range changes {
		change(&opts)
	}
	check(t, opts.Config.Validate())
	f.opts = opts
	f.Service, err = Start(t.Context(), opts)
	check(t, err)
	t.Cleanup(func() { check(t, f.Close()) })
	bus, err := event.NewBus(t.Context(), store)
	check(t, err)
	bus.Subscribe(f.Apply)
	store.AfterEvents(func(ctx context.Context, _ []event.Event) error { return bus.Sync(ctx) })
	return f
}

// outside turns the embedded server off, and offers urls in its place.
func outside(secret string, urls ...string) func(*Options) {
	return func(o *Options) { o.Config.PublicIP, o.Config.Secret, o.Config.URLs = nil, secret, urls }
}

func overEachTransport(t *testing.T, test func(t *testing.T, transport string)) {
	t.Parallel()
	for _, transport := range []string{"udp", "tcp"} {
		t.Run(transport, func(t *testing.T) {
			t.Parallel()
			test(t, transport)
		})
	}
}

func (f *fixture) time() time.Time { return f.began.Add(time.Duration(f.ahead.Load())) }

func (f *fixture) advance(d time.Duration) { f.ahead.Add(int64(d)) }

func (f *fixture) write(change func(*data.Tx) error) {
	f.t.Helper()
	check(f.t, f.store.Write(f.t.Context(), change))
}

// addUser makes an account, and a session with the same id that lasts a day.
func (f *fixture) addUser(id string) { f.addAccount(id, data.OrdinaryUser) }

func (f *fixture) addAccount(id string, kind data.UserKind) {
	f.write(func(tx *data.Tx) error { return tx.AddUser(f.t.Context(), data.User{ID: id, Kind: kind, Username: id}) })
	f.signIn(data.Session{ID: id, UserID: id})
}

func (f *fixture) signIn(session data.Session) {
	session.ExpiresAt = f.time().Add(sessionLife).UnixMilli()
	f.write(func(tx *data.Tx) error { return tx.AddSession(f.t.Context(), session, "") })
}

func (f *fixture) logOut(userID, sessionID string) {
	f.write(func(tx *data.Tx) error { return tx.EndSession(f.t.Context(), userID, sessionID) })
}

func (f *fixture) lock(id string) {
	f.write(func(tx *data.Tx) error {
		user, err := tx.User(f.t.Context(), id)
		check(f.t, err)
		user.Locked = true
		return tx.SaveUser(f.t.Context(), user)
	})
}

func (f *fixture) addr() string {
	return netip.AddrPortFrom(loopback, uint16(f.embedded.port)).String()
}

// relayServer is the entry of a fresh grant that has credentials. A session
// other than the user's first is named "user's device".
func (f *fixture) relayServer(sessionID string) ICEServer {
	userID, _, _ := strings.Cut(sessionID, "'s ")
	servers := f.Grant(data.Session{ID: sessionID, UserID: userID}).ICEServers
	return servers[len(servers)-1]
}

func (f *fixture) dial(transport, sessionID string) *turntest.Client {
	f.t.Helper()
	server := f.relayServer(sessionID)
	return turntest.Dial(f.t, transport, f.addr(), server.Username, server.Credential)
}

func (f *fixture) allocate(transport, sessionID string) *turntest.Client {
	f.t.Helper()
	client := f.dial(transport, sessionID)
	wantCode(f.t, "allocate", client.Allocate(), turntest.OK)
	return client
}

// relayCount is the number of relays that are open.
func (f *fixture) relayCount() (n int) {
	f.embedded.relays.closeIf(func(*relay) bool { n++; return false })
	return n
}

// metric reads the counter that has one label of that value.
func (f *fixture) metric(name, label string) float64 {
	families, err := f.opts.Metrics.(*prometheus.Registry).Gather()
	check(f.t, err)
	for _, family := range families {
		for _, m := range family.GetMetric() {
			if family.GetName() == name && m.GetLabel()[0].GetValue() == label {
				return m.GetCounter().GetValue()
			}
		}
	}
	return 0
}

func wantCode(t *testing.T, what string, got, want stun.ErrorCode) {
	t.Helper()
	if got != want {
		t.Fatalf("%s: got code %d, want %d", what, got, want)
	}
}

// wantEcho binds a channel to an echoing peer, and sends a packet there and back.
func wantEcho(t *testing.T, client *turntest.Client, peer netip.AddrPort) {
	t.Helper()
	wantCode(t, "bind a channel", client.Bind(peer), turntest.OK)
	client.Send(peer, "is anybody there?")
	if got := client.Receive(); got != "is anybody there?" {
		t.Fatalf("the echo is %q", got)
	}
}

// wantTalk has two clients send each other a packet through their relays.
func wantTalk(t *testing.T, a, b *turntest.Client) {
	t.Helper()
	wantCode(t, "bind a channel", a.Bind(b.Relay), turntest.OK)
	wantCode(t, "bind a channel", b.Bind(a.Relay), turntest.OK)
	a.Send(b.Relay, "hello")
	b.Send(a.Relay, "hello to you")
	if atA, atB := a.Receive(), b.Receive(); atA != "hello to you" || atB != "hello" {
		t.Fatalf("they heard %q and %q", atA, atB)
	}
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
