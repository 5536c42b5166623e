package tests

import (
	"slices"
	"testing"
	"time"

	"switchboard/tests/rig"
)

func TestEveryMethodEndsInTheSameKindOfSession(t *testing.T) {
	t.Parallel()
	providers, settings := newProviders(t), household
	for _, p := range providers {
		settings = slices.Concat(settings, p.settings)
	}
	sb := start(t, append(settings, openSignUp)...)
	root, club := sb.setUp(), sb.signUp("host").createServer("club")
	root.addProfile(J{"name": "kid", "password": password, "pin": "1234", "roster": true})
	nodeToken := root.call("POST /api/provision", J{"mac": "0a1b2c3d4e0f"}).Want(201).Str("nodeToken")

	sessions := map[string]*user{"setup": root}
	for method, r := range map[string]rig.Reply{
		"register": sb.call("POST /api/users/register", J{"username": "new", "password": password}),
		"password": sb.call("POST /api/auth/login", J{"username": "kid", "password": password}),
		"jwt":      sb.refresh((&user{sb: sb, name: "kid"}).loginForJWT().Str("refreshToken")),
		"admin":    sb.call("POST /api/auth/admin/login", J{"username": "root", "password": password}),
		"pin":      sb.tryPIN("kid", "1234"),
		"roster":   sb.call("POST /api/auth/user/login", J{"displayName": "kid"}),
		"node":     sb.call("POST /api/auth/node/login", J{"mac": "0a1b2c3d4e0f", "token": nodeToken}),
	} {
		sessions[method] = sb.signedIn(r)
	}
	v := sb.visitor()
	v.call("POST /api/auth/login", J{"pin": "2468"}).Want(200)
	sessions["install pin"] = &user{sb: sb, id: root.id, token: v.cookies["switchboard_session"].Value}
	for _, p := range providers {
		sessions[p.name] = sb.signedIn(v.call(getRoute(p.depart(v)), nil))
	}

	for method, u := range sessions {
		t.Log("signed in by", method)
		u.at(club, "POST /join", nil).Want(200)
		ws := u.connect(club.id)
		u.call("POST /api/auth/logout", nil).Want(200)
		ws.Await("auth_error", J{"code": "SESSION_ENDED"})
		ws.WantClose(4401)
		u.wantSignedOut()
	}
}

func TestSocketTakesTheCookieOnlyFromItsOwnOrigin(t *testing.T) {
	t.Parallel()
	sb := start(t, append(household, "PUBLIC_URL=http://home.example")...)
	root, v := sb.setUp(), sb.visitor()
	v.call("POST /api/auth/login", J{"pin": "2468"}).Want(200)

	foreign := sb.dial("Cookie", v.header(), "Origin", "http://home.example:8080")
	foreign.Send(J{"type": "identify"})
	foreign.Want("auth_error", J{"code": "MISSING_TOKEN"})
	own := sb.dial("Cookie", v.header(), "Origin", "http://home.example")
	own.Send(J{"type": "identify"})
	own.Want("identified", J{"oderId": root.id})
}

func TestLockingByRouteOrCommandClosesTheSocket(t *testing.T) {
	t.Parallel()
	sb := start(t)
	root, ada, ben := sb.setUp(), sb.signUp("ada"), sb.signUp("ben")
	sockets := []*rig.Socket{ada.connect(), ben.connect()}
	stats := root.call("GET "+sb.instances[0].URL()+"/api/admin/stats", nil).Want(200, J{"users": 3, "lockedUsers": 0})
	if got, want := stats.Int("sockets"), int64(2/len(sb.instances)); got != want {
		t.Errorf("the instance counts %d sockets, want %d", got, want)
	}
	root.call("PATCH "+ada.profile(), J{"locked": true}).Want(200)
	_ = sockets[0].TrySend(J{"type": "keepalive"}) // too late: the route has closed the socket before answering
	sockets[0].Want("auth_error", J{"code": "SESSION_ENDED"})
	sockets[0].WantClose(4401)

	sb.command("", "user", "lock", "ben")
	locked := time.Now()
	sockets[1].Want("auth_error", J{"code": "SESSION_ENDED"})
	sockets[1].WantClose(4401)
	if took := time.Since(locked); took > 5*time.Second {
		t.Errorf("the command took %v to reach the socket, where the manual promises five seconds", took)
	}
}
