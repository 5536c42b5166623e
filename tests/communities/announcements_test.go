package communities

import (
	"testing"

	"switchboard/tests/harness"
	"switchboard/tests/rig"
)

func TestChangesAreAnnouncedToThoseWhoMaySeeThem(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	ada, outsider := sb.SignUp("ada"), sb.SignUp("outsider")
	club, elsewhere := ada.CreateServer("Chess club"), outsider.CreateServer("Elsewhere")
	ben, role := club.Admit("ben"), club.AddRole(1)
	adaWS, benWS, outsiderWS := ada.Connect(club.ID), ben.Connect(club.ID), outsider.Connect(elsewhere.ID)
	settle(club, adaWS, benWS)
	settle(elsewhere, outsiderWS)

	club.Override(club.Voice, J{"roleId": "everyone", "deny": harness.Words("viewChannel")}, J{"roleId": role, "allow": harness.Words("viewChannel")})
	both, onlyText := J{"server": J{"channels": []J{{"id": club.Text}, {"id": club.Voice}}}}, J{"server": J{"channels": []J{{"id": club.Text}}}}
	adaWS.Await("server_updated").Has(both)
	benWS.Await("server_updated").Has(onlyText)

	club.SetRoles(ben, role)
	adaWS.Await("member_updated", J{"serverId": club.ID, "oderId": ben.ID, "roleIds": harness.Words(role)})
	benWS.Await("server_updated", both)

	requirePlugin(club, "dice", "required")
	benWS.Await("plugin_requirements", J{"serverId": club.ID, "requirements": []J{{"pluginId": "dice"}}, "eventDefinitions": []J{}})

	ada.At(club, "DELETE", nil).Want(200)
	for _, ws := range []*rig.Socket{adaWS, benWS} {
		ws.Await("server_deleted", J{"serverId": club.ID})
		ws.Send(club.Chat(club.Text, "anyone?"))
		ws.Await("error", J{"errorCode": "NOT_MEMBER"})
	}
	wantNoneBefore(t, outsiderWS, mark(elsewhere), harness.Words("server_updated member_updated plugin_requirements server_deleted")...)
}

func TestRequestIsHeardOfOnlyByItsDecidersAndItsMaker(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	club := sb.SignUp("ada").CreateServer("Chess club", J{"isPrivate": true})
	mod, ben, guest := club.Appoint("mod", 1, "manageRequests"), club.Admit("ben"), sb.SignUp("guest")
	modWS, benWS, guestWS := mod.Connect(club.ID), ben.Connect(club.ID), guest.Connect()

	id := guest.At(club, "POST /requests", J{"message": "hello"}).Want(201).Str("id")
	modWS.Await("join_request", J{"serverId": club.ID, "request": J{"id": id, "userId": guest.ID, "message": "hello"}})
	mod.Call("PUT /api/requests/"+id, J{"status": "approved"}).Want(200)

	approved := J{"serverId": club.ID, "request": J{"id": id, "status": "approved"}}
	modWS.Await("request_update", approved)
	guestWS.Await("request_update", approved)
	guestWS.Send(club.Subscribe())
	guestWS.Await("server_users")
	wantNoneBefore(t, benWS, mark(club), "join_request", "request_update")
}

func TestListingsShowWhoIsOnline(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	club := sb.SignUp("ada").CreateServer("Chess club")
	ben := club.Admit("ben")
	wantOnline := func(count int, benIs bool) {
		rig.Eventually(t, "the listings agree with the sockets", func() bool {
			return sb.Call("GET /api/servers", nil).Matches(J{"servers": []J{{"onlineCount": count}}}) &&
				ben.At(club, "GET /members", nil).Matches(J{"members": []J{{"online": false}, {"online": benIs}}})
		})
	}
	phone, laptop := ben.Connect(club.ID), ben.Connect(club.ID)
	wantOnline(1, true)
	phone.Close()
	laptop.Close()
	wantOnline(0, false)
}
