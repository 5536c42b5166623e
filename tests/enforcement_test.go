package tests

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/uuid"

	"switchboard/tests/rig"
)

func (c *community) chat(channelID, text string) J {
	return J{"type": "chat_message", "serverId": c.id, "channelId": channelID, "text": text}
}

func (c *community) enterVoice() J {
	return J{"type": "voice_state", "serverId": c.id, "voiceState": J{"isConnected": true, "roomId": c.voice}}
}

func (c *community) subscribe() J { return J{"type": "join_server", "serverId": c.id} }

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
func (c *community) settle(sockets ...*rig.Socket) {
	c.owner.sb.t.Helper()
	marker := c.mark()
	for _, ws := range sockets {
		ws.Await("member_removed", marker)
	}
}

// mark has a new user come and go, and returns the pattern of that announcement.
// A server_updated would not do: an earlier one can already show the latest state.
func (c *community) mark() J {
	c.owner.sb.t.Helper()
	visitor := c.admit(uuid.NewString())
	visitor.at(c, "POST /leave", nil).Want(200)
	return J{"type": "member_removed", "oderId": visitor.id}
}

func TestRemovalBindsEverySocketBeforeItIsAnswered(t *testing.T) {
	t.Parallel()
	sb := startOne(t)
	club := sb.signUp("ada").createServer("Chess club")
	adaWS := club.owner.connect(club.id)

	for action, reason := range map[string]string{"kick": "kicked", "ban": "banned", "leave": "left"} {
		ben := club.admit(action)
		phone, laptop := ben.connect(club.id), ben.again().connect(club.id)
		if action == "leave" {
			ben.at(club, "POST /leave", nil).Want(200)
		} else {
			club.moderate(action, ben)
		}
		adaWS.Send(club.chat(club.text, "after"))
		news := J{"type": "member_removed", "serverId": club.id, "oderId": ben.id, "reason": reason}
		seenByAda := adaWS.Drain()
		wantAmong(t, seenByAda, news, 1)
		wantAmong(t, seenByAda, J{"type": "user_left", "oderId": ben.id}, 1)

		for _, ws := range []*rig.Socket{phone, laptop} {
			seen := ws.Drain()
			wantAmong(t, seen, news, 1)
			wantAmong(t, seen, J{"type": "chat_message"}, 0)
			ws.Send(club.chat(club.text, "let me back"))
			ws.WantError("NOT_MEMBER")
			ws.Send(J{"type": "offer", "targetUserId": club.owner.id, "serverId": club.id})
			ws.WantError("NOT_MEMBER")
		}
		adaWS.WantNothing()
	}
}

func wantAmong(t *testing.T, messages []rig.Doc, pattern J, want int) {
	t.Helper()
	got := 0
	for _, message := range messages {
		if message.Matches(pattern) {
			got++
		}
	}
	if got != want {
		t.Errorf("%d messages match %v, want %d, in %v", got, pattern, want, messages)
	}
}

func TestKickedOrBannedClientStaysOutWhenItReconnects(t *testing.T) {
	t.Parallel()
	sb := start(t)
	club := sb.signUp("ada").createServer("Chess club")
	kicked, banned := sb.signUp("kicked"), sb.signUp("banned")
	sockets := map[*user]*rig.Socket{kicked: kicked.connect(club.id), banned: banned.connect(club.id)}
	club.wantMembers(club.owner, kicked, banned)
	club.moderate("kick", kicked)
	club.moderate("ban", banned)

	codes := map[*user]string{kicked: "NOT_MEMBER", banned: "BANNED"}
	for u, ws := range sockets {
		ws.Await("member_removed", J{"oderId": u.id})
		ws.Send(club.subscribe())
		ws.Await("access_denied", J{"serverId": club.id, "errorCode": codes[u]})
	}
	sb.restart()
	for u, code := range codes {
		ws := u.connect()
		ws.Send(club.subscribe())
		ws.Want("access_denied", J{"errorCode": code})
	}

	kicked.at(club, "POST /join", nil).Want(200)
	club.moderate("unban", banned)
	kicked.connect(club.id)
	banned.connect(club.id)
	club.wantMembers(club.owner, kicked, banned)
}

func TestSocketIsDeniedWhatNeedsAKey(t *testing.T) {
	t.Parallel()
	sb := start(t)
	ada, ws := sb.signUp("ada"), sb.signUp("ben").connect()
	for code, id := range map[string]string{
		"PRIVATE_SERVER":    ada.createServer("a", J{"isPrivate": true}).id,
		"PASSWORD_REQUIRED": ada.createServer("b", J{"password": "open sesame"}).id,
		"SERVER_FULL":       ada.createServer("c", J{"maxUsers": 1}).id,
		"NOT_FOUND":         "nowhere",
	} {
		ws.Send(J{"type": "join_server", "serverId": id, "requestId": code})
		ws.Want("access_denied", J{"serverId": id, "errorCode": code, "requestId": code})
	}

	open := ada.createServer("d", J{"id": "abcdef00-0000-4000-8000-000000000000"})
	ws.Send(J{"type": "join_server", "serverId": open.id + " "})
	ws.Want("access_denied", J{"errorCode": "NOT_FOUND"})
	open.wantMembers(ada)
	ws.Send(J{"type": "join_server", "serverId": strings.ToUpper(open.id)})
	ws.Want("server_users", J{"serverId": open.id})
}

