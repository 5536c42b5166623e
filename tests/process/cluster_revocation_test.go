//go:build linux

package process

import (
	"sync"
	"syscall"
	"testing"
	"time"

	"switchboard/tests/rig"
)

const pendingHeader = "X-Switchboard-Pending"

func TestRevocationBindsOnAnInstanceThatIsOutOfTouch(t *testing.T) {
	t.Parallel()
	stories := map[string]func(*testing.T){"an instance that has lost both closes its sockets": loseNATSAndDatabase}
	for name, trouble := range map[string]struct {
		begin   func(*instance)
		pending string
	}{
		"all is well":            {func(*instance) {}, ""},
		"its database is silent": {func(i *instance) { i.database.Freeze() }, ""},
		"it is cut from NATS":    {func(i *instance) { i.nats.Cut() }, "true"},
		"it is cut from both":    {func(i *instance) { i.nats.Cut(); i.database.Freeze() }, "true"},
		"it is frozen":           {func(i *instance) { i.Signal(syscall.SIGSTOP) }, "true"},
	} {
		stories[name] = func(t *testing.T) { revokeInTrouble(t, trouble.begin, trouble.pending) }
	}
	runTogether(t, stories)
}

// revokeInTrouble logs cy out and bans dee through the first instance. Both are on the second
// with ben, so what passes among those three needs neither NATS nor the database.
func revokeInTrouble(t *testing.T, begin func(*instance), pending string) {
	c := startCrowd(t, 2, 4)
	cy, dee := c.user("cy", 1), c.user("dee", 1)
	everybody := []*client{c.user("ada", 0), c.user("ben", 1), cy, dee}
	c.enterServer(everybody...)
	c.enterRoom(everybody...)
	stopTalking := c.every(100*time.Millisecond, func() {
		for _, client := range everybody {
			client.sayLocked(chatKind)
			client.sayLocked(roomKind)
		}
	})

	troubled := c.at(1)
	begin(troubled)
	var revoking sync.WaitGroup
	for victim, how := range map[*client]revocation{cy: byLogout, dee: byBan} {
		revoking.Go(func() {
			got := c.revoke(victim, how, 0).Header.Get(pendingHeader)
			if got != pending {
				t.Errorf("the %s has %s %q, want %q", how, pendingHeader, got, pending)
			}
		})
	}
	revoking.Wait()
	time.Sleep(time.Second) // of traffic after the answer
	troubled.Signal(syscall.SIGCONT)
	troubled.nats.Restore()
	troubled.database.Restore()
	stopTalking()
	c.settle()
}

func loseNATSAndDatabase(t *testing.T) {
	b := startTestbed(t, 2)
	ada, adaWS := b.socket("ada", 1)
	b.at(1).nats.Freeze()
	b.at(1).database.Freeze()
	began := time.Now()
	adaWS.WantClose(1013)
	wantWithinFiveSeconds(t, "closing the sockets", began)

	b.at(1).nats.Restore()
	b.at(1).database.Restore()
	b.awaitWhole()
	_, benWS := b.socket("ben", 0)
	offer(benWS, connect(t, b.at(1).Process, ada), ada)
}

