package communities

import (
	"testing"

	"switchboard/tests/harness"
)

func TestRolesAreMadeGivenAndDeleted(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	ada := sb.SignUp("ada")
	club := ada.CreateServer("Chess club")
	ben := club.Admit("ben")
	everyone := J{"id": "everyone", "position": 0, "permissions": harness.Words("viewChannel sendMessages joinVoice")}

	host := ada.At(club, "POST /roles", J{"name": "Host"}).Want(201, J{"position": 1, "permissions": harness.Words("")}).Str("id")
	judge := club.AddRole(2, "kickMembers")
	ada.At(club, "PUT /roles/"+host, J{"position": 3, "permissions": harness.Words("createinvites")}).
		Want(200, J{"name": "Host", "permissions": harness.Words("createInvites")})
	ben.At(club, "GET /roles", nil).Want(200, J{"roles": []J{{"id": host}, {"id": judge}, everyone}})
	ben.At(club, "GET /roles?limit=1&offset=1", nil).Want(200, J{"roles": []J{{"id": judge}}})

	club.SetRoles(ben, host, "everyone", judge, host)
	club.Override(club.Text, J{"roleId": host, "deny": harness.Words("sendMessages")})
	ben.At(club, "GET /permissions", nil).Want(200, J{"position": 3, "permissions": harness.Words("createInvites kickMembers viewChannel sendMessages joinVoice")})

	ada.At(club, "DELETE /roles/"+host, nil).Want(200)
	ben.At(club, "POST /invites", nil).WantError(403, "FORBIDDEN")
	ben.At(club, "GET /members", nil).Want(200, J{"members": []J{{"roleIds": harness.Words("")}, {"displayName": "ben", "roleIds": harness.Words(judge)}}})
	ada.At(club, "GET /channels/"+club.Text+"/overrides", nil).Want(200, J{"overrides": []J{}})

	ada.At(club, "DELETE /roles/everyone", nil).WantError(400, "INVALID_REQUEST")
	ada.At(club, "PUT /roles/everyone", J{"position": 1}).WantError(400, "INVALID_REQUEST")
	ada.At(club, "PUT /members/"+ben.ID+"/roles", nil).WantError(400, "INVALID_REQUEST")
	for _, bad := range []J{{}, {"name": "a", "position": 0}, {"name": "a", "permissions": harness.Words("fly")}} {
		ada.At(club, "POST /roles", bad).WantError(400, "INVALID_REQUEST")
	}
}

func TestManagerOfRolesCannotReachUpOrGrantMore(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	club := sb.SignUp("ada").CreateServer("Chess club")
	mod, equal, ben := club.Appoint("mod", 5, "manageRoles", "manageChannels"), club.Appoint("equal", 5), club.Admit("ben")
	peer, banner, insider, muted, plain := club.AddRole(5), club.AddRole(1, "banMembers"), club.AddRole(1), club.AddRole(1), club.AddRole(1)
	club.Override(club.Voice, J{"roleId": "everyone", "deny": harness.Words("viewChannel")}, J{"roleId": insider, "allow": harness.Words("viewChannel")})
	textOverrides := []J{{"userId": mod.ID, "deny": harness.Words("sendMessages")}, {"roleId": muted, "deny": harness.Words("sendMessages")}}
	club.Override(club.Text, textOverrides...)
	club.SetRoles(ben, muted)

	bensRoles, overrides := "PUT /members/"+ben.ID+"/roles", "PUT /channels/"+club.Text+"/overrides"
	for name, try := range map[string]struct {
		route string
		body  J
	}{
		"make an equal role":             {"POST /roles", J{"name": "x", "position": 5}},
		"make a stronger role":           {"POST /roles", J{"name": "x", "permissions": harness.Words("banMembers")}},
		"raise a role":                   {"PUT /roles/" + plain, J{"position": 5}},
		"lower an equal role":            {"PUT /roles/" + peer, J{"position": 1}},
		"delete an equal role":           {"DELETE /roles/" + peer, J{}},
		"strengthen everyone":            {"PUT /roles/everyone", J{"permissions": harness.Words("manageServer")}},
		"give oneself a role":            {"PUT /members/" + mod.ID + "/roles", J{"roleIds": harness.Words(plain)}},
		"strip an equal":                 {"PUT /members/" + equal.ID + "/roles", J{"roleIds": harness.Words("")}},
		"give an equal role":             {bensRoles, J{"roleIds": []string{muted, peer}}},
		"give a stronger role":           {bensRoles, J{"roleIds": []string{muted, banner}}},
		"give a hidden channel's key":    {bensRoles, J{"roleIds": []string{muted, insider}}},
		"lift a denial by taking":        {bensRoles, J{"roleIds": harness.Words("")}},
		"lift a denial by deleting":      {"DELETE /roles/" + muted, J{}},
		"drop a channel that denies one": {"PUT", J{"channels": []J{}}},
		"lift one's own denial":          {overrides, J{"overrides": textOverrides[1:]}},
		"lift a denial one shares":       {overrides, J{"overrides": textOverrides[:1]}},
		"allow what one is denied":       {overrides, J{"overrides": append(textOverrides, J{"userId": ben.ID, "allow": harness.Words("sendMessages")})}},
		"deny something to one's peer":   {overrides, J{"overrides": append(textOverrides, J{"userId": equal.ID, "deny": harness.Words("joinVoice")})}},
	} {
		if r := mod.At(club, try.route, try.body); r.Status != 403 {
			t.Errorf("%s: got %d %s", name, r.Status, r.Body)
		}
	}

	mod.At(club, "PUT /channels/"+club.Voice+"/overrides", J{"overrides": []J{}}).WantError(404, "NOT_FOUND")
	mod.At(club, bensRoles, J{"roleIds": []string{muted, plain}}).Want(200)
	mod.At(club, "PUT /roles/"+banner, J{"name": "Bouncer", "permissions": harness.Words("banMembers manageRoles")}).Want(200)
	mod.At(club, overrides, J{"overrides": append(textOverrides, J{"userId": ben.ID, "deny": harness.Words("viewChannel")})}).Want(200)
}