func TestBanDuringJoinServerWins(t *testing.T) {
	t.Parallel()
	sb := start(t, "RATE_LIMIT_SCALE=10")
	club := sb.signUp("ada").createServer("Chess club")
	watchers := []*rig.Socket{club.owner.connect(club.id), club.owner.connect(club.id)} // one on each instance

	for i, guest := range crowd(sb, 16) {
		if i%2 == 0 { // a member subscribes by another path than a newcomer
			guest.at(club, "POST /join", nil).Want(200)
		}
		ws, banned := guest.connect(), make(chan rig.Reply)
		go func() { banned <- club.owner.at(club, "POST /moderation/ban", J{"targetUserId": guest.id}) }()
		for range 5 {
			ws.Send(club.subscribe())
		}
		(<-banned).Want(200)

		club.settle(watchers...)
		ws.Drain()

		ws.Send(J{"type": "typing", "serverId": club.id, "isTyping": true})
		ws.WantError("NOT_MEMBER")
	}
	club.wantMembers(club.owner)
	rig.Eventually(t, "only the owner is online", func() bool {
		return club.owner.at(club, "GET", nil).Int("onlineCount") == 1
	})
}

func TestTriesToJoinAreLimitedOverRESTAndSocketTogether(t *testing.T) {
	t.Parallel()
	sb := start(t)
	sb.clock.Stop()
	ada, ben := sb.signUp("ada"), sb.signUp("ben")
	locked, own := ada.createServer("Locked", J{"password": "open sesame"}), ben.createServer("Own")
	ws := ben.connect()

	for range 10 {
		ben.at(locked, "POST /join", J{"password": "guess"}).WantError(403, "WRONG_PASSWORD")
		ben.call("POST /api/servers/nowhere/join", nil).WantError(404, "NOT_FOUND")
		ws.Send(locked.subscribe())
		ws.Await("access_denied", J{"errorCode": "PASSWORD_REQUIRED"})
	}
	key := J{"password": "open sesame"}
	ben.at(locked, "POST /join", key).WantError(429, "RATE_LIMITED")
	ben.at(locked, "POST /requests", nil).WantError(429, "RATE_LIMITED")
	ws.Send(locked.subscribe())
	wantAmong(t, ws.Drain(), J{"errorCode": "RATE_LIMITED"}, 1)

	ben.at(own, "POST /join", nil).Want(200)
	ben.connect(own.id)
	sb.advance(time.Minute)
	ben.at(locked, "POST /join", key).Want(200)
}

func TestChannelTrafficReachesOnlyThoseWhoMayViewIt(t *testing.T) {
	t.Parallel()
	sb := start(t)
	club := sb.signUp("ada").createServer("Chess club", J{"channels": []J{
		{"name": "Hall"}, {"name": "Back room", "type": "voice"}, {"id": "staff", "name": "Staff"},
	}})
	ben, cy, staff := club.admit("ben"), club.admit("cy"), club.addRole(1)
	club.setRoles(cy, staff)
	club.define("roll", J{"scope": "channel"})
	adaWS, benWS, cyWS := club.owner.connect(club.id), ben.connect(club.id), cy.connect(club.id)
	for _, channel := range []string{"staff", club.voice} {
		club.override(channel, J{"roleId": "everyone", "deny": words("viewChannel")}, J{"roleId": staff, "allow": words("viewChannel")})
	}
	club.settle(adaWS, benWS, cyWS)

	secrets := []J{
		club.chat("staff", "psst"),
		{"type": "typing", "serverId": club.id, "channelId": "staff", "isTyping": true},
		club.pluginEvent("roll", J{"channelId": "staff"}),
		club.enterVoice(),
	}
	kinds := words("chat_message user_typing plugin_event voice_state")
	for i, secret := range secrets {
		benWS.Send(secret)
		wantAmong(t, benWS.Drain(), J{"errorCode": "FORBIDDEN"}, 1)
		adaWS.Send(secret)
		wantNoneBefore(t, cyWS, J{"type": kinds[i], "fromUserId": club.owner.id}, kinds...)
	}
	adaWS.Send(club.chat(club.text, "marker"))
	wantNoneBefore(t, benWS, J{"text": "marker"}, kinds...)

	for ws, want := range map[*rig.Socket]string{benWS: "", cyWS: club.voice} {
		ws.Send(J{"type": "view_server", "serverId": club.id})
		if got := ws.Await("server_users").Str(`users.#(oderId=="` + club.owner.id + `").voiceState.roomId`); got != want {
			t.Errorf("the owner is seen in the room %q, want %q", got, want)
		}
	}
}

