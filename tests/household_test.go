package tests

import (
	"fmt"
	"net/http"
	"strconv"
	"testing"
	"time"

	"switchboard/tests/rig"
)

func (sb *switchboard) tryPIN(name, pin string) rig.Reply {
	sb.t.Helper()
	return sb.call("POST /api/auth/login", J{"profileName": name, "pin": pin})
}

func TestPINProfileIsPickedSignedInAndChanged(t *testing.T) {
	t.Parallel()
	sb := start(t, household...)
	root, ada := sb.setUp(), sb.signUp("ada")
	for _, bad := range []J{{"pin": "123"}, {"pin": "123456789"}, {"pin": "12a4"}, {"pin": 1234}, {"recoveryPhrase": "tiny"},
		{"recoveryPhrase": "Purple Giraffe", "recoveryPhraseHint": "it is purple giraffe"}} {
		bad["name"] = "kid"
		root.call("POST /api/profiles", bad).WantError(400, "INVALID_REQUEST")
	}
	path := root.addProfile(J{"name": "kid", "pin": "0042", "recoveryPhraseHint": "an animal"})
	picker := sb.call("GET /api/profiles", nil).Want(200, J{"profiles": []J{{"name": "kid", "recoveryPhraseHint": "an animal"}, {"name": "root"}}})
	if fields := picker.Get("profiles.1").Map(); len(fields) != 5 {
		t.Errorf("the picker shows %v", fields)
	}
	sb.call("GET "+path, nil).Want(200, J{"name": "kid", "role": nil})
	sb.call("GET "+ada.profile(), nil).WantError(404, "NOT_FOUND")
	sb.tryPIN("ada", "0042").WantError(401, "INVALID_CREDENTIALS")
	sb.tryPIN("", "2468").WantError(400, "INVALID_REQUEST")

	kid := sb.signedIn(sb.tryPIN("KID", "0042").Want(200, J{"profile": J{"name": "kid"}}))
	tablet := sb.signedIn(sb.tryPIN("kid", "0042"))
	kid.call("POST /api/auth/change-pin", J{"old_pin": "9999", "new_pin": "7777"}).WantError(403, "WRONG_PIN")
	kid.call("POST /api/auth/change-pin", J{"old_pin": "0042", "new_pin": "0042"}).WantError(400, "INVALID_REQUEST")
	kid.call("POST /api/auth/change-pin", J{"old_pin": "0042", "new_pin": "7777"}).Want(200, J{"ok": true})
	tablet.wantSignedIn()
	sb.tryPIN("kid", "0042").WantError(401, "INVALID_CREDENTIALS")
	sb.tryPIN("kid", "7777").Want(200)
}

func TestFiftyParallelPINGuessesTestAtMostFive(t *testing.T) {
	t.Parallel()
	sb := start(t, household...)
	root := sb.setUp()
	sb.wantCounts(atOnce(50, func(i int) rig.Reply { return sb.tryPIN("root", fmt.Sprintf("%04d", i)) }),
		map[string]int{"INVALID_CREDENTIALS": 5, "LOCKED_OUT": 45})

	sb.restart()
	sb.advance(20 * time.Minute)
	locked := sb.tryPIN("root", "2468").WantError(401, "LOCKED_OUT")
	if wait, _ := strconv.Atoi(locked.Header.Get("Retry-After")); wait < 500 || wait > 600 {
		t.Errorf("Retry-After is %d, want about 600", wait)
	}
	// It is one secret, by whichever route it is guessed, and the password is another.
	sb.call("POST /api/auth/login", J{"pin": "2468"}).WantError(401, "LOCKED_OUT")
	root.call("POST /api/auth/change-pin", J{"old_pin": "2468", "new_pin": "1111"}).WantError(403, "LOCKED_OUT")
	root.again()

	sb.advance(10 * time.Minute)
	for range 2 { // a right PIN starts the count again
		for range 4 {
			sb.tryPIN("root", "0000").WantError(401, "INVALID_CREDENTIALS")
		}
		sb.tryPIN("root", "2468").Want(200)
	}
}

func TestRecoveryPhraseSetsANewPIN(t *testing.T) {
	t.Parallel()
	sb := start(t, household...)
	root := sb.setUp()
	path := root.addProfile(J{"name": "kid", "pin": "1234", "recoveryPhrase": "Purple Giraffe"})
	kid := sb.signedIn(sb.tryPIN("kid", "1234"))
	recoverWith := func(phrase string) rig.Reply {
		return sb.call("POST /api/auth/recover", J{"profileName": "kid", "recoveryPhrase": phrase, "newPin": "5678"})
	}
	for range 5 {
		sb.tryPIN("kid", "0000").Want(401)
	}
	recoverWith("  purpleGIRAFFE ").Want(200)
	kid.wantSignedOut()
	sb.tryPIN("kid", "5678").Want(200)

	sb.wantCounts(atOnce(8, func(int) rig.Reply { return recoverWith("green giraffe") }), map[string]int{"INVALID_CREDENTIALS": 5, "LOCKED_OUT": 3})
	recoverWith("Purple Giraffe").WantError(401, "LOCKED_OUT")
	sb.tryPIN("kid", "5678").Want(200)

	sb.advance(30 * time.Minute)
	root.call("PATCH "+path, J{"locked": true}).Want(200)
	recoverWith("Purple Giraffe").WantError(403, "ACCOUNT_LOCKED")
	root.call("PATCH "+path, J{"locked": false, "pin": ""}).Want(200)
	recoverWith("Purple Giraffe").WantError(401, "INVALID_CREDENTIALS")
}

