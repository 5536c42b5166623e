package turn

import (
	"context"
	"errors"
	"io"
	"net"
	"os"
	"testing"
	"time"

	"github.com/pion/stun/v4"

	"switchboard/data"
	"switchboard/media/turn/turntest"
	"switchboard/tests/rig"
)

func TestSTUNNeedsNoCredentials(t *testing.T) {
	overEachTransport(t, func(t *testing.T, transport string) {
		client := turntest.Dial(t, transport, start(t).addr(), "", "")
		if got := client.Reflect(); got != addrPort(client.Conn.LocalAddr()) {
			t.Fatalf("the server sees %s at %s", client.Conn.LocalAddr(), got)
		}
	})
}

func TestOnlyOurCredentialsAllocate(t *testing.T) {
	overEachTransport(t, func(t *testing.T, transport string) {
		f := start(t)
		good := f.relayServer("ada")
		for what, bad := range map[string]ICEServer{
			"a wrong password":        {Username: good.Username, Credential: "guess"},
			"another user's password": {Username: good.Username, Credential: f.relayServer("ben").Credential},
			"a later expiry":          {Username: "9" + good.Username, Credential: good.Credential},
			"no expiry":               {Username: "ada", Credential: (*f.keys.secrets.Load())[0].password("ada")},
			"another server's":        start(t).relayServer("ada"),
		} {
			wantCode(t, what, turntest.Dial(t, transport, f.addr(), bad.Username, bad.Credential).Allocate(), stun.CodeUnauthorized)
		}
		f.allocate(transport, "ada")
		if got := f.metric("switchboard_turn_refusals_total", "credential"); got != 5 {
			t.Errorf("%v refusals were counted, want 5", got)
		}
	})
}

func TestExpiryStopsNewAllocationsButNotACall(t *testing.T) {
	overEachTransport(t, func(t *testing.T, transport string) {
		f := start(t)
		inCall, peer := f.allocate(transport, "ada"), turntest.Echo(t)
		old := f.relayServer("ada")

		f.advance(DefaultConfig().CredentialTTL)
		f.embedded.sweep()

		wantCode(t, "refresh", inCall.Refresh(600), turntest.OK)
		wantCode(t, "permit", inCall.Permit(peer), turntest.OK)
		wantEcho(t, inCall, peer)
		wantCode(t, "allocate anew", turntest.Dial(t, transport, f.addr(), old.Username, old.Credential).Allocate(), stun.CodeUnauthorized)
		f.allocate(transport, "ada")
	})
}

func TestALockedOrDeletedAccountCannotRelay(t *testing.T) {
	overEachTransport(t, func(t *testing.T, transport string) {
		f := start(t)
		f.addUser("cy")
		f.allocate(transport, "ada")
		f.allocate(transport, "ben")
		bystander := f.allocate(transport, "cy")

		f.lock("ada")
		f.write(func(tx *data.Tx) error { return tx.DeleteUser(t.Context(), "ben") })
		wantCode(t, "locked", f.dial(transport, "ada").Allocate(), stun.CodeAllocQuotaReached)
		wantCode(t, "deleted", f.dial(transport, "ben").Allocate(), stun.CodeAllocQuotaReached)

		if left := f.relayCount(); left != 1 {
			t.Fatalf("%d relays are left, want only cy's", left)
		}
		wantEcho(t, bystander, turntest.Echo(t))
	})
}

// A troubledStore lets a test hold up or fail the look-up of a session.
type troubledStore struct {
	Store
	before func(sessionID string) error
}

func (s troubledStore) Session(ctx context.Context, id string) (data.SignedIn, error) {
	if err := s.before(id); err != nil {
		return data.SignedIn{}, err
	}
	return s.Store.Session(ctx, id)
}

func TestASlowStoreHoldsUpNobodysMedia(t *testing.T) {
	t.Parallel()
	asked, answer := make(chan struct{}), make(chan struct{})
	f := start(t, func(o *Options) {
		o.Store = troubledStore{o.Store, func(sessionID string) error {
			if sessionID == "ben" {
				select {
				case asked <- struct{}{}:
					<-answer
				case <-answer:
				}
			}
			return nil
		}}
	})
	ada, ben := f.allocate("udp", "ada"), f.dial("udp", "ben")
	allocated := make(chan stun.ErrorCode, 1)
	go func() {
		defer close(allocated)
		allocated <- ben.Allocate()
	}()

	func() {
		defer close(answer)
		select {
		case <-asked:
			wantEcho(t, ada, turntest.Echo(t))
		case <-allocated:
			t.Fatal("the store was not asked about ben")
		}
	}()
	wantCode(t, "allocate", <-allocated, turntest.OK)
}

func TestCallsGoOnWhileTheStoreIsDown(t *testing.T) {
	overEachTransport(t, func(t *testing.T, transport string) {
		up, fail := context.WithCancel(t.Context())
		f := start(t, func(o *Options) { o.Store = troubledStore{o.Store, func(string) error { return up.Err() }} })
		inCall := f.allocate(transport, "ada")

		fail()
		f.embedded.sweep()

		wantEcho(t, inCall, turntest.Echo(t))
		wantCode(t, "allocate", f.dial(transport, "ben").Allocate(), stun.CodeAllocQuotaReached)
	})
}

func TestAttemptsToAllocateAreRateLimited(t *testing.T) {
	t.Parallel()
	f := start(t, func(o *Options) { o.Scale = 2.0 / attemptsPerMinute })
	for range 2 {
		wantCode(t, "release", f.allocate("udp", "ada").Refresh(0), turntest.OK)
	}
	wantCode(t, "a third", f.dial("udp", "ada").Allocate(), stun.CodeAllocQuotaReached)
	f.advance(time.Minute)
	f.allocate("udp", "ada")
}

func TestGarbageHarmsNobodyElse(t *testing.T) {
	overEachTransport(t, func(t *testing.T, transport string) {
		f := start(t)
		inCall := f.allocate(transport, "ada")
		allocate := stun.MustBuild(stun.TransactionID, stun.NewType(stun.MethodAllocate, stun.ClassRequest), stun.NewUsername("1:ada")).Raw
		for _, garbage := range [][]byte{
			{}, {0}, []byte("GET / HTTP/1.1\r\nHost: localhost\r\n\r\n"), {0x40, 0, 0xFF, 0xFF, 1}, allocate[:22], make([]byte, 4000),
		} {
			_, err := f.dial(transport, "ben").Conn.Write(garbage)
			check(t, err)
		}
		wantEcho(t, inCall, turntest.Echo(t))
		f.allocate(transport, "ben")
	})
}

func TestConnectionsWithoutAnAllocationAreFewAndBrief(t *testing.T) {
	t.Parallel()
	f := start(t, func(o *Options) { o.Scale = 1.0 / maxIdlePerAddress })
	inCall := f.allocate("tcp", "ada")
	idle := f.dial("tcp", "ben")
	idle.Reflect()
	wantClosed(t, f.dial("tcp", "ben").Conn)

	f.advance(idleTimeout)
	f.embedded.sweep()

	wantClosed(t, idle.Conn)
	wantEcho(t, inCall, turntest.Echo(t))
}

func wantClosed(t *testing.T, conn net.Conn) {
	t.Helper()
	check(t, conn.SetReadDeadline(time.Now().Add(rig.Patience)))
	if _, err := io.ReadAll(conn); errors.Is(err, os.ErrDeadlineExceeded) {
		t.Fatal("the connection stays open")
	}
}
