package accounts

import (
	"fmt"
	"log/slog"
	"strings"
	"testing"

	"switchboard/server"
	"switchboard/server/config"
	"switchboard/tests/harness"
	"switchboard/tests/rig"
)

func TestFirstRunMakesTheAdministratorByItsLink(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	secret := sb.Instances[0].Welcome().InstallSecret
	ada := sb.SignUp("ada")
	ada.Call("GET /api/admin/stats", nil).WantError(403, "FORBIDDEN")
	sb.Call("POST /api/users/register", J{"username": "ADMIN", "password": harness.Password}).WantError(409, "USERNAME_TAKEN")
	sb.Call("GET /api/setup/status", nil).Want(200, J{"configured": false, "profiles": 1})

	sb.Restart()
	code := sb.SetupCode()
	if sb.Instances[0].Welcome().InstallSecret != "" {
		t.Error("the install secret was shown twice")
	}
	for _, wrong := range []string{"", code[1:], secret} {
		sb.Call("POST /api/setup/init", J{"setupCode": wrong, "name": "root", "password": harness.Password}).WantError(403, "WRONG_SETUP_CODE")
	}
	sb.Call("POST /api/setup/init", J{"setupCode": code, "name": "Ada", "password": harness.Password}).WantError(409, "USERNAME_TAKEN")
	sb.Call("POST /api/setup/init", J{"setupCode": code, "name": "root", "pin": "1234"}).WantError(400, "INVALID_REQUEST")
	root := sb.SignedIn(sb.Call("POST /api/setup/init", J{"setupCode": code + "\n", "name": "admin", "password": harness.Password}).
		Want(201, J{"profile": J{"name": "admin", "isSetupAdmin": true, "role": "admin", "permissions": []string{"ADMIN"}}}))
	root.Call("GET /api/auth/install-secret", nil).Want(200, J{"install_secret": secret})
	root.Call("GET /api/admin/stats", nil).Want(200, J{"users": 2, "sessions": 2})

	sb.Call("POST /api/setup/init", J{"setupCode": code, "name": "eve", "password": harness.Password}).WantError(409, "ALREADY_CONFIGURED")
	sb.Call("POST /api/auth/admin/login", J{"username": "admin", "password": harness.Password}).Want(200, J{"user": J{"role": "admin"}})
	sb.Call("POST /api/auth/admin/login", J{"username": "ada", "password": harness.Password}).WantError(403, "FORBIDDEN")
	sb.Restart()
	if sb.SetupCode() != "" {
		t.Error("the setup link is still shown")
	}
}

func TestParallelSetupsMakeOneAdministrator(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	sb.WantCounts(harness.AtOnce(8, func(i int) rig.Reply {
		return sb.Call("POST /api/setup/init", J{"setupCode": sb.SetupCode(), "name": fmt.Sprint("root", i), "password": harness.Password})
	}), map[string]int{"201": 1, "ALREADY_CONFIGURED": 7})
	sb.WantProfiles(1)
}

func TestPasswordHashMakesTheAdministratorAndPinsThePassword(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t, "ADMIN_PASSWORD_HASH="+harness.BcryptOf(harness.Password), "BCRYPT_COST=5")
	if sb.SetupCode() != "" {
		t.Error("a setup link is shown")
	}
	admin := sb.SignedIn(sb.Call("POST /api/auth/admin/login", J{"username": "admin", "password": harness.Password}))
	admin.Call("POST /api/users/me/password", J{"currentPassword": harness.Password, "newPassword": "another one"}).WantError(409, "SETTING_PINNED")
	admin.Call("PATCH "+admin.Profile(), J{"password": "another one"}).WantError(409, "SETTING_PINNED")

	sb.Restart()
	admin.WantSignedIn()
	sb.Restart("ADMIN_PASSWORD_HASH=" + harness.BcryptOf("another one"))
	admin.WantSignedOut()
	sb.Call("POST /api/users/login", J{"username": "admin", "password": "another one"}).Want(200, J{"id": admin.ID})
}

func TestPasswordHashNeverPromotesAnOrdinaryAccount(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	ada := sb.SignUp("ada")
	sb.Stop()
	cfg, err := config.Load(sb.Dir, append(sb.Environ, "ADMIN_USERNAME=Ada", "ADMIN_PASSWORD_HASH="+harness.BcryptOf(harness.Password)))
	if err != nil {
		t.Fatal(err)
	}
	if _, err := server.Start(t.Context(), cfg, server.Options{Log: slog.New(slog.DiscardHandler)}); !strings.Contains(fmt.Sprint(err), "never promoted") {
		t.Fatalf("the start ended with %v", err)
	}
	sb.Restart()
	ada.Call("GET /api/auth/me", nil).Want(200, J{"role": "user"})
}

func TestSetupAdministratorIsProtected(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	root, deputy := sb.SetUp(), sb.SignUp("deputy")
	admins := "/api/permission-groups/" + root.Call("GET /api/permission-groups", nil).Str("groups.0.id")
	root.Call("PATCH "+admins, J{"profileIds": []string{root.ID, deputy.ID}}).Want(200)

	for _, change := range []J{
		{"locked": true}, {"password": "taken over"}, {"pin": "0000"}, {"pin": ""}, {"recoveryPhrase": "open sesame"},
		{"roster": true}, {"discordId": "1"}, {"name": "nobody"},
	} {
		deputy.Call("PATCH "+root.Profile(), change).WantError(403, "SETUP_ADMIN_PROTECTED")
	}
	for _, u := range []*harness.User{deputy, root} {
		u.Call("DELETE "+root.Profile(), nil).WantError(403, "SETUP_ADMIN_PROTECTED")
		u.Call("DELETE "+admins, nil).WantError(403, "SETUP_ADMIN_PROTECTED")
		u.Call("PATCH "+admins, J{"profileIds": []string{deputy.ID}}).WantError(403, "SETUP_ADMIN_PROTECTED")
		u.Call("PATCH "+admins, J{"permissions": []string{}}).WantError(403, "SETUP_ADMIN_PROTECTED")
	}
	root.Call("DELETE /api/users/me", J{"password": harness.Password}).WantError(403, "SETUP_ADMIN_PROTECTED")
	root.Call("PATCH "+root.Profile(), J{"password": ""}).WantError(409, "LAST_METHOD")
	root.Call("PATCH "+root.Profile(), J{"pin": "1357"}).Want(200, J{"role": "admin"})
}
