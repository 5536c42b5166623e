package accounts

import (
	"slices"
	"testing"
	"time"

	"switchboard/tests/harness"
	"switchboard/tests/rig"
)

func TestEveryMethodEndsInTheSameKindOfSession(t *testing.T) {
	t.Parallel()
	providers, settings := newProviders(t), harness.Household
	for _, p := range providers {
		settings = slices.Concat(settings, p.settings)
	}
	sb := harness.Start(t, append(settings, harness.OpenSignUp)...)
	root, club := sb.SetUp(), sb.SignUp("host").CreateServer("club")
	root.AddProfile(J{"name": "kid", "password": harness.Password, "pin": "1234", "roster": true})
	nodeToken := root.Call("POST /api/provision", J{"mac": "0a1b2c3d4e0f"}).Want(201).Str("nodeToken")

	sessions := map[string]*harness.User{"setup": root}
	for method, r := range map[string]rig.Reply{
		"register": sb.Call("POST /api/users/register", J{"username": "new", "password": harness.Password}),
		"password": sb.Call("POST /api/auth/login", J{"username": "kid", "password": harness.Password}),
		"jwt":      sb.Refresh(loginForJWT((&harness.User{SB: sb, Name: "kid"})).Str("refreshToken")),
		"admin":    sb.Call("POST /api/auth/admin/login", J{"username": "root", "password": harness.Password}),
		"pin":      tryPIN(sb, "kid", "1234"),
		"roster":   sb.Call("POST /api/auth/user/login", J{"displayName": "kid"}),
		"node":     sb.Call("POST /api/auth/node/login", J{"mac": "0a1b2c3d4e0f", "token": nodeToken}),
	} {
		sessions[method] = sb.SignedIn(r)
	}
	v := newVisitor(sb)
	v.call("POST /api/auth/login", J{"pin": "2468"}).Want(200)
	sessions["install pin"] = &harness.User{SB: sb, ID: root.ID, Token: v.cookies["switchboard_session"].Value}
	for _, p := range providers {
		sessions[p.name] = sb.SignedIn(v.call(getRoute(p.depart(v)), nil))
	}

	for method, u := range sessions {
		t.Log("signed in by", method)
		u.At(club, "POST /join", nil).Want(200)
		ws := u.Connect(club.ID)
		u.Call("POST /api/auth/logout", nil).Want(200)
		ws.Await("auth_error", J{"code": "SESSION_ENDED"})
		ws.WantClose(4401)
		u.WantSignedOut()
	}
}

func TestSocketTakesTheCookieOnlyFromItsOwnOrigin(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t, append(harness.Household, "PUBLIC_URL=http://home.example")...)
	root, v := sb.SetUp(), newVisitor(sb)
	v.call("POST /api/auth/login", J{"pin": "2468"}).Want(200)

	foreign := sb.Dial("Cookie", v.header(), "Origin", "http://home.example:8080")
	foreign.Send(J{"type": "identify"})
	foreign.Want("auth_error", J{"code": "MISSING_TOKEN"})
	own := sb.Dial("Cookie", v.header(), "Origin", "http://home.example")
	own.Send(J{"type": "identify"})
	own.Want("identified", J{"oderId": root.ID})
}

func TestLockingByRouteOrCommandClosesTheSocket(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	root, ada, ben := sb.SetUp(), sb.SignUp("ada"), sb.SignUp("ben")
	sockets := []*rig.Socket{ada.Connect(), ben.Connect()}
	stats := root.Call("GET "+sb.Instances[0].URL()+"/api/admin/stats", nil).Want(200, J{"users": 3, "lockedUsers": 0})
	if got, want := stats.Int("sockets"), int64(2/len(sb.Instances)); got != want {
		t.Errorf("the instance counts %d sockets, want %d", got, want)
	}
	root.Call("PATCH "+ada.Profile(), J{"locked": true}).Want(200)
	_ = sockets[0].TrySend(J{"type": "keepalive"}) // too late: the route has closed the socket before answering
	sockets[0].Want("auth_error", J{"code": "SESSION_ENDED"})
	sockets[0].WantClose(4401)

	sb.Command("", "user", "lock", "ben")
	locked := time.Now()
	sockets[1].Want("auth_error", J{"code": "SESSION_ENDED"})
	sockets[1].WantClose(4401)
	if took := time.Since(locked); took > 5*time.Second {
		t.Errorf("the command took %v to reach the socket, where the manual promises five seconds", took)
	}
}
