package tests

import (
	"maps"
	"testing"

	"switchboard/tests/rig"
)

// gathering returns a server whose owner ada and member ben are both subscribed.
func gathering(t *testing.T, settings ...string) (club *community, ben *user, adaWS, benWS *rig.Socket) {
	t.Helper()
	sb := start(t, settings...)
	ada, ben := sb.signUp("ada"), sb.signUp("ben")
	club = ada.createServer("Chess club")
	adaWS, benWS = ada.connect(club.id), ben.connect(club.id)
	adaWS.Want("user_joined", J{"serverId": club.id, "oderId": ben.id, "displayName": "ben", "status": "online"})
	return club, ben, adaWS, benWS
}

func inVoice(club *community, connected bool) J {
	return J{"type": "voice_state", "serverId": club.id, "voiceState": J{"isConnected": connected, "roomId": club.voice}}
}

func TestJoinServerMakesAMemberAndListsTheOthers(t *testing.T) {
	t.Parallel()
	club, ben, adaWS, benWS := gathering(t)
	benWS.Send(J{"type": "view_server", "serverId": club.id, "requestId": 1})
	benWS.Want("server_users", J{"requestId": 1, "users": []J{{"oderId": club.owner.id, "displayName": "ada", "status": "online"}}})
	ben.at(club, "GET", nil).Want(200, J{"memberCount": 2, "onlineCount": 2})

	benWS.Send(J{"type": "leave_server", "serverId": club.id})
	adaWS.Want("user_left", J{"serverId": club.id, "oderId": ben.id, "displayName": "ben", "serverIds": []string{}})
	for _, kind := range []string{"chat_message", "typing", "view_server"} {
		benWS.Send(J{"type": kind, "serverId": club.id})
		benWS.WantError("NOT_MEMBER")
	}
	for range 2 { // once from each instance
		ben.at(club, "GET", nil).Want(200, J{"memberCount": 2, "onlineCount": 1})
	}
	adaWS.WantNothing()
}

func TestJoinServerIsDeniedWhereJoiningTakesMore(t *testing.T) {
	t.Parallel()
	sb := start(t)
	ada, ws := sb.signUp("ada"), sb.signUp("ben").connect()
	for code, id := range map[string]string{
		"PRIVATE_SERVER":    ada.createServer("Private", J{"isPrivate": true}).id,
		"PASSWORD_REQUIRED": ada.createServer("Guarded", J{"password": password}).id,
		"SERVER_FULL":       ada.createServer("Full", J{"maxUsers": 1}).id,
		"NOT_FOUND":         "no-such-server",
	} {
		ws.Send(J{"type": "join_server", "serverId": id, "requestId": "r"})
		ws.Want("access_denied", J{"serverId": id, "errorCode": code, "reason": code, "requestId": "r"})
	}
}

func TestPresenceIsByUserNotBySocket(t *testing.T) {
	t.Parallel()
	club, ben, adaWS, first := gathering(t)
	second := ben.connect(club.id)
	first.Close()
	second.Send(J{"type": "chat_message", "serverId": club.id})
	adaWS.Want("chat_message") // with no user_joined or user_left before it
	second.Close()
	adaWS.Want("user_left", J{"oderId": ben.id})
}

func TestUserLeftNamesTheServersStillShared(t *testing.T) {
	t.Parallel()
	sb := start(t)
	ada, ben := sb.signUp("ada"), sb.signUp("ben")
	left, shared, unseen := ada.createServer("Left"), ada.createServer("Shared"), ben.createServer("Unseen")
	adaWS, benWS := ada.connect(left.id, shared.id), ben.connect(left.id, shared.id, unseen.id)
	benWS.Send(J{"type": "leave_server", "serverId": left.id})
	adaWS.Await("user_left").Has(J{"serverId": left.id, "serverIds": []string{shared.id}})
}

