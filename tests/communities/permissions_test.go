package communities

import (
	"testing"

	"switchboard/tests/harness"
)

func TestManagerOfServersActsAsTheOwnerOverRESTOnly(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	root, staff, ada := sb.SetUp(), sb.SignUp("staff"), sb.SignUp("ada")
	club := ada.CreateServer("Chess club", J{"isPrivate": true})
	mod, ben := club.Appoint("mod", 1000, "banMembers"), club.Admit("ben")
	group := root.Grant(staff, "MANAGE_SERVERS")

	staff.At(club, "PUT", J{"name": "Renamed"}).Want(200, J{"ownerId": ada.ID})
	staff.At(club, "POST /moderation/kick", J{"targetUserId": mod.ID}).Want(200)
	staff.At(club, "POST /moderation/ban", J{"targetUserId": ada.ID}).WantError(403, "FORBIDDEN")
	staff.At(club, "POST /transfer", J{"targetUserId": ben.ID}).Want(200, J{"ownerId": ben.ID})
	ben.At(club, "GET /moderation/log", nil).Want(200, J{"entries": []J{{"actorUserId": staff.ID}, {"actorUserId": staff.ID}}})
	ben.At(club, "POST /invites", nil).Want(201)
	act := J{"actorId": staff.ID, "actorName": "staff", "targetId": club.ID, "address": "127.0.0.1"}
	root.Call("GET /api/admin/audit?action=server.manage", nil).
		Want(200, J{"entries": []J{act, act, {"targetName": "Chess club", "detail": "PUT /api/servers/:id"}}})
	ws := staff.Connect()
	ws.Send(club.Subscribe())
	ws.Want("access_denied", J{"errorCode": "PRIVATE_SERVER"})

	root.Call("DELETE "+group, nil).Want(200)
	staff.At(club, "DELETE", nil).WantError(404, "NOT_FOUND")
	root.At(club, "DELETE", nil).Want(200)
}

func TestRestrictedSessionIsAPlainMemberEverywhere(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t, harness.Household...)
	root := sb.SetUp()
	root.Call("PATCH "+root.Profile(), J{"roster": true}).Want(200)
	own, other := root.CreateServer("Own"), sb.SignUp("ada").CreateServer("Other")
	root.At(other, "POST /join", nil).Want(200)
	other.SetRoles(root, other.AddRole(1, "createInvites"))
	own.Override(own.Voice, J{"roleId": "everyone", "deny": harness.Words("viewChannel")})
	named := sb.SignedIn(sb.Call("POST /api/auth/user/login", J{"displayName": "root"}))

	named.Call("POST /api/servers", J{"name": "New"}).WantError(403, "FORBIDDEN")
	named.At(own, "DELETE", nil).WantError(403, "FORBIDDEN")
	named.At(own, "GET", nil).Want(200, J{"channels": []J{{"id": own.Text}}})
	named.At(other, "POST /invites", nil).WantError(403, "FORBIDDEN")
	other.SetRoles(root)
	named.At(other, "POST /leave", nil).WantError(403, "FORBIDDEN")

	fullWS, namedWS := root.Connect(own.ID), named.Connect(own.ID)
	settle(own, fullWS, namedWS)
	namedWS.Send(own.EnterVoice())
	namedWS.Await("error", J{"errorCode": "FORBIDDEN"})
	namedWS.Send(own.Chat(own.Text, "hello"))
	fullWS.Await("chat_message", J{"text": "hello"})
	root.At(own, "PUT", J{"name": "Renamed"}).Want(200)
	namedWS.Await("server_updated").Has(J{"server": J{"channels": []J{{"id": own.Text}}}})
	fullWS.Await("server_updated").Has(J{"server": J{"channels": []J{{"id": own.Text}, {"id": own.Voice}}}})
}
