package accounts

import (
	"fmt"
	"net/http"
	"strconv"
	"testing"
	"time"

	"switchboard/tests/harness"
	"switchboard/tests/rig"
)

func tryPIN(sb *harness.Switchboard, name, pin string) rig.Reply {
	sb.T.Helper()
	return sb.Call("POST /api/auth/login", J{"profileName": name, "pin": pin})
}

func TestPINProfileIsPickedSignedInAndChanged(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t, harness.Household...)
	root, ada := sb.SetUp(), sb.SignUp("ada")
	for _, bad := range []J{{"pin": "123"}, {"pin": "123456789"}, {"pin": "12a4"}, {"pin": 1234}, {"recoveryPhrase": "tiny"},
		{"recoveryPhrase": "Purple Giraffe", "recoveryPhraseHint": "it is purple giraffe"}} {
		bad["name"] = "kid"
		root.Call("POST /api/profiles", bad).WantError(400, "INVALID_REQUEST")
	}
	path := root.AddProfile(J{"name": "kid", "pin": "0042", "recoveryPhraseHint": "an animal"})
	picker := sb.Call("GET /api/profiles", nil).Want(200, J{"profiles": []J{{"name": "kid", "recoveryPhraseHint": "an animal"}, {"name": "root"}}})
	if fields := picker.Get("profiles.1").Map(); len(fields) != 6 {
		t.Errorf("the picker shows %v", fields)
	}
	sb.Call("GET "+path, nil).Want(200, J{"name": "kid", "role": nil})
	sb.Call("GET "+ada.Profile(), nil).WantError(404, "NOT_FOUND")
	tryPIN(sb, "ada", "0042").WantError(401, "INVALID_CREDENTIALS")
	tryPIN(sb, "", "2468").WantError(400, "INVALID_REQUEST")

	kid := sb.SignedIn(tryPIN(sb, "KID", "0042").Want(200, J{"profile": J{"name": "kid"}}))
	tablet := sb.SignedIn(tryPIN(sb, "kid", "0042"))
	kid.Call("POST /api/auth/change-pin", J{"old_pin": "9999", "new_pin": "7777"}).WantError(403, "WRONG_PIN")
	kid.Call("POST /api/auth/change-pin", J{"old_pin": "0042", "new_pin": "0042"}).WantError(400, "INVALID_REQUEST")
	kid.Call("POST /api/auth/change-pin", J{"old_pin": "0042", "new_pin": "7777"}).Want(200, J{"ok": true})
	tablet.WantSignedIn()
	tryPIN(sb, "kid", "0042").WantError(401, "INVALID_CREDENTIALS")
	tryPIN(sb, "kid", "7777").Want(200)
}

func TestFiftyParallelPINGuessesTestAtMostFive(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t, harness.Household...)
	root := sb.SetUp()
	sb.WantCounts(harness.AtOnce(50, func(i int) rig.Reply { return tryPIN(sb, "root", fmt.Sprintf("%04d", i)) }),
		map[string]int{"INVALID_CREDENTIALS": 5, "LOCKED_OUT": 45})

	sb.Restart()
	sb.Advance(20 * time.Minute)
	locked := tryPIN(sb, "root", "2468").WantError(401, "LOCKED_OUT")
	if wait, _ := strconv.Atoi(locked.Header.Get("Retry-After")); wait < 500 || wait > 600 {
		t.Errorf("Retry-After is %d, want about 600", wait)
	}
	// It is one secret, by whichever route it is guessed, and the password is another.
	sb.Call("POST /api/auth/login", J{"pin": "2468"}).WantError(401, "LOCKED_OUT")
	root.Call("POST /api/auth/change-pin", J{"old_pin": "2468", "new_pin": "1111"}).WantError(403, "LOCKED_OUT")
	root.Again()

	sb.Advance(10 * time.Minute)
	for range 2 { // a right PIN starts the count again
		for range 4 {
			tryPIN(sb, "root", "0000").WantError(401, "INVALID_CREDENTIALS")
		}
		tryPIN(sb, "root", "2468").Want(200)
	}
}

func TestRecoveryPhraseSetsANewPIN(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t, harness.Household...)
	root := sb.SetUp()
	path := root.AddProfile(J{"name": "kid", "pin": "1234", "recoveryPhrase": "Purple Giraffe"})
	kid := sb.SignedIn(tryPIN(sb, "kid", "1234"))
	recoverWith := func(phrase string) rig.Reply {
		return sb.Call("POST /api/auth/recover", J{"profileName": "kid", "recoveryPhrase": phrase, "newPin": "5678"})
	}
	for range 5 {
		tryPIN(sb, "kid", "0000").Want(401)
	}
	recoverWith("  purpleGIRAFFE ").Want(200)
	kid.WantSignedOut()
	tryPIN(sb, "kid", "5678").Want(200)

	sb.WantCounts(harness.AtOnce(8, func(int) rig.Reply { return recoverWith("green giraffe") }), map[string]int{"INVALID_CREDENTIALS": 5, "LOCKED_OUT": 3})
	recoverWith("Purple Giraffe").WantError(401, "LOCKED_OUT")
	tryPIN(sb, "kid", "5678").Want(200)

	sb.Advance(30 * time.Minute)
	root.Call("PATCH "+path, J{"locked": true}).Want(200)
	recoverWith("Purple Giraffe").WantError(403, "ACCOUNT_LOCKED")
	root.Call("PATCH "+path, J{"locked": false, "pin": ""}).Want(200)
	recoverWith("Purple Giraffe").WantError(401, "INVALID_CREDENTIALS")
}

