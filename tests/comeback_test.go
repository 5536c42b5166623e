package tests

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/coder/websocket"

	"switchboard/tests/rig"
)

func TestResumeKeepsTheProfileAndForgetsTheOldConnectionsToken(t *testing.T) {
	t.Parallel()
	club, ben, adaWS, benWS := gathering(t)
	benWS.Close()
	adaWS.Await("user_left")
	first := ben.again()
	r := &resumer{Socket: ben.sb.dial("Authorization", "Bearer "+first.token), user: ben}
	r.Send(J{"type": "identify", "resumable": true, "displayName": "Knight"})
	identified := r.Want("identified")
	r.socketID, r.resumeID = identified.Str("connectionId"), identified.Str("resumeId")
	r.Send(club.subscribe())
	r.await("server_users")
	adaWS.Want("user_joined", J{"displayName": "Knight"})

	r.resume()
	r.Send(club.chat(club.text, "back"))
	adaWS.Want("chat_message")

	first.logOut()
	r.Send(J{"type": "identify", "displayName": "Rook"})
	r.await("identified")
	adaWS.Want("user_updated", J{"displayName": "Rook"})
}

func TestConnectionThatWasRefusedCannotTakeASocketWithIt(t *testing.T) {
	t.Parallel()
	sb := start(t)
	ben := sb.signUp("ben").connectResumable()
	ben.drop()
	for range 2 { // on each instance
		refused := rig.DialRaw(t, sb.next(&sb.sockets)+"/ws") // it does not read, and so does not answer the close
		for _, token := range []string{"wrong", ben.user.token} {
			identify := fmt.Sprintf(`{"type":"identify","token":%q,"resume":{"id":%q,"received":0}}`, token, ben.resumeID)
			if err := refused.Write(t.Context(), websocket.MessageText, []byte(identify)); err != nil {
				t.Fatal(err)
			}
		}
		_ = refused.Close(1000, "")
	}
	rig.Eventually(t, "both are gone", func() bool { return sb.metric("switchboard_socket_closes_total") >= 3 })
	ben.resume()
}

func TestReplayHasNothingFromThoseWhoWereBlockedOrLeftBehind(t *testing.T) {
	t.Parallel()
	sb := start(t)
	ada, cy, dee := sb.signUp("ada"), sb.signUp("cy"), sb.signUp("dee")
	club := ada.createServer("Chess club")
	adaWS, cyWS, deeWS := ada.connect(club.id), cy.connect(), dee.meet("meeting")
	ben := sb.signUp("ben").connectResumable(club.id)
	ben.Send(joinRoom("meeting"))
	ben.await("room_peers")
	ben.drop()

	adaWS.Send(J{"type": "status_update", "status": "away"})
	adaWS.Send(offerTo(ben.user, 1))
	adaWS.Drain()
	for n, ws := range []*rig.Socket{cyWS, deeWS} {
		ws.Send(offerTo(ben.user, 2+n))
		ws.Drain()
	}
	club.moderate("ban", ben.user)
	for _, blocked := range []*user{cy, dee} {
		ben.user.call("PUT /api/users/me/blocks/"+blocked.id, nil).Want(200)
	}

	ben.resume()
	ben.want("offer", J{"fromUserId": ada.id})
	ben.want("offer", J{"fromUserId": dee.id}) // they share a room
	ben.want("member_removed")
	ben.wantNothing()
}

// comeBackUntilRefused identifies on one new connection after another, until one is told to try later.
func (u *user) comeBackUntilRefused(tries int, fields func(try int) J) {
	u.sb.t.Helper()
	for try := range tries {
		ws, identify := u.sb.dial(), J{"type": "identify", "token": u.token}
		maps.Copy(identify, fields(try))
		ws.Send(identify)
		if _, open := ws.Next(); !open {
			ws.WantClose(1013)
			return
		}
	}
	u.sb.t.Fatal("it was never refused")
}

func TestClientThatHasItsBacklogReplayedOverAndOverIsSlowed(t *testing.T) {
	t.Parallel()
	sb := start(t, "RATE_LIMIT_SCALE=0.05")
	ada, ben := sb.signUp("ada").connect(), sb.signUp("ben").connectResumable()
	ada.Send(J{"type": "offer", "targetUserId": ben.user.id, "sdp": strings.Repeat("x", 1000<<10)})
	ada.WantNothing()
	ben.user.comeBackUntilRefused(40, func(int) J { return ben.claim() })
	sb.advance(10 * time.Second)
	ben.resume()
	ben.want("offer")
}

func TestClientThatComesBackUnderEverNewNamesIsSlowed(t *testing.T) {
	t.Parallel()
	onlyOnce(t)
	sb := start(t, "RATE_LIMIT_SCALE=1000")
	club := sb.signUp("ada").createServer("Chess club")
	ben := club.admit("ben")
	var crowd []*user
	for i := range 12 {
		crowd = append(crowd, club.admit(fmt.Sprint("user", i)))
	}
	sb.restart("RATE_LIMIT_SCALE=0.001") // a burst of 250 receivers
	for _, u := range crowd {
		sb.advance(time.Minute)
		ws := u.connect()
		ws.Send(club.subscribe())
		ws.Await("server_users")
	}
	ws := ben.connectAs(J{"clientInstanceId": "phone"})
	sb.advance(time.Minute)
	ws.Send(club.subscribe())
	ws.Await("server_users")
	ben.comeBackUntilRefused(100, func(try int) J { return J{"clientInstanceId": "phone", "displayName": fmt.Sprint("Ben ", try)} })
}

