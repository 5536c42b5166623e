package accounts

import (
	"regexp"
	"strings"
	"testing"
	"time"

	"switchboard/tests/harness"
	"switchboard/tests/rig"
)

func TestManagerMakesChangesLocksAndDeletesAProfile(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	root := sb.SetUp()
	path := root.AddProfile(J{"name": "Ben_1", "password": harness.Password, "avatarId": "fox", "discordId": "77"})
	root.Call("POST /api/profiles", J{"name": "BEN_1"}).WantError(409, "USERNAME_TAKEN")
	root.Call("POST /api/profiles", J{"name": "cy", "discordId": "77"}).WantError(409, "IDENTITY_TAKEN")
	root.AddProfile(J{"name": "benx1", "displayName": "Élodie"})
	root.Call("GET /api/profiles?q=élodie", nil).Want(200, J{"total": 1})
	root.Call("GET /api/profiles?q="+strings.Repeat("\uFDFA", 1600), nil).WantError(400, "INVALID_REQUEST")
	root.Call("GET /api/profiles?q=EN_", nil).Want(200, J{"total": 1, "profiles": []J{
		{"name": "Ben_1", "avatarId": "fox", "role": "user", "permissions": []string{}, "hasPassword": true, "hasPin": false},
	}})
	root.Call("GET /api/profiles?limit=1&offset=2", nil).Want(200, J{"total": 3, "profiles": []J{{"name": "root"}}})

	login := J{"username": "ben_1", "password": harness.Password}
	ben := sb.SignedIn(sb.Call("POST /api/auth/login", login))
	root.Call("PATCH "+path, J{"displayName": "Ben", "discordId": "77"}).Want(200, J{"displayName": "Ben"})
	ben.WantSignedIn()
	root.Call("PATCH "+path, J{"locked": true}).Want(200, J{"locked": true})
	sb.Call("POST /api/auth/login", login).WantError(403, "ACCOUNT_LOCKED")
	root.Call("PATCH "+path, J{"locked": false}).Want(200)
	ben.WantSignedOut()

	ben = ben.Again()
	root.Call("PATCH "+path, J{"pin": "1234"}).Want(200, J{"hasPin": true})
	ben.WantSignedOut()

	ben = ben.Again()
	club := ben.CreateServer("club")
	guest := club.Admit("guest")
	root.Call("DELETE "+path, nil).WantError(409, "OWNS_SERVERS")
	guest.At(club, "POST /leave", nil).Want(200)
	root.Call("DELETE "+path, nil).Want(200)
	ben.WantSignedOut()
	root.Call("GET "+path, nil).WantError(404, "NOT_FOUND")
}

func TestOneMayChangeOnlyWhatIsPersonal(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	ada, ben := sb.SignUp("ada"), sb.SignUp("ben")
	settings := J{"theme": "dark", "nested": J{"nul": "\x00"}}
	ada.Call("PATCH "+ada.Profile(), J{"name": "Lovelace", "avatarId": "owl", "profileSettings": settings, "locked": false, "role": "admin"}).Want(200)
	ada.Call("GET /api/auth/session", nil).Want(200, J{
		"session": J{"current": true, "restricted": false},
		"profile": J{"name": "Lovelace", "avatarId": "owl", "profileSettings": settings, "role": "user"},
	})
	ada.Call("GET /api/profiles", nil).Want(200, J{"profiles": []J{{"id": ada.ID}}})
	ada.Call("GET "+ben.Profile(), nil).WantError(403, "FORBIDDEN")
	ada.Call("PATCH "+ben.Profile(), J{}).WantError(403, "FORBIDDEN")
	sb.Call("GET /api/profiles", nil).WantError(401, "UNAUTHORIZED")
	for _, change := range []J{{"password": "no old one asked"}, {"pin": "1234"}, {"roster": true}, {"discordId": "1"}, {"locked": true}} {
		ada.Call("PATCH "+ada.Profile(), change).WantError(403, "FORBIDDEN")
	}
	for _, name := range []string{"BEN", "admin"} {
		ada.Call("PATCH "+ada.Profile(), J{"name": name}).WantError(409, "USERNAME_TAKEN")
	}
	for _, change := range []J{{"name": " "}, {"profileSettings": []int{}}, {"profileSettings": nil}, {"avatarId": "a\nb"}} {
		ada.Call("PATCH "+ada.Profile(), change).WantError(400, "INVALID_REQUEST")
	}
	ada.Call("PATCH "+ada.Profile(), J{"profileSettings": J{"a": strings.Repeat("x", 64<<10)}}).WantError(413, "TOO_LARGE")
}

