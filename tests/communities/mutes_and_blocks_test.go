package communities

import (
	"maps"
	"strings"
	"testing"
	"time"

	"switchboard/rtc/protocol"
	"switchboard/tests/harness"
	"switchboard/tests/rig"
)

// A reach says whether a type of message gets to another member of a server when its
// sender is muted there, is denied everything in every channel, or is blocked by that member.
type reach struct{ muted, denied, blocked bool }

var (
	reachesNobody = reach{}
	inChannel     = reach{blocked: true} // a block is between two people, and a channel is everybody's
	direct        = reach{muted: true, denied: true}
	inRoom        = reach{true, true, true} // a room belongs to no server
)

// reaches classifies every type of message. A type that is not here fails the test below.
var reaches = map[string]reach{
	"chat_message": inChannel, "typing": inChannel, "voice_state": inChannel, "plugin_event": inChannel,
	"identify": inChannel, // by its profile
	"offer":    direct, "answer": direct, "ice_candidate": direct,
	"direct-message": direct, "direct-message-status": direct, "direct-message-mutation": direct, "direct-call": direct,
	"server_icon_peer_request": {denied: true}, "server_icon_peer_data": {denied: true},
	"join_room": inRoom, "room_message": inRoom,

	"account_sync": reachesNobody, "voice_client_takeover": reachesNobody, "keepalive": reachesNobody, "ack": reachesNobody,
	"join_server": reachesNobody, "view_server": reachesNobody, "leave_server": reachesNobody, "status_update": reachesNobody,
	"leave_room": reachesNobody, "watch_lists": reachesNobody, "server_icon_available": reachesNobody, "server_icon_sync_request": reachesNobody,
	"watch_account": reachesNobody,
}

const bensWords = "WRITTEN-BY-BEN"

// writeEveryWay returns a message of a type in each form that could carry its sender's words.
func writeEveryWay(kind string, club *harness.Community, from, to *harness.User) (forms []J) {
	form := func(fields J) {
		m := J{"type": kind, "text": bensWords, "data": bensWords, "room": "meeting", "status": "away", "targetUserId": to.ID, "serverId": club.ID}
		maps.Copy(m, fields)
		forms = append(forms, m)
	}
	switch kind {
	case "identify":
		form(J{"token": from.Token, "displayName": bensWords})
		form(J{"token": from.Token, "description": bensWords})
	case "voice_state":
		form(J{"voiceState": J{"isConnected": false}})
		form(J{"voiceState": J{"isConnected": true, "roomId": club.Voice}})
	case "plugin_event":
		for _, scope := range harness.Words("server channel user") {
			form(J{"pluginId": "dice", "eventName": scope})
		}
	default:
		if form(nil); reaches[kind] != inChannel && kind != "join_server" {
			delete(forms[0], "serverId")
		}
	}
	return forms
}

func TestMutedDeniedAndBlockedReachNobodyWhomTheyShouldNot(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		restrain func(club *harness.Community, ben *harness.User)
		reaches  func(reach) bool
	}{
		"nothing": {func(*harness.Community, *harness.User) {}, func(r reach) bool { return r != reachesNobody }},
		"muted":   {func(club *harness.Community, ben *harness.User) { club.Moderate("mute", ben) }, func(r reach) bool { return r.muted }},
		"denied": {func(club *harness.Community, ben *harness.User) {
			for _, channel := range []string{club.Text, club.Voice} {
				club.Override(channel, J{"userId": ben.ID, "deny": harness.Words("viewChannel sendMessages joinVoice")})
			}
		}, func(r reach) bool { return r.denied }},
		"blocked": {
			func(club *harness.Community, ben *harness.User) {
				club.Owner.Call("PUT /api/users/me/blocks/"+ben.ID, nil).Want(200)
			},
			func(r reach) bool { return r.blocked },
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			sb := harness.Start(t, "RATE_LIMIT_SCALE=10")
			ada := sb.SignUp("ada")
			club := ada.CreateServer("Chess club")
			ben := club.Admit("ben")
			for _, scope := range harness.Words("server channel user") {
				defineEvent(club, scope, J{"scope": scope})
			}
			adaWS := ada.Connect(club.ID)
			adaWS.Send(harness.JoinRoom("meeting"))
			adaWS.Send(harness.JoinRoom("markers"))
			adaWS.Drain()
			c.restrain(club, ben)

			for _, m := range protocol.Messages().FromClient {
				r, classified := reaches[m.Name]
				if !classified {
					t.Errorf("say in reaches whom %s may reach", m.Name)
				}
				for _, form := range writeEveryWay(m.Name, club, ben, ada) {
					ws := ben.Connect(club.ID)
					if m.Name == "room_message" {
						ws.Send(harness.JoinRoom("meeting"))
					}
					stoppedByBlock := name == "blocked" && form["eventName"] == "user" // that event is for one person
					if got := carries(ws, adaWS, form); got != (c.reaches(r) && !stoppedByBlock) {
						t.Errorf("%v reached the other: %v", form, got)
					}
					// What names the server is said there, so a mute stops it, whatever its type.
					if form["serverId"] = club.ID; name == "muted" && r == direct && carries(ben.Connect(), adaWS, form) {
						t.Errorf("%v reached the other", form)
					}
				}
			}
		})
	}
}

