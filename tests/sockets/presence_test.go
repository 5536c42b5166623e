package sockets

import (
	"maps"
	"testing"

	"switchboard/tests/harness"
	"switchboard/tests/rig"
)

func TestJoinServerMakesAMemberAndListsTheOthers(t *testing.T) {
	t.Parallel()
	club, ben, adaWS, benWS := harness.Gathering(t)
	benWS.Send(J{"type": "view_server", "serverId": club.ID, "requestId": 1})
	benWS.Want("server_users", J{"requestId": 1, "users": []J{{"oderId": club.Owner.ID, "displayName": "ada", "status": "online"}}})
	ben.At(club, "GET", nil).Want(200, J{"memberCount": 2, "onlineCount": 2})

	benWS.Send(J{"type": "leave_server", "serverId": club.ID})
	adaWS.Want("user_left", J{"serverId": club.ID, "oderId": ben.ID, "displayName": "ben", "serverIds": []string{}})
	for _, kind := range []string{"chat_message", "typing", "view_server"} {
		benWS.Send(J{"type": kind, "serverId": club.ID})
		benWS.WantError("NOT_MEMBER")
	}
	for range 2 { // once from each instance
		ben.At(club, "GET", nil).Want(200, J{"memberCount": 2, "onlineCount": 1})
	}
	adaWS.WantNothing()
}

func TestJoinServerIsDeniedWhereJoiningTakesMore(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	ada, ws := sb.SignUp("ada"), sb.SignUp("ben").Connect()
	for code, id := range map[string]string{
		"PRIVATE_SERVER":    ada.CreateServer("Private", J{"isPrivate": true}).ID,
		"PASSWORD_REQUIRED": ada.CreateServer("Guarded", J{"password": harness.Password}).ID,
		"SERVER_FULL":       ada.CreateServer("Full", J{"maxUsers": 1}).ID,
		"NOT_FOUND":         "no-such-server",
	} {
		ws.Send(J{"type": "join_server", "serverId": id, "requestId": "r"})
		ws.Want("access_denied", J{"serverId": id, "errorCode": code, "reason": code, "requestId": "r"})
	}
}

func TestPresenceIsByUserNotBySocket(t *testing.T) {
	t.Parallel()
	club, ben, adaWS, first := harness.Gathering(t)
	second := ben.Connect(club.ID)
	first.Close()
	second.Send(J{"type": "chat_message", "serverId": club.ID})
	adaWS.Want("chat_message") // with no user_joined or user_left before it
	second.Close()
	adaWS.Want("user_left", J{"oderId": ben.ID})
}

func TestUserLeftNamesTheServersStillShared(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	ada, ben := sb.SignUp("ada"), sb.SignUp("ben")
	left, shared, unseen := ada.CreateServer("Left"), ada.CreateServer("Shared"), ben.CreateServer("Unseen")
	adaWS, benWS := ada.Connect(left.ID, shared.ID), ben.Connect(left.ID, shared.ID, unseen.ID)
	benWS.Send(J{"type": "leave_server", "serverId": left.ID})
	adaWS.Await("user_left").Has(J{"serverId": left.ID, "serverIds": []string{shared.ID}})
}

func TestStatusReachesEachSocketOnce(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	ada, ben := sb.SignUp("ada"), sb.SignUp("ben")
	one, two := ada.CreateServer("One"), ada.CreateServer("Two")
	benWS, adaWS, outsider := ben.Connect(one.ID, two.ID), ada.Connect(one.ID, two.ID), sb.SignUp("cy").Connect()

	benWS.Send(J{"type": "status_update", "status": "asleep"})
	benWS.Await("error", J{"errorCode": "INVALID_MESSAGE"})
	benWS.Send(J{"type": "status_update", "status": "away"})
	benWS.Send(J{"type": "typing", "serverId": one.ID})
	adaWS.Want("status_update", J{"oderId": ben.ID, "status": "away"})
	adaWS.Want("user_typing")
	adaWS.Send(J{"type": "view_server", "serverId": two.ID})
	adaWS.Want("server_users", J{"users": []J{{"status": "away"}}})
	benWS.WantNothing()
	outsider.WantNothing()
}

