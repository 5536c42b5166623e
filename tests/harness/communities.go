package harness

import (
	"maps"
	"strings"
	"testing"

	"switchboard/tests/rig"
)

// A Community is a server under test, with its first two channels.
type Community struct {
	Owner           *User
	ID, Text, Voice string
}

// CreateServer makes a server, with any further fields.
func (u *User) CreateServer(name string, fields ...J) *Community {
	u.SB.T.Helper()
	body := J{"name": name}
	for _, more := range fields {
		maps.Copy(body, more)
	}
	r := u.Call("POST /api/servers", body).Want(201)
	return &Community{Owner: u, ID: r.Str("id"), Text: r.Str("channels.0.id"), Voice: r.Str("channels.1.id")}
}

// Route turns "POST /join" into that route of the server, and "PUT" into the server's own.
func (c *Community) Route(short string) string {
	method, path, _ := strings.Cut(short, " ")
	return method + " /api/servers/" + c.ID + path
}

// At calls one of a server's routes.
func (u *User) At(c *Community, short string, body any) rig.Reply {
	u.SB.T.Helper()
	return u.Call(c.Route(short), body)
}

// Admit signs a user up and lets them in by invite.
func (c *Community) Admit(name string) *User {
	c.Owner.SB.T.Helper()
	u := c.Owner.SB.SignUp(name)
	u.At(c, "POST /join", J{"inviteId": c.Invite(nil)}).Want(200)
	return u
}

func (c *Community) Invite(limits J) string {
	c.Owner.SB.T.Helper()
	return c.Owner.At(c, "POST /invites", OrEmpty(limits)).Want(201).Str("id")
}

func (c *Community) AddRole(position int, permissions ...string) string {
	c.Owner.SB.T.Helper()
	return c.Owner.At(c, "POST /roles", J{"name": "a role", "position": position, "permissions": permissions}).Want(201).Str("id")
}

func (c *Community) SetRoles(u *User, roleIDs ...string) {
	c.Owner.SB.T.Helper()
	c.Owner.At(c, "PUT /members/"+u.ID+"/roles", J{"roleIds": append([]string{}, roleIDs...)}).Want(200)
}

// Appoint admits a user with a role of their own.
func (c *Community) Appoint(name string, position int, permissions ...string) *User {
	c.Owner.SB.T.Helper()
	u := c.Admit(name)
	c.SetRoles(u, c.AddRole(position, permissions...))
	return u
}

func (c *Community) Override(channelID string, overrides ...J) {
	c.Owner.SB.T.Helper()
	c.Owner.At(c, "PUT /channels/"+channelID+"/overrides", J{"overrides": append([]J{}, overrides...)}).Want(200)
}

// Moderate has the owner kick, ban or unban a user.
func (c *Community) Moderate(action string, u *User) {
	c.Owner.SB.T.Helper()
	c.Owner.At(c, "POST /moderation/"+action, J{"targetUserId": u.ID}).Want(200)
}

// WantMembers checks the list of members, and that the count agrees with it.
func (c *Community) WantMembers(users ...*User) {
	c.Owner.SB.T.Helper()
	members := make([]J, len(users))
	for i, u := range users {
		members[i] = J{"userId": u.ID}
	}
	c.Owner.At(c, "GET /members", nil).Want(200, J{"members": members})
	c.Owner.At(c, "GET", nil).Want(200, J{"memberCount": len(users)})
}

// Gathering returns a server whose owner ada and member ben are both subscribed.
func Gathering(t *testing.T, settings ...string) (club *Community, ben *User, adaWS, benWS *rig.Socket) {
	t.Helper()
	sb := Start(t, settings...)
	ada, ben := sb.SignUp("ada"), sb.SignUp("ben")
	club = ada.CreateServer("Chess club")
	adaWS, benWS = ada.Connect(club.ID), ben.Connect(club.ID)
	adaWS.Want("user_joined", J{"serverId": club.ID, "oderId": ben.ID, "displayName": "ben", "status": "online"})
	return club, ben, adaWS, benWS
}
