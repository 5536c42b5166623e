package accounts

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"switchboard/auth/provider/providertest"
	"switchboard/tests/harness"
	"switchboard/tests/rig"
)

func TestPlexLetsInThoseWithAccessToTheServer(t *testing.T) {
	t.Parallel()
	plex := providertest.NewPlex(t)
	sb := harness.Start(t, plex.Settings()...)
	v := newVisitor(sb)
	as := func(user providertest.PlexUser) rig.Reply {
		return v.call(getRoute(plex.Approve(v.open("/api/auth/plex/login"), &user)), nil)
	}
	as(providertest.PlexUser{ID: 1, Username: "stranger"}).WantError(403, "NO_ACCESS")
	as(providertest.PlexUser{ID: 2, Username: "impostor", ServerOf: 2}).WantError(403, "NO_ACCESS")
	as(providertest.PlexUser{ID: 3, Username: "their-friend", ServerOf: 2}).WantError(403, "NO_ACCESS")
	sb.WantProfiles(0)
	as(providertest.PlexUser{ID: providertest.PlexOwner, Username: "owner", ServerOf: providertest.PlexOwner}).Want(200, J{"user": J{"role": "user"}})

	begun := v.call("GET /api/auth/plex/login?poll=true", nil).Want(200)
	poll := "/api/auth/plex/callback?pinId=" + begun.Str("pinId")
	v.call("GET "+poll, nil).Want(200, J{"pending": true, "token": nil})
	v.wantLedTo(poll, "/login?error=PROVIDER_REFUSED")
	if next := plex.Approve(begun.Str("url"), &providertest.PlexUser{ID: 4, Username: "friend", ServerOf: providertest.PlexOwner}); next != "" {
		t.Errorf("the popup goes on to %s, ahead of the poller", next)
	}
	v.call("GET "+poll, nil).Want(200, J{"user": J{"username": "friend"}})
}

func TestEachPlexHomeProfileIsAnAccountOfItsOwn(t *testing.T) {
	t.Parallel()
	const owner = providertest.PlexOwner
	plex := providertest.NewPlex(t)
	sb := harness.Start(t, append(plex.Settings(), "SIGN_IN_REDIRECT_ALLOWLIST=myapp://back")...)
	v := newVisitor(sb)
	parent := &providertest.PlexUser{ID: owner, Username: "parent", Title: "Parent", PIN: "4321", ServerOf: owner, Home: []*providertest.PlexUser{
		{ID: 11, Title: "Kid", ServerOf: owner},
		{ID: 12, Title: "Guest"},
	}}
	arrive := func(query string) {
		v.wantLedTo(plex.Approve(v.open("/api/auth/plex/login"+query), parent), "/auth/select-profile")
	}
	const switchProfile = "POST /api/auth/plex/switch-profile"
	choose := func(id any, pin string) rig.Reply { return v.call(switchProfile, J{"userId": id, "pin": pin}) }

	arrive("")
	v.call("GET /api/users/me", nil).Want(401)
	newVisitor(sb).call("GET /api/auth/plex/home-users", nil).WantError(400, "INVALID_FLOW")
	v.call("GET /api/auth/plex/home-users", nil).Want(200, J{"users": []J{{"id": "1000", "protected": true}, {"id": "11", "title": "Kid"}, {"id": "12"}}})
	choose("99", "").WantError(400, "INVALID_REQUEST")
	choose("12", "").WantError(403, "NO_ACCESS")
	choose("1000", "").WantError(403, "WRONG_PIN")
	choose("1000", "0000").WantError(403, "WRONG_PIN")
	plex.Fail("/switch", providertest.Down)
	for range 5 { // which are not wrong guesses
		choose("1000", "4321").WantError(503, "PROVIDER_UNAVAILABLE")
	}
	plex.Fail("", nil)
	sb.WantProfiles(0)
	choose("1000", "4321").Want(200)
	v.call("GET /api/auth/me", nil).Want(200, J{"name": "parent", "plexId": "1000"})
	choose("11", "").WantError(400, "INVALID_FLOW")

	arrive("?redirectUri=myapp://back&codeChallenge=" + strings.Repeat("A", 43))
	before := plex.Guesses()
	sb.WantCounts(harness.AtOnce(12, func(int) rig.Reply {
		return sb.Call(switchProfile, J{"userId": "1000", "pin": "0000"}, "Cookie", v.header())
	}), map[string]int{"WRONG_PIN": 5, "LOCKED_OUT": 7})
	if n := plex.Guesses() - before; n != 5 {
		t.Errorf("Plex was asked about %d PINs", n)
	}
	if next := choose(11, "").Want(200, J{"token": nil}).Str("redirectTo"); !strings.HasPrefix(next, "myapp://back?code=") {
		t.Errorf("the app is not sent its code: %q", next)
	}
	sb.WantProfiles(2)

	kept := []byte(sb.Logs())
	sb.Stop()
	if harness.Form == harness.FormSQLite {
		database, err := os.ReadFile(filepath.Join(sb.Dir, "switchboard.db"))
		kept = append(kept, database...)
		if err != nil {
			t.Fatal(err)
		}
	}
	if bytes.Contains(kept, []byte(providertest.TokenMark)) || strings.Contains(sb.Logs(), "pin=") {
		t.Error("a Plex token or PIN was kept")
	}
}

func TestWithoutPlexOwnerIDTheFirstOwnerIsRemembered(t *testing.T) {
	t.Parallel()
	const owner = providertest.PlexOwner
	plex := providertest.NewPlex(t)
	sb := harness.Start(t, append(plex.Settings(), "PLEX_OWNER_ID=7")...)
	as := func(user providertest.PlexUser) rig.Reply {
		v := newVisitor(sb)
		return v.call(getRoute(plex.Approve(v.open("/api/auth/plex/login"), &user)), nil)
	}
	linkedEarlier := providertest.PlexUser{ID: 7, Username: "earlier", ServerOf: 7}
	as(linkedEarlier).Want(200)
	sb.Advance(time.Minute)
	restartWithout(sb, "PLEX_OWNER_ID=7", fmt.Sprint("PLEX_OWNER_ID=", owner))

	as(providertest.PlexUser{ID: owner, Username: "owner", ServerOf: owner}).Want(200)
	sb.Restart()
	as(providertest.PlexUser{ID: 2, Username: "impostor", ServerOf: 2}).WantError(403, "NO_ACCESS")
	as(providertest.PlexUser{ID: 3, Username: "their-friend", ServerOf: 2}).WantError(403, "NO_ACCESS")
	as(providertest.PlexUser{ID: 4, Username: "friend", ServerOf: owner}).Want(200)
	as(linkedEarlier).Want(200)
}
