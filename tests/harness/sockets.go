package harness

import (
	"maps"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/coder/websocket"

	"switchboard/tests/rig"
)

// Dial opens a socket on the next instance in turn, and does not identify.
func (sb *Switchboard) Dial(headers ...string) *rig.Socket {
	sb.T.Helper()
	ws := rig.Dial(sb.T, sb.NextURL(&sb.Sockets)+"/ws", headers...)
	ws.Check = sb.checkAgainstAsyncAPI
	return ws
}

// UseInstance makes the next socket, of any protocol, open on a chosen instance.
func (sb *Switchboard) UseInstance(i int) { sb.Sockets.Store(int64(i + len(sb.Instances) - 1)) }

// DialInstance is Dial for a chosen instance.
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

// ConnectAs is Connect with further fields for identify.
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

// Meet opens a socket and enters a room.
func (u *User) Meet(name string) *rig.Socket {
	u.SB.T.Helper()
	ws := u.Connect()
	ws.Send(JoinRoom(name))
	ws.Await("room_peers", J{"room": name})
	return ws
}

func DialTCP(t *testing.T, url string) net.Conn {
	t.Helper()
	conn, err := new(net.Dialer).DialContext(t.Context(), "tcp", strings.TrimPrefix(url, "http://"))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = conn.Close() })
	_ = conn.SetDeadline(time.Now().Add(2 * rig.Patience))
	return conn
}

// WantRefusedUpgrade fails the test unless the server answers an upgrade with this status.
func (sb *Switchboard) WantRefusedUpgrade(path string, status int) {
	sb.T.Helper()
	conn, response, err := websocket.Dial(sb.T.Context(), sb.URL()+path, nil)
	if err == nil {
		_ = conn.CloseNow()
	}
	if response == nil || response.StatusCode != status {
		sb.T.Fatalf("%s: got %v, want the status %d", path, err, status)
	}
}
