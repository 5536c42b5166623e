package sockets

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/coder/websocket"

	"switchboard/tests/harness"
	"switchboard/tests/rig"
)

func TestResumeKeepsTheProfileAndForgetsTheOldConnectionsToken(t *testing.T) {
	t.Parallel()
	club, ben, adaWS, benWS := harness.Gathering(t)
	benWS.Close()
	adaWS.Await("user_left")
	first := ben.Again()
	r := &harness.Resumer{Socket: ben.SB.Dial("Authorization", "Bearer "+first.Token), User: ben}
	r.Send(J{"type": "identify", "resumable": true, "displayName": "Knight"})
	identified := r.Want("identified")
	r.SocketID, r.ResumeID = identified.Str("connectionId"), identified.Str("resumeId")
	r.Send(club.Subscribe())
	r.AwaitCounted("server_users")
	adaWS.Want("user_joined", J{"displayName": "Knight"})

	r.Resume()
	r.Send(club.Chat(club.Text, "back"))
	adaWS.Want("chat_message")

	first.LogOut()
	r.Send(J{"type": "identify", "displayName": "Rook"})
	r.AwaitCounted("identified")
	adaWS.Want("user_updated", J{"displayName": "Rook"})
}

func TestConnectionThatWasRefusedCannotTakeASocketWithIt(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	ben := sb.SignUp("ben").ConnectResumable()
	ben.Drop()
	for range 2 { // on each instance
		refused := rig.DialRaw(t, sb.NextURL(&sb.Sockets)+"/ws") // it does not read, and so does not answer the close
		for _, token := range []string{"wrong", ben.User.Token} {
			identify := fmt.Sprintf(`{"type":"identify","token":%q,"resume":{"id":%q,"received":0}}`, token, ben.ResumeID)
			if err := refused.Write(t.Context(), websocket.MessageText, []byte(identify)); err != nil {
				t.Fatal(err)
			}
		}
		_ = refused.Close(1000, "")
	}
	rig.Eventually(t, "both are gone", func() bool { return sb.Metric("switchboard_socket_closes_total") >= 3 })
	ben.Resume()
}

func TestReplayHasNothingFromThoseWhoWereBlockedOrLeftBehind(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	ada, cy, dee := sb.SignUp("ada"), sb.SignUp("cy"), sb.SignUp("dee")
	club := ada.CreateServer("Chess club")
	adaWS, cyWS, deeWS := ada.Connect(club.ID), cy.Connect(), dee.Meet("meeting")
	ben := sb.SignUp("ben").ConnectResumable(club.ID)
	ben.Send(harness.JoinRoom("meeting"))
	ben.AwaitCounted("room_peers")
	ben.Drop()

	adaWS.Send(J{"type": "status_update", "status": "away"})
	adaWS.Send(harness.OfferTo(ben.User, 1))
	adaWS.Drain()
	for n, ws := range []*rig.Socket{cyWS, deeWS} {
		ws.Send(harness.OfferTo(ben.User, 2+n))
		ws.Drain()
	}
	club.Moderate("ban", ben.User)
	for _, blocked := range []*harness.User{cy, dee} {
		ben.User.Call("PUT /api/users/me/blocks/"+blocked.ID, nil).Want(200)
	}

	ben.Resume()
	ben.WantCounted("offer", J{"fromUserId": ada.ID})
	ben.WantCounted("offer", J{"fromUserId": dee.ID}) // they share a room
	ben.WantCounted("member_removed")
	ben.WantNothingCounted()
}

// resumeUntilRefused identifies on one new connection after another, until one is told to try later.
func resumeUntilRefused(u *harness.User, tries int, fields func(try int) J) {
	u.SB.T.Helper()
	for try := range tries {
		ws, identify := u.SB.Dial(), J{"type": "identify", "token": u.Token}
		maps.Copy(identify, fields(try))
		ws.Send(identify)
		if _, open := ws.Next(); !open {
			ws.WantClose(1013)
			return
		}
	}
	u.SB.T.Fatal("it was never refused")
}

func TestClientThatHasItsBacklogReplayedOverAndOverIsSlowed(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t, "RATE_LIMIT_SCALE=0.05")
	ada, ben := sb.SignUp("ada").Connect(), sb.SignUp("ben").ConnectResumable()
	ada.Send(J{"type": "offer", "targetUserId": ben.User.ID, "sdp": strings.Repeat("x", 1000<<10)})
	ada.WantNothing()
	resumeUntilRefused(ben.User, 40, func(int) J { return ben.Claim() })
	sb.Advance(10 * time.Second)
	ben.Resume()
	ben.WantCounted("offer")
}

func TestClientThatComesBackUnderEverNewNamesIsSlowed(t *testing.T) {
	t.Parallel()
	harness.OnlyOnce(t)
	sb := harness.Start(t, "RATE_LIMIT_SCALE=1000")
	club := sb.SignUp("ada").CreateServer("Chess club")
	ben := club.Admit("ben")
	var crowd []*harness.User
	for i := range 12 {
		crowd = append(crowd, club.Admit(fmt.Sprint("user", i)))
	}
	sb.Restart("RATE_LIMIT_SCALE=0.001") // a burst of 250 receivers
	for _, u := range crowd {
		sb.Advance(time.Minute)
		ws := u.Connect()
		ws.Send(club.Subscribe())
		ws.Await("server_users")
	}
	ws := ben.ConnectAs(J{"clientInstanceId": "phone"})
	sb.Advance(time.Minute)
	ws.Send(club.Subscribe())
	ws.Await("server_users")
	resumeUntilRefused(ben, 100, func(try int) J { return J{"clientInstanceId": "phone", "displayName": fmt.Sprint("Ben ", try)} })
}

