package accounts

import (
	"fmt"
	"maps"
	"net/url"
	"os/exec"
	"strings"
	"testing"
	"time"

	"switchboard/tests/harness"
	"switchboard/tests/rig"
)

// wrongCode has a length that no good code has, so it is never right by chance.
const wrongCode = "1234567"

func tryCode(u *harness.User, code string) rig.Reply {
	u.SB.T.Helper()
	return u.SB.Call("POST /api/users/login", J{"username": u.Name, "password": harness.Password, "code": code})
}

func TestSecondFactorIsTurnedOnUsedAndTurnedOff(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	root, ada := sb.SetUp(), sb.SignUp("ada: l&b")
	laptop := ada.Again()
	socket := laptop.Connect()

	ada.Call("POST /api/users/me/totp/confirm", J{"code": "123456"}).WantError(409, "TOTP_NOT_STARTED")
	ada.Call("POST /api/users/me/totp", J{"password": "a wrong guess"}).WantError(403, "WRONG_PASSWORD")
	begun := ada.Call("POST /api/users/me/totp", J{"password": harness.Password}).Want(200)
	if uri, err := url.Parse(begun.Str("uri")); err != nil || uri.Query().Get("secret") != begun.Str("secret") || strings.Count(uri.Path, ":") != 1 {
		t.Fatalf("the URI is %s", begun.Str("uri"))
	}
	ada.Call("POST /api/users/me/totp/confirm", J{"code": wrongCode}).WantError(403, "WRONG_CODE")
	ada.Again() // nothing is asked until a code has confirmed it

	app := ada.TurnOnTOTP(J{"password": harness.Password})
	socket.WantClose(4401)
	laptop.WantSignedOut()
	ada.Call("POST /api/users/me/totp", J{"password": harness.Password}).WantError(409, "TOTP_ENABLED")

	code := app.Next()
	sb.Call("POST /api/users/login", J{"username": ada.Name, "password": "a wrong guess", "code": code}).WantError(401, "INVALID_CREDENTIALS")
	sb.WantCounts(harness.AtOnce(4, func(int) rig.Reply { return tryCode(ada, code) }), map[string]int{"200": 1, "WRONG_CODE": 3})
	tryCode(ada, app.RecoveryCodes[0]).Want(200)
	tryCode(ada, app.RecoveryCodes[0]).WantError(401, "WRONG_CODE")
	ada.Call("GET /api/users/me/totp", nil).Want(200, J{"enabled": true, "recoveryCodesLeft": 9})
	stored, err := sb.OpenStore().SecondFactor(t.Context(), ada.ID)
	if kept := strings.Join(stored.RecoveryCodes, " "); err != nil || strings.Contains(kept, app.RecoveryCodes[1][:4]+"-") || len(stored.RecoveryCodes[0]) != 64 {
		t.Errorf("recovery codes are stored as %s, %v", kept, err)
	}

	ada.Call("DELETE /api/users/me/totp", nil).WantError(400, "INVALID_REQUEST")
	ada.Call("DELETE /api/users/me/totp", J{"code": wrongCode}).WantError(403, "WRONG_CODE")
	ada.Call("DELETE /api/users/me/totp", J{"code": app.Next()}).Want(200)
	ada.Call("DELETE /api/users/me/totp", J{"code": app.Next()}).WantError(409, "TOTP_NOT_ENABLED")
	ada.Again()

	ada.TurnOnTOTP(J{"password": harness.Password})
	tryCode(ada, app.RecoveryCodes[1]).WantError(401, "WRONG_CODE")
	sb.Command("", "user", "reset-second-factor", ada.Name)
	sb.WantRefusal("no user", "", "user", "reset-second-factor", "nobody")
	ada.Again()
	for action, times := range map[string]int{"totp.enable": 2, "totp.recover": 1, "totp.disable": 1, "totp.reset": 1} {
		if entries := root.Call("GET /api/admin/audit?action="+action, nil).Get("entries").Array(); len(entries) != times {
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
	sb := harness.Start(t, append(harness.Household, "SIGN_IN_ATTEMPTS_PER_ADDRESS=1000")...)
	root := sb.SetUp()
	root.Call("PATCH "+root.Profile(), J{"recoveryPhrase": "purple giraffe"}).Want(200)
	app := root.TurnOnTOTP(J{"password": harness.Password})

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
				return sb.Call(way.route, body)
			}
			for _, refused := range []rig.Reply{sb.Call(way.route, way.body).WantError(401, "CODE_REQUIRED"), with(wrongCode).WantError(401, "WRONG_CODE")} {
				if refused.Header.Get("Set-Cookie") != "" {
					t.Errorf("%s set a cookie without the code", way.route)
				}
			}
			with(app.Next()).Want(200)
		}
	}
	change := func(route string, body J) {
		t.Helper()
		tried[strings.Replace(route, root.ID, "{id}", 1)] = true
		if r := root.Call(route, body).Want(200); r.Str("token") != "" || r.Header.Get("Set-Cookie") != "" {
			t.Errorf("%s gave a session", route)
		}
	}

	wantCodeAsked(harness.Password, "2468")
	change("POST /api/users/me/password", J{"currentPassword": harness.Password, "newPassword": "second password"})
	change("POST /api/auth/change-pin", J{"old_pin": "2468", "new_pin": "2222"})
	wantCodeAsked("second password", "2222")
	change("PATCH "+root.Profile(), J{"password": "third password", "pin": "3333"})
	wantCodeAsked("third password", "3333")
	change("POST /api/admin/settings/change-password", J{"currentPassword": "third password", "newPassword": "fourth password", "confirmPassword": "fourth password"})
	change("POST /api/auth/recover", J{"profileName": "root", "recoveryPhrase": "purple giraffe", "newPin": "4444", "code": app.Next()})
	wantCodeAsked("fourth password", "4444")
	sb.Command("fifth password\n", "user", "reset-password", "root")
	sb.Command("", "user", "unlock", "root")
	wantCodeAsked("fifth password", "4444")

	for path, item := range harness.Published().Paths.Map() {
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
	sb := harness.Start(t, harness.Household...)
	sb.SetUp().AddProfile(J{"name": "kid", "pin": "0042", "recoveryPhrase": "purple giraffe"})
	kid := sb.SignedIn(tryPIN(sb, "kid", "0042"))
	app := kid.TurnOnTOTP(J{"pin": "0042"})
	recoverPIN := func(phrase, code string) rig.Reply {
		return sb.Call("POST /api/auth/recover", J{"profileName": "kid", "recoveryPhrase": phrase, "newPin": "5678", "code": code})
	}

	recoverPIN("green giraffe", "").WantError(401, "INVALID_CREDENTIALS")
	recoverPIN("purple giraffe", "").WantError(401, "CODE_REQUIRED")
	recoverPIN("purple giraffe", wrongCode).WantError(401, "WRONG_CODE")
	kid.WantSignedIn()
	tryPIN(sb, "kid", "5678").WantError(401, "INVALID_CREDENTIALS")
	tryPIN(sb, "kid", "0042").WantError(401, "CODE_REQUIRED")

	// One code serves for the recovery and for the sign-in after it, which uses the code up.
	for _, code := range []string{app.Next(), app.RecoveryCodes[0]} {
		recoverPIN("purple giraffe", code).Want(200)
		kid.WantSignedOut()
		kid = sb.SignedIn(sb.Call("POST /api/auth/login", J{"profileName": "kid", "pin": "5678", "code": code}))
		recoverPIN("purple giraffe", code).WantError(401, "WRONG_CODE")
	}

	for range 4 {
		recoverPIN("purple giraffe", wrongCode).WantError(401, "WRONG_CODE")
	}
	recoverPIN("purple giraffe", app.Next()).WantError(401, "LOCKED_OUT")
}

