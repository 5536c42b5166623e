package communities

import (
	"testing"

	"switchboard/tests/harness"
)

func TestSecondMessageReplacesTheFirstInAWaitingRequest(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	ada, ben := sb.SignUp("ada"), sb.SignUp("ben")
	club := ada.CreateServer("Chess club", J{"isPrivate": true})
	adaWS, watcher := ada.Connect(club.ID), watch(ada.Connect(club.ID))
	id := ben.At(club, "POST /requests", J{"message": "hello"}).Want(201).Str("id")
	adaWS.Await("join_request")

	second := J{"id": id, "username": "ben", "message": "I am Cy's brother"}
	ben.At(club, "POST /requests", J{"message": "I am Cy's brother"}).Want(201, second)
	wantNoneBefore(t, adaWS, mark(club), "join_request") // or an applicant could notify the moderators at will
	watcher.Await("list_changed", J{"serverId": club.ID, "list": "requests"})
	ben.At(club, "POST /requests", nil).Want(201, second)
	club.Moderate("mute", ben)
	ben.At(club, "POST /requests", J{"message": "an insult"}).Want(201, second)
	ada.At(club, "GET /requests", nil).Want(200, J{"requests": []J{second}})
}

func TestUserSeesTheirOwnRequestsButNoPrivateServersName(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	ada, ben, cy := sb.SignUp("ada"), sb.SignUp("ben"), sb.SignUp("cy")
	private, public := ada.CreateServer("Secret", J{"isPrivate": true}), ada.CreateServer("Go club", J{"password": "stones"})
	ask := func(club *harness.Community) string { return ben.At(club, "POST /requests", nil).Want(201).Str("id") }
	decide := func(id, status string) { ada.Call("PUT /api/requests/"+id, J{"status": status}).Want(200) }
	wantOwn := func(requests ...J) { ben.Call("GET /api/users/me/requests", nil).Want(200, J{"requests": requests}) }

	first, second := ask(private), ask(public)
	decide(first, "rejected")
	waiting := J{"id": second, "serverName": "Go club", "status": "pending"}
	wantOwn(waiting, J{"id": first, "serverId": private.ID, "serverName": "", "status": "rejected"})
	cy.Call("GET /api/users/me/requests", nil).Want(200, J{"requests": []J{}})

	again := ask(private)
	wantOwn(J{"id": again, "status": "pending"}, waiting)
	decide(again, "approved")
	wantOwn(waiting)
}

func TestRequestsAreCountedOnlyForThoseWhoDecideThem(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	ada := sb.SignUp("ada")
	club := ada.CreateServer("Chess club")
	ada.CreateServer("Quiet")
	mod, ben := club.Appoint("mod", 1, "manageRequests"), club.Admit("ben")
	var last string
	for _, guest := range crowd(sb, 3) {
		last = guest.At(club, "POST /requests", nil).Want(201).Str("id")
	}
	ada.Call("PUT /api/requests/"+last, J{"status": "rejected"}).Want(200)

	for _, decider := range []*harness.User{ada, mod} {
		decider.Call("GET /api/users/me/request-counts", nil).Want(200, J{"counts": []J{{"serverId": club.ID, "pending": 2}}})
	}
	ben.Call("GET /api/users/me/request-counts", nil).Want(200, J{"counts": []J{}})
}
