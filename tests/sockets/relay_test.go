package sockets

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/coder/websocket"

	"switchboard/tests/harness"
	"switchboard/tests/rig"
)

func TestRelayKeepsEveryFieldAndNamesTheSender(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	ada, ben := sb.SignUp("ada"), sb.SignUp("ben")
	adaWS, benWS := ada.Connect(), ben.Connect()
	for _, kind := range []string{
		"offer", "answer", "ice_candidate", "direct-message", "direct-message-status", "direct-message-mutation", "direct-call",
	} {
		adaWS.Send(fmt.Sprintf(`{ "oderId":1, "type":%q, "fromUserId":"ben", "targetUserId":%q, "n":12345678901234567890.10,
			"deep":{"fromUserId":"kept","é":["<&>\u00e9",null]}, "fromConnectionId":null } `, kind, ben.ID))
		got := benWS.Want(kind, J{
			"fromUserId": ada.ID, "fromConnectionId": adaWS.ID, "oderId": ada.ID, "targetUserId": ben.ID,
			"deep": J{"fromUserId": "kept", "é": []any{"<&>é", nil}},
		})
		if got.Get("n").Raw != "12345678901234567890.10" || strings.Count(got.Raw, "fromUserId") != 2 {
			t.Errorf("got %s", got.Raw)
		}
	}
	adaWS.WantNothing()
}

func TestLargeOffersArriveWholeAndCandidatesInOrder(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	ada, ben := sb.SignUp("ada"), sb.SignUp("ben")
	adaWS, benWS := ada.Connect(), ben.Connect()
	offer := func(size int) J {
		empty := len(fmt.Sprintf(`{"type":"offer","targetUserId":%q,"sdp":""}`, ben.ID))
		return J{"type": "offer", "targetUserId": ben.ID, "sdp": strings.Repeat("v", size-empty)}
	}
	for _, size := range []int{33 << 10, 500 << 10, 1 << 20} {
		adaWS.Send(offer(size))
		for n := range 50 {
			adaWS.Send(J{"type": "ice_candidate", "targetUserId": ben.ID, "n": n})
		}
		benWS.Want("offer", offer(size))
		for n := range 50 {
			benWS.Want("ice_candidate", J{"n": n})
		}
	}
	_ = adaWS.TrySend(offer(1<<20 + 1))
	adaWS.WantClose(1009)
	benWS.WantNothing()

	stranger := sb.Dial()
	stranger.Send(offer(16<<10 + 1))
	stranger.WantClose(1009)
}

func TestBadMessagesAreRefusedAndTheSocketStays(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	ada, ben := sb.SignUp("ada"), sb.SignUp("ben")
	adaWS, benWS := ada.Connect(), ben.Connect()
	toBen := func(more string) string { return fmt.Sprintf(`{"type":"offer","targetUserId":%q,%s}`, ben.ID, more) }
	for _, bad := range []string{
		`{`, `null`, `[]`, ``, `{}`, `"offer"`, `{"type":7}`, `{"type":"offer"}`, `{"type":"offer","targetUserId":7}`,
		toBen("\"sdp\":\"\xff\""), toBen(`"x":` + strings.Repeat("[", 64) + strings.Repeat("]", 64)), toBen(`"x":1} {"y":2`),
		toBen(`"requestId":{}`), toBen(`"serverId":[]`),

		// A receiver could read each of these differently from the server.
		toBen(`"type":"direct-call"`), toBen(`"Type":"direct-call"`), toBen(`"\u0074ype":"direct-call"`),
		toBen(`"targetUserId":"x"`), toBen(`"TARGETUSERID":"x"`), toBen(`"fromUserId":"a","fromUserId":"b"`),
		toBen(`"FromUserID":"x"`), toBen(`"from\u0055serId":"x"`), toBen(`"fromUſerId":"x"`), toBen(`"oderıd":"x"`),
		toBen(`"fromconnectionid":"x"`), toBen(`"ServerId":"x"`),
	} {
		adaWS.Send(bad)
		if got, _ := adaWS.Next(); !got.Matches(J{"type": "error", "errorCode": "INVALID_MESSAGE"}) {
			t.Errorf("%s got %s", bad, got.Raw)
		}
	}
	for _, binary := range []string{"\x00\xff", toBen(`"x":1`)} { // game engines send their JSON so
		if err := adaWS.Conn.Write(t.Context(), websocket.MessageBinary, []byte(binary)); err != nil {
			t.Fatal(err)
		}
	}
	adaWS.WantError("INVALID_MESSAGE")
	benWS.Want("offer", J{"x": 1})
	adaWS.Send(J{"type": "user_joined", "targetUserId": ben.ID, "requestId": "r"})
	adaWS.WantError("UNKNOWN_TYPE").Has(J{"requestId": "r"})

	adaWS.Send(toBen(`"Payload":1,"payload":2,"x":` + strings.Repeat("[", 63) + strings.Repeat("]", 63)))
	benWS.Want("offer", J{"Payload": 1, "payload": 2})
}

