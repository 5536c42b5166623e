package tests

import (
	"maps"
	"strings"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"switchboard/tests/rig"
)

const appSecret = "thirty-two bytes or more, known to the app"

var appTokens = []string{"APP_TOKENS_ISSUER=https://app.example", "APP_TOKENS_AUDIENCE=switchboard", "APP_TOKENS_SECRET=" + appSecret}

// appToken signs a JWT for user 42, good for an hour. A nil in claims leaves that claim out.
func (sb *switchboard) appToken(claims J) string {
	sb.t.Helper()
	all := jwt.MapClaims{"iss": "https://app.example", "aud": "switchboard", "sub": "42", "iat": sb.now().Unix(), "exp": sb.now().Unix() + 3600}
	maps.Copy(all, claims)
	maps.DeleteFunc(all, func(_ string, value any) bool { return value == nil })
	token, err := jwt.NewWithClaims(jwt.SigningMethodHS256, all).SignedString([]byte(appSecret))
	if err != nil {
		sb.t.Fatal(err)
	}
	return token
}

func (sb *switchboard) trade(token string) rig.Reply {
	sb.t.Helper()
	return sb.call("POST /api/auth/token", J{"token": token})
}

func TestAppsJWTStartsASessionThatEndsWithIt(t *testing.T) {
	t.Parallel()
	sb := start(t, append(appTokens, "REGISTRATION=closed")...)
	exp := sb.now().Unix() + 600
	ada := sb.signedIn(sb.trade(sb.appToken(J{"name": "Ada", "exp": exp, "aud": words("other switchboard")})).
		Want(200, J{"id": "42", "displayName": "Ada", "expiresAt": exp * 1000}))
	ada.connect()
	long := sb.signedIn(sb.trade(sb.appToken(J{"sub": 42, "name": "Ada L.", "exp": exp + 365*86400})).Want(200, J{"id": "42", "displayName": "Ada L."}))

	sb.trade(sb.appToken(J{"sub": "43", "name": "ben@example.com"})).Want(200, J{"displayName": "ben@…"})

	sb.advance(10 * time.Minute)
	ada.wantSignedOut()
	long.wantSignedIn()
	sb.advance(24 * time.Hour)
	long.wantSignedOut()
}

func TestRefusedJWTSaysWhichCheckFailed(t *testing.T) {
	t.Parallel()
	onlyOnce(t)
	sb := start(t, appTokens...)
	now, good := sb.now().Unix(), sb.appToken(nil)
	unsigned, _ := jwt.NewWithClaims(jwt.SigningMethodNone, claimsOf(t, good)).SignedString(jwt.UnsafeAllowNoneSignatureType)
	forged, _ := jwt.NewWithClaims(jwt.SigningMethodHS256, claimsOf(t, good)).SignedString([]byte(appSecret + "?"))
	for _, try := range [][2]string{
		{sb.appToken(J{"iss": "https://app.example/"}), "issuer"}, {sb.appToken(J{"iss": nil}), "issuer"},
		{sb.appToken(J{"aud": "other"}), "audience"}, {sb.appToken(J{"aud": nil}), "audience"},
		{sb.appToken(J{"exp": now - 1}), "expired"}, {sb.appToken(J{"exp": nil}), "expiry"}, {sb.appToken(J{"exp": now * 1000}), "milliseconds"},
		{sb.appToken(J{"iat": nil}), "iat"}, {sb.appToken(J{"iat": now + 600}), "iat"}, {sb.appToken(J{"nbf": now + 600}), "nbf"},
		{sb.appToken(J{"sub": nil}), "sub"}, {sb.appToken(J{"sub": "me"}), "sub"}, {sb.appToken(J{"sub": "a/b"}), "sub"},
		{sb.appToken(J{"rooms": "lobby"}), "rooms"}, {sb.appToken(J{"exp": "soon"}), "malformed"},
		{unsigned, "signature"}, {forged, "signature"}, {"not a token", "malformed"},
	} {
		if reason := sb.trade(try[0]).WantError(401, "UNAUTHORIZED").Str("error"); !strings.Contains(reason, try[1]) {
			t.Errorf("the refusal %q does not say %q", reason, try[1])
		}
	}
	sb.wantProfiles(0)
	start(t).trade(good).WantError(404, "METHOD_DISABLED")
}

func TestAppsJWTOpensOnlyTheAppsOwnAccounts(t *testing.T) {
	t.Parallel()
	sb := start(t, append(appTokens, openSignUp)...)
	root := sb.setUp()
	key := root.makeKey("ISSUE_SESSIONS")
	ada := sb.signUp("ada")
	key.issue(J{"userId": ada.id}) // which does not make her account the app's
	for _, other := range []*user{root, ada, key, sb.guest("Gus")} {
		sb.trade(sb.appToken(J{"sub": other.id})).WantError(409, "ACCOUNT_CONFLICT")
	}
	own := key.issue(J{"userId": 42})
	sb.trade(sb.appToken(nil)).Want(200)
	root.call("PATCH "+own.profile(), J{"locked": true}).Want(200)
	sb.trade(sb.appToken(nil)).WantError(403, "ACCOUNT_LOCKED")
}

