package accounts

import (
	"strings"
	"testing"

	"github.com/pquerna/otp/totp"

	"switchboard/tests/harness"
	"switchboard/tests/rig"
)

func TestRecoveryCodesCanBeShownBeforeTheSecondFactorIsOn(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	ada := sb.SignUp("ada")
	begin := func() rig.Reply {
		return ada.Call("POST /api/users/me/totp", J{"password": harness.Password}).Want(200)
	}
	confirm := func(code string, begun rig.Reply) rig.Reply {
		return ada.Call("POST /api/users/me/totp/confirm", J{"code": code, "recoveryCodes": begun.Get("recoveryCodes").Value()})
	}
	abandoned, begun := begin(), begin()
	code, err := totp.GenerateCode(begun.Str("secret"), sb.Now())
	if err != nil {
		t.Fatal(err)
	}

	confirm(code, abandoned).WantError(409, "TOTP_NOT_STARTED")
	confirm(begun.Str("recoveryCodes.0"), begun).WantError(403, "WRONG_CODE") // it does not show that the app has the secret
	ada.Call("GET /api/users/me/totp", nil).Want(200, J{"enabled": false, "recoveryCodesLeft": 0})
	for range 2 { // the second time as after a lost answer
		confirm(code, begun).Want(200, J{"recoveryCodes": begun.Get("recoveryCodes").Value()})
	}
	confirm(code, abandoned).WantError(409, "TOTP_ENABLED")
	tryCode(ada, abandoned.Str("recoveryCodes.0")).WantError(401, "WRONG_CODE")
	tryCode(ada, begun.Str("recoveryCodes.0")).Want(200)

	// Someone who comes back to the abandoned setup reads this refusal, so it must not send them to a route.
	ada.Call("DELETE /api/users/me/totp", J{"code": begun.Str("recoveryCodes.1")}).Want(200)
	if message := confirm(code, abandoned).WantError(409, "TOTP_NOT_STARTED").Str("error"); !strings.Contains(message, "start over") {
		t.Errorf("the refusal is %q", message)
	}
}