func TestStatusReachesEachSocketOnce(t *testing.T) {
	t.Parallel()
	sb := start(t)
	ada, ben := sb.signUp("ada"), sb.signUp("ben")
	one, two := ada.createServer("One"), ada.createServer("Two")
	benWS, adaWS, outsider := ben.connect(one.id, two.id), ada.connect(one.id, two.id), sb.signUp("cy").connect()

	benWS.Send(J{"type": "status_update", "status": "asleep"})
	benWS.Await("error", J{"errorCode": "INVALID_MESSAGE"})
	benWS.Send(J{"type": "status_update", "status": "away"})
	benWS.Send(J{"type": "typing", "serverId": one.id})
	adaWS.Want("status_update", J{"oderId": ben.id, "status": "away"})
	adaWS.Want("user_typing")
	adaWS.Send(J{"type": "view_server", "serverId": two.id})
	adaWS.Want("server_users", J{"users": []J{{"status": "away"}}})
	benWS.WantNothing()
	outsider.WantNothing()
}

func TestProfileShowsInPresenceAndFollowsTheAccount(t *testing.T) {
	t.Parallel()
	club, ben, adaWS, benWS := gathering(t)
	ben.call("PATCH /api/users/me", J{"displayName": "Benjamin"}).Want(200)
	adaWS.Want("user_updated", J{"oderId": ben.id, "displayName": "Benjamin"})

	profile := J{"displayName": `"B" <b>`, "description": "two\nlines", "profileUpdatedAt": 1700000000000, "homeSignalServerUrl": "wss://home.example"}
	identify := J{"type": "identify", "token": ben.token}
	maps.Copy(identify, profile)
	benWS.Send(identify)
	adaWS.Want("user_updated", profile)
	adaWS.Send(J{"type": "view_server", "serverId": club.id})
	adaWS.Want("server_users", J{"users": []J{profile}})
	benWS.Send(J{"type": "typing", "serverId": club.id, "displayName": "ada"})
	adaWS.Want("user_typing", J{"displayName": `"B" <b>`})
	ben.call("GET /api/users/me", nil).Want(200, J{"displayName": "Benjamin"})
}

func TestFanOutSkipsOnlyTheSendingSocket(t *testing.T) {
	t.Parallel()
	club, ben, adaWS, benWS := gathering(t)
	benPhone, unsubscribed := ben.connect(club.id), ben.connect()
	benWS.Send(J{"type": "chat_message", "serverId": club.id, "text": "e4", "oderId": club.owner.id})
	benWS.Send(J{"type": "typing", "serverId": club.id, "isTyping": true})
	for _, ws := range []*rig.Socket{adaWS, benPhone} {
		ws.Await("chat_message", J{"text": "e4", "channelId": club.text, "fromUserId": ben.id, "oderId": ben.id})
		ws.Want("user_typing", J{"isTyping": true, "channelId": club.text, "oderId": ben.id, "displayName": "ben"})
	}
	benWS.Send(J{"type": "chat_message", "serverId": club.id, "channelId": "nowhere"})
	benWS.Want("account_sync_peer_online")
	benWS.Want("account_sync_peer_online")
	benWS.WantError("INVALID_MESSAGE")
	unsubscribed.WantNothing()
}

func TestVoiceStateIsKeptForLateJoinersAndEndsWithItsSocket(t *testing.T) {
	t.Parallel()
	club, ben, adaWS, benWS := gathering(t)
	for _, bad := range []any{nil, "on", J{}, J{"isConnected": true}, J{"isConnected": true, "roomId": club.text}, J{"isConnected": false, "IsConnected": true}} {
		benWS.Send(J{"type": "voice_state", "serverId": club.id, "voiceState": bad})
		benWS.WantError("INVALID_MESSAGE")
	}
	state := J{"isConnected": true, "roomId": club.voice, "isMuted": true}
	benWS.Send(J{"type": "voice_state", "serverId": club.id, "voiceState": state})
	adaWS.Want("voice_state", J{"oderId": ben.id, "fromConnectionId": benWS.ID, "voiceState": state})

	late := ben.sb.signUp("cy").connect()
	late.Send(J{"type": "join_server", "serverId": club.id})
	if users := late.Want("server_users"); !users.Get(`users.#(displayName=="ben").voiceState.isMuted`).Bool() {
		t.Errorf("got %s", users.Raw)
	}
	adaWS.Want("user_joined")

	other := ben.connect(club.id)
	other.Send(inVoice(club, false)) // not the voice socket, so it changes nothing
	other.Send(J{"type": "typing", "serverId": club.id})
	adaWS.Want("user_typing")
	benWS.Close()
	adaWS.Want("voice_state", J{"oderId": ben.id, "voiceState": J{"isConnected": false}})
	adaWS.WantNothing()
}

