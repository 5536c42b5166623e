package sockets

import (
	"fmt"
	"testing"
	"time"

	"switchboard/tests/harness"
	"switchboard/tests/rig"
)

const fullRoom = "meeting"

// onEachInstance runs a test once for each instance, on an installation of its own.
func onEachInstance(t *testing.T, settings []string, test func(t *testing.T, sb *harness.Switchboard, instance int)) {
	instances := 1
	if harness.Form == harness.FormCluster {
		instances = 2
	}
	for instance := range instances {
		t.Run(fmt.Sprint("instance ", instance), func(t *testing.T) {
			t.Parallel()
			test(t, harness.Start(t, settings...), instance)
		})
	}
}

var roomsForTwo = []string{"ROOMS_MAX_PEERS=2"}

// meetResumable opens a resumable socket on the first instance, and enters the room.
func meetResumable(u *harness.User) *harness.Resumer {
	u.SB.T.Helper()
	u.SB.UseInstance(0)
	r := u.ConnectResumable()
	r.Send(harness.JoinRoom(fullRoom))
	r.WantCounted("room_peers")
	return r
}

// wantSeatTakenOver has next join the full room, where it must replace the socket oldID beside the bystander.
func wantSeatTakenOver(next, bystander *rig.Socket, oldID string) {
	next.Send(harness.JoinRoom(fullRoom))
	reply, _ := next.Next()
	reply.Has(J{"type": "room_peers", "peers": []J{{"connectionId": bystander.ID}}})
	bystander.Want("room_peer_left", J{"room": fullRoom, "connectionId": oldID})
	bystander.Want("room_peer_joined", J{"peer": J{"connectionId": next.ID}})
}

// wantPutOutOnResume checks that a socket which gave way learns so, and is no longer in the room.
func wantPutOutOnResume(old *harness.Resumer) {
	old.Resume()
	old.AwaitCounted("room_peer_left").Has(J{"room": fullRoom, "oderId": old.User.ID, "connectionId": old.SocketID})
	old.Send(J{"type": "room_message", "room": fullRoom})
	old.AwaitCounted("error").Has(J{"errorCode": "FORBIDDEN"})
}

func TestOwnParkedSocketGivesWayInAFullRoom(t *testing.T) {
	t.Parallel()
	for name, session := range map[string]func(*harness.User) *harness.User{
		"the same session": func(u *harness.User) *harness.User { return u },
		"another session":  (*harness.User).Again,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			onEachInstance(t, roomsForTwo, func(_ *testing.T, sb *harness.Switchboard, instance int) {
				ada := sb.SignUp("ada")
				old := meetResumable(ada)
				benWS := sb.SignUp("ben").Meet(fullRoom)
				old.Drop()

				sb.UseInstance(instance)
				wantSeatTakenOver(session(ada).Connect(), benWS, old.SocketID)
				wantPutOutOnResume(old)
				benWS.WantNothing()
			})
		})
	}
}

func TestOwnSocketOnASilentLinkGivesWayInAFullRoom(t *testing.T) {
	t.Parallel()
	for name, resumable := range map[string]bool{"resumable": true, "not resumable": false} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			onEachInstance(t, roomsForTwo, func(t *testing.T, sb *harness.Switchboard, instance int) {
				ada := sb.SignUp("ada")
				link := rig.NewLink(t, sb.Instances[0].URL())
				old := &harness.Resumer{Socket: rig.Dial(t, link.URL+"/ws"), User: ada}
				old.Send(J{"type": "identify", "token": ada.Token, "resumable": resumable})
				old.SocketID = old.ID
				old.ResumeID = old.Want("identified").Str("resumeId")
				old.Send(harness.JoinRoom(fullRoom))
				old.WantCounted("room_peers")
				benWS := sb.SignUp("ben").Meet(fullRoom)
				link.Freeze()

				sb.UseInstance(instance)
				next := ada.Connect()
				began := time.Now()
				wantSeatTakenOver(next, benWS, old.SocketID)
				if took := time.Since(began); took > 6*time.Second {
					t.Errorf("the join took %v, though the ping times out in about two seconds", took)
				}
				if resumable {
					wantPutOutOnResume(old)
				}
			})
		})
	}
}

