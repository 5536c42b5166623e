package communities

import (
	"testing"
	"time"

	"switchboard/services/directory"
	"switchboard/tests/harness"
	"switchboard/tests/rig"
)

func TestBlocksAreListedAndLifted(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t, harness.Household...)
	sb.SetUp().AddProfile(J{"name": "ada", "password": harness.Password, "roster": true})
	ada, ben, cy := sb.SignedIn(sb.Call("POST /api/users/login", J{"username": "ada", "password": harness.Password})), sb.SignUp("ben"), sb.SignUp("cy")
	const blocks = "/api/users/me/blocks"

	ada.Call("PUT "+blocks+"/"+ada.ID, nil).WantError(400, "INVALID_REQUEST")
	ada.Call("PUT "+blocks+"/nobody", nil).WantError(404, "NOT_FOUND")
	for _, u := range []*harness.User{ben, cy, ben} {
		ada.Call("PUT "+blocks+"/"+u.ID, nil).Want(200)
	}
	ada.Call("GET "+blocks, nil).Want(200, J{"blocks": []J{{"userId": cy.ID}, {"userId": ben.ID, "username": "ben", "displayName": "ben"}}})
	ben.Call("GET "+blocks, nil).Want(200, J{"blocks": []J{}})
	sb.SignedIn(sb.Call("POST /api/auth/user/login", J{"displayName": "ada"})).Call("DELETE "+blocks+"/"+ben.ID, nil).WantError(403, "FORBIDDEN")

	cy.Call("DELETE /api/users/me", J{"password": harness.Password}).Want(200)
	for range 2 {
		ada.Call("DELETE "+blocks+"/"+ben.ID, nil).Want(200, J{"blocks": []J{}})
	}
}

func TestMuteOutlastsLeavingAndEndsOnTime(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	ada := sb.SignUp("ada")
	club := ada.CreateServer("Chess club")
	mod, equal, ben := club.Appoint("mod", 5, "kickMembers"), club.Appoint("equal", 5, "kickMembers"), club.Admit("ben")
	until := sb.Now().Add(time.Hour).UnixMilli()
	wantMuted := func(u *harness.User, until any) {
		t.Helper()
		ada.At(club, "GET /members/"+u.ID, nil).Want(200, J{"mutedUntil": until})
		u.At(club, "GET /permissions", nil).Want(200, J{"mutedUntil": until})
	}

	for _, target := range []*harness.User{ada, equal, mod} {
		mod.At(club, "POST /moderation/mute", J{"targetUserId": target.ID}).WantError(403, "FORBIDDEN")
	}
	mod.At(club, "POST /moderation/mute", J{"targetUserId": ben.ID, "expiresAt": until / 1000}).WantError(400, "INVALID_REQUEST")
	mod.At(club, "POST /moderation/mute", J{"targetUserId": ben.ID, "expiresAt": until, "reason": "spam"}).Want(200)
	ben.At(club, "POST /leave", nil).Want(200)
	ben.At(club, "POST /requests", J{"message": "more spam"}).Want(201, J{"message": ""})
	ben.At(club, "POST /join", nil).Want(200)
	wantMuted(ben, until)
	mod.At(club, "GET /moderation/mutes", nil).Want(200, J{"mutes": []J{{"userId": ben.ID, "mutedBy": mod.ID, "reason": "spam", "expiresAt": until}}})
	sb.Advance(time.Hour)
	wantMuted(ben, nil)

	club.Moderate("mute", mod)
	for _, helper := range []*harness.User{mod, equal} {
		helper.At(club, "POST /moderation/unmute", J{"targetUserId": mod.ID}).WantError(403, "FORBIDDEN")
	}
	wantMuted(mod, directory.Forever)
	club.Moderate("unmute", mod)
	club.Moderate("unmute", mod)
	wantMuted(mod, nil)
	mod.At(club, "GET /moderation/log", nil).Want(200, J{"entries": []J{{"action": "unmute"}, {"action": "mute"}, {"action": "mute", "expiresAt": until}}})

	club.Moderate("mute", ben)
	ada.At(club, "POST /transfer", J{"targetUserId": ben.ID}).Want(200)
	wantMuted(ben, nil)
}

