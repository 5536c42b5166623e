package communities

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/google/uuid"

	"switchboard/tests/harness"
	"switchboard/tests/rig"
)

func TestServerIsCreatedChangedAndDeleted(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	ada, ben := sb.SignUp("ada"), sb.SignUp("ben")

	club := ada.CreateServer("  Chess club ", J{"ownerId": ben.ID, "memberCount": 9, "tags": []string{"Games", " games", "", "blitz,slow"}})
	sb.Call(club.Route("GET"), nil).Want(200, J{
		"name": "Chess club", "description": "", "tags": harness.Words("Games blitz slow"), "ownerId": ada.ID,
		"isPrivate": false, "hasPassword": false, "maxUsers": 0, "memberCount": 1, "onlineCount": 0, "slowModeInterval": 0,
		"channels": []J{{"type": "text", "position": 0}, {"type": "voice", "position": 1}},
	})

	changed := ada.At(club, "PUT", J{"description": "Two\nlines", "password": "open sesame", "maxUsers": 8, "ownerId": ben.ID})
	changed.Want(200, J{"name": "Chess club", "description": "Two\nlines", "hasPassword": true, "maxUsers": 8, "ownerId": ada.ID})
	if body := string(changed.Body); strings.Contains(body, "sesame") || strings.Contains(body, "$2a$") {
		t.Errorf("the password or its hash is in the answer: %s", body)
	}
	ada.At(club, "PUT", J{"name": "Chess"}).Want(200, J{"hasPassword": true})
	ada.At(club, "PUT", J{"password": "", "tags": []string{}}).Want(200, J{"hasPassword": false, "tags": harness.Words("")})

	ada.At(club, "DELETE", nil).Want(200, J{"ok": true})
	ada.At(club, "GET", nil).WantError(404, "NOT_FOUND")
	ada.Call("GET /api/users/me/servers", nil).Want(200, J{"servers": []J{}})
}

func TestServerIDIsNeverUsedTwice(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	ada, id := sb.SignUp("ada"), uuid.NewString()

	club := ada.CreateServer("First", J{"id": strings.ToUpper(id)})
	ada.Call("GET /api/servers/"+strings.ToUpper(id), nil).Want(200, J{"id": id})
	ada.Call("POST /api/servers", J{"name": "Second", "id": id}).WantError(409, "SERVER_EXISTS")
	ada.At(club, "DELETE", nil).Want(200)
	ada.Call("POST /api/servers", J{"name": "Third", "id": id}).WantError(409, "SERVER_EXISTS")

	ada.Call("POST /api/servers", J{"name": "Fourth", "id": "featured"}).WantError(400, "INVALID_REQUEST")
	ada.Call("POST /api/servers", J{}).WantError(400, "INVALID_REQUEST")
}

func TestRefusedSettingsNameTheFieldAndChangeNothing(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	ada := sb.SignUp("ada")
	club := ada.CreateServer("Chess club")
	before := ada.At(club, "GET", nil).Raw

	many := func(n int, item func(i int) any) (items []any) {
		for i := range n {
			items = append(items, item(i))
		}
		return items
	}
	for _, bad := range []struct {
		field string
		value any
	}{
		{"name", " "},
		{"name", "\u200d"},
		{"name", "a\x00b"},
		{"name", 7},
		{"name", strings.Repeat("é", 101)},
		{"description", strings.Repeat("x", 2001)},
		{"tags", many(21, func(i int) any { return fmt.Sprint(i) })},
		{"tags", "games"},
		{"ownerPublicKey", strings.Repeat("x", 4097)},
		{"password", strings.Repeat("x", 1025)},
		{"maxUsers", -1},
		{"maxUsers", 1.5},
		{"slowModeInterval", 21601},
		{"channels", []J{{"name": ""}}},
		{"channels", []J{{"name": "a", "type": "video"}}},
		{"channels", []J{{"name": "a", "id": "../x"}}},
		{"channels", []J{{"name": "a", "id": "x"}, {"name": "b", "id": "x"}}},
		{"channels", []J{{"name": "a", "id": club.Text, "type": "voice"}}},
		{"channels", many(201, func(int) any { return J{"name": "a"} })},
	} {
		r := ada.At(club, "PUT", J{"isPrivate": true, bad.field: bad.value}).WantError(400, "INVALID_REQUEST")
		if !strings.Contains(r.Str("error"), strings.TrimSuffix(bad.field, "s")) {
			t.Errorf("%q does not name %s", r.Str("error"), bad.field)
		}
	}
	if after := ada.At(club, "GET", nil).Raw; after != before {
		t.Errorf("the server changed from %s to %s", before, after)
	}
	for _, id := range []string{"%00", "%ff", "'%20OR%201=1--"} {
		if r := ada.Call("GET /api/servers/"+id, nil); r.Status != 404 && r.Status != 400 {
			t.Errorf("the id %s got %d", id, r.Status)
		}
	}
}