// The sender's instance learns of its target's memberships over NATS. Here NATS holds that news back,
// so the sender's instance lets through offers that are no longer allowed. The sender must get a refusal for each.
func TestRelayIsCheckedAgainOnTheTargetsInstance(t *testing.T) {
	t.Parallel()
	b := startTestbed(t, 2, "RELAY_POLICY=members")
	near, far := b.at(0).Process, b.at(1).Process
	ada, adaWS := b.socket("ada", 0)
	cy, cyWS := b.socket("cy", 1)
	asOwner := func(request string, body any) rig.Reply { return call(t, far, ada.Token, request, body) }

	server := asOwner("POST /api/servers", rig.J{"name": "Chess club"}).Want(201)
	serverID, channelID := server.Str("id"), server.Str("channels.0.id")
	path := " /api/servers/" + serverID
	staff := asOwner("POST"+path+"/roles", rig.J{"name": "Staff"}).Want(201).Str("id")
	asOwner("PUT"+path+"/channels/"+channelID+"/overrides", rig.J{"overrides": []rig.J{
		{"roleId": "everyone", "deny": []string{"viewChannel"}},
		{"roleId": staff, "allow": []string{"viewChannel"}},
	}}).Want(200)
	cyWS.Send(rig.J{"type": "join_server", "serverId": serverID})
	cyWS.Await("server_users")
	asOwner("PUT"+path+"/members/"+cy.ID+"/roles", rig.J{"roleIds": []string{staff}}).Want(200)
	cyWS.Await("member_updated")

	inChannel := rig.J{"type": "offer", "targetUserId": cy.ID, "serverId": serverID, "channelId": channelID}
	adaWS.Send(inChannel)
	cyWS.Await("offer")
	dropRole := func() { asOwner("PUT"+path+"/members/"+cy.ID+"/roles", rig.J{"roleIds": []string{}}).Want(200) }
	sendOnStaleCopy(b, dropRole, func() {
		cyWS.Await("member_updated")
		adaWS.Send(inChannel)
	})
	adaWS.Await("error")
	wantNoOffer(t, cyWS)

	adaPeer := rig.DialForeign(t, near.URL+"/peerjs?key=peerjs&id=ada&token="+ada.Token)
	cyPeer := rig.DialForeign(t, far.URL+"/peerjs?key=peerjs&id=cy&token="+cy.Token)
	adaPeer.Want("OPEN")
	cyPeer.Want("OPEN")
	adaPeer.Send(rig.J{"type": "OFFER", "dst": "cy"})
	cyPeer.Want("OFFER")
	wantQuietPeer(adaPeer, "ada")
	ban := func() { asOwner("POST"+path+"/moderation/ban", rig.J{"targetUserId": cy.ID}).Want(200) }
	sendOnStaleCopy(b, ban, func() {
		cyWS.Await("member_removed")
		adaWS.Send(rig.J{"type": "offer", "targetUserId": cy.ID, "serverId": serverID})
		adaWS.Send(rig.J{"type": "offer", "targetUserId": cy.ID})
		adaPeer.Send(rig.J{"type": "OFFER", "dst": "cy"})
	})
	adaWS.Await("error")
	adaWS.Await("error")
	adaPeer.Want("EXPIRE")
	wantNoOffer(t, cyWS)
	wantQuietPeer(cyPeer, "cy")
}

// Two users share two servers, and one of them is banned from one. The other server still lets them reach each other.
func TestRelayCrossesInstancesWhileAnyServerIsShared(t *testing.T) {
	t.Parallel()
	b := startTestbed(t, 2, "RELAY_POLICY=members")
	far := b.at(1).Process
	ada, adaWS := b.socket("ada", 0)
	cy, cyWS := b.socket("cy", 1)
	var serverID string
	for _, name := range []string{"Chess club", "Go club"} {
		serverID = call(t, far, ada.Token, "POST /api/servers", rig.J{"name": name}).Want(201).Str("id")
		cyWS.Send(rig.J{"type": "join_server", "serverId": serverID})
		cyWS.Await("server_users")
	}
	offer := rig.J{"type": "offer", "targetUserId": cy.ID}
	adaWS.Send(offer)
	cyWS.Await("offer")

	const offers = 50
	ban := func() {
		call(t, far, ada.Token, "POST /api/servers/"+serverID+"/moderation/ban", rig.J{"targetUserId": cy.ID}).Want(200)
	}
	sendOnStaleCopy(b, ban, func() {
		cyWS.Await("member_removed")
		for range offers {
			adaWS.Send(offer)
		}
	})
	for range offers {
		cyWS.Await("offer")
	}
}

// sendOnStaleCopy runs change and send side by side, while the first instance's link to NATS is frozen.
func sendOnStaleCopy(b *testbed, change, send func()) {
	b.at(0).nats.Freeze()
	var changing sync.WaitGroup
	changing.Go(change)
	send()
	time.Sleep(200 * time.Millisecond) // for the first instance to route what was sent
	b.at(0).nats.Thaw()
	changing.Wait()
}

func wantNoOffer(t *testing.T, socket *rig.Socket) {
	t.Helper()
	for _, message := range socket.Drain() {
		if message.Str("type") == "offer" {
			t.Fatalf("an offer got through: %s", message.Raw)
		}
	}
}

// wantQuietPeer shows that the server has dealt with all that a PeerJS socket has sent, and that nothing has come for it.
func wantQuietPeer(peer *rig.Socket, id string) {
	peer.Send(rig.J{"type": "OFFER", "dst": id})
	peer.Want("OFFER", rig.J{"src": id})
}