func TestMalformedOverridesAreRefused(t *testing.T) {
	t.Parallel()
	club := harness.Start(t).SignUp("ada").CreateServer("Chess club")
	mute := J{"roleId": "everyone", "deny": harness.Words("sendMessages")}
	for _, bad := range [][]J{
		nil,
		{{"deny": harness.Words("joinVoice")}},
		{{"roleId": "everyone", "userId": club.Owner.ID, "deny": harness.Words("joinVoice")}},
		{{"roleId": "everyone", "allow": harness.Words("banMembers")}},
		{{"roleId": "everyone", "allow": harness.Words("joinVoice"), "deny": harness.Words("joinVoice")}},
		{mute, mute},
	} {
		club.Owner.At(club, "PUT /channels/"+club.Text+"/overrides", J{"overrides": bad}).WantError(400, "INVALID_REQUEST")
	}
}

func TestIDsFromAnotherServerAreNotFound(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	ada, guest := sb.SignUp("ada"), sb.SignUp("guest")
	here, there := ada.CreateServer("Here"), sb.SignUp("cy").CreateServer("There")
	ben, role, invite := here.Admit("ben"), there.AddRole(1, "manageServer"), there.Invite(nil)
	request := guest.At(there, "POST /requests", nil).Want(201).Str("id")
	overrides, deny := "PUT /channels/"+here.Text+"/overrides", harness.Words("viewChannel")

	ada.At(here, "PUT /roles/"+role, J{"name": "Mine"}).WantError(404, "NOT_FOUND")
	ada.At(here, "DELETE /roles/"+role, nil).WantError(404, "NOT_FOUND")
	ada.At(here, "PUT /members/"+ben.ID+"/roles", J{"roleIds": []string{here.AddRole(1), role}}).WantError(404, "NOT_FOUND")
	ada.At(here, "PUT /members/"+there.Owner.ID+"/roles", J{"roleIds": harness.Words("")}).WantError(404, "NOT_FOUND")
	ada.At(here, "PUT /channels/"+there.Text+"/overrides", J{"overrides": []J{}}).WantError(404, "NOT_FOUND")
	ada.At(here, overrides, J{"overrides": []J{{"roleId": role, "deny": deny}}}).WantError(404, "NOT_FOUND")
	ada.At(here, overrides, J{"overrides": []J{{"userId": there.Owner.ID, "deny": deny}}}).WantError(404, "NOT_FOUND")
	ada.At(here, "DELETE /invites/"+invite, nil).WantError(404, "NOT_FOUND")
	ada.Call("PUT /api/requests/"+request, J{"status": "approved"}).WantError(404, "NOT_FOUND")
	guest.At(here, "POST /join", J{"inviteId": invite}).WantError(404, "NOT_FOUND")

	ben.At(here, "GET /permissions", nil).Want(200, J{"position": 0})
	sb.Call("GET /api/invites/"+invite, nil).Want(200)
	there.WantMembers(there.Owner)
}
