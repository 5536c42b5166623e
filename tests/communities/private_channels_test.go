package communities

import (
	"slices"
	"testing"

	"switchboard/tests/harness"
)

// A staffClub has the public channel general and the private channel staff, which Cy may view and Ben may not.
type staffClub struct {
	*harness.Community
	t       *testing.T
	ben, cy *harness.User
}

func newStaffClub(t *testing.T) staffClub {
	t.Helper()
	club := harness.Start(t).SignUp("ada").CreateServer("Chess club", J{"channels": []J{{"id": "g", "name": "general"}, {"id": "s", "name": "staff"}}})
	c := staffClub{Community: club, t: t, ben: club.Admit("ben"), cy: club.Admit("cy")}
	club.Override("s", J{"roleId": "everyone", "deny": harness.Words("viewChannel")}, J{"userId": c.cy.ID, "allow": harness.Words("viewChannel")})
	return c
}

func (c staffClub) putChannels(channels ...J) {
	c.t.Helper()
	c.Owner.At(c.Community, "PUT", J{"channels": channels}).Want(200)
}

func (c staffClub) wantVisible(to *harness.User, names string) {
	c.t.Helper()
	var visible []string
	for _, name := range to.At(c.Community, "GET", nil).Want(200).Get("channels.#.name").Array() {
		visible = append(visible, name.Str)
	}
	if !slices.Equal(visible, harness.Words(names)) {
		c.t.Fatalf("%s sees %v, want %s", to.Name, visible, names)
	}
}

func TestPrivateChannelStaysPrivateWhenListedByName(t *testing.T) {
	t.Parallel()
	c := newStaffClub(t)
	c.putChannels(J{"name": " Staff"}, J{"name": "general"}, J{"name": "puzzles"})
	c.wantVisible(c.ben, "general puzzles")
	c.cy.At(c.Community, "GET", nil).Want(200, J{"channels": []J{{"id": "s"}, {"id": "g"}, {"name": "puzzles"}}})

	c.putChannels(J{"id": "new-g", "name": "general"}, J{"id": "new-s", "name": "staff"})
	c.wantVisible(c.ben, "general")
	c.putChannels(J{"name": "general"}, J{"name": "staff", "type": "voice"})
	c.wantVisible(c.ben, "general")
	c.wantVisible(c.cy, "general staff")
}

func TestPrivateChannelThatAStaleListDroppedComesBackPrivate(t *testing.T) {
	t.Parallel()
	c := newStaffClub(t)
	general := J{"id": "g", "name": "general"}
	for _, staff := range []J{{"id": "s", "name": "staff"}, {"name": "staff"}, {"id": "s", "name": "mods"}} {
		c.putChannels(general)
		c.putChannels(general, staff)
		c.wantVisible(c.ben, "general")
		c.wantVisible(c.cy, "general "+staff["name"].(string))
	}

	// What Cy was allowed ends when Cy leaves, also in a channel that is deleted at the time.
	c.putChannels(general)
	c.cy.At(c.Community, "POST /leave", nil).Want(200)
	c.cy.At(c.Community, "POST /join", nil).Want(200)
	c.putChannels(general, J{"id": "s", "name": "staff"})
	c.wantVisible(c.cy, "general")

	// A channel that was made public on purpose comes back public.
	c.Owner.At(c.Community, "PUT /channels/s/overrides", J{"overrides": []J{}}).Want(200)
	c.putChannels(general)
	c.putChannels(general, J{"id": "s", "name": "staff"})
	c.wantVisible(c.ben, "general staff")
}

func TestRenamingAPrivateChannelNeverOpensIt(t *testing.T) {
	t.Parallel()
	c := newStaffClub(t)
	harness.WantRefusalNaming(t, c.Owner.At(c.Community, "PUT", J{"channels": []J{{"name": "general"}, {"name": "mods"}}}), "staff", "id")

	c.putChannels(J{"id": "g", "name": "general"}, J{"id": "s", "name": "mods"})
	c.putChannels(J{"name": "general"}, J{"name": "staff"}) // a list from before the new name
	c.wantVisible(c.ben, "general")

	// An up-to-date list with ids means what it says.
	version := c.Owner.At(c.Community, "GET", nil).Get("version").Int()
	c.Owner.At(c.Community, "PUT", J{"ifVersion": version, "channels": []J{{"id": "g", "name": "general"}, {"name": "puzzles"}}}).Want(200)
	c.wantVisible(c.ben, "general puzzles")
}

func TestManagerCannotBringBackAChannelThatWasHiddenFromThem(t *testing.T) {
	t.Parallel()
	c := newStaffClub(t)
	manager := c.Appoint("dee", 1, "manageChannels")
	c.putChannels(J{"id": "g", "name": "general"})
	for _, staff := range []J{{"id": "s", "name": "mine"}, {"name": "staff"}} {
		manager.At(c.Community, "PUT", J{"channels": []J{{"id": "g", "name": "general"}, staff}}).WantError(403, "FORBIDDEN")
	}
}

func TestPrivateChannelIsNotTakenForAnotherWithItsName(t *testing.T) {
	t.Parallel()
	for name, other := range map[string]struct{ name, kind string }{
		"of another type":       {"staff", "voice"},
		"of the same type":      {"staff", "text"},
		"that has been renamed": {"news", "text"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c := newStaffClub(t)
			// The other channel comes first, and is restricted too, but everyone may view it.
			staff := J{"id": "s", "name": "staff"}
			c.putChannels(J{"id": "o", "name": "staff", "type": other.kind}, staff)
			c.Override("o", J{"roleId": "everyone", "deny": harness.Words("sendMessages")})
			c.putChannels(J{"id": "o", "name": other.name}, staff)
			c.wantVisible(c.ben, other.name)

			c.putChannels(J{"id": "new-o", "name": other.name, "type": other.kind}, J{"id": "new-s", "name": "staff"})
			c.wantVisible(c.ben, other.name)
			c.cy.At(c.Community, "GET", nil).Want(200, J{"channels": []J{{"id": "new-o"}, {"id": "new-s"}}})
		})
	}
}
