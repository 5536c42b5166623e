package tests

import (
	"fmt"
	"maps"
	"net/url"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/pquerna/otp/totp"

	"switchboard/tests/rig"
)

// An authenticator is the app on a user's phone.
type authenticator struct {
	sb            *switchboard
	secret        string
	recoveryCodes []string
}

// next waits for a new code.
func (a *authenticator) next() string {
	a.sb.t.Helper()
	a.sb.advance(30 * time.Second)
	code, err := totp.GenerateCode(a.secret, a.sb.now())
	if err != nil {
		a.sb.t.Fatal(err)
	}
	return code
}

// wrongCode has a length that no good code has, so it is never right by chance.
const wrongCode = "1234567"

func (u *user) turnOnTOTP(proof J) *authenticator {
	u.sb.t.Helper()
	app := &authenticator{sb: u.sb, secret: u.call("POST /api/users/me/totp", proof).Want(200).Str("secret")}
	for _, code := range u.call("POST /api/users/me/totp/confirm", J{"code": app.next()}).Want(200).Get("recoveryCodes").Array() {
		app.recoveryCodes = append(app.recoveryCodes, code.String())
	}
	return app
}

func (u *user) tryCode(code string) rig.Reply {
	u.sb.t.Helper()
	return u.sb.call("POST /api/users/login", J{"username": u.name, "password": password, "code": code})
}

func TestSecondFactorIsTurnedOnUsedAndTurnedOff(t *testing.T) {
	t.Parallel()
	sb := start(t)
	root, ada := sb.setUp(), sb.signUp("ada: l&b")
	laptop := ada.again()
	socket := laptop.connect()

	ada.call("POST /api/users/me/totp/confirm", J{"code": "123456"}).WantError(409, "TOTP_NOT_STARTED")
	ada.call("POST /api/users/me/totp", J{"password": "a wrong guess"}).WantError(403, "WRONG_PASSWORD")
	begun := ada.call("POST /api/users/me/totp", J{"password": password}).Want(200)
	if uri, err := url.Parse(begun.Str("uri")); err != nil || uri.Query().Get("secret") != begun.Str("secret") || strings.Count(uri.Path, ":") != 1 {
		t.Fatalf("the URI is %s", begun.Str("uri"))
	}
	ada.call("POST /api/users/me/totp/confirm", J{"code": wrongCode}).WantError(403, "WRONG_CODE")
	ada.again() // nothing is asked until a code has confirmed it

	app := ada.turnOnTOTP(J{"password": password})
	socket.WantClose(4401)
	laptop.wantSignedOut()
	ada.call("POST /api/users/me/totp", J{"password": password}).WantError(409, "TOTP_ENABLED")

	code := app.next()
	sb.call("POST /api/users/login", J{"username": ada.name, "password": "a wrong guess", "code": code}).WantError(401, "INVALID_CREDENTIALS")
	sb.wantCounts(atOnce(4, func(int) rig.Reply { return ada.tryCode(code) }), map[string]int{"200": 1, "WRONG_CODE": 3})
	ada.tryCode(app.recoveryCodes[0]).Want(200)
	ada.tryCode(app.recoveryCodes[0]).WantError(401, "WRONG_CODE")
	ada.call("GET /api/users/me/totp", nil).Want(200, J{"enabled": true, "recoveryCodesLeft": 9})
	stored, err := sb.openStore().SecondFactor(t.Context(), ada.id)
	if kept := strings.Join(stored.RecoveryCodes, " "); err != nil || strings.Contains(kept, app.recoveryCodes[1][:4]+"-") || len(stored.RecoveryCodes[0]) != 64 {
		t.Errorf("recovery codes are stored as %s, %v", kept, err)
	}

	ada.call("DELETE /api/users/me/totp", nil).WantError(400, "INVALID_REQUEST")
	ada.call("DELETE /api/users/me/totp", J{"code": wrongCode}).WantError(403, "WRONG_CODE")
	ada.call("DELETE /api/users/me/totp", J{"code": app.next()}).Want(200)
	ada.call("DELETE /api/users/me/totp", J{"code": app.next()}).WantError(409, "TOTP_NOT_ENABLED")
	ada.again()

	ada.turnOnTOTP(J{"password": password})
	ada.tryCode(app.recoveryCodes[1]).WantError(401, "WRONG_CODE")
	sb.command("", "user", "reset-second-factor", ada.name)
	sb.wantRefusal("no user", "", "user", "reset-second-factor", "nobody")
	ada.again()
	for action, times := range map[string]int{"totp.enable": 2, "totp.recover": 1, "totp.disable": 1, "totp.reset": 1} {
		if entries := root.call("GET /api/admin/audit?action="+action, nil).Get("entries").Array(); len(entries) != times {
			t.Errorf("the audit log has %s %d times, want %d", action, len(entries), times)
		}
	}
}

