package accounts

import (
	"slices"
	"strings"
	"testing"

	"switchboard/auth/provider/providertest"
	"switchboard/tests/harness"
	"switchboard/tests/rig"
)

// restartWithout is restart with some settings taken away. Each is like "KEY=value".
func restartWithout(sb *harness.Switchboard, settings ...string) {
	sb.T.Helper()
	sb.Environ = slices.DeleteFunc(sb.Environ, func(setting string) bool { return slices.Contains(settings, setting) })
	sb.Restart()
}

// wantClosed fails the test unless a newcomer and a guest are both refused, and told the cause and the remedy.
func wantClosed(sb *harness.Switchboard, cause string) {
	sb.T.Helper()
	sb.Call("GET /api/auth/status", nil).Want(200, J{"registration": "closed", "guest": false})
	for _, refusal := range []rig.Reply{
		sb.TrySignUp("stranger").WantError(403, "REGISTRATION_CLOSED"),
		sb.Call("POST /api/auth/guest", nil).WantError(404, "METHOD_DISABLED"),
	} {
		if why := refusal.Str("error"); !strings.Contains(why, cause) || !strings.Contains(why, "to open it") {
			sb.T.Errorf("the refusal %q does not name %q and the remedy", why, cause)
		}
	}
}

func TestKeyThatIssuesSessionsClosesSignUpAndEndsGuests(t *testing.T) {
	t.Parallel()
	for _, permission := range harness.Words("ISSUE_SESSIONS ADMIN") {
		sb := harness.Start(t)
		root, guest := sb.SetUp(), sb.Guest("Gus")
		socket := guest.Connect()
		root.MakeKey("VIEW_PRESENCE")
		ada := sb.SignUp("ada")

		key := root.MakeKey(permission)
		wantClosed(sb, "ISSUE_SESSIONS")
		socket.WantClose(4401)
		guest.WantSignedOut()
		ada.WantSignedIn()
		key.Issue(J{"userId": 42}).WantSignedIn()

		// The app's users are still there while one key is replaced by another.
		root.Call("DELETE /api/admin/api-keys/"+key.ID, nil).Want(200)
		sb.Restart()
		wantClosed(sb, "ISSUE_SESSIONS")
	}
}

func TestKeyCreateAndTheLogSayThatSignUpHasClosed(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	socket := sb.Guest("Gus").Connect()
	output := sb.Command("", "key", "create", "my-app", "--permissions", "ISSUE_SESSIONS")
	if !strings.Contains(output, "sign-up is closed") || !strings.Contains(output, "REGISTRATION=open") {
		t.Errorf("key create printed %q", output)
	}
	wantClosed(sb, "ISSUE_SESSIONS")
	socket.WantClose(4401)
	rig.Eventually(t, "the log says why", func() bool { return strings.Contains(sb.Logs(), "sign-up is closed because an API key") })
}

func TestSettingsOfAGatedServerCloseSignUpUnlessItIsSet(t *testing.T) {
	t.Parallel()
	for cause, settings := range map[string][]string{
		"appTokens":       harness.AppTokens,
		"privateInstance": {"PRIVATE_INSTANCE=true"},
		"provider":        providertest.NewPlex(t).Settings(),
	} {
		sb := harness.Start(t, settings...)
		wantClosed(sb, cause)

		sb.Restart("REGISTRATION=open")
		sb.SignUp("ada")
		sb.Guest("Gus")
		restartWithout(sb, "REGISTRATION=open")
		wantClosed(sb, cause)
	}
}

func TestClosedSignUpIsRememberedUntilSomeoneOpensIt(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t, "REGISTRATION=closed")
	root := sb.SetUp()
	restartWithout(sb, "REGISTRATION=closed")
	wantClosed(sb, "the setting registration")

	root.Call("PATCH /api/admin/settings", J{"registration": "open"}).Want(200)
	sb.Restart()
	root.MakeKey("ISSUE_SESSIONS") // which does not overrule the administrator
	sb.SignUp("ada")

	root.Call("PATCH /api/admin/settings", J{"registration": "closed"}).Want(200)
	wantClosed(sb, "an administrator")
	sb.Restart("REGISTRATION=open")
	sb.SignUp("ben")
	restartWithout(sb, "REGISTRATION=open")
	wantClosed(sb, "an administrator")
}