func TestInstallPINGivesARollingCookie(t *testing.T) {
	t.Parallel()
	const day = 24 * time.Hour
	sb := start(t, household...)
	v := sb.visitor()
	v.call("POST /api/auth/login", J{"pin": "2468"}).WantError(401, "INVALID_CREDENTIALS")
	v.call("POST /api/auth/setup", J{"setupCode": "guess", "pin": "2468"}).WantError(403, "WRONG_SETUP_CODE")
	v.call("POST /api/auth/setup", J{"setupCode": sb.setupCode(), "pin": "2468"}).Want(201, J{"token": nil, "profile": J{"name": "admin"}})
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
		sb.advance(step.wait)
		if set := v.call("GET /api/auth/me", nil).Want(200).Header.Get("Set-Cookie"); (set != "") != step.renewed {
			t.Fatalf("Set-Cookie is %q at %+v", set, step)
		}
	}
	sb.advance(2 * day)
	v.call("GET /api/auth/me", nil).WantError(401, "UNAUTHORIZED")
}

func TestCookieFromAnotherOriginDoesNothing(t *testing.T) {
	t.Parallel()
	sb := start(t, append(household, "PUBLIC_URL=https://chat.example/talk", "CORS_ALLOWLIST=https://app.chat.example")...)
	sb.setUp()
	v := sb.visitor()
	v.call("POST /api/auth/login", J{"pin": "2468"}).Want(200)
	if c := v.cookies["switchboard_session"]; !c.Secure || c.Path != "/talk/" {
		t.Errorf("the cookie is %v", c)
	}
	for _, foreign := range [][]string{{"Origin", "https://app.chat.example"}, {"Sec-Fetch-Site", "same-site"}, {"Sec-Fetch-Site", "cross-site"}} {
		v.call("POST /api/profiles", J{"name": "planted"}, foreign...).WantError(401, "UNAUTHORIZED")
		v.call("GET /api/auth/install-secret", nil, foreign...).WantError(401, "UNAUTHORIZED")
	}
	sb.wantProfiles(1)
	v.call("POST /api/profiles", J{"name": "kid"}, "Origin", "https://chat.example", "Sec-Fetch-Site", "same-origin").Want(201)
}

func TestHouseholdMethodsNeedATrustedNetwork(t *testing.T) {
	t.Parallel()
	sb := start(t)
	sb.setUp()
	wantAll := func(status int, code string, headers ...string) {
		t.Helper()
		for _, route := range []string{"POST /api/auth/login", "POST /api/auth/setup", "POST /api/auth/recover", "GET /api/auth/roster", "POST /api/auth/user/login"} {
			sb.call(route, J{"pin": "2468"}, headers...).WantError(status, code)
		}
	}
	untrusted := func(headers ...string) {
		t.Helper()
		wantAll(403, "UNTRUSTED_NETWORK", headers...)
		sb.call("GET /api/profiles", nil, headers...).WantError(403, "UNTRUSTED_NETWORK")
	}
	trusted := func(headers ...string) {
		t.Helper()
		sb.call("POST /api/auth/login", J{"pin": "2468"}, headers...).Want(200)
	}
	wantAll(404, "METHOD_DISABLED")

	sb.restart(household...)
	trusted("Host", "localhost:3001")
	trusted("Host", "[::1]:3001")
	untrusted("X-Forwarded-For", "127.0.0.1")
	untrusted("Forwarded", "for=127.0.0.1")
	untrusted("Origin", "https://elsewhere.example")
	untrusted("Host", "rebound.example", "Origin", "http://rebound.example")

	sb.restart("SIGN_IN_TRUSTED_NETWORKS=192.0.2.0/24", "TRUSTED_PROXIES=127.0.0.1/32", "PUBLIC_URL=http://home.example", "CORS_ALLOWLIST=http://tv.example")
	trusted("X-Forwarded-For", "192.0.2.7", "Host", "home.example", "Origin", "http://tv.example")
	untrusted()
	untrusted("X-Forwarded-For", "198.51.100.7")
	untrusted("X-Forwarded-For", "198.51.100.7, 192.0.2.7") // by way of an unknown proxy inside the network

	// The Electron guide lists null, which is also the origin of a sandboxed frame on any website.
	sb.restart("SIGN_IN_TRUSTED_NETWORKS=127.0.0.1", "CORS_ALLOWLIST=file://,null")
	trusted("Origin", "file://")
	untrusted("Origin", "null")
}

