package tests

import (
	"maps"
	"strings"

	"switchboard/tests/rig"
)

const password = "correct horse battery"

// A user is one session of an account.
type user struct {
	sb              *switchboard
	id, name, token string
}

// call sends a request without a token, and checks the reply against the OpenAPI
// document. route is like "GET /api/health"; a whole URL picks the instance.
func (sb *switchboard) call(route string, body any, headers ...string) rig.Reply {
	sb.t.Helper()
	method, url, _ := strings.Cut(route, " ")
	if strings.HasPrefix(url, "/") {
		url = sb.url() + url
	}
	reply := rig.Call(sb.t, method, url, body, headers...)
	sb.checkAgainstOpenAPI(reply)
	return reply
}

func (u *user) call(route string, body any, headers ...string) rig.Reply {
	u.sb.t.Helper()
	return u.sb.call(route, body, append(headers, "Authorization", "Bearer "+u.token)...)
}

func (sb *switchboard) signUp(name string) *user {
	sb.t.Helper()
	r := sb.call("POST /api/users/register", J{"username": name, "password": password}).Want(201)
	return &user{sb: sb, id: r.Str("id"), name: name, token: r.Str("token")}
}

// again signs the same account in once more, as from another device.
func (u *user) again() *user {
	u.sb.t.Helper()
	r := u.sb.call("POST /api/users/login", J{"username": u.name, "password": password}).Want(200)
	return &user{sb: u.sb, id: u.id, name: u.name, token: r.Str("token")}
}

func (u *user) logOut() {
	u.sb.t.Helper()
	u.call("POST /api/users/logout", nil).Want(200)
}

// dial opens a socket on the next instance in turn, and does not identify.
func (sb *switchboard) dial(headers ...string) *rig.Socket {
	sb.t.Helper()
	ws := rig.Dial(sb.t, sb.next(&sb.sockets)+"/ws", headers...)
	ws.Check = sb.checkAgainstAsyncAPI
	return ws
}

// dialInstance is dial for a chosen instance.
func (sb *switchboard) dialInstance(i int) *rig.Socket {
	sb.t.Helper()
	ws := rig.Dial(sb.t, sb.instances[i].URL()+"/ws")
	ws.Check = sb.checkAgainstAsyncAPI
	return ws
}

// connect opens a socket, identifies, and subscribes to the servers.
func (u *user) connect(serverIDs ...string) *rig.Socket {
	u.sb.t.Helper()
	return u.connectAs(nil, serverIDs...)
}

// connectAs is connect with further fields for identify.
func (u *user) connectAs(fields J, serverIDs ...string) *rig.Socket {
	u.sb.t.Helper()
	identify := J{"type": "identify", "token": u.token}
	maps.Copy(identify, fields)
	ws := u.sb.dial()
	ws.Send(identify)
	ws.Want("identified", J{"oderId": u.id})
	for _, id := range serverIDs {
		ws.Send(J{"type": "join_server", "serverId": id})
		ws.Await("server_users", J{"serverId": id})
	}
	return ws
}
