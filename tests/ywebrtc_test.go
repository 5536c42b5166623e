package tests

import (
	"context"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/coder/websocket"

	"switchboard/tests/rig"
)

// A yProvider is a socket that speaks y-webrtc's protocol.
type yProvider struct{ *rig.Socket }

// yProvider opens a socket on the next instance in turn, and subscribes.
func (sb *switchboard) yProvider(token string, topics ...string) yProvider {
	sb.t.Helper()
	p := yProvider{rig.DialForeign(sb.t, sb.next(&sb.sockets)+"/y-webrtc?token="+token)}
	p.Send(J{"type": "subscribe", "topics": append([]string{}, topics...)})
	p.wantQuiet()
	return p
}

func (p yProvider) wantQuiet() {
	p.Send(J{"type": "ping"})
	p.Want("pong")
}

func (p yProvider) publish(topic string, data any) {
	p.Send(J{"type": "publish", "topic": topic, "data": data})
}

func (p yProvider) wantPublished(topic string, data any) {
	p.Want("publish", J{"topic": topic, "data": data})
}

// wantRefusedUpgrade fails the test unless the server answers an upgrade with this status.
func (sb *switchboard) wantRefusedUpgrade(path string, status int) {
	sb.t.Helper()
	conn, response, err := websocket.Dial(sb.t.Context(), sb.url()+path, nil) //nolint:bodyclose // Dial closes it
	if err == nil {
		_ = conn.CloseNow()
	}
	if response == nil || response.StatusCode != status {
		sb.t.Fatalf("%s: got %v, want the status %d", path, err, status)
	}
}

func TestYWebRTCPublishesToATopicsOtherSubscribers(t *testing.T) {
	t.Parallel()
	sb := start(t, "SIGN_IN_GUEST=true")
	ada := sb.signUp("ada")
	first, second := sb.yProvider(ada.token, "notes", "plan"), sb.yProvider(sb.guest("Gus").token, "notes", "plan")
	outsider := sb.yProvider(ada.token, "Notes")

	outsider.publish("notes", "without subscribing")
	outsider.wantQuiet()
	for _, ignored := range []string{`not JSON`, `{}`, `{"type":"publish"}`, `{"type":"subscribe","topics":"notes"}`, `{"type":"unsubscribe"}`,
		`{"type":"publish","topic":"notes","topic":"plan"}`, `{"type":"publish","topic":"notes","type":"pong"}`} {
		first.Send(ignored)
	}
	first.publish("notes", J{"type": "announce", "from": "a"})
	second.wantPublished("notes", J{"type": "announce", "from": "a"})
	second.publish("notes", "ZW5jcnlwdGVk")
	first.wantPublished("notes", "ZW5jcnlwdGVk")

	second.Send(J{"type": "unsubscribe", "topics": []string{"notes"}})
	second.wantQuiet()
	first.publish("notes", 1)
	first.publish("plan", 2)
	second.wantPublished("plan", 2)
	outsider.wantQuiet()
}

// A client announces itself once, right behind its subscribe. If both missed the other's, they would never meet.
func TestYWebRTCOfTwoWhoComeAtOnceOneHearsTheOther(t *testing.T) {
	t.Parallel()
	sb := start(t)
	ada := sb.signUp("ada")
	pair := []yProvider{sb.yProvider(ada.token, "marker"), sb.yProvider(ada.token, "marker")}
	for round := range 30 {
		topic, heard := fmt.Sprint("doc", round), 0
		for _, p := range pair {
			p.Send(J{"type": "subscribe", "topics": []any{7, nil, "", topic}})
			p.publish(topic, "announce")
			p.publish("marker", round)
		}
		for _, p := range pair {
			for p.Want("publish").Str("topic") == topic {
				heard++
			}
		}
		if heard == 0 {
			t.Fatalf("in round %d neither heard the other", round)
		}
	}
}

func TestYWebRTCRefusesAtTheUpgrade(t *testing.T) {
	t.Parallel()
	sb := start(t)
	ada, ben := sb.signUp("ada"), sb.signUp("ben")
	adas, bens := sb.yProvider(ada.token, "notes"), sb.yProvider(ben.token, "notes")
	sb.wantRefusedUpgrade("/y-webrtc", 401)
	sb.wantRefusedUpgrade("/y-webrtc?token=wrong", 401)

	ada.logOut()
	if message, open := adas.Next(); open {
		t.Fatalf("wanted the socket closed, got %s", message.Raw)
	}
	sb.wantRefusedUpgrade("/y-webrtc?token="+ada.token, 401)

	for range 31 {
		sb.yProvider(ben.token, "notes")
	}
	sb.wantRefusedUpgrade("/y-webrtc?token="+ben.token, 409)
	sb.advance(25 * time.Hour)
	bens.WantClose(4401)
}

