package tests

import (
	"strconv"
	"strings"
	"testing"
	"time"

	"switchboard/services/push/pushtest"
	"switchboard/tests/rig"
)

// A sleeper is ben, who has a phone and no socket, with ada, who is connected.
type sleeper struct {
	sb       *switchboard
	ada, ben *user
	caller   *rig.Socket // ada's
	phone    *pushtest.Inbox
}

func startSleeper(t *testing.T, platform string) sleeper {
	t.Helper()
	t.Parallel()
	sb, services := startWithPush(t)
	s := sleeper{sb: sb, ada: sb.signUp("ada"), ben: sb.signUp("ben")}
	s.phone, s.caller = s.ben.addDevice(services, platform), s.ada.connect()
	return s
}

func directCall(to *user, action string) J {
	return J{"type": "direct-call", "targetUserId": to.id, "action": action}
}

func directMessage(to *user, text string) J {
	return J{"type": "direct-message", "targetUserId": to.id, "text": text}
}

// queue has ada send ben a message that is pushed and held.
func (s sleeper) queue(message J) {
	s.sb.t.Helper()
	s.caller.Send(message)
	s.caller.Want("push_queued", J{"targetUserId": s.ben.id})
}

func (s sleeper) wantPush(kind string) pushtest.Push {
	s.sb.t.Helper()
	push := s.phone.Next()
	if push.Fields["kind"] != kind {
		s.sb.t.Fatalf("the phone got %s, want a push of kind %s", push.Body, kind)
	}
	return push
}

// wantNoMorePushes sends a test push as a marker, which must come next.
func (s sleeper) wantNoMorePushes() {
	s.sb.t.Helper()
	s.ben.call("POST "+s.ben.devicesPath()+"/dispatch", nil).Want(200)
	s.wantPush("test")
}

// wantNothingHeld connects ben, and has ada send a marker, which must come first.
func (s sleeper) wantNothingHeld() {
	s.sb.t.Helper()
	ws := s.ben.connect()
	s.caller.Send(J{"type": "offer", "targetUserId": s.ben.id, "targetConnectionId": ws.ID})
	ws.Want("offer")
}

func TestARingWakesASleepingPhoneWhichThenTakesTheCall(t *testing.T) {
	t.Parallel()
	for _, platform := range []string{"android", "ios", "ios-voip", "web"} {
		t.Run(platform, func(t *testing.T) {
			s := startSleeper(t, platform)

			s.caller.Send(J{"type": "direct-call", "targetUserId": s.ben.id, "requestId": "r1", "subject": "the surprise party"})
			s.caller.Want("push_queued", J{"targetUserId": s.ben.id, "requestId": "r1"})

			push := s.wantPush("ring")
			if push.Fields["fromUserId"] != s.ada.id || push.Fields["fromName"] != "ada" || strings.Contains(push.Body, "surprise") {
				t.Fatalf("the push is %s; want who rang, and no content", push.Body)
			}

			callee := s.ben.connect()
			callee.Want("direct-call", J{"fromUserId": s.ada.id, "fromConnectionId": s.caller.ID, "subject": "the surprise party"})
			callee.Send(directCall(s.ada, "accept"))
			s.caller.Want("direct-call", J{"fromUserId": s.ben.id, "action": "accept"})
		})
	}
}

func TestHeldMessagesArriveInOrderAndOnce(t *testing.T) {
	s := startSleeper(t, "android")
	for i := range 10 {
		s.queue(directMessage(s.ben, "secret "+strconv.Itoa(i)))
	}
	if push := s.wantPush("message"); strings.Contains(push.Body, "secret") {
		t.Fatalf("the push has content: %s", push.Body)
	}
	s.wantNoMorePushes()

	ws := s.ben.connect()
	s.caller.Send(directMessage(s.ben, "secret 10"))
	for i := range 11 {
		ws.Want("direct-message", J{"fromUserId": s.ada.id, "text": "secret " + strconv.Itoa(i)})
	}
	s.wantNothingHeld()
}

