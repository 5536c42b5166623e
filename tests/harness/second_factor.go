package harness

import (
	"time"

	"github.com/pquerna/otp/totp"
)

// An authenticator is the app on a user's phone.
type authenticator struct {
	sb            *Switchboard
	secret        string
	RecoveryCodes []string
}

// Next waits for a new code.
func (a *authenticator) Next() string {
	a.sb.T.Helper()
	a.sb.Advance(30 * time.Second)
	code, err := totp.GenerateCode(a.secret, a.sb.Now())
	if err != nil {
		a.sb.T.Fatal(err)
	}
	return code
}

func (u *User) TurnOnTOTP(proof J) *authenticator {
	u.SB.T.Helper()
	app := &authenticator{sb: u.SB, secret: u.Call("POST /api/users/me/totp", proof).Want(200).Str("secret")}
	for _, code := range u.Call("POST /api/users/me/totp/confirm", J{"code": app.Next()}).Want(200).Get("recoveryCodes").Array() {
		app.RecoveryCodes = append(app.RecoveryCodes, code.String())
	}
	return app
}
