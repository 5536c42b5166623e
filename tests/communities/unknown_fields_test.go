package communities

import (
	"maps"
	"testing"

	"switchboard/tests/harness"
)

func TestRoutesThatSetAccessRefuseAnUnknownFieldAndNameTheNearest(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	admin := sb.SetUp()
	club := admin.CreateServer("Chess club")
	ben := club.Admit("ben")
	key := admin.Call("POST /api/admin/api-keys", J{"name": "backend", "permissions": harness.Words("ISSUE_SESSIONS SEND_APP_MESSAGES")}).Want(201)
	backend := &harness.User{SB: sb, Token: key.Str("token")}
	overrides := club.Route("PUT /channels/" + club.Text + "/overrides")

	for _, slip := range []struct {
		by             *harness.User
		route          string
		body           any
		wrong, nearest string
	}{
		{backend, "POST /api/backend/sessions", J{"userId": "u1", "room": "a"}, "room", "rooms"},
		{backend, "POST /api/backend/sessions", J{"userId": "u1", "ttl": 60000}, "ttl", "ttlMs"},
		{backend, "POST /api/backend/sessions", `{"userId":"u1","rooms":["a"],"Rooms":null}`, "rooms", "twice"},
		{backend, "POST /api/backend/messages", J{"serverId": club.ID, "channel_id": club.Text, "data": 1}, "channel_id", "channelId"},
		{backend, "POST /api/backend/messages", J{"serverId": club.ID, "user_id": ben.ID, "data": 1}, "user_id", "userId"},
		{backend, "POST /api/backend/messages", J{"serverId": club.ID, "channelId": "", "data": 1}, "channelId", "empty"},
		{admin, overrides, J{"overrides": []J{{"roleId": "everyone", "denied": harness.Words("viewChannel")}}}, "overrides[0].denied", "deny"},
		{admin, overrides, J{"overrides": []J{}, "if_version": 1}, "if_version", "ifVersion"},
		{admin, club.Route("POST /invites"), J{"max_uses": 1}, "max_uses", "maxUses"},
		{admin, club.Route("POST /invites?maxUses=1"), nil, "maxUses", "body"},
		{admin, club.Route("POST /roles"), J{"name": "Mod", "permission": harness.Words("kickMembers")}, "permission", "permissions"},
		{admin, club.Route("PUT /roles/everyone"), J{"perms": harness.Words("")}, "perms", "permissions"},
		{admin, club.Route("PUT /members/" + ben.ID + "/roles"), J{"roleIds": harness.Words(""), "until": 5}, "until", "roleIds"},
		{admin, club.Route("PUT /members/" + ben.ID), J{"roleIds": harness.Words("")}, "roleIds", "no fields"},
		{admin, club.Route("POST /moderation/mute"), J{"targetUserId": ben.ID, "expires_at": 5}, "expires_at", "expiresAt"},
		{admin, club.Route("PUT /plugins/dice/events/roll"), J{"direction": "serverRelay", "scope": "user", "shema": J{}}, "shema", "schema"},
		{admin, "PATCH /api/profiles/" + ben.ID, J{"isLocked": true}, "isLocked", "locked"},
		{admin, "POST /api/permission-groups", J{"name": "Staff", "profiles": harness.Words("")}, "profiles", "profileIds"},
		{admin, "POST /api/admin/api-keys", J{"name": "other", "expiresAt": 5}, "expiresAt", "permissions"},
		{admin, "PATCH /api/admin/settings", J{"registation": "closed"}, "registation", "registration"},
		{ben, "POST /api/users/logout", J{"allSessions": true}, "allSessions", "all"},
		{ben, "POST /api/auth/logout?all=true", nil, "all", "body"},
	} {
		harness.WantRefusalNaming(t, slip.by.Call(slip.route, slip.body), slip.wrong, slip.nearest)
	}
}