func TestInstallPINGivesARollingCookie(t *testing.T) {
	t.Parallel()
	const day = 24 * time.Hour
	sb := harness.Start(t, harness.Household...)
	v := newVisitor(sb)
	v.call("POST /api/auth/login", J{"pin": "2468"}).WantError(401, "INVALID_CREDENTIALS")
	v.call("POST /api/auth/setup", J{"setupCode": "guess", "pin": "2468"}).WantError(403, "WRONG_SETUP_CODE")
	v.call("POST /api/auth/setup", J{"setupCode": sb.SetupCode(), "pin": "2468"}).Want(201, J{"token": nil, "profile": J{"name": "admin"}})
	v.call("POST /api/auth/logout", nil).Want(200)
	if len(v.cookies) > 0 {
		t.Errorf("logging out left %v", v.cookies)
	}

	v.call("POST /api/auth/login", J{"pin": "2468"}).Want(200, J{"token": nil})
	c := v.cookies["switchboard_session"]
	if !c.HttpOnly || c.SameSite != http.SameSiteStrictMode || c.Secure || c.MaxAge < 7*86400-60 {
		t.Errorf("the cookie is %v", c)
	}
	v.call("POST /api/auth/change-pin", J{"old_pin": "2468", "new_pin": "1357"}).Want(200)
	for _, step := range []struct {
		wait    time.Duration
		renewed bool
	}{{5 * day, false}, {day + time.Hour, true}, {5 * day, false}} {
		sb.Advance(step.wait)
		if set := v.call("GET /api/auth/me", nil).Want(200).Header.Get("Set-Cookie"); (set != "") != step.renewed {
			t.Fatalf("Set-Cookie is %q at %+v", set, step)
		}
	}
	sb.Advance(2 * day)
	v.call("GET /api/auth/me", nil).WantError(401, "UNAUTHORIZED")
}

func TestCookieFromAnotherOriginDoesNothing(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t, append(harness.Household, "PUBLIC_URL=https://chat.example/talk", "CORS_ALLOWLIST=https://app.chat.example")...)
	sb.SetUp()
	v := newVisitor(sb)
	v.call("POST /api/auth/login", J{"pin": "2468"}).Want(200)
	if c := v.cookies["switchboard_session"]; !c.Secure || c.Path != "/talk/" {
		t.Errorf("the cookie is %v", c)
	}
	for _, foreign := range [][]string{{"Origin", "https://app.chat.example"}, {"Sec-Fetch-Site", "same-site"}, {"Sec-Fetch-Site", "cross-site"}} {
		v.call("POST /api/profiles", J{"name": "planted"}, foreign...).WantError(401, "UNAUTHORIZED")
		v.call("GET /api/auth/install-secret", nil, foreign...).WantError(401, "UNAUTHORIZED")
	}
	sb.WantProfiles(1)
	v.call("POST /api/profiles", J{"name": "kid"}, "Origin", "https://chat.example", "Sec-Fetch-Site", "same-origin").Want(201)
}

func TestHouseholdMethodsNeedATrustedNetwork(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	sb.SetUp()
	wantAll := func(status int, code string, headers ...string) {
		t.Helper()
		for _, route := range []string{"POST /api/auth/login", "POST /api/auth/setup", "POST /api/auth/recover", "GET /api/auth/roster", "POST /api/auth/user/login"} {
			sb.Call(route, J{"pin": "2468"}, headers...).WantError(status, code)
		}
	}
	untrusted := func(headers ...string) {
		t.Helper()
		wantAll(403, "UNTRUSTED_NETWORK", headers...)
		sb.Call("GET /api/profiles", nil, headers...).WantError(403, "UNTRUSTED_NETWORK")
	}
	trusted := func(headers ...string) {
		t.Helper()
		sb.Call("POST /api/auth/login", J{"pin": "2468"}, headers...).Want(200)
	}
	wantAll(404, "METHOD_DISABLED")

	sb.Restart(harness.Household...)
	trusted("Host", "localhost:3001")
	trusted("Host", "[::1]:3001")
	untrusted("X-Forwarded-For", "127.0.0.1")
	untrusted("Forwarded", "for=127.0.0.1")
	untrusted("Origin", "https://elsewhere.example")
	untrusted("Host", "rebound.example", "Origin", "http://rebound.example")

	sb.Restart("SIGN_IN_TRUSTED_NETWORKS=192.0.2.0/24", "TRUSTED_PROXIES=127.0.0.1/32", "PUBLIC_URL=http://home.example", "CORS_ALLOWLIST=http://tv.example")
	trusted("X-Forwarded-For", "192.0.2.7", "Host", "home.example", "Origin", "http://tv.example")
	untrusted()
	untrusted("X-Forwarded-For", "198.51.100.7")
	untrusted("X-Forwarded-For", "198.51.100.7, 192.0.2.7") // by way of an unknown proxy inside the network

	// The Electron guide lists null, which is also the origin of a sandboxed frame on any website.
	sb.Restart("SIGN_IN_TRUSTED_NETWORKS=127.0.0.1", "CORS_ALLOWLIST=file://,null")
	trusted("Origin", "file://")
	untrusted("Origin", "null")
}