func TestWrongCodesAreLockedOutLikeAPIN(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t, harness.Household...)
	root := sb.SetUp()
	root.AddProfile(J{"name": "kid", "pin": "0042", "recoveryPhrase": "purple giraffe", "roster": true})
	restricted := sb.SignedIn(sb.Call("POST /api/auth/user/login", J{"displayName": "kid"}))
	restricted.Call("POST /api/users/me/totp", J{"pin": "0042"}).WantError(403, "FORBIDDEN")
	kid := sb.SignedIn(tryPIN(sb, "kid", "0042"))
	kid.Call("POST /api/users/me/totp", J{"pin": "9999"}).WantError(403, "WRONG_PIN")
	app := kid.TurnOnTOTP(J{"pin": "0042"})
	try := func(code string) rig.Reply {
		return sb.Call("POST /api/auth/login", J{"profileName": "kid", "pin": "0042", "code": code})
	}

	for range 10 {
		try("").WantError(401, "CODE_REQUIRED")
	}
	sb.WantCounts(harness.AtOnce(20, func(int) rig.Reply { return kid.Call("DELETE /api/users/me/totp", J{"code": wrongCode}) }),
		map[string]int{"WRONG_CODE": 5, "LOCKED_OUT": 15})
	sb.Call("POST /api/auth/recover", J{"profileName": "kid", "recoveryPhrase": "purple giraffe", "newPin": "0042", "code": app.Next()}).
		WantError(401, "LOCKED_OUT")
	try(app.Next()).WantError(401, "LOCKED_OUT")
	try(app.RecoveryCodes[0]).WantError(401, "LOCKED_OUT")

	sb.Advance(30 * time.Minute)
	for range 5 { // the right PIN does not start the count again
		try(wrongCode).WantError(401, "WRONG_CODE")
	}
	try(app.Next()).WantError(401, "LOCKED_OUT")
	sb.Command("", "user", "unlock", "kid")
	try(app.RecoveryCodes[0]).Want(200)
}

func TestCodesFromOathtoolAreAccepted(t *testing.T) {
	t.Parallel()
	harness.OnlyOnce(t)
	if _, err := exec.LookPath("oathtool"); err != nil {
		t.Skip("oathtool is not installed")
	}
	sb := harness.Start(t)
	ada := sb.SignUp("ada")
	secret := ada.Call("POST /api/users/me/totp", J{"password": harness.Password}).Want(200).Str("secret")
	code := func() string {
		sb.Advance(time.Minute)
		printed, err := exec.CommandContext(t.Context(), "oathtool", "--totp", "--base32", fmt.Sprintf("--now=@%d", sb.Now().Unix()), secret).Output()
		if err != nil {
			t.Fatal(err)
		}
		return string(printed)
	}
	ada.Call("POST /api/users/me/totp/confirm", J{"code": code()}).Want(200)
	tryCode(ada, code()).Want(200)
}
