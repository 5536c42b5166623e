package harness

import (
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"switchboard/services/push/pushtest"
	"switchboard/tests/rig"
)

func (u *User) DevicesPath() string { return "/api/users/device-tokens/" + u.ID }

func (u *User) RegisterDevice(platform, token string) {
	u.SB.T.Helper()
	u.Call("POST /api/users/device-tokens", J{"platform": platform, "token": token}).Want(201)
}

// WantDevices checks the user's device tokens, newest first.
func (u *User) WantDevices(tokens ...string) {
	u.SB.T.Helper()
	var got []string
	for _, token := range u.Call("GET "+u.DevicesPath(), nil).Want(200).Get("tokens.#.token").Array() {
		got = append(got, token.String())
	}
	if !slices.Equal(got, tokens) {
		u.SB.T.Fatalf("%s has the devices %q, want %q", u.Name, got, tokens)
	}
}

const MoveDevices = "POST /api/auth/session/devices"

// StartWithPush returns an installation that pushes to a fake of each service.
func StartWithPush(t *testing.T, settings ...string) (*Switchboard, pushtest.Services) {
	t.Helper()
	var sb atomic.Pointer[Switchboard]
	services := pushtest.Start(t, func() time.Time { return sb.Load().Now() })
	sb.Store(Start(t, append(settings,
		"PUSH_FCM_CREDENTIALS_FILE="+services.FCM.CredentialsFile, "PUSH_FCM_BASE_URL="+services.FCM.URL,
		"PUSH_APNS_KEY_FILE="+services.APNs.KeyFile, "PUSH_APNS_BASE_URL="+services.APNs.URL,
		"PUSH_APNS_KEY_ID="+pushtest.KeyID, "PUSH_APNS_TEAM_ID="+pushtest.TeamID, "PUSH_APNS_TOPIC="+pushtest.Topic,
		"PUSH_WEB_PUSH_SUBJECT="+pushtest.Subject, "PUSH_WEB_PUSH_ALLOWED_HOSTS="+services.Web.URL,
	)...))
	return sb.Load(), services
}

func (sb *Switchboard) VAPIDKey() string {
	sb.T.Helper()
	return sb.Call("GET /api/push/vapid-key", nil).Want(200).Str("publicKey")
}

// AddDevice registers a new device, and returns the inbox where its pushes arrive.
func (u *User) AddDevice(services pushtest.Services, platform string) *pushtest.Inbox {
	u.SB.T.Helper()
	token, inbox := services.NewDevice(platform, u.SB.VAPIDKey())
	u.RegisterDevice(platform, token)
	return inbox
}

// A Sleeper is ben, who has a phone and no socket, with ada, who is connected.
type Sleeper struct {
	SB       *Switchboard
	Ada, Ben *User
	Caller   *rig.Socket // ada's
	Phone    *pushtest.Inbox
}

func StartSleeper(t *testing.T, platform string) Sleeper {
	t.Helper()
	t.Parallel()
	sb, services := StartWithPush(t)
	s := Sleeper{SB: sb, Ada: sb.SignUp("ada"), Ben: sb.SignUp("ben")}
	s.Phone, s.Caller = s.Ben.AddDevice(services, platform), s.Ada.Connect()
	return s
}

// Queue has ada send ben a message that is pushed and held.
func (s Sleeper) Queue(message J) {
	s.SB.T.Helper()
	s.Caller.Send(message)
	s.Caller.Want("push_queued", J{"targetUserId": s.Ben.ID})
}

func (s Sleeper) WantPush(kind string) pushtest.Push {
	s.SB.T.Helper()
	push := s.Phone.Next()
	if push.Fields["kind"] != kind {
		s.SB.T.Fatalf("the phone got %s, want a push of kind %s", push.Body, kind)
	}
	return push
}

// WantNoMorePushes sends a test push as a marker, which must come next.
func (s Sleeper) WantNoMorePushes() {
	s.SB.T.Helper()
	s.Ben.Call("POST "+s.Ben.DevicesPath()+"/dispatch", nil).Want(200)
	s.WantPush("test")
}

// WantNothingHeld connects ben, and has ada send a marker, which must come first.
func (s Sleeper) WantNothingHeld() {
	s.SB.T.Helper()
	ws := s.Ben.Connect()
	s.Caller.Send(J{"type": "offer", "targetUserId": s.Ben.ID, "targetConnectionId": ws.ID})
	ws.Want("offer")
}
