package sockets

import (
	"strings"
	"testing"

	"switchboard/services/push/pushtest"
	"switchboard/tests/harness"
)

func TestATestPushReportsOnEachDevice(t *testing.T) {
	t.Parallel()
	sb, services := harness.StartWithPush(t)
	ada := sb.SignUp("ada")
	ada.AddDevice(services, "ios-voip")
	ada.AddDevice(services, "ios").Answer(pushtest.APNsError(400, "BadDeviceToken"))
	ada.AddDevice(services, "android").Answer(pushtest.FCMError(404, "UNREGISTERED", "Requested entity was not found."))
	browser := ada.AddDevice(services, "web")

	ada.Call("POST "+ada.DevicesPath()+"/dispatch", J{"title": "Hello", "body": "It works"}).Want(200, J{"results": []J{
		{"platform": "web", "status": "sent", "error": nil},
		{"platform": "android", "status": "removed"},
		{"platform": "ios", "status": "failed", "error": "HTTP 400 BadDeviceToken (does push.apns.sandbox match the app's build?)"},
		{"platform": "ios-voip", "status": "skipped"},
	}})
	if got := browser.Next().Fields; got["kind"] != "test" || got["title"] != "Hello" || got["body"] != "It works" {
		t.Errorf("the browser got %v", got)
	}
	ada.Call("GET "+ada.DevicesPath(), nil).Want(200, J{"tokens": []J{{"platform": "web"}, {"platform": "ios"}, {"platform": "ios-voip"}}})
	if token := services.APNs.Next().Token; strings.Contains(sb.Logs(), token) {
		t.Error("a device token is in the log")
	}
}

func TestTestPushesAreBounded(t *testing.T) {
	t.Parallel()
	sb := harness.StartOne(t)
	sb.Clock.Stop()
	ada := sb.SignUp("ada")
	route := "POST " + ada.DevicesPath() + "/dispatch"
	ada.Call(route, J{"title": strings.Repeat("x", 65)}).WantError(400, "INVALID_REQUEST")
	for range 10 {
		ada.Call(route, nil).Want(200, J{"results": []J{}})
	}
	ada.Call(route, nil).WantError(429, "RATE_LIMITED")
}

func TestWebPushIsOffUntilItIsSetUp(t *testing.T) {
	t.Parallel()
	harness.Start(t).Call("GET /api/push/vapid-key", nil).WantError(404, "PUSH_DISABLED")
}

func TestASubscriptionWorksOnEveryInstanceAndAfterARestart(t *testing.T) {
	t.Parallel()
	sb, services := harness.StartWithPush(t)
	ada := sb.SignUp("ada")
	ada.AddDevice(services, "web")
	sb.Restart()
	for range sb.Instances {
		ada.Call("POST "+ada.DevicesPath()+"/dispatch", nil).Want(200, J{"results": []J{{"status": "sent"}}})
	}
}

func TestAnEndpointOutsideTheAllowlistIsRefused(t *testing.T) {
	t.Parallel()
	sb, _ := harness.StartWithPush(t)
	ada := sb.SignUp("ada")
	subscription, _ := pushtest.Start(t, sb.Now).NewDevice("web", sb.VAPIDKey())
	ada.Call("POST /api/users/device-tokens", J{"platform": "web", "token": subscription}).WantError(400, "INVALID_REQUEST")
	ada.WantDevices()
}