func TestSignalsGoToTheNamedThenTheVoiceThenTheNewestSocket(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	ada, ben := sb.SignUp("ada"), sb.SignUp("ben")
	club := ada.CreateServer("Chess club")
	older, newer, benWS := ada.Connect(club.ID), ada.Connect(), ben.Connect()
	older.Want("account_sync_peer_online")

	benWS.Send(J{"type": "offer", "targetUserId": ada.ID, "n": 1})
	newer.Want("offer", J{"n": 1})

	older.Send(J{"type": "offer", "targetUserId": ben.ID})
	from := benWS.Want("offer").Str("fromConnectionId")
	benWS.Send(J{"type": "answer", "targetUserId": ada.ID, "targetConnectionId": from})
	older.Want("answer")

	older.Send(J{"type": "voice_state", "serverId": club.ID, "voiceState": J{"isConnected": true, "roomId": club.Voice}})
	older.WantNothing()
	benWS.Send(J{"type": "offer", "targetUserId": ada.ID, "n": 2})
	older.Want("offer", J{"n": 2})

	benWS.Send(J{"type": "direct-message", "targetUserId": ada.ID})
	older.Want("direct-message")
	newer.Want("direct-message")

	benWS.Send(J{"type": "offer", "targetUserId": ada.ID, "targetConnectionId": benWS.ID, "requestId": "r"})
	benWS.WantError("TARGET_OFFLINE").Has(J{"targetUserId": ada.ID, "requestId": "r"})
}

func TestSenderHearsWhenTheTargetIsOffline(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	ada, ben := sb.SignUp("ada"), sb.SignUp("ben")
	adaWS, benWS := ada.Connect(), ben.Connect()
	adaWS.Send(J{"type": "offer", "targetUserId": ben.ID})
	benWS.Want("offer")
	benWS.Close()
	for _, target := range []string{ben.ID, "nobody", ada.ID, strings.Repeat("x", 5000), "a.b *>\x00"} {
		for _, kind := range []string{"offer", "direct-message", "direct-call"} {
			adaWS.Send(J{"type": kind, "targetUserId": target})
			if got, _ := adaWS.Next(); !got.Matches(J{"errorCode": "TARGET_OFFLINE"}) {
				t.Errorf("%s to %.20q got %s", kind, target, got.Raw)
			}
		}
	}
	ben.Connect().WantNothing() // what was refused is not held
}

func TestRelayThatNamesAServerNeedsBothToBeMembers(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	ada, ben := sb.SignUp("ada"), sb.SignUp("ben")
	club := ada.CreateServer("Chess club")
	adaWS, benWS := ada.Connect(), ben.Connect()
	adaWS.Send(J{"type": "offer", "targetUserId": ben.ID, "serverId": club.ID})
	adaWS.WantError("NOT_MEMBER")
	benWS.Send(J{"type": "offer", "targetUserId": ada.ID, "serverId": club.ID})
	benWS.WantError("NOT_MEMBER")

	ben.At(club, "POST /join", nil).Want(200)
	adaWS.Send(J{"type": "offer", "targetUserId": ben.ID, "serverId": club.ID, "channelId": "nowhere"})
	adaWS.WantError("INVALID_MESSAGE")
	adaWS.Send(J{"type": "offer", "targetUserId": ben.ID, "serverId": strings.ToUpper(club.ID), "channelId": club.Voice})
	benWS.Want("offer", J{"serverId": club.ID})
}

func TestMembersPolicyAndIconsNeedASharedServer(t *testing.T) {
	t.Parallel()
	for policy, guarded := range map[string][]string{
		"open":    {"server_icon_peer_request", "server_icon_peer_data"},
		"members": {"offer", "answer", "ice_candidate", "server_icon_peer_request"},
	} {
		sb := harness.Start(t, "RELAY_POLICY="+policy)
		ada, ben := sb.SignUp("ada"), sb.SignUp("ben")
		club := ada.CreateServer("Chess club")
		adaWS, benWS := ada.Connect(), ben.Connect()
		for _, kind := range guarded {
			adaWS.Send(J{"type": kind, "targetUserId": ben.ID})
			adaWS.WantError("NO_SHARED_SERVER")
		}
		adaWS.Send(J{"type": "direct-message", "targetUserId": ben.ID})
		benWS.Want("direct-message")

		ben.At(club, "POST /join", nil).Want(200)
		for _, kind := range guarded {
			adaWS.Send(J{"type": kind, "targetUserId": ben.ID})
			benWS.Want(kind)
		}
	}
}

func TestAccountSyncStaysAmongOwnDevices(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	ada := sb.SignUp("ada")
	laptop, benWS := ada.Connect(), sb.SignUp("ben").Connect()
	sb.Dial() // puts the phone on another instance than the laptop, where there is one
	phone := ada.Again().ConnectAs(J{"clientInstanceId": "phone"})
	laptop.Want("account_sync_peer_online", J{"clientInstanceId": "phone"})
	for _, kind := range []string{"account_sync", "voice_client_takeover"} {
		laptop.Send(J{"type": kind, "payload": J{"friends": 3}})
		phone.Want(kind, J{"fromUserId": ada.ID, "fromConnectionId": laptop.ID, "payload": J{"friends": 3}})
	}
	for _, ws := range []*rig.Socket{laptop, phone, benWS} {
		ws.WantNothing()
	}
}

func TestFloodIsRateLimitedAndTheSocketStays(t *testing.T) {
	t.Parallel()
	for name, message := range map[string]J{
		"by count": {"type": "keepalive"},
		"by bytes": {"type": "keepalive", "padding": strings.Repeat("x", 600<<10)},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			sb := harness.Start(t, "RATE_LIMIT_SCALE=0.01") // bursts of 20 messages and 1 MiB
			sb.Clock.Stop()
			ws := sb.SignUp("ada").Connect()
			sent := 0
			for refused := false; !refused; sent++ {
				ws.Send(message)
				got, _ := ws.Next()
				refused = got.Str("errorCode") == "RATE_LIMITED"
				if sent > 200 {
					t.Fatal("never refused")
				}
			}
			if least := map[string]int{"by count": 20, "by bytes": 2}[name]; sent < least {
				t.Errorf("message %d was refused", sent)
			}
			sb.Advance(time.Minute)
			ws.Send(message)
			ws.Want("keepalive_ack")
		})
	}
}