func TestAHoldLastsFortyFiveSeconds(t *testing.T) {
	s := startSleeper(t, "android")
	s.queue(directCall(s.ben, "ring"))
	s.queue(directMessage(s.ben, "early"))
	s.sb.advance(25 * time.Second)
	s.queue(directMessage(s.ben, "late"))
	s.sb.advance(20 * time.Second)

	s.ben.connect().Want("direct-message", J{"text": "late"})
}

func TestAHoldOutlivesTheSendersSocketButNotTheirSession(t *testing.T) {
	s := startSleeper(t, "android")
	s.queue(directMessage(s.ben, "from the session that ends"))
	other := s.ada.again().connect()
	other.Send(directMessage(s.ben, "from the socket that closes"))
	other.Await("push_queued")
	other.Close()
	s.ada.logOut()
	s.caller.WantClose(4401)

	s.ben.connect().Want("direct-message", J{"text": "from the socket that closes"})
}

func TestAForgottenTabDoesNotSilenceThePhone(t *testing.T) {
	s := startSleeper(t, "android")
	tab := s.ben.connect()
	s.caller.Send(directMessage(s.ben, "only rings are pushed now"))
	s.caller.Send(directCall(s.ben, "ring"))
	tab.Want("direct-message")
	tab.Want("direct-call", J{"action": "ring"})
	s.caller.WantNothing()

	s.wantPush("ring")
	s.wantNoMorePushes()
	s.ben.connect().Want("direct-call", J{"action": "ring"})
	for _, message := range tab.Drain() {
		message.Has(J{"type": "account_sync_peer_online"})
	}
}

func TestAnAnswerElsewhereEndsTheHoldOfARing(t *testing.T) {
	s := startSleeper(t, "android")
	tab := s.ben.connect()
	s.caller.Send(directCall(s.ben, "ring"))
	tab.Want("direct-call")
	tab.Send(directCall(s.ada, "accept"))
	s.caller.Want("direct-call", J{"action": "accept"})

	s.wantNothingHeld()
}

func TestAHangUpEndsTheHoldOfARing(t *testing.T) {
	s := startSleeper(t, "android")
	s.queue(directCall(s.ben, "ring"))
	s.wantPush("ring")
	s.queue(directCall(s.ben, "hangup"))
	s.wantPush("call")

	s.ben.connect().Want("direct-call", J{"action": "hangup"})
	s.wantNothingHeld()
}

func TestACallIsPushedOnce(t *testing.T) {
	s := startSleeper(t, "android")
	for range 5 {
		s.queue(directCall(s.ben, "ring"))
		s.sb.advance(4 * time.Second)
	}
	s.wantPush("ring")
	s.wantNoMorePushes()

	s.queue(directCall(s.ben, "hangup"))
	s.wantPush("call")
	s.queue(directCall(s.ben, "ring"))
	s.wantPush("ring")

	ws := s.ben.connect()
	ws.Want("direct-call", J{"action": "hangup"})
	ws.Want("direct-call", J{"action": "ring"})
	ws.WantNothing()
}

func TestAVoIPPushGoesOutOnlyForARing(t *testing.T) {
	s := startSleeper(t, "ios-voip")
	for _, message := range []J{directMessage(s.ben, "hello"), directCall(s.ben, "hangup")} {
		s.caller.Send(message)
		s.caller.WantError("TARGET_OFFLINE")
	}
	s.queue(directCall(s.ben, "ring"))
	if got := s.wantPush("ring").Header.Get("apns-push-type"); got != "voip" {
		t.Fatalf("the push is of type %s", got)
	}
	s.ben.connect().Want("direct-call", J{"action": "ring"})
}

func TestOnlyCallsAndMessagesWakeAPhone(t *testing.T) {
	s := startSleeper(t, "android")
	for _, kind := range []string{"offer", "answer", "ice_candidate", "direct-message-status", "direct-message-mutation"} {
		s.caller.Send(J{"type": kind, "targetUserId": s.ben.id})
		s.caller.WantError("TARGET_OFFLINE")
	}
	s.wantNoMorePushes()
	s.wantNothingHeld()
}