func TestPermissionsAddUpAndAreReadOnEveryRequest(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	root, ada := sb.SetUp(), sb.SignUp("ada")
	root.Call("POST /api/permission-groups", J{"name": "x", "permissions": []string{"UPLOAD"}}).WantError(400, "INVALID_REQUEST")
	root.Call("POST /api/permission-groups", J{"name": "x", "profileIds": []string{"nobody"}}).WantError(400, "INVALID_REQUEST")
	root.Call("POST /api/permission-groups", J{"name": "ADMINISTRATORS"}).WantError(409, "GROUP_EXISTS")
	root.Call("POST /api/permission-groups", J{"name": "empty"}).Want(201, J{"permissions": []string{}, "profileIds": []string{}})
	root.Call("POST /api/permissions", J{"name": "UPLOAD ADMIN"}).WantError(400, "INVALID_REQUEST")
	root.Call("POST /api/permissions", J{"name": "ADMIN"}).WantError(409, "PERMISSION_EXISTS")
	root.Call("POST /api/permissions", J{"name": "UPLOAD", "description": "Add files"}).Want(201)
	root.Call("GET /api/permissions?offset=4", nil).Want(200, J{"permissions": []J{{"builtIn": true}, {"name": "UPLOAD", "builtIn": false}}})

	root.Grant(ada, "UPLOAD")
	group := root.Grant(ada, "MANAGE_SETTINGS", "UPLOAD")
	ada.Call("GET /api/auth/me", nil).Want(200, J{"permissions": []string{"MANAGE_SETTINGS", "UPLOAD"}})
	ada.Call("GET /api/admin/settings", nil).Want(200)
	root.Call("DELETE "+group, nil).Want(200)
	ada.Call("GET /api/admin/settings", nil).WantError(403, "FORBIDDEN")

	root.Call("DELETE /api/permissions/ADMIN", nil).WantError(403, "FORBIDDEN")
	root.Call("DELETE /api/permissions/UPLOAD", nil).Want(200)
	ada.Call("GET /api/auth/me", nil).Want(200, J{"permissions": []string{}})
	root.Call("GET /api/permission-groups?offset=2", nil).Want(200, J{"groups": []J{{"permissions": []string{}, "profileIds": []string{}}}})
}

func TestAdministrationIsShutToAnOrdinaryUser(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	root, ada := sb.SetUp(), sb.SignUp("ada")
	group := root.Grant(root, "MANAGE_SERVERS")
	for _, route := range []string{
		"POST /api/profiles", "DELETE " + ada.Profile(), "GET /api/permissions", "POST /api/permissions", "DELETE /api/permissions/X",
		"GET /api/permission-groups", "POST /api/permission-groups", "PATCH " + group, "DELETE " + group,
		"GET /api/admin/settings", "PATCH /api/admin/settings", "POST /api/admin/settings/change-password",
		"GET /api/admin/stats", "GET /api/admin/audit", "GET /api/auth/install-secret", "POST /api/provision",
	} {
		sb.Call(route, nil).WantError(401, "UNAUTHORIZED")
		ada.Call(route, nil).WantError(403, "FORBIDDEN")
	}
}

