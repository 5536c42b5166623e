package tests

import (
	"net/url"
	"strings"
	"testing"

	"switchboard/tests/rig"
)

// inRoom opens a socket and joins a room with it.
func (u *user) inRoom(room string) *rig.Socket {
	u.sb.t.Helper()
	ws := u.connect()
	ws.Send(J{"type": "join_room", "room": room})
	ws.Want("room_peers")
	return ws
}

func TestBackendSendsToAUserAServerAChannelOrARoom(t *testing.T) {
	t.Parallel()
	sb := start(t, openSignUp)
	root := sb.setUp()
	key, club := root.makeKey("SEND_APP_MESSAGES", "ISSUE_SESSIONS"), root.createServer("Chess club")
	ada, ben := key.issue(J{"userId": 42}), club.admit("ben")
	club.override(club.text, J{"userId": ben.id, "deny": words("viewChannel")})
	rootWS, benWS, laptop, phone := root.connect(club.id), ben.connect(club.id), ada.connect(), ada.inRoom("lobby")
	send := func(message J) rig.Reply { return key.call("POST /api/backend/messages", message) }
	next := func(ws *rig.Socket, want J) { t.Helper(); ws.Await("app_message").Has(want) }

	send(J{"userId": 42, "data": J{"text": "</script>"}}).Want(200, J{"online": true})
	next(laptop, J{"data": J{"text": "</script>"}})
	next(phone, J{"data": J{"text": "</script>"}})
	send(J{"userId": "nobody", "data": 1}).Want(200, J{"online": false})
	send(J{"room": "lobby", "data": "to the room"}).Want(200)
	next(phone, J{"room": "lobby", "data": "to the room"})
	send(J{"serverId": club.id, "channelId": club.text, "data": "to the channel"}).Want(200)
	next(rootWS, J{"serverId": club.id, "channelId": club.text, "data": "to the channel"})
	send(J{"serverId": strings.ToUpper(club.id), "data": "to all"}).Want(200)
	next(rootWS, J{"serverId": club.id, "data": "to all"})
	next(benWS, J{"data": "to all"})
	laptop.WantNothing()

	send(J{"serverId": "none", "data": 1}).WantError(404, "NOT_FOUND")
	send(J{"serverId": club.id, "channelId": "none", "data": 1}).WantError(404, "NOT_FOUND")
	send(J{"userId": 42, "data": strings.Repeat("x", 64<<10)}).WantError(413, "TOO_LARGE")
	for _, bad := range []any{
		J{"data": 1}, J{"userId": 42}, J{"userId": 42, "room": "lobby", "data": 1}, J{"userId": 42, "channelId": club.text, "data": 1},
		"{\"userId\": 42, \"data\": \"\xff\"}",
	} {
		key.call("POST /api/backend/messages", bad).WantError(400, "INVALID_REQUEST")
	}

	// Nobody else can pass for the backend.
	benWS.Send(J{"type": "app_message", "targetUserId": ada.id, "data": "forged"})
	benWS.Await("error")
	laptop.WantNothing()
}

func TestBackendSeesWhoIsOnlineAndInARoom(t *testing.T) {
	t.Parallel()
	sb := start(t, openSignUp)
	key := sb.setUp().makeKey("VIEW_PRESENCE", "ISSUE_SESSIONS")
	const room = "team/a b%ü"
	ada, guest := key.issue(J{"userId": 42, "displayName": "Ada"}), sb.guest("Gus")
	adaWS, guestWS := ada.inRoom(room), guest.inRoom(room)
	for range sb.instances {
		key.call("GET /api/backend/presence?userIds=42,%2043,", nil).
			Want(200, J{"users": []J{{"id": "42", "online": true}, {"id": "43", "online": false}}})
	}
	for range sb.instances {
		peers := key.call("GET /api/backend/rooms/"+url.PathEscape(room), nil).Want(200)
		if peers.Int("peers.#") != 2 || peers.Str(`peers.#(displayName=="Gus").connectionId`) != guestWS.ID {
			t.Errorf("the peers are %s", peers.Body)
		}
	}
	key.call("GET /api/backend/rooms/empty", nil).Want(200, J{"peers": []J{}})
	key.call("GET /api/backend/presence", nil).WantError(400, "INVALID_REQUEST")
	key.call("GET /api/backend/presence?userIds="+strings.Repeat("a,", 1001), nil).WantError(400, "INVALID_REQUEST")

	adaWS.Close()
	rig.Eventually(t, "she is offline", func() bool {
		return key.call("GET /api/backend/presence?userIds=42", nil).Matches(J{"users": []J{{"online": false}}})
	})
}

func TestSessionEntersOnlyTheRoomsThatTheAppGaveIt(t *testing.T) {
	t.Parallel()
	sb := start(t, appTokens...)
	key, rooms := sb.setUp().makeKey("ISSUE_SESSIONS"), words("lobby team-*")
	renewable := key.call("POST /api/backend/sessions", J{"userId": 42, "rooms": rooms, "tokenFormat": "jwt"}).Want(200)
	wantRooms := func(u *user, allowed map[string]bool) {
		t.Helper()
		ws := u.connect()
		defer ws.Close()
		for room, may := range allowed {
			if ws.Send(J{"type": "join_room", "room": room}); may {
				ws.Await("room_peers", J{"room": room})
			} else {
				ws.Await("error").Has(J{"errorCode": "FORBIDDEN"})
			}
		}
	}
	for _, u := range []*user{
		key.issue(J{"userId": 42, "rooms": rooms}),
		sb.signedIn(sb.refresh(renewable.Str("refreshToken"))),
		sb.signedIn(sb.trade(sb.appToken(J{"rooms": rooms}))),
	} {
		wantRooms(u, map[string]bool{"lobby": true, "team-a": true, "lobby2": false, "team": false})
	}
	wantRooms(key.issue(J{"userId": 42, "rooms": []string{}}), map[string]bool{"lobby": false})
	wantRooms(key.issue(J{"userId": 42}), map[string]bool{"anything": true})
}
