package accounts

import (
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"switchboard/data"
	"switchboard/server"
	"switchboard/server/config"
	"switchboard/tests/harness"
	"switchboard/tests/rig"
)

// guestRoutes are all that a guest's token is good for. The logouts come last.
var guestRoutes = []string{
	"GET /api/users/me", "GET /api/auth/me", "GET /api/auth/session", "GET /api/ice-servers", "POST /api/auth/guest/renew",
	"POST /api/users/logout", "POST /api/auth/logout",
}

func TestGuestGetsNoMoreFromAnyRouteThanSomeoneWithoutAToken(t *testing.T) {
	t.Parallel()
	harness.OnlyOnce(t)
	for _, private := range []string{"false", "true"} {
		sb := harness.Start(t, "PRIVATE_INSTANCE="+private, "RATE_LIMIT_SCALE=100", harness.OpenSignUp)
		club, guest := sb.SetUp().CreateServer("Chess club"), sb.Guest("Gus")
		refused := 0
		for _, route := range harness.EveryRoute() {
			if slices.Contains(guestRoutes, route) {
				continue
			}
			want, got := sb.Call(harness.FillPath(route, club.ID), nil), guest.Call(harness.FillPath(route, club.ID), nil)
			if strings.Contains(want.Str("error"), "needs a token") {
				got.WantError(403, "FORBIDDEN")
				refused++
			} else if got.Status != want.Status {
				t.Errorf("%s: a guest gets %d %s, and someone without a token %d", route, got.Status, got.Body, want.Status)
			}
		}
		if refused < 60 {
			t.Errorf("only %d routes were found to need a token", refused)
		}
		for _, route := range guestRoutes {
			sb.Guest("Gus").Call(route, nil).Want(200)
		}
	}
}

func TestGuestIsInNoListAndCannotBeNamedInAnything(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	root := sb.SetUp()
	club := root.CreateServer("Chess club")
	sb.Call("POST /api/auth/guest", nil).Want(200, J{"guest": true, "displayName": "Guest", "refreshToken": nil, "user": J{"guest": true}})
	guest := sb.Guest("Gus")
	guest.Call("GET /api/users/me", nil).Want(200, J{"guest": true, "displayName": "Gus"})
	guest.Connect()

	sb.WantProfiles(1)
	root.Call("GET /api/profiles", nil).Want(200, J{"total": 1})
	root.Call("GET /api/admin/stats", nil).Want(200, J{"users": 1, "sessions": 1})
	if listed := sb.Command("", "user", "list") + root.Call("GET /api/admin/audit", nil).Raw; strings.Contains(listed, guest.ID) {
		t.Errorf("the guest is in %s", listed)
	}
	target := J{"targetUserId": guest.ID}
	for route, body := range map[string]J{
		"GET " + guest.Profile():                             nil,
		"PATCH " + guest.Profile():                           {"password": harness.Password},
		"DELETE " + guest.Profile():                          nil,
		"GET /api/users/" + guest.ID:                         nil,
		"GET /api/users/" + guest.ID + "/signing-public-key": nil,
		"PUT /api/users/me/blocks/" + guest.ID:               nil,
		club.Route("PUT /members/" + guest.ID):               nil,
		club.Route("POST /moderation/ban"):                   target,
		club.Route("POST /moderation/mute"):                  target,
		club.Route("POST /transfer"):                         target,
	} {
		root.Call(route, harness.OrEmpty(body)).WantError(404, "NOT_FOUND")
	}
	root.Call("POST /api/permission-groups", J{"name": "guests", "profileIds": []string{guest.ID}}).WantError(400, "INVALID_REQUEST")
	sb.WantRefusal("there is no user", "", "user", "lock", guest.Name)
	sb.SignUp(guest.Name)
}

