package sockets

import (
	"strings"
	"testing"
	"time"

	"github.com/pion/stun/v4"

	"switchboard/media/turn/turntest"
	"switchboard/tests/harness"
	"switchboard/tests/rig"
)

func startWithTURN(t *testing.T) *harness.Switchboard {
	t.Helper()
	return harness.Start(t, "TURN_PUBLIC_IP=127.0.0.1", "TURN_PORT=0", "TURN_ALLOWED_PEERS=127.0.0.1/32")
}

func TestNoICEServerIsImplied(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	sb.Call("GET /api/ice-servers", nil).WantError(401, "UNAUTHORIZED")
	sb.SignUp("ada").ICEServers().Has(J{"iceServers": []J{}})
}

// In the cluster form, each uses the other's instance with credentials from their own.
func TestTwoUsersTalkThroughRelays(t *testing.T) {
	t.Parallel()
	sb := startWithTURN(t)
	ada, ben := sb.SignUp("ada"), sb.SignUp("ben")
	adas, bens := ada.ICEServers(), ben.ICEServers()
	addr := strings.TrimPrefix(adas.Str("iceServers.0.urls.0"), "stun:")
	adas.Has(J{"iceServers": []J{{"username": nil}, {"urls": []string{"turn:" + addr + "?transport=udp", "turn:" + addr + "?transport=tcp"}}}})

	a, b := harness.DialTURN(t, bens, adas), harness.DialTURN(t, adas, bens)
	harness.WantTURNCode(t, a.Allocate(), turntest.OK)
	harness.WantTURNCode(t, b.Allocate(), turntest.OK)
	harness.WantTURNCode(t, a.Bind(b.Relay), turntest.OK)
	harness.WantTURNCode(t, b.Bind(a.Relay), turntest.OK)
	a.Send(b.Relay, "hello")
	if got := b.Receive(); got != "hello" {
		t.Fatalf("ben heard %q", got)
	}
	if got := sb.Metric("switchboard_turn_allocations"); got != 2 {
		t.Errorf("the metric counts %v allocations, want 2", got)
	}
}

func TestCredentialsThatExpireDuringACallAreFetchedAgain(t *testing.T) {
	t.Parallel()
	sb := startWithTURN(t)
	ada := sb.SignUp("ada")
	first := ada.ICEServers()
	inCall := harness.DialTURN(t, first, first)
	harness.WantTURNCode(t, inCall.Allocate(), turntest.OK)

	left := time.UnixMilli(first.Int("expiresAt")).Sub(sb.Now())
	if left.Round(time.Hour) != 12*time.Hour {
		t.Fatalf("the credentials last %s", left)
	}
	sb.Advance(left + time.Second)

	harness.WantTURNCode(t, inCall.Refresh(600), turntest.OK)
	harness.WantTURNCode(t, harness.DialTURN(t, first, first).Allocate(), stun.CodeUnauthorized)
	harness.WantTURNCode(t, harness.DialTURN(t, first, ada.ICEServers()).Allocate(), turntest.OK)
}

func TestCredentialsOutliveARestartButNotTheAccount(t *testing.T) {
	t.Parallel()
	sb := startWithTURN(t)
	ada := sb.SignUp("ada")
	credentials := ada.ICEServers()
	sb.Restart()
	server := ada.ICEServers()
	harness.WantTURNCode(t, harness.DialTURN(t, server, credentials).Allocate(), turntest.OK)

	ada.Call("DELETE /api/users/me", J{"password": harness.Password}).Want(200)
	harness.WantTURNCode(t, harness.DialTURN(t, server, credentials).Allocate(), stun.CodeAllocQuotaReached)
}

// In the cluster form, the relay is on one instance and the logout on the other.
func TestLoggingOutEndsThatSessionsRelays(t *testing.T) {
	t.Parallel()
	sb := startWithTURN(t)
	phone := sb.SignUp("ada")
	laptop := phone.Again()
	phones, laptops := phone.ICEServers(), laptop.ICEServers()
	stays, ends := harness.DialTURN(t, laptops, laptops), harness.DialTURN(t, laptops, phones)
	harness.WantTURNCode(t, stays.Allocate(), turntest.OK)
	harness.WantTURNCode(t, ends.Allocate(), turntest.OK)

	phone.LogOut()

	harness.WantTURNCode(t, harness.DialTURN(t, laptops, phones).Allocate(), stun.CodeAllocQuotaReached)
	rig.Eventually(t, "the relay has ended", func() bool { return ends.Refresh(600) == stun.CodeAllocMismatch })
	harness.WantTURNCode(t, stays.Refresh(600), turntest.OK)
}
