package tests

import (
	"maps"
	"strings"
	"testing"

	"switchboard/tests/rig"
)

// wantRefusalNaming checks for a 400 whose message has all of the phrases.
func wantRefusalNaming(t *testing.T, r rig.Reply, phrases ...string) {
	t.Helper()
	for _, phrase := range phrases {
		if r.Status != 400 || !strings.Contains(r.Str("error"), phrase) {
			t.Errorf("%s %s got %d %.200s; want a 400 that names %s", r.Request.Method, r.Request.URL.Path, r.Status, r.Body, phrase)
			return
		}
	}
}

func TestRoutesThatSetAccessRefuseAnUnknownFieldAndNameTheNearest(t *testing.T) {
	t.Parallel()
	sb := start(t)
	admin := sb.setUp()
	club := admin.createServer("Chess club")
	ben := club.admit("ben")
	key := admin.call("POST /api/admin/api-keys", J{"name": "backend", "permissions": words("ISSUE_SESSIONS SEND_APP_MESSAGES")}).Want(201)
	backend := &user{sb: sb, token: key.Str("token")}
	overrides := club.route("PUT /channels/" + club.text + "/overrides")

	for _, slip := range []struct {
		by             *user
		route          string
		body           any
		wrong, nearest string
	}{
		{backend, "POST /api/backend/sessions", J{"userId": "u1", "room": "a"}, "room", "rooms"},
		{backend, "POST /api/backend/sessions", J{"userId": "u1", "ttl": 60000}, "ttl", "ttlMs"},
		{backend, "POST /api/backend/sessions", `{"userId":"u1","rooms":["a"],"Rooms":null}`, "rooms", "twice"},
		{backend, "POST /api/backend/messages", J{"serverId": club.id, "channel_id": club.text, "data": 1}, "channel_id", "channelId"},
		{backend, "POST /api/backend/messages", J{"serverId": club.id, "user_id": ben.id, "data": 1}, "user_id", "userId"},
		{backend, "POST /api/backend/messages", J{"serverId": club.id, "channelId": "", "data": 1}, "channelId", "empty"},
		{admin, overrides, J{"overrides": []J{{"roleId": "everyone", "denied": words("viewChannel")}}}, "overrides[0].denied", "deny"},
		{admin, overrides, J{"overrides": []J{}, "if_version": 1}, "if_version", "ifVersion"},
		{admin, club.route("POST /invites"), J{"max_uses": 1}, "max_uses", "maxUses"},
		{admin, club.route("POST /invites?maxUses=1"), nil, "maxUses", "body"},
		{admin, club.route("POST /roles"), J{"name": "Mod", "permission": words("kickMembers")}, "permission", "permissions"},
		{admin, club.route("PUT /roles/everyone"), J{"perms": words("")}, "perms", "permissions"},
		{admin, club.route("PUT /members/" + ben.id + "/roles"), J{"roleIds": words(""), "until": 5}, "until", "roleIds"},
		{admin, club.route("PUT /members/" + ben.id), J{"roleIds": words("")}, "roleIds", "no fields"},
		{admin, club.route("POST /moderation/mute"), J{"targetUserId": ben.id, "expires_at": 5}, "expires_at", "expiresAt"},
		{admin, club.route("PUT /plugins/dice/events/roll"), J{"direction": "serverRelay", "scope": "user", "shema": J{}}, "shema", "schema"},
		{admin, "PATCH /api/profiles/" + ben.id, J{"isLocked": true}, "isLocked", "locked"},
		{admin, "POST /api/permission-groups", J{"name": "Staff", "profiles": words("")}, "profiles", "profileIds"},
		{admin, "POST /api/admin/api-keys", J{"name": "other", "expiresAt": 5}, "expiresAt", "permissions"},
		{admin, "PATCH /api/admin/settings", J{"registation": "closed"}, "registation", "registration"},
		{ben, "POST /api/users/logout", J{"allSessions": true}, "allSessions", "all"},
		{ben, "POST /api/auth/logout?all=true", nil, "all", "body"},
	} {
		wantRefusalNaming(t, slip.by.call(slip.route, slip.body), slip.wrong, slip.nearest)
	}
}

