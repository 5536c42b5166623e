package tests

import (
	"strings"
	"testing"
	"time"
)

func TestGuestsSessionsEndWhenGuestsAreTurnedOff(t *testing.T) {
	t.Parallel()
	sb := start(t)
	root, guest := sb.setUp(), sb.guest("Gus")
	sb.restart()
	guest.wantSignedIn()
	sb.restart("SIGN_IN_GUEST=false")
	guest.wantSignedOut()
	root.wantSignedIn()

	sb.restartWithout("SIGN_IN_GUEST=false")
	guest.wantSignedOut()
	guest = sb.guest("Gil")
	socket := guest.connect()
	root.call("PATCH /api/admin/settings", J{"registration": "closed"}).Want(200)
	guest.wantSignedOut()
	socket.WantClose(4401)
}

func TestGuestsAreOffWhereTheyCouldOnlyMisuseTheRelay(t *testing.T) {
	t.Parallel()
	onlyOnce(t)
	for cause, settings := range map[string]string{
		"turn.password": "TURN_URLS=turn:127.0.0.1:9 TURN_USERNAME=hosted TURN_PASSWORD=permanent",
		"rooms.policy":  "ROOMS_POLICY=granted",
	} {
		sb := start(t, words(settings)...)
		sb.signUp("ada")
		why := sb.call("POST /api/auth/guest", nil).WantError(404, "METHOD_DISABLED").Str("error")
		if !strings.Contains(why, cause) {
			t.Errorf("the refusal %q does not name %s", why, cause)
		}
		sb.restart("SIGN_IN_GUEST=true")
		sb.guest("Gus").iceServers()
	}
}

func TestGuestsTURNCredentialsAreShort(t *testing.T) {
	t.Parallel()
	onlyOnce(t)
	sb := start(t, "TURN_URLS=turn:127.0.0.1:9", "TURN_SECRET="+appSecret)
	sb.clock.Stop()
	lifetime := func(u *user) time.Duration {
		expiry, _, _ := strings.Cut(u.iceServers().Str("iceServers.0.username"), ":")
		sinceEpoch, err := time.ParseDuration(expiry + "s")
		if err != nil {
			t.Fatal(err)
		}
		return sinceEpoch - time.Duration(sb.now().Unix())*time.Second
	}
	if ofGuest, ofUser := lifetime(sb.guest("Gus")), lifetime(sb.signUp("ada")); ofGuest != 10*time.Minute || ofUser != 12*time.Hour {
		t.Errorf("a guest's credentials last %v, and a user's %v", ofGuest, ofUser)
	}
}

func TestYWebRTCAdmitsGuestsOnlyWhereTheyAreAskedFor(t *testing.T) {
	t.Parallel()
	sb := start(t)
	guest := sb.guest("Gus")
	sb.wantRefusedUpgrade("/y-webrtc?token="+guest.token, 403)
	sb.restart("SIGN_IN_GUEST=true")
	sb.yProvider(guest.token, "notes")
}
