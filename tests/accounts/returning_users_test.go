package accounts

import (
	"testing"
	"time"

	"switchboard/tests/harness"
)

func TestBansMutesAndBlocksOutlastTheAccountOfAnAppsUser(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	root := sb.SetUp()
	key := root.MakeKey("ISSUE_SESSIONS")
	club, cafe := root.CreateServer("Chess club"), root.CreateServer("Cafe")
	troll := key.Issue(J{"userId": 42, "displayName": "Tom Troll"})
	troll.At(club, "POST /join", nil).Want(200)
	troll.At(cafe, "POST /join", nil).Want(200)
	club.Moderate("ban", troll)
	cafe.Moderate("mute", troll)
	root.Call("PUT /api/users/me/blocks/42", nil).Want(200)

	troll.Call("DELETE /api/users/me", nil).Want(200)
	sb.Sweep()
	root.At(club, "GET /moderation/bans", nil).Want(200, J{"bans": []J{{"userId": "42", "displayName": ""}}})
	root.At(cafe, "GET /moderation/mutes", nil).Want(200, J{"mutes": []J{{"userId": "42", "username": "", "displayName": ""}}})
	root.Call("GET /api/users/me/blocks", nil).Want(200, J{"blocks": []J{{"userId": "42", "username": "", "displayName": ""}}})

	troll = key.Issue(J{"userId": 42})
	troll.At(club, "POST /join", nil).WantError(403, "BANNED")
	troll.At(cafe, "POST /join", nil).Want(200)
	rootSocket, trollSocket := root.Connect(), troll.Connect(cafe.ID)
	trollSocket.Drain()
	trollSocket.Send(J{"type": "chat_message", "serverId": cafe.ID, "message": "back again"})
	trollSocket.WantError("FORBIDDEN")
	trollSocket.Send(J{"type": "direct-message", "targetUserId": root.ID, "message": "back again"})
	trollSocket.Drain()
	rootSocket.WantNothing()

	// Each can be lifted while there is no account.
	troll.Call("DELETE /api/users/me", nil).Want(200)
	club.Moderate("unban", troll)
	cafe.Moderate("unmute", troll)
	root.Call("DELETE /api/users/me/blocks/42", nil).Want(200)
	root.At(cafe, "GET /moderation/mutes", nil).Want(200, J{"mutes": []J{}})
	root.Call("GET /api/users/me/blocks", nil).Want(200, J{"blocks": []J{}})
	key.Issue(J{"userId": 42}).At(club, "POST /join", nil).Want(200)
}

func TestBanOutlastsTheAccountOfSomeoneWhoSignsInAtAProvider(t *testing.T) {
	v := startOIDC(t)
	root := v.sb.SetUp()
	club := root.CreateServer("Chess club")
	troll := v.sb.SignedIn(v.signInWith(J{"name": "Tom"}))
	troll.At(club, "POST /join", nil).Want(200)
	club.Moderate("ban", troll)
	troll.Call("DELETE /api/users/me", nil).Want(200)
	v.sb.Sweep()

	v.sb.SignedIn(v.signInWith(J{"name": "Tom"})).At(club, "POST /join", nil).WantError(403, "BANNED")
}

func TestBanOutlastsAnOrdinaryAccountThatABackendSignsIn(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	root := sb.SetUp()
	club := root.CreateServer("Chess club")
	tom := club.Admit("tom")
	key := root.MakeKey("ISSUE_SESSIONS")
	club.Moderate("ban", tom)
	key.Issue(J{"userId": tom.ID})
	sb.Advance(91 * 24 * time.Hour) // the session and its audit entry expire
	sb.Sweep()
	sb.SignedIn(sb.Call("POST /api/users/login", J{"username": "tom", "password": harness.Password})).Call("DELETE /api/users/me", J{"password": harness.Password}).Want(200)

	key.Issue(J{"userId": tom.ID}).At(club, "POST /join", nil).WantError(403, "BANNED")
}

func TestBanGoesWithAnAccountWhoseIDCannotReturn(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	ada := sb.SignUp("ada")
	club := ada.CreateServer("Chess club")
	troll := club.Admit("tom")
	club.Moderate("ban", troll)
	ada.Call("PUT /api/users/me/blocks/"+troll.ID, nil).Want(200)
	troll.Call("DELETE /api/users/me", J{"password": harness.Password}).Want(200)

	ada.At(club, "GET /moderation/bans", nil).Want(200, J{"bans": []J{}})
	ada.Call("GET /api/users/me/blocks", nil).Want(200, J{"blocks": []J{}})
}
