package accounts

import (
	"testing"

	"switchboard/tests/harness"
)

func TestSocketThatWatchesItsAccountIsToldOfEachChange(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	root, ada := sb.SetUp(), sb.SignUp("ada")
	app := ada.TurnOnTOTP(J{"password": harness.Password})
	phone := sb.SignedIn(tryCode(ada, app.Next()))
	ada.Call("GET /api/users/me/sessions", nil).Want(200, J{"sessions": []J{{"address": "127.0.0.1"}, {"address": "127.0.0.1"}}})
	plain, watching := ada.Connect(), ada.Connect()
	plain.Want("account_sync_peer_online")
	watching.Send(J{"type": "watch_account"})
	watching.WantNothing()

	var group string
	for _, change := range []func(){
		func() { root.Call("PATCH "+ada.Profile(), J{"displayName": "Ada L."}).Want(200) },
		func() { group = root.Grant(ada, "MANAGE_PROFILES") },
		func() { root.Call("PATCH "+group, J{"addPermissions": []string{"MANAGE_SERVERS"}}).Want(200) },
		func() { root.Call("DELETE "+group, nil).Want(200) },
		func() { ada.Call("DELETE /api/users/me/totp", J{"code": app.RecoveryCodes[0]}).Want(200) },
		phone.LogOut,
	} {
		change()
		watching.Want("account_updated")
		watching.Drain()
	}
	root.Call("PATCH "+root.Profile(), J{"displayName": "Root"}).Want(200)
	watching.WantNothing()
	plain.WantNothing()
}