func TestUserHasOneVoiceSocket(t *testing.T) {
	t.Parallel()
	club, ben, adaWS, benWS := gathering(t)
	elsewhere := ben.createServer("Elsewhere")
	benWS.Send(inVoice(club, true))
	adaWS.Want("voice_state", J{"voiceState": J{"isConnected": true}})
	ben.connect(elsewhere.id).Send(inVoice(elsewhere, true))
	adaWS.Want("voice_state", J{"serverId": club.id, "voiceState": J{"isConnected": false}})
}

func TestClientThatComesBackInheritsUnseen(t *testing.T) {
	t.Parallel()
	sb := start(t)
	ada, ben := sb.signUp("ada"), sb.signUp("ben")
	club := ada.createServer("Chess club")
	tab := J{"connectionScope": "ws://here", "clientInstanceId": "tab-1"}
	adaWS, old := ada.connect(club.id), ben.connectAs(tab, club.id)
	old.Send(J{"type": "status_update", "status": "busy"})
	old.Send(inVoice(club, true))
	adaWS.Await("voice_state")

	for range 3 {
		fresh := ben.connectAs(tab)
		fresh.Want("voice_state", J{"voiceState": J{"isConnected": true}})
		old.WantClose(4409)
		old = fresh
		fresh.Send(J{"type": "chat_message", "serverId": club.id})
		adaWS.Want("chat_message")
		adaWS.Send(J{"type": "view_server", "serverId": club.id})
		adaWS.Want("server_users", J{"users": []J{{"status": "busy", "voiceState": J{"isConnected": true}}}})
		adaWS.Send(J{"type": "offer", "targetUserId": ben.id})
		fresh.Want("offer")
	}
	ben.connectAs(J{"connectionScope": "ws://elsewhere", "clientInstanceId": "tab-1"})
	old.Want("account_sync_peer_online")
	old.WantNothing()
}

func TestIconPeersAreThoseWithANewerIcon(t *testing.T) {
	t.Parallel()
	club, ben, adaWS, benWS := gathering(t)
	benWS.Send(J{"type": "server_icon_available", "serverId": club.id, "iconUpdatedAt": 200})
	benWS.Send(J{"type": "typing", "serverId": club.id})
	adaWS.Want("user_typing")
	adaWS.Send(J{"type": "server_icon_sync_request", "serverId": club.id, "iconUpdatedAt": 100})
	adaWS.Want("server_icon_sync_peers", J{"serverId": club.id, "users": []J{{"oderId": ben.id}}})
	adaWS.Send(J{"type": "server_icon_sync_request", "serverId": club.id, "iconUpdatedAt": 200})
	adaWS.Want("server_icon_sync_peers", J{"users": []J{}})
}

func TestStatusComesOnceFromAUserWithSeveralSockets(t *testing.T) {
	t.Parallel()
	sb := start(t)
	ada, ben := sb.signUp("ada"), sb.signUp("ben")
	one, two := ada.createServer("One"), ada.createServer("Two")
	first, second, benWS := ada.connect(one.id), ada.connect(two.id), ben.connect(one.id, two.id)
	first.Send(J{"type": "status_update", "status": "busy"})
	benWS.Want("status_update", J{"status": "busy"})
	rig.Eventually(t, "the other socket's server shows it too", func() bool {
		benWS.Send(J{"type": "view_server", "serverId": two.id})
		return benWS.Want("server_users").Str("users.0.status") == "busy"
	})
	second.Send(J{"type": "typing", "serverId": two.id})
	benWS.Want("user_typing")
}

func TestStatusCountsAsAMessageForEachServerItReaches(t *testing.T) {
	t.Parallel()
	sb := start(t, "RATE_LIMIT_SCALE=0.05") // a burst of 100, and 10 a second
	sb.clock.Stop()
	ada := sb.signUp("ada")
	ws := ada.connect(ada.createServer("One").id, ada.createServer("Two").id, ada.createServer("Three").id)
	for range 90 {
		ws.Send(J{"type": "status_update", "status": "away"})
	}
	ws.WantError("RATE_LIMITED")
}
