package communities

import (
	"fmt"
	"testing"
	"time"

	"switchboard/tests/harness"
	"switchboard/tests/rig"
)

func TestJoiningNeedsThePasswordAndRoom(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	ada, ben, cy := sb.SignUp("ada"), sb.SignUp("ben"), sb.SignUp("cy")
	club := ada.CreateServer("Chess club", J{"password": "café", "maxUsers": 2})

	ben.At(club, "POST /join", nil).WantError(403, "PASSWORD_REQUIRED")
	ben.At(club, "POST /join", J{"password": "Café"}).WantError(403, "WRONG_PASSWORD")
	ben.At(club, "POST /join", J{"password": "cafe\u0301", "userId": cy.ID}).
		Want(200, J{"joinedBefore": false, "server": J{"id": club.ID, "memberCount": 2}})
	ben.At(club, "POST /join", nil).Want(200, J{"joinedBefore": true})
	cy.At(club, "POST /join", J{"password": "café"}).WantError(409, "SERVER_FULL")
	club.WantMembers(ada, ben)

	ben.At(club, "POST /leave", nil).Want(200)
	ben.At(club, "POST /leave", nil).WantError(403, "NOT_MEMBER")
	cy.At(club, "POST /join", J{"password": "café"}).Want(200)
	club.WantMembers(ada, cy)

	ada.At(club, "PUT", J{"isPrivate": true, "maxUsers": 0}).Want(200)
	ben.At(club, "POST /join", J{"password": "café"}).WantError(403, "PRIVATE_SERVER")
}

func TestInvitePassesPrivacyAndPasswordUntilItEnds(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t, "PUBLIC_URL=https://example.org/chat/")
	ada, ben, cy := sb.SignUp("ada"), sb.SignUp("ben"), sb.SignUp("cy")
	club := ada.CreateServer("Chess club", J{"isPrivate": true, "password": "open sesame"})

	made := ada.At(club, "POST /invites", nil).Want(201, J{"maxUses": 0, "uses": 0})
	revoked, single, brief := made.Str("id"), club.Invite(J{"maxUses": 1}), club.Invite(J{"expiresInMs": 60_000})
	made.Has(J{"inviteUrl": "https://example.org/chat/invite/" + revoked, "expiresAt": made.Int("createdAt") + 10*24*3600_000})
	sb.Call("GET /api/invites/"+single, nil).Want(200, J{"server": J{"id": club.ID, "name": "Chess club", "memberCount": 1}})

	ada.At(club, "POST /join", J{"inviteId": single}).Want(200, J{"joinedBefore": true}) // uses nothing up
	ben.At(club, "POST /join", J{"inviteId": " " + single + "\n"}).Want(200)
	ada.At(club, "DELETE /invites/"+revoked, nil).Want(200)
	ada.At(club, "DELETE /invites/"+revoked, nil).WantError(404, "NOT_FOUND")
	sb.Advance(time.Minute)

	for _, id := range []string{revoked, single, brief} {
		sb.Call("GET /api/invites/"+id, nil).WantError(410, "INVITE_EXPIRED")
		cy.At(club, "POST /join", J{"inviteId": id}).WantError(410, "INVITE_EXPIRED")
	}
	ada.At(club, "GET /invites", nil).Want(200, J{"invites": []J{}})
	double := club.Invite(J{"maxUses": 2})
	cy.At(club, "POST /join", J{"inviteId": double}).Want(200)
	ada.At(club, "GET /invites", nil).Want(200, J{"invites": []J{{"id": double, "uses": 1}}})
	for _, bad := range []J{{"expiresInMs": 0}, {"expiresInMs": 1 << 62}, {"maxUses": -1}} {
		ada.At(club, "POST /invites", bad).WantError(400, "INVALID_REQUEST")
	}
}

func TestRefusedJoinDoesNotUseTheInvite(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	club, ben, cy := sb.SignUp("ada").CreateServer("Chess club", J{"maxUsers": 1}), sb.SignUp("ben"), sb.SignUp("cy")
	key := J{"inviteId": club.Invite(J{"maxUses": 1})}
	club.Moderate("ban", cy)

	cy.At(club, "POST /join", key).WantError(403, "BANNED")
	ben.At(club, "POST /join", key).WantError(409, "SERVER_FULL")
	club.Owner.At(club, "PUT", J{"maxUsers": 2}).Want(200)
	ben.At(club, "POST /join", key).Want(200)
}

