package sockets

import (
	"strconv"
	"strings"
	"testing"
	"time"

	"switchboard/services/push/pushtest"
	"switchboard/tests/harness"
	"switchboard/tests/rig"
)

func TestARingWakesASleepingPhoneWhichThenTakesTheCall(t *testing.T) {
	t.Parallel()
	for _, platform := range []string{"android", "ios", "ios-voip", "web"} {
		t.Run(platform, func(t *testing.T) {
			s := harness.StartSleeper(t, platform)

			s.Caller.Send(J{"type": "direct-call", "targetUserId": s.Ben.ID, "requestId": "r1", "subject": "the surprise party"})
			s.Caller.Want("push_queued", J{"targetUserId": s.Ben.ID, "requestId": "r1"})

			push := s.WantPush("ring")
			if push.Fields["fromUserId"] != s.Ada.ID || push.Fields["fromName"] != "ada" || strings.Contains(push.Body, "surprise") {
				t.Fatalf("the push is %s; want who rang, and no content", push.Body)
			}

			callee := s.Ben.Connect()
			callee.Want("direct-call", J{"fromUserId": s.Ada.ID, "fromConnectionId": s.Caller.ID, "subject": "the surprise party"})
			callee.Send(harness.DirectCall(s.Ada, "accept"))
			s.Caller.Want("direct-call", J{"fromUserId": s.Ben.ID, "action": "accept"})
		})
	}
}

func TestHeldMessagesArriveInOrderAndOnce(t *testing.T) {
	s := harness.StartSleeper(t, "android")
	for i := range 10 {
		s.Queue(harness.DirectMessage(s.Ben, "secret "+strconv.Itoa(i)))
	}
	if push := s.WantPush("message"); strings.Contains(push.Body, "secret") {
		t.Fatalf("the push has content: %s", push.Body)
	}
	s.WantNoMorePushes()

	ws := s.Ben.Connect()
	s.Caller.Send(harness.DirectMessage(s.Ben, "secret 10"))
	for i := range 11 {
		ws.Want("direct-message", J{"fromUserId": s.Ada.ID, "text": "secret " + strconv.Itoa(i)})
	}
	s.WantNothingHeld()
}

func TestAHoldLastsFortyFiveSeconds(t *testing.T) {
	s := harness.StartSleeper(t, "android")
	s.Queue(harness.DirectCall(s.Ben, "ring"))
	s.Queue(harness.DirectMessage(s.Ben, "early"))
	s.SB.Advance(25 * time.Second)
	s.Queue(harness.DirectMessage(s.Ben, "late"))
	s.SB.Advance(20 * time.Second)

	s.Ben.Connect().Want("direct-message", J{"text": "late"})
}

func TestAHoldOutlivesTheSendersSocketButNotTheirSession(t *testing.T) {
	s := harness.StartSleeper(t, "android")
	s.Queue(harness.DirectMessage(s.Ben, "from the session that ends"))
	other := s.Ada.Again().Connect()
	other.Send(harness.DirectMessage(s.Ben, "from the socket that closes"))
	other.Await("push_queued")
	other.Close()
	s.Ada.LogOut()
	s.Caller.WantClose(4401)

	s.Ben.Connect().Want("direct-message", J{"text": "from the socket that closes"})
}

func TestAForgottenTabDoesNotSilenceThePhone(t *testing.T) {
	s := harness.StartSleeper(t, "android")
	tab := s.Ben.Connect()
	s.Caller.Send(harness.DirectMessage(s.Ben, "only rings are pushed now"))
	s.Caller.Send(harness.DirectCall(s.Ben, "ring"))
	tab.Want("direct-message")
	tab.Want("direct-call", J{"action": "ring"})
	s.Caller.WantNothing()

	s.WantPush("ring")
	s.WantNoMorePushes()
	s.Ben.Connect().Want("direct-call", J{"action": "ring"})
	for _, message := range tab.Drain() {
		message.Has(J{"type": "account_sync_peer_online"})
	}
}

func TestAnAnswerElsewhereEndsTheHoldOfARing(t *testing.T) {
	s := harness.StartSleeper(t, "android")
	tab := s.Ben.Connect()
	s.Caller.Send(harness.DirectCall(s.Ben, "ring"))
	tab.Want("direct-call")
	tab.Send(harness.DirectCall(s.Ada, "accept"))
	s.Caller.Want("direct-call", J{"action": "accept"})

	s.WantNothingHeld()
}

func TestAHangUpEndsTheHoldOfARing(t *testing.T) {
	s := harness.StartSleeper(t, "android")
	s.Queue(harness.DirectCall(s.Ben, "ring"))
	s.WantPush("ring")
	s.Queue(harness.DirectCall(s.Ben, "hangup"))
	s.WantPush("call")

	s.Ben.Connect().Want("direct-call", J{"action": "hangup"})
	s.WantNothingHeld()
}

func TestACallIsPushedOnce(t *testing.T) {
	s := harness.StartSleeper(t, "android")
	for range 5 {
		s.Queue(harness.DirectCall(s.Ben, "ring"))
		s.SB.Advance(4 * time.Second)
	}
	s.WantPush("ring")
	s.WantNoMorePushes()

	s.Queue(harness.DirectCall(s.Ben, "hangup"))
	s.WantPush("call")
	s.Queue(harness.DirectCall(s.Ben, "ring"))
	s.WantPush("ring")

	ws := s.Ben.Connect()
	ws.Want("direct-call", J{"action": "hangup"})
	ws.Want("direct-call", J{"action": "ring"})
	ws.WantNothing()
}

