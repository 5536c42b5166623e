package accounts

import (
	"testing"
	"time"

	"switchboard/tests/harness"
)

// signInAs signs the same account in once more, for an "opaque" or a "jwt" token.
func signInAs(u *harness.User, tokenFormat string) *harness.User {
	u.SB.T.Helper()
	r := u.SB.Call("POST /api/users/login", J{"username": u.Name, "password": harness.Password, "tokenFormat": tokenFormat}).Want(200)
	return &harness.User{SB: u.SB, ID: u.ID, Name: u.Name, Token: r.Str("token")}
}

func TestLogoutOfAnExpiredSessionRemovesItsDevices(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	ada := sb.SignUp("ada")
	ada.RegisterDevice("android", "tablet")
	for _, swept := range []bool{false, true} {
		for _, format := range []string{"opaque", "jwt"} {
			for _, route := range []string{"POST /api/users/logout", "POST /api/auth/logout"} {
				phone := signInAs(ada, format)
				phone.RegisterDevice("android", "phone")
				sb.Advance(7*24*time.Hour + time.Minute)
				if swept {
					sb.Sweep()
				}
				phone.WantSignedOut()
				laptop := ada.Again()
				laptop.WantDevices("phone", "tablet")

				forged := &harness.User{SB: sb, Token: phone.Token[:len(phone.Token)-8] + "00000000"}
				forged.Call(route, nil).WantError(401, "UNAUTHORIZED")
				laptop.WantDevices("phone", "tablet")

				phone.Call(route, nil).Want(200)
				laptop.WantDevices("tablet")
				phone.Call(route, nil).WantError(401, "UNAUTHORIZED")
				laptop.RegisterDevice("android", "tablet")
			}
		}
	}
}

func TestAnExpiredTokenLogsOutOnlyItsOwnSession(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	laptop := sb.SignUp("ada")
	phone := signInAs(laptop, "jwt")
	phone.RegisterDevice("android", "phone")
	sb.Advance(2 * time.Hour) // the access token has expired, and its session has not

	phone.Call("POST /api/users/logout", J{"all": true}).WantError(401, "TOKEN_EXPIRED")
	laptop.WantDevices("phone")
	phone.LogOut()
	laptop.WantDevices()
	laptop.Call("GET /api/users/me/sessions", nil).Want(200, J{"sessions": []J{{"current": true}}})

	laptop.RegisterDevice("android", "laptop")
	sb.Advance(24 * time.Hour)
	desktop := laptop.Again()
	laptop.Call("POST /api/users/logout", J{"all": true}).WantError(401, "UNAUTHORIZED")
	desktop.WantDevices()
}

func TestLogoutOfAnExpiredJWTWorksAfterItsKeyWasRotated(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	phone := signInAs(sb.SignUp("ada"), "jwt")
	phone.RegisterDevice("android", "phone")
	sb.Command("", "keys", "rotate")
	sb.Advance(30 * 24 * time.Hour)
	sb.Sweep()
	phone.LogOut()
	phone.Again().WantDevices()
}

func TestDevicesMoveOnlyToASessionOfTheirOwnUser(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	first, ben := sb.SignUp("ada"), sb.SignUp("ben")
	first.RegisterDevice("android", "phone")
	ben.Call(harness.MoveDevices, J{"previousToken": first.Token}).Want(200, J{"previousIsLive": false})
	ben.Call(harness.MoveDevices, J{}).WantError(400, "INVALID_REQUEST")
	ben.LogOut()

	second := first.Again()
	second.Call(harness.MoveDevices, J{"previousToken": first.Token}).Want(200, J{"previousIsLive": true})
	first.LogOut()
	second.WantDevices("phone")

	// A device that has moved from an expired session is not removed 60 days after that expiry.
	sb.Advance(60 * 24 * time.Hour)
	sb.Sweep()
	third := second.Again()
	third.Call(harness.MoveDevices, J{"previousToken": second.Token}).Want(200, J{"previousIsLive": false})
	second.Call("POST /api/users/logout", nil).WantError(401, "UNAUTHORIZED")
	sb.Advance(2 * 24 * time.Hour)
	sb.Sweep()
	third.Again().WantDevices("phone")
	third.LogOut()
	third.Again().WantDevices()
}

func TestACookieSessionsLogoutTokenIsGoodForNothingElse(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t, harness.Household...)
	root := sb.SetUp()
	browser := newVisitor(sb)
	browser.call("POST /api/auth/login", J{"pin": "2468"}).Want(200)
	browser.call("POST /api/users/device-tokens", J{"platform": "android", "token": "browser"}).Want(201)
	kept := &harness.User{SB: sb, Token: browser.call("GET /api/auth/session", nil).Want(200).Str("logoutToken")}

	kept.WantSignedOut()
	kept.Call("POST /api/auth/refresh", nil).WantError(401, "UNAUTHORIZED")
	forged := &harness.User{SB: sb, Token: kept.Token + "0"}
	forged.Call("POST /api/users/logout", nil).WantError(401, "UNAUTHORIZED")
	root.WantDevices("browser")

	kept.LogOut()
	browser.call("GET /api/auth/session", nil).WantError(401, "UNAUTHORIZED")
	root.WantDevices()
}

func TestLogoutEndsTheSessionWhoseCookieItClears(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t, harness.Household...)
	root := sb.SetUp()
	browser := newVisitor(sb)
	browser.call("POST /api/auth/login", J{"pin": "2468"}).Want(200)
	browser.call("POST /api/auth/logout", nil, "Authorization", "Bearer "+sb.SignUp("ada").Token).Want(200)
	root.Call("GET /api/users/me/sessions", nil).Want(200, J{"sessions": []J{{"current": true}}})
}

func TestCookieSessionIsReadWhileTheDatabaseRefusesWrites(t *testing.T) {
	t.Parallel()
	harness.OnlyOnce(t)
	sb := harness.Start(t, harness.Household...)
	sb.SetUp()
	browser := newVisitor(sb)
	browser.call("POST /api/auth/login", J{"pin": "2468"}).Want(200)
	harness.ExecSQL(t, sb.Database(), `CREATE TRIGGER no_room BEFORE INSERT ON secrets BEGIN SELECT RAISE(ABORT, 'no room'); END`)

	if browser.call("GET /api/auth/session", nil).Want(200).Str("logoutToken") == "" {
		t.Error("there is no logout token")
	}
}