func TestMutedMemberListensButCannotSend(t *testing.T) {
	t.Parallel()
	sb := start(t)
	club := sb.signUp("ada").createServer("Chess club")
	ben, speaker := club.admit("ben"), club.addRole(1, "sendMessages")
	club.define("roll", J{"scope": "server"})
	adaWS, benWS := club.owner.connect(club.id), ben.connect(club.id)
	club.owner.at(club, "PUT /roles/everyone", J{"permissions": words("viewChannel")}).Want(200)
	club.settle(adaWS, benWS)

	for _, message := range []J{
		club.chat(club.text, "no"), {"type": "typing", "serverId": club.id, "isTyping": true}, club.pluginEvent("roll", nil),
		club.enterVoice(), {"type": "offer", "targetUserId": club.owner.id, "serverId": club.id, "channelId": club.voice},
	} {
		benWS.Send(message)
		wantAmong(t, benWS.Drain(), J{"errorCode": "FORBIDDEN"}, 1)
	}
	adaWS.Send(club.chat(club.text, "news"))
	benWS.Await("chat_message", J{"text": "news"})

	club.setRoles(ben, speaker)
	club.settle(benWS)
	benWS.Send(club.chat(club.text, "yes"))
	wantNoneBefore(t, adaWS, J{"text": "yes"}, words("chat_message user_typing plugin_event voice_state offer")...)
}

func TestLosingTheRightToAVoiceChannelDropsYouFromIt(t *testing.T) {
	t.Parallel()
	sb := start(t)
	ada, ben := sb.signUp("ada"), sb.signUp("ben")
	for name, revoke := range map[string]func(club *community, role string){
		"joinVoice denied":   func(c *community, _ string) { c.override(c.voice, J{"userId": ben.id, "deny": words("joinVoice")}) },
		"viewChannel denied": func(c *community, _ string) { c.override(c.voice, J{"userId": ben.id, "deny": words("viewChannel")}) },
		"role taken":         func(c *community, _ string) { c.setRoles(ben) },
		"role deleted":       func(c *community, role string) { ada.at(c, "DELETE /roles/"+role, nil).Want(200) },
		"channel deleted":    func(c *community, _ string) { ada.at(c, "PUT", J{"channels": []J{{"name": "Hall"}}}).Want(200) },
		"kicked":             func(c *community, _ string) { c.moderate("kick", ben) },
	} {
		t.Log(name)
		club := ada.createServer(name)
		ben.at(club, "POST /join", nil).Want(200)
		role := club.addRole(1, "joinVoice")
		club.setRoles(ben, role)
		ada.at(club, "PUT /roles/everyone", J{"permissions": words("viewChannel")}).Want(200)
		adaWS, benWS := ada.connect(club.id), ben.connect(club.id)
		club.settle(adaWS, benWS)
		benWS.Send(club.enterVoice())
		adaWS.Await("voice_state", J{"oderId": ben.id, "voiceState": J{"isConnected": true}})

		revoke(club, role)

		dropped := J{"serverId": club.id, "oderId": ben.id, "voiceState": J{"isConnected": false}}
		adaWS.Await("voice_state", dropped)
		if name != "kicked" {
			benWS.Await("voice_state", dropped)
		}
		adaWS.Send(J{"type": "view_server", "serverId": club.id})
		if users := adaWS.Await("server_users"); users.Get("users.0.voiceState.isConnected").Bool() {
			t.Errorf("%s: still in voice: %s", name, users.Raw)
		}
	}
}

func TestSlowModeHoldsAMemberOnAllTheirSockets(t *testing.T) {
	t.Parallel()
	sb := start(t)
	club := sb.signUp("ada").createServer("Chess club", J{"slowModeInterval": 20})
	ben := club.admit("ben")
	adaWS, phone, laptop := club.owner.connect(club.id), ben.connect(club.id), ben.connect(club.id)

	phone.Send(club.chat(club.text, "one"))
	adaWS.Await("chat_message", J{"text": "one"})
	laptop.Await("chat_message", J{"text": "one"})
	for _, ws := range []*rig.Socket{phone, laptop} {
		ws.Send(club.chat(club.text, "too soon"))
		ws.Await("error", J{"errorCode": "SLOW_MODE"})
	}
	phone.Close()
	laptop.Close()
	adaWS.Await("user_left", J{"oderId": ben.id})
	phone = ben.connect(club.id)
	phone.Send(club.chat(club.text, "too soon"))
	phone.Await("error", J{"errorCode": "SLOW_MODE"})

	adaWS.Send(club.chat(club.text, "the owner"))
	adaWS.Send(club.chat(club.text, "is exempt"))
	phone.Await("chat_message", J{"text": "is exempt"})

	sb.advance(20 * time.Second)
	phone.Send(club.chat(club.text, "two"))
	wantNoneBefore(t, adaWS, J{"text": "two"}, "chat_message")
}
