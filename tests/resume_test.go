package tests

import (
	"maps"
	"strings"
	"testing"
	"time"

	"github.com/coder/websocket"

	"switchboard/tests/rig"
)

// A resumer is a resumable socket, and the count that its client keeps.
type resumer struct {
	*rig.Socket
	user               *user
	socketID, resumeID string
	received           int
}

func (u *user) connectResumable(serverIDs ...string) *resumer {
	u.sb.t.Helper()
	r := &resumer{user: u}
	identified := r.identify(u, J{"resumable": true}).Has(J{"resumed": nil})
	r.socketID, r.resumeID = identified.Str("connectionId"), identified.Str("resumeId")
	for _, id := range serverIDs {
		r.Send(J{"type": "join_server", "serverId": id})
		r.await("server_users")
	}
	return r
}

func (r *resumer) identify(session *user, fields J) rig.Doc {
	session.sb.t.Helper()
	r.Socket = session.sb.dial()
	identify := J{"type": "identify", "token": session.token}
	maps.Copy(identify, fields)
	r.Send(identify)
	return r.Want("identified")
}

// next returns the next message that counts.
func (r *resumer) next() rig.Doc {
	r.user.sb.t.Helper()
	for {
		got, open := r.Next()
		if !open {
			r.user.sb.t.Fatal("the socket closed")
		} else if got.Str("type") != "ack" {
			r.received++
			return got
		}
	}
}

func (r *resumer) want(kind string, patterns ...J) rig.Doc {
	r.user.sb.t.Helper()
	return r.next().Has(append(patterns, J{"type": kind})...)
}

func (r *resumer) await(kind string) (got rig.Doc) {
	for got.Str("type") != kind {
		got = r.next()
	}
	return got
}

func (r *resumer) wantNothing() {
	r.user.sb.t.Helper()
	r.Send(J{"type": "keepalive"})
	r.want("keepalive_ack")
}

func (r *resumer) ack() {
	r.Send(J{"type": "ack", "received": r.received})
	r.wantNothing()
}

// drop loses the connection, and waits until the server knows.
func (r *resumer) drop() {
	sb := r.user.sb
	before := sb.metric("switchboard_parked_sockets")
	_ = r.Conn.CloseNow()
	rig.Eventually(sb.t, "the socket is parked", func() bool { return sb.metric("switchboard_parked_sockets") > before })
}

func (r *resumer) claim() J { return J{"resume": J{"id": r.resumeID, "received": r.received}} }

func (r *resumer) resume() rig.Doc {
	r.user.sb.t.Helper()
	return r.identify(r.user, r.claim()).Has(J{"resumed": true, "resumeId": r.resumeID, "connectionId": r.socketID})
}

func offerTo(u *user, n int) J { return J{"type": "offer", "targetUserId": u.id, "requestId": n} }

// In the cluster form each new connection is on the next instance, so these resume both at home and away.
func TestResumedSocketGetsWhatItMissedOnceAndNobodyNotices(t *testing.T) {
	t.Parallel()
	sb := start(t)
	ada := sb.signUp("ada")
	club := ada.createServer("Chess club")
	adaWS, ben := ada.connect(club.id), sb.signUp("ben").connectResumable(club.id)
	ben.Send(inVoice(club, true))
	ben.Send("not JSON")
	ben.want("error")
	adaWS.Await("voice_state")

	for round := range 4 {
		adaWS.Send(offerTo(ben.user, 1))
		adaWS.Send(offerTo(ben.user, 2))
		ben.want("offer", J{"requestId": 1})
		adaWS.WantNothing()
		old := ben.Socket
		if round < 2 {
			ben.drop()
		}
		adaWS.Send(club.chat(club.text, strings.Repeat("large ", 4000)))
		adaWS.Send(offerTo(ben.user, 3))
		adaWS.WantNothing()

		ben.resume().Has(J{"received": 3 + 3*round, "voice": J{"serverId": club.id}})
		if round >= 2 {
			old.WantClose(4409)
		}
		ben.want("offer", J{"requestId": 2})
		ben.want("chat_message")
		ben.want("offer", J{"requestId": 3})
		ben.Send(offerTo(ada, 4))
		adaWS.Want("offer", J{"fromConnectionId": ben.socketID})
		ben.ack()
		ben.Send(J{"type": "keepalive"})
		ben.want("keepalive_ack")
	}
	ben.Await("ack", J{"received": 15})
	ben.Send(J{"type": "ack", "received": ben.received})
	rig.Eventually(t, "nothing is kept", func() bool { return sb.metric("switchboard_queued_bytes") == 0 })
	adaWS.WantNothing()
}