func TestNobodyClimbsToAdmin(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	root, deputy, eve, ben := sb.SetUp(), sb.SignUp("deputy"), sb.SignUp("eve"), sb.SignUp("ben")
	admins := root.Grant(deputy, "ADMIN")
	own := root.Grant(eve, "MANAGE_PROFILES", "MANAGE_PERMISSIONS", "MANAGE_SETTINGS")
	for _, try := range []struct {
		route string
		body  any
	}{
		{"POST /api/permission-groups", J{"name": "mine", "permissions": []string{"ADMIN"}, "profileIds": []string{eve.ID}}},
		{"POST /api/permission-groups", J{"name": "mine", "permissions": []string{"MANAGE_SERVERS"}}},
		{"PATCH " + own, J{"permissions": []string{"ADMIN"}}},
		{"PATCH " + own, J{"profileIds": []string{eve.ID, deputy.ID}}},
		{"PATCH " + admins, J{"profileIds": []string{deputy.ID, eve.ID}}},
		{"PATCH " + admins, J{"permissions": []string{}}},
		{"DELETE " + admins, nil},
		{"PATCH " + deputy.Profile(), J{"password": "mine from now"}},
		{"PATCH " + deputy.Profile(), J{"discordId": "666"}},
		{"PATCH " + deputy.Profile(), J{"locked": true}},
		{"PATCH " + deputy.Profile(), J{"name": "gone"}},
		{"DELETE " + deputy.Profile(), nil},
		{"PATCH " + ben.Profile(), J{"pin": "1234"}},
		{"PATCH " + ben.Profile(), J{"roster": true}},
		{"PATCH " + eve.Profile(), J{"discordId": "666"}},
		{"POST /api/profiles", J{"name": "double", "password": harness.Password, "discordId": "666"}},
		{"GET /api/auth/install-secret", nil},
	} {
		eve.Call(try.route, try.body).WantError(403, "FORBIDDEN")
	}
	eve.Call("POST /api/profiles", J{"name": "puppet", "role": "admin", "permissions": []string{"ADMIN"}, "isSetupAdmin": true}).
		Want(201, J{"role": "user", "permissions": []string{}, "isSetupAdmin": false})
	eve.Grant(ben, "MANAGE_PROFILES")
	eve.Call("PATCH "+ben.Profile(), J{"locked": true}).Want(200)
	eve.Call("GET /api/auth/me", nil).Want(200, J{"role": "user"})
}

func TestSettingsChangeWhileServingUnlessPinned(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t, "SIGN_IN_TRUSTED_NETWORKS=127.0.0.0/8", "SIGN_IN_ROSTER=false")
	root, ada := sb.SetUp(), sb.SignUp("ada")
	root.Call("GET /api/admin/settings", nil).Want(200, J{"pinned": []string{"roster"}, "unconfigured": []string{"plex", "discord", "oidc"}})
	change := func(body J) rig.Reply { return root.Call("PATCH /api/admin/settings", body) }
	change(J{"registration": "closed", "methods": J{"roster": true}}).WantError(409, "SETTING_PINNED")
	change(J{"methods": J{"plex": true}}).WantError(409, "METHOD_NOT_CONFIGURED")
	change(J{"methods": J{"magic": true}}).WantError(400, "INVALID_REQUEST")
	change(J{"registration": "ajar"}).WantError(400, "INVALID_REQUEST")
	sb.Call("GET /api/auth/status", nil).Want(200, J{"methods": []string{"password"}, "registration": "open", "pin_configured": false})

	change(J{"registration": "closed", "methods": J{"pin": true, "password": false, "roster": false}}).Want(200, J{"registration": "closed"})
	sb.Restart()
	sb.Call("GET /api/auth/status", nil).Want(200, J{"methods": []string{"pin"}, "registration": "closed", "pin_configured": true})
	sb.Call("POST /api/users/register", J{"username": "ben", "password": harness.Password}).WantError(403, "REGISTRATION_CLOSED")
	sb.Call("POST /api/users/login", J{"username": "ada", "password": harness.Password}).WantError(404, "METHOD_DISABLED")
	ada.WantSignedIn()
	root.Again()

	sb.Restart("REGISTRATION=open", "SIGN_IN_PASSWORD=true")
	sb.SignUp("ben")
}