// secretRoutes has every route that takes a password, a PIN or a recovery phrase. The
// test below tries each that signs in; the others say why they need no code.
var secretRoutes = map[string]string{
	"POST /api/users/login":                    signsIn,
	"POST /api/auth/login":                     signsIn,
	"POST /api/auth/admin/login":               signsIn,
	"POST /api/users/me/password":              changesSecret,
	"POST /api/admin/settings/change-password": changesSecret,
	"POST /api/auth/change-pin":                changesSecret,
	"POST /api/auth/recover":                   changesSecret,
	"PATCH /api/profiles/{id}":                 changesSecret,
	"POST /api/users/register":                 "makes a new account",
	"POST /api/profiles":                       "makes a new account",
	"POST /api/setup/init":                     "makes a new account",
	"POST /api/auth/setup":                     "makes a new account",
	"DELETE /api/users/me":                     "gives no session",
	"POST /api/users/me/totp":                  "is refused while a second factor is on",
	"POST /api/auth/plex/switch-profile":       "is Plex's own PIN",
	"POST /api/servers":                        "is a server's password",
	"PUT /api/servers/{id}":                    "is a server's password",
	"POST /api/servers/{id}/join":              "is a server's password",
}

const signsIn, changesSecret = "signs in", "changes a secret"

func TestNoWayWithAPasswordOrPINGetsPastTheSecondFactor(t *testing.T) {
	t.Parallel()
	sb := start(t, append(household, "SIGN_IN_ATTEMPTS_PER_ADDRESS=1000")...)
	root := sb.setUp()
	root.call("PATCH "+root.profile(), J{"recoveryPhrase": "purple giraffe"}).Want(200)
	app := root.turnOnTOTP(J{"password": password})

	tried := map[string]bool{}
	wantCodeAsked := func(password, pin string) {
		t.Helper()
		for _, way := range []struct {
			route string
			body  J
		}{
			{"POST /api/users/login", J{"username": "root", "password": password}},
			{"POST /api/users/login", J{"username": "ROOT", "password": password, "tokenFormat": "jwt"}},
			{"POST /api/auth/admin/login", J{"username": "root", "password": password}},
			{"POST /api/auth/login", J{"username": "root", "password": password}},
			{"POST /api/auth/login", J{"profileName": "root", "pin": pin}},
			{"POST /api/auth/login", J{"pin": pin}},
		} {
			tried[way.route] = true
			with := func(code string) rig.Reply {
				body := maps.Clone(way.body)
				body["code"] = code
				return sb.call(way.route, body)
			}
			for _, refused := range []rig.Reply{sb.call(way.route, way.body).WantError(401, "CODE_REQUIRED"), with(wrongCode).WantError(401, "WRONG_CODE")} {
				if refused.Header.Get("Set-Cookie") != "" {
					t.Errorf("%s set a cookie without the code", way.route)
				}
			}
			with(app.next()).Want(200)
		}
	}
	change := func(route string, body J) {
		t.Helper()
		tried[strings.Replace(route, root.id, "{id}", 1)] = true
		if r := root.call(route, body).Want(200); r.Str("token") != "" || r.Header.Get("Set-Cookie") != "" {
			t.Errorf("%s gave a session", route)
		}
	}

	wantCodeAsked(password, "2468")
	change("POST /api/users/me/password", J{"currentPassword": password, "newPassword": "second password"})
	change("POST /api/auth/change-pin", J{"old_pin": "2468", "new_pin": "2222"})
	wantCodeAsked("second password", "2222")
	change("PATCH "+root.profile(), J{"password": "third password", "pin": "3333"})
	wantCodeAsked("third password", "3333")
	change("POST /api/admin/settings/change-password", J{"currentPassword": "third password", "newPassword": "fourth password", "confirmPassword": "fourth password"})
	change("POST /api/auth/recover", J{"profileName": "root", "recoveryPhrase": "purple giraffe", "newPin": "4444", "code": app.next()})
	wantCodeAsked("fourth password", "4444")
	sb.command("fifth password\n", "user", "reset-password", "root")
	sb.command("", "user", "unlock", "root")
	wantCodeAsked("fifth password", "4444")

	for path, item := range published().Paths.Map() {
		for method, operation := range item.Operations() {
			if operation.RequestBody == nil {
				continue
			}
			for field := range operation.RequestBody.Value.Content.Get("application/json").Schema.Value.Properties {
				route, field := method+" "+path, strings.ToLower(field)
				why, isSecret := secretRoutes[route], strings.HasSuffix(field, "password") || strings.HasSuffix(field, "pin")
				if isSecret && (why == "" || !tried[route] && (why == signsIn || why == changesSecret)) {
					t.Errorf("%s takes %s, and was neither tried nor explained in secretRoutes", route, field)
				}
			}
		}
	}
}

