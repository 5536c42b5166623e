package accounts

import (
	"strings"
	"testing"
	"time"

	"switchboard/tests/harness"
)

func TestLockoutIsAnnouncedShownAndLifted(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t, harness.Household...)
	root, manager, ada := sb.SetUp(), sb.SignUp("manager"), sb.SignUp("ada")
	root.Grant(manager, "MANAGE_PROFILES")
	kid := root.AddProfile(J{"name": "kid", "pin": "1234"})
	sb.Clock.Stop()

	for i, warning := range []string{"", "", "", "One try is left", "That was the last try"} {
		message := tryPIN(sb, "kid", "0000").WantError(401, "INVALID_CREDENTIALS").Str("error")
		if !strings.Contains(message, warning) || warning == "" && strings.Contains(message, "try") {
			t.Errorf("wrong PIN %d is refused with %q", i+1, message)
		}
	}
	tryPIN(sb, "kid", "1234").Want(401, J{"errorCode": "LOCKED_OUT", "error": "too many wrong tries; try again in 30 minutes"})
	lockedOut := J{"name": "kid", "locked": false, "lockouts": []J{{"secret": "pin", "until": sb.Now().Add(30 * time.Minute).UnixMilli()}}}
	manager.Call("GET "+kid, nil).Want(200, lockedOut)
	manager.Call("GET /api/profiles", nil).Want(200, J{"profiles": []J{{"lockouts": nil}, lockedOut, {"lockouts": nil}, {"lockouts": nil}}})
	sb.Call("GET "+kid, nil).Want(200, J{"lockouts": nil, "hasRecoveryPhrase": false})

	ada.Call("POST "+kid+"/unlock", nil).WantError(403, "FORBIDDEN")
	manager.Call("POST /api/profiles/nobody/unlock", nil).WantError(404, "NOT_FOUND")
	manager.Call("PATCH "+kid, J{"locked": true}).Want(200)
	manager.Call("POST "+kid+"/unlock", nil).Want(200)
	manager.Call("GET "+kid, nil).Want(200, J{"locked": false, "lockouts": nil})
	tryPIN(sb, "kid", "1234").Want(200)
	root.Call("GET /api/admin/audit?action=profile.unlock", nil).Want(200, J{"entries": []J{{"actorName": "manager", "targetName": "kid"}}})

	root.Grant(ada, "ADMIN")
	manager.Call("POST "+ada.Profile()+"/unlock", nil).WantError(403, "FORBIDDEN")
	ada.Call("POST "+root.Profile()+"/unlock", nil).WantError(403, "SETUP_ADMIN_PROTECTED")
	root.Call("POST "+root.Profile()+"/unlock", nil).Want(200)
}

func TestPINIsCheckedWhenItsAccountIsDeleted(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t, "SIGN_IN_TRUSTED_NETWORKS=127.0.0.0/8")
	root := sb.SetUp()
	root.Call("PATCH /api/admin/settings", J{"methods": J{"pin": true}}).Want(200)
	root.AddProfile(J{"name": "kid", "pin": "1234"})
	kid := sb.SignedIn(tryPIN(sb, "kid", "1234"))
	root.Call("PATCH /api/admin/settings", J{"methods": J{"pin": false}}).Want(200)

	// While the deletion would be refused anyway, the answer must not tell a right PIN from a wrong one.
	club := kid.CreateServer("Chess club")
	club.Admit("ben")
	for _, pin := range []string{"0000", "1234"} {
		kid.Call("DELETE /api/users/me", J{"pin": pin}).WantError(409, "OWNS_SERVERS")
	}
	kid.At(club, "DELETE", nil).Want(200)

	kid.Call("DELETE /api/users/me", J{"pin": ""}).WantError(400, "INVALID_REQUEST")
	kid.Call("DELETE /api/users/me", J{"pin": "0000"}).WantError(403, "WRONG_PIN")
	kid.WantSignedIn()
	kid.Call("DELETE /api/users/me", J{"pin": "1234"}).Want(200)
	kid.WantSignedOut()
}
