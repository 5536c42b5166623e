package tests

import (
	"testing"
	"time"

	"switchboard/services/push/pushtest"
	"switchboard/tests/rig"
)

// A ringing is ada's video call to ben, who has a tab open, an Android phone,
// a browser, and an iPhone with both tokens. In the cluster form the two
// sockets are on different instances.
type ringing struct {
	sb          *switchboard
	services    pushtest.Services
	ada, ben    *user
	caller, tab *rig.Socket
}

func startRinging(t *testing.T) ringing {
	t.Parallel()
	sb, services := startWithPush(t)
	r := ringing{sb: sb, services: services, ada: sb.signUp("ada@mail.example"), ben: sb.signUp("ben")}
	for _, platform := range []string{"android", "web", "ios", "ios-voip"} {
		r.ben.addDevice(services, platform)
	}
	r.caller, r.tab = r.ada.connect(), r.ben.connect()
	r.ring("c1")
	return r
}

func (r ringing) ring(callID string) {
	r.sb.t.Helper()
	r.caller.Send(J{"type": "direct-call", "targetUserId": r.ben.id, "action": "ring", "callId": callID, "video": true})
	r.tab.Await("direct-call", J{"action": "ring"})
	r.wantOnEveryDevice("voip", map[string]string{"kind": "ring", "callId": callID, "video": "true", "fromUsername": "ada@…"})
}

func (r ringing) say(from *rig.Socket, to *user, action string) {
	from.Send(J{"type": "direct-call", "targetUserId": to.id, "action": action, "callId": "c1"})
}

func (r ringing) wantOnEveryDevice(applePushType string, fields map[string]string) {
	t := r.sb.t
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
	r.sb.t.Helper()
	applePushType := "background"
	if reason == "missed" {
		applePushType = "alert"
	}
	r.wantOnEveryDevice(applePushType, map[string]string{"kind": "call", "callId": callID, "reason": reason, "fromUserId": r.ada.id})
}

// wantNoMore stops the server, which sends every end that is still owed.
func (r ringing) wantNoMore() {
	r.sb.t.Helper()
	r.sb.stop()
	for _, inbox := range []*pushtest.Inbox{r.services.FCM.Inbox, r.services.APNs.Inbox, r.services.Web.Inbox} {
		if inbox.Unread() > 0 {
			r.sb.t.Errorf("a device also got %v", inbox.Next().Fields)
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
			rig.Eventually(r.sb.t, "ben is offline", func() bool {
				r.caller.Send(J{"type": "offer", "targetUserId": r.ben.id})
				return len(r.caller.Drain()) > 0
			})
			r.say(r.caller, r.ben, "cancel")
			r.caller.Await("push_queued")
		}},
		"unanswered for 45 s":   {"missed", func(r ringing) { r.sb.advance(45 * time.Second) }},
		"the caller is blocked": {"missed", func(r ringing) { r.ben.call("PUT /api/users/me/blocks/"+r.ada.id, nil).Want(200) }},
		"the caller leaves":     {"missed", func(r ringing) { r.caller.Close() }},
		"the caller logs out":   {"missed", func(r ringing) { r.ada.logOut() }},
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
	r.caller.Send(directCall(r.ben, "ring")) // with no id, so devices take it for another call
	got := map[string]bool{}
	for range 2 {
		fields := r.services.FCM.Next().Fields
		got[fields["kind"]+" "+fields["callId"]] = true
	}
	if !got["call c1"] || !got["ring "] {
		t.Fatalf("the phone got %v", got)
	}
}