func TestPINRecoveryChangesNothingWithoutTheCode(t *testing.T) {
	t.Parallel()
	sb := start(t, household...)
	sb.setUp().addProfile(J{"name": "kid", "pin": "0042", "recoveryPhrase": "purple giraffe"})
	kid := sb.signedIn(sb.tryPIN("kid", "0042"))
	app := kid.turnOnTOTP(J{"pin": "0042"})
	recoverPIN := func(phrase, code string) rig.Reply {
		return sb.call("POST /api/auth/recover", J{"profileName": "kid", "recoveryPhrase": phrase, "newPin": "5678", "code": code})
	}

	recoverPIN("green giraffe", "").WantError(401, "INVALID_CREDENTIALS")
	recoverPIN("purple giraffe", "").WantError(401, "CODE_REQUIRED")
	recoverPIN("purple giraffe", wrongCode).WantError(401, "WRONG_CODE")
	kid.wantSignedIn()
	sb.tryPIN("kid", "5678").WantError(401, "INVALID_CREDENTIALS")
	sb.tryPIN("kid", "0042").WantError(401, "CODE_REQUIRED")

	// One code serves for the recovery and for the sign-in after it, which uses the code up.
	for _, code := range []string{app.next(), app.recoveryCodes[0]} {
		recoverPIN("purple giraffe", code).Want(200)
		kid.wantSignedOut()
		kid = sb.signedIn(sb.call("POST /api/auth/login", J{"profileName": "kid", "pin": "5678", "code": code}))
		recoverPIN("purple giraffe", code).WantError(401, "WRONG_CODE")
	}

	for range 4 {
		recoverPIN("purple giraffe", wrongCode).WantError(401, "WRONG_CODE")
	}
	recoverPIN("purple giraffe", app.next()).WantError(401, "LOCKED_OUT")
}

func TestWrongCodesAreLockedOutLikeAPIN(t *testing.T) {
	t.Parallel()
	sb := start(t, household...)
	root := sb.setUp()
	root.addProfile(J{"name": "kid", "pin": "0042", "recoveryPhrase": "purple giraffe", "roster": true})
	restricted := sb.signedIn(sb.call("POST /api/auth/user/login", J{"displayName": "kid"}))
	restricted.call("POST /api/users/me/totp", J{"pin": "0042"}).WantError(403, "FORBIDDEN")
	kid := sb.signedIn(sb.tryPIN("kid", "0042"))
	kid.call("POST /api/users/me/totp", J{"pin": "9999"}).WantError(403, "WRONG_PIN")
	app := kid.turnOnTOTP(J{"pin": "0042"})
	try := func(code string) rig.Reply {
		return sb.call("POST /api/auth/login", J{"profileName": "kid", "pin": "0042", "code": code})
	}

	for range 10 {
		try("").WantError(401, "CODE_REQUIRED")
	}
	sb.wantCounts(atOnce(20, func(int) rig.Reply { return kid.call("DELETE /api/users/me/totp", J{"code": wrongCode}) }),
		map[string]int{"WRONG_CODE": 5, "LOCKED_OUT": 15})
	sb.call("POST /api/auth/recover", J{"profileName": "kid", "recoveryPhrase": "purple giraffe", "newPin": "0042", "code": app.next()}).
		WantError(401, "LOCKED_OUT")
	try(app.next()).WantError(401, "LOCKED_OUT")
	try(app.recoveryCodes[0]).WantError(401, "LOCKED_OUT")

	sb.advance(30 * time.Minute)
	for range 5 { // the right PIN does not start the count again
		try(wrongCode).WantError(401, "WRONG_CODE")
	}
	try(app.next()).WantError(401, "LOCKED_OUT")
	sb.command("", "user", "unlock", "kid")
	try(app.recoveryCodes[0]).Want(200)
}

func TestCodesFromOathtoolAreAccepted(t *testing.T) {
	t.Parallel()
	onlyOnce(t)
	if _, err := exec.LookPath("oathtool"); err != nil {
		t.Skip("oathtool is not installed")
	}
	sb := start(t)
	ada := sb.signUp("ada")
	secret := ada.call("POST /api/users/me/totp", J{"password": password}).Want(200).Str("secret")
	code := func() string {
		sb.advance(time.Minute)
		printed, err := exec.CommandContext(t.Context(), "oathtool", "--totp", "--base32", fmt.Sprintf("--now=@%d", sb.now().Unix()), secret).Output()
		if err != nil {
			t.Fatal(err)
		}
		return string(printed)
	}
	ada.call("POST /api/users/me/totp/confirm", J{"code": code()}).Want(200)
	ada.tryCode(code()).Want(200)
}
