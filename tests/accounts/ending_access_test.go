package accounts

import (
	"testing"

	"switchboard/tests/harness"
)

// spend sends requests until the user's rate limit refuses one.
func spend(u *harness.User, route string, body any) {
	u.SB.T.Helper()
	for range 200 {
		if u.Call(route, body).Status == 429 {
			return
		}
	}
	u.SB.T.Fatalf("%s was never limited", route)
}

func TestEndingAccessIsNeverRefusedForWhatAnotherSessionSpent(t *testing.T) {
	t.Parallel()
	sb := harness.StartOne(t, "RATE_LIMIT_SCALE=0.1", "SIGN_IN_ATTEMPTS_PER_ADDRESS=300") // 120 requests, and 20 in reserve
	sb.Clock.Stop()
	root := sb.SetUp()
	club := root.CreateServer("Chess club")
	ben, cy := club.Appoint("ben", 1, "createInvites"), club.Admit("cy")
	invite, role, group := club.Invite(nil), club.AddRole(2), root.Grant(cy, "MANAGE_PROFILES")
	thief := root.Again()
	socket := thief.Connect()
	spend(thief, "GET /api/users/me", nil)
	spend(thief, "GET /api/users/me/sessions", nil) // the reserve has an end too, and is only this session's
	root.Call("GET /api/users/me", nil).WantError(429, "RATE_LIMITED")

	target := J{"targetUserId": ben.ID}
	for _, step := range []struct {
		route string
		body  any
	}{
		{club.Route("PUT /members/" + ben.ID + "/roles"), J{"roleIds": []string{}}},
		{club.Route("PUT /channels/" + club.Text + "/overrides"), J{"overrides": []J{}}},
		{club.Route("DELETE /roles/" + role), nil},
		{club.Route("DELETE /invites/" + invite), nil},
		{club.Route("POST /moderation/mute"), target},
		{club.Route("POST /moderation/kick"), target},
		{club.Route("POST /moderation/ban"), target},
		{club.Route("PUT"), J{"isPrivate": true}},
		{"PUT /api/users/me/blocks/" + ben.ID, nil},
		{"PATCH " + ben.Profile(), J{"locked": true}},
		{"DELETE " + group, nil},
		{"DELETE " + cy.Profile(), nil},
		{"GET /api/users/me/sessions", nil},
		{"POST /api/users/logout", J{"all": true}},
	} {
		root.Call(step.route, step.body).Want(200)
	}
	socket.WantClose(4401)
}

func TestPasswordCanBeChangedAfterAThiefHasSpentTheSignInLimit(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t, "SIGN_IN_ATTEMPTS_PER_ADDRESS=5")
	ada := sb.SignUp("ada")
	thief := ada.Again()
	spend(thief, "POST /api/users/me/password", J{"currentPassword": "a wrong guess", "newPassword": "another password"})

	ada.Call("POST /api/users/me/password", J{"currentPassword": harness.Password, "newPassword": "another password"}).Want(200)
	thief.WantSignedOut()
}

func TestRestrictedSessionsSpendTheirOwnRateLimits(t *testing.T) {
	t.Parallel()
	sb := harness.StartOne(t, append(harness.Household, "RATE_LIMIT_SCALE=0.1")...)
	root := sb.SetUp()
	club := root.CreateServer("Chess club")
	root.AddProfile(J{"name": "ada", "password": harness.Password, "roster": true})
	ada := (&harness.User{SB: sb, Name: "ada"}).Again()
	prankster := sb.SignedIn(sb.Call("POST /api/auth/user/login", J{"displayName": "ada"}))

	spend(prankster, "POST /api/servers/nowhere/join", nil)
	spend(prankster, "GET /api/users/me", nil)
	ada.At(club, "POST /join", nil).Want(200)
}
