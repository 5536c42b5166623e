package sockets

import (
	"strings"
	"testing"
	"time"

	"github.com/coder/websocket"

	"switchboard/tests/harness"
	"switchboard/tests/rig"
)

// In the cluster form each new connection is on the next instance, so these resume both at home and away.
func TestResumedSocketGetsWhatItMissedOnceAndNobodyNotices(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	ada := sb.SignUp("ada")
	club := ada.CreateServer("Chess club")
	adaWS, ben := ada.Connect(club.ID), sb.SignUp("ben").ConnectResumable(club.ID)
	ben.Send(harness.InVoice(club, true))
	ben.Send("not JSON")
	ben.WantCounted("error")
	adaWS.Await("voice_state")

	for round := range 4 {
		adaWS.Send(harness.OfferTo(ben.User, 1))
		adaWS.Send(harness.OfferTo(ben.User, 2))
		ben.WantCounted("offer", J{"requestId": 1})
		adaWS.WantNothing()
		old := ben.Socket
		if round < 2 {
			ben.Drop()
		}
		adaWS.Send(club.Chat(club.Text, strings.Repeat("large ", 4000)))
		adaWS.Send(harness.OfferTo(ben.User, 3))
		adaWS.WantNothing()

		ben.Resume().Has(J{"received": 3 + 3*round, "voice": J{"serverId": club.ID}})
		if round >= 2 {
			old.WantClose(4409)
		}
		ben.WantCounted("offer", J{"requestId": 2})
		ben.WantCounted("chat_message")
		ben.WantCounted("offer", J{"requestId": 3})
		ben.Send(harness.OfferTo(ada, 4))
		adaWS.Want("offer", J{"fromConnectionId": ben.SocketID})
		ben.Ack()
		ben.Send(J{"type": "keepalive"})
		ben.WantCounted("keepalive_ack")
	}
	ben.Await("ack", J{"received": 15})
	ben.Send(J{"type": "ack", "received": ben.Received})
	rig.Eventually(t, "nothing is kept", func() bool { return sb.Metric("switchboard_queued_bytes") == 0 })
	adaWS.WantNothing()
}

func TestOnlyALostConnectionParks(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	ada, ben := sb.SignUp("ada"), sb.SignUp("ben")
	club := ada.CreateServer("Chess club")
	adaWS := ada.Connect(club.ID)
	for _, code := range []websocket.StatusCode{1000, 1001, 1005} {
		ws := ben.ConnectResumable(club.ID)
		_ = ws.Conn.Close(code, "")
		adaWS.Await("user_left")
	}
	ws := ben.ConnectResumable(club.ID)
	adaWS.Want("user_joined")
	_ = ws.Conn.Close(4000, "giving up on this link")
	ws.Resume()
	ws.Drop()
	adaWS.WantNothing()
	sb.Advance(30 * time.Second)
	adaWS.Want("user_left")
	ws.Identify(ben, ws.Claim()).Has(J{"resumed": false})
}

func TestResumeIsRefusedWholeAndLeavesTheParkedSocketAlone(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t, harness.Household...)
	root, eve := sb.SetUp(), sb.SignUp("eve")
	root.Call("PATCH "+root.Profile(), J{"roster": true}).Want(200)
	named := sb.SignedIn(sb.Call("POST /api/auth/user/login", J{"displayName": "root"}))
	r, eveWS := root.ConnectResumable(), eve.Connect()
	r.WantNothingCounted()
	r.Ack()
	r.Drop()
	eveWS.Send(harness.OfferTo(root, 1))
	eveWS.WantNothing()

	claim := func(id string, received any) J { return J{"resume": J{"id": id, "received": received}} }
	for _, try := range []struct {
		session *harness.User
		claim   J
	}{
		{eve, r.Claim()}, {named, r.Claim()}, {root, claim("other", 2)}, {root, claim("", 2)},
		{root, claim(r.ResumeID, 0)}, {root, claim(r.ResumeID, 3)}, {root, claim(r.ResumeID, -1)}, {root, claim(r.ResumeID, 1.5)},
	} {
		other := &harness.Resumer{User: try.session}
		if id := other.Identify(try.session, try.claim).Has(J{"resumed": false}).Str("resumeId"); id == "" || id == r.ResumeID {
			t.Fatalf("%v was given the resumeId %q", try.claim, id)
		}
		other.WantNothingCounted()
		other.Close()
	}
	r.Resume()
	r.WantCounted("offer")
}

