package tests

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"switchboard/tests/rig"
)

func (c *community) summary() J {
	return J{"type": "join_server", "serverId": c.id, "presence": "summary"}
}

// nextNews is Next, but passes over counts, which come when they are due.
func nextNews(ws *rig.Socket) rig.Doc {
	for {
		if got, _ := ws.Next(); got.Str("type") != "presence_count" {
			return got
		}
	}
}

func TestSummaryPresenceHearsOfVoiceChatAndACountButNotOfTheCrowd(t *testing.T) {
	t.Parallel()
	club, ben, adaWS, benWS := gathering(t)
	benWS.Send(inVoice(club, true))
	adaWS.Want("voice_state")
	cy := club.admit("cy")
	cyWS := cy.connect()
	cyWS.Send(J{"type": "join_server", "serverId": club.id, "presence": "brief"})
	cyWS.WantError("INVALID_MESSAGE")
	cyWS.Send(club.summary())
	cyWS.Want("server_users", J{"summary": true, "onlineCount": 3, "users": []J{{"oderId": ben.id, "voiceState": J{"isConnected": true}}}})
	adaWS.Want("user_joined", J{"oderId": cy.id})

	deeWS := club.admit("dee").connect(club.id)
	cyWS.Want("presence_count", J{"serverId": club.id, "onlineCount": 4})
	deeWS.Send(J{"type": "status_update", "status": "away"})
	deeWS.Send(club.chat(club.text, "hello"))
	cyWS.Want("chat_message")
	benWS.Close()
	nextNews(cyWS).Has(J{"type": "voice_state", "oderId": ben.id, "voiceState": J{"isConnected": false}})
	cyWS.Want("presence_count", J{"onlineCount": 3})
	cyWS.Send(J{"type": "view_server", "serverId": club.id})
	cyWS.Want("server_users", J{"summary": true, "users": []J{}})

	adaWS.Await("user_left")
	cyWS.Send(club.subscribe())
	if roster := cyWS.Want("server_users", J{"summary": nil}); roster.Int("users.#") != 2 {
		t.Fatalf("got %s", roster.Raw)
	}
	deeWS.Close()
	cyWS.Want("user_left")
	adaWS.Want("user_left", J{"displayName": "dee"}) // and nothing of cy, who only changed how to listen
}

func TestStatusReachesASummarySubscriberOnlyByAnotherServer(t *testing.T) {
	t.Parallel()
	sb := start(t)
	ada, ben := sb.signUp("ada"), sb.signUp("ben")
	large, small := ada.createServer("Large"), ada.createServer("Small")
	benWS, adaWS := ben.connect(large.id, small.id), ada.connect(small.id)
	adaWS.Send(large.summary())
	adaWS.Want("server_users")
	benWS.Send(J{"type": "status_update", "status": "busy"})
	benWS.Send(large.chat(large.text, "marker"))
	nextNews(adaWS).Has(J{"type": "status_update", "status": "busy"})
	nextNews(adaWS).Has(J{"text": "marker"})
}

func TestExistingOnlyNeverMakesAMember(t *testing.T) {
	t.Parallel()
	club, ben, _, benWS := gathering(t)
	rejoin := J{"type": "join_server", "serverId": club.id, "existingOnly": true}
	benWS.Send(rejoin)
	benWS.Want("server_users")
	ben.at(club, "POST /leave", nil).Want(200)
	benWS.Send(rejoin)
	benWS.Await("access_denied", J{"errorCode": "NOT_MEMBER", "reason": "NOT_MEMBER"})
	club.wantMembers(club.owner)
}

// fill subscribes n further members, and returns their sockets.
func (c *community) fill(n int) (sockets []*rig.Socket) {
	for i := range n {
		sockets = append(sockets, c.admit(fmt.Sprint("member", i)).connect(c.id))
	}
	return sockets
}

func TestCrowdIsToldEverythingInOrderThoughInBatches(t *testing.T) {
	t.Parallel()
	onlyOnce(t)
	sb := start(t, "RATE_LIMIT_SCALE=10")
	club := sb.signUp("ada").createServer("A crowd")
	sockets, late := club.fill(80), club.admit("late")
	lateWS := late.connect()
	for _, message := range []J{club.subscribe(), club.chat(club.text, "one"), club.chat(club.text, "two"), {"type": "leave_server", "serverId": club.id}} {
		lateWS.Send(message)
	}
	for _, ws := range sockets { // which ask for nothing, so only the flush can bring these
		ws.Await("user_joined", J{"oderId": late.id})
		ws.Want("chat_message", J{"text": "one"})
		ws.Want("chat_message", J{"text": "two"})
		ws.Want("user_left", J{"oderId": late.id})
	}
}

