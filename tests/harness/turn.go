package harness

import (
	"strings"
	"testing"

	"github.com/pion/stun/v4"

	"switchboard/media/turn/turntest"
	"switchboard/tests/rig"
)

func (u *User) ICEServers() rig.Reply {
	u.SB.T.Helper()
	return u.Call("GET /api/ice-servers", nil).Want(200)
}

// DialTURN connects to the server that one answer names, with the credentials of another.
func DialTURN(t *testing.T, server, credentials rig.Reply) *turntest.Client {
	t.Helper()
	return turntest.Dial(t, "udp", strings.TrimPrefix(server.Str("iceServers.0.urls.0"), "stun:"),
		credentials.Str("iceServers.1.username"), credentials.Str("iceServers.1.credential"))
}

func WantTURNCode(t *testing.T, got, want stun.ErrorCode) {
	t.Helper()
	if got != want {
		t.Fatalf("TURN answered with code %d, want %d", got, want)
	}
}