func TestSocketThatChangesItsKindOfSessionNeedsAPlaceAmongThatKind(t *testing.T) {
	t.Parallel()
	sb := start(t, append(slices.Clone(household), "RATE_LIMIT_SCALE=0.05")...) // 2 sockets of each kind
	root := sb.setUp()
	root.call("PATCH "+root.profile(), J{"roster": true}).Want(200)
	named := sb.signedIn(sb.call("POST /api/auth/user/login", J{"displayName": "root"}))
	root.connect()
	root.connect()

	ws := named.connect()
	ws.Send(J{"type": "identify", "token": root.token})
	ws.WantClose(4429)

	r := &resumer{user: named}
	r.resumeID = r.identify(named, J{"resumable": true, "clientInstanceId": "tablet"}).Str("resumeId")
	for _, identify := range []J{r.claim(), r.claim(), {"clientInstanceId": "tablet"}} {
		identify["type"], identify["token"], ws = "identify", root.token, sb.dial()
		ws.Send(identify)
		ws.WantClose(4429)
	}
}

func TestStrangersMessageIsNotGivenToATargetWhoComesWhileItIsChecked(t *testing.T) {
	t.Parallel()
	sb := start(t, "DIRECT_POLICY=members", "RATE_LIMIT_SCALE=100")
	eve, ben := sb.signUp("eve"), sb.signUp("ben")
	strangers := []*rig.Socket{eve.connect(), eve.connect(), eve.connect(), eve.connect()}
	for range 8 {
		ws := sb.dial()
		for range 20 {
			for _, stranger := range strangers {
				stranger.Send(directMessage(ben, "let me in"))
			}
		}
		ws.Send(J{"type": "identify", "token": ben.token})
		ws.Want("identified")
		for _, stranger := range strangers {
			wantAmong(t, stranger.Drain(), J{"errorCode": "NO_SHARED_SERVER"}, 20)
		}
		ws.WantNothing()
		ws.Close()
	}
}

func TestResumeIsPutOffNotRefusedWhileTheSocketsInstanceIsSlow(t *testing.T) {
	t.Parallel()
	if form != formCluster {
		t.Skip("runs in the cluster form")
	}
	database := postgres.Database(t)
	link := rig.NewLink(t, database)
	sb := start(t, "DATABASE_URL="+link.URL)
	ben := sb.signUp("ben").connectResumable()
	ben.drop()
	sb.environ = append(sb.environ, "DATABASE_URL="+database)
	sb.instances = append(sb.instances, sb.launch())
	rig.Eventually(t, "all three have met", func() bool { return sb.metric("switchboard_cluster_peers") == 6 })

	ws, identify := rig.Dial(t, sb.instances[2].URL()+"/ws"), ben.claim()
	identify["type"], identify["token"] = "identify", ben.user.token
	link.Freeze()
	defer link.Thaw()
	ws.Send(identify)
	if got, open := ws.Next(); open {
		t.Fatalf("got %s", got.Raw)
	}
	ws.WantClose(1013)
	link.Thaw()
	ben.resume()
}

func TestLargeFanoutToSocketsThatResumedElsewhereDoesNotBreakTheLink(t *testing.T) {
	t.Parallel()
	if form != formCluster {
		t.Skip("runs in the cluster form")
	}
	sb := start(t, "RATE_LIMIT_SCALE=10")
	club := sb.signUp("ada").createServer("Chess club")
	ben := club.admit("ben")
	var crowd []*resumer
	for range 90 { // each begins on one instance, and resumes on the other
		r := ben.connectResumable(club.id)
		r.resume()
		r.KeepAcknowledging(r.received)
		r.Check = nil // checking 90 copies of a megabyte against the schema would take most of the test's time
		crowd = append(crowd, r)
	}
	adaWS := club.owner.connect(club.id)
	adaWS.Send(club.chat(club.text, strings.Repeat("x", 1000<<10)))
	delivered := 0
	for _, r := range crowd {
		got := ""
		for got != "chat_message" && got != "messages_skipped" {
			got = r.next().Str("type")
		}
		if got == "chat_message" {
			delivered++
		}
		wantAmong(t, r.Drain(), J{"type": "chat_message"}, 0)
	}
	// A socket is skipped only once 16 MiB wait on the link between the instances.
	if delivered < 16 {
		t.Errorf("only %d of %d sockets got the message", delivered, len(crowd))
	}

	adaWS.Send(club.chat(club.text, "small"))
	for _, r := range crowd {
		r.want("chat_message", J{"text": "small"})
	}
	adaWS.WantNothing()
}