func TestRosterSessionIsRestricted(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t, append(harness.Household, "RATE_LIMIT_SCALE=0.2")...) // 20 sessions
	root := sb.SetUp()
	root.Call("PATCH "+root.Profile(), J{"roster": true}).Want(200)
	root.AddProfile(J{"name": "ada", "password": harness.Password})
	root.AddProfile(J{"name": "away", "roster": true, "locked": true})
	sb.Call("GET /api/auth/roster", nil).Want(200, J{"names": []string{"root"}})
	byName := func(name string) rig.Reply { return sb.Call("POST /api/auth/user/login", J{"displayName": name}) }
	byName("ada").WantError(401, "INVALID_CREDENTIALS")
	byName("away").WantError(403, "ACCOUNT_LOCKED")

	first := byName("Root").Want(200, J{"user": J{"role": "user", "restricted": true}})
	named := sb.SignedIn(sb.Refresh(first.Str("refreshToken")))
	if claims := harness.ClaimsOf(t, named.Token); claims["role"] != "user" || claims["restricted"] != true {
		t.Errorf("the claims are %v", claims)
	}
	named.Call("GET /api/auth/me", nil).Want(200, J{"role": "user", "permissions": []string{}})
	named.Call("GET /api/users/me/sessions", nil).Want(200, J{"sessions": []J{{"current": true}}})
	for route, body := range map[string]J{
		"GET /api/admin/stats":          nil,
		"PATCH " + root.Profile():       {"avatarId": "x"},
		"PATCH /api/users/me":           {"displayName": "x"},
		"POST /api/users/logout":        {"all": true},
		"POST /api/auth/change-pin":     {"old_pin": "2468", "new_pin": "1111"},
		"POST /api/users/me/password":   {"currentPassword": harness.Password, "newPassword": harness.Password},
		"DELETE /api/users/me":          {"password": harness.Password},
		"POST /api/users/device-tokens": {"platform": "android", "token": "abc"},
	} {
		named.Call(route, harness.OrEmpty(body)).WantError(403, "FORBIDDEN")
	}
	for range 21 { // a crowd of restricted sessions pushes out only its own kind
		sb.Advance(2 * time.Minute)
		named = sb.SignedIn(byName("root"))
	}
	sb.Refresh(first.Str("refreshToken")).Want(401)
	root.Call("PATCH "+root.Profile(), J{"roster": false}).Want(200)
	named.WantSignedOut()
}

func TestRosterSessionIsExtendedOnlyWhereItCouldBegin(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t, harness.Household...)
	sb.SetUp().AddProfile(J{"name": "kid", "roster": true})
	token := sb.Call("POST /api/auth/user/login", J{"displayName": "kid"}).Want(200).Str("refreshToken")
	endAfterRefresh := func(headers ...string) int64 {
		sb.Advance(time.Hour)
		r := sb.Call("POST /api/auth/refresh", nil, append(headers, "Authorization", "Bearer "+token)...)
		return sb.SignedIn(r).Call("GET /api/auth/session", nil).Want(200).Int("session.expiresAt")
	}
	first, inside := endAfterRefresh(), endAfterRefresh()
	outside := endAfterRefresh("X-Forwarded-For", "198.51.100.7")
	sb.Restart("SIGN_IN_ROSTER=false")
	if off := endAfterRefresh(); inside <= first || outside != inside || off != inside {
		t.Errorf("the session ends at %d, %d, from outside %d, and with the roster off %d", first, inside, outside, off)
	}
}

func TestHintCannotGiveAwayAPhraseThatWasSetApartFromIt(t *testing.T) {
	t.Parallel()
	root := harness.Start(t).SetUp()
	kid := root.AddProfile(J{"name": "kid", "pin": "0042", "recoveryPhrase": "Purple Giraffe", "recoveryPhraseHint": "not a green zebra"})
	for _, hint := range []string{"Purple Giraffe", " purple  GIRAFFE. ", `It is "purple giraffe"`, "phrase: purple giraffe", `Hint: it is "purple giraffe"`} {
		root.Call("PATCH "+kid, J{"recoveryPhraseHint": hint}).WantError(400, "INVALID_REQUEST")
	}
	root.Call("PATCH "+kid, J{"recoveryPhrase": "Green Zebra"}).WantError(400, "INVALID_REQUEST")
	root.Call("GET "+kid, nil).Want(200, J{"recoveryPhraseHint": "not a green zebra"})
	root.Call("PATCH "+kid, J{"recoveryPhraseHint": "an animal"}).Want(200)
}
