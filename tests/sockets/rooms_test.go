package sockets

import (
	"strings"
	"testing"

	"switchboard/rtc/protocol"
	"switchboard/tests/harness"
	"switchboard/tests/rig"
)

func TestRoomHoldsSocketsWhoHearOfEachOther(t *testing.T) {
	t.Parallel()
	const name = " Friday *.> stand-up ☕"
	sb := harness.Start(t, "ROOMS_MAX_PEERS=3")
	ada, ben := sb.Guest("Ada"), sb.SignUp("ben")
	adaWS, elsewhere, benWS := ada.Meet(name), sb.Guest("Cy").Meet(strings.ToLower(name)), ben.Connect()
	benWS.Send(J{"type": "join_room", "room": name, "data": J{"hand": true}, "requestId": 1})
	benWS.Want("room_peers", J{"requestId": 1, "peers": []J{{"oderId": ada.ID, "connectionId": adaWS.ID, "displayName": "Ada", "data": nil}}})
	adaWS.Want("room_peer_joined", J{"room": name, "peer": J{"oderId": ben.ID, "connectionId": benWS.ID, "data": J{"hand": true}}})
	secondTab := ben.Meet(name)
	adaWS.Want("room_peer_joined", J{"peer": J{"connectionId": secondTab.ID}})
	elsewhere.Send(harness.JoinRoom(name))
	elsewhere.WantError("ROOM_FULL")
	elsewhere.Send(J{"type": "room_message", "room": name})
	elsewhere.WantError("FORBIDDEN")

	adaWS.Send(harness.JoinRoom(name)) // again, which tells nobody else
	adaWS.Want("room_peers")
	adaWS.Send(J{"type": "room_message", "room": name, "text": "hello", "fromUserId": "x"})
	adaWS.Send(J{"type": "offer", "targetUserId": ben.ID, "targetConnectionId": benWS.ID})
	secondTab.Want("room_message", J{"text": "hello", "fromUserId": ada.ID, "fromConnectionId": adaWS.ID})
	benWS.Await("room_message")
	benWS.Want("offer")
	benWS.Send(J{"type": "leave_room", "room": name})
	adaWS.Want("room_peer_left", J{"room": name, "oderId": ben.ID, "connectionId": benWS.ID})
	ben.LogOut()
	adaWS.Want("room_peer_left", J{"connectionId": secondTab.ID})

	for _, bad := range []J{harness.JoinRoom(""), harness.JoinRoom(strings.Repeat("é", 129)), {"type": "join_room", "room": 7}, {"type": "join_room", "room": "r", "data": strings.Repeat("x", 5000)}} {
		adaWS.Send(bad)
		adaWS.WantError("INVALID_MESSAGE")
	}
	adaWS.Close()
	elsewhere.Close()
	rig.Eventually(t, "no room is left", func() bool { return sb.Metric("switchboard_hub_rooms") == 0 })
}

func TestOfTwoWhoJoinARoomAtOnceEachLearnsOfTheOtherOnce(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	sockets := []*rig.Socket{sb.Guest("Ada").Connect(), sb.Guest("Ben").Connect()}
	for _, name := range strings.Split("abcdefghijklmnopqrstuvwxyz", "") {
		for _, ws := range sockets {
			ws.Send(harness.JoinRoom(name))
		}
		for i, ws := range sockets {
			if other := (J{"connectionId": sockets[1-i].ID}); !ws.Want("room_peers").Matches(J{"peers": []J{other}}) {
				ws.Want("room_peer_joined", J{"peer": other})
			}
		}
	}
}

func TestSessionEntersOnlyTheRoomsThatItIsGranted(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t, "RELAY_POLICY=members")
	root := sb.SetUp()
	key, rootWS := root.MakeKey("ISSUE_SESSIONS"), root.Connect()
	rootWS.Send(harness.JoinRoom("team-1"))
	rootWS.WantError("FORBIDDEN")

	ada, ben := key.Issue(J{"userId": "ada", "rooms": harness.Words("team-* lobby")}), key.Issue(J{"userId": "ben", "rooms": harness.Words("team-1")})
	adaWS, benWS := ada.ConnectResumable(), ben.Connect()
	for name, kind := range map[string]string{"team-1": "room_peers", "lobby": "room_peers", "lobby2": "error", "team": "error"} {
		adaWS.Send(harness.JoinRoom(name))
		adaWS.WantCounted(kind)
	}
	benWS.Send(harness.OfferTo(ada, 1))
	benWS.WantError("NO_SHARED_SERVER")
	benWS.Send(harness.JoinRoom("team-1"))
	benWS.Want("room_peers")
	benWS.Send(harness.OfferTo(ada, 2))
	adaWS.AwaitCounted("offer")

	adaWS.Drop()
	benWS.Send(J{"type": "room_message", "room": "team-1"})
	benWS.WantNothing()
	adaWS.Identify(key.Issue(J{"userId": "ada", "rooms": harness.Words("lobby")}), adaWS.Claim()).Has(J{"resumed": true})
	adaWS.WantCounted("room_peer_left", J{"room": "team-1", "connectionId": adaWS.SocketID})
	benWS.Want("room_peer_left", J{"oderId": ada.ID})
	adaWS.Send(J{"type": "room_message", "room": "lobby"})
	adaWS.WantNothingCounted()
}

func TestGuestIsRefusedEveryMessageButThoseOfRooms(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	ada := sb.SignUp("ada")
	club, guest := ada.CreateServer("Chess club"), sb.Guest("Guest")
	adaWS, guestWS := ada.Connect(club.ID), guest.Connect()
	own := map[string]bool{"identify": true, "keepalive": true, "ack": true, "join_room": true, "leave_room": true, "room_message": true}
	signals := map[string]bool{"offer": true, "answer": true, "ice_candidate": true}
	try := func(inRoom bool) {
		for _, m := range protocol.Messages().FromClient {
			if own[m.Name] {
				continue
			}
			guestWS.Send(J{"type": m.Name, "targetUserId": ada.ID, "status": "away"})
			if inRoom && signals[m.Name] {
				adaWS.Await(m.Name)
			} else {
				guestWS.WantError("FORBIDDEN")
			}
		}
	}
	try(false)
	adaWS.Send(harness.OfferTo(guest, 1))
	adaWS.WantError("TARGET_OFFLINE")
	adaWS.Send(harness.JoinRoom("meeting"))
	adaWS.Want("room_peers")
	guestWS.Send(harness.JoinRoom("meeting"))
	guestWS.Want("room_peers")
	try(true)
	adaWS.Send(harness.DirectMessage(guest, "a guest could not answer this"))
	adaWS.WantError("TARGET_OFFLINE")
}
