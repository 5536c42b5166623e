package tests

import (
	"testing"
	"time"
)

func TestBansMutesAndBlocksOutlastTheAccountOfAnAppsUser(t *testing.T) {
	t.Parallel()
	sb := start(t)
	root := sb.setUp()
	key := root.makeKey("ISSUE_SESSIONS")
	club, cafe := root.createServer("Chess club"), root.createServer("Cafe")
	troll := key.issue(J{"userId": 42, "displayName": "Tom Troll"})
	troll.at(club, "POST /join", nil).Want(200)
	troll.at(cafe, "POST /join", nil).Want(200)
	club.moderate("ban", troll)
	cafe.moderate("mute", troll)
	root.call("PUT /api/users/me/blocks/42", nil).Want(200)

	troll.call("DELETE /api/users/me", nil).Want(200)
	sb.sweep()
	root.at(club, "GET /moderation/bans", nil).Want(200, J{"bans": []J{{"userId": "42", "displayName": ""}}})
	root.at(cafe, "GET /moderation/mutes", nil).Want(200, J{"mutes": []J{{"userId": "42", "username": "", "displayName": ""}}})
	root.call("GET /api/users/me/blocks", nil).Want(200, J{"blocks": []J{{"userId": "42", "username": "", "displayName": ""}}})

	troll = key.issue(J{"userId": 42})
	troll.at(club, "POST /join", nil).WantError(403, "BANNED")
	troll.at(cafe, "POST /join", nil).Want(200)
	rootSocket, trollSocket := root.connect(), troll.connect(cafe.id)
	trollSocket.Drain()
	trollSocket.Send(J{"type": "chat_message", "serverId": cafe.id, "message": "back again"})
	trollSocket.WantError("FORBIDDEN")
	trollSocket.Send(J{"type": "direct-message", "targetUserId": root.id, "message": "back again"})
	trollSocket.Drain()
	rootSocket.WantNothing()

	// Each can be lifted while there is no account.
	troll.call("DELETE /api/users/me", nil).Want(200)
	club.moderate("unban", troll)
	cafe.moderate("unmute", troll)
	root.call("DELETE /api/users/me/blocks/42", nil).Want(200)
	root.at(cafe, "GET /moderation/mutes", nil).Want(200, J{"mutes": []J{}})
	root.call("GET /api/users/me/blocks", nil).Want(200, J{"blocks": []J{}})
	key.issue(J{"userId": 42}).at(club, "POST /join", nil).Want(200)
}

func TestBanOutlastsTheAccountOfSomeoneWhoSignsInAtAProvider(t *testing.T) {
	v := startOIDC(t)
	root := v.sb.setUp()
	club := root.createServer("Chess club")
	troll := v.sb.signedIn(v.signInWith(J{"name": "Tom"}))
	troll.at(club, "POST /join", nil).Want(200)
	club.moderate("ban", troll)
	troll.call("DELETE /api/users/me", nil).Want(200)
	v.sb.sweep()

	v.sb.signedIn(v.signInWith(J{"name": "Tom"})).at(club, "POST /join", nil).WantError(403, "BANNED")
}

func TestBanOutlastsAnOrdinaryAccountThatABackendSignsIn(t *testing.T) {
	t.Parallel()
	sb := start(t)
	root := sb.setUp()
	club := root.createServer("Chess club")
	tom := club.admit("tom")
	key := root.makeKey("ISSUE_SESSIONS")
	club.moderate("ban", tom)
	key.issue(J{"userId": tom.id})
	sb.advance(91 * 24 * time.Hour) // the session and its audit entry expire
	sb.sweep()
	sb.signedIn(sb.call("POST /api/users/login", J{"username": "tom", "password": password})).call("DELETE /api/users/me", J{"password": password}).Want(200)

	key.issue(J{"userId": tom.id}).at(club, "POST /join", nil).WantError(403, "BANNED")
}

func TestBanGoesWithAnAccountWhoseIDCannotReturn(t *testing.T) {
	t.Parallel()
	sb := start(t)
	ada := sb.signUp("ada")
	club := ada.createServer("Chess club")
	troll := club.admit("tom")
	club.moderate("ban", troll)
	ada.call("PUT /api/users/me/blocks/"+troll.id, nil).Want(200)
	troll.call("DELETE /api/users/me", J{"password": password}).Want(200)

	ada.at(club, "GET /moderation/bans", nil).Want(200, J{"bans": []J{}})
	ada.call("GET /api/users/me/blocks", nil).Want(200, J{"blocks": []J{}})
}
