package sockets

import (
	"fmt"
	"testing"

	"switchboard/tests/harness"
	"switchboard/tests/rig"
)

// A callSide is one end of an answered direct call.
type callSide struct {
	*harness.Resumer
	endpointID string
}

// forEachSideOfACall runs a test on an answered call twice: with the caller as own, and with the callee.
// In the cluster form the two are on different instances.
func forEachSideOfACall(t *testing.T, test func(t *testing.T, own, other callSide)) {
	for i, name := range []string{"caller", "callee"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			sb := harness.Start(t)
			caller := callSide{sb.SignUp("ada").ConnectResumable(), "ada's end"}
			callee := callSide{sb.SignUp("ben").ConnectResumable(), "ben's end"}
			caller.say("ring", callee)
			callee.say("accept", caller)
			sides := []callSide{caller, callee}
			test(t, sides[i], sides[1-i])
		})
	}
}

func (s callSide) say(action string, to callSide) {
	s.Send(J{"type": "direct-call", "targetUserId": to.User.ID, "action": action, "callId": "c1", "endpointId": s.endpointID})
	to.WantCounted("direct-call", J{"action": action})
	to.Ack()
}

// hangUp is the message with which the server ends the call in the name of s.
func (s callSide) hangUp() J {
	return J{"action": "end", "reason": "offline", "callId": "c1", "fromUserId": s.User.ID, "endpointId": s.endpointID}
}

func TestAnsweredCallEndsWithEitherSidesSession(t *testing.T) {
	t.Parallel()
	for name, before := range map[string]func(*testing.T, callSide){
		"connected": func(*testing.T, callSide) {},
		"parked":    func(_ *testing.T, s callSide) { s.Drop() },
		"socket ended": func(t *testing.T, s callSide) {
			s.Close()
			rig.Eventually(t, "only the other side has a socket", func() bool { return s.User.SB.Metric("switchboard_sockets") == 1 })
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			forEachSideOfACall(t, func(t *testing.T, own, other callSide) {
				before(t, own)
				own.User.SB.Clock.Stop() // so that no timeout can end the call
				other.WantNothingCounted()
				own.User.LogOut()
				other.WantCounted("direct-call", own.hangUp())
				other.WantNothingCounted()
			})
		})
	}
}

func TestUserWhoseSessionEndsACallIsToldOnTheirOtherDevices(t *testing.T) {
	t.Parallel()
	forEachSideOfACall(t, func(_ *testing.T, own, other callSide) {
		laptop := own.User.Again().Connect()
		own.User.LogOut()
		other.WantCounted("direct-call", own.hangUp())
		laptop.Want("direct-call", other.hangUp())
	})
}

func TestAnsweredCallFollowsItsSocketToAnotherSession(t *testing.T) {
	t.Parallel()
	for name, move := range map[string]func(s callSide, next *harness.User){
		"by identifying again": func(s callSide, next *harness.User) {
			s.Send(J{"type": "identify", "token": next.Token})
			s.Await("identified")
		},
		"by resuming": func(s callSide, next *harness.User) {
			s.Drop()
			s.Identify(next, s.Claim()).Has(J{"resumed": true})
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			forEachSideOfACall(t, func(_ *testing.T, own, other callSide) {
				next := own.User.Again()
				move(own, next)
				own.User.LogOut()
				wantCallGoesOn(own, other)

				next.LogOut()
				other.WantCounted("direct-call", own.hangUp())
			})
		})
	}
}

func TestAnsweredCallOutlastsTheSessionOfAnotherDevice(t *testing.T) {
	t.Parallel()
	forEachSideOfACall(t, func(_ *testing.T, own, other callSide) {
		laptop := own.User.Again()
		laptop.Connect()
		own.WantCounted("account_sync_peer_online")
		laptop.LogOut()
		wantCallGoesOn(own, other)
	})
}

// wantCallGoesOn exchanges signals, which a hang-up would have come before.
func wantCallGoesOn(a, b callSide) {
	for n := range 2 {
		a.Send(J{"type": "offer", "targetUserId": b.User.ID, "targetConnectionId": b.SocketID, "requestId": n})
		b.WantCounted("offer")
		b.Ack()
		a, b = b, a
	}
}

func TestDirectCallWithARepeatedFieldIsRefused(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	ben := sb.SignUp("ben")
	adaWS, benWS := sb.SignUp("ada").Connect(), ben.Connect()
	call := func(fields string) string {
		return fmt.Sprintf(`{"type":"direct-call","targetUserId":%q,%s}`, ben.ID, fields)
	}
	// The server would read the first of each pair, and a browser the last.
	for _, fields := range []string{
		`"action":"end","action":"ring"`,
		`"action":"end","\u0061ction":"ring"`,
		`"action":"end","callId":"c1","callId":"c2"`,
		`"action":"end","endpointId":"e1","endpointId":"e2"`,
		`"action":"end","video":false,"video":true`,
	} {
		adaWS.Send(call(fields))
		replies := adaWS.Drain()
		if len(replies) != 1 || replies[0].Str("errorCode") != "INVALID_MESSAGE" {
			t.Errorf("%s got %v", fields, replies)
		}
	}

	// A field of the same name inside the app's own data is no repeat.
	adaWS.Send(call(`"action":"end","callId":"c3","data":{"action":"x","action":"y"}`))
	benWS.Want("direct-call", J{"callId": "c3"})
}
