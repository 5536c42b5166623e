package tests

import (
	"testing"
	"time"

	"switchboard/services/directory"
	"switchboard/tests/rig"
)

func TestBlocksAreListedAndLifted(t *testing.T) {
	t.Parallel()
	sb := start(t, household...)
	sb.setUp().addProfile(J{"name": "ada", "password": password, "roster": true})
	ada, ben, cy := sb.signedIn(sb.call("POST /api/users/login", J{"username": "ada", "password": password})), sb.signUp("ben"), sb.signUp("cy")
	const blocks = "/api/users/me/blocks"

	ada.call("PUT "+blocks+"/"+ada.id, nil).WantError(400, "INVALID_REQUEST")
	ada.call("PUT "+blocks+"/nobody", nil).WantError(404, "NOT_FOUND")
	for _, u := range []*user{ben, cy, ben} {
		ada.call("PUT "+blocks+"/"+u.id, nil).Want(200)
	}
	ada.call("GET "+blocks, nil).Want(200, J{"blocks": []J{{"userId": cy.id}, {"userId": ben.id, "username": "ben", "displayName": "ben"}}})
	ben.call("GET "+blocks, nil).Want(200, J{"blocks": []J{}})
	sb.signedIn(sb.call("POST /api/auth/user/login", J{"displayName": "ada"})).call("DELETE "+blocks+"/"+ben.id, nil).WantError(403, "FORBIDDEN")

	cy.call("DELETE /api/users/me", J{"password": password}).Want(200)
	for range 2 {
		ada.call("DELETE "+blocks+"/"+ben.id, nil).Want(200, J{"blocks": []J{}})
	}
}

func TestMuteOutlastsLeavingAndEndsOnTime(t *testing.T) {
	t.Parallel()
	sb := start(t)
	ada := sb.signUp("ada")
	club := ada.createServer("Chess club")
	mod, equal, ben := club.appoint("mod", 5, "kickMembers"), club.appoint("equal", 5, "kickMembers"), club.admit("ben")
	until := sb.now().Add(time.Hour).UnixMilli()
	wantMuted := func(u *user, until any) {
		t.Helper()
		ada.at(club, "GET /members/"+u.id, nil).Want(200, J{"mutedUntil": until})
		u.at(club, "GET /permissions", nil).Want(200, J{"mutedUntil": until})
	}

	for _, target := range []*user{ada, equal, mod} {
		mod.at(club, "POST /moderation/mute", J{"targetUserId": target.id}).WantError(403, "FORBIDDEN")
	}
	mod.at(club, "POST /moderation/mute", J{"targetUserId": ben.id, "expiresAt": until / 1000}).WantError(400, "INVALID_REQUEST")
	mod.at(club, "POST /moderation/mute", J{"targetUserId": ben.id, "expiresAt": until, "reason": "spam"}).Want(200)
	ben.at(club, "POST /leave", nil).Want(200)
	ben.at(club, "POST /requests", J{"message": "more spam"}).Want(201, J{"message": ""})
	ben.at(club, "POST /join", nil).Want(200)
	wantMuted(ben, until)
	mod.at(club, "GET /moderation/mutes", nil).Want(200, J{"mutes": []J{{"userId": ben.id, "mutedBy": mod.id, "reason": "spam", "expiresAt": until}}})
	sb.advance(time.Hour)
	wantMuted(ben, nil)

	club.moderate("mute", mod)
	for _, helper := range []*user{mod, equal} {
		helper.at(club, "POST /moderation/unmute", J{"targetUserId": mod.id}).WantError(403, "FORBIDDEN")
	}
	wantMuted(mod, directory.Forever)
	club.moderate("unmute", mod)
	club.moderate("unmute", mod)
	wantMuted(mod, nil)
	mod.at(club, "GET /moderation/log", nil).Want(200, J{"entries": []J{{"action": "unmute"}, {"action": "mute"}, {"action": "mute", "expiresAt": until}}})

	club.moderate("mute", ben)
	ada.at(club, "POST /transfer", J{"targetUserId": ben.id}).Want(200)
	wantMuted(ben, nil)
}