func TestActorIDsAndTheFieldsOfAnAnswerAreIgnored(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	admin := sb.SetUp()
	club := admin.CreateServer("Chess club")
	ben := club.Admit("ben")

	actors := J{"ownerId": ben.ID, "actorUserId": ben.ID, "currentUserId": ben.ID, "requester_id": ben.ID, "userId": ben.ID, "MAXUSES": 1}
	admin.At(club, "POST /invites", actors).Want(201, J{"createdBy": admin.ID, "maxUses": 1})

	admin.At(club, "POST /moderation/mute", J{"targetUserId": ben.ID, "moderatedBy": ben.ID, "reviewerId": ben.ID}).Want(200)
	key := admin.Call("POST /api/admin/api-keys", J{"name": "backend", "permissions": harness.Words("SEND_APP_MESSAGES")}).Want(201)
	backend := &harness.User{SB: sb, Token: key.Str("token")}
	backend.Call("POST /api/backend/messages", J{"serverId": club.ID, "senderId": ben.ID, "data": 1}).Want(200)

	for _, path := range []string{"/api/profiles/" + ben.ID, "/api/admin/settings"} {
		admin.Call("PATCH "+path, admin.Call("GET "+path, nil).Want(200).Raw).Want(200)
	}
	admin.At(club, "PUT", admin.At(club, "GET", nil).Raw).Want(200)
	role := admin.At(club, "POST /roles", J{"name": "Mod"}).Want(201)
	admin.At(club, "PUT /roles/"+role.Str("id"), role.Raw).Want(200)

	// Values that belong to the app may hold anything, and so may the body of a route that restricts nothing.
	admin.Call("PATCH /api/profiles/"+ben.ID, J{"profileSettings": J{"isLocked": true}}).Want(200, J{"locked": false})
	ben.Call("PATCH /api/users/me", J{"displayName": "Ben", "theme": "dark"}).Want(200)
	sb.Call("POST /api/users/login", J{"username": "ben", "password": harness.Password, "remember": true}).Want(200)
}

func TestServerAndItsChannelsRefuseOnlyNearMisses(t *testing.T) {
	t.Parallel()
	ada := harness.Start(t).SignUp("ada")
	club := ada.CreateServer("Chess club", J{
		"topic": "chess", "icon": "♞", "game": "chess", "roles": []J{{"private": true}}, "ownerName": "Ada", "_id": 7, "userCount": 3,
		"channels": []J{{"name": "general", "topic": "openings", "time": 5, "unread": 2}},
	})
	for wrong, nearest := range map[string]string{
		"private": "isPrivate", "is_private": "isPrivate", "isPirvate": "isPrivate", "isPublic": "isPrivate",
		"pasword": "password", "max_users": "maxUsers", "slowMode": "slowModeInterval",
	} {
		harness.WantRefusalNaming(t, ada.Call("POST /api/servers", J{"name": "Secret", wrong: true}), wrong, nearest)
		harness.WantRefusalNaming(t, ada.At(club, "PUT", J{wrong: true}), wrong, nearest)
	}
	harness.WantRefusalNaming(t, ada.At(club, "PUT", J{"if_version": 1}), "ifVersion")
	for _, wrong := range harness.Words("isPrivate private is_private overrides") {
		body := J{"name": "Secret", "channels": []J{{"name": "staff", wrong: true}}}
		harness.WantRefusalNaming(t, ada.Call("POST /api/servers", body), wrong, "viewChannel")
	}
	ada.Call("GET /api/users/me/servers", nil).Want(200, J{"servers": []J{{"id": club.ID}}})
}

func TestMessageWithAMisspeltOrEmptyAudienceReachesNobody(t *testing.T) {
	t.Parallel()
	ada := harness.Start(t).SignUp("ada")
	club := ada.CreateServer("Chess club")
	ben := club.Admit("ben")
	ada.At(club, "PUT /plugins/dice/events/roll", J{"direction": "serverRelay", "scope": "server"}).Want(200)
	benWS, adaWS := ben.Connect(club.ID), ada.Connect(club.ID)
	benWS.Await("user_joined")

	send := func(message, more J) {
		message = maps.Clone(message)
		maps.Copy(message, more)
		adaWS.Send(message)
	}
	for _, message := range []J{
		{"type": "chat_message", "serverId": club.ID},
		{"type": "typing", "serverId": club.ID},
		{"type": "plugin_event", "serverId": club.ID, "pluginId": "dice", "eventName": "roll"},
	} {
		for _, slip := range []J{
			{"channel_id": "staff"}, {"channelId": ""}, {"channelId": 5}, {"channel": "staff"}, {"chanelId": "staff"}, {"channelName": "staff"},
		} {
			send(message, slip)
			adaWS.Await("error", J{"errorCode": "INVALID_MESSAGE"})
		}
	}

	// A client's own fields pass, and so does any field beside a channelId.
	adaWS.Send(J{"type": "chat_message", "serverId": club.ID, "content": "first", "changed": true})
	adaWS.Send(J{"type": "chat_message", "serverId": club.ID, "channelId": club.Text, "channelName": "general"})
	benWS.Want("chat_message", J{"content": "first", "channelId": club.Text})
	benWS.Want("chat_message", J{"channelName": "general"})
}
