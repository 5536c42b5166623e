package tests

import (
	"fmt"
	"net/url"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/google/uuid"

	"switchboard/tests/rig"
)

// A peer is a socket that speaks PeerJS's protocol.
type peer struct {
	*rig.Socket
	id string
}

// dialPeer opens a socket on the next instance in turn, and reads nothing.
func (sb *switchboard) dialPeer(id, token string) peer {
	sb.t.Helper()
	query := url.Values{"key": {uuid.NewString()}, "id": {id}, "token": {token}, "version": {"1.5.5"}}
	return peer{rig.DialForeign(sb.t, sb.next(&sb.sockets)+"/peerjs?"+query.Encode()), id}
}

func (sb *switchboard) peer(id, token string) peer {
	sb.t.Helper()
	p := sb.dialPeer(id, token)
	p.Want("OPEN")
	return p
}

func (u *user) peer(id string) peer { u.sb.t.Helper(); return u.sb.peer(id, u.token) }

func (p peer) offer(dst string, payload any) {
	p.Send(J{"type": "OFFER", "dst": dst, "payload": payload})
}

// reach sends an offer, which must be the next thing that to gets.
func (p peer) reach(to peer) {
	marker := uuid.NewString()
	p.offer(to.id, marker)
	to.Want("OFFER", J{"src": p.id, "payload": marker})
}

// wantQuiet shows that the server has dealt with all that p has sent, and that nothing has come for it.
func (p peer) wantQuiet() { p.reach(p) }

// wantEnd fails the test unless the socket gets this last message, and closes.
func (p peer) wantEnd(t *testing.T, kind, about string) {
	t.Helper()
	if why := p.Want(kind).Str("payload.msg"); !strings.Contains(why, about) {
		t.Fatalf("the reason is %q, want one about %q", why, about)
	}
	if message, open := p.Next(); open {
		t.Fatalf("wanted the socket closed, got %s", message.Raw)
	}
}

func TestPeerJSPassesOnSignalsUnderTheSendersOwnID(t *testing.T) {
	t.Parallel()
	sb := start(t)
	ada, ben := sb.signUp("ada").peer("ada 1"), sb.signUp("ben").peer("ben_1")

	for _, ignored := range []string{`{"type":"HEARTBEAT"}`, `not JSON`, `[]`, `{"type":"OFFER"}`, `{"type":"OFFER","dst":7}`,
		`{"type":"ERROR","dst":"ben_1","payload":{"msg":"forged"}}`, `{"type":"identify"}`} {
		ada.Send(ignored)
	}
	for _, kind := range []string{"OFFER", "ANSWER", "CANDIDATE", "LEAVE", "EXPIRE"} {
		ada.Send(`{"type":"` + kind + `","src":"eve","dst":"ben_1","extra":1,"payload":{"n":12345678901234567890,"s":"<é>"}}`)
		want := `{"type":"` + kind + `","src":"ada 1","dst":"ben_1","payload":{"n":12345678901234567890,"s":"<é>"}}`
		if got := ben.Want(kind).Raw; got != want {
			t.Fatalf("got %s, want %s", got, want)
		}
	}
	for n := range 200 {
		ben.Send(J{"type": "CANDIDATE", "dst": ada.id, "payload": n})
	}
	for n := range 200 {
		ada.Want("CANDIDATE", J{"src": ben.id, "payload": n})
	}
}

func TestPeerJSSaysWhyItRefusesASocket(t *testing.T) {
	t.Parallel()
	sb := start(t)
	ada, gone := sb.signUp("ada"), sb.signUp("gone")
	gone.logOut()

	for _, token := range []string{"", "w3k9x1random", "a.b.c", gone.token} {
		sb.dialPeer("mine", token).wantEnd(t, "ERROR", "token")
	}
	for _, id := range []string{"", "a:b", "a--b", " a", `a"`, "é", "a\n", strings.Repeat("a", 257)} {
		sb.dialPeer(id, ada.token).wantEnd(t, "ERROR", "an id must")
	}
	sb.dialPeer("mine", sb.guest("Gus").token).wantEnd(t, "ERROR", "guest")
	for n := range 32 {
		sb.sockets.Store(0) // on one instance, which knows of all at once
		ada.peer(fmt.Sprint("tab", n))
	}
	sb.dialPeer("mine", ada.token).wantEnd(t, "ERROR", "too many sockets")

	if log := sb.logs(); strings.Contains(log, ada.token) || strings.Contains(log, gone.token) {
		t.Fatal("a token is in the log")
	}
}