// carries sends a message and closes its socket, and reports whether the sender's words reached a socket in the room "markers".
func carries(from, to *rig.Socket, message J) (reached bool) {
	from.Send(message)
	from.Send(harness.JoinRoom("markers"))
	from.Await("room_peers", J{"room": "markers"})
	from.Close()
	for {
		got, _ := to.Next()
		if got.Matches(J{"type": "room_peer_left", "room": "markers", "connectionId": from.ID}) {
			return reached
		}
		reached = reached || strings.Contains(got.Raw, bensWords) && got.Str("room") != "markers" && got.Str("type") != "user_left"
	}
}

func TestMuteTakesAMemberOutOfVoiceAndRunsOut(t *testing.T) {
	t.Parallel()
	club, ben, adaWS, benWS := harness.Gathering(t)
	benWS.Send(harness.InVoice(club, true))
	adaWS.Want("voice_state")
	until := ben.SB.Now().Add(time.Hour).UnixMilli()
	club.Owner.At(club, "POST /moderation/mute", J{"targetUserId": ben.ID, "expiresAt": until}).Want(200)
	benWS.Want("voice_state", J{"oderId": ben.ID, "voiceState": J{"isConnected": false}})
	benWS.Want("member_updated", J{"oderId": ben.ID, "mutedUntil": until})
	adaWS.Send(club.Chat(club.Text, "you can still read"))
	benWS.Await("chat_message")

	ben.At(club, "POST /leave", nil).Want(200)
	benWS.Send(club.Subscribe())
	benWS.Await("server_users")
	benWS.Send(club.Chat(club.Text, "too soon"))
	benWS.WantError("FORBIDDEN")
	ben.SB.Advance(time.Hour)
	benWS.Send(club.Chat(club.Text, "at last"))
	adaWS.Await("chat_message").Has(J{"text": "at last"})
}

func TestBlockEndsWhatIsUnderWayAndLooksLikeBeingOffline(t *testing.T) {
	s := harness.StartSleeper(t, "android")
	block := "/api/users/me/blocks/" + s.Ada.ID
	s.Queue(harness.DirectMessage(s.Ben, "held"))
	s.WantPush("message")
	s.Ben.Call("PUT "+block, nil).Want(200)
	for _, message := range []J{harness.DirectMessage(s.Ben, "again"), harness.DirectCall(s.Ben, "ring")} {
		s.Caller.Send(message)
		s.Caller.WantError("TARGET_OFFLINE")
	}
	s.WantNoMorePushes()
	benWS := s.Ben.Connect()
	benWS.WantNothing()

	for _, stage := range harness.Words("cancel end") {
		s.Ben.Call("DELETE "+block, nil).Want(200)
		s.Caller.Send(J{"type": "direct-call", "targetUserId": s.Ben.ID, "callId": stage, "endpointId": "hers"})
		benWS.Want("direct-call")
		if stage == "end" {
			benWS.Send(J{"type": "direct-call", "targetUserId": s.Ada.ID, "callId": stage, "action": "accept"})
			s.Caller.Want("direct-call")
		}
		s.Ben.Call("PUT "+block, nil).Want(200)
		benWS.Want("direct-call", J{"callId": stage, "action": stage, "fromUserId": s.Ada.ID, "endpointId": "hers"})
		s.Caller.Want("direct-call", J{"callId": stage, "action": stage, "fromUserId": s.Ben.ID})
	}
}

func TestBlockedUserStillSignalsInASharedVoiceChannelOrRoom(t *testing.T) {
	t.Parallel()
	club, ben, adaWS, benWS := harness.Gathering(t)
	club.Owner.Call("PUT /api/users/me/blocks/"+ben.ID, nil).Want(200)
	for _, place := range [][2]J{{harness.InVoice(club, true), harness.InVoice(club, false)}, {harness.JoinRoom("r"), {"type": "leave_room", "room": "r"}}} {
		adaWS.Send(place[0])
		adaWS.Drain()
		benWS.Send(harness.OfferTo(club.Owner, 1))
		benWS.Await("error", J{"errorCode": "TARGET_OFFLINE"})
		benWS.Send(place[0])
		benWS.Send(harness.OfferTo(club.Owner, 2))
		adaWS.Await("offer").Has(J{"requestId": 2})
		benWS.Send(harness.DirectMessage(club.Owner, "not this"))
		benWS.Await("error", J{"errorCode": "TARGET_OFFLINE"})
		benWS.Send(place[1])
	}
}

func TestUnderAMembersPolicyAStrangerCannotTellWhoIsOnline(t *testing.T) {
	t.Parallel()
	for setting, kinds := range map[string]string{"RELAY_POLICY": "offer server_icon_peer_data", "DIRECT_POLICY": "direct-message direct-call direct-message-status"} {
		sb, services := harness.StartWithPush(t, setting+"=members")
		ada, online, offline := sb.SignUp("ada"), sb.SignUp("online"), sb.SignUp("offline")
		offline.AddDevice(services, "android")
		club, adaWS, onlineWS := ada.CreateServer("Chess club"), ada.Connect(), online.Connect()
		for _, kind := range harness.Words(kinds) {
			for _, target := range []string{online.ID, offline.ID, "nobody"} {
				for _, more := range []J{{}, {"serverId": club.ID}, {"targetConnectionId": "guess"}} {
					more["type"], more["targetUserId"] = kind, target
					adaWS.Send(more)
					adaWS.WantError("NO_SHARED_SERVER")
				}
			}
		}
		offline.Connect().WantNothing()
		online.At(club, "POST /join", nil).Want(200)
		adaWS.Send(J{"type": harness.Words(kinds)[0], "targetUserId": online.ID})
		onlineWS.Want(harness.Words(kinds)[0])
	}
}