func TestSocketThatChangesItsKindOfSessionNeedsAPlaceAmongThatKind(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t, append(slices.Clone(harness.Household), "RATE_LIMIT_SCALE=0.05")...) // 2 sockets of each kind
	root := sb.SetUp()
	root.Call("PATCH "+root.Profile(), J{"roster": true}).Want(200)
	named := sb.SignedIn(sb.Call("POST /api/auth/user/login", J{"displayName": "root"}))
	root.Connect()
	root.Connect()

	ws := named.Connect()
	ws.Send(J{"type": "identify", "token": root.Token})
	ws.WantClose(4429)

	r := &harness.Resumer{User: named}
	r.ResumeID = r.Identify(named, J{"resumable": true, "clientInstanceId": "tablet"}).Str("resumeId")
	for _, identify := range []J{r.Claim(), r.Claim(), {"clientInstanceId": "tablet"}} {
		identify["type"], identify["token"], ws = "identify", root.Token, sb.Dial()
		ws.Send(identify)
		ws.WantClose(4429)
	}
}

func TestStrangersMessageIsNotGivenToATargetWhoComesWhileItIsChecked(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t, "DIRECT_POLICY=members", "RATE_LIMIT_SCALE=100")
	eve, ben := sb.SignUp("eve"), sb.SignUp("ben")
	strangers := []*rig.Socket{eve.Connect(), eve.Connect(), eve.Connect(), eve.Connect()}
	for range 8 {
		ws := sb.Dial()
		for range 20 {
			for _, stranger := range strangers {
				stranger.Send(harness.DirectMessage(ben, "let me in"))
			}
		}
		ws.Send(J{"type": "identify", "token": ben.Token})
		ws.Want("identified")
		for _, stranger := range strangers {
			harness.WantAmong(t, stranger.Drain(), J{"errorCode": "NO_SHARED_SERVER"}, 20)
		}
		ws.WantNothing()
		ws.Close()
	}
}

func TestResumeIsPutOffNotRefusedWhileTheSocketsInstanceIsSlow(t *testing.T) {
	t.Parallel()
	if harness.Form != harness.FormCluster {
		t.Skip("runs in the cluster form")
	}
	database := harness.NewPostgresDatabase(t)
	link := rig.NewLink(t, database)
	sb := harness.Start(t, "DATABASE_URL="+link.URL)
	ben := sb.SignUp("ben").ConnectResumable()
	ben.Drop()
	sb.Environ = append(sb.Environ, "DATABASE_URL="+database)
	sb.Instances = append(sb.Instances, sb.Launch())
	rig.Eventually(t, "all three have met", func() bool { return sb.Metric("switchboard_cluster_peers") == 6 })

	ws, identify := rig.Dial(t, sb.Instances[2].URL()+"/ws"), ben.Claim()
	identify["type"], identify["token"] = "identify", ben.User.Token
	link.Freeze()
	defer link.Thaw()
	ws.Send(identify)
	if got, open := ws.Next(); open {
		t.Fatalf("got %s", got.Raw)
	}
	ws.WantClose(1013)
	link.Thaw()
	ben.Resume()
}

func TestLargeFanoutToSocketsThatResumedElsewhereDoesNotBreakTheLink(t *testing.T) {
	t.Parallel()
	if harness.Form != harness.FormCluster {
		t.Skip("runs in the cluster form")
	}
	sb := harness.Start(t, "RATE_LIMIT_SCALE=10")
	club := sb.SignUp("ada").CreateServer("Chess club")
	ben := club.Admit("ben")
	var crowd []*harness.Resumer
	for range 90 { // each begins on one instance, and resumes on the other
		r := ben.ConnectResumable(club.ID)
		r.Resume()
		r.KeepAcknowledging(r.Received)
		r.Check = nil // checking 90 copies of a megabyte against the schema would take most of the test's time
		crowd = append(crowd, r)
	}
	adaWS := club.Owner.Connect(club.ID)
	adaWS.Send(club.Chat(club.Text, strings.Repeat("x", 1000<<10)))
	delivered := 0
	for _, r := range crowd {
		got := ""
		for got != "chat_message" && got != "messages_skipped" {
			got = r.NextCounted().Str("type")
		}
		if got == "chat_message" {
			delivered++
		}
		harness.WantAmong(t, r.Drain(), J{"type": "chat_message"}, 0)
	}
	// A socket is skipped only once 16 MiB wait on the link between the instances.
	if delivered < 16 {
		t.Errorf("only %d of %d sockets got the message", delivered, len(crowd))
	}

	adaWS.Send(club.Chat(club.Text, "small"))
	for _, r := range crowd {
		r.WantCounted("chat_message", J{"text": "small"})
	}
	adaWS.WantNothing()
}
