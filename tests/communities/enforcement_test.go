package communities

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/uuid"

	"switchboard/tests/harness"
	"switchboard/tests/rig"
)

// wantNoneBefore reads as far as a marker, and fails on any message of these kinds on the way.
func wantNoneBefore(t *testing.T, ws *rig.Socket, marker J, kinds ...string) {
	t.Helper()
	for {
		message, open := ws.Next()
		switch {
		case !open:
			t.Fatalf("the socket closed before %v", marker)
		case message.Matches(marker):
			return
		case slices.Contains(kinds, message.Str("type")):
			t.Errorf("got %s", message.Raw)
		}
	}
}

// settle waits for the sockets to hear of a marker. By then every earlier
// change binds them, on whichever instance they are.
func settle(c *harness.Community, sockets ...*rig.Socket) {
	c.Owner.SB.T.Helper()
	marker := mark(c)
	for _, ws := range sockets {
		ws.Await("member_removed", marker)
	}
}

// mark has a new user come and go, and returns the pattern of that announcement.
// A server_updated would not do: an earlier one can already show the latest state.
func mark(c *harness.Community) J {
	c.Owner.SB.T.Helper()
	visitor := c.Admit(uuid.NewString())
	visitor.At(c, "POST /leave", nil).Want(200)
	return J{"type": "member_removed", "oderId": visitor.ID}
}

func TestRemovalBindsEverySocketBeforeItIsAnswered(t *testing.T) {
	t.Parallel()
	sb := harness.StartOne(t)
	club := sb.SignUp("ada").CreateServer("Chess club")
	adaWS := club.Owner.Connect(club.ID)

	for action, reason := range map[string]string{"kick": "kicked", "ban": "banned", "leave": "left"} {
		ben := club.Admit(action)
		phone, laptop := ben.Connect(club.ID), ben.Again().Connect(club.ID)
		if action == "leave" {
			ben.At(club, "POST /leave", nil).Want(200)
		} else {
			club.Moderate(action, ben)
		}
		adaWS.Send(club.Chat(club.Text, "after"))
		news := J{"type": "member_removed", "serverId": club.ID, "oderId": ben.ID, "reason": reason}
		seenByAda := adaWS.Drain()
		harness.WantAmong(t, seenByAda, news, 1)
		harness.WantAmong(t, seenByAda, J{"type": "user_left", "oderId": ben.ID}, 1)

		for _, ws := range []*rig.Socket{phone, laptop} {
			seen := ws.Drain()
			harness.WantAmong(t, seen, news, 1)
			harness.WantAmong(t, seen, J{"type": "chat_message"}, 0)
			ws.Send(club.Chat(club.Text, "let me back"))
			ws.WantError("NOT_MEMBER")
			ws.Send(J{"type": "offer", "targetUserId": club.Owner.ID, "serverId": club.ID})
			ws.WantError("NOT_MEMBER")
		}
		adaWS.WantNothing()
	}
}

func TestKickedOrBannedClientStaysOutWhenItReconnects(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	club := sb.SignUp("ada").CreateServer("Chess club")
	kicked, banned := sb.SignUp("kicked"), sb.SignUp("banned")
	sockets := map[*harness.User]*rig.Socket{kicked: kicked.Connect(club.ID), banned: banned.Connect(club.ID)}
	club.WantMembers(club.Owner, kicked, banned)
	club.Moderate("kick", kicked)
	club.Moderate("ban", banned)

	codes := map[*harness.User]string{kicked: "NOT_MEMBER", banned: "BANNED"}
	for u, ws := range sockets {
		ws.Await("member_removed", J{"oderId": u.ID})
		ws.Send(club.Subscribe())
		ws.Await("access_denied", J{"serverId": club.ID, "errorCode": codes[u]})
	}
	sb.Restart()
	for u, code := range codes {
		ws := u.Connect()
		ws.Send(club.Subscribe())
		ws.Want("access_denied", J{"errorCode": code})
	}

	kicked.At(club, "POST /join", nil).Want(200)
	club.Moderate("unban", banned)
	kicked.Connect(club.ID)
	banned.Connect(club.ID)
	club.WantMembers(club.Owner, kicked, banned)
}

func TestSocketIsDeniedWhatNeedsAKey(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	ada, ws := sb.SignUp("ada"), sb.SignUp("ben").Connect()
	for code, id := range map[string]string{
		"PRIVATE_SERVER":    ada.CreateServer("a", J{"isPrivate": true}).ID,
		"PASSWORD_REQUIRED": ada.CreateServer("b", J{"password": "open sesame"}).ID,
		"SERVER_FULL":       ada.CreateServer("c", J{"maxUsers": 1}).ID,
		"NOT_FOUND":         "nowhere",
	} {
		ws.Send(J{"type": "join_server", "serverId": id, "requestId": code})
		ws.Want("access_denied", J{"serverId": id, "errorCode": code, "requestId": code})
	}

	open := ada.CreateServer("d", J{"id": "abcdef00-0000-4000-8000-000000000000"})
	ws.Send(J{"type": "join_server", "serverId": open.ID + " "})
	ws.Want("access_denied", J{"errorCode": "NOT_FOUND"})
	open.WantMembers(ada)
	ws.Send(J{"type": "join_server", "serverId": strings.ToUpper(open.ID)})
	ws.Want("server_users", J{"serverId": open.ID})
}

