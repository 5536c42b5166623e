package sockets

import (
	"bufio"
	"fmt"
	"strings"
	"testing"
	"time"

	"switchboard/tests/harness"
	"switchboard/tests/rig"
)

func TestNothingHappensBeforeIdentify(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	ada, ben := sb.SignUp("ada"), sb.SignUp("ben")
	benWS, ws := ben.Connect(), sb.Dial()
	ws.Send(J{"type": "offer", "targetUserId": ben.ID, "sdp": "early", "requestId": 7})
	ws.Want("auth_required", J{"requestId": 7})

	ws.Send(J{"type": "identify", "token": ada.Token, "oderId": ada.ID, "requestId": "r"})
	ws.Send(J{"type": "offer", "targetUserId": ben.ID, "sdp": "in time"})
	ws.Want("identified", J{"oderId": ada.ID, "connectionId": ws.ID, "requestId": "r"})
	benWS.Want("offer", J{"sdp": "in time"})
}

func TestBadCredentialsCloseTheSocket(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	ada, ben := sb.SignUp("ada"), sb.SignUp("ben")
	for code, identify := range map[string]J{
		"MISSING_TOKEN":    {"type": "identify", "oderId": ada.ID},
		"INVALID_TOKEN":    {"type": "identify", "token": strings.Repeat("0", 64)},
		"USER_ID_MISMATCH": {"type": "identify", "token": ada.Token, "oderId": ben.ID},
	} {
		ws := sb.Dial()
		ws.Send(identify)
		ws.Want("auth_error", J{"code": code})
		ws.WantClose(4401)
	}
	ws := ada.Connect()
	ws.Send(J{"type": "identify", "token": ben.Token})
	ws.Want("auth_error", J{"code": "USER_ID_MISMATCH"})
	ws.WantClose(4401)
}

func TestTokenMayComeWithTheURL(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	ada := sb.SignUp("ada")
	ws := rig.Dial(t, sb.URL()+"/?token="+ada.Token)
	ws.Send(J{"type": "keepalive"})
	ws.Want("auth_required")
	ws.Send(J{"type": "identify"})
	ws.Want("identified", J{"oderId": ada.ID})
}

func TestIdentifySentWithTheHandshakeIsNotLost(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	identify := fmt.Sprintf(`{"type":"identify","token":%q}`, sb.SignUp("ada").Token)
	conn := harness.DialTCP(t, sb.URL())
	frame := append([]byte{0x81, 0x80 | byte(len(identify)), 0, 0, 0, 0}, identify...) // masked with zeros
	_, _ = conn.Write(append([]byte("GET /ws HTTP/1.1\r\nHost: localhost\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n"+
		"Sec-WebSocket-Version: 13\r\nSec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\n\r\n"), frame...))
	for reader := bufio.NewReader(conn); ; {
		if got, err := reader.ReadString('}'); err != nil {
			t.Fatal(err)
		} else if strings.Contains(got, `"identified"`) {
			return
		}
	}
}

func TestSocketThatNeverIdentifiesIsClosed(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	stranger, known := sb.Dial(), sb.SignUp("ada").Connect()
	sb.Advance(10 * time.Second)
	stranger.WantClose(4408)
	known.WantNothing()
}

func TestSocketsAreCounted(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t, "RATE_LIMIT_SCALE=0.1") // 3 for a user
	ada := sb.SignUp("ada")
	first := ada.ConnectAs(J{"clientInstanceId": "tab"})
	ada.Connect()
	ada.Connect()
	surplus := sb.Dial()
	surplus.Send(J{"type": "identify", "token": ada.Token})
	surplus.WantClose(4429)

	ada.ConnectAs(J{"clientInstanceId": "tab"}) // a client that comes back takes its own place
	first.WantClose(4409)
}

func TestStrangersAreCountedByAddress(t *testing.T) {
	t.Parallel()
	sb := harness.StartOne(t, "RATE_LIMIT_SCALE=0.002") // 2 for an address
	ada := sb.SignUp("ada")
	first := sb.Dial()
	sb.Dial()
	if _, _, err := rig.DialRaw(t, sb.URL()).Read(t.Context()); !strings.Contains(fmt.Sprint(err), "4429") {
		t.Fatalf("the third stranger got %v", err)
	}
	first.Send(J{"type": "identify", "token": ada.Token})
	first.Want("identified")
	sb.Dial()
}

func TestEveryWayToEndASessionClosesItsSocket(t *testing.T) {
	t.Parallel()
	for name, end := range map[string]func(ada, other *harness.User){
		"logout":     func(ada, _ *harness.User) { ada.LogOut() },
		"logout all": func(_, other *harness.User) { other.Call("POST /api/users/logout", J{"all": true}).Want(200) },
		"revocation": func(_, other *harness.User) {
			id := other.Call("GET /api/users/me/sessions", nil).Str("sessions.#(current==false).id")
			other.Call("DELETE /api/users/me/sessions/"+id, nil).Want(200)
		},
		"new password": func(_, other *harness.User) {
			other.Call("POST /api/users/me/password", J{"currentPassword": harness.Password, "newPassword": "another password"}).Want(200)
		},
		"deletion": func(_, other *harness.User) {
			other.Call("DELETE /api/users/me", J{"password": harness.Password}).Want(200)
		},
		"expiry": func(ada, _ *harness.User) { ada.SB.Advance(13 * time.Hour) },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			sb := harness.Start(t)
			ada := sb.SignUp("ada")
			sb.Advance(12 * time.Hour)
			ben := sb.SignUp("ben")
			adaWS, benWS := ada.Connect(), ben.Connect()

			end(ada, ada.Again())
			_ = adaWS.TrySend(J{"type": "offer", "targetUserId": ben.ID})
			adaWS.Want("auth_error", J{"code": "SESSION_ENDED"})
			adaWS.WantClose(4401)
			benWS.WantNothing()
		})
	}
}

func TestIdleSocketClosesWhenItsSessionExpires(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	ws := sb.SignUp("ada").Connect()
	sb.Advance(24 * time.Hour)
	ws.Want("auth_error", J{"code": "SESSION_ENDED"})
	ws.WantClose(4401)
}

func TestIdentifyAgainMovesTheSocketToTheNewToken(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	old := sb.SignUp("ada")
	fresh := old.Again()
	ws := old.Connect()
	ws.Send(J{"type": "identify", "token": fresh.Token})
	ws.Want("identified")
	old.LogOut()
	ws.WantNothing()
	fresh.LogOut()
	ws.WantClose(4401)
}

func TestStopTellsSocketsToComeBack(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	ada := sb.SignUp("ada")
	club := ada.CreateServer("Chess club")
	ws := ada.Connect(club.ID)
	sb.Restart()
	ws.WantClose(1012)
	ada.Connect(club.ID)
}
