package tests

import (
	"maps"
	"strings"

	"switchboard/tests/rig"
)

const Password = "correct horse battery"

// A User is one session of an account.
type User struct {
	SB              *Switchboard
	ID, Name, Token string
}

// Call sends a request without a token, and checks the reply against the OpenAPI
// document. route is like "GET /api/health"; a whole URL picks the instance.
func (sb *Switchboard) Call(route string, body any, headers ...string) rig.Reply {
	sb.T.Helper()
	method, url, _ := strings.Cut(route, " ")
	if strings.HasPrefix(url, "/") {
		url = sb.URL() + url
	}
	reply := rig.Call(sb.T, method, url, body, headers...)
	sb.checkAgainstOpenAPI(reply)
	return reply
}

func (u *User) Call(route string, body any, headers ...string) rig.Reply {
	u.SB.T.Helper()
	return u.SB.Call(route, body, append(headers, "Authorization", "Bearer "+u.Token)...)
}

func (sb *Switchboard) SignUp(name string) *User {
	sb.T.Helper()
	r := sb.Call("POST /api/users/register", J{"username": name, "password": Password}).Want(201)
	return &User{SB: sb, ID: r.Str("id"), Name: name, Token: r.Str("token")}
}

// Again signs the same account in once more, as from another device.
func (u *User) Again() *User {
	u.SB.T.Helper()
	r := u.SB.Call("POST /api/users/login", J{"username": u.Name, "password": Password}).Want(200)
	return &User{SB: u.SB, ID: u.ID, Name: u.Name, Token: r.Str("token")}
}

func (u *User) LogOut() {
	u.SB.T.Helper()
	u.Call("POST /api/users/logout", nil).Want(200)
}

// Dial opens a socket on the next instance in turn, and does not identify.
func (sb *Switchboard) Dial(headers ...string) *rig.Socket {
	sb.T.Helper()
	ws := rig.Dial(sb.T, sb.NextURL(&sb.Sockets)+"/ws", headers...)
	ws.Check = sb.checkAgainstAsyncAPI
	return ws
}

// DialInstance is dial for a chosen instance.
func (sb *Switchboard) DialInstance(i int) *rig.Socket {
	sb.T.Helper()
	ws := rig.Dial(sb.T, sb.Instances[i].URL()+"/ws")
	ws.Check = sb.checkAgainstAsyncAPI
	return ws
}

// Connect opens a socket, identifies, and subscribes to the servers.
func (u *User) Connect(serverIDs ...string) *rig.Socket {
	u.SB.T.Helper()
	return u.ConnectAs(nil, serverIDs...)
}

// ConnectAs is connect with further fields for identify.
func (u *User) ConnectAs(fields J, serverIDs ...string) *rig.Socket {
	u.SB.T.Helper()
	identify := J{"type": "identify", "token": u.Token}
	maps.Copy(identify, fields)
	ws := u.SB.Dial()
	ws.Send(identify)
	ws.Want("identified", J{"oderId": u.ID})
	for _, id := range serverIDs {
		ws.Send(J{"type": "join_server", "serverId": id})
		ws.Await("server_users", J{"serverId": id})
	}
	return ws
}
