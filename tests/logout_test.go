package tests

import (
	"testing"
	"time"
)

const moveDevices = "POST /api/auth/session/devices"

// signInAs signs the same account in once more, for an "opaque" or a "jwt" token.
func (u *user) signInAs(tokenFormat string) *user {
	u.sb.t.Helper()
	r := u.sb.call("POST /api/users/login", J{"username": u.name, "password": password, "tokenFormat": tokenFormat}).Want(200)
	return &user{sb: u.sb, id: u.id, name: u.name, token: r.Str("token")}
}

func TestLogoutOfAnExpiredSessionRemovesItsDevices(t *testing.T) {
	t.Parallel()
	sb := start(t)
	ada := sb.signUp("ada")
	ada.registerDevice("android", "tablet")
	for _, swept := range []bool{false, true} {
		for _, format := range []string{"opaque", "jwt"} {
			for _, route := range []string{"POST /api/users/logout", "POST /api/auth/logout"} {
				phone := ada.signInAs(format)
				phone.registerDevice("android", "phone")
				sb.advance(7*24*time.Hour + time.Minute)
				if swept {
					sb.sweep()
				}
				phone.wantSignedOut()
				laptop := ada.again()
				laptop.wantDevices("phone", "tablet")

				forged := &user{sb: sb, token: phone.token[:len(phone.token)-8] + "00000000"}
				forged.call(route, nil).WantError(401, "UNAUTHORIZED")
				laptop.wantDevices("phone", "tablet")

				phone.call(route, nil).Want(200)
				laptop.wantDevices("tablet")
				phone.call(route, nil).WantError(401, "UNAUTHORIZED")
				laptop.registerDevice("android", "tablet")
			}
		}
	}
}

func TestAnExpiredTokenLogsOutOnlyItsOwnSession(t *testing.T) {
	t.Parallel()
	sb := start(t)
	laptop := sb.signUp("ada")
	phone := laptop.signInAs("jwt")
	phone.registerDevice("android", "phone")
	sb.advance(2 * time.Hour) // the access token has expired, and its session has not

	phone.call("POST /api/users/logout", J{"all": true}).WantError(401, "TOKEN_EXPIRED")
	laptop.wantDevices("phone")
	phone.logOut()
	laptop.wantDevices()
	laptop.call("GET /api/users/me/sessions", nil).Want(200, J{"sessions": []J{{"current": true}}})

	laptop.registerDevice("android", "laptop")
	sb.advance(24 * time.Hour)
	desktop := laptop.again()
	laptop.call("POST /api/users/logout", J{"all": true}).WantError(401, "UNAUTHORIZED")
	desktop.wantDevices()
}

func TestLogoutOfAnExpiredJWTWorksAfterItsKeyWasRotated(t *testing.T) {
	t.Parallel()
	sb := start(t)
	phone := sb.signUp("ada").signInAs("jwt")
	phone.registerDevice("android", "phone")
	sb.command("", "keys", "rotate")
	sb.advance(30 * 24 * time.Hour)
	sb.sweep()
	phone.logOut()
	phone.again().wantDevices()
}

func TestDevicesMoveOnlyToASessionOfTheirOwnUser(t *testing.T) {
	t.Parallel()
	sb := start(t)
	first, ben := sb.signUp("ada"), sb.signUp("ben")
	first.registerDevice("android", "phone")
	ben.call(moveDevices, J{"previousToken": first.token}).Want(200, J{"previousIsLive": false})
	ben.call(moveDevices, J{}).WantError(400, "INVALID_REQUEST")
	ben.logOut()

	second := first.again()
	second.call(moveDevices, J{"previousToken": first.token}).Want(200, J{"previousIsLive": true})
	first.logOut()
	second.wantDevices("phone")

	// A device that has moved from an expired session is not removed 60 days after that expiry.
	sb.advance(60 * 24 * time.Hour)
	sb.sweep()
	third := second.again()
	third.call(moveDevices, J{"previousToken": second.token}).Want(200, J{"previousIsLive": false})
	second.call("POST /api/users/logout", nil).WantError(401, "UNAUTHORIZED")
	sb.advance(2 * 24 * time.Hour)
	sb.sweep()
	third.again().wantDevices("phone")
	third.logOut()
	third.again().wantDevices()
}

func TestACookieSessionsLogoutTokenIsGoodForNothingElse(t *testing.T) {
	t.Parallel()
	sb := start(t, household...)
	root := sb.setUp()
	browser := sb.visitor()
	browser.call("POST /api/auth/login", J{"pin": "2468"}).Want(200)
	browser.call("POST /api/users/device-tokens", J{"platform": "android", "token": "browser"}).Want(201)
	kept := &user{sb: sb, token: browser.call("GET /api/auth/session", nil).Want(200).Str("logoutToken")}

	kept.wantSignedOut()
	kept.call("POST /api/auth/refresh", nil).WantError(401, "UNAUTHORIZED")
	forged := &user{sb: sb, token: kept.token + "0"}
	forged.call("POST /api/users/logout", nil).WantError(401, "UNAUTHORIZED")
	root.wantDevices("browser")

	kept.logOut()
	browser.call("GET /api/auth/session", nil).WantError(401, "UNAUTHORIZED")
	root.wantDevices()
}

func TestLogoutEndsTheSessionWhoseCookieItClears(t *testing.T) {
	t.Parallel()
	sb := start(t, household...)
	root := sb.setUp()
	browser := sb.visitor()
	browser.call("POST /api/auth/login", J{"pin": "2468"}).Want(200)
	browser.call("POST /api/auth/logout", nil, "Authorization", "Bearer "+sb.signUp("ada").token).Want(200)
	root.call("GET /api/users/me/sessions", nil).Want(200, J{"sessions": []J{{"current": true}}})
}

func TestCookieSessionIsReadWhileTheDatabaseRefusesWrites(t *testing.T) {
	t.Parallel()
	onlyOnce(t)
	sb := start(t, household...)
	sb.setUp()
	browser := sb.visitor()
	browser.call("POST /api/auth/login", J{"pin": "2468"}).Want(200)
	execSQL(t, sb.database(), `CREATE TRIGGER no_room BEFORE INSERT ON secrets BEGIN SELECT RAISE(ABORT, 'no room'); END`)

	if browser.call("GET /api/auth/session", nil).Want(200).Str("logoutToken") == "" {
		t.Error("there is no logout token")
	}
}
