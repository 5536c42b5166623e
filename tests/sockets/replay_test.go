package sockets

import (
	"slices"
	"strings"
	"testing"

	"switchboard/tests/harness"
	"switchboard/tests/rig"
)

// watchEveryInstance subscribes the owner on each instance. The result waits until all of them have been sent a message.
func watchEveryInstance(club *harness.Community) (await func(kind string, patterns ...J)) {
	var sockets []*rig.Socket
	for range club.Owner.SB.Instances {
		sockets = append(sockets, club.Owner.Connect(club.ID))
	}
	return func(kind string, patterns ...J) {
		for _, ws := range sockets {
			ws.Await(kind, patterns...)
		}
	}
}

// replayOf resumes a socket, and returns what it is sent again.
func replayOf(r *harness.Resumer) []rig.Doc {
	r.Resume()
	return r.Drain()
}

func TestReplayHasOthersRequestsOnlyForThoseWhoStillDecideThem(t *testing.T) {
	t.Parallel()
	for name, test := range map[string]struct {
		change   func(*harness.Community, *harness.User)
		replayed int
	}{
		"banned":          {func(club *harness.Community, mod *harness.User) { club.Moderate("ban", mod) }, 0},
		"lost the role":   {func(club *harness.Community, mod *harness.User) { club.SetRoles(mod) }, 0},
		"still a decider": {func(*harness.Community, *harness.User) {}, 1},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			sb := harness.Start(t)
			club := sb.SignUp("ada").CreateServer("Chess club", J{"isPrivate": true})
			mod := club.Appoint("mod", 1, "manageRequests").ConnectResumable(club.ID)
			applicant := sb.SignUp("ben").ConnectResumable()
			await := watchEveryInstance(club)
			mod.Drop()
			applicant.Drop()

			id := applicant.User.At(club, "POST /requests", J{"message": "a private note"}).Want(201).Str("id")
			club.Owner.Call("PUT /api/requests/"+id, J{"status": "rejected"}).Want(200)
			await("request_update")
			test.change(club, mod.User)

			replay := replayOf(mod)
			harness.WantAmong(t, replay, J{"type": "join_request"}, test.replayed)
			harness.WantAmong(t, replay, J{"type": "request_update"}, test.replayed)

			// The applicant is no member, and still learns what became of their own request.
			applicant.Resume()
			applicant.WantCounted("request_update", J{"request": J{"id": id, "status": "rejected"}})
		})
	}
}

func TestReplayDoesNotNameAChannelThatIsNowHidden(t *testing.T) {
	t.Parallel()
	for name, hide := range map[string]func(club *harness.Community, ben *harness.User){
		"by an override": func(club *harness.Community, _ *harness.User) {
			club.Override(club.Voice, J{"roleId": "everyone", "deny": harness.Words("viewChannel")})
		},
		"by losing a role": func(club *harness.Community, ben *harness.User) { club.SetRoles(ben) },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			sb := harness.Start(t)
			club := sb.SignUp("ada").CreateServer("Chess club")
			member, role := club.Admit("ben"), club.AddRole(1)
			club.SetRoles(member, role)
			club.Override(club.Voice,
				J{"roleId": "everyone", "deny": harness.Words("viewChannel")},
				J{"roleId": role, "allow": harness.Words("viewChannel")})
			speaker := club.Owner.Connect(club.ID)
			speaker.Send(club.EnterVoice())
			speaker.Drain()
			await := watchEveryInstance(club)

			// Ben's client does not count these two messages, so the server keeps them.
			ben := member.ConnectResumable()
			ben.Send(club.Subscribe())
			wantNaming(t, ben.Await("server_users"), club.Voice)
			club.Owner.At(club, "PUT", J{"name": "Go club"}).Want(200)
			wantNaming(t, ben.Await("server_updated", J{"server": J{"name": "Go club"}}), club.Voice)
			ben.Drop()

			hide(club, member)
			club.Owner.At(club, "PUT", J{"name": "Bridge club"}).Want(200)
			await("server_updated", J{"server": J{"name": "Bridge club"}})

			replay := replayOf(ben)
			for _, got := range replay {
				if kind := got.Str("type"); (kind == "server_updated" || kind == "server_users") && strings.Contains(got.Raw, club.Voice) {
					t.Errorf("a replayed %s names the hidden channel", kind)
				}
			}
			current := func(got rig.Doc) bool {
				return got.Matches(J{"server": J{"name": "Bridge club", "channels": []J{{"id": club.Text}}}})
			}
			if !slices.ContainsFunc(replay, current) {
				t.Errorf("the replay lacks the server as it is now: %v", replay)
			}
		})
	}
}

func wantNaming(t *testing.T, got rig.Doc, channelID string) {
	t.Helper()
	if !strings.Contains(got.Raw, channelID) {
		t.Fatalf("%s does not name the channel", got.Raw)
	}
}
