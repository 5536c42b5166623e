package pushtest

import (
	"crypto/rand"
	"encoding/hex"
	"testing"
	"time"
)

// Services is one fake of each kind.
type Services struct {
	FCM  *FCM
	APNs *APNs
	Web  *WebPush
}

// Start starts fakes that last as long as the test. now is the sender's clock.
func Start(t testing.TB, now func() time.Time) Services {
	t.Helper()
	return Services{FCM: newFCM(t), APNs: newAPNs(t, now), Web: newWebPush(t)}
}

// NewDevice returns a token such as an app on the platform would be given,
// and the inbox where pushes to it arrive. Only "web" needs vapidKey.
func (s Services) NewDevice(platform, vapidKey string) (token string, inbox *Inbox) {
	switch platform {
	case "android":
		return rand.Text() + ":APA91b" + rand.Text(), s.FCM.Inbox
	case "web":
		return s.Web.subscribe(vapidKey), s.Web.Inbox
	}
	return hex.EncodeToString([]byte(rand.Text() + "device")), s.APNs.Inbox
}