func TestAdministratorChangesTheirPassword(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	root := sb.SetUp()
	other := root.Again()
	change := func(current, confirm string) rig.Reply {
		return root.Call("POST /api/admin/settings/change-password", J{"currentPassword": current, "newPassword": "a new password", "confirmPassword": confirm})
	}
	change(harness.Password, "a typo").WantError(400, "INVALID_REQUEST")
	change("not it", "a new password").WantError(403, "WRONG_PASSWORD")
	change(harness.Password, "a new password").Want(200)
	other.WantSignedOut()
	sb.Call("POST /api/auth/admin/login", J{"username": "root", "password": "a new password"}).Want(200)
}

func TestAuditLogSaysWhoDidWhatAndIsBounded(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t, "SESSION_TOKEN_TTL_MS=9000000000")
	root, ada := sb.SetUp(), sb.SignUp("ada")
	sb.Call("POST /api/users/login", J{"username": "ada", "password": "wrong"}).Want(401)
	sb.Call("POST /api/users/login", J{"username": "a password in the wrong box", "password": "x"}).Want(401)
	root.Call("PATCH "+ada.Profile(), J{"locked": true}).Want(200)
	root.Call("DELETE "+ada.Profile(), nil).Want(200)
	root.Call("GET /api/admin/audit", nil).Want(200, J{"entries": []J{
		{"action": "profile.delete", "actorName": "root", "targetName": "ada", "address": "127.0.0.1"},
		{"action": "profile.lock", "actorId": root.ID, "targetId": ada.ID},
		{"action": "signin.failed", "targetName": "", "detail": "password INVALID_CREDENTIALS"},
		{"action": "signin.failed", "targetName": "ada", "actorName": ""},
		{"action": "signin", "actorName": "ada", "detail": "password"},
		{"action": "signin", "actorName": "root"},
		{"action": "setup"},
	}})
	if n := sb.Metric("switchboard_sign_ins_total"); n != 4 {
		t.Errorf("%v sign-ins were counted, want 4", n)
	}

	for range 50 {
		sb.Call("POST /api/users/login", J{"username": "root", "password": "wrong"}).Want(401)
	}
	sb.Restart("RATE_LIMIT_SCALE=0.001") // 50 entries of each action
	sb.Sweep()
	sb.Restart("RATE_LIMIT_SCALE=1")
	root.Call("GET /api/admin/audit?action=signin.failed&offset=49", nil).Want(200, J{"entries": []J{{"targetName": "root"}}})
	root.Call("GET /api/admin/audit?action=setup", nil).Want(200, J{"entries": []J{{}}})
	sb.Advance(91 * 24 * time.Hour)
	sb.Sweep()
	root.Call("GET /api/admin/audit", nil).Want(200, J{"entries": []J{}})
}

func TestNoAnswerOrLogHoldsAHashOrSalt(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t, harness.Household...)
	root := sb.SetUp()
	sb.ImportUsers("username,passwordHash,salt\nold," + harness.SHA256Of("pepper-salt"+harness.Password) + ",pepper-salt\n")
	made := root.Call("POST /api/profiles", J{"name": "kid", "password": harness.Password, "pin": "13579246", "recoveryPhrase": "purple giraffe"}).Want(201)
	seen := string(made.Body) + sb.Command("", "user", "list") + sb.Command("", "user", "list", "--json")
	for _, r := range []rig.Reply{
		root.Call("GET /api/profiles", nil), sb.Call("GET /api/profiles", nil), root.Call("GET /api/auth/session", nil),
		root.Call("PATCH /api/profiles/"+made.Str("id"), J{"password": harness.Password}),
		sb.Call("POST /api/auth/login", J{"profileName": "kid", "pin": "13579246"}),
		root.Call("GET /api/admin/audit", nil), root.Call("GET /api/admin/settings", nil),
	} {
		seen += string(r.Want(200).Body)
	}
	secrets := []string{`\$2[aby]\$`, "sha256", harness.SHA256Of("pepper-salt" + harness.Password), "pepper-salt", harness.Password, "13579246", "giraffe", root.Token}
	if leak := regexp.MustCompile(strings.Join(secrets, "|")).FindString(seen + sb.Logs()); leak != "" {
		t.Errorf("%q was let out", leak)
	}
}
