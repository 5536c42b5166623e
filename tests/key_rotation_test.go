package tests

import (
	"testing"
	"time"

	"github.com/pion/stun/v4"

	"switchboard/media/turn/turntest"
	"switchboard/tests/rig"
)

// withJWT signs the account in once more, and returns that session with its refresh token.
func (u *user) withJWT() (session, refresher *user) {
	u.sb.t.Helper()
	r := u.sb.call("POST /api/users/login", J{"username": u.name, "password": password, "tokenFormat": "jwt"}).Want(200)
	return u.sb.signedIn(r), &user{sb: u.sb, token: r.Str("refreshToken")}
}

func (sb *switchboard) wantPublishedKeys(n int) (newest string) {
	sb.t.Helper()
	published := sb.call("GET /.well-known/jwks.json", nil).Want(200)
	if int(published.Int("keys.#")) != n || published.Get("keys.0.d").Exists() {
		sb.t.Fatalf("want %d public keys, got %s", n, published.Body)
	}
	return published.Str("keys.0.kid")
}

// rotateKeys runs the command, and waits until every instance has the new TURN secret.
func (sb *switchboard) rotateKeys(u *user, flags ...string) {
	sb.t.Helper()
	keyID := func(url string) string {
		name := u.call("GET "+url+"/api/ice-servers", nil).Want(200).Str("iceServers.1.username")
		return name[len(name)-8:]
	}
	old := keyID(sb.url())
	sb.command("", append([]string{"keys", "rotate"}, flags...)...)
	for _, instance := range sb.instances {
		rig.Eventually(sb.t, "a new TURN secret", func() bool { return keyID(instance.URL()) != old })
	}
}

func TestRotatedKeysVerifyUntilWhatTheySignedHasExpired(t *testing.T) {
	t.Parallel()
	sb := start(t, "TURN_PUBLIC_IP=127.0.0.1", "TURN_PORT=0", "RATE_LIMIT_SCALE=100")
	root := sb.setUp()
	first, refresher := root.withJWT()
	socket, firstKey, firstRelay := first.connect(), sb.wantPublishedKeys(1), root.iceServers()

	sb.rotateKeys(root)
	second, _ := root.withJWT()
	secondRelay := root.iceServers()
	sb.rotateKeys(root)

	if sb.wantPublishedKeys(3) == firstKey {
		t.Error("the first key is still listed first")
	}
	first.wantSignedIn()
	second.wantSignedIn()
	socket.WantNothing()
	for _, relay := range []rig.Reply{firstRelay, secondRelay, root.iceServers()} {
		wantTURNCode(t, dialTURN(t, root.iceServers(), relay).Allocate(), turntest.OK)
	}

	sb.advance(2 * time.Hour)
	sb.wantPublishedKeys(1)
	first.call("GET /api/users/me", nil).WantError(401, "TOKEN_EXPIRED") // so the client refreshes, and does not sign out
	sb.signedIn(refresher.call("POST /api/auth/refresh", nil)).wantSignedIn()
	root.call("GET /api/admin/audit?action=keys.rotate", nil).Want(200, J{"entries": []J{{}, {}}})
}

func TestKeysRotatedNowVerifyNothing(t *testing.T) {
	t.Parallel()
	sb := start(t, "TURN_PUBLIC_IP=127.0.0.1", "TURN_PORT=0", "RATE_LIMIT_SCALE=100")
	ada := sb.signUp("ada")
	first, refresher := ada.withJWT()
	socket, opaqueSocket, relay := first.connect(), ada.connect(), ada.iceServers()

	sb.rotateKeys(ada)
	sb.rotateKeys(ada, "--now")

	sb.wantPublishedKeys(1)
	first.wantSignedOut()
	refresher.call("POST /api/auth/refresh", nil).WantError(401, "UNAUTHORIZED")
	socket.WantClose(4401)
	opaqueSocket.WantNothing()
	wantTURNCode(t, dialTURN(t, relay, relay).Allocate(), stun.CodeUnauthorized)

	fresh, _ := ada.withJWT()
	wantTURNCode(t, dialTURN(t, relay, fresh.iceServers()).Allocate(), turntest.OK)
}