func TestBanDuringJoinServerWins(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t, "RATE_LIMIT_SCALE=10")
	club := sb.SignUp("ada").CreateServer("Chess club")
	watchers := []*rig.Socket{club.Owner.Connect(club.ID), club.Owner.Connect(club.ID)} // one on each instance

	for i, guest := range crowd(sb, 16) {
		if i%2 == 0 { // a member subscribes by another path than a newcomer
			guest.At(club, "POST /join", nil).Want(200)
		}
		ws, banned := guest.Connect(), make(chan rig.Reply)
		go func() { banned <- club.Owner.At(club, "POST /moderation/ban", J{"targetUserId": guest.ID}) }()
		for range 5 {
			ws.Send(club.Subscribe())
		}
		(<-banned).Want(200)

		settle(club, watchers...)
		ws.Drain()

		ws.Send(J{"type": "typing", "serverId": club.ID, "isTyping": true})
		ws.WantError("NOT_MEMBER")
	}
	club.WantMembers(club.Owner)
	rig.Eventually(t, "only the owner is online", func() bool {
		return club.Owner.At(club, "GET", nil).Int("onlineCount") == 1
	})
}

func TestTriesToJoinAreLimitedOverRESTAndSocketTogether(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	sb.Clock.Stop()
	ada, ben := sb.SignUp("ada"), sb.SignUp("ben")
	locked, own := ada.CreateServer("Locked", J{"password": "open sesame"}), ben.CreateServer("Own")
	ws := ben.Connect()

	for range 10 {
		ben.At(locked, "POST /join", J{"password": "guess"}).WantError(403, "WRONG_PASSWORD")
		ben.Call("POST /api/servers/nowhere/join", nil).WantError(404, "NOT_FOUND")
		ws.Send(locked.Subscribe())
		ws.Await("access_denied", J{"errorCode": "PASSWORD_REQUIRED"})
	}
	key := J{"password": "open sesame"}
	ben.At(locked, "POST /join", key).WantError(429, "RATE_LIMITED")
	ben.At(locked, "POST /requests", nil).WantError(429, "RATE_LIMITED")
	ws.Send(locked.Subscribe())
	harness.WantAmong(t, ws.Drain(), J{"errorCode": "RATE_LIMITED"}, 1)

	ben.At(own, "POST /join", nil).Want(200)
	ben.Connect(own.ID)
	sb.Advance(time.Minute)
	ben.At(locked, "POST /join", key).Want(200)
}

func TestChannelTrafficReachesOnlyThoseWhoMayViewIt(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	club := sb.SignUp("ada").CreateServer("Chess club", J{"channels": []J{
		{"name": "Hall"}, {"name": "Back room", "type": "voice"}, {"id": "staff", "name": "Staff"},
	}})
	ben, cy, staff := club.Admit("ben"), club.Admit("cy"), club.AddRole(1)
	club.SetRoles(cy, staff)
	defineEvent(club, "roll", J{"scope": "channel"})
	adaWS, benWS, cyWS := club.Owner.Connect(club.ID), ben.Connect(club.ID), cy.Connect(club.ID)
	for _, channel := range []string{"staff", club.Voice} {
		club.Override(channel, J{"roleId": "everyone", "deny": harness.Words("viewChannel")}, J{"roleId": staff, "allow": harness.Words("viewChannel")})
	}
	settle(club, adaWS, benWS, cyWS)

	secrets := []J{
		club.Chat("staff", "psst"),
		{"type": "typing", "serverId": club.ID, "channelId": "staff", "isTyping": true},
		pluginEvent(club, "roll", J{"channelId": "staff"}),
		club.EnterVoice(),
	}
	kinds := harness.Words("chat_message user_typing plugin_event voice_state")
	for i, secret := range secrets {
		benWS.Send(secret)
		harness.WantAmong(t, benWS.Drain(), J{"errorCode": "FORBIDDEN"}, 1)
		adaWS.Send(secret)
		wantNoneBefore(t, cyWS, J{"type": kinds[i], "fromUserId": club.Owner.ID}, kinds...)
	}
	adaWS.Send(club.Chat(club.Text, "marker"))
	wantNoneBefore(t, benWS, J{"text": "marker"}, kinds...)

	for ws, want := range map[*rig.Socket]string{benWS: "", cyWS: club.Voice} {
		ws.Send(J{"type": "view_server", "serverId": club.ID})
		if got := ws.Await("server_users").Str(`users.#(oderId=="` + club.Owner.ID + `").voiceState.roomId`); got != want {
			t.Errorf("the owner is seen in the room %q, want %q", got, want)
		}
	}
}

