package accounts

import (
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"switchboard/tests/harness"
)

func TestRegisterSignInAndLogOut(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	made := sb.Call("POST /api/users/register", J{"username": "  Ada ", "password": harness.Password, "displayName": "Ada L."}).
		Want(201, J{"username": "Ada", "displayName": "Ada L."})
	if !regexp.MustCompile(`^[0-9a-f]{64}$`).MatchString(made.Str("token")) {
		t.Errorf("the token is %q", made.Str("token"))
	}
	ada := &harness.User{SB: sb, ID: made.Str("id"), Name: "ada", Token: made.Str("token")}
	phone := ada.Again()
	phone.Call("PATCH /api/users/me", J{"displayName": "Countess"}).Want(200, J{"id": ada.ID, "displayName": "Countess"})

	phone.LogOut()
	phone.Call("GET /api/users/me", nil).WantError(401, "UNAUTHORIZED")
	ada.Call("GET /api/users/me", nil).Want(200, J{"username": "Ada", "displayName": "Countess"})

	laptop := ada.Again()
	ada.Call("POST /api/users/logout", J{"all": true}).Want(200, J{"ok": true})
	laptop.Call("GET /api/users/me", nil).WantError(401, "UNAUTHORIZED")

	for _, secret := range []string{harness.Password, ada.Token} {
		if strings.Contains(sb.Logs(), secret) {
			t.Errorf("the log holds %q", secret)
		}
	}
}

func TestUsernameIsOneAccountInAnyCaseOrForm(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	for name, twins := range map[string][]string{
		"Zoë":    {"ZOË", "zoe\u0308", " zoë\u00a0", "\uFEFFZoë"},
		"Straße": {"STRASSE", "Ｓｔｒａßｅ"},
		"ΟΔΟΣ":   {"οδος"},
	} {
		id := sb.SignUp(name).ID
		for _, twin := range twins {
			sb.Call("POST /api/users/register", J{"username": twin, "password": harness.Password}).WantError(409, "USERNAME_TAKEN")
			sb.Call("POST /api/users/login", J{"username": twin, "password": harness.Password}).Want(200, J{"id": id, "username": name})
		}
	}
	for _, bad := range []string{"", "   ", strings.Repeat("界", 65), "a\x00b", "a\nb"} {
		sb.Call("POST /api/users/register", J{"username": bad, "password": harness.Password}).WantError(400, "INVALID_REQUEST")
	}
	sb.SignUp(strings.Repeat("界", 64))
}

func TestOneOfManyWhoWantANameGetsIt(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	var wg sync.WaitGroup
	statuses := make([]int, 8)
	for i := range statuses {
		wg.Go(func() {
			statuses[i] = sb.Call("POST /api/users/register", J{"username": "ada", "password": harness.Password}).Status
		})
	}
	wg.Wait()
	count := map[int]int{}
	for _, status := range statuses {
		count[status]++
	}
	if count[201] != 1 || count[409] != 7 {
		t.Errorf("statuses: %v", statuses)
	}
}

func TestWrongPasswordAndUnknownUserLookAlike(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	sb.SignUp("ada")
	wrong := sb.Call("POST /api/users/login", J{"username": "ada", "password": "not it at all"}).WantError(401, "INVALID_CREDENTIALS")
	sb.Call("POST /api/users/login", J{"username": "nobody", "password": harness.Password}).
		Want(401, J{"error": wrong.Str("error"), "errorCode": "INVALID_CREDENTIALS"})
}

func TestEveryByteOfAPasswordCounts(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	for _, length := range []int{8, 72, 73, 1024} {
		name, secret := strings.Repeat("u", length%60), strings.Repeat("p", length)
		sb.Call("POST /api/users/register", J{"username": name, "password": secret}).Want(201)
		sb.Call("POST /api/users/login", J{"username": name, "password": secret}).Want(200)
		for _, wrong := range []string{secret + "x", secret[1:] + "x", secret[1:]} {
			sb.Call("POST /api/users/login", J{"username": name, "password": wrong}).WantError(401, "INVALID_CREDENTIALS")
		}
	}
	for _, bad := range []string{"", "seven 7", "界界界", strings.Repeat("p", 1025)} {
		sb.Call("POST /api/users/register", J{"username": "ben", "password": bad}).WantError(400, "INVALID_REQUEST")
	}
}