func TestOnlyALostConnectionParks(t *testing.T) {
	t.Parallel()
	sb := start(t)
	ada, ben := sb.signUp("ada"), sb.signUp("ben")
	club := ada.createServer("Chess club")
	adaWS := ada.connect(club.id)
	for _, code := range []websocket.StatusCode{1000, 1001, 1005} {
		ws := ben.connectResumable(club.id)
		_ = ws.Conn.Close(code, "")
		adaWS.Await("user_left")
	}
	ws := ben.connectResumable(club.id)
	adaWS.Want("user_joined")
	_ = ws.Conn.Close(4000, "giving up on this link")
	ws.resume()
	ws.drop()
	adaWS.WantNothing()
	sb.advance(30 * time.Second)
	adaWS.Want("user_left")
	ws.identify(ben, ws.claim()).Has(J{"resumed": false})
}

func TestResumeIsRefusedWholeAndLeavesTheParkedSocketAlone(t *testing.T) {
	t.Parallel()
	sb := start(t, household...)
	root, eve := sb.setUp(), sb.signUp("eve")
	root.call("PATCH "+root.profile(), J{"roster": true}).Want(200)
	named := sb.signedIn(sb.call("POST /api/auth/user/login", J{"displayName": "root"}))
	r, eveWS := root.connectResumable(), eve.connect()
	r.wantNothing()
	r.ack()
	r.drop()
	eveWS.Send(offerTo(root, 1))
	eveWS.WantNothing()

	claim := func(id string, received any) J { return J{"resume": J{"id": id, "received": received}} }
	for _, try := range []struct {
		session *user
		claim   J
	}{
		{eve, r.claim()}, {named, r.claim()}, {root, claim("other", 2)}, {root, claim("", 2)},
		{root, claim(r.resumeID, 0)}, {root, claim(r.resumeID, 3)}, {root, claim(r.resumeID, -1)}, {root, claim(r.resumeID, 1.5)},
	} {
		other := &resumer{user: try.session}
		if id := other.identify(try.session, try.claim).Has(J{"resumed": false}).Str("resumeId"); id == "" || id == r.resumeID {
			t.Fatalf("%v was given the resumeId %q", try.claim, id)
		}
		other.wantNothing()
		other.Close()
	}
	r.resume()
	r.want("offer")
}

func TestResumingCanBeTurnedOffAndIsNeverThrustOnAClient(t *testing.T) {
	t.Parallel()
	onlyOnce(t)
	r := &resumer{user: start(t, "RESUME_WINDOW_MS=0").signUp("ada")}
	r.identify(r.user, J{"resumable": true}).Has(J{"resumeId": nil})
	r.identify(start(t).signUp("ada"), nil).Has(J{"resumeId": nil, "resumed": nil})
	r.Send(J{"type": "ack", "received": 0})
	r.WantError("UNKNOWN_TYPE")
}

func TestParkedSocketIsAsAuthorisedAsAnOpenOne(t *testing.T) {
	t.Parallel()
	sb := start(t)
	ada, cy := sb.signUp("ada"), sb.signUp("cy")
	banned, hidden := ada.createServer("One"), ada.createServer("Two")
	ben := sb.signUp("ben").connectResumable(banned.id, hidden.id)
	adaWS, cyWS := ada.connectResumable(banned.id, hidden.id), cy.connect()
	ben.want("user_joined")
	ben.want("user_joined")
	ben.drop()
	for _, message := range []J{
		banned.chat(banned.text, "secret"), hidden.chat(hidden.text, "secret"), inVoice(banned, true),
		{"type": "offer", "targetUserId": ben.user.id, "serverId": banned.id, "requestId": "secret"}, directMessage(ben.user, "kept"),
	} {
		adaWS.Send(message)
	}
	adaWS.wantNothing()
	cyWS.Send(directMessage(ben.user, "secret"))
	cyWS.WantNothing()
	banned.moderate("ban", ben.user)
	hidden.override(hidden.text, J{"userId": ben.user.id, "deny": words("viewChannel")})
	ben.user.call("PUT /api/users/me/blocks/"+cy.id, nil).Want(200)

	ben.resume()
	ben.want("direct-message", J{"text": "kept"})
	ben.want("member_removed", J{"oderId": ben.user.id})
	ben.want("server_updated", J{"server": J{"id": hidden.id}})
	ben.ack()
	adaWS.await("undelivered").Has(J{"targetUserId": ben.user.id, "requestId": "secret"})

	ben.drop()
	ben.resume() // both still count alike
	ben.wantNothing()
	ben.drop()
	other := ben.user.again()
	ben.user.logOut()
	adaWS.await("user_left").Has(J{"serverId": hidden.id})
	ben.identify(other, ben.claim()).Has(J{"resumed": false})
}

