package sockets

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"testing"

	"switchboard/tests/harness"
	"switchboard/tests/rig"
)

// A seen is how one user shows in a roster.
type seen struct{ status, voiceChannel string }

// A rosterClient builds its roster from what it is told, as an app would.
type rosterClient struct {
	*rig.Socket
	user            *harness.User
	joined, summary bool
	roster          map[string]seen
}

// A rosterWorld is one server, and the truth about it. Only staff may see its second voice channel.
type rosterWorld struct {
	t       *testing.T
	club    *harness.Community
	role    string
	clients []*rosterClient
	staff   map[*harness.User]bool
	status  map[*harness.User]string
	voice   map[*harness.User]*rosterClient
	channel map[*harness.User]string
}

const backRoom = "back-room"

func TestRosterThatEachClientBuildsIsTheTruthAndNoMore(t *testing.T) {
	t.Parallel()
	for seed := range uint64(3) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			t.Parallel()
			sb, random := harness.Start(t, "RATE_LIMIT_SCALE=100"), rand.New(rand.NewPCG(seed, 1))
			club := sb.SignUp("owner").CreateServer("A server", J{"channels": []J{
				{"name": "Hall"}, {"name": "Lounge", "type": "voice"}, {"id": backRoom, "name": "Back room", "type": "voice"},
			}})
			w := &rosterWorld{t: t, club: club, staff: map[*harness.User]bool{}, status: map[*harness.User]string{}, voice: map[*harness.User]*rosterClient{}, channel: map[*harness.User]string{}}
			w.newStaffRole()
			for i := range 5 {
				u := club.Admit(fmt.Sprint("user", i))
				w.status[u] = "online"
				for range 1 + i%2 {
					w.clients = append(w.clients, &rosterClient{Socket: u.Connect(), user: u})
				}
			}
			for range 120 {
				w.check(w.step(random))
			}
		})
	}
}

func (w *rosterWorld) newStaffRole() {
	w.role = w.club.AddRole(1)
	w.club.Override(backRoom, J{"roleId": "everyone", "deny": harness.Words("viewChannel")}, J{"roleId": w.role, "allow": harness.Words("viewChannel")})
}

// step does one thing at random, and returns the client that may have sent something.
func (w *rosterWorld) step(random *rand.Rand) *rosterClient {
	c := pick(random, w.clients)
	u := c.user
	switch roll := random.IntN(100); {
	case roll < 30 || !c.joined && roll < 70:
		c.joined, c.summary = true, random.IntN(4) == 0
		c.Send(map[bool]J{false: w.club.Subscribe(), true: w.club.Summary()}[c.summary])
	case roll < 38:
		c.Send(J{"type": "leave_server", "serverId": w.club.ID})
		w.unsubscribe(c)
	case roll < 48:
		w.status[u] = pick(random, harness.Words("online away busy offline"))
		c.Send(J{"type": "status_update", "status": w.status[u]})
	case roll < 70:
		channel := pick(random, []string{w.club.Voice, backRoom})
		c.Send(J{"type": "voice_state", "serverId": w.club.ID, "voiceState": J{"isConnected": true, "roomId": channel}})
		if w.maySee(u, channel) {
			w.voice[u], w.channel[u] = c, channel
		}
	case roll < 90:
		w.staff[u] = !w.staff[u]
		if w.staff[u] {
			w.club.SetRoles(u, w.role)
		} else {
			w.club.SetRoles(u)
		}
	case roll < 93:
		w.club.Owner.At(w.club, "DELETE /roles/"+w.role, nil).Want(200)
		clear(w.staff)
		w.newStaffRole()
	default:
		w.club.Moderate("ban", u)
		w.club.Moderate("unban", u)
		u.At(w.club, "POST /join", nil).Want(200)
		w.staff[u] = false
		for _, own := range w.clients {
			if own.user == u {
				own.Drain() // what was on its way at the ban
				w.unsubscribe(own)
			}
		}
	}
	maps.DeleteFunc(w.voice, func(u *harness.User, _ *rosterClient) bool { return !w.maySee(u, w.channel[u]) })
	return c
}

func (w *rosterWorld) unsubscribe(c *rosterClient) {
	c.joined, c.roster = false, nil
	if w.voice[c.user] == c {
		delete(w.voice, c.user)
	}
}

func (w *rosterWorld) maySee(u *harness.User, channel string) bool {
	return channel != backRoom || w.staff[u]
}

func (w *rosterWorld) truthFor(c *rosterClient) map[string]seen {
	truth := map[string]seen{}
	for _, other := range w.clients {
		u, entry := other.user, seen{}
		if w.voice[u] != nil && w.maySee(c.user, w.channel[u]) {
			entry.voiceChannel = w.channel[u]
		}
		if !c.summary {
			entry.status = w.status[u]
		}
		if c.joined && other.joined && u != c.user && entry != (seen{}) {
			truth[u.ID] = entry
		}
	}
	return truth
}

// check waits for news from other instances, so it fails by giving up. What must never be said fails at once.
func (w *rosterWorld) check(sender *rosterClient) {
	for _, c := range append([]*rosterClient{sender}, w.clients...) {
		rig.Eventually(w.t, c.user.Name+"'s roster is the truth", func() bool {
			for _, got := range c.Drain() {
				w.tell(c, got)
			}
			return maps.Equal(c.roster, w.truthFor(c))
		})
	}
}

func (w *rosterWorld) tell(c *rosterClient, got rig.Doc) {
	kind, id := got.Str("type"), got.Str("oderId")
	entry, known := c.roster[id]
	crowd := kind == "user_joined" || kind == "user_left" || kind == "status_update"
	switch {
	case (crowd || kind == "voice_state" || kind == "server_users") && !c.joined && id != c.user.ID,
		kind == "user_joined" && known, kind == "user_left" && !known && !c.summary,
		got.Get(`voiceState.isConnected`).Bool() && !w.maySee(c.user, got.Str("voiceState.roomId")),
		got.Get(`users.#(voiceState.roomId=="`+backRoom+`")`).Exists() && !w.staff[c.user],
		crowd && c.summary:
		w.t.Fatalf("%s was told %s", c.user.Name, got.Raw)
	case kind == "server_users":
		c.roster = map[string]seen{}
		for _, listed := range got.Get("users").Array() {
			c.show(listed.Get("oderId").String(), seen{listed.Get("status").String(), listed.Get("voiceState.roomId").String()})
		}
	case id == c.user.ID:
	case kind == "user_joined", kind == "status_update":
		c.show(id, seen{got.Str("status"), entry.voiceChannel})
	case kind == "user_left":
		delete(c.roster, id)
	case kind == "voice_state" && got.Get("voiceState.isConnected").Bool():
		c.show(id, seen{entry.status, got.Str("voiceState.roomId")})
	case kind == "voice_state":
		c.show(id, seen{status: entry.status})
	}
}

// show lists a user. A summary has only those in voice, and no status that it could keep current.
func (c *rosterClient) show(id string, entry seen) {
	if c.summary {
		entry.status = ""
	}
	c.roster[id] = entry
	if entry == (seen{}) {
		delete(c.roster, id)
	}
}
