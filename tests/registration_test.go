package tests

import (
	"slices"
	"strings"
	"testing"

	"switchboard/auth/provider/providertest"
	"switchboard/tests/rig"
)

func (sb *switchboard) trySignUp(name string) rig.Reply {
	sb.t.Helper()
	return sb.call("POST /api/users/register", J{"username": name, "password": password})
}

// restartWithout is restart with some settings taken away. Each is like "KEY=value".
func (sb *switchboard) restartWithout(settings ...string) {
	sb.t.Helper()
	sb.environ = slices.DeleteFunc(sb.environ, func(setting string) bool { return slices.Contains(settings, setting) })
	sb.restart()
}

// wantClosed fails the test unless a newcomer and a guest are both refused, and told the cause and the remedy.
func (sb *switchboard) wantClosed(cause string) {
	sb.t.Helper()
	sb.call("GET /api/auth/status", nil).Want(200, J{"registration": "closed", "guest": false})
	for _, refusal := range []rig.Reply{
		sb.trySignUp("stranger").WantError(403, "REGISTRATION_CLOSED"),
		sb.call("POST /api/auth/guest", nil).WantError(404, "METHOD_DISABLED"),
	} {
		if why := refusal.Str("error"); !strings.Contains(why, cause) || !strings.Contains(why, "to open it") {
			sb.t.Errorf("the refusal %q does not name %q and the remedy", why, cause)
		}
	}
}

func TestKeyThatIssuesSessionsClosesSignUpAndEndsGuests(t *testing.T) {
	t.Parallel()
	for _, permission := range words("ISSUE_SESSIONS ADMIN") {
		sb := start(t)
		root, guest := sb.setUp(), sb.guest("Gus")
		socket := guest.connect()
		root.makeKey("VIEW_PRESENCE")
		ada := sb.signUp("ada")

		key := root.makeKey(permission)
		sb.wantClosed("ISSUE_SESSIONS")
		socket.WantClose(4401)
		guest.wantSignedOut()
		ada.wantSignedIn()
		key.issue(J{"userId": 42}).wantSignedIn()

		// The app's users are still there while one key is replaced by another.
		root.call("DELETE /api/admin/api-keys/"+key.id, nil).Want(200)
		sb.restart()
		sb.wantClosed("ISSUE_SESSIONS")
	}
}

func TestKeyCreateAndTheLogSayThatSignUpHasClosed(t *testing.T) {
	t.Parallel()
	sb := start(t)
	socket := sb.guest("Gus").connect()
	output := sb.command("", "key", "create", "my-app", "--permissions", "ISSUE_SESSIONS")
	if !strings.Contains(output, "sign-up is closed") || !strings.Contains(output, "REGISTRATION=open") {
		t.Errorf("key create printed %q", output)
	}
	sb.wantClosed("ISSUE_SESSIONS")
	socket.WantClose(4401)
	rig.Eventually(t, "the log says why", func() bool { return strings.Contains(sb.logs(), "sign-up is closed because an API key") })
}

func TestSettingsOfAGatedServerCloseSignUpUnlessItIsSet(t *testing.T) {
	t.Parallel()
	for cause, settings := range map[string][]string{
		"appTokens":       appTokens,
		"privateInstance": {"PRIVATE_INSTANCE=true"},
		"provider":        providertest.NewPlex(t).Settings(),
	} {
		sb := start(t, settings...)
		sb.wantClosed(cause)

		sb.restart("REGISTRATION=open")
		sb.signUp("ada")
		sb.guest("Gus")
		sb.restartWithout("REGISTRATION=open")
		sb.wantClosed(cause)
	}
}

func TestClosedSignUpIsRememberedUntilSomeoneOpensIt(t *testing.T) {
	t.Parallel()
	sb := start(t, "REGISTRATION=closed")
	root := sb.setUp()
	sb.restartWithout("REGISTRATION=closed")
	sb.wantClosed("the setting registration")

	root.call("PATCH /api/admin/settings", J{"registration": "open"}).Want(200)
	sb.restart()
	root.makeKey("ISSUE_SESSIONS") // which does not overrule the administrator
	sb.signUp("ada")

	root.call("PATCH /api/admin/settings", J{"registration": "closed"}).Want(200)
	sb.wantClosed("an administrator")
	sb.restart("REGISTRATION=open")
	sb.signUp("ben")
	sb.restartWithout("REGISTRATION=open")
	sb.wantClosed("an administrator")
}
