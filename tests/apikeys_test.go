package tests

import (
	"strings"
	"testing"
	"time"
)

// makeKey returns an API key, as the caller that it is.
func (u *user) makeKey(permissions ...string) *user {
	u.sb.t.Helper()
	r := u.call("POST /api/admin/api-keys", J{"name": "billing", "permissions": permissions}).Want(201)
	return &user{sb: u.sb, id: r.Str("id"), name: r.Str("name"), token: r.Str("token")}
}

// issue has an API key start a session for one of its app's users.
func (u *user) issue(request J) *user {
	u.sb.t.Helper()
	return u.sb.signedIn(u.call("POST /api/backend/sessions", request).Want(200))
}

func TestAPIKeyIsASessionThatLastsUntilItIsRevoked(t *testing.T) {
	t.Parallel()
	sb := start(t)
	key := sb.setUp().makeKey("MANAGE_PROFILES", "ISSUE_SESSIONS")
	sb.advance(5 * 365 * 24 * time.Hour)
	sb.sweep()
	root := (&user{sb: sb, name: "root"}).again()
	root.call("GET /api/admin/api-keys", nil).Want(200, J{"keys": []J{{
		"id": key.id, "name": "billing", "permissions": words("ISSUE_SESSIONS MANAGE_PROFILES"), "lastUsedAt": nil, "token": nil,
	}}})

	key.addProfile(J{"name": "billing"}) // a key's name is not a username
	key.call("GET /api/auth/me", nil).Want(200, J{"permissions": words("ISSUE_SESSIONS MANAGE_PROFILES")})
	root.call("GET /api/admin/audit?action=profile.create", nil).Want(200, J{"entries": []J{{"actorId": key.id, "actorName": "billing"}}})
	if used := root.call("GET /api/admin/api-keys", nil).Int("keys.0.lastUsedAt"); sb.now().Sub(time.UnixMilli(used)) > time.Minute {
		t.Errorf("lastUsedAt is %d", used)
	}
	root.call("GET /api/profiles", nil).Want(200, J{"total": 2})
	root.call("GET /api/admin/stats", nil).Want(200, J{"users": 2, "sessions": 1})

	ada, other := key.issue(J{"userId": "ada"}), root.makeKey("ISSUE_SESSIONS").issue(J{"userId": "ada"})
	keyWS, adaWS := key.connect(), ada.connect()
	root.call("DELETE /api/admin/api-keys/"+key.id, nil).Want(200)
	keyWS.WantClose(4401)
	adaWS.WantClose(4401)
	key.wantSignedOut()
	ada.wantSignedOut()
	other.wantSignedIn()
	root.call("DELETE /api/admin/api-keys/"+key.id, nil).WantError(404, "NOT_FOUND")
	if strings.Contains(sb.logs(), key.token) {
		t.Error("the log holds the key")
	}
}

func TestRevokingAKeyKeepsTheServersThatItMade(t *testing.T) {
	t.Parallel()
	sb := start(t)
	root := sb.setUp()
	key := root.makeKey()
	club := key.createServer("Support")
	ada := club.admit("ada")
	root.call("DELETE /api/admin/api-keys/"+key.id, nil).Want(200)
	root.call("GET /api/admin/api-keys", nil).Want(200, J{"keys": []J{}})
	root.at(club, "POST /transfer", J{"targetUserId": ada.id}).Want(200)
	ada.at(club, "GET", nil).Want(200, J{"ownerId": ada.id})
}

