package backend

import (
	"net/url"
	"strings"
	"testing"

	"switchboard/tests/harness"
	"switchboard/tests/rig"
)

// enterRoom opens a socket and joins a room with it.
func enterRoom(u *harness.User, room string) *rig.Socket {
	u.SB.T.Helper()
	ws := u.Connect()
	ws.Send(J{"type": "join_room", "room": room})
	ws.Want("room_peers")
	return ws
}

func TestBackendSendsToAUserAServerAChannelOrARoom(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t, harness.OpenSignUp)
	root := sb.SetUp()
	key, club := root.MakeKey("SEND_APP_MESSAGES", "ISSUE_SESSIONS"), root.CreateServer("Chess club")
	ada, ben := key.Issue(J{"userId": 42}), club.Admit("ben")
	club.Override(club.Text, J{"userId": ben.ID, "deny": harness.Words("viewChannel")})
	rootWS, benWS, laptop, phone := root.Connect(club.ID), ben.Connect(club.ID), ada.Connect(), enterRoom(ada, "lobby")
	send := func(message J) rig.Reply { return key.Call("POST /api/backend/messages", message) }
	next := func(ws *rig.Socket, want J) { t.Helper(); ws.Await("app_message").Has(want) }

	send(J{"userId": 42, "data": J{"text": "</script>"}}).Want(200, J{"online": true})
	next(laptop, J{"data": J{"text": "</script>"}})
	next(phone, J{"data": J{"text": "</script>"}})
	send(J{"userId": "nobody", "data": 1}).Want(200, J{"online": false})
	send(J{"room": "lobby", "data": "to the room"}).Want(200)
	next(phone, J{"room": "lobby", "data": "to the room"})
	send(J{"serverId": club.ID, "channelId": club.Text, "data": "to the channel"}).Want(200)
	next(rootWS, J{"serverId": club.ID, "channelId": club.Text, "data": "to the channel"})
	send(J{"serverId": strings.ToUpper(club.ID), "data": "to all"}).Want(200)
	next(rootWS, J{"serverId": club.ID, "data": "to all"})
	next(benWS, J{"data": "to all"})
	laptop.WantNothing()

	send(J{"serverId": "none", "data": 1}).WantError(404, "NOT_FOUND")
	send(J{"serverId": club.ID, "channelId": "none", "data": 1}).WantError(404, "NOT_FOUND")
	send(J{"userId": 42, "data": strings.Repeat("x", 64<<10)}).WantError(413, "TOO_LARGE")
	for _, bad := range []any{
		J{"data": 1}, J{"userId": 42}, J{"userId": 42, "room": "lobby", "data": 1}, J{"userId": 42, "channelId": club.Text, "data": 1},
		"{\"userId\": 42, \"data\": \"\xff\"}",
	} {
		key.Call("POST /api/backend/messages", bad).WantError(400, "INVALID_REQUEST")
	}

	// Nobody else can pass for the backend.
	benWS.Send(J{"type": "app_message", "targetUserId": ada.ID, "data": "forged"})
	benWS.Await("error")
	laptop.WantNothing()
}

func TestBackendSeesWhoIsOnlineAndInARoom(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t, harness.OpenSignUp)
	key := sb.SetUp().MakeKey("VIEW_PRESENCE", "ISSUE_SESSIONS")
	const room = "team/a b%ü"
	ada, guest := key.Issue(J{"userId": 42, "displayName": "Ada"}), sb.Guest("Gus")
	adaWS, guestWS := enterRoom(ada, room), enterRoom(guest, room)
	for range sb.Instances {
		key.Call("GET /api/backend/presence?userIds=42,%2043,", nil).
			Want(200, J{"users": []J{{"id": "42", "online": true}, {"id": "43", "online": false}}})
	}
	for range sb.Instances {
		peers := key.Call("GET /api/backend/rooms/"+url.PathEscape(room), nil).Want(200)
		if peers.Int("peers.#") != 2 || peers.Str(`peers.#(displayName=="Gus").connectionId`) != guestWS.ID {
			t.Errorf("the peers are %s", peers.Body)
		}
	}
	key.Call("GET /api/backend/rooms/empty", nil).Want(200, J{"peers": []J{}})
	key.Call("GET /api/backend/presence", nil).WantError(400, "INVALID_REQUEST")
	key.Call("GET /api/backend/presence?userIds="+strings.Repeat("a,", 1001), nil).WantError(400, "INVALID_REQUEST")

	adaWS.Close()
	rig.Eventually(t, "she is offline", func() bool {
		return key.Call("GET /api/backend/presence?userIds=42", nil).Matches(J{"users": []J{{"online": false}}})
	})
}

func TestSessionEntersOnlyTheRoomsThatTheAppGaveIt(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t, harness.AppTokens...)
	key, rooms := sb.SetUp().MakeKey("ISSUE_SESSIONS"), harness.Words("lobby team-*")
	renewable := key.Call("POST /api/backend/sessions", J{"userId": 42, "rooms": rooms, "tokenFormat": "jwt"}).Want(200)
	wantRooms := func(u *harness.User, allowed map[string]bool) {
		t.Helper()
		ws := u.Connect()
		defer ws.Close()
		for room, may := range allowed {
			if ws.Send(J{"type": "join_room", "room": room}); may {
				ws.Await("room_peers", J{"room": room})
			} else {
				ws.Await("error").Has(J{"errorCode": "FORBIDDEN"})
			}
		}
	}
	for _, u := range []*harness.User{
		key.Issue(J{"userId": 42, "rooms": rooms}),
		sb.SignedIn(sb.Refresh(renewable.Str("refreshToken"))),
		sb.SignedIn(trade(sb, appToken(sb, J{"rooms": rooms}))),
	} {
		wantRooms(u, map[string]bool{"lobby": true, "team-a": true, "lobby2": false, "team": false})
	}
	wantRooms(key.Issue(J{"userId": 42, "rooms": []string{}}), map[string]bool{"lobby": false})
	wantRooms(key.Issue(J{"userId": 42}), map[string]bool{"anything": true})
}
