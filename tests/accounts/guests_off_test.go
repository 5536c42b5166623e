package accounts

import (
	"strings"
	"testing"
	"time"

	"switchboard/tests/harness"
)

func TestGuestsSessionsEndWhenGuestsAreTurnedOff(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	root, guest := sb.SetUp(), sb.Guest("Gus")
	sb.Restart()
	guest.WantSignedIn()
	sb.Restart("SIGN_IN_GUEST=false")
	guest.WantSignedOut()
	root.WantSignedIn()

	restartWithout(sb, "SIGN_IN_GUEST=false")
	guest.WantSignedOut()
	guest = sb.Guest("Gil")
	socket := guest.Connect()
	root.Call("PATCH /api/admin/settings", J{"registration": "closed"}).Want(200)
	guest.WantSignedOut()
	socket.WantClose(4401)
}

func TestGuestsAreOffWhereTheyCouldOnlyMisuseTheRelay(t *testing.T) {
	t.Parallel()
	harness.OnlyOnce(t)
	for cause, settings := range map[string]string{
		"turn.password": "TURN_URLS=turn:127.0.0.1:9 TURN_USERNAME=hosted TURN_PASSWORD=permanent",
		"rooms.policy":  "ROOMS_POLICY=granted",
	} {
		sb := harness.Start(t, harness.Words(settings)...)
		sb.SignUp("ada")
		why := sb.Call("POST /api/auth/guest", nil).WantError(404, "METHOD_DISABLED").Str("error")
		if !strings.Contains(why, cause) {
			t.Errorf("the refusal %q does not name %s", why, cause)
		}
		sb.Restart("SIGN_IN_GUEST=true")
		sb.Guest("Gus").ICEServers()
	}
}

func TestGuestsTURNCredentialsAreShort(t *testing.T) {
	t.Parallel()
	harness.OnlyOnce(t)
	sb := harness.Start(t, "TURN_URLS=turn:127.0.0.1:9", "TURN_SECRET="+harness.AppSecret)
	sb.Clock.Stop()
	lifetime := func(u *harness.User) time.Duration {
		expiry, _, _ := strings.Cut(u.ICEServers().Str("iceServers.0.username"), ":")
		sinceEpoch, err := time.ParseDuration(expiry + "s")
		if err != nil {
			t.Fatal(err)
		}
		return sinceEpoch - time.Duration(sb.Now().Unix())*time.Second
	}
	if ofGuest, ofUser := lifetime(sb.Guest("Gus")), lifetime(sb.SignUp("ada")); ofGuest != 10*time.Minute || ofUser != 12*time.Hour {
		t.Errorf("a guest's credentials last %v, and a user's %v", ofGuest, ofUser)
	}
}

func TestYWebRTCAdmitsGuestsOnlyWhereTheyAreAskedFor(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	guest := sb.Guest("Gus")
	sb.WantRefusedUpgrade("/y-webrtc?token="+guest.Token, 403)
	sb.Restart("SIGN_IN_GUEST=true")
	sb.YProvider(guest.Token, "notes")
}