func TestGuestLeavesNoRowOnceTheSessionHasEnded(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	leaver, leaverOfAll, sleeper := sb.Guest("Lea"), sb.Guest("Al"), sb.Guest("Sly")
	cfg, err := config.Load(sb.Dir, sb.Environ)
	if err != nil {
		t.Fatal(err)
	}
	store, err := server.OpenStore(t.Context(), cfg, data.Options{})
	if err != nil {
		t.Fatal(err)
	}
	defer store.Close()
	wantGuests := func(want int) {
		t.Helper()
		if got, err := store.CountGuests(t.Context()); got != want || err != nil {
			t.Fatalf("%d guests are stored (%v), want %d", got, err, want)
		}
	}
	wantGuests(3)

	ws := leaver.Connect()
	leaver.LogOut()
	ws.WantClose(4401)
	leaverOfAll.Call("POST /api/auth/logout", J{"all": true}).Want(200)
	wantGuests(1)
	sb.Advance(24 * time.Hour)
	sleeper.WantSignedOut()
	sb.Sweep()
	wantGuests(0)
}

func TestGuestsAreOnOnlyWhileAnyoneCanRegisterUnlessTheOperatorSays(t *testing.T) {
	t.Parallel()
	harness.OnlyOnce(t)
	wantGuests := func(sb *harness.Switchboard, on bool) {
		t.Helper()
		sb.Call("GET /api/auth/status", nil).Want(200, J{"guest": on})
		if r := sb.Call("POST /api/auth/guest", nil); on {
			r.Want(200)
		} else {
			r.WantError(404, "METHOD_DISABLED")
		}
	}
	for settings, on := range map[string]bool{
		"REGISTRATION=closed":                    false,
		"SIGN_IN_PASSWORD=false":                 false,
		"SIGN_IN_GUEST=false":                    false,
		"REGISTRATION=closed SIGN_IN_GUEST=true": true,
	} {
		wantGuests(harness.Start(t, harness.Words(settings)...), on)
	}
	sb := harness.Start(t)
	wantGuests(sb, true)
	sb.SetUp().Call("PATCH /api/admin/settings", J{"registration": "closed"}).Want(200)
	wantGuests(sb, false)
}

func TestGuestsAreLimitedByAddressAndInAll(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t, "SIGN_IN_GUESTS_PER_ADDRESS=2", "SIGN_IN_MAX_GUESTS=5", "TRUSTED_PROXIES=127.0.0.1")
	from := func(address string) rig.Reply {
		return sb.Call("POST /api/auth/guest", nil, "X-Forwarded-For", address)
	}
	first := sb.SignedIn(from("192.0.2.1"))
	from("192.0.2.1").Want(200)
	from("192.0.2.1").WantError(429, "RATE_LIMITED")
	sb.SignUp("ada")

	crowd := harness.AtOnce(8, func(i int) rig.Reply { return from("198.51.100." + strconv.Itoa(i)) })
	sb.WantCounts(crowd, map[string]int{"200": 3, "RATE_LIMITED": 5})
	first.LogOut()
	from("192.0.2.2").Want(200)
	from("192.0.2.3").WantError(429, "RATE_LIMITED")
	sb.Advance(24 * time.Hour)
	from("192.0.2.1").Want(200)
}

func TestGuestWhoRenewsTheSessionKeepsTheTokenAndTheSocket(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	stayer, sleeper := sb.Guest("Stan"), sb.Guest("Sly")
	stayerWS, sleeperWS := stayer.Connect(), sleeper.Connect()
	sb.SignUp("ada").Call("POST /api/auth/guest/renew", nil).WantError(403, "FORBIDDEN")

	sb.Advance(23 * time.Hour)
	stayer.Call("POST /api/auth/guest/renew", nil).Want(200)
	sb.Advance(23 * time.Hour)
	sleeperWS.WantClose(4401)
	sleeper.Call("POST /api/auth/guest/renew", nil).WantError(401, "UNAUTHORIZED")
	sb.Sweep()
	stayer.Call("GET /api/users/me", nil).Want(200)
	stayerWS.Send(J{"type": "join_room", "room": "standup"})
	stayerWS.Want("room_peers")

	sb.Advance(time.Hour)
	stayerWS.WantClose(4401)
}

func TestRenewalCountsAsANewGuestFromItsAddress(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t, "SIGN_IN_GUESTS_PER_ADDRESS=2")
	sb.Clock.Stop()
	guest := sb.Guest("Gus")
	guest.Call("POST /api/auth/guest/renew", nil).Want(200)
	guest.Call("POST /api/auth/guest/renew", nil).WantError(429, "RATE_LIMITED")
	sb.Call("POST /api/auth/guest", nil).WantError(429, "RATE_LIMITED")
	guest.Call("GET /api/users/me", nil).Want(200)
}