func TestRequestIsApprovedIfNotBannedAndThereIsRoom(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	ada, ben, cy, dee := sb.SignUp("ada"), sb.SignUp("ben"), sb.SignUp("cy"), sb.SignUp("dee")
	club := ada.CreateServer("Chess club", J{"isPrivate": true, "maxUsers": 2})
	ask := func(u *harness.User) string {
		return u.At(club, "POST /requests", J{"message": "<b>hi</b>"}).
			Want(201, J{"serverId": club.ID, "userId": u.ID, "status": "pending"}).Str("id")
	}
	decide := func(id, status string) rig.Reply { return ada.Call("PUT /api/requests/"+id, J{"status": status}) }
	bens, cys, dees := ask(ben), ask(cy), ask(dee)
	if again := ask(ben); again != bens {
		t.Error("asking twice made a second request")
	}

	club.Moderate("ban", dee)
	decide(dees, "approved").WantError(403, "BANNED")
	dee.At(club, "POST /requests", nil).WantError(403, "BANNED")
	decide(bens, "pending").WantError(400, "INVALID_REQUEST")
	decide(bens, "approved").Want(200, J{"status": "approved"})
	ben.At(club, "POST /requests", nil).WantError(409, "ALREADY_MEMBER")
	decide(cys, "approved").WantError(409, "SERVER_FULL")
	ada.At(club, "GET /requests", nil).Want(200, J{"requests": []J{{"id": cys, "displayName": "cy", "message": "<b>hi</b>"}}})

	decide(cys, "rejected").Want(200, J{"status": "rejected"})
	decide(cys, "approved").WantError(409, "ALREADY_DECIDED")
	club.WantMembers(ada, ben)

	ask(cy)
	ben.At(club, "POST /leave", nil).Want(200)
	cy.At(club, "POST /join", J{"inviteId": club.Invite(nil)}).Want(200)
	ada.At(club, "GET /requests", nil).Want(200, J{"requests": []J{}})
}

func crowd(sb *harness.Switchboard, n int) []*harness.User {
	users := make([]*harness.User, n)
	for i := range users {
		users[i] = sb.SignUp(fmt.Sprint("guest", i))
	}
	return users
}

func TestOnlyOneOfACrowdGetsTheLastSeatOrUse(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	ada, guests := sb.SignUp("ada"), crowd(sb, 8)
	small, private := ada.CreateServer("Small", J{"maxUsers": 2}), ada.CreateServer("Private", J{"isPrivate": true})
	key := J{"inviteId": private.Invite(J{"maxUses": 1})}

	sb.WantCounts(harness.AtOnce(8, func(i int) rig.Reply { return guests[i].At(small, "POST /join", nil) }),
		map[string]int{"200": 1, "SERVER_FULL": 7})
	sb.WantCounts(harness.AtOnce(8, func(i int) rig.Reply { return guests[i].At(private, "POST /join", key) }),
		map[string]int{"200": 1, "INVITE_EXPIRED": 7})
	ada.Call("GET /api/users/me/servers", nil).Want(200, J{"servers": []J{{"memberCount": 2}, {"memberCount": 2}}})
}

func TestJoiningFromManyDevicesAtOnceCountsOnce(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	club, ben := sb.SignUp("ada").CreateServer("Chess club"), sb.SignUp("ben")
	key := J{"inviteId": club.Invite(J{"maxUses": 1})}

	sb.WantCounts(harness.AtOnce(12, func(int) rig.Reply { return ben.At(club, "POST /join", key) }), map[string]int{"200": 12})
	club.WantMembers(club.Owner, ben)
}

func TestApprovalsAtOnceMakeOneMember(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	ada, guests := sb.SignUp("ada"), crowd(sb, 5)
	club := ada.CreateServer("Chess club", J{"maxUsers": 3})
	var requests []string
	for _, guest := range guests {
		requests = append(requests, guest.At(club, "POST /requests", nil).Want(201).Str("id"))
	}
	approve := func(i int) rig.Reply { return ada.Call("PUT /api/requests/"+requests[i], J{"status": "approved"}) }

	sb.WantCounts(harness.AtOnce(4, func(int) rig.Reply { return approve(4) }), map[string]int{"200": 1, "ALREADY_DECIDED": 3})
	sb.WantCounts(harness.AtOnce(4, approve), map[string]int{"200": 1, "SERVER_FULL": 3})
	ada.At(club, "GET", nil).Want(200, J{"memberCount": 3})
}
