package sockets

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/coder/websocket"

	"switchboard/tests/harness"
	"switchboard/tests/rig"
)

// connectDeaf identifies and subscribes a socket that reads nothing afterwards, and so answers no ping.
func connectDeaf(u *harness.User, club *harness.Community) *websocket.Conn {
	t := u.SB.T
	t.Helper()
	conn := rig.DialRaw(t, u.SB.NextURL(&u.SB.Sockets))
	for _, message := range []string{`{"type":"identify","token":"` + u.Token + `"}`, `{"type":"join_server","serverId":"` + club.ID + `"}`} {
		if err := conn.Write(t.Context(), websocket.MessageText, []byte(message)); err != nil {
			t.Fatal(err)
		}
	}
	readUntil(t, conn, `"server_users"`)
	return conn
}

func readUntil(t *testing.T, conn *websocket.Conn, phrase string) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), rig.Patience)
	defer cancel()
	for {
		if _, message, err := conn.Read(ctx); err != nil {
			t.Fatalf("wanted %s: %v", phrase, err)
		} else if strings.Contains(string(message[:min(len(message), 200)]), phrase) {
			return
		}
	}
}

func TestSilentClientLeavesPresenceWhileAHiddenTabStays(t *testing.T) {
	t.Parallel()
	club, ben, adaWS, hiddenTab := harness.Gathering(t, "PING_INTERVAL_MS=3000")
	ghost := ben.SB.SignUp("ghost")
	connectDeaf(ghost, club)
	adaWS.Want("user_joined", J{"oderId": ghost.ID})

	// Being written to must not pass for being alive.
	rig.Eventually(t, "the ghost is dropped", func() bool {
		adaWS.Send(J{"type": "offer", "targetUserId": ghost.ID})
		return slices.ContainsFunc(adaWS.Drain(), func(d rig.Doc) bool { return d.Matches(J{"type": "user_left", "oderId": ghost.ID}) })
	})

	// The tab has sent nothing but pongs for longer than the ghost has been silent.
	adaWS.Send(J{"type": "offer", "targetUserId": ben.ID})
	hiddenTab.Await("offer")
}

// flood sends large offers to a user until one is refused as busy.
func flood(t *testing.T, from *rig.Socket, to *harness.User) {
	t.Helper()
	offer := fmt.Sprintf(`{"type":"offer","targetUserId":%q,"sdp":%q}`, to.ID, strings.Repeat("v", 512<<10))
	for range 100 {
		from.Send(offer)
		if slices.ContainsFunc(from.Drain(), func(d rig.Doc) bool { return d.Str("errorCode") == "TARGET_BUSY" }) {
			return
		}
	}
	t.Fatal("50 MiB were taken for a socket that does not read")
}

func TestSlowReaderHarmsNobodyAndLearnsWhatItMissed(t *testing.T) {
	t.Parallel()
	club, ben, adaWS, benWS := harness.Gathering(t, "RATE_LIMIT_SCALE=100")
	slow := ben.SB.SignUp("slow")
	slowConn := connectDeaf(slow, club)
	adaWS.Want("user_joined")
	flood(t, benWS, slow)
	if queued := ben.SB.Metric("switchboard_queued_bytes"); queued > 16<<20 {
		t.Errorf("%v bytes are queued", queued)
	}

	for n := range 3 {
		benWS.Send(J{"type": "chat_message", "serverId": club.ID, "n": n})
		adaWS.Want("chat_message", J{"n": n})
	}
	adaWS.Send(J{"type": "offer", "targetUserId": ben.ID})
	benWS.Await("offer")

	readUntil(t, slowConn, `"messages_skipped"`)
	benWS.Send(J{"type": "offer", "targetUserId": slow.ID, "again": true})
	readUntil(t, slowConn, `"again"`)
	rig.Eventually(t, "the queues are empty", func() bool { return ben.SB.Metric("switchboard_queued_bytes") == 0 })
}