func TestKeyWithoutAdminClimbsNowhere(t *testing.T) {
	t.Parallel()
	sb := start(t, openSignUp)
	root, deputy, uploader, locked, banned := sb.setUp(), sb.signUp("deputy"), sb.signUp("uploader"), sb.signUp("locked"), sb.signUp("banned")
	admins := root.grant(deputy, "ADMIN")
	root.call("POST /api/permissions", J{"name": "UPLOAD"}).Want(201)
	root.grant(uploader, "UPLOAD")
	root.call("PATCH "+locked.profile(), J{"locked": true}).Want(200)
	club := root.createServer("Chess club")
	club.moderate("ban", banned)
	key := root.makeKey(words("ISSUE_SESSIONS SEND_APP_MESSAGES VIEW_PRESENCE MANAGE_PROFILES MANAGE_PERMISSIONS MANAGE_SETTINGS MANAGE_SERVERS")...)
	adminKey, guest := root.makeKey("ADMIN"), sb.guest("Gus")
	puppet := key.issue(J{"userId": "puppet"})

	const sessions, keys = "POST /api/backend/sessions", "/api/admin/api-keys"
	endSessions := func(u *user) string { return "DELETE /api/backend/users/" + u.id + "/sessions" }
	for _, try := range []struct {
		to, route string
		body      J
		status    int
	}{
		{"the setup administrator's session", sessions, J{"userId": root.id}, 403},
		{"an administrator's session", sessions, J{"userId": deputy.id, "displayName": "Renamed"}, 403},
		{"a permission that the key lacks", sessions, J{"userId": uploader.id}, 403},
		{"a locked account", sessions, J{"userId": locked.id}, 403},
		{"another key's session", sessions, J{"userId": adminKey.id}, 403},
		{"a second session of its own", sessions, J{"userId": key.id}, 403},
		{"a guest's session", sessions, J{"userId": guest.id}, 403},
		{"ending the setup administrator's sessions", endSessions(root), nil, 403},
		{"ending an administrator's sessions", endSessions(deputy), nil, 403},
		{"ending a locked account's sessions", endSessions(locked), nil, 403},
		{"ending another key", endSessions(adminKey), nil, 403},
		{"ending a guest", endSessions(guest), nil, 403},
		{"past a ban", club.route("PUT /members/" + banned.id), nil, 403},
		{"a new key", "POST " + keys, J{"name": "more", "permissions": []string{}}, 403},
		{"the list of keys", "GET " + keys, nil, 403},
		{"revoking another key", "DELETE " + keys + "/" + adminKey.id, nil, 403},
		{"deleting another key as a profile", "DELETE " + adminKey.profile(), nil, 404},
		{"locking another key as a profile", "PATCH " + adminKey.profile(), J{"locked": true}, 404},
		{"a password of its own", "PATCH " + key.profile(), J{"password": password}, 404},
		{"an administrator's password", "PATCH " + deputy.profile(), J{"password": "taken over now"}, 403},
		{"the administrators' group", "PATCH " + admins, J{"profileIds": []string{deputy.id, puppet.id}}, 403},
		{"a group of its own", "POST /api/permission-groups", J{"name": "mine", "profileIds": []string{key.id}}, 400},
		{"the install secret", "GET /api/auth/install-secret", nil, 403},
	} {
		if r := key.call(try.route, orEmpty(try.body)); r.Status != try.status {
			t.Errorf("%s: got %d %s, want %d", try.to, r.Status, r.Body, try.status)
		}
	}
	for _, untouched := range []*user{root, adminKey, guest} {
		untouched.wantSignedIn()
	}
	deputy.call("GET /api/users/me", nil).Want(200, J{"displayName": "deputy"})

	// What the account gains later reaches its session only as far as the key holds it.
	root.grant(puppet, "ADMIN", "UPLOAD", "MANAGE_SETTINGS")
	puppet.call("GET /api/auth/me", nil).Want(200, J{"permissions": words("MANAGE_SETTINGS"), "role": "user"})
	puppet.call("GET /api/admin/audit", nil).WantError(403, "FORBIDDEN")
	puppet.call("GET /api/admin/settings", nil).Want(200)
}

