package communities

import (
	"cmp"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"switchboard/tests/harness"
)

// directoryAccess has a row for each route of the directory. want is the status for
// someone anonymous, an outsider, a member, a moderator and the owner of a
// public server, and then for an outsider at a private one.
//
// The moderator holds every permission but manageServer and managePlugins.
// "{target}" is a plain member.
var directoryAccess = []struct {
	route, want, body string
}{
	{route: "GET /api/servers", want: "200 200 200 200 200 200"},
	{route: "GET /api/servers/search", want: "200 200 200 200 200 200"},
	{route: "GET /api/servers/featured", want: "200 200 200 200 200 200"},
	{route: "GET /api/servers/trending", want: "200 200 200 200 200 200"},
	{route: "GET /api/users/me/servers", want: "401 200 200 200 200 200"},
	{route: "GET /api/users/me/requests", want: "401 200 200 200 200 200"},
	{route: "GET /api/users/me/request-counts", want: "401 200 200 200 200 200"},
	{route: "GET /api/admin/servers", want: "401 403 403 403 403 403"}, // needs MANAGE_SERVERS
	{route: "GET /api/invites/{id}", want: "200 200 200 200 200 200"},
	{route: "POST /api/servers", want: "401 201 201 201 201 201", body: `{"name":"x"}`},
	{route: "PUT /api/requests/{id}", want: "401 404 403 200 200 404", body: `{"status":"approved"}`},
	{route: "GET /api/servers/{id}", want: "200 200 200 200 200 404"},
	{route: "PUT /api/servers/{id}", want: "401 403 403 403 200 404", body: `{"name":"x"}`},
	{route: "PUT /api/servers/{id}", want: "401 403 403 200 200 404", body: `{"channels":[{"name":"x"}]}`},
	{route: "DELETE /api/servers/{id}", want: "401 403 403 403 200 404"},
	{route: "POST /api/servers/{id}/join", want: "401 200 200 200 200 403"},
	{route: "POST /api/servers/{id}/leave", want: "401 403 200 200 409 404"},
	{route: "POST /api/servers/{id}/heartbeat", want: "401 403 200 200 200 404"},
	{route: "POST /api/servers/{id}/transfer", want: "401 403 403 403 200 404", body: `{"targetUserId":"{target}"}`},
	{route: "GET /api/servers/{id}/members", want: "401 403 200 200 200 404"},
	{route: "GET /api/servers/{id}/members/{userId}", want: "401 403 200 200 200 404"},
	{route: "PUT /api/servers/{id}/members/{userId}", want: "401 403 403 403 403 403"}, // needs MANAGE_SERVERS
	{route: "GET /api/servers/{id}/permissions", want: "401 403 200 200 200 404"},
	{route: "POST /api/servers/{id}/invites", want: "401 403 403 201 201 404"},
	{route: "GET /api/servers/{id}/invites", want: "401 403 403 200 200 404"},
	{route: "DELETE /api/servers/{id}/invites/{inviteId}", want: "401 403 403 200 200 404"},
	{route: "POST /api/servers/{id}/requests", want: "401 201 409 409 409 201"},
	{route: "GET /api/servers/{id}/requests", want: "401 403 403 200 200 404"},
	{route: "POST /api/servers/{id}/moderation/kick", want: "401 403 403 200 200 404", body: `{"targetUserId":"{target}"}`},
	{route: "POST /api/servers/{id}/moderation/ban", want: "401 403 403 200 200 404", body: `{"targetUserId":"{target}"}`},
	{route: "POST /api/servers/{id}/moderation/unban", want: "401 403 403 200 200 404", body: `{"targetUserId":"{target}"}`},
	{route: "POST /api/servers/{id}/moderation/mute", want: "401 403 403 200 200 404", body: `{"targetUserId":"{target}"}`},
	{route: "POST /api/servers/{id}/moderation/unmute", want: "401 403 403 200 200 404", body: `{"targetUserId":"{target}"}`},
	{route: "GET /api/servers/{id}/moderation/mutes", want: "401 403 403 200 200 404"},
	{route: "GET /api/servers/{id}/moderation/bans", want: "401 403 403 200 200 404"},
	{route: "GET /api/servers/{id}/moderation/log", want: "401 403 403 200 200 404"},
	{route: "GET /api/servers/{id}/roles", want: "401 403 200 200 200 404"},
	{route: "POST /api/servers/{id}/roles", want: "401 403 403 201 201 404", body: `{"name":"x"}`},
	{route: "PUT /api/servers/{id}/roles/{roleId}", want: "401 403 403 200 200 404", body: `{"name":"x"}`},
	{route: "DELETE /api/servers/{id}/roles/{roleId}", want: "401 403 403 200 200 404"},
	{route: "PUT /api/servers/{id}/members/{userId}/roles", want: "401 403 403 200 200 404", body: `{"roleIds":[]}`},
	{route: "PATCH /api/servers/{id}/members/{userId}/roles", want: "401 403 403 200 200 404", body: `{"removeRoleIds":[]}`},
	{route: "GET /api/servers/{id}/channels/{channelId}/overrides", want: "401 403 403 200 200 404"},
	{route: "PUT /api/servers/{id}/channels/{channelId}/overrides", want: "401 403 403 200 200 404", body: `{"overrides":[]}`},
	{route: "GET /api/servers/{id}/plugins", want: "200 200 200 200 200 404"},
	{route: "PUT /api/servers/{id}/plugins/{pluginId}/requirement", want: "401 403 403 403 200 404", body: `{"status":"blocked"}`},
	{route: "DELETE /api/servers/{id}/plugins/{pluginId}/requirement", want: "401 403 403 403 200 404"},
	{route: "PUT /api/servers/{id}/plugins/{pluginId}/events/{eventName}", want: "401 403 403 403 200 404", body: `{"direction":"p2pHint","scope":"user"}`},
	{route: "DELETE /api/servers/{id}/plugins/{pluginId}/events/{eventName}", want: "401 403 403 403 200 404"},
}