func TestResumingCanBeTurnedOffAndIsNeverThrustOnAClient(t *testing.T) {
	t.Parallel()
	harness.OnlyOnce(t)
	r := &harness.Resumer{User: harness.Start(t, "RESUME_WINDOW_MS=0").SignUp("ada")}
	r.Identify(r.User, J{"resumable": true}).Has(J{"resumeId": nil})
	r.Identify(harness.Start(t).SignUp("ada"), nil).Has(J{"resumeId": nil, "resumed": nil})
	r.Send(J{"type": "ack", "received": 0})
	r.WantError("UNKNOWN_TYPE")
}

func TestParkedSocketIsAsAuthorisedAsAnOpenOne(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	ada, cy := sb.SignUp("ada"), sb.SignUp("cy")
	banned, hidden := ada.CreateServer("One"), ada.CreateServer("Two")
	ben := sb.SignUp("ben").ConnectResumable(banned.ID, hidden.ID)
	adaWS, cyWS := ada.ConnectResumable(banned.ID, hidden.ID), cy.Connect()
	ben.WantCounted("user_joined")
	ben.WantCounted("user_joined")
	ben.Drop()
	for _, message := range []J{
		banned.Chat(banned.Text, "secret"), hidden.Chat(hidden.Text, "secret"), harness.InVoice(banned, true),
		{"type": "offer", "targetUserId": ben.User.ID, "serverId": banned.ID, "requestId": "secret"}, harness.DirectMessage(ben.User, "kept"),
	} {
		adaWS.Send(message)
	}
	adaWS.WantNothingCounted()
	cyWS.Send(harness.DirectMessage(ben.User, "secret"))
	cyWS.WantNothing()
	banned.Moderate("ban", ben.User)
	hidden.Override(hidden.Text, J{"userId": ben.User.ID, "deny": harness.Words("viewChannel")})
	ben.User.Call("PUT /api/users/me/blocks/"+cy.ID, nil).Want(200)

	ben.Resume()
	ben.WantCounted("direct-message", J{"text": "kept"})
	ben.WantCounted("member_removed", J{"oderId": ben.User.ID})
	ben.WantCounted("server_updated", J{"server": J{"id": hidden.ID}})
	ben.Ack()
	adaWS.AwaitCounted("undelivered").Has(J{"targetUserId": ben.User.ID, "requestId": "secret"})

	ben.Drop()
	ben.Resume() // both still count alike
	ben.WantNothingCounted()
	ben.Drop()
	other := ben.User.Again()
	ben.User.LogOut()
	adaWS.AwaitCounted("user_left").Has(J{"serverId": hidden.ID})
	ben.Identify(other, ben.Claim()).Has(J{"resumed": false})
}