func TestStaleChangeToAServerIsRefused(t *testing.T) {
	t.Parallel()
	sb := start(t)
	ada := sb.signUp("ada")
	club := ada.createServer("Chess club")
	ben, role := club.appoint("ben", 5, "manageChannels", "manageRoles"), club.addRole(1)
	read := ben.at(club, "GET", nil).Want(200)
	version, channels := read.Int("version"), read.Get("channels").Value()

	ada.at(club, "PUT", J{"channels": []J{{"name": "secret"}}, "ifVersion": version}).Want(200, J{"version": version + 1})
	ben.at(club, "PUT", J{"channels": channels, "ifVersion": version}).WantError(409, "STALE")
	ben.at(club, "PUT /roles/"+role, J{"name": "x", "ifVersion": version}).WantError(409, "STALE")
	secret := ben.at(club, "GET", nil).Want(200, J{"version": version + 1, "channels": []J{{"name": "secret"}}}).Str("channels.0.id")
	ben.at(club, "PUT /channels/"+secret+"/overrides", J{"overrides": []J{}, "ifVersion": version}).WantError(409, "STALE")

	// Members come and go without making anyone's copy stale.
	club.admit("cy").at(club, "POST /heartbeat", nil).Want(200)
	sb.wantCounts(atOnce(5, func(int) rig.Reply { return ben.at(club, "PUT", J{"channels": channels, "ifVersion": version + 1}) }),
		map[string]int{"200": 1, "STALE": 4})
	ben.at(club, "PUT", J{"channels": channels}).Want(200)
}

func TestInvitesOfALockedUserOpenNothing(t *testing.T) {
	t.Parallel()
	sb := start(t)
	root := sb.setUp()
	club, outsider := root.createServer("Chess club", J{"isPrivate": true}), sb.signUp("outsider")
	for name, lock := range map[string]func(*user){
		"ben": func(u *user) { root.call("PATCH "+u.profile(), J{"locked": true}).Want(200) },
		"cy":  func(u *user) { sb.command("", "user", "lock", u.name) },
	} {
		u := club.appoint(name, 1, "createInvites")
		invite := u.at(club, "POST /invites", nil).Want(201).Str("id")
		u.at(club, "POST /leave", nil).Want(200)
		lock(u)
		sb.call("GET /api/invites/"+invite, nil).WantError(410, "INVITE_EXPIRED")
		outsider.at(club, "POST /join", J{"inviteId": invite}).WantError(410, "INVITE_EXPIRED")
	}
}

func TestNewNamesMustShowAndMustNotPassForAnother(t *testing.T) {
	t.Parallel()
	sb := start(t)
	root, alice := sb.setUp(), sb.signUp("alice")
	club := alice.createServer("Chess club")
	for _, bad := range []string{"\u3164", "\u2800", "\u202Enimda"} {
		for _, refused := range []rig.Reply{
			sb.call("POST /api/users/register", J{"username": bad, "password": password}),
			sb.call("POST /api/users/register", J{"username": "ben", "displayName": bad, "password": password}),
			sb.call("POST /api/auth/guest", J{"displayName": bad}),
			alice.call("PATCH /api/users/me", J{"displayName": bad}),
			alice.call("PATCH "+alice.profile(), J{"displayName": bad}),
			alice.call("PATCH "+alice.profile(), J{"name": bad}),
			root.call("POST /api/profiles", J{"name": "ben", "displayName": bad}),
			root.call("POST /api/provision", J{"mac": "AA:BB:CC:DD:EE:FF", "displayName": bad}),
			alice.at(club, "PUT", J{"name": bad}),
			alice.at(club, "PUT", J{"channels": []J{{"name": bad}}}),
			alice.at(club, "POST /roles", J{"name": bad}),
		} {
			refused.WantError(400, "INVALID_REQUEST")
		}
	}
	ben := sb.signUp("ben")
	for _, lookalike := range []string{"\u0430lice", "\u0410LICE", "alice\u2800", "r\u03BFot", "\u0430dmin"} {
		sb.call("POST /api/users/register", J{"username": lookalike, "password": password}).WantError(409, "USERNAME_TAKEN")
		ben.call("PATCH "+ben.profile(), J{"name": lookalike}).WantError(409, "USERNAME_TAKEN")
	}
	for _, good := range []string{"a1ice", "aIice", "alicé", "Алиса", "أليس", "アリス", "🦊"} {
		sb.signUp(good)
	}
}

func TestImportedNamesStayGood(t *testing.T) {
	t.Parallel()
	sb := start(t)
	sb.signUp("alice")
	const name, blank = "\u0430lice", "\u3164"
	sb.importUsers("username,displayName,passwordHash\n" + name + "," + blank + "," + sha256Of(password) + "\n")

	twin := sb.signedIn(sb.call("POST /api/users/login", J{"username": name, "password": password}))
	twin.call("PATCH "+twin.profile(), J{"name": name, "displayName": blank, "avatarId": "fox"}).Want(200)
	twin.rename(blank)
	twin.rename("Alice")
}