func TestAVoIPPushGoesOutOnlyForARing(t *testing.T) {
	s := harness.StartSleeper(t, "ios-voip")
	for _, message := range []J{harness.DirectMessage(s.Ben, "hello"), harness.DirectCall(s.Ben, "hangup")} {
		s.Caller.Send(message)
		s.Caller.WantError("TARGET_OFFLINE")
	}
	s.Queue(harness.DirectCall(s.Ben, "ring"))
	if got := s.WantPush("ring").Header.Get("apns-push-type"); got != "voip" {
		t.Fatalf("the push is of type %s", got)
	}
	s.Ben.Connect().Want("direct-call", J{"action": "ring"})
}

func TestOnlyCallsAndMessagesWakeAPhone(t *testing.T) {
	s := harness.StartSleeper(t, "android")
	for _, kind := range []string{"offer", "answer", "ice_candidate", "direct-message-status", "direct-message-mutation"} {
		s.Caller.Send(J{"type": kind, "targetUserId": s.Ben.ID})
		s.Caller.WantError("TARGET_OFFLINE")
	}
	s.WantNoMorePushes()
	s.WantNothingHeld()
}

func TestAPhoneThatChangesHandsGetsNothingForItsOldOwner(t *testing.T) {
	s := harness.StartSleeper(t, "android")
	cy := s.SB.SignUp("cy")
	cy.RegisterDevice("android", s.Ben.Call("GET "+s.Ben.DevicesPath(), nil).Str("tokens.0.token"))

	s.Caller.Send(harness.DirectCall(s.Ben, "ring"))
	s.Caller.WantError("TARGET_OFFLINE")
	s.Caller.Send(harness.DirectCall(cy, "ring"))
	s.Caller.Want("push_queued")

	if got := s.WantPush("ring").Fields["toUserId"]; got != cy.ID {
		t.Fatalf("the phone got a push for %s, want cy", got)
	}
	s.WantNothingHeld()
}

func TestADeadTokenIsTriedOnce(t *testing.T) {
	s := harness.StartSleeper(t, "web")
	s.Phone.Answer(pushtest.Reply{Status: 410})
	s.Queue(harness.DirectMessage(s.Ben, "hello"))
	rig.Eventually(t, "the device is gone", func() bool { return s.Ben.Call("GET "+s.Ben.DevicesPath(), nil).Int("tokens.#") == 0 })

	s.Caller.Send(harness.DirectCall(s.Ben, "ring"))
	s.Caller.WantError("TARGET_OFFLINE")
}

func TestAPushServiceThatHangsDelaysNoSignaling(t *testing.T) {
	s := harness.StartSleeper(t, "android")
	s.Phone.Answer(pushtest.Reply{Wait: t.Context().Done(), Status: 200})
	s.Queue(harness.DirectCall(s.Ben, "ring"))
	s.WantPush("ring")

	callee := s.Ben.Connect()
	callee.Want("direct-call")
	s.Caller.Send(J{"type": "offer", "targetUserId": s.Ben.ID})
	callee.Want("offer")
	if settled := s.SB.Metric("switchboard_pushes_total"); settled != 0 {
		t.Fatal("signaling went on only after the push had timed out")
	}
}

func TestAFloodOfMessagesIsBoundedInCountAndBytes(t *testing.T) {
	t.Parallel()
	for name, flood := range map[string]struct{ size, held int }{"small": {10, 32}, "large": {500 << 10, 2}} {
		t.Run(name, func(t *testing.T) {
			s := harness.StartSleeper(t, "android")
			message := harness.DirectMessage(s.Ben, strings.Repeat("x", flood.size))
			for range flood.held {
				s.Queue(message)
			}
			s.Caller.Send(message)
			s.Caller.WantError("TARGET_BUSY")
			s.WantPush("message")
			s.WantNoMorePushes()

			bystander := s.SB.SignUp("cy").Connect()
			bystander.Send(harness.DirectCall(s.Ben, "ring"))
			bystander.Want("push_queued")

			ws := s.Ben.Connect()
			for range flood.held {
				ws.Await("direct-message")
			}
			s.Caller.Send(harness.DirectMessage(s.Ben, "the end"))
			if got := ws.Await("direct-message").Str("text"); got != "the end" {
				t.Fatal("a message that was refused arrived")
			}
		})
	}
}

func TestAFloodOfMessagesLeavesRoomForARing(t *testing.T) {
	s := harness.StartSleeper(t, "android")
	for _, name := range []string{"cy", "dee", "eve", "fay"} {
		ws := s.SB.SignUp(name).Connect()
		for range 32 {
			ws.Send(harness.DirectMessage(s.Ben, "again"))
			ws.Want("push_queued")
		}
	}
	s.Queue(harness.DirectCall(s.Ben, "ring"))
	s.Ben.Connect().Await("direct-call")
}

func TestAFloodOfCallsIsRateLimited(t *testing.T) {
	s := harness.StartSleeper(t, "android")
	s.SB.Clock.Stop()
	for range 10 {
		s.Queue(harness.DirectCall(s.Ben, "ring"))
		s.WantPush("ring")
		s.Queue(harness.DirectCall(s.Ben, "hangup"))
		s.WantPush("call")
	}
	s.Caller.Send(harness.DirectCall(s.Ben, "ring"))
	s.Caller.WantError("RATE_LIMITED")
	s.WantNoMorePushes()

	s.SB.Advance(time.Minute)
	s.Queue(harness.DirectCall(s.Ben, "ring"))
	s.WantPush("ring")
}
