package tests

import (
	"strings"
	"testing"
	"time"

	"github.com/pion/stun/v4"

	"switchboard/media/turn/turntest"
	"switchboard/tests/rig"
)

func startWithTURN(t *testing.T) *switchboard {
	t.Helper()
	return start(t, "TURN_PUBLIC_IP=127.0.0.1", "TURN_PORT=0", "TURN_ALLOWED_PEERS=127.0.0.1/32")
}

func (u *user) iceServers() rig.Reply {
	u.sb.t.Helper()
	return u.call("GET /api/ice-servers", nil).Want(200)
}

// dialTURN connects to the server that one answer names, with the credentials of another.
func dialTURN(t *testing.T, server, credentials rig.Reply) *turntest.Client {
	t.Helper()
	return turntest.Dial(t, "udp", strings.TrimPrefix(server.Str("iceServers.0.urls.0"), "stun:"),
		credentials.Str("iceServers.1.username"), credentials.Str("iceServers.1.credential"))
}

func wantTURNCode(t *testing.T, got, want stun.ErrorCode) {
	t.Helper()
	if got != want {
		t.Fatalf("TURN answered with code %d, want %d", got, want)
	}
}

func TestNoICEServerIsImplied(t *testing.T) {
	t.Parallel()
	sb := start(t)
	sb.call("GET /api/ice-servers", nil).WantError(401, "UNAUTHORIZED")
	sb.signUp("ada").iceServers().Has(J{"iceServers": []J{}})
}

// In the cluster form, each uses the other's instance with credentials from their own.
func TestTwoUsersTalkThroughRelays(t *testing.T) {
	t.Parallel()
	sb := startWithTURN(t)
	ada, ben := sb.signUp("ada"), sb.signUp("ben")
	adas, bens := ada.iceServers(), ben.iceServers()
	addr := strings.TrimPrefix(adas.Str("iceServers.0.urls.0"), "stun:")
	adas.Has(J{"iceServers": []J{{"username": nil}, {"urls": []string{"turn:" + addr + "?transport=udp", "turn:" + addr + "?transport=tcp"}}}})

	a, b := dialTURN(t, bens, adas), dialTURN(t, adas, bens)
	wantTURNCode(t, a.Allocate(), turntest.OK)
	wantTURNCode(t, b.Allocate(), turntest.OK)
	wantTURNCode(t, a.Bind(b.Relay), turntest.OK)
	wantTURNCode(t, b.Bind(a.Relay), turntest.OK)
	a.Send(b.Relay, "hello")
	if got := b.Receive(); got != "hello" {
		t.Fatalf("ben heard %q", got)
	}
	if got := sb.metric("switchboard_turn_allocations"); got != 2 {
		t.Errorf("the metric counts %v allocations, want 2", got)
	}
}

func TestCredentialsThatExpireDuringACallAreFetchedAgain(t *testing.T) {
	t.Parallel()
	sb := startWithTURN(t)
	ada := sb.signUp("ada")
	first := ada.iceServers()
	inCall := dialTURN(t, first, first)
	wantTURNCode(t, inCall.Allocate(), turntest.OK)

	left := time.UnixMilli(first.Int("expiresAt")).Sub(sb.now())
	if left.Round(time.Hour) != 12*time.Hour {
		t.Fatalf("the credentials last %s", left)
	}
	sb.advance(left + time.Second)

	wantTURNCode(t, inCall.Refresh(600), turntest.OK)
	wantTURNCode(t, dialTURN(t, first, first).Allocate(), stun.CodeUnauthorized)
	wantTURNCode(t, dialTURN(t, first, ada.iceServers()).Allocate(), turntest.OK)
}

func TestCredentialsOutliveARestartButNotTheAccount(t *testing.T) {
	t.Parallel()
	sb := startWithTURN(t)
	ada := sb.signUp("ada")
	credentials := ada.iceServers()
	sb.restart()
	server := ada.iceServers()
	wantTURNCode(t, dialTURN(t, server, credentials).Allocate(), turntest.OK)

	ada.call("DELETE /api/users/me", J{"password": password}).Want(200)
	wantTURNCode(t, dialTURN(t, server, credentials).Allocate(), stun.CodeAllocQuotaReached)
}

// In the cluster form, the relay is on one instance and the logout on the other.
func TestLoggingOutEndsThatSessionsRelays(t *testing.T) {
	t.Parallel()
	sb := startWithTURN(t)
	phone := sb.signUp("ada")
	laptop := phone.again()
	phones, laptops := phone.iceServers(), laptop.iceServers()
	stays, ends := dialTURN(t, laptops, laptops), dialTURN(t, laptops, phones)
	wantTURNCode(t, stays.Allocate(), turntest.OK)
	wantTURNCode(t, ends.Allocate(), turntest.OK)

	phone.logOut()

	wantTURNCode(t, dialTURN(t, laptops, phones).Allocate(), stun.CodeAllocQuotaReached)
	rig.Eventually(t, "the relay has ended", func() bool { return ends.Refresh(600) == stun.CodeAllocMismatch })
	wantTURNCode(t, stays.Refresh(600), turntest.OK)
}
