package accounts

import (
	"testing"
	"time"

	"github.com/pion/stun/v4"

	"switchboard/media/turn/turntest"
	"switchboard/tests/harness"
	"switchboard/tests/rig"
)

// withJWT signs the account in once more, and returns that session with its refresh token.
func withJWT(u *harness.User) (session, refresher *harness.User) {
	u.SB.T.Helper()
	r := u.SB.Call("POST /api/users/login", J{"username": u.Name, "password": harness.Password, "tokenFormat": "jwt"}).Want(200)
	return u.SB.SignedIn(r), &harness.User{SB: u.SB, Token: r.Str("refreshToken")}
}

func wantPublishedKeys(sb *harness.Switchboard, n int) (newest string) {
	sb.T.Helper()
	published := sb.Call("GET /.well-known/jwks.json", nil).Want(200)
	if int(published.Int("keys.#")) != n || published.Get("keys.0.d").Exists() {
		sb.T.Fatalf("want %d public keys, got %s", n, published.Body)
	}
	return published.Str("keys.0.kid")
}

// rotateKeys runs the command, and waits until every instance has the new TURN secret.
func rotateKeys(sb *harness.Switchboard, u *harness.User, flags ...string) {
	sb.T.Helper()
	keyID := func(url string) string {
		name := u.Call("GET "+url+"/api/ice-servers", nil).Want(200).Str("iceServers.1.username")
		return name[len(name)-8:]
	}
	old := keyID(sb.URL())
	sb.Command("", append([]string{"keys", "rotate"}, flags...)...)
	for _, instance := range sb.Instances {
		rig.Eventually(sb.T, "a new TURN secret", func() bool { return keyID(instance.URL()) != old })
	}
}

func TestRotatedKeysVerifyUntilWhatTheySignedHasExpired(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t, "TURN_PUBLIC_IP=127.0.0.1", "TURN_PORT=0", "RATE_LIMIT_SCALE=100")
	root := sb.SetUp()
	first, refresher := withJWT(root)
	socket, firstKey, firstRelay := first.Connect(), wantPublishedKeys(sb, 1), root.ICEServers()

	rotateKeys(sb, root)
	second, _ := withJWT(root)
	secondRelay := root.ICEServers()
	rotateKeys(sb, root)

	if wantPublishedKeys(sb, 3) == firstKey {
		t.Error("the first key is still listed first")
	}
	first.WantSignedIn()
	second.WantSignedIn()
	socket.WantNothing()
	for _, relay := range []rig.Reply{firstRelay, secondRelay, root.ICEServers()} {
		harness.WantTURNCode(t, harness.DialTURN(t, root.ICEServers(), relay).Allocate(), turntest.OK)
	}

	sb.Advance(2 * time.Hour)
	wantPublishedKeys(sb, 1)
	first.Call("GET /api/users/me", nil).WantError(401, "TOKEN_EXPIRED") // so the client refreshes, and does not sign out
	sb.SignedIn(refresher.Call("POST /api/auth/refresh", nil)).WantSignedIn()
	root.Call("GET /api/admin/audit?action=keys.rotate", nil).Want(200, J{"entries": []J{{}, {}}})
}

func TestKeysRotatedNowVerifyNothing(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t, "TURN_PUBLIC_IP=127.0.0.1", "TURN_PORT=0", "RATE_LIMIT_SCALE=100")
	ada := sb.SignUp("ada")
	first, refresher := withJWT(ada)
	socket, opaqueSocket, relay := first.Connect(), ada.Connect(), ada.ICEServers()

	rotateKeys(sb, ada)
	rotateKeys(sb, ada, "--now")

	wantPublishedKeys(sb, 1)
	first.WantSignedOut()
	refresher.Call("POST /api/auth/refresh", nil).WantError(401, "UNAUTHORIZED")
	socket.WantClose(4401)
	opaqueSocket.WantNothing()
	harness.WantTURNCode(t, harness.DialTURN(t, relay, relay).Allocate(), stun.CodeUnauthorized)

	fresh, _ := withJWT(ada)
	harness.WantTURNCode(t, harness.DialTURN(t, relay, fresh.ICEServers()).Allocate(), turntest.OK)
}
