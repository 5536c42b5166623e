package tests

import "testing"

// spend sends requests until the user's rate limit refuses one.
func (u *user) spend(route string, body any) {
	u.sb.t.Helper()
	for range 200 {
		if u.call(route, body).Status == 429 {
			return
		}
	}
	u.sb.t.Fatalf("%s was never limited", route)
}

func TestEndingAccessIsNeverRefusedForWhatAnotherSessionSpent(t *testing.T) {
	t.Parallel()
	sb := startOne(t, "RATE_LIMIT_SCALE=0.1", "SIGN_IN_ATTEMPTS_PER_ADDRESS=300") // 120 requests, and 20 in reserve
	sb.clock.Stop()
	root := sb.setUp()
	club := root.createServer("Chess club")
	ben, cy := club.appoint("ben", 1, "createInvites"), club.admit("cy")
	invite, role, group := club.invite(nil), club.addRole(2), root.grant(cy, "MANAGE_PROFILES")
	thief := root.again()
	socket := thief.connect()
	thief.spend("GET /api/users/me", nil)
	thief.spend("GET /api/users/me/sessions", nil) // the reserve has an end too, and is only this session's
	root.call("GET /api/users/me", nil).WantError(429, "RATE_LIMITED")

	target := J{"targetUserId": ben.id}
	for _, step := range []struct {
		route string
		body  any
	}{
		{club.route("PUT /members/" + ben.id + "/roles"), J{"roleIds": []string{}}},
		{club.route("PUT /channels/" + club.text + "/overrides"), J{"overrides": []J{}}},
		{club.route("DELETE /roles/" + role), nil},
		{club.route("DELETE /invites/" + invite), nil},
		{club.route("POST /moderation/mute"), target},
		{club.route("POST /moderation/kick"), target},
		{club.route("POST /moderation/ban"), target},
		{club.route("PUT"), J{"isPrivate": true}},
		{"PUT /api/users/me/blocks/" + ben.id, nil},
		{"PATCH " + ben.profile(), J{"locked": true}},
		{"DELETE " + group, nil},
		{"DELETE " + cy.profile(), nil},
		{"GET /api/users/me/sessions", nil},
		{"POST /api/users/logout", J{"all": true}},
	} {
		root.call(step.route, step.body).Want(200)
	}
	socket.WantClose(4401)
}

func TestPasswordCanBeChangedAfterAThiefHasSpentTheSignInLimit(t *testing.T) {
	t.Parallel()
	sb := start(t, "SIGN_IN_ATTEMPTS_PER_ADDRESS=5")
	ada := sb.signUp("ada")
	thief := ada.again()
	thief.spend("POST /api/users/me/password", J{"currentPassword": "a wrong guess", "newPassword": "another password"})

	ada.call("POST /api/users/me/password", J{"currentPassword": password, "newPassword": "another password"}).Want(200)
	thief.wantSignedOut()
}

func TestRestrictedSessionsSpendTheirOwnRateLimits(t *testing.T) {
	t.Parallel()
	sb := startOne(t, append(household, "RATE_LIMIT_SCALE=0.1")...)
	root := sb.setUp()
	club := root.createServer("Chess club")
	root.addProfile(J{"name": "ada", "password": password, "roster": true})
	ada := (&user{sb: sb, name: "ada"}).again()
	prankster := sb.signedIn(sb.call("POST /api/auth/user/login", J{"displayName": "ada"}))

	prankster.spend("POST /api/servers/nowhere/join", nil)
	prankster.spend("GET /api/users/me", nil)
	ada.at(club, "POST /join", nil).Want(200)
}