func TestEveryDirectoryRouteHasARow(t *testing.T) {
	t.Parallel()
	harness.OnlyOnce(t)
	rows := map[string]bool{}
	for _, row := range directoryAccess {
		rows[row.route] = true
	}
	inDirectory := regexp.MustCompile(`/(servers|invites|requests)\b`)
	for path, item := range harness.Published().Paths.Map() {
		for method := range item.Operations() {
			if route := method + " " + path; inDirectory.MatchString(path) && !rows[route] {
				t.Errorf("directoryAccess has no row for %s", route)
			}
		}
	}
}

func TestEachDirectoryRouteAdmitsOnlyWhomItShould(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t, "RATE_LIMIT_SCALE=100")
	stage := &accessStage{
		owner: sb.SignUp("owner"), moderator: sb.SignUp("moderator"), member: sb.SignUp("member"),
		target: sb.SignUp("target"), asker: sb.SignUp("asker"),
	}
	outsider := sb.SignUp("outsider")
	callers := []*harness.User{nil, outsider, stage.member, stage.moderator, stage.owner, outsider}

	for _, row := range directoryAccess {
		for i, want := range strings.Fields(row.want) {
			call, who := sb.Call, "anonymous"
			if callers[i] != nil {
				call, who = callers[i].Call, callers[i].Name
			}
			club := stage.server(i == len(callers)-1)
			r := call(stage.fill(club, row.route), strings.ReplaceAll(cmp.Or(row.body, "{}"), "{target}", stage.target.ID))
			if strconv.Itoa(r.Status) != want {
				t.Errorf("%s as %s (column %d): got %d %s, want %s", row.route, who, i+1, r.Status, r.Body, want)
			}
			if r.Status < 300 && spoilsStage.MatchString(row.route+" "+row.body) {
				clear(stage.servers)
			}
		}
	}
}

// spoilsStage matches the requests after which the cast is no longer as the table expects.
var spoilsStage = regexp.MustCompile(`^DELETE /api/servers/{id} |/(join|leave|transfer|kick|ban) |PUT /api/requests|"channels"`)

// An accessStage keeps a public and a private server with the same cast.
type accessStage struct {
	owner, moderator, member, target, asker *harness.User
	servers                                 map[bool]*harness.Community // by isPrivate
}

func (s *accessStage) server(private bool) *harness.Community {
	if club := s.servers[private]; club != nil {
		return club
	}
	club := s.owner.CreateServer("Chess club")
	for _, u := range []*harness.User{s.moderator, s.member, s.target} {
		u.At(club, "POST /join", nil).Want(200)
	}
	club.SetRoles(s.moderator, club.AddRole(5, harness.Words("manageRoles manageChannels manageRequests createInvites kickMembers banMembers")...))
	s.owner.At(club, "PUT", J{"isPrivate": private}).Want(200)
	if s.servers == nil {
		s.servers = map[bool]*harness.Community{}
	}
	s.servers[private] = club
	return club
}

// fill makes the things that a route's path names, and puts their ids in.
func (s *accessStage) fill(club *harness.Community, route string) string {
	for placeholder, id := range map[string]func() string{
		"servers/{id}":         func() string { return club.ID },
		"invites/{id}":         func() string { return club.Invite(nil) },
		"invites/{inviteId}":   func() string { return club.Invite(nil) },
		"requests/{id}":        func() string { return s.asker.At(club, "POST /requests", nil).Want(201).Str("id") },
		"roles/{roleId}":       func() string { return club.AddRole(1) },
		"members/{userId}":     func() string { return s.target.ID },
		"channels/{channelId}": func() string { return club.Text },
		"plugins/{pluginId}":   func() string { requirePlugin(club, "dice", "optional"); return "dice" },
		"events/{eventName}":   func() string { defineEvent(club, "roll", J{"scope": "server"}); return "roll" },
	} {
		if kind, _, _ := strings.Cut(placeholder, "/"); strings.Contains(route, placeholder) {
			route = strings.Replace(route, placeholder, kind+"/"+id(), 1)
		}
	}
	return route
}