func TestYWebRTCIgnoresTopicsThatARoomWouldRefuse(t *testing.T) {
	t.Parallel()
	sb := start(t, "ROOMS_POLICY=granted", "ROOMS_MAX_PEERS=2", openSignUp)
	key := sb.setUp().makeKey("ISSUE_SESSIONS")
	all, team := key.issue(J{"userId": "all", "rooms": []string{"*"}}), key.issue(J{"userId": "team", "rooms": []string{"team-*"}})
	long := "team-" + strings.Repeat("x", 124)
	topics := []string{"secret", long, "team-notes"}
	ungranted := sb.yProvider(sb.signUp("eve").token, topics...)
	writer, reader, third := sb.yProvider(all.token, topics...), sb.yProvider(team.token, topics...), sb.yProvider(team.token, topics...)

	for _, topic := range topics {
		ungranted.publish(topic, "forbidden")
		third.publish(topic, "full")
		writer.publish(topic, "hello")
	}
	reader.wantPublished("team-notes", "hello")
	for _, p := range []yProvider{ungranted, third, writer, reader} {
		p.wantQuiet()
	}
}

func TestYWebRTCWithoutTokensStillObeysAGoodOne(t *testing.T) {
	t.Parallel()
	sb := startOne(t, "COMPAT_Y_WEBRTC=anonymous", "RATE_LIMIT_SCALE=0.02")
	team := sb.setUp().makeKey("ISSUE_SESSIONS").issue(J{"userId": "team", "rooms": []string{"plan"}})
	writer, reader := sb.yProvider("", "notes", "plan"), sb.yProvider("stale", "notes")
	signedIn := sb.yProvider(team.token, "notes", "plan")
	writer.publish("notes", 1)
	writer.publish("plan", 2)
	reader.wantPublished("notes", 1)
	signedIn.wantPublished("plan", 2)

	for range 3 {
		sb.yProvider("")
	}
	sb.wantRefusedUpgrade("/y-webrtc", 409)
}

func TestYWebRTCSubscriberThatMissesMessagesIsClosed(t *testing.T) {
	t.Parallel()
	sb := start(t, "RATE_LIMIT_SCALE=100")
	ada := sb.signUp("ada")
	neighbour, writer := sb.yProvider(ada.token, "marker"), sb.yProvider(ada.token, "notes", "marker")
	slow := rig.DialRaw(t, sb.next(&sb.sockets)+"/y-webrtc?token="+ada.token)
	for _, message := range []string{`{"type":"subscribe","topics":["notes"]}`, `{"type":"publish","topic":"notes","data":0}`} {
		if err := slow.Write(t.Context(), websocket.MessageText, []byte(message)); err != nil {
			t.Fatal(err)
		}
	}
	writer.wantPublished("notes", 0)
	for range 20 {
		writer.publish("notes", strings.Repeat("x", 512<<10))
	}
	writer.publish("marker", 1)
	neighbour.wantPublished("marker", 1)

	ctx, cancel := context.WithTimeout(t.Context(), rig.Patience)
	defer cancel()
	for {
		_, message, err := slow.Read(ctx)
		if ctx.Err() != nil {
			t.Fatal("the socket stayed open")
		} else if err != nil {
			return
		} else if !strings.Contains(string(message), `"type":"publish"`) {
			t.Fatalf("got %.200s", message)
		}
	}
}

func TestOtherProtocolsAreApartFromOursAndFromEachOther(t *testing.T) {
	t.Parallel()
	sb := start(t)
	ada := sb.signUp("ada")
	club := ada.createServer("Club")
	ben := club.admit("ben")
	adaWS := ada.connect()
	bensPeer, bensProvider, writer := ben.peer(ben.id), sb.yProvider(ben.token, ben.id), sb.yProvider(ada.token, ben.id)

	adaWS.Send(J{"type": "join_room", "room": ben.id})
	adaWS.Want("room_peers", J{"peers": []J{}})
	adaWS.Send(J{"type": "room_message", "room": ben.id})
	adaWS.Send(J{"type": "offer", "targetUserId": ben.id})
	adaWS.WantError("TARGET_OFFLINE")
	club.moderate("kick", ben)
	ada.at(club, "DELETE", nil).Want(200)
	adaWS.Drain()

	bensPeer.wantQuiet()
	writer.publish(ben.id, 1)
	bensProvider.wantPublished(ben.id, 1)
	bensPeer.wantQuiet()
	adaWS.WantNothing()
}