func TestSocketThatTakesNoBytesIsDropped(t *testing.T) {
	t.Parallel()
	harness.OnlyOnce(t)
	club, ben, adaWS, benWS := harness.Gathering(t, "RATE_LIMIT_SCALE=100", "PING_INTERVAL_MS=3600000")
	frozen := ben.SB.SignUp("frozen")
	connectDeaf(frozen, club)
	flood(t, benWS, frozen)
	adaWS.Await("user_left", J{"oderId": frozen.ID})
	benWS.Drain()
	rig.Eventually(t, "the queues are empty", func() bool { return ben.SB.Metric("switchboard_queued_bytes") == 0 })
}

// Not parallel: the backlog must be sent and the reading begun within a ping interval of real time.
func TestSenderCannotGetAReadingClientDroppedByALatePing(t *testing.T) {
	harness.OnlyOnce(t)
	club, ben, _, benWS := harness.Gathering(t, "RATE_LIMIT_SCALE=100", "PING_INTERVAL_MS=2000")
	slow, silent := ben.SB.SignUp("slow"), ben.SB.SignUp("silent")
	conn := connectDeaf(slow, club)
	const backlog = 240 // offers, which stay under the 4 MiB that may wait
	offer := fmt.Sprintf(`{"type":"offer","targetUserId":%q,"sdp":%q}`, slow.ID, strings.Repeat("v", 16<<10))
	for range backlog {
		benWS.Send(offer)
	}
	benWS.Send(J{"type": "offer", "targetUserId": slow.ID, "last": true})

	// The slow client's ping waits behind the backlog. The silent client was heard
	// later, so once it is dropped, the slow client has been unheard for too long as well.
	connectDeaf(silent, club)
	pace := time.NewTicker(40 * time.Millisecond)
	defer pace.Stop()
	for read, silentLeft := 0, false; !silentLeft; read++ {
		if read == backlog {
			t.Fatal("the backlog ran out before the silent client was dropped")
		}
		<-pace.C
		readUntil(t, conn, `"offer"`)
		news := benWS.Drain()
		harness.WantAmong(t, news, J{"type": "user_left", "oderId": slow.ID}, 0)
		silentLeft = slices.ContainsFunc(news, func(d rig.Doc) bool { return d.Matches(J{"type": "user_left", "oderId": silent.ID}) })
	}
	readUntil(t, conn, `"last"`)
	benWS.Send(J{"type": "offer", "targetUserId": slow.ID, "again": true})
	readUntil(t, conn, `"again"`)
}

func TestStrangerThatTakesNoAnswersDoesNotFillTheBudget(t *testing.T) {
	t.Parallel()
	harness.OnlyOnce(t)
	_, ben, adaWS, benWS := harness.Gathering(t, "SOCKET_QUEUE_BUDGET_BYTES=2097152", "RATE_LIMIT_SCALE=100")
	stranger := rig.DialRaw(t, ben.SB.URL())
	question := []byte(`{"type":"keepalive","requestId":"` + strings.Repeat("x", 250) + `"}`)
	for range 200 { // until the server stops reading
		var err error
		for i := 0; i < 500 && err == nil; i++ {
			ctx, cancel := context.WithTimeout(t.Context(), time.Second)
			err = stranger.Write(ctx, websocket.MessageText, question)
			cancel()
		}
		if queued := ben.SB.Metric("switchboard_queued_bytes"); queued > 128<<10 {
			t.Fatalf("%v bytes are queued", queued)
		} else if err != nil {
			break
		}
	}
	adaWS.Send(J{"type": "offer", "targetUserId": ben.ID, "sdp": strings.Repeat("v", 100<<10)})
	benWS.Want("offer")
}

func TestUnfinishedMessagesMakeWayForOthers(t *testing.T) {
	t.Parallel()
	harness.OnlyOnce(t)
	club, ben, adaWS, benWS := harness.Gathering(t, "SOCKET_QUEUE_BUDGET_BYTES=2097152")
	hog := ben.SB.SignUp("hog")
	message, err := connectDeaf(hog, club).Writer(t.Context(), websocket.MessageText)
	if err != nil {
		t.Fatal(err)
	}
	_, _ = message.Write(make([]byte, 500<<10))
	adaWS.Want("user_joined")
	adaWS.Send(J{"type": "offer", "targetUserId": ben.ID, "sdp": strings.Repeat("v", 100<<10)})
	benWS.Await("offer")
	adaWS.Want("user_left", J{"oderId": hog.ID})
}