func TestKeyWithAdminDoesAllButManageKeys(t *testing.T) {
	t.Parallel()
	sb := start(t)
	root, deputy := sb.setUp(), sb.signUp("deputy")
	root.grant(deputy, "ADMIN")
	key, other := root.makeKey("ADMIN"), root.makeKey()
	asDeputy := key.issue(J{"userId": deputy.id})
	for _, caller := range []*user{key, asDeputy} {
		caller.call("GET /api/admin/api-keys", nil).Want(200)
		caller.call("POST /api/admin/api-keys", J{"name": "more"}).WantError(403, "FORBIDDEN")
		caller.call("DELETE /api/admin/api-keys/"+other.id, nil).WantError(403, "FORBIDDEN")
	}
	key.call("POST /api/backend/sessions", J{"userId": root.id}).WantError(403, "FORBIDDEN")
	key.call("POST /api/users/logout", J{"all": true}).WantError(403, "FORBIDDEN")
	key.call("DELETE /api/users/me", nil).WantError(403, "FORBIDDEN")
	key.wantSignedIn()
}

func TestBackendPermissionsCountOnlyOnKeys(t *testing.T) {
	t.Parallel()
	sb := start(t)
	root, ada := sb.setUp(), sb.signUp("ada")
	for _, name := range words("ISSUE_SESSIONS SEND_APP_MESSAGES VIEW_PRESENCE") {
		root.call("POST /api/permissions", J{"name": name}).Want(201)
		root.grant(ada, name)
	}
	backendRoutes := 0
	for _, caller := range []*user{ada, root, root.makeKey("MANAGE_PROFILES")} {
		for _, route := range everyRoute() {
			if strings.Contains(route, "/api/backend/") {
				backendRoutes++
				caller.call(fillPath(route, "42"), nil).WantError(403, "FORBIDDEN")
			}
		}
	}
	if backendRoutes == 0 {
		t.Error("no route was tried")
	}
	root.call("POST /api/admin/api-keys", J{"name": "typo", "permissions": words("ISSUE_SESSION")}).WantError(400, "INVALID_REQUEST")
	root.call("POST /api/admin/api-keys", J{"name": " "}).WantError(400, "INVALID_REQUEST")
}

func TestKeyHasARateLimitOfItsOwn(t *testing.T) {
	t.Parallel()
	onlyOnce(t)
	sb := start(t, "RATE_LIMIT_SCALE=0.002", openSignUp) // 2 requests a minute for a user, and 120 for a key
	sb.clock.Stop()
	key := &user{sb: sb, token: strings.TrimSpace(sb.command("", "key", "create", "app", "--permissions", "ISSUE_SESSIONS"))}
	for range 120 {
		key.call("GET /api/users/me", nil).Want(200)
	}
	key.call("GET /api/users/me", nil).WantError(429, "RATE_LIMITED")
}

func TestKeyCommands(t *testing.T) {
	t.Parallel()
	sb := start(t, openSignUp)
	printed := sb.command("", "key", "create", "shop", "--permissions", "ISSUE_SESSIONS,view_presence")
	if len(strings.Fields(printed)) != 1 {
		t.Fatalf("it printed more than the token: %q", printed)
	}
	key := &user{sb: sb, token: strings.TrimSpace(printed)}
	ws := key.issue(J{"userId": 42}).connect()
	if listed := sb.command("", "key", "list"); !strings.Contains(listed, "ISSUE_SESSIONS,VIEW_PRESENCE  shop") || strings.Contains(listed, key.token) {
		t.Errorf("the list is %q", listed)
	}
	sb.wantRefusal("not defined", "", "key", "create", "shop", "--permissions", "EVERYTHING")
	sb.wantRefusal("no API key", "", "key", "revoke", "nothing")

	sb.command("", "key", "create", "shop", "--permissions", "ADMIN")
	sb.wantRefusal("2 keys are named", "", "key", "revoke", "shop")
	sb.command("", "key", "revoke", key.call("GET /api/users/me", nil).Str("id"))
	ws.WantClose(4401)
	key.wantSignedOut()
	sb.command("", "key", "revoke", "shop")
}
