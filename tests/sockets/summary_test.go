package sockets

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"switchboard/tests/harness"
	"switchboard/tests/rig"
)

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
	club, ben, adaWS, benWS := harness.Gathering(t)
	benWS.Send(harness.InVoice(club, true))
	adaWS.Want("voice_state")
	cy := club.Admit("cy")
	cyWS := cy.Connect()
	cyWS.Send(J{"type": "join_server", "serverId": club.ID, "presence": "brief"})
	cyWS.WantError("INVALID_MESSAGE")
	cyWS.Send(club.Summary())
	cyWS.Want("server_users", J{"summary": true, "onlineCount": 3, "users": []J{{"oderId": ben.ID, "voiceState": J{"isConnected": true}}}})
	adaWS.Want("user_joined", J{"oderId": cy.ID})

	deeWS := club.Admit("dee").Connect(club.ID)
	cyWS.Want("presence_count", J{"serverId": club.ID, "onlineCount": 4})
	deeWS.Send(J{"type": "status_update", "status": "away"})
	deeWS.Send(club.Chat(club.Text, "hello"))
	cyWS.Want("chat_message")
	benWS.Close()
	nextNews(cyWS).Has(J{"type": "voice_state", "oderId": ben.ID, "voiceState": J{"isConnected": false}})
	cyWS.Want("presence_count", J{"onlineCount": 3})
	cyWS.Send(J{"type": "view_server", "serverId": club.ID})
	cyWS.Want("server_users", J{"summary": true, "users": []J{}})

	adaWS.Await("user_left")
	cyWS.Send(club.Subscribe())
	if roster := cyWS.Want("server_users", J{"summary": nil}); roster.Int("users.#") != 2 {
		t.Fatalf("got %s", roster.Raw)
	}
	deeWS.Close()
	cyWS.Want("user_left")
	adaWS.Want("user_left", J{"displayName": "dee"}) // and nothing of cy, who only changed how to listen
}

func TestStatusReachesASummarySubscriberOnlyByAnotherServer(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	ada, ben := sb.SignUp("ada"), sb.SignUp("ben")
	large, small := ada.CreateServer("Large"), ada.CreateServer("Small")
	benWS, adaWS := ben.Connect(large.ID, small.ID), ada.Connect(small.ID)
	adaWS.Send(large.Summary())
	adaWS.Want("server_users")
	benWS.Send(J{"type": "status_update", "status": "busy"})
	benWS.Send(large.Chat(large.Text, "marker"))
	nextNews(adaWS).Has(J{"type": "status_update", "status": "busy"})
	nextNews(adaWS).Has(J{"text": "marker"})
}

func TestExistingOnlyNeverMakesAMember(t *testing.T) {
	t.Parallel()
	club, ben, _, benWS := harness.Gathering(t)
	rejoin := J{"type": "join_server", "serverId": club.ID, "existingOnly": true}
	benWS.Send(rejoin)
	benWS.Want("server_users")
	ben.At(club, "POST /leave", nil).Want(200)
	benWS.Send(rejoin)
	benWS.Await("access_denied", J{"errorCode": "NOT_MEMBER", "reason": "NOT_MEMBER"})
	club.WantMembers(club.Owner)
}

// fillServer subscribes n further members, and returns their sockets.
func fillServer(c *harness.Community, n int) (sockets []*rig.Socket) {
	for i := range n {
		sockets = append(sockets, c.Admit(fmt.Sprint("member", i)).Connect(c.ID))
	}
	return sockets
}

func TestCrowdIsToldEverythingInOrderThoughInBatches(t *testing.T) {
	t.Parallel()
	harness.OnlyOnce(t)
	sb := harness.Start(t, "RATE_LIMIT_SCALE=10")
	club := sb.SignUp("ada").CreateServer("A crowd")
	sockets, late := fillServer(club, 80), club.Admit("late")
	lateWS := late.Connect()
	for _, message := range []J{club.Subscribe(), club.Chat(club.Text, "one"), club.Chat(club.Text, "two"), {"type": "leave_server", "serverId": club.ID}} {
		lateWS.Send(message)
	}
	for _, ws := range sockets { // which ask for nothing, so only the flush can bring these
		ws.Await("user_joined", J{"oderId": late.ID})
		ws.Want("chat_message", J{"text": "one"})
		ws.Want("chat_message", J{"text": "two"})
		ws.Want("user_left", J{"oderId": late.ID})
	}
}

