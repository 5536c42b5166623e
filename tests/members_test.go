package tests

import (
	"net/url"
	"strings"
	"testing"

	"switchboard/tests/rig"
)

// wantFound checks the answer to a query on the members.
func (c *community) wantFound(query string, total int, users ...*user) {
	c.owner.sb.t.Helper()
	members := []J{}
	for _, u := range users {
		members = append(members, J{"userId": u.id})
	}
	c.owner.at(c, "GET /members?"+query, nil).Want(200, J{"members": members, "total": total})
}

func (u *user) rename(displayName string) {
	u.sb.t.Helper()
	u.call("PATCH /api/users/me", J{"displayName": displayName}).Want(200)
}

func TestMembersAreSearchedAndCounted(t *testing.T) {
	t.Parallel()
	sb := start(t)
	ada := sb.signUp("ada")
	club := ada.createServer("Café Noël")
	ben, cy, dee := club.admit("ben"), club.admit("cy_100%"), club.admit("dee")
	sb.signUp("bernard")
	ben.rename("René Müller")
	dee.rename("Renee")
	ada.connect(club.id)
	dee.connect(club.id)

	club.wantFound("limit=2&offset=1", 4, ben, cy)
	club.wantFound("q=rene", 2, ben, dee)
	club.wantFound("q=REN%C3%89&limit=1&offset=1", 2, dee)
	club.wantFound("q=muller+ben", 1, ben)
	club.wantFound("q=%25", 1, cy)
	club.wantFound("q=_", 1, cy)
	club.wantFound("q=bernard", 0)
	club.wantFound("q=rene&offset=9", 2)
	club.wantFound("online=true", 2, ada, dee)
	club.wantFound("online=false", 2, ben, cy)
	club.wantFound("online=true&q=rene", 1, dee)
	for _, bad := range []string{"online=maybe", "q=%00", "q=" + strings.Repeat("a", 201)} {
		ada.at(club, "GET /members?"+bad, nil).WantError(400, "INVALID_REQUEST")
	}

	ben.at(club, "GET /members/"+dee.id, nil).Want(200, J{"username": "dee", "displayName": "Renee", "online": true, "mutedUntil": nil})
	dee.at(club, "POST /leave", nil).Want(200)
	ben.at(club, "GET /members/"+dee.id, nil).WantError(404, "NOT_FOUND")
	sb.call("GET /api/servers?q=cafe+noel", nil).Want(200, J{"total": 1})
}

func TestEmailAddressAsUsernameIsShownToNobodyElse(t *testing.T) {
	t.Parallel()
	sb := start(t)
	ada := sb.signUp("ada")
	club := ada.createServer("Chess club")
	ben := club.admit("ben@secret.example") // which is his display name too
	ben.call("GET /api/users/me", nil).Want(200, J{"username": ben.name, "displayName": ben.name})
	wantCut := func(routes ...string) {
		t.Helper()
		for _, route := range routes {
			if body := string(ada.call(route, nil).Want(200).Body); strings.Contains(body, "secret") || !strings.Contains(body, "ben@…") {
				t.Errorf("%s answers %s", route, body)
			}
		}
	}

	club.wantFound("q="+url.QueryEscape("ben@"), 1, ben)
	club.wantFound("q="+url.QueryEscape("ben@s"), 0)
	club.wantFound("q=secret", 0)
	club.moderate("mute", ben)
	wantCut(club.route("GET /members"), club.route("GET /members/"+ben.id), club.route("GET /moderation/mutes"),
		"GET /api/users/"+ben.id, "PUT /api/users/me/blocks/"+ben.id)
	club.moderate("kick", ben)
	ben.at(club, "POST /requests", nil).Want(201)
	wantCut(club.route("GET /requests"), club.route("GET /moderation/log"))
	club.moderate("ban", ben)
	wantCut(club.route("GET /moderation/bans"))
}

func TestUserIsLookedUpUnlessStrangersAreHidden(t *testing.T) {
	t.Parallel()
	onlyOnce(t)
	for setting, strangerStatus := range map[string]int{
		"PRIVATE_INSTANCE=false": 200, "PRIVATE_INSTANCE=true": 404, "RELAY_POLICY=members": 404, "DIRECT_POLICY=members": 404,
	} {
		sb := start(t, setting, openSignUp, "SIGN_IN_GUEST=true")
		ada, stranger := sb.signUp("ada"), sb.signUp("stranger")
		ben, guest := ada.createServer("Chess club").admit("ben"), sb.signedIn(sb.call("POST /api/auth/guest", nil))

		ada.call("GET /api/users/"+ben.id, nil).Want(200, J{"id": ben.id, "username": "ben", "displayName": "ben"})
		stranger.call("GET /api/users/"+stranger.id, nil).Want(200)
		ada.call("GET /api/users/"+stranger.id, nil).Want(strangerStatus)
		ada.call("GET /api/users/"+guest.id, nil).WantError(404, "NOT_FOUND")
		ada.call("GET /api/users/nobody", nil).WantError(404, "NOT_FOUND")
		guest.call("GET /api/users/"+ada.id, nil).WantError(403, "FORBIDDEN")
		sb.call("GET /api/users/"+ada.id, nil).WantError(401, "UNAUTHORIZED")

		shown := map[int]string{200: "stranger", 404: ""}[strangerStatus]
		ada.call("PUT /api/users/me/blocks/"+stranger.id, nil).Want(200, J{"blocks": []J{{"userId": stranger.id, "username": shown, "displayName": shown}}})
	}
}

func TestHiddenStrangerIsLookedUpWhileInTheSameRoom(t *testing.T) {
	t.Parallel()
	sb := start(t, "PRIVATE_INSTANCE=true", openSignUp)
	ada, ben := sb.signUp("ada"), sb.signUp("ben")
	adas, bens := ada.connect(), ben.connect()
	wantStatus := func(status int) {
		t.Helper()
		for _, instance := range sb.instances {
			rig.Eventually(t, "the look-up's answer", func() bool { return ada.call("GET "+instance.URL()+"/api/users/"+ben.id, nil).Status == status })
		}
	}
	for _, socket := range []*rig.Socket{adas, bens} {
		wantStatus(404)
		socket.Send(J{"type": "join_room", "room": "standup"})
		socket.Want("room_peers")
	}
	wantStatus(200)
	bens.Close()
	wantStatus(404)
}