func TestAPhoneThatChangesHandsGetsNothingForItsOldOwner(t *testing.T) {
	s := startSleeper(t, "android")
	cy := s.sb.signUp("cy")
	cy.registerDevice("android", s.ben.call("GET "+s.ben.devicesPath(), nil).Str("tokens.0.token"))

	s.caller.Send(directCall(s.ben, "ring"))
	s.caller.WantError("TARGET_OFFLINE")
	s.caller.Send(directCall(cy, "ring"))
	s.caller.Want("push_queued")

	if got := s.wantPush("ring").Fields["toUserId"]; got != cy.id {
		t.Fatalf("the phone got a push for %s, want cy", got)
	}
	s.wantNothingHeld()
}

func TestADeadTokenIsTriedOnce(t *testing.T) {
	s := startSleeper(t, "web")
	s.phone.Answer(pushtest.Reply{Status: 410})
	s.queue(directMessage(s.ben, "hello"))
	rig.Eventually(t, "the device is gone", func() bool { return s.ben.call("GET "+s.ben.devicesPath(), nil).Int("tokens.#") == 0 })

	s.caller.Send(directCall(s.ben, "ring"))
	s.caller.WantError("TARGET_OFFLINE")
}

func TestAPushServiceThatHangsDelaysNoSignaling(t *testing.T) {
	s := startSleeper(t, "android")
	s.phone.Answer(pushtest.Reply{Wait: t.Context().Done(), Status: 200})
	s.queue(directCall(s.ben, "ring"))
	s.wantPush("ring")

	callee := s.ben.connect()
	callee.Want("direct-call")
	s.caller.Send(J{"type": "offer", "targetUserId": s.ben.id})
	callee.Want("offer")
	if settled := s.sb.metric("switchboard_pushes_total"); settled != 0 {
		t.Fatal("signaling went on only after the push had timed out")
	}
}

func TestAFloodOfMessagesIsBoundedInCountAndBytes(t *testing.T) {
	t.Parallel()
	for name, flood := range map[string]struct{ size, held int }{"small": {10, 32}, "large": {500 << 10, 2}} {
		t.Run(name, func(t *testing.T) {
			s := startSleeper(t, "android")
			message := directMessage(s.ben, strings.Repeat("x", flood.size))
			for range flood.held {
				s.queue(message)
			}
			s.caller.Send(message)
			s.caller.WantError("TARGET_BUSY")
			s.wantPush("message")
			s.wantNoMorePushes()

			bystander := s.sb.signUp("cy").connect()
			bystander.Send(directCall(s.ben, "ring"))
			bystander.Want("push_queued")

			ws := s.ben.connect()
			for range flood.held {
				ws.Await("direct-message")
			}
			s.caller.Send(directMessage(s.ben, "the end"))
			if got := ws.Await("direct-message").Str("text"); got != "the end" {
				t.Fatal("a message that was refused arrived")
			}
		})
	}
}

func TestAFloodOfMessagesLeavesRoomForARing(t *testing.T) {
	s := startSleeper(t, "android")
	for _, name := range []string{"cy", "dee", "eve", "fay"} {
		ws := s.sb.signUp(name).connect()
		for range 32 {
			ws.Send(directMessage(s.ben, "again"))
			ws.Want("push_queued")
		}
	}
	s.queue(directCall(s.ben, "ring"))
	s.ben.connect().Await("direct-call")
}

func TestAFloodOfCallsIsRateLimited(t *testing.T) {
	s := startSleeper(t, "android")
	s.sb.clock.Stop()
	for range 10 {
		s.queue(directCall(s.ben, "ring"))
		s.wantPush("ring")
		s.queue(directCall(s.ben, "hangup"))
		s.wantPush("call")
	}
	s.caller.Send(directCall(s.ben, "ring"))
	s.caller.WantError("RATE_LIMITED")
	s.wantNoMorePushes()

	s.sb.advance(time.Minute)
	s.queue(directCall(s.ben, "ring"))
	s.wantPush("ring")
}