func TestMutedMemberListensButCannotSend(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	club := sb.SignUp("ada").CreateServer("Chess club")
	ben, speaker := club.Admit("ben"), club.AddRole(1, "sendMessages")
	defineEvent(club, "roll", J{"scope": "server"})
	adaWS, benWS := club.Owner.Connect(club.ID), ben.Connect(club.ID)
	club.Owner.At(club, "PUT /roles/everyone", J{"permissions": harness.Words("viewChannel")}).Want(200)
	settle(club, adaWS, benWS)

	for _, message := range []J{
		club.Chat(club.Text, "no"), {"type": "typing", "serverId": club.ID, "isTyping": true}, pluginEvent(club, "roll", nil),
		club.EnterVoice(), {"type": "offer", "targetUserId": club.Owner.ID, "serverId": club.ID, "channelId": club.Voice},
	} {
		benWS.Send(message)
		harness.WantAmong(t, benWS.Drain(), J{"errorCode": "FORBIDDEN"}, 1)
	}
	adaWS.Send(club.Chat(club.Text, "news"))
	benWS.Await("chat_message", J{"text": "news"})

	club.SetRoles(ben, speaker)
	settle(club, benWS)
	benWS.Send(club.Chat(club.Text, "yes"))
	wantNoneBefore(t, adaWS, J{"text": "yes"}, harness.Words("chat_message user_typing plugin_event voice_state offer")...)
}

func TestLosingTheRightToAVoiceChannelDropsYouFromIt(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	ada, ben := sb.SignUp("ada"), sb.SignUp("ben")
	for name, revoke := range map[string]func(club *harness.Community, role string){
		"joinVoice denied": func(c *harness.Community, _ string) {
			c.Override(c.Voice, J{"userId": ben.ID, "deny": harness.Words("joinVoice")})
		},
		"viewChannel denied": func(c *harness.Community, _ string) {
			c.Override(c.Voice, J{"userId": ben.ID, "deny": harness.Words("viewChannel")})
		},
		"role taken":      func(c *harness.Community, _ string) { c.SetRoles(ben) },
		"role deleted":    func(c *harness.Community, role string) { ada.At(c, "DELETE /roles/"+role, nil).Want(200) },
		"channel deleted": func(c *harness.Community, _ string) { ada.At(c, "PUT", J{"channels": []J{{"name": "Hall"}}}).Want(200) },
		"kicked":          func(c *harness.Community, _ string) { c.Moderate("kick", ben) },
	} {
		t.Log(name)
		club := ada.CreateServer(name)
		ben.At(club, "POST /join", nil).Want(200)
		role := club.AddRole(1, "joinVoice")
		club.SetRoles(ben, role)
		ada.At(club, "PUT /roles/everyone", J{"permissions": harness.Words("viewChannel")}).Want(200)
		adaWS, benWS := ada.Connect(club.ID), ben.Connect(club.ID)
		settle(club, adaWS, benWS)
		benWS.Send(club.EnterVoice())
		adaWS.Await("voice_state", J{"oderId": ben.ID, "voiceState": J{"isConnected": true}})

		revoke(club, role)

		dropped := J{"serverId": club.ID, "oderId": ben.ID, "voiceState": J{"isConnected": false}}
		adaWS.Await("voice_state", dropped)
		if name != "kicked" {
			benWS.Await("voice_state", dropped)
		}
		adaWS.Send(J{"type": "view_server", "serverId": club.ID})
		if users := adaWS.Await("server_users"); users.Get("users.0.voiceState.isConnected").Bool() {
			t.Errorf("%s: still in voice: %s", name, users.Raw)
		}
	}
}

func TestSlowModeHoldsAMemberOnAllTheirSockets(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	club := sb.SignUp("ada").CreateServer("Chess club", J{"slowModeInterval": 20})
	ben := club.Admit("ben")
	adaWS, phone, laptop := club.Owner.Connect(club.ID), ben.Connect(club.ID), ben.Connect(club.ID)

	phone.Send(club.Chat(club.Text, "one"))
	adaWS.Await("chat_message", J{"text": "one"})
	laptop.Await("chat_message", J{"text": "one"})
	for _, ws := range []*rig.Socket{phone, laptop} {
		ws.Send(club.Chat(club.Text, "too soon"))
		ws.Await("error", J{"errorCode": "SLOW_MODE"})
	}
	phone.Close()
	laptop.Close()
	adaWS.Await("user_left", J{"oderId": ben.ID})
	phone = ben.Connect(club.ID)
	phone.Send(club.Chat(club.Text, "too soon"))
	phone.Await("error", J{"errorCode": "SLOW_MODE"})

	adaWS.Send(club.Chat(club.Text, "the owner"))
	adaWS.Send(club.Chat(club.Text, "is exempt"))
	phone.Await("chat_message", J{"text": "is exempt"})

	sb.Advance(20 * time.Second)
	phone.Send(club.Chat(club.Text, "two"))
	wantNoneBefore(t, adaWS, J{"text": "two"}, "chat_message")
}