func TestUserWhoKeepsStirringACrowdIsSlowedOnEverySocketAndNobodyElse(t *testing.T) {
	t.Parallel()
	sb := startOne(t, "RATE_LIMIT_SCALE=0.25") // 1,250 receivers a second, and 62,500 at once
	sb.clock.Stop()
	club := sb.signUp("ada").createServer("A crowd")
	bystander, ben := club.fill(20)[0], club.admit("ben")
	refused := func(ws *rig.Socket, message J) bool {
		ws.Send(message)
		for _, got := range ws.Drain() {
			if got.Str("errorCode") == "RATE_LIMITED" && strings.Contains(got.Str("error"), "reach too many") {
				return true
			}
		}
		return false
	}
	// Each socket stays within its own limits, and is closed, which gains the user nothing.
	slowed := false
	for try := 0; try < 100 && !slowed; try++ {
		ws := ben.connect()
		for range 200 {
			ws.Send(club.subscribe())
			ws.Send(J{"type": "leave_server", "serverId": club.id})
		}
		ws.Send(J{"type": "keepalive"})
		for got, _ := ws.Next(); got.Str("type") != "keepalive_ack"; got, _ = ws.Next() {
			slowed = slowed || strings.Contains(got.Str("error"), "reach too many") && got.Int("retryAfterMs") > 0
		}
		ws.Close()
		bystander.Drain()
	}
	if !slowed || refused(bystander, club.chat(club.text, "hello")) {
		t.Fatalf("the one who stirs is slowed: %v; or else the bystander is too", slowed)
	}
	sb.advance(time.Minute)
	if refused(ben.connect(), club.subscribe()) {
		t.Fatal("still slowed a minute later")
	}
}

func TestRestrictedSocketsCountApart(t *testing.T) {
	t.Parallel()
	sb := start(t, append(household, "RATE_LIMIT_SCALE=0.1")...) // 3 sockets
	root := sb.setUp()
	root.call("PATCH "+root.profile(), J{"roster": true}).Want(200)
	named := sb.signedIn(sb.call("POST /api/auth/user/login", J{"displayName": "root"}))
	for _, session := range []*user{named, root} {
		for range 3 {
			session.connect()
		}
		surplus := sb.dial()
		surplus.Send(J{"type": "identify", "token": session.token})
		surplus.WantClose(4429)
	}
}

func TestCrowdThatArrivesAtOnceKnowsOfEveryoneOnceAndBeforeTheySpeak(t *testing.T) {
	t.Parallel()
	onlyOnce(t)
	const size = 160
	sb := start(t, "RATE_LIMIT_SCALE=100")
	club := sb.signUp("ada").createServer("A crowd")
	profile := strings.Repeat("x", 1000) // so that batches fill
	sockets := make([]*resumer, size)
	for i := range sockets {
		sockets[i] = &resumer{user: sb.signUp(fmt.Sprint("member", i))}
		sockets[i].user.at(club, "POST /join", nil).Want(200)
		sockets[i].identify(sockets[i].user, J{"description": profile, "resumable": i%2 == 0})
		sockets[i].Check = nil // there are too many
		if i%2 == 0 {
			sockets[i].KeepAcknowledging(0) // the server closes the socket if it acks more messages than were sent
		}
	}
	for i, ws := range sockets {
		if ws.Send(club.subscribe()); i%40 == 39 {
			ws.Send(club.chat(club.text, "hello"))
		}
	}
	for _, ws := range sockets {
		known := map[string]bool{}
		for _, listed := range ws.want("server_users").Get("users.#.oderId").Array() {
			known[listed.Str] = true
		}
		for len(known) < size-1 {
			got := ws.next()
			if id := got.Str("oderId") + got.Str("fromUserId"); known[id] != (got.Str("type") == "chat_message") || id == ws.user.id {
				t.Fatalf("got %.150s", got.Raw)
			} else {
				known[id] = true
			}
		}
		ws.Send(J{"type": "keepalive"})
		ws.await("keepalive_ack")
	}
	for _, ws := range sockets {
		ws.Close()
	}
	rig.Eventually(t, "nothing is left", func() bool { return sb.metric("switchboard_queued_bytes") == 0 })
}