func TestActorIDsAndTheFieldsOfAnAnswerAreIgnored(t *testing.T) {
	t.Parallel()
	sb := start(t)
	admin := sb.setUp()
	club := admin.createServer("Chess club")
	ben := club.admit("ben")

	actors := J{"ownerId": ben.id, "actorUserId": ben.id, "currentUserId": ben.id, "requester_id": ben.id, "userId": ben.id, "MAXUSES": 1}
	admin.at(club, "POST /invites", actors).Want(201, J{"createdBy": admin.id, "maxUses": 1})

	admin.at(club, "POST /moderation/mute", J{"targetUserId": ben.id, "moderatedBy": ben.id, "reviewerId": ben.id}).Want(200)
	key := admin.call("POST /api/admin/api-keys", J{"name": "backend", "permissions": words("SEND_APP_MESSAGES")}).Want(201)
	backend := &user{sb: sb, token: key.Str("token")}
	backend.call("POST /api/backend/messages", J{"serverId": club.id, "senderId": ben.id, "data": 1}).Want(200)

	for _, path := range []string{"/api/profiles/" + ben.id, "/api/admin/settings"} {
		admin.call("PATCH "+path, admin.call("GET "+path, nil).Want(200).Raw).Want(200)
	}
	admin.at(club, "PUT", admin.at(club, "GET", nil).Raw).Want(200)
	role := admin.at(club, "POST /roles", J{"name": "Mod"}).Want(201)
	admin.at(club, "PUT /roles/"+role.Str("id"), role.Raw).Want(200)

	// Values that belong to the app may hold anything, and so may the body of a route that restricts nothing.
	admin.call("PATCH /api/profiles/"+ben.id, J{"profileSettings": J{"isLocked": true}}).Want(200, J{"locked": false})
	ben.call("PATCH /api/users/me", J{"displayName": "Ben", "theme": "dark"}).Want(200)
	sb.call("POST /api/users/login", J{"username": "ben", "password": password, "remember": true}).Want(200)
}

func TestServerAndItsChannelsRefuseOnlyNearMisses(t *testing.T) {
	t.Parallel()
	ada := start(t).signUp("ada")
	club := ada.createServer("Chess club", J{
		"topic": "chess", "icon": "♞", "game": "chess", "roles": []J{{"private": true}}, "ownerName": "Ada", "_id": 7, "userCount": 3,
		"channels": []J{{"name": "general", "topic": "openings", "time": 5, "unread": 2}},
	})
	for wrong, nearest := range map[string]string{
		"private": "isPrivate", "is_private": "isPrivate", "isPirvate": "isPrivate", "isPublic": "isPrivate",
		"pasword": "password", "max_users": "maxUsers", "slowMode": "slowModeInterval",
	} {
		wantRefusalNaming(t, ada.call("POST /api/servers", J{"name": "Secret", wrong: true}), wrong, nearest)
		wantRefusalNaming(t, ada.at(club, "PUT", J{wrong: true}), wrong, nearest)
	}
	wantRefusalNaming(t, ada.at(club, "PUT", J{"if_version": 1}), "ifVersion")
	for _, wrong := range words("isPrivate private is_private overrides") {
		body := J{"name": "Secret", "channels": []J{{"name": "staff", wrong: true}}}
		wantRefusalNaming(t, ada.call("POST /api/servers", body), wrong, "viewChannel")
	}
	ada.call("GET /api/users/me/servers", nil).Want(200, J{"servers": []J{{"id": club.id}}})
}

func TestMessageWithAMisspeltOrEmptyAudienceReachesNobody(t *testing.T) {
	t.Parallel()
	ada := start(t).signUp("ada")
	club := ada.createServer("Chess club")
	ben := club.admit("ben")
	ada.at(club, "PUT /plugins/dice/events/roll", J{"direction": "serverRelay", "scope": "server"}).Want(200)
	benWS, adaWS := ben.connect(club.id), ada.connect(club.id)
	benWS.Await("user_joined")

	send := func(message, more J) {
		message = maps.Clone(message)
		maps.Copy(message, more)
		adaWS.Send(message)
	}
	for _, message := range []J{
		{"type": "chat_message", "serverId": club.id},
		{"type": "typing", "serverId": club.id},
		{"type": "plugin_event", "serverId": club.id, "pluginId": "dice", "eventName": "roll"},
	} {
		for _, slip := range []J{
			{"channel_id": "staff"}, {"channelId": ""}, {"channelId": 5}, {"channel": "staff"}, {"chanelId": "staff"}, {"channelName": "staff"},
		} {
			send(message, slip)
			adaWS.Await("error", J{"errorCode": "INVALID_MESSAGE"})
		}
	}

	// A client's own fields pass, and so does any field beside a channelId.
	adaWS.Send(J{"type": "chat_message", "serverId": club.id, "content": "first", "changed": true})
	adaWS.Send(J{"type": "chat_message", "serverId": club.id, "channelId": club.text, "channelName": "general"})
	benWS.Want("chat_message", J{"content": "first", "channelId": club.text})
	benWS.Want("chat_message", J{"channelName": "general"})
}