func TestPeerJSIDIsKeptFromOthersAndTakenOverByItsOwnSession(t *testing.T) {
	t.Parallel()
	sb := start(t)
	ada, ben := sb.signUp("ada"), sb.signUp("ben")
	first, caller := ada.peer("desk"), ben.peer("caller")
	caller.reach(first)

	for _, token := range []string{ben.token, ben.token, ada.again().token} {
		sb.dialPeer("desk", token).wantEnd(t, "ID-TAKEN", "taken")
	}
	caller.reach(first)

	for range 3 {
		second := ada.peer("desk")
		first.wantEnd(t, "ID-TAKEN", "taken")
		caller.reach(second)
		first = second
	}

	first.Send(J{"type": "LEAVE"})
	first.WantClose(1000)
	sb.sockets.Add(-1) // the same instance, which has freed the id by now
	caller.reach(ada.again().peer("desk"))
}

func TestPeerJSIDIsKeptForItsUserWhileTheirSessionLives(t *testing.T) {
	t.Parallel()
	sb := start(t)
	ada, eve := sb.signUp("ada"), sb.signUp("eve")
	for _, id := range words("desk phone") {
		p := ada.peer(id)
		p.wantQuiet()
		p.Close()
	}
	sb.restart()
	sb.dialPeer("desk", eve.token).wantEnd(t, "ID-TAKEN", "taken")
	ada.peer("desk")

	ada.logOut()
	eve.peer("phone").wantQuiet()
}

func TestPeerJSPeerGetsInWhileTheDatabaseRefusesWrites(t *testing.T) {
	t.Parallel()
	onlyOnce(t)
	sb := start(t)
	ada := sb.signUp("ada")
	execSQL(t, sb.database(), `CREATE TRIGGER no_room BEFORE INSERT ON peer_ids BEGIN SELECT RAISE(ABORT, 'no room'); END`)

	ada.peer("desk").wantQuiet()
}

func TestPeerJSIDGoesToOneOfManyWhoClaimItAtOnce(t *testing.T) {
	t.Parallel()
	sb := start(t, "COMPAT_PEERJS=anonymous")
	caller := sb.peer("caller", "t")
	for round := range 10 {
		claimants := make([]peer, 6)
		var dialing sync.WaitGroup
		for i := range claimants {
			dialing.Go(func() { claimants[i] = sb.dialPeer(fmt.Sprint("id", round), fmt.Sprint("token", i)) })
		}
		dialing.Wait()
		var holders []peer
		for _, p := range claimants {
			if first, _ := p.Next(); first.Str("type") == "OPEN" {
				holders = append(holders, p)
			} else {
				first.Has(J{"type": "ID-TAKEN"})
			}
		}
		if len(holders) != 1 {
			t.Fatalf("%d got the id", len(holders))
		}
		caller.reach(holders[0])
	}
}

func TestPeerJSIDOfAnAccountIsOnlyForThatAccount(t *testing.T) {
	t.Parallel()
	sb := start(t, "COMPAT_PEERJS=anonymous", openSignUp)
	key := sb.setUp().makeKey("ISSUE_SESSIONS")
	ada, ben := sb.signUp("ada"), sb.signUp("ben")

	sb.dialPeer(ada.id, ben.token).wantEnd(t, "ID-TAKEN", "taken")
	sb.dialPeer(ada.id, "random").wantEnd(t, "ID-TAKEN", "taken")
	caller := ada.peer(ada.id)

	// An app's users get their accounts when they first sign in, so their ids can be guessed before that.
	squatter := sb.peer("42", "random")
	caller.reach(squatter)
	owner := key.issue(J{"userId": 42}).peer("42")
	squatter.wantEnd(t, "ID-TAKEN", "taken")
	caller.reach(owner)
}

func TestPeerJSHoldsMessagesForAnAbsentPeerAndThenSaysSoOnce(t *testing.T) {
	t.Parallel()
	sb := start(t)
	ada, ben := sb.signUp("ada").peer("ada"), sb.signUp("ben")

	ada.Send(J{"type": "LEAVE", "dst": "late"}) // is not held
	for n := range 20 {
		ada.offer("late", n)
	}
	ada.wantQuiet()
	late := ben.peer("late")
	for n := 20; n < 40; n++ {
		ada.offer("late", n)
	}
	for n := range 40 {
		late.Want("OFFER", J{"src": "ada", "payload": n})
	}

	// Of too many, the first arrive, and the sender is told of the rest.
	for n := range 300 {
		ada.offer("flooded", n)
	}
	ada.wantQuiet()
	flooded := ben.peer("flooded")
	for n := range 256 {
		flooded.Want("OFFER", J{"payload": n})
	}
	ada.Want("EXPIRE", J{"src": "flooded"})
	ada.reach(flooded)

	// Of too many absent peers, the last is given up at once.
	began := time.Now()
	for n := range 65 {
		ada.offer(fmt.Sprint("nobody", n), 1)
		ada.offer("nobody0", 2)
	}
	ada.Want("EXPIRE", J{"src": "nobody64", "dst": "ada"})
	expired := map[string]bool{}
	for range 64 {
		expired[ada.Want("EXPIRE").Str("src")] = true
	}
	if waited := time.Since(began); len(expired) != 64 || waited < 5*time.Second {
		t.Fatalf("%d peers were given up, after %v", len(expired), waited)
	}
	ada.reach(ben.peer("nobody0"))
	ada.wantQuiet()
}