func TestChannelListIsReplacedButHiddenChannelsStay(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	club := sb.SignUp("ada").CreateServer("Chess club", J{"channels": []J{
		{"id": "staff", "name": "Staff"}, {"id": "hall", "name": "Hall", "type": "Voice"},
	}})
	ben := club.Appoint("ben", 1, "manageChannels")
	club.Override("staff", J{"roleId": "everyone", "deny": harness.Words("viewChannel")})

	ben.At(club, "PUT", J{"channels": []J{{"id": "staff", "name": "Mine now"}}}).WantError(404, "NOT_FOUND")
	ben.At(club, "PUT", J{"name": "Mine now", "channels": []J{}}).WantError(403, "FORBIDDEN")
	ben.At(club, "PUT", J{"channels": []J{{"id": "hall", "name": "Lobby", "position": 9}, {"name": "Puzzles"}}}).
		Want(200, J{"channels": []J{{"name": "Puzzles", "type": "text"}, {"id": "hall", "name": "Lobby", "type": "voice"}}})

	all := club.Owner.At(club, "GET", nil).Want(200, J{"channels": []J{{"name": "Staff"}, {"name": "Puzzles"}, {"name": "Lobby"}}})
	club.Owner.At(club, "PUT", J{"channels": all.Get("channels").Value()}).Want(200)
	visible := J{"channels": []J{{"name": "Puzzles"}, {"name": "Lobby"}}}
	sb.Call("GET /api/servers", nil).Want(200, J{"servers": []J{visible}})
	ben.Call("GET /api/users/me/servers", nil).Want(200, J{"servers": []J{visible}})

	club.Appoint("cy", 1, "manageServer").At(club, "PUT", J{"channels": []J{}}).WantError(403, "FORBIDDEN")
}

func TestOwnershipIsTransferredToAMember(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	ada := sb.SignUp("ada")
	club := ada.CreateServer("Chess club", J{"ownerPublicKey": "ada's key"})
	ben := club.Admit("ben")

	ada.At(club, "POST /leave", nil).WantError(409, "OWNER_CANNOT_LEAVE")
	ada.At(club, "POST /transfer", J{"targetUserId": sb.SignUp("cy").ID}).WantError(404, "NOT_FOUND")
	ada.At(club, "POST /transfer", J{"targetUserId": ben.ID}).Want(200, J{"ownerId": ben.ID, "ownerPublicKey": ""})

	ada.At(club, "DELETE", nil).WantError(403, "FORBIDDEN")
	ada.At(club, "POST /leave", nil).Want(200)
	ben.At(club, "GET /moderation/log", nil).Want(200, J{"entries": []J{{"action": "transfer", "actorUserId": ada.ID, "targetUserId": ben.ID}}})
}

func TestDeletedAccountLeavesItsServers(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	ada := sb.SignUp("ada")
	club, alone := ada.CreateServer("Chess club"), ada.CreateServer("Notes")
	ben := club.Admit("ben")
	invite := club.Invite(nil)

	root, manager := sb.SetUp(), sb.SignUp("manager")
	root.Grant(manager, "MANAGE_PROFILES")
	wantNamed := func(r rig.Reply, want bool) {
		t.Helper()
		if strings.Contains(r.WantError(409, "OWNS_SERVERS").Raw, "Chess") != want {
			t.Errorf("the refusal is %s; want the server named: %t", r.Body, want)
		}
	}
	wantNamed(manager.Call("DELETE "+ada.Profile(), nil), true)
	ada.At(club, "PUT", J{"isPrivate": true}).Want(200)
	wantNamed(manager.Call("DELETE "+ada.Profile(), nil), false)
	wantNamed(root.Call("DELETE "+ada.Profile(), nil), true)
	wantNamed(ada.Call("DELETE /api/users/me", J{"password": harness.Password}), true)
	ada.At(alone, "GET", nil).Want(200)

	ada.At(club, "POST /transfer", J{"targetUserId": ben.ID}).Want(200)
	club.Owner = ben
	ada.Call("DELETE /api/users/me", J{"password": harness.Password}).Want(200)
	club.WantMembers(ben)
	ben.At(alone, "GET", nil).WantError(404, "NOT_FOUND")
	sb.Call("GET /api/invites/"+invite, nil).WantError(404, "NOT_FOUND")
	ben.At(club, "GET /moderation/log", nil).Want(200, J{"entries": []J{{"actorName": "", "targetName": "ben"}}})
}

func TestMakingServersIsLimitedEvenIfTheyAreDeleted(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t, "RATE_LIMIT_SCALE=0.02")
	ada := sb.SignUp("ada")
	for range 6 {
		ada.At(ada.CreateServer("Brief"), "DELETE", nil).Want(200)
	}
	ada.Call("POST /api/servers", J{"name": "Brief"}).WantError(429, "RATE_LIMITED")
	sb.Restart()
	ada.Call("POST /api/servers", J{"name": "Brief"}).WantError(429, "RATE_LIMITED")
	sb.Advance(time.Hour)
	ada.CreateServer("Brief")
}

func TestOwningAndJoiningAreLimited(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t, "RATE_LIMIT_SCALE=0.02") // 2 owned, 10 joined, 1 join a minute, 2 sign-ups in 15 minutes
	ada := sb.SignUp("ada")
	ada.CreateServer("One")
	ada.CreateServer("Two")
	ada.Call("POST /api/servers", J{"name": "Three"}).WantError(409, "LIMIT_REACHED")

	for i := range 9 {
		sb.Advance(15 * time.Minute)
		other := sb.SignUp(fmt.Sprint("owner", i)).CreateServer("Other")
		if r := ada.At(other, "POST /join", nil); i < 8 {
			r.Want(200)
			other.Owner.At(other, "POST /transfer", J{"targetUserId": ada.ID}).WantError(409, "LIMIT_REACHED")
		} else {
			r.WantError(409, "LIMIT_REACHED")
		}
	}
}
