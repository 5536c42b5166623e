package communities

import (
	"testing"

	"switchboard/tests/harness"
)

func TestChannelIsPrivateFromItsFirstMoment(t *testing.T) {
	t.Parallel()
	club := harness.Start(t).SignUp("ada").CreateServer("Chess club")
	mod, ben := club.Appoint("mod", 5, "manageChannels"), club.Admit("ben")
	own, higher := mod.At(club, "GET /permissions", nil).Str("roleIds.0"), club.AddRole(9)
	benWS := ben.Connect(club.ID)
	general := J{"id": club.Text, "name": "general"}
	withStaff := func(roleIDs ...string) J {
		return J{"channels": []J{general, {"id": "staff", "name": "staff", "visibleTo": append([]string{}, roleIDs...)}}}
	}

	harness.WantRefusalNaming(t, mod.At(club, "PUT", withStaff(higher)), "hidden from you")
	harness.WantRefusalNaming(t, mod.At(club, "PUT", withStaff(own, "everyone")), "everyone")
	mod.At(club, "PUT", withStaff(own, "no such role")).WantError(404, "NOT_FOUND")
	mod.At(club, "PUT", withStaff(own, higher)).Want(200, J{"channels": []J{general, {"id": "staff"}}, "privateChannelIds": harness.Words("staff")})
	benWS.Await("server_updated").Has(J{"server": J{"channels": []J{general}, "privateChannelIds": []string{}}})
	harness.WantRefusalNaming(t, mod.At(club, "PUT", withStaff(own)), "only for a new channel")

	// A channel that takes a deleted one's name is not opened to those who could view that one.
	mod.At(club, "PUT", J{"channels": []J{general}}).Want(200)
	club.Owner.At(club, "PUT", withStaff()).Want(200)
	club.Owner.At(club, "GET /channels/staff/overrides", nil).
		Want(200, J{"overrides": []J{{"roleId": "everyone", "deny": harness.Words("viewChannel")}}})
}

func TestModeratorMayKeepWhatTheyDenyToEveryone(t *testing.T) {
	t.Parallel()
	club := harness.Start(t).SignUp("ada").CreateServer("Chess club")
	mod := club.Appoint("mod", 5, "manageChannels")
	own, peers := mod.At(club, "GET /permissions", nil).Str("roleIds.0"), club.AddRole(5)
	route, view := "PUT /channels/"+club.Text+"/overrides", harness.Words("viewChannel")
	hidden := J{"roleId": "everyone", "deny": harness.Words("viewChannel joinVoice")}
	kept := J{"roleId": own, "allow": view}

	mod.At(club, route, J{"overrides": []J{hidden, kept}}).Want(200)
	mod.At(club, "GET", nil).Want(200, J{"privateChannelIds": []string{club.Text}})
	for _, beyond := range [][]J{
		{hidden, {"roleId": own, "allow": harness.Words("viewChannel joinVoice")}},
		{hidden, {"roleId": own, "allow": view, "deny": harness.Words("sendMessages")}},
		{hidden, kept, {"roleId": peers, "allow": view}},
		{hidden},
	} {
		mod.At(club, route, J{"overrides": beyond}).WantError(403, "FORBIDDEN")
	}
}

func TestModeratorGivesTheirOwnRoleNothingNew(t *testing.T) {
	t.Parallel()
	club := harness.Start(t).SignUp("ada").CreateServer("Chess club")
	mod := club.Appoint("mod", 5, "manageChannels")
	own, probation := mod.At(club, "GET /permissions", nil).Str("roleIds.0"), club.AddRole(5)
	route, view := "PUT /channels/"+club.Text+"/overrides", harness.Words("viewChannel")
	kept := J{"roleId": own, "allow": view}

	// The other moderators would get in, and the access would outlast the owner's taking it back.
	hidden, personal := J{"roleId": "everyone", "deny": view}, J{"userId": mod.ID, "allow": view}
	club.Override(club.Text, hidden, personal)
	mod.At(club, route, J{"overrides": []J{hidden, personal, kept}}).WantError(403, "FORBIDDEN")

	// An allow beats a deny, so a moderator who is on probation would be freed of what the owner has denied.
	denied := J{"roleId": probation, "deny": view}
	club.Override(club.Text, denied)
	mod.At(club, route, J{"overrides": []J{denied, kept}}).WantError(403, "FORBIDDEN")

	// Nor does deleting the channel and bringing it back lift that denial.
	voice := J{"id": club.Voice, "name": "Voice"}
	mod.At(club, "PUT", J{"channels": []J{voice}}).Want(200)
	for _, roleIDs := range [][]string{{own, probation}, {own}} {
		restored := J{"id": club.Text, "name": "general", "visibleTo": roleIDs}
		mod.At(club, "PUT", J{"channels": []J{voice, restored}}).WantError(403, "FORBIDDEN")
	}
}

func TestMembersCanBeListedByTheChannelThatTheyView(t *testing.T) {
	t.Parallel()
	ada := harness.Start(t).SignUp("ada")
	club := ada.CreateServer("Chess club")
	ben, cy, dee := club.Admit("ben"), club.Admit("cy"), club.Admit("dee")
	staff, view := club.AddRole(1), harness.Words("viewChannel")
	club.SetRoles(ben, staff)
	viewers := "GET /members?channelId=" + club.Text

	cy.At(club, viewers, nil).Want(200, J{"total": 4})
	club.Override(club.Text, J{"userId": dee.ID, "deny": view})
	cy.At(club, viewers, nil).Want(200, J{"total": 3})
	club.Override(club.Text, J{"roleId": "everyone", "deny": view}, J{"roleId": staff, "allow": view}, J{"userId": dee.ID, "allow": view})
	ben.At(club, viewers, nil).Want(200, J{"members": []J{{"userId": ada.ID}, {"userId": ben.ID}, {"userId": dee.ID}}})
	ben.At(club, viewers+"&q=e&offset=1", nil).Want(200, J{"members": []J{{"userId": dee.ID}}, "total": 2})
	cy.At(club, viewers, nil).WantError(404, "NOT_FOUND")
	cy.At(club, "GET /members?channelId=none", nil).WantError(404, "NOT_FOUND")
}