func TestSenderIsToldOfWhatASocketNeverAcknowledged(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	ada, ben := sb.SignUp("ada").ConnectResumable(), sb.SignUp("ben")
	benWS, plain := ben.ConnectResumable(), sb.SignUp("cy").Connect()
	ada.Send(harness.OfferTo(ben, 1))
	benWS.WantCounted("offer")
	benWS.Ack()
	ada.Send(harness.OfferTo(ben, 2))
	ada.Send(J{"type": "direct-message-status", "targetUserId": ben.ID, "requestId": 3})
	ada.WantNothingCounted()
	plain.Send(harness.OfferTo(ben, 4))
	plain.WantNothing()
	benWS.Drop()

	laptop := ben.Connect()
	ada.Send(J{"type": "direct-message", "targetUserId": ben.ID, "requestId": 5})
	ada.Send(harness.OfferTo(ben, 6))
	laptop.Want("direct-message")
	laptop.Want("offer") // a live socket goes before a parked one
	ada.WantNothingCounted()
	sb.Advance(30 * time.Second)
	if first, second := ada.WantCounted("undelivered", J{"targetUserId": ben.ID}), ada.WantCounted("undelivered"); first.Int("requestId")*second.Int("requestId") != 2*3 {
		t.Fatalf("got %s and %s", first.Raw, second.Raw)
	}
	ada.WantNothingCounted()
	plain.WantNothing()
}

func TestUnacknowledgedDirectMessageWakesThePhoneAndGoesToWhoeverComesFirst(t *testing.T) {
	t.Parallel()
	sb, services := harness.StartWithPush(t)
	s := harness.Sleeper{SB: sb, Ada: sb.SignUp("ada"), Ben: sb.SignUp("ben")}
	s.Phone = s.Ben.AddDevice(services, "android")
	ada, tab := s.Ada.ConnectResumable(), s.Ben.ConnectResumable()

	ada.Send(harness.DirectMessage(s.Ben, "acknowledged"))
	tab.WantCounted("direct-message")
	tab.Ack()
	rig.Eventually(t, "it is known to have arrived", func() bool { return sb.Metric("switchboard_held_bytes") == 0 })
	ada.Send(harness.DirectMessage(s.Ben, "on a silent link"))
	ada.WantNothingCounted()
	s.WantNoMorePushes()
	sb.Advance(5 * time.Second)
	s.WantPush("message")
	tab.Drop()
	phone := s.Ben.Connect()
	phone.Want("direct-message", J{"text": "on a silent link"})
	phone.Close()

	sb.Advance(11 * time.Second)
	rig.Eventually(t, "only the parked socket is left", func() bool { return sb.Metric("switchboard_sockets") == 1 })
	ada.Send(harness.DirectMessage(s.Ben, "while parked"))
	ada.WantCounted("push_queued")
	s.WantPush("message")
	tab.Resume()
	tab.WantCounted("direct-message", J{"text": "on a silent link"})
	tab.AwaitCounted("direct-message").Has(J{"text": "while parked"})
	tab.Ack()
	rig.Eventually(t, "nothing is held", func() bool { return sb.Metric("switchboard_held_bytes") == 0 })

	tab.Close()
	rig.Eventually(t, "ben has no socket", func() bool { return sb.Metric("switchboard_sockets") == 1 })
	ada.Send(J{"type": "direct-message", "targetUserId": s.Ben.ID, "requestId": "unwanted"})
	ada.WantCounted("push_queued")
	sb.Advance(45 * time.Second)
	ada.WantCounted("undelivered", J{"requestId": "unwanted"})
}

func TestRingIsOverWithItsCallersSocket(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	ada, ben := sb.SignUp("ada").ConnectResumable(), sb.SignUp("ben").ConnectResumable()
	ada.Send(J{"type": "direct-call", "targetUserId": ben.User.ID, "callId": "c1"})
	ben.WantCounted("direct-call")
	ada.Drop()
	ben.WantNothingCounted()
	sb.Advance(30 * time.Second)
	ben.WantCounted("direct-call", J{"fromUserId": ada.User.ID, "callId": "c1", "action": "cancel", "reason": "offline"})
	ben.User.Connect().WantNothing()
}

func TestCalleeThatCannotResumeIsToldThatTheCallerHasGone(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	ada, ben := sb.SignUp("ada"), sb.SignUp("ben")
	caller, callee := ada.Connect(), ben.Connect()
	caller.Send(J{"type": "direct-call", "targetUserId": ben.ID, "callId": "c1"})
	callee.Want("direct-call")
	caller.Close()
	callee.Want("direct-call", J{"fromUserId": ada.ID, "callId": "c1", "action": "cancel", "reason": "offline"})
}

