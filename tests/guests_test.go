package tests

import (
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"switchboard/data"
	"switchboard/server"
	"switchboard/server/config"
	"switchboard/tests/rig"
)

func (sb *switchboard) guest(displayName string) *user {
	sb.t.Helper()
	return sb.signedIn(sb.call("POST /api/auth/guest", J{"displayName": displayName}).Want(200))
}

// everyRoute lists the routes, like "GET /api/servers/{id}". The OpenAPI document is made from the route table.
func everyRoute() (routes []string) {
	for path, item := range published().Paths.Map() {
		for method := range item.Operations() {
			routes = append(routes, method+" "+path)
		}
	}
	slices.Sort(routes)
	return routes
}

var pathParameter = regexp.MustCompile(`\{\w+\}`)

func fillPath(route, value string) string { return pathParameter.ReplaceAllString(route, value) }

// guestRoutes are all that a guest's token is good for. The logouts come last.
var guestRoutes = []string{
	"GET /api/users/me", "GET /api/auth/me", "GET /api/auth/session", "GET /api/ice-servers",
	"POST /api/users/logout", "POST /api/auth/logout",
}

func TestGuestGetsNoMoreFromAnyRouteThanSomeoneWithoutAToken(t *testing.T) {
	t.Parallel()
	onlyOnce(t)
	for _, private := range []string{"false", "true"} {
		sb := start(t, "PRIVATE_INSTANCE="+private, "RATE_LIMIT_SCALE=100", openSignUp)
		club, guest := sb.setUp().createServer("Chess club"), sb.guest("Gus")
		refused := 0
		for _, route := range everyRoute() {
			if slices.Contains(guestRoutes, route) {
				continue
			}
			want, got := sb.call(fillPath(route, club.id), nil), guest.call(fillPath(route, club.id), nil)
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
			sb.guest("Gus").call(route, nil).Want(200)
		}
	}
}

func TestGuestIsInNoListAndCannotBeNamedInAnything(t *testing.T) {
	t.Parallel()
	sb := start(t)
	root := sb.setUp()
	club := root.createServer("Chess club")
	sb.call("POST /api/auth/guest", nil).Want(200, J{"guest": true, "displayName": "Guest", "refreshToken": nil, "user": J{"guest": true}})
	guest := sb.guest("Gus")
	guest.call("GET /api/users/me", nil).Want(200, J{"guest": true, "displayName": "Gus"})
	guest.connect()

	sb.wantProfiles(1)
	root.call("GET /api/profiles", nil).Want(200, J{"total": 1})
	root.call("GET /api/admin/stats", nil).Want(200, J{"users": 1, "sessions": 1})
	if listed := sb.command("", "user", "list") + root.call("GET /api/admin/audit", nil).Raw; strings.Contains(listed, guest.id) {
		t.Errorf("the guest is in %s", listed)
	}
	target := J{"targetUserId": guest.id}
	for route, body := range map[string]J{
		"GET " + guest.profile():                             nil,
		"PATCH " + guest.profile():                           {"password": password},
		"DELETE " + guest.profile():                          nil,
		"GET /api/users/" + guest.id:                         nil,
		"GET /api/users/" + guest.id + "/signing-public-key": nil,
		"PUT /api/users/me/blocks/" + guest.id:               nil,
		club.route("PUT /members/" + guest.id):               nil,
		club.route("POST /moderation/ban"):                   target,
		club.route("POST /moderation/mute"):                  target,
		club.route("POST /transfer"):                         target,
	} {
		root.call(route, orEmpty(body)).WantError(404, "NOT_FOUND")
	}
	root.call("POST /api/permission-groups", J{"name": "guests", "profileIds": []string{guest.id}}).WantError(400, "INVALID_REQUEST")
	sb.wantRefusal("there is no user", "", "user", "lock", guest.name)
	sb.signUp(guest.name)
}

func TestGuestLeavesNoRowOnceTheSessionHasEnded(t *testing.T) {
	t.Parallel()
	sb := start(t)
	leaver, leaverOfAll, sleeper := sb.guest("Lea"), sb.guest("Al"), sb.guest("Sly")
	cfg, err := config.Load(sb.dir, sb.environ)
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
		if got, err := store.CountGuests(t.Context(), 0); got != want || err != nil {
			t.Fatalf("%d guests are stored (%v), want %d", got, err, want)
		}
	}
	wantGuests(3)

	ws := leaver.connect()
	leaver.logOut()
	ws.WantClose(4401)
	leaverOfAll.call("POST /api/auth/logout", J{"all": true}).Want(200)
	wantGuests(1)
	sb.advance(24 * time.Hour)
	sleeper.wantSignedOut()
	sb.sweep()
	wantGuests(0)
}

func TestGuestsAreOnOnlyWhileAnyoneCanRegisterUnlessTheOperatorSays(t *testing.T) {
	t.Parallel()
	onlyOnce(t)
	wantGuests := func(sb *switchboard, on bool) {
		t.Helper()
		sb.call("GET /api/auth/status", nil).Want(200, J{"guest": on})
		if r := sb.call("POST /api/auth/guest", nil); on {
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
		wantGuests(start(t, words(settings)...), on)
	}
	sb := start(t)
	wantGuests(sb, true)
	sb.setUp().call("PATCH /api/admin/settings", J{"registration": "closed"}).Want(200)
	wantGuests(sb, false)
}

func TestGuestsAreLimitedByAddressAndInAll(t *testing.T) {
	t.Parallel()
	sb := start(t, "SIGN_IN_GUESTS_PER_ADDRESS=2", "SIGN_IN_MAX_GUESTS=5", "TRUSTED_PROXIES=127.0.0.1")
	from := func(address string) rig.Reply {
		return sb.call("POST /api/auth/guest", nil, "X-Forwarded-For", address)
	}
	first := sb.signedIn(from("192.0.2.1"))
	from("192.0.2.1").Want(200)
	from("192.0.2.1").WantError(429, "RATE_LIMITED")
	sb.signUp("ada")

	crowd := atOnce(8, func(i int) rig.Reply { return from("198.51.100." + strconv.Itoa(i)) })
	sb.wantCounts(crowd, map[string]int{"200": 3, "RATE_LIMITED": 5})
	first.logOut()
	from("192.0.2.2").Want(200)
	from("192.0.2.3").WantError(429, "RATE_LIMITED")
	sb.advance(24 * time.Hour)
	from("192.0.2.1").Want(200)
}