func TestProfileShowsInPresenceAndFollowsTheAccount(t *testing.T) {
	t.Parallel()
	club, ben, adaWS, benWS := harness.Gathering(t)
	ben.Call("PATCH /api/users/me", J{"displayName": "Benjamin"}).Want(200)
	adaWS.Want("user_updated", J{"oderId": ben.ID, "displayName": "Benjamin"})

	profile := J{"displayName": `"B" <b>`, "description": "two\nlines", "profileUpdatedAt": 1700000000000, "homeSignalServerUrl": "wss://home.example"}
	identify := J{"type": "identify", "token": ben.Token}
	maps.Copy(identify, profile)
	benWS.Send(identify)
	adaWS.Want("user_updated", profile)
	adaWS.Send(J{"type": "view_server", "serverId": club.ID})
	adaWS.Want("server_users", J{"users": []J{profile}})
	benWS.Send(J{"type": "typing", "serverId": club.ID, "displayName": "ada"})
	adaWS.Want("user_typing", J{"displayName": `"B" <b>`})
	ben.Call("GET /api/users/me", nil).Want(200, J{"displayName": "Benjamin"})
}

func TestFanOutSkipsOnlyTheSendingSocket(t *testing.T) {
	t.Parallel()
	club, ben, adaWS, benWS := harness.Gathering(t)
	benPhone, unsubscribed := ben.Connect(club.ID), ben.Connect()
	benWS.Send(J{"type": "chat_message", "serverId": club.ID, "text": "e4", "oderId": club.Owner.ID})
	benWS.Send(J{"type": "typing", "serverId": club.ID, "isTyping": true})
	for _, ws := range []*rig.Socket{adaWS, benPhone} {
		ws.Await("chat_message", J{"text": "e4", "channelId": club.Text, "fromUserId": ben.ID, "oderId": ben.ID})
		ws.Want("user_typing", J{"isTyping": true, "channelId": club.Text, "oderId": ben.ID, "displayName": "ben"})
	}
	benWS.Send(J{"type": "chat_message", "serverId": club.ID, "channelId": "nowhere"})
	benWS.Want("account_sync_peer_online")
	benWS.Want("account_sync_peer_online")
	benWS.WantError("INVALID_MESSAGE")
	unsubscribed.WantNothing()
}

func TestVoiceStateIsKeptForLateJoinersAndEndsWithItsSocket(t *testing.T) {
	t.Parallel()
	club, ben, adaWS, benWS := harness.Gathering(t)
	for _, bad := range []any{nil, "on", J{}, J{"isConnected": true}, J{"isConnected": true, "roomId": club.Text}, J{"isConnected": false, "IsConnected": true}} {
		benWS.Send(J{"type": "voice_state", "serverId": club.ID, "voiceState": bad})
		benWS.WantError("INVALID_MESSAGE")
	}
	state := J{"isConnected": true, "roomId": club.Voice, "isMuted": true}
	benWS.Send(J{"type": "voice_state", "serverId": club.ID, "voiceState": state})
	adaWS.Want("voice_state", J{"oderId": ben.ID, "fromConnectionId": benWS.ID, "voiceState": state})

	late := ben.SB.SignUp("cy").Connect()
	late.Send(J{"type": "join_server", "serverId": club.ID})
	if users := late.Want("server_users"); !users.Get(`users.#(displayName=="ben").voiceState.isMuted`).Bool() {
		t.Errorf("got %s", users.Raw)
	}
	adaWS.Want("user_joined")

	other := ben.Connect(club.ID)
	other.Send(harness.InVoice(club, false)) // not the voice socket, so it changes nothing
	other.Send(J{"type": "typing", "serverId": club.ID})
	adaWS.Want("user_typing")
	benWS.Close()
	adaWS.Want("voice_state", J{"oderId": ben.ID, "voiceState": J{"isConnected": false}})
	adaWS.WantNothing()
}

