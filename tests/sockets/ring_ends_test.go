package sockets

import (
	"testing"
	"time"

	"switchboard/services/push/pushtest"
	"switchboard/tests/harness"
	"switchboard/tests/rig"
)

// A ringing is ada's video call to ben, who has a tab open, an Android phone,
// a browser, and an iPhone with both tokens. In the cluster form the two
// sockets are on different instances.
type ringing struct {
	sb          *harness.Switchboard
	services    pushtest.Services
	ada, ben    *harness.User
	caller, tab *rig.Socket
}

func startRinging(t *testing.T) ringing {
	t.Parallel()
	sb, services := harness.StartWithPush(t)
	r := ringing{sb: sb, services: services, ada: sb.SignUp("ada@mail.example"), ben: sb.SignUp("ben")}
	for _, platform := range []string{"android", "web", "ios", "ios-voip"} {
		r.ben.AddDevice(services, platform)
	}
	r.caller, r.tab = r.ada.Connect(), r.ben.Connect()
	r.ring("c1")
	return r
}

func (r ringing) ring(callID string) {
	r.sb.T.Helper()
	r.caller.Send(J{"type": "direct-call", "targetUserId": r.ben.ID, "action": "ring", "callId": callID, "video": true})
	r.tab.Await("direct-call", J{"action": "ring"})
	r.wantOnEveryDevice("voip", map[string]string{"kind": "ring", "callId": callID, "video": "true", "fromUsername": "ada@…"})
}

func (r ringing) say(from *rig.Socket, to *harness.User, action string) {
	from.Send(J{"type": "direct-call", "targetUserId": to.ID, "action": action, "callId": "c1"})
}

func (r ringing) wantOnEveryDevice(applePushType string, fields map[string]string) {
	t := r.sb.T
	t.Helper()
	apple := r.services.APNs.Next()
	if got := apple.Header.Get("apns-push-type"); got != applePushType {
		t.Errorf("the iPhone got a push of type %s, want %s", got, applePushType)
	}
	for _, push := range []pushtest.Push{apple, r.services.FCM.Next(), r.services.Web.Next()} {
		for name, want := range fields {
			if push.Fields[name] != want {
				t.Fatalf("a device got %v, want %v", push.Fields, fields)
			}
		}
	}
}

func (r ringing) wantEnd(callID, reason string) {
	r.sb.T.Helper()
	applePushType := "background"
	if reason == "missed" {
		applePushType = "alert"
	}
	r.wantOnEveryDevice(applePushType, map[string]string{"kind": "call", "callId": callID, "reason": reason, "fromUserId": r.ada.ID})
}

// wantNoMore stops the server, which sends every end that is still owed.
func (r ringing) wantNoMore() {
	r.sb.T.Helper()
	r.sb.Stop()
	for _, inbox := range []*pushtest.Inbox{r.services.FCM.Inbox, r.services.APNs.Inbox, r.services.Web.Inbox} {
		if inbox.Unread() > 0 {
			r.sb.T.Errorf("a device also got %v", inbox.Next().Fields)
		}
	}
}

func TestHoweverARingEndsItStopsOnEveryDeviceOnce(t *testing.T) {
	t.Parallel()
	for name, row := range map[string]struct {
		reason string
		end    func(ringing)
	}{
		"answered, and then hung up": {"answered", func(r ringing) {
			r.say(r.tab, r.ada, "accept")
			r.caller.Await("direct-call", J{"action": "accept"})
			r.say(r.caller, r.ben, "end")
			r.tab.Await("direct-call", J{"action": "end"})
		}},
		"declined":  {"declined", func(r ringing) { r.say(r.tab, r.ada, "decline") }},
		"cancelled": {"missed", func(r ringing) { r.say(r.caller, r.ben, "cancel") }},
		"cancelled when the tab has closed": {"missed", func(r ringing) {
			r.tab.Close()
			rig.Eventually(r.sb.T, "ben is offline", func() bool {
				r.caller.Send(J{"type": "offer", "targetUserId": r.ben.ID})
				return len(r.caller.Drain()) > 0
			})
			r.say(r.caller, r.ben, "cancel")
			r.caller.Await("push_queued")
		}},
		"unanswered for 45 s":   {"missed", func(r ringing) { r.sb.Advance(45 * time.Second) }},
		"the caller is blocked": {"missed", func(r ringing) { r.ben.Call("PUT /api/users/me/blocks/"+r.ada.ID, nil).Want(200) }},
		"the caller leaves":     {"missed", func(r ringing) { r.caller.Close() }},
		"the caller logs out":   {"missed", func(r ringing) { r.ada.LogOut() }},
	} {
		t.Run(name, func(t *testing.T) {
			r := startRinging(t)
			row.end(r)
			r.wantEnd("c1", row.reason)
			r.wantNoMore()
		})
	}
}

func TestARingThatIsReplacedEndsToo(t *testing.T) {
	r := startRinging(t)
	r.caller.Send(harness.DirectCall(r.ben, "ring")) // with no id, so devices take it for another call
	got := map[string]bool{}
	for range 2 {
		fields := r.services.FCM.Next().Fields
		got[fields["kind"]+" "+fields["callId"]] = true
	}
	if !got["call c1"] || !got["ring "] {
		t.Fatalf("the phone got %v", got)
	}
}