func TestRosterSessionIsRestricted(t *testing.T) {
	t.Parallel()
	sb := start(t, append(household, "RATE_LIMIT_SCALE=0.2")...) // 20 sessions
	root := sb.setUp()
	root.call("PATCH "+root.profile(), J{"roster": true}).Want(200)
	root.addProfile(J{"name": "ada", "password": password})
	root.addProfile(J{"name": "away", "roster": true, "locked": true})
	sb.call("GET /api/auth/roster", nil).Want(200, J{"names": []string{"root"}})
	byName := func(name string) rig.Reply { return sb.call("POST /api/auth/user/login", J{"displayName": name}) }
	byName("ada").WantError(401, "INVALID_CREDENTIALS")
	byName("away").WantError(403, "ACCOUNT_LOCKED")

	first := byName("Root").Want(200, J{"user": J{"role": "user", "restricted": true}})
	named := sb.signedIn(sb.refresh(first.Str("refreshToken")))
	if claims := claimsOf(t, named.token); claims["role"] != "user" || claims["restricted"] != true {
		t.Errorf("the claims are %v", claims)
	}
	named.call("GET /api/auth/me", nil).Want(200, J{"role": "user", "permissions": []string{}})
	named.call("GET /api/users/me/sessions", nil).Want(200, J{"sessions": []J{{"current": true}}})
	for route, body := range map[string]J{
		"GET /api/admin/stats":          nil,
		"PATCH " + root.profile():       {"avatarId": "x"},
		"PATCH /api/users/me":           {"displayName": "x"},
		"POST /api/users/logout":        {"all": true},
		"POST /api/auth/change-pin":     {"old_pin": "2468", "new_pin": "1111"},
		"POST /api/users/me/password":   {"currentPassword": password, "newPassword": password},
		"DELETE /api/users/me":          {"password": password},
		"POST /api/users/device-tokens": {"platform": "android", "token": "abc"},
	} {
		named.call(route, orEmpty(body)).WantError(403, "FORBIDDEN")
	}
	for range 21 { // a crowd of restricted sessions pushes out only its own kind
		sb.advance(2 * time.Minute)
		named = sb.signedIn(byName("root"))
	}
	sb.refresh(first.Str("refreshToken")).Want(401)
	root.call("PATCH "+root.profile(), J{"roster": false}).Want(200)
	named.wantSignedOut()
}

func TestRosterSessionIsExtendedOnlyWhereItCouldBegin(t *testing.T) {
	t.Parallel()
	sb := start(t, household...)
	sb.setUp().addProfile(J{"name": "kid", "roster": true})
	token := sb.call("POST /api/auth/user/login", J{"displayName": "kid"}).Want(200).Str("refreshToken")
	endAfterRefresh := func(headers ...string) int64 {
		sb.advance(time.Hour)
		r := sb.call("POST /api/auth/refresh", nil, append(headers, "Authorization", "Bearer "+token)...)
		return sb.signedIn(r).call("GET /api/auth/session", nil).Want(200).Int("session.expiresAt")
	}
	first, inside := endAfterRefresh(), endAfterRefresh()
	outside := endAfterRefresh("X-Forwarded-For", "198.51.100.7")
	sb.restart("SIGN_IN_ROSTER=false")
	if off := endAfterRefresh(); inside <= first || outside != inside || off != inside {
		t.Errorf("the session ends at %d, %d, from outside %d, and with the roster off %d", first, inside, outside, off)
	}
}

func TestHintCannotGiveAwayAPhraseThatWasSetApartFromIt(t *testing.T) {
	t.Parallel()
	root := start(t).setUp()
	kid := root.addProfile(J{"name": "kid", "pin": "0042", "recoveryPhrase": "Purple Giraffe", "recoveryPhraseHint": "not a green zebra"})
	for _, hint := range []string{"Purple Giraffe", " purple  GIRAFFE. ", `It is "purple giraffe"`, "phrase: purple giraffe", `Hint: it is "purple giraffe"`} {
		root.call("PATCH "+kid, J{"recoveryPhraseHint": hint}).WantError(400, "INVALID_REQUEST")
	}
	root.call("PATCH "+kid, J{"recoveryPhrase": "Green Zebra"}).WantError(400, "INVALID_REQUEST")
	root.call("GET "+kid, nil).Want(200, J{"recoveryPhraseHint": "not a green zebra"})
	root.call("PATCH "+kid, J{"recoveryPhraseHint": "an animal"}).Want(200)
}
