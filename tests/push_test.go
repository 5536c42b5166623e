package tests

import (
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"switchboard/services/push/pushtest"
)

// startWithPush returns an installation that pushes to a fake of each service.
func startWithPush(t *testing.T, settings ...string) (*switchboard, pushtest.Services) {
	t.Helper()
	var sb atomic.Pointer[switchboard]
	services := pushtest.Start(t, func() time.Time { return sb.Load().now() })
	sb.Store(start(t, append(settings,
		"PUSH_FCM_CREDENTIALS_FILE="+services.FCM.CredentialsFile, "PUSH_FCM_BASE_URL="+services.FCM.URL,
		"PUSH_APNS_KEY_FILE="+services.APNs.KeyFile, "PUSH_APNS_BASE_URL="+services.APNs.URL,
		"PUSH_APNS_KEY_ID="+pushtest.KeyID, "PUSH_APNS_TEAM_ID="+pushtest.TeamID, "PUSH_APNS_TOPIC="+pushtest.Topic,
		"PUSH_WEB_PUSH_SUBJECT="+pushtest.Subject, "PUSH_WEB_PUSH_ALLOWED_HOSTS="+services.Web.URL,
	)...))
	return sb.Load(), services
}

func (sb *switchboard) vapidKey() string {
	sb.t.Helper()
	return sb.call("GET /api/push/vapid-key", nil).Want(200).Str("publicKey")
}

// addDevice registers a new device, and returns the inbox where its pushes arrive.
func (u *user) addDevice(services pushtest.Services, platform string) *pushtest.Inbox {
	u.sb.t.Helper()
	token, inbox := services.NewDevice(platform, u.sb.vapidKey())
	u.registerDevice(platform, token)
	return inbox
}

func TestATestPushReportsOnEachDevice(t *testing.T) {
	t.Parallel()
	sb, services := startWithPush(t)
	ada := sb.signUp("ada")
	ada.addDevice(services, "ios-voip")
	ada.addDevice(services, "ios").Answer(pushtest.APNsError(400, "BadDeviceToken"))
	ada.addDevice(services, "android").Answer(pushtest.FCMError(404, "UNREGISTERED", "Requested entity was not found."))
	browser := ada.addDevice(services, "web")

	ada.call("POST "+ada.devicesPath()+"/dispatch", J{"title": "Hello", "body": "It works"}).Want(200, J{"results": []J{
		{"platform": "web", "status": "sent", "error": nil},
		{"platform": "android", "status": "removed"},
		{"platform": "ios", "status": "failed", "error": "HTTP 400 BadDeviceToken (does push.apns.sandbox match the app's build?)"},
		{"platform": "ios-voip", "status": "skipped"},
	}})
	if got := browser.Next().Fields; got["kind"] != "test" || got["title"] != "Hello" || got["body"] != "It works" {
		t.Errorf("the browser got %v", got)
	}
	ada.call("GET "+ada.devicesPath(), nil).Want(200, J{"tokens": []J{{"platform": "web"}, {"platform": "ios"}, {"platform": "ios-voip"}}})
	if token := services.APNs.Next().Token; strings.Contains(sb.logs(), token) {
		t.Error("a device token is in the log")
	}
}

func TestTestPushesAreBounded(t *testing.T) {
	t.Parallel()
	sb := startOne(t)
	sb.clock.Stop()
	ada := sb.signUp("ada")
	route := "POST " + ada.devicesPath() + "/dispatch"
	ada.call(route, J{"title": strings.Repeat("x", 65)}).WantError(400, "INVALID_REQUEST")
	for range 10 {
		ada.call(route, nil).Want(200, J{"results": []J{}})
	}
	ada.call(route, nil).WantError(429, "RATE_LIMITED")
}

func TestWebPushIsOffUntilItIsSetUp(t *testing.T) {
	t.Parallel()
	start(t).call("GET /api/push/vapid-key", nil).WantError(404, "PUSH_DISABLED")
}

func TestASubscriptionWorksOnEveryInstanceAndAfterARestart(t *testing.T) {
	t.Parallel()
	sb, services := startWithPush(t)
	ada := sb.signUp("ada")
	ada.addDevice(services, "web")
	sb.restart()
	for range sb.instances {
		ada.call("POST "+ada.devicesPath()+"/dispatch", nil).Want(200, J{"results": []J{{"status": "sent"}}})
	}
}

func TestAnEndpointOutsideTheAllowlistIsRefused(t *testing.T) {
	t.Parallel()
	sb, _ := startWithPush(t)
	ada := sb.signUp("ada")
	subscription, _ := pushtest.Start(t, sb.now).NewDevice("web", sb.vapidKey())
	ada.call("POST /api/users/device-tokens", J{"platform": "web", "token": subscription}).WantError(400, "INVALID_REQUEST")
	ada.wantDevices()
}