func TestUserWhoKeepsStirringACrowdIsSlowedOnEverySocketAndNobodyElse(t *testing.T) {
	t.Parallel()
	sb := harness.StartOne(t, "RATE_LIMIT_SCALE=0.25") // 1,250 receivers a second, and 62,500 at once
	sb.Clock.Stop()
	club := sb.SignUp("ada").CreateServer("A crowd")
	bystander, ben := fillServer(club, 20)[0], club.Admit("ben")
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
		ws := ben.Connect()
		for range 200 {
			ws.Send(club.Subscribe())
			ws.Send(J{"type": "leave_server", "serverId": club.ID})
		}
		ws.Send(J{"type": "keepalive"})
		for got, _ := ws.Next(); got.Str("type") != "keepalive_ack"; got, _ = ws.Next() {
			slowed = slowed || strings.Contains(got.Str("error"), "reach too many") && got.Int("retryAfterMs") > 0
		}
		ws.Close()
		bystander.Drain()
	}
	if !slowed || refused(bystander, club.Chat(club.Text, "hello")) {
		t.Fatalf("the one who stirs is slowed: %v; or else the bystander is too", slowed)
	}
	sb.Advance(time.Minute)
	if refused(ben.Connect(), club.Subscribe()) {
		t.Fatal("still slowed a minute later")
	}
}

func TestRestrictedSocketsCountApart(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t, append(harness.Household, "RATE_LIMIT_SCALE=0.1")...) // 3 sockets
	root := sb.SetUp()
	root.Call("PATCH "+root.Profile(), J{"roster": true}).Want(200)
	named := sb.SignedIn(sb.Call("POST /api/auth/user/login", J{"displayName": "root"}))
	for _, session := range []*harness.User{named, root} {
		for range 3 {
			session.Connect()
		}
		surplus := sb.Dial()
		surplus.Send(J{"type": "identify", "token": session.Token})
		surplus.WantClose(4429)
	}
}

func TestCrowdThatArrivesAtOnceKnowsOfEveryoneOnceAndBeforeTheySpeak(t *testing.T) {
	t.Parallel()
	harness.OnlyOnce(t)
	const size = 160
	sb := harness.Start(t, "RATE_LIMIT_SCALE=100")
	club := sb.SignUp("ada").CreateServer("A crowd")
	profile := strings.Repeat("x", 1000) // so that batches fill
	sockets := make([]*harness.Resumer, size)
	for i := range sockets {
		sockets[i] = &harness.Resumer{User: sb.SignUp(fmt.Sprint("member", i))}
		sockets[i].User.At(club, "POST /join", nil).Want(200)
		sockets[i].Identify(sockets[i].User, J{"description": profile, "resumable": i%2 == 0})
		sockets[i].Check = nil // there are too many
		if i%2 == 0 {
			sockets[i].KeepAcknowledging(0) // the server closes the socket if it acks more messages than were sent
		}
	}
	for i, ws := range sockets {
		ws.Send(club.Subscribe())
		if i%40 == 39 {
			ws.Send(club.Chat(club.Text, "hello"))
		}
	}
	for _, ws := range sockets {
		known := map[string]bool{}
		for _, listed := range ws.WantCounted("server_users").Get("users.#.oderId").Array() {
			known[listed.Str] = true
		}
		for len(known) < size-1 {
			got := ws.NextCounted()
			if id := got.Str("oderId") + got.Str("fromUserId"); known[id] != (got.Str("type") == "chat_message") || id == ws.User.ID {
				t.Fatalf("got %.150s", got.Raw)
			} else {
				known[id] = true
			}
		}
		ws.Send(J{"type": "keepalive"})
		ws.AwaitCounted("keepalive_ack")
	}
	for _, ws := range sockets {
		ws.Close()
	}
	rig.Eventually(t, "nothing is left", func() bool { return sb.Metric("switchboard_queued_bytes") == 0 })
}