func TestClientThatRestartsReplacesItsParkedSocketAndIsToldOfItsVoiceChannel(t *testing.T) {
	t.Parallel()
	club, ben, adaWS, benWS := harness.Gathering(t)
	benWS.Close()
	phone, named := &harness.Resumer{User: ben}, J{"resumable": true, "clientInstanceId": "phone"}
	phone.Identify(ben, named)
	phone.Send(club.Subscribe())
	phone.Send(harness.InVoice(club, true))
	adaWS.Await("voice_state")
	phone.Drop()

	phone.Identify(ben, named).Has(J{"voice": J{"serverId": club.ID, "voiceState": J{"roomId": club.Voice}}})
	phone.WantCounted("voice_state", J{"oderId": ben.ID, "voiceState": J{"isConnected": true}})
	rig.Eventually(t, "the parked socket has ended", func() bool { return ben.SB.Metric("switchboard_parked_sockets") == 0 })
	phone.Send(club.Chat(club.Text, "back"))
	adaWS.Want("chat_message")
}

func TestClientThatDoesNotKeepCountCostsNobodyElse(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t, "RATE_LIMIT_SCALE=100")
	ada, ben := sb.SignUp("ada").Connect(), sb.SignUp("ben")
	for _, count := range []any{1, -1, "0", nil} {
		liar := ben.ConnectResumable()
		liar.Send(J{"type": "ack", "received": count})
		liar.WantClose(4400)
	}
	rig.Eventually(t, "those have ended for good", func() bool { return sb.Metric("switchboard_sockets")+sb.Metric("switchboard_parked_sockets") == 1 })

	mute := ben.ConnectResumable() // it reads everything, and acknowledges nothing
	flood(t, ada, ben)
	if kept := sb.Metric("switchboard_queued_bytes"); kept < 4<<20 || kept > 20<<20 {
		t.Errorf("%v bytes are kept", kept)
	}
	mute.Send(J{"type": "keepalive"})
	mute.AwaitCounted("keepalive_ack")
	mute.Ack()
	ada.Send(harness.OfferTo(ben, 1))
	mute.WantCounted("offer", J{"requestId": 1})
}

func TestAcksAreNeverRefused(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t, "RATE_LIMIT_SCALE=0.05") // a burst of 100 messages
	sb.Clock.Stop()
	ben := sb.SignUp("ben")
	r := ben.ConnectResumable()

	for refused := false; !refused; {
		r.Send(J{"type": "keepalive"})
		refused = r.NextCounted().Str("errorCode") == "RATE_LIMITED"
	}
	for n := range r.Received {
		r.Send(J{"type": "ack", "received": n + 1})
	}
	r.Send(J{"type": "keepalive", "requestId": "marker"})
	r.WantCounted("error", J{"errorCode": "RATE_LIMITED", "requestId": "marker"}) // the marker's refusal comes first, so no ack was refused
}

func TestStoppingServerAcknowledgesWhatItHandledAndReportsWhatItCannotDeliver(t *testing.T) {
	t.Parallel()
	sb := harness.StartOne(t)
	ada, ben := sb.SignUp("ada").ConnectResumable(), sb.SignUp("ben").ConnectResumable()
	ben.Drop()
	ada.Send(harness.OfferTo(ben.User, 1))
	ada.WantNothingCounted()
	sb.Stop()
	var last []rig.Doc
	for got, open := ada.Next(); open; got, open = ada.Next() {
		last = append(last, got)
	}
	harness.WantAmong(t, last, J{"type": "undelivered", "requestId": 1}, 1)
	harness.WantAmong(t, last, J{"type": "ack", "received": 2}, 1)
	ada.WantClose(1012)
}