func TestPeerJSSessionsEndTellsThoseItSignaledWith(t *testing.T) {
	t.Parallel()
	for name, end := range map[string]func(*user){
		"logout": (*user).logOut,
		"expiry": func(u *user) { u.sb.advance(13 * time.Hour) },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			sb := start(t)
			ada := sb.signUp("ada")
			sb.advance(12 * time.Hour)
			ben := sb.signUp("ben")
			leaver, callee, bystander, caller := ada.peer("leaver"), ben.peer("callee"), ben.peer("bystander"), ben.peer("caller")
			leaver.reach(callee)
			caller.reach(leaver)
			callee.Close()
			callee = ben.peer("callee")

			end(ada)

			leaver.wantEnd(t, "ERROR", "session has ended")
			callee.Want("LEAVE", J{"src": "leaver"})
			caller.Want("LEAVE", J{"src": "leaver"})
			bystander.wantQuiet()
		})
	}
}

func TestPeerJSDropEndsNoCallAndIsNoWayAroundALogout(t *testing.T) {
	t.Parallel()
	sb := start(t)
	ada, ben := sb.signUp("ada"), sb.signUp("ben")
	laptop, phone := ada.again(), ada.again()
	other := ben.peer("other")
	for id, session := range map[string]*user{"stays-away": ada, "comes-back": laptop, "moves": phone} {
		p := session.peer(id)
		p.reach(other)
		_ = p.Conn.CloseNow()
	}
	rig.Eventually(t, "the sockets are gone", func() bool { return sb.metric("switchboard_sockets") == 1 })
	laptop.peer("comes-back").wantQuiet()
	renewed := ada.again()
	moved := renewed.peer("moves")
	moved.wantQuiet()
	other.wantQuiet()

	phone.logOut() // its id has a new session, with which its call goes on
	ada.logOut()
	other.Want("LEAVE", J{"src": "stays-away"})
	laptop.logOut()
	other.Want("LEAVE", J{"src": "comes-back"})
	moved.wantQuiet()
	other.wantQuiet()
	renewed.logOut()
	other.Want("LEAVE", J{"src": "moves"})
}

func TestPeerJSBlockEndsTheCallAndLooksLikeAbsence(t *testing.T) {
	t.Parallel()
	sb := start(t)
	ada, ben, cy := sb.signUp("ada"), sb.signUp("ben"), sb.signUp("cy")
	blocker, blocked, bystander := ada.peer("ada"), ben.peer("ben"), cy.peer("cy")
	blocked.reach(blocker)
	blocked.reach(bystander)
	blocker.Close()
	blocker = ada.peer("ada")

	ada.call("PUT /api/users/me/blocks/"+ben.id, nil).Want(200)
	blocker.Want("LEAVE", J{"src": "ben"})
	blocked.Want("LEAVE", J{"src": "ada"})

	began := time.Now()
	for n := range 5 {
		blocked.offer("ada", n)
	}
	blocked.Send(J{"type": "LEAVE", "dst": "ada"})
	blocked.reach(bystander)
	if blocked.Want("EXPIRE", J{"src": "ada"}); time.Since(began) < 5*time.Second {
		t.Fatal("the refusal came sooner than it would for an absent peer")
	}
	blocked.wantQuiet()
	blocker.wantQuiet()

	ada.call("DELETE /api/users/me/blocks/"+ben.id, nil).Want(200)
	blocked.reach(blocker)
}