func TestStaleChangeToAServerIsRefused(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	ada := sb.SignUp("ada")
	club := ada.CreateServer("Chess club")
	ben, role := club.Appoint("ben", 5, "manageChannels", "manageRoles"), club.AddRole(1)
	read := ben.At(club, "GET", nil).Want(200)
	version, channels := read.Int("version"), read.Get("channels").Value()

	ada.At(club, "PUT", J{"channels": []J{{"name": "secret"}}, "ifVersion": version}).Want(200, J{"version": version + 1})
	ben.At(club, "PUT", J{"channels": channels, "ifVersion": version}).WantError(409, "STALE")
	ben.At(club, "PUT /roles/"+role, J{"name": "x", "ifVersion": version}).WantError(409, "STALE")
	secret := ben.At(club, "GET", nil).Want(200, J{"version": version + 1, "channels": []J{{"name": "secret"}}}).Str("channels.0.id")
	ben.At(club, "PUT /channels/"+secret+"/overrides", J{"overrides": []J{}, "ifVersion": version}).WantError(409, "STALE")

	// Members come and go without making anyone's copy stale.
	club.Admit("cy").At(club, "POST /heartbeat", nil).Want(200)
	sb.WantCounts(harness.AtOnce(5, func(int) rig.Reply { return ben.At(club, "PUT", J{"channels": channels, "ifVersion": version + 1}) }),
		map[string]int{"200": 1, "STALE": 4})
	ben.At(club, "PUT", J{"channels": channels}).Want(200)
}

func TestInvitesOfALockedUserOpenNothing(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	root := sb.SetUp()
	club, outsider := root.CreateServer("Chess club", J{"isPrivate": true}), sb.SignUp("outsider")
	for name, lock := range map[string]func(*harness.User){
		"ben": func(u *harness.User) { root.Call("PATCH "+u.Profile(), J{"locked": true}).Want(200) },
		"cy":  func(u *harness.User) { sb.Command("", "user", "lock", u.Name) },
	} {
		u := club.Appoint(name, 1, "createInvites")
		invite := u.At(club, "POST /invites", nil).Want(201).Str("id")
		u.At(club, "POST /leave", nil).Want(200)
		lock(u)
		sb.Call("GET /api/invites/"+invite, nil).WantError(410, "INVITE_EXPIRED")
		outsider.At(club, "POST /join", J{"inviteId": invite}).WantError(410, "INVITE_EXPIRED")
	}
}

func TestNewNamesMustShowAndMustNotPassForAnother(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	root, alice := sb.SetUp(), sb.SignUp("alice")
	club := alice.CreateServer("Chess club")
	for _, bad := range []string{"\u3164", "\u2800", "\u202Enimda"} {
		for _, refused := range []rig.Reply{
			sb.Call("POST /api/users/register", J{"username": bad, "password": harness.Password}),
			sb.Call("POST /api/users/register", J{"username": "ben", "displayName": bad, "password": harness.Password}),
			sb.Call("POST /api/auth/guest", J{"displayName": bad}),
			alice.Call("PATCH /api/users/me", J{"displayName": bad}),
			alice.Call("PATCH "+alice.Profile(), J{"displayName": bad}),
			alice.Call("PATCH "+alice.Profile(), J{"name": bad}),
			root.Call("POST /api/profiles", J{"name": "ben", "displayName": bad}),
			root.Call("POST /api/provision", J{"mac": "AA:BB:CC:DD:EE:FF", "displayName": bad}),
			alice.At(club, "PUT", J{"name": bad}),
			alice.At(club, "PUT", J{"channels": []J{{"name": bad}}}),
			alice.At(club, "POST /roles", J{"name": bad}),
		} {
			refused.WantError(400, "INVALID_REQUEST")
		}
	}
	ben := sb.SignUp("ben")
	for _, lookalike := range []string{"\u0430lice", "\u0410LICE", "alice\u2800", "r\u03BFot", "\u0430dmin"} {
		sb.Call("POST /api/users/register", J{"username": lookalike, "password": harness.Password}).WantError(409, "USERNAME_TAKEN")
		ben.Call("PATCH "+ben.Profile(), J{"name": lookalike}).WantError(409, "USERNAME_TAKEN")
	}
	for _, good := range []string{"a1ice", "aIice", "alicé", "Алиса", "أليس", "アリス", "🦊"} {
		sb.SignUp(good)
	}
}

func TestImportedNamesStayGood(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	sb.SignUp("alice")
	const name, blank = "\u0430lice", "\u3164"
	sb.ImportUsers("username,displayName,passwordHash\n" + name + "," + blank + "," + harness.SHA256Of(harness.Password) + "\n")

	twin := sb.SignedIn(sb.Call("POST /api/users/login", J{"username": name, "password": harness.Password}))
	twin.Call("PATCH "+twin.Profile(), J{"name": name, "displayName": blank, "avatarId": "fox"}).Want(200)
	rename(twin, blank)
	rename(twin, "Alice")
}

func TestUserCanReadThePoliciesThatLimitThem(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t, "RELAY_POLICY=members")
	sb.Call("GET /api/policies", nil).Want(401)
	sb.SignUp("ada").Call("GET /api/policies", nil).Want(200, J{"directPolicy": "open", "roomsPolicy": "granted"})
}
