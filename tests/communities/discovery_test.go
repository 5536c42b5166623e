package communities

import (
	"fmt"
	"net/url"
	"slices"
	"testing"
	"time"

	"switchboard/tests/harness"
	"switchboard/tests/rig"
)

func wantServers(t *testing.T, r rig.Reply, names ...string) {
	t.Helper()
	var got []string
	for _, name := range r.Want(200).Get("servers.#.name").Array() {
		got = append(got, name.String())
	}
	if !slices.Equal(got, names) {
		t.Errorf("%s lists %q, want %q", r.Request.URL.RequestURI(), got, names)
	}
}

func TestSearchMatchesTextAsPeopleTypeIt(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	ada := sb.SignUp("ada")
	ada.CreateServer("Café Straße", J{"description": "Talk about ШАХМАТЫ", "tags": harness.Words("Games Français")})
	ada.CreateServer("100% cotton", J{"description": `snake_case and C:\dir`, "tags": harness.Words("game")})
	ada.CreateServer("Bobby'); DROP TABLE servers;--")
	ada.CreateServer("Café secret", J{"isPrivate": true, "tags": harness.Words("games")})

	for q, want := range map[string][]string{
		"CAFE\u0301":     {"Café Straße"},
		"strasse":        {"Café Straße"},
		" шахматы  café": {"Café Straße"},
		"FRANÇ":          {"Café Straße"},
		"game":           {"Café Straße", "100% cotton"},
		"%":              {"100% cotton"},
		"_":              {"100% cotton"},
		`\`:              {"100% cotton"},
		"'); drop":       {"Bobby'); DROP TABLE servers;--"},
		"café cotton":    nil,
		"secret":         nil,
	} {
		wantServers(t, sb.Call("GET /api/servers/search?q="+url.QueryEscape(q), nil).Want(200, J{"total": len(want)}), want...)
	}
	wantServers(t, sb.Call("GET /api/servers?q=game&limit=1&offset=1", nil).Want(200, J{"total": 2}), "100% cotton")
	wantServers(t, sb.Call("GET /api/servers?q=game&offset=2", nil).Want(200, J{"total": 2}))
	wantServers(t, sb.Call("GET /api/servers?tags=GAME", nil), "100% cotton")
	wantServers(t, sb.Call("GET /api/servers?tags=games,+fran%C3%A7ais&q=talk", nil), "Café Straße")
	wantServers(t, sb.Call("GET /api/servers?tags=games&tags=game", nil))
	sb.Call("GET /api/servers?q=%00", nil).WantError(400, "INVALID_REQUEST")
	sb.Call("GET /api/servers?limit=-1", nil).WantError(400, "INVALID_REQUEST")
}

func TestListingsFollowMembersAndHeartbeats(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	ada := sb.SignUp("ada")
	create := func(name string) *harness.Community {
		sb.Advance(time.Second)
		return ada.CreateServer(name)
	}
	old, big, young := create("old"), create("big"), create("young")
	big.Admit("ben")
	ada.CreateServer("hidden", J{"isPrivate": true}).Admit("cy")

	wantServers(t, sb.Call("GET /api/servers/featured", nil), "big", "young", "old")
	wantServers(t, sb.Call("GET /api/servers/trending", nil), "young", "big", "old")
	sb.Advance(time.Second)
	ada.At(old, "POST /heartbeat", nil).Want(200)
	wantServers(t, sb.Call("GET /api/servers/featured", nil), "big", "old", "young")
	wantServers(t, sb.Call("GET /api/servers/trending?limit=2", nil), "old", "young")

	wantServers(t, sb.Call("GET /api/servers?limit=2", nil).Want(200, J{"total": 3}), "big", "old")
	wantServers(t, sb.Call("GET /api/servers?limit=2&offset=2", nil).Want(200, J{"total": 3}), "young")
	wantServers(t, sb.Call("GET /api/servers?offset=9", nil).Want(200, J{"total": 3}))
	wantServers(t, ada.Call("GET /api/users/me/servers?offset=2", nil), "young", "hidden")

	ada.At(old, "PUT", J{"isPrivate": true}).Want(200)
	ada.At(young, "PUT", J{"name": "renamed"}).Want(200)
	wantServers(t, sb.Call("GET /api/servers/trending", nil), "renamed", "big")
	wantServers(t, sb.Call("GET /api/servers?q=young", nil))
}

func TestListingsHaveADefaultAndAGreatestLength(t *testing.T) {
	t.Parallel()
	harness.OnlyOnce(t)
	sb := harness.Start(t, "RATE_LIMIT_SCALE=2")
	ada := sb.SignUp("ada")
	for i := range 101 {
		ada.CreateServer(fmt.Sprint(i))
	}
	for query, want := range map[string]int64{
		"featured": 12, "featured?limit=1": 1, "trending": 12, "trending?limit=500": 50, "search": 100, "search?limit=500": 100,
	} {
		if got := sb.Call("GET /api/servers/"+query, nil).Want(200).Int("servers.#"); got != want {
			t.Errorf("%s lists %d servers, want %d", query, got, want)
		}
	}
}

func TestPrivateInstanceShowsServersOnlyWithAToken(t *testing.T) {
	t.Parallel()
	harness.OnlyOnce(t)
	sb := harness.Start(t, "PRIVATE_INSTANCE=true", harness.OpenSignUp)
	club := sb.SignUp("ada").CreateServer("Chess club")
	for _, route := range []string{
		"GET /api/servers", "GET /api/servers/search", "GET /api/servers/featured", "GET /api/servers/trending",
		club.Route("GET"), club.Route("GET /plugins"), "GET /api/invites/" + club.Invite(nil),
	} {
		sb.Call(route, nil).WantError(401, "UNAUTHORIZED")
		club.Owner.Call(route, nil).Want(200)
	}
}