func TestNewPasswordEndsOtherSessions(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	ada := sb.SignUp("ada")
	phone := ada.Again()
	ada.Call("POST /api/users/me/password", J{"currentPassword": "a wrong guess", "newPassword": "a new password"}).Want(403)
	phone.Call("GET /api/users/me", nil).Want(200)

	ada.Call("POST /api/users/me/password", J{"currentPassword": harness.Password, "newPassword": "a new password"}).Want(200)
	ada.Call("GET /api/users/me", nil).Want(200)
	phone.Call("GET /api/users/me", nil).Want(401)
	sb.Call("POST /api/users/login", J{"username": "ada", "password": harness.Password}).Want(401)
	sb.Call("POST /api/users/login", J{"username": "ada", "password": "a new password"}).Want(200)
}

func TestSessionsAreListedRevokedAndCapped(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t, "RATE_LIMIT_SCALE=0.05") // 5 sessions, and 5 sign-ins in 15 minutes
	ada, ben := sb.SignUp("ada"), sb.SignUp("ben")
	phone := ada.Again()
	listed := ada.Call("GET /api/users/me/sessions", nil).Want(200, J{"sessions": []J{{"current": false}, {"current": true}}})
	ada.Call("GET /api/users/me/sessions?limit=1&offset=1", nil).Want(200, J{"sessions": []J{{"current": true}}})

	ben.Call("DELETE /api/users/me/sessions/"+listed.Str("sessions.0.id"), nil).WantError(404, "NOT_FOUND")
	phone.Call("GET /api/users/me", nil).Want(200)
	ada.Call("DELETE /api/users/me/sessions/"+listed.Str("sessions.0.id"), nil).Want(200)
	phone.Call("GET /api/users/me", nil).Want(401)

	sb.Advance(15 * time.Minute)
	second := ada.Again()
	for range 3 {
		ada.Again()
	}
	ada.Call("GET /api/users/me", nil).Want(200)
	ada.Again()
	ada.Call("GET /api/users/me", nil).Want(401)
	second.Call("GET /api/users/me", nil).Want(200)
}

func TestExpiredSessionIsRefusedAndSwept(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t, "SESSION_TOKEN_TTL_MS=3600000")
	ada := sb.SignUp("ada")
	sb.Advance(59 * time.Minute)
	ada.Call("GET /api/users/me", nil).Want(200)
	sb.Advance(time.Minute)
	ada.Call("GET /api/users/me", nil).WantError(401, "UNAUTHORIZED")

	sb.Sweep()
	sb.Advance(-time.Hour) // had the row been kept, its token would now work again
	ada.Call("GET /api/users/me", nil).WantError(401, "UNAUTHORIZED")
}

func TestDeletedAccountIsGoneAndItsNameIsFree(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	ada := sb.SignUp("ada")
	ada.Call("DELETE /api/users/me", nil).Want(403)
	ada.Call("DELETE /api/users/me", J{"password": harness.Password}).Want(200)
	ada.Call("GET /api/users/me", nil).Want(401)
	if sb.SignUp("ada").ID == ada.ID {
		t.Error("the new account has the old id")
	}
}

func TestSigningKeyIsPublicAndNeverPrivate(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	ada := sb.SignUp("ada")
	read := "GET /api/users/" + ada.ID + "/signing-public-key"
	sb.Call(read, nil).WantError(404, "NOT_FOUND")

	x := strings.Repeat("A", 43)
	for _, bad := range []any{
		nil, "key", J{"kty": "RSA"}, J{"kty": "OKP", "crv": "Ed25519", "x": "short"}, J{"kty": "OKP", "crv": "Ed25519", "x": x, "d": x},
	} {
		ada.Call("PUT /api/users/me/signing-key", J{"publicKeyJwk": bad}).WantError(400, "INVALID_REQUEST")
	}
	key := J{"publicKeyJwk": J{"kty": "OKP", "crv": "Ed25519", "x": x}}
	ada.Call("PUT /api/users/me/signing-key", key).Want(200)
	sb.Call(read, nil).Want(200, key)
}

func TestClosedRegistrationStillLetsUsersIn(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	ada := sb.SignUp("ada")
	sb.Restart("REGISTRATION=closed")
	sb.Call("POST /api/users/register", J{"username": "ben", "password": harness.Password}).WantError(403, "REGISTRATION_CLOSED")
	ada.Call("GET /api/users/me", nil).Want(200)
	ada.Again()
}