func TestOwnLiveSocketKeepsItsSeatInAFullRoom(t *testing.T) {
	t.Parallel()
	onEachInstance(t, roomsForTwo, func(_ *testing.T, sb *harness.Switchboard, instance int) {
		ada := sb.SignUp("ada")
		first := meetResumable(ada)
		benWS := sb.SignUp("ben").Meet(fullRoom)

		sb.UseInstance(instance)
		second := ada.Connect()
		second.Send(harness.JoinRoom(fullRoom))
		second.WantError("ROOM_FULL")
		first.Send(J{"type": "room_message", "room": fullRoom})
		benWS.Want("room_message", J{"fromConnectionId": first.SocketID})
	})
}

func TestAnotherUsersParkedSocketKeepsItsSeatInAFullRoom(t *testing.T) {
	t.Parallel()
	onEachInstance(t, roomsForTwo, func(_ *testing.T, sb *harness.Switchboard, instance int) {
		ben := sb.SignUp("ben")
		ada := meetResumable(sb.SignUp("ada"))
		benWS := ben.Meet(fullRoom)
		ada.Drop()

		for _, newcomer := range []*harness.User{sb.SignUp("cy"), ben} {
			sb.UseInstance(instance)
			ws := newcomer.Connect()
			ws.Send(harness.JoinRoom(fullRoom))
			ws.WantError("ROOM_FULL")
		}
		benWS.Want("account_sync_peer_online")
		ada.Resume()
		ada.Send(J{"type": "room_message", "room": fullRoom})
		benWS.Want("room_message", J{"fromConnectionId": ada.SocketID})
	})
}

func TestYWebRTCTopicHoldsExactlyMaxPeersWhenAllSubscribeAtOnce(t *testing.T) {
	t.Parallel()
	const topics = 40
	for _, maxPeers := range []int{2, 3} {
		t.Run(fmt.Sprint(maxPeers, " peers"), func(t *testing.T) {
			t.Parallel()
			sb := harness.Start(t, fmt.Sprint("ROOMS_MAX_PEERS=", maxPeers))
			var providers []harness.YProvider
			for i := range 6 { // they alternate between the instances
				providers = append(providers, sb.YProvider(sb.SignUp(fmt.Sprint("user", i)).Token))
			}
			for topic := range topics {
				for _, p := range providers {
					p.Send(J{"type": "subscribe", "topics": []string{fmt.Sprint(topic)}})
				}
				for _, p := range providers {
					p.WantQuiet()
				}
			}

			// The protocol has no refusal, so the subscribers are counted by who hears whom.
			for _, p := range providers {
				for topic := range topics {
					p.Publish(fmt.Sprint(topic), "hello")
				}
			}
			heard := map[string]int{}
			want := maxPeers * (maxPeers - 1)
			allHeard := func() bool {
				for _, p := range providers {
					countPublished(p, heard)
				}
				for topic := range topics {
					if heard[fmt.Sprint(topic)] < want {
						return false
					}
				}
				return true
			}
			rig.Eventually(t, "every topic's subscribers have heard each other", allHeard)
			allHeard() // once more, for the messages of any surplus subscriber
			for topic, count := range heard {
				if count != want {
					t.Fatalf("%d messages were delivered in the topic %s, where %d subscribers would make %d", count, topic, maxPeers, want)
				}
			}
		})
	}
}

// countPublished adds what p has been sent so far to a count by topic.
func countPublished(p harness.YProvider, counts map[string]int) {
	p.Send(J{"type": "ping"})
	for got, _ := p.Next(); got.Str("type") == "publish"; got, _ = p.Next() {
		counts[got.Str("topic")]++
	}
}