func TestLogoutSpendsItsJWT(t *testing.T) {
	t.Parallel()
	sb := start(t, append(appTokens, "SESSION_TOKEN_TTL_MS=60000")...)
	token, other := sb.appToken(J{"jti": "laptop"}), sb.appToken(J{"jti": "phone"})
	sb.signedIn(sb.trade(token)).logOut()
	sb.advance(30 * time.Minute)
	sb.sweep()
	// Base64 has spare bits at its end, so that one signature has several spellings.
	respelt := token[:len(token)-1] + string(token[len(token)-1]+1)
	for _, spent := range []string{token, respelt} {
		if reason := sb.trade(spent).WantError(401, "UNAUTHORIZED").Str("error"); !strings.Contains(reason, "logout") {
			t.Errorf("the refusal is %q", reason)
		}
	}
	sb.trade(other).Want(200)
}

func TestEndingAllSessionsSpendsEveryEarlierJWT(t *testing.T) {
	t.Parallel()
	sb := start(t, appTokens...)
	root := sb.setUp()
	key := root.makeKey("ISSUE_SESSIONS")
	for id, endAll := range map[string]func(*user){
		"logout":  func(u *user) { u.call("POST /api/users/logout", J{"all": true}).Want(200) },
		"backend": func(u *user) { key.call("DELETE /api/backend/users/"+u.id+"/sessions", nil).Want(200) },
		"lock":    func(u *user) { sb.command("", "user", "lock", u.name); sb.command("", "user", "unlock", u.name) },
		"delete":  func(u *user) { root.call("DELETE "+u.profile(), nil).Want(200) },
	} {
		unused := sb.appToken(J{"sub": id, "iat": time.Now().Unix() - 1}) // a command goes by the real clock
		fromFastClock := sb.appToken(J{"sub": id, "iat": sb.now().Unix() + 30})
		endAll(sb.signedIn(sb.trade(fromFastClock)))
		sb.sweep()
		sb.trade(unused).WantError(401, "UNAUTHORIZED")
		sb.trade(fromFastClock).WantError(401, "UNAUTHORIZED")
		sb.trade(sb.appToken(J{"sub": id, "iat": sb.now().Unix() + 1})).Want(200)
	}

	neverUsed := sb.appToken(J{"sub": "newcomer", "iat": sb.now().Unix() - 1})
	key.call("DELETE /api/backend/users/newcomer/sessions", nil).Want(200)
	sb.trade(neverUsed).WantError(401, "UNAUTHORIZED")
}

func TestOnlyBadJWTsCountAgainstTheSignInLimit(t *testing.T) {
	t.Parallel()
	sb := start(t, append(appTokens, "SIGN_IN_ATTEMPTS_PER_ADDRESS=2")...)
	for range 3 {
		sb.trade(sb.appToken(nil)).Want(200)
	}
	sb.trade("bad").Want(401)
	sb.trade("bad").Want(401)
	sb.trade("bad").WantError(429, "RATE_LIMITED")
	sb.trade(sb.appToken(nil)).Want(200)
}

func TestLogoutAfterARenewalRemovesTheDevices(t *testing.T) {
	t.Parallel()
	sb := start(t, appTokens...)
	first := sb.signedIn(sb.trade(sb.appToken(nil)))
	first.call("POST /api/users/device-tokens", J{"platform": "android", "token": "phone"}).Want(201)
	renewed := sb.signedIn(first.call("POST /api/auth/token", J{"token": sb.appToken(J{"jti": "next"})}))
	renewed.call("GET "+renewed.devicesPath(), nil).Want(200, J{"tokens": []J{{"token": "phone"}}})
	renewed.logOut()
	first.call("GET "+first.devicesPath(), nil).Want(200, J{"tokens": []J{}})
}

func TestAnonymousUsersJWTIsRefusedUnlessItIsAllowed(t *testing.T) {
	t.Parallel()
	onlyOnce(t)
	sb := start(t, appTokens...)
	supabase, firebase := J{"is_anonymous": true}, J{"firebase": J{"sign_in_provider": "anonymous"}}
	for _, claims := range []J{supabase, firebase} {
		if reason := sb.trade(sb.appToken(claims)).WantError(401, "UNAUTHORIZED").Str("error"); !strings.Contains(reason, "allowAnonymous") {
			t.Errorf("the refusal is %q", reason)
		}
	}
	sb.wantProfiles(0)
	sb.trade(sb.appToken(J{"is_anonymous": false})).Want(200)
	sb.trade(sb.appToken(J{"firebase": J{"sign_in_provider": "password"}})).Want(200)

	sb.restart("APP_TOKENS_ALLOW_ANONYMOUS=true")
	sb.trade(sb.appToken(supabase)).Want(200)
	sb.trade(sb.appToken(firebase)).Want(200)
}
