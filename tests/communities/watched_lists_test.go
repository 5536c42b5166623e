package communities

import (
	"testing"

	"switchboard/tests/harness"
	"switchboard/tests/rig"
)

func watch(ws *rig.Socket) *rig.Socket {
	ws.Send(J{"type": "watch_lists"})
	ws.Drain()
	return ws
}

func TestListsAreAnnouncedOnlyToWatchersWhoMayReadThem(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	ada, guest := sb.SignUp("ada"), sb.SignUp("guest")
	club := ada.CreateServer("Chess club")
	mod, ben := club.Appoint("mod", 1, "createInvites", "banMembers"), club.Admit("ben")
	adaWS, modWS, benWS := ada.Connect(club.ID), watch(mod.Connect(club.ID)), watch(ben.Connect(club.ID))

	invite := club.Invite(nil)
	modWS.Await("list_changed", J{"serverId": club.ID, "list": "invites"})
	ada.At(club, "DELETE /invites/"+invite, nil).Want(200)
	modWS.Await("list_changed", J{"list": "invites"})
	for _, action := range harness.Words("ban unban") {
		club.Moderate(action, guest)
		modWS.Await("list_changed", J{"list": "moderation"})
	}
	guest.At(club, "POST /join", nil).Want(200)
	benWS.Await("list_changed").Has(J{"list": "members", "added": J{"userId": guest.ID, "username": "guest"}})
	wantNoneBefore(t, adaWS, mark(club), "list_changed")
}

func TestWatcherHearsOfAMemberWhoIsOffline(t *testing.T) {
	t.Parallel()
	ada := harness.Start(t).SignUp("ada")
	club := ada.CreateServer("Chess club")
	ben := club.Admit("ben")
	adaWS := watch(ada.Connect(club.ID))

	ben.Call("PATCH /api/users/me", J{"displayName": "Benjamin"}).Want(200)
	adaWS.Await("list_changed", J{"list": "members", "renamed": J{"userId": ben.ID, "displayName": "Benjamin"}})

	club.Override(club.Text, J{"userId": ben.ID, "deny": harness.Words("viewChannel")})
	ben.At(club, "POST /leave", nil).Want(200)
	ben.At(club, "POST /join", nil).Want(200)
	if notice := adaWS.Await("list_changed", J{"list": "members"}); notice.Get("added").Exists() {
		t.Errorf("a member from whom a public channel is hidden was sent as added: %s", notice.Raw)
	}
}

func TestWatcherHearsOfWhatItsUserDoesElsewhere(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	ada, ben := sb.SignUp("ada"), sb.SignUp("ben")
	club := ada.CreateServer("Chess club")
	adaWS, benWS := watch(ada.Connect()), watch(ben.Connect())

	ben.At(club, "POST /requests", nil).Want(201)
	benWS.Await("own_list_changed", J{"list": "requests"})
	ben.CreateServer("Go club")
	benWS.Await("own_list_changed", J{"list": "servers"})
	ben.Call("PUT /api/users/me/blocks/"+ada.ID, nil).Want(200)
	benWS.Await("own_list_changed", J{"list": "blocks"})
	adaWS.WantNothing()
}