func TestSenderIsToldOfWhatASocketNeverAcknowledged(t *testing.T) {
	t.Parallel()
	sb := start(t)
	ada, ben := sb.signUp("ada").connectResumable(), sb.signUp("ben")
	benWS, plain := ben.connectResumable(), sb.signUp("cy").connect()
	ada.Send(offerTo(ben, 1))
	benWS.want("offer")
	benWS.ack()
	ada.Send(offerTo(ben, 2))
	ada.Send(J{"type": "direct-message-status", "targetUserId": ben.id, "requestId": 3})
	ada.wantNothing()
	plain.Send(offerTo(ben, 4))
	plain.WantNothing()
	benWS.drop()

	laptop := ben.connect()
	ada.Send(J{"type": "direct-message", "targetUserId": ben.id, "requestId": 5})
	ada.Send(offerTo(ben, 6))
	laptop.Want("direct-message")
	laptop.Want("offer") // a live socket goes before a parked one
	ada.wantNothing()
	sb.advance(30 * time.Second)
	if first, second := ada.want("undelivered", J{"targetUserId": ben.id}), ada.want("undelivered"); first.Int("requestId")*second.Int("requestId") != 2*3 {
		t.Fatalf("got %s and %s", first.Raw, second.Raw)
	}
	ada.wantNothing()
	plain.WantNothing()
}

func TestUnacknowledgedDirectMessageWakesThePhoneAndGoesToWhoeverComesFirst(t *testing.T) {
	t.Parallel()
	sb, services := startWithPush(t)
	s := sleeper{sb: sb, ada: sb.signUp("ada"), ben: sb.signUp("ben")}
	s.phone = s.ben.addDevice(services, "android")
	ada, tab := s.ada.connectResumable(), s.ben.connectResumable()

	ada.Send(directMessage(s.ben, "acknowledged"))
	tab.want("direct-message")
	tab.ack()
	rig.Eventually(t, "it is known to have arrived", func() bool { return sb.metric("switchboard_held_bytes") == 0 })
	ada.Send(directMessage(s.ben, "on a silent link"))
	ada.wantNothing()
	s.wantNoMorePushes()
	sb.advance(5 * time.Second)
	s.wantPush("message")
	tab.drop()
	phone := s.ben.connect()
	phone.Want("direct-message", J{"text": "on a silent link"})
	phone.Close()

	sb.advance(11 * time.Second)
	rig.Eventually(t, "only the parked socket is left", func() bool { return sb.metric("switchboard_sockets") == 1 })
	ada.Send(directMessage(s.ben, "while parked"))
	ada.want("push_queued")
	s.wantPush("message")
	tab.resume()
	tab.want("direct-message", J{"text": "on a silent link"})
	tab.await("direct-message").Has(J{"text": "while parked"})
	tab.ack()
	rig.Eventually(t, "nothing is held", func() bool { return sb.metric("switchboard_held_bytes") == 0 })

	tab.Close()
	rig.Eventually(t, "ben has no socket", func() bool { return sb.metric("switchboard_sockets") == 1 })
	ada.Send(J{"type": "direct-message", "targetUserId": s.ben.id, "requestId": "unwanted"})
	ada.want("push_queued")
	sb.advance(45 * time.Second)
	ada.want("undelivered", J{"requestId": "unwanted"})
}

func TestRingIsOverWithItsCallersSocket(t *testing.T) {
	t.Parallel()
	sb := start(t)
	ada, ben := sb.signUp("ada").connectResumable(), sb.signUp("ben").connectResumable()
	ada.Send(J{"type": "direct-call", "targetUserId": ben.user.id, "callId": "c1"})
	ben.want("direct-call")
	ada.drop()
	ben.wantNothing()
	sb.advance(30 * time.Second)
	ben.want("direct-call", J{"fromUserId": ada.user.id, "callId": "c1", "action": "cancel", "reason": "offline"})
	ben.user.connect().WantNothing()
}

