package tests

import (
	"encoding/json"
	"strings"
	"testing"
	"time"

	"switchboard/tests/rig"
)

func TestBackendBringsItsUsersWhateverRegistrationSays(t *testing.T) {
	t.Parallel()
	sb := start(t, "REGISTRATION=closed")
	root := sb.setUp()
	key := root.makeKey("ISSUE_SESSIONS")

	answer := key.call("POST /api/backend/sessions", J{"userId": 42, "displayName": "Ada", "ttlMs": 60_000})
	ada := sb.signedIn(answer.Want(200, J{"id": "42", "user": J{"id": "42", "username": "42", "displayName": "Ada"}}))
	ada.connect()
	root.call("GET "+ada.profile(), nil).Want(200, J{"hasPassword": false})
	root.call("GET /api/admin/audit?action=session.issue", nil).Want(200, J{"entries": []J{{"actorName": key.name, "targetId": "42"}}})

	again := key.issue(J{"userId": "42"})
	again.call("GET /api/users/me", nil).Want(200, J{"displayName": "Ada"})
	key.call("POST /api/backend/sessions", J{"userId": "42", "displayName": "Ada\u202e L."}).Want(200, J{"displayName": "Ada L."})
	sb.advance(time.Minute)
	ada.wantSignedOut()

	ws := again.connect()
	key.call("DELETE /api/backend/users/42/sessions", nil).Want(200)
	ws.WantClose(4401)
	again.wantSignedOut()
	key.call("DELETE /api/backend/users/never-seen/sessions", nil).Want(200)
	sb.wantProfiles(2)
}

func TestBackendIsNeverRefusedForAName(t *testing.T) {
	t.Parallel()
	sb := start(t)
	key := sb.setUp().makeKey("ISSUE_SESSIONS")
	long := strings.Repeat("x", 127)
	for _, id := range []string{"root", "ROOT", "admin", "auth0|abc", "-", long + "a", long + "b"} {
		key.call("POST /api/backend/sessions", J{"userId": id}).Want(200, J{"id": id, "role": "user"})
	}
	key.call("POST /api/backend/sessions", J{"userId": "ada@example.com"}).Want(200, J{"displayName": "ada"})
	key.call("POST /api/backend/sessions", `{"userId": 18446744073709551615}`).Want(200, J{"id": "18446744073709551615"})
	sb.wantCounts(atOnce(8, func(int) rig.Reply { return key.call("POST /api/backend/sessions", J{"userId": "twin"}) }), map[string]int{"200": 8})
}

func TestBackendsBadRequestMakesNoAccount(t *testing.T) {
	t.Parallel()
	onlyOnce(t)
	sb := start(t)
	key := sb.setUp().makeKey("ISSUE_SESSIONS")
	for _, bad := range []J{
		{}, {"userId": nil}, {"userId": "me"}, {"userId": "a b"}, {"userId": "../x"}, {"userId": strings.Repeat("x", 129)},
		{"userId": 4.5}, {"userId": json.RawMessage("1e3")}, {"userId": true},
		{"userId": 1, "ttlMs": 0}, {"userId": 1, "ttlMs": (25 * time.Hour).Milliseconds()}, {"userId": 1, "tokenFormat": "paseto"},
		{"userId": 1, "rooms": "lobby"}, {"userId": 1, "rooms": []string{""}}, {"userId": 1, "rooms": words(strings.Repeat("r ", 101))},
	} {
		key.call("POST /api/backend/sessions", bad).WantError(400, "INVALID_REQUEST")
	}
	key.call("DELETE /api/backend/users/me/sessions", nil).WantError(400, "INVALID_REQUEST")
	sb.wantProfiles(1)
}

func TestRefreshDoesNotLengthenABackendsSession(t *testing.T) {
	t.Parallel()
	sb := start(t)
	key := sb.setUp().makeKey("ISSUE_SESSIONS")
	first := key.call("POST /api/backend/sessions", J{"userId": 42, "tokenFormat": "jwt", "ttlMs": (2 * time.Hour).Milliseconds()}).Want(200)
	sb.advance(90 * time.Minute)
	second := sb.refresh(first.Str("refreshToken")).Want(200)
	sb.signedIn(second).wantSignedIn()
	sb.advance(30 * time.Minute)
	sb.refresh(second.Str("refreshToken")).WantError(401, "UNAUTHORIZED")
}

func TestManagerOfServersPutsAUserIntoOne(t *testing.T) {
	t.Parallel()
	sb := start(t, openSignUp)
	key, owner := sb.setUp().makeKey("ISSUE_SESSIONS", "MANAGE_SERVERS"), sb.signUp("owner")
	club := owner.createServer("Team", J{"isPrivate": true, "maxUsers": 2})
	ada, ben := key.issue(J{"userId": "auth0|ada"}), key.issue(J{"userId": "ben"})

	key.at(club, "PUT /members/auth0%7Cada", nil).Want(200, J{"joinedBefore": false, "server": J{"id": club.id}})
	key.at(club, "PUT /members/auth0%7Cada", nil).Want(200, J{"joinedBefore": true})
	ada.connect(club.id)
	key.at(club, "PUT /members/ben", nil).WantError(409, "SERVER_FULL")
	key.at(club, "PUT /members/nobody", nil).WantError(404, "NOT_FOUND")

	club.moderate("kick", ada)
	club.moderate("ban", ben)
	key.at(club, "PUT /members/ben", nil).WantError(403, "BANNED")
	key.at(club, "PUT /members/auth0%7Cada", nil).Want(200)
	club.wantMembers(owner, ada)
}