func TestUserHasOneVoiceSocket(t *testing.T) {
	t.Parallel()
	club, ben, adaWS, benWS := harness.Gathering(t)
	elsewhere := ben.CreateServer("Elsewhere")
	benWS.Send(harness.InVoice(club, true))
	adaWS.Want("voice_state", J{"voiceState": J{"isConnected": true}})
	ben.Connect(elsewhere.ID).Send(harness.InVoice(elsewhere, true))
	left := adaWS.Want("voice_state", J{"serverId": club.ID, "voiceState": J{"isConnected": false}})
	if left.Get("reason").Exists() {
		t.Errorf("another member learns why: %s", left.Raw)
	}
	benWS.Await("voice_state").Has(J{"reason": "moved", "voiceState": J{"isConnected": false}})
}

func TestClientThatComesBackInheritsUnseen(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	ada, ben := sb.SignUp("ada"), sb.SignUp("ben")
	club := ada.CreateServer("Chess club")
	tab := J{"connectionScope": "ws://here", "clientInstanceId": "tab-1"}
	adaWS, old := ada.Connect(club.ID), ben.ConnectAs(tab, club.ID)
	old.Send(J{"type": "status_update", "status": "busy"})
	old.Send(harness.InVoice(club, true))
	adaWS.Await("voice_state")

	for range 3 {
		fresh := ben.ConnectAs(tab)
		fresh.Want("voice_state", J{"voiceState": J{"isConnected": true}})
		old.WantClose(4409)
		old = fresh
		fresh.Send(J{"type": "chat_message", "serverId": club.ID})
		adaWS.Want("chat_message")
		adaWS.Send(J{"type": "view_server", "serverId": club.ID})
		adaWS.Want("server_users", J{"users": []J{{"status": "busy", "voiceState": J{"isConnected": true}}}})
		adaWS.Send(J{"type": "offer", "targetUserId": ben.ID})
		fresh.Want("offer")
	}
	ben.ConnectAs(J{"connectionScope": "ws://elsewhere", "clientInstanceId": "tab-1"})
	old.Want("account_sync_peer_online")
	old.WantNothing()
}

func TestIconPeersAreThoseWithANewerIcon(t *testing.T) {
	t.Parallel()
	club, ben, adaWS, benWS := harness.Gathering(t)
	benWS.Send(J{"type": "server_icon_available", "serverId": club.ID, "iconUpdatedAt": 200})
	benWS.Send(J{"type": "typing", "serverId": club.ID})
	adaWS.Want("user_typing")
	adaWS.Send(J{"type": "server_icon_sync_request", "serverId": club.ID, "iconUpdatedAt": 100})
	adaWS.Want("server_icon_sync_peers", J{"serverId": club.ID, "users": []J{{"oderId": ben.ID}}})
	adaWS.Send(J{"type": "server_icon_sync_request", "serverId": club.ID, "iconUpdatedAt": 200})
	adaWS.Want("server_icon_sync_peers", J{"users": []J{}})
}

func TestStatusComesOnceFromAUserWithSeveralSockets(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	ada, ben := sb.SignUp("ada"), sb.SignUp("ben")
	one, two := ada.CreateServer("One"), ada.CreateServer("Two")
	first, second, benWS := ada.Connect(one.ID), ada.Connect(two.ID), ben.Connect(one.ID, two.ID)
	first.Send(J{"type": "status_update", "status": "busy"})
	benWS.Want("status_update", J{"status": "busy"})
	rig.Eventually(t, "the other socket's server shows it too", func() bool {
		benWS.Send(J{"type": "view_server", "serverId": two.ID})
		return benWS.Want("server_users").Str("users.0.status") == "busy"
	})
	second.Send(J{"type": "typing", "serverId": two.ID})
	benWS.Want("user_typing")
}

func TestStatusCountsAsAMessageForEachServerItReaches(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t, "RATE_LIMIT_SCALE=0.05") // a burst of 100, and 10 a second
	sb.Clock.Stop()
	ada := sb.SignUp("ada")
	ws := ada.Connect(ada.CreateServer("One").ID, ada.CreateServer("Two").ID, ada.CreateServer("Three").ID)
	for range 90 {
		ws.Send(J{"type": "status_update", "status": "away"})
	}
	ws.WantError("RATE_LIMITED")
}