func TestPeerJSObeysRelayPolicy(t *testing.T) {
	t.Parallel()
	sb := start(t, "RELAY_POLICY=members")
	owner := sb.signUp("ada")
	club := owner.createServer("Club")
	ada, ben, eve := owner.peer("ada"), club.admit("ben").peer("ben"), sb.signUp("eve")
	stranger := eve.peer("eve")

	stranger.offer("ada", 1)
	stranger.offer("later", 1)
	stranger.reach(eve.peer("eves-other-tab"))
	later := owner.peer("later")
	stranger.Want("EXPIRE")
	stranger.Want("EXPIRE")
	ben.reach(ada)
	ben.reach(later)
}

func TestPeerJSTellsTheSenderWhenItsTargetDoesNotRead(t *testing.T) {
	t.Parallel()
	sb := start(t, "RATE_LIMIT_SCALE=100")
	ada := sb.signUp("ada")
	sender := ada.peer("sender")
	stuck := rig.DialRaw(t, sb.next(&sb.sockets)+"/peerjs?id=stuck&token="+ada.token)
	if _, _, err := stuck.Read(t.Context()); err != nil {
		t.Fatal(err)
	}
	for range 20 {
		sender.offer("stuck", strings.Repeat("x", 512<<10))
	}
	sender.Want("EXPIRE", J{"src": "stuck"})
}

func TestPeerJSWithoutTokensIsLimitedByAddress(t *testing.T) {
	t.Parallel()
	sb := startOne(t, "COMPAT_PEERJS=anonymous", "RATE_LIMIT_SCALE=0.02", "TRUSTED_PROXIES=127.0.0.1")
	ada := sb.signUp("ada")
	sb.dialPeer("no-token", "").wantEnd(t, "ERROR", "token")
	var peers []peer
	for n := range 5 {
		peers = append(peers, sb.peer(fmt.Sprint("p", n), fmt.Sprint("random", n)))
	}
	sb.dialPeer("p5", "random").wantEnd(t, "ERROR", "too many")
	rig.DialForeign(t, sb.url()+"/peerjs?id=p5&token=t", "X-Forwarded-For", "192.0.2.1").Want("OPEN")

	// A good token is not counted among them, and still binds its socket.
	signedIn := ada.peer("ada")
	peers[0].reach(signedIn)
	ada.logOut()
	signedIn.wantEnd(t, "ERROR", "session has ended")
	peers[0].Want("LEAVE", J{"src": "ada"})

	peers[1].Send(J{"type": "LEAVE"})
	peers[1].WantClose(1000)
	sb.dialPeer("p2", "another").wantEnd(t, "ID-TAKEN", "taken")
	peers[0].reach(sb.peer("p2", "random2"))
}

func TestPeerJSRequestsTakeAnyKeyUnderASubPathAndObeyTheAllowlist(t *testing.T) {
	t.Parallel()
	onlyOnce(t)
	const app = "https://app.example.com"
	sb := start(t, "PUBLIC_URL=https://example.com/chat", "CORS_ALLOWLIST="+app)
	ada := sb.signUp("ada")
	for _, base := range []string{sb.url(), sb.url() + "/chat"} {
		for _, key := range []string{"peerjs", "lwjd5qra8257b9", "chat", "api"} {
			r := rig.Call(t, "GET", base+"/"+key+"/id?ts=1&version=1.5.5", nil, "Origin", app).Want(200)
			if uuid.Validate(string(r.Body)) != nil || r.Header.Get("Access-Control-Allow-Origin") != app {
				t.Fatalf("got %q with %v", r.Body, r.Header)
			}
			r = rig.Call(t, "GET", base+"/"+key+"/peers", nil, "Origin", app).Want(401)
			if r.Header.Get("Access-Control-Allow-Origin") != app {
				t.Fatalf("got the headers %v", r.Header)
			}
		}
		rig.DialForeign(t, base+"/peerjs?id=ada&token="+ada.token, "Origin", app).Want("OPEN")
		rig.DialForeign(t, base+"/y-webrtc?token="+ada.token, "Origin", app)
	}
	rig.Call(t, "POST", sb.url()+"/peerjs/id", nil).WantError(405, "METHOD_NOT_ALLOWED")
	for _, path := range []string{"/peerjs/id", "/peerjs?id=a&token=" + ada.token, "/y-webrtc?token=" + ada.token} {
		rig.Call(t, "GET", sb.url()+path, nil, "Origin", "https://other.example.com").WantError(403, "ORIGIN_NOT_ALLOWED")
	}

	sb.restart("COMPAT_PEERJS=off", "COMPAT_Y_WEBRTC=off")
	for _, path := range []string{"/peerjs/id", "/peerjs/peers", "/peerjs?id=a&token=" + ada.token, "/y-webrtc?token=" + ada.token} {
		rig.Call(t, "GET", sb.url()+path, nil).Want(404)
	}
}