func TestCalleeThatCannotResumeIsToldThatTheCallerHasGone(t *testing.T) {
	t.Parallel()
	sb := start(t)
	ada, ben := sb.signUp("ada"), sb.signUp("ben")
	caller, callee := ada.connect(), ben.connect()
	caller.Send(J{"type": "direct-call", "targetUserId": ben.id, "callId": "c1"})
	callee.Want("direct-call")
	caller.Close()
	callee.Want("direct-call", J{"fromUserId": ada.id, "callId": "c1", "action": "cancel", "reason": "offline"})
}

func TestClientThatRestartsReplacesItsParkedSocketAndIsToldOfItsVoiceChannel(t *testing.T) {
	t.Parallel()
	club, ben, adaWS, benWS := gathering(t)
	benWS.Close()
	phone, named := &resumer{user: ben}, J{"resumable": true, "clientInstanceId": "phone"}
	phone.identify(ben, named)
	phone.Send(club.subscribe())
	phone.Send(inVoice(club, true))
	adaWS.Await("voice_state")
	phone.drop()

	phone.identify(ben, named).Has(J{"voice": J{"serverId": club.id, "voiceState": J{"roomId": club.voice}}})
	phone.want("voice_state", J{"oderId": ben.id, "voiceState": J{"isConnected": true}})
	rig.Eventually(t, "the parked socket has ended", func() bool { return ben.sb.metric("switchboard_parked_sockets") == 0 })
	phone.Send(club.chat(club.text, "back"))
	adaWS.Want("chat_message")
}

func TestClientThatDoesNotKeepCountCostsNobodyElse(t *testing.T) {
	t.Parallel()
	sb := start(t, "RATE_LIMIT_SCALE=100")
	ada, ben := sb.signUp("ada").connect(), sb.signUp("ben")
	for _, count := range []any{1, -1, "0", nil} {
		liar := ben.connectResumable()
		liar.Send(J{"type": "ack", "received": count})
		liar.WantClose(4400)
	}
	rig.Eventually(t, "those have ended for good", func() bool { return sb.metric("switchboard_sockets")+sb.metric("switchboard_parked_sockets") == 1 })

	mute := ben.connectResumable() // it reads everything, and acknowledges nothing
	flood(t, ada, ben)
	if kept := sb.metric("switchboard_queued_bytes"); kept < 4<<20 || kept > 20<<20 {
		t.Errorf("%v bytes are kept", kept)
	}
	mute.Send(J{"type": "keepalive"})
	mute.await("keepalive_ack")
	mute.ack()
	ada.Send(offerTo(ben, 1))
	mute.want("offer", J{"requestId": 1})
}

func TestParkedSocketsCountAsSocketsAndAcksAreNeverRefused(t *testing.T) {
	t.Parallel()
	sb := start(t, "RATE_LIMIT_SCALE=0.05") // 2 sockets, and a burst of 100 messages
	sb.clock.Stop()
	ben := sb.signUp("ben")
	ben.connectResumable().drop()
	r := ben.connectResumable()
	surplus := sb.dial()
	surplus.Send(J{"type": "identify", "token": ben.token})
	surplus.WantClose(4429)

	for refused := false; !refused; {
		r.Send(J{"type": "keepalive"})
		refused = r.next().Str("errorCode") == "RATE_LIMITED"
	}
	for n := range r.received {
		r.Send(J{"type": "ack", "received": n + 1})
	}
	r.Send(J{"type": "keepalive", "requestId": "marker"})
	r.want("error", J{"errorCode": "RATE_LIMITED", "requestId": "marker"}) // the marker's refusal comes first, so no ack was refused
}

func TestStoppingServerAcknowledgesWhatItHandledAndReportsWhatItCannotDeliver(t *testing.T) {
	t.Parallel()
	sb := startOne(t)
	ada, ben := sb.signUp("ada").connectResumable(), sb.signUp("ben").connectResumable()
	ben.drop()
	ada.Send(offerTo(ben.user, 1))
	ada.wantNothing()
	sb.stop()
	var last []rig.Doc
	for got, open := ada.Next(); open; got, open = ada.Next() {
		last = append(last, got)
	}
	wantAmong(t, last, J{"type": "undelivered", "requestId": 1}, 1)
	wantAmong(t, last, J{"type": "ack", "received": 2}, 1)
	ada.WantClose(1012)
}
