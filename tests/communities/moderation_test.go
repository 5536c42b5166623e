package communities

import (
	"testing"
	"time"

	"switchboard/tests/harness"
)

func TestBanKeepsAUserOutUntilItEndsAndIsLogged(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	ada := sb.SignUp("ada")
	club := ada.CreateServer("Chess club")
	mod, ben, stranger := club.Appoint("mod", 1, "banMembers"), club.Admit("ben"), sb.SignUp("stranger")
	until, reason := sb.Now().Add(time.Hour).UnixMilli(), `<script>'; --`

	mod.At(club, "POST /moderation/ban", J{"targetUserId": ben.ID, "expiresAt": until / 1000}).WantError(400, "INVALID_REQUEST")
	mod.At(club, "POST /moderation/ban", J{"targetUserId": "nobody"}).WantError(404, "NOT_FOUND")
	mod.At(club, "POST /moderation/ban", nil).WantError(400, "INVALID_REQUEST")
	mod.At(club, "POST /moderation/ban", J{"targetUserId": ben.ID, "reason": reason, "expiresAt": until, "actorUserId": ada.ID}).Want(200)
	club.Moderate("ban", stranger)
	club.WantMembers(ada, mod)
	ben.At(club, "POST /join", nil).WantError(403, "BANNED")
	mod.At(club, "GET /moderation/bans", nil).Want(200, J{"bans": []J{
		{"userId": stranger.ID, "expiresAt": nil},
		{"userId": ben.ID, "displayName": "ben", "bannedBy": mod.ID, "reason": reason, "expiresAt": until},
	}})

	sb.Advance(time.Hour)
	ben.At(club, "POST /join", nil).Want(200)
	stranger.At(club, "POST /join", nil).WantError(403, "BANNED")
	club.Moderate("unban", stranger)
	club.Moderate("unban", stranger)
	stranger.At(club, "POST /join", nil).Want(200)
	mod.At(club, "GET /moderation/bans", nil).Want(200, J{"bans": []J{}})
	mod.At(club, "GET /moderation/log", nil).Want(200, J{"entries": []J{
		{"action": "unban", "actorUserId": ada.ID, "targetUserId": stranger.ID},
		{"action": "ban", "actorUserId": ada.ID, "targetUserId": stranger.ID},
		{"action": "ban", "actorUserId": mod.ID, "actorName": "mod", "targetUserId": ben.ID, "reason": reason},
	}})
}

func TestModeratorsActOnlyOnLowerRanks(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	club := sb.SignUp("ada").CreateServer("Chess club")
	mod, equal, junior := club.Appoint("mod", 5, "kickMembers", "banMembers"), club.Appoint("equal", 5), club.Appoint("junior", 4)

	for _, action := range []string{"kick", "ban"} {
		for _, target := range []*harness.User{club.Owner, equal, mod} {
			mod.At(club, "POST /moderation/"+action, J{"targetUserId": target.ID}).WantError(403, "FORBIDDEN")
		}
		club.Owner.At(club, "POST /moderation/"+action, J{"targetUserId": club.Owner.ID}).WantError(403, "FORBIDDEN")
	}
	mod.At(club, "POST /moderation/kick", J{"targetUserId": junior.ID}).Want(200)
	mod.At(club, "POST /moderation/kick", J{"targetUserId": junior.ID}).WantError(404, "NOT_FOUND")
	club.WantMembers(club.Owner, mod, equal)
}

func TestKickedMemberKeepsNoWayInAndNoPrivilege(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	club := sb.SignUp("ada").CreateServer("Chess club", J{"isPrivate": true})
	ben := club.Appoint("ben", 1, "createInvites")
	own := ben.At(club, "POST /invites", nil).Want(201).Str("id")
	club.Override(club.Text, J{"userId": ben.ID, "deny": harness.Words("sendMessages")})
	club.Override(club.Voice, J{"roleId": "everyone", "deny": harness.Words("viewChannel")}, J{"userId": ben.ID, "allow": harness.Words("viewChannel")})

	club.Moderate("kick", ben)

	ben.At(club, "POST /join", J{"inviteId": own}).WantError(410, "INVITE_EXPIRED")
	ben.At(club, "POST /join", J{"inviteId": club.Invite(nil)}).Want(200)
	ben.At(club, "GET /permissions", nil).Want(200, J{
		"position": 0, "permissions": harness.Words("viewChannel sendMessages joinVoice"),
		"channels": J{club.Text: harness.Words("viewChannel joinVoice"), club.Voice: nil},
	})
}

func TestListsOfSanctionsSayWhoIsMeant(t *testing.T) {
	t.Parallel()
	club := harness.Start(t).SignUp("ada").CreateServer("Chess club")
	ben, cy, role := club.Admit("ben"), club.Admit("cy"), club.AddRole(1)
	club.SetRoles(ben, role)
	club.Moderate("mute", ben)
	club.Moderate("mute", cy)
	club.Moderate("ban", cy)

	club.Owner.At(club, "GET /moderation/bans", nil).Want(200, J{"bans": []J{{"username": "cy"}}})
	club.Owner.At(club, "GET /moderation/mutes", nil).
		Want(200, J{"mutes": []J{{"username": "cy", "roleIds": []string{}}, {"username": "ben", "roleIds": []string{role}}}})
}
