//go:build linux

package process

import (
	"fmt"
	"slices"
	"sync"
	"testing"
	"time"

	"switchboard/tests/rig"
)

// The kinds of traffic, and the room that it goes to.
const (
	directKind = "direct-message"
	offerKind  = "offer"
	chatKind   = "chat_message"
	roomKind   = "room_message"

	crowdRoom = "standup"
)

// A crowd is resumable clients on a testbed, with one server and one room to meet in.
// Its ledger follows every message from its sender to each receiver.
type crowd struct {
	*testbed
	owner    rig.Account // of the server; has no socket
	serverID string
	maxPeers int
	running  sync.WaitGroup

	mu      sync.Mutex // guards the rest, and the clients
	clients []*client
	ledger
}

func startCrowd(t *testing.T, instances, maxPeers int, env ...string) *crowd {
	t.Helper()
	// The sender of a relay to an abandoned socket is told only when its resume window ends.
	env = append(env, fmt.Sprint("ROOMS_MAX_PEERS=", maxPeers), "RESUME_WINDOW_MS=6s")
	c := &crowd{testbed: startTestbed(t, instances, env...), maxPeers: maxPeers, ledger: newLedger()}
	c.owner = register(t, c.at(0).Process, "owner")
	c.serverID = call(t, c.at(0).Process, c.owner.Token, "POST /api/servers", rig.J{"name": "Chess club"}).Want(201).Str("id")
	c.every(100*time.Millisecond, func() {
		for _, client := range c.clients {
			client.tickLocked()
		}
	})
	t.Cleanup(func() {
		c.running.Wait()
		if t.Failed() {
			t.Logf("what happened:\n%s", c.timeline.String())
		}
	})
	return c
}

func (c *crowd) locked(do func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	do()
}

// every calls do with the lock held, again and again until stop is called or the test ends.
func (c *crowd) every(interval time.Duration, do func()) (stop func()) {
	stopped := false
	c.running.Go(func() {
		for done := false; !done && c.t.Context().Err() == nil; time.Sleep(interval) {
			c.locked(func() {
				done = stopped
				if !done {
					do()
				}
			})
		}
	})
	return func() { c.locked(func() { stopped = true }) }
}

// await waits until holds, which is called with the lock held, returns true.
func (c *crowd) await(what string, holds func() bool) {
	c.t.Helper()
	rig.Eventually(c.t, what, func() bool {
		c.mu.Lock()
		defer c.mu.Unlock()
		return holds()
	})
}

// user signs a user up, and connects their first device to the instance in a place.
func (c *crowd) user(name string, place int) *client {
	c.t.Helper()
	return c.device(name, register(c.t, c.at(place).Process, name), place)
}

func (c *crowd) device(name string, account rig.Account, place int) *client {
	c.t.Helper()
	device := &client{crowd: c, name: name, account: account, place: place, record: newRecord()}
	c.locked(func() { c.clients = append(c.clients, device) })
	c.running.Go(func() { device.run(c.t.Context()) })
	c.await(name+" has identified", func() bool { return device.conn != nil })
	return device
}

// enterServer and enterRoom join the clients one after another, and keep them in from then on.
func (c *crowd) enterServer(clients ...*client) {
	c.t.Helper()
	for _, client := range clients {
		c.enter(client, &client.server)
	}
}

func (c *crowd) enterRoom(clients ...*client) {
	c.t.Helper()
	for _, client := range clients {
		c.enter(client, &client.room)
	}
}

func (c *crowd) enter(client *client, s *subscription) {
	c.t.Helper()
	c.locked(func() {
		s.wanted = true
		client.joinLocked()
	})
	c.await(client.name+" has joined", func() bool { return s.joined })
}

// sayLocked sends a chat or room message, if the client is there or is on its way back after a 1012.
func (c *client) sayLocked(kind string) {
	if !c.subscriptionFor(kind).joined && len(c.backlog) == 0 {
		return
	}
	body := rig.J{"type": kind, "room": crowdRoom}
	if kind == chatKind {
		body = rig.J{"type": kind, "serverId": c.crowd.serverID}
	}
	c.postLocked(body, func(other *client) bool { return other != c && other.subscriptionFor(kind).joined })
}

// relayLocked sends a direct message or an offer to another client's user. An offer between
// members names the server, so a ban must stop it.
func (c *client) relayLocked(kind string, to *client) {
	if to.account.ID == c.account.ID {
		return
	}
	body := rig.J{"type": kind, "targetUserId": to.account.ID}
	if kind == offerKind && c.server.joined && to.server.joined {
		body["serverId"] = c.crowd.serverID
	}
	c.postLocked(body, func(other *client) bool { return other.account.ID == to.account.ID })
}

func (c *client) postLocked(body rig.J, isReceiver func(*client) bool) {
	if c.signedOut {
		return
	}
	receivers := slices.DeleteFunc(slices.Clone(c.crowd.clients), func(other *client) bool { return !isReceiver(other) })
	s := c.crowd.addLocked(c, body, receivers)
	if len(c.backlog) > 0 {
		c.backlog = append(c.backlog, s)
		return
	}
	c.sendLocked(frame{body, s})
}

// subscriptionFor returns what a kind of fan-out needs, or nil for a relay.
func (c *client) subscriptionFor(kind string) *subscription {
	switch kind {
	case chatKind:
		return &c.server
	case roomKind:
		return &c.room
	}
	return nil
}

// A revocation is a way to end a user's access.
type revocation string

const (
	byLogout revocation = "logout"
	byBan    revocation = "ban"
)

// revoke logs a client out or bans it, through the instance in a place, and tries again while
// that is refused with 503. The moment it is answered, the client and all others write to each other.
func (c *crowd) revoke(victim *client, how revocation, place int) (reply rig.Reply) {
	c.t.Helper()
	token, request, body := victim.account.Token, "POST /api/users/logout", any(nil)
	if how == byBan {
		token, request, body = c.owner.Token, "POST /api/servers/"+c.serverID+"/moderation/ban", rig.J{"targetUserId": victim.account.ID}
	}
	c.locked(func() {
		c.noteLocked("the %s of %s is sent to instance %d", how, victim.name, place)
		victim.revoked = how
	})
	tries := 0
	for deadline := time.Now().Add(rig.Patience); time.Now().Before(deadline); time.Sleep(100 * time.Millisecond) {
		tries++
		reply = call(c.t, c.at(place).Process, token, request, body)
		if reply.Status != 503 {
			break
		}
	}

	c.mu.Lock()
	defer c.mu.Unlock()
	c.noteLocked("the %s of %s is answered with %d, pending: %q", how, victim.name, reply.Status, reply.Header.Get(pendingHeader))
	if reply.Status == 401 && tries > 1 { // an earlier try was committed, but nothing was promised
		return reply
	}
	if reply.Status != 200 {
		c.problemLocked("revocation refused", "the %s of %s got %d %s", how, victim.name, reply.Status, reply.Body)
		return reply
	}
	victim.revokedAt = time.Now()
	victim.sayLocked(chatKind)
	victim.sayLocked(roomKind)
	for _, other := range c.clients {
		victim.relayLocked(offerKind, other)
		other.relayLocked(offerKind, victim)
	}
	return reply
}

// settle waits until the cluster is whole and all clients hear each other again.
// Then it fails the test if any message broke a promise.
func (c *crowd) settle() {
	c.t.Helper()
	defer c.report()
	c.awaitWhole()
	since := time.Now()
	var unheard []string
	for deadline := since.Add(rig.Patience); ; time.Sleep(250 * time.Millisecond) {
		c.locked(func() { unheard = c.probeLocked(since) })
		if len(unheard) == 0 {
			break
		}
		if time.Now().After(deadline) {
			c.t.Errorf("the cluster did not heal: %q", unheard)
			return
		}
	}
	// A notice may still be on its way, or wait for a resume window to end.
	lost := true
	for deadline := time.Now().Add(rig.Patience / 2); lost && time.Now().Before(deadline); time.Sleep(100 * time.Millisecond) {
		c.locked(func() { lost = len(c.lossesLocked()) > 0 })
	}
}

// probeLocked lists who has not heard whom since a time, and has those senders write again.
// Since messages keep their order, an empty list also means that nothing older is on its way.
func (c *crowd) probeLocked(since time.Time) (unheard []string) {
	clients := slices.DeleteFunc(slices.Clone(c.clients), func(client *client) bool { return client.revoked != "" })
	for _, from := range clients {
		for _, kind := range []string{directKind, chatKind, roomKind} {
			takesPart := func(client *client) bool {
				return kind == directKind || client.subscriptionFor(kind).wanted && !client.stranger
			}
			before := len(unheard)
			for _, to := range clients {
				if to.account.ID == from.account.ID || !takesPart(from) || !takesPart(to) || to.heardSince(from, kind, since) {
					continue
				}
				unheard = append(unheard, fmt.Sprintf("%s from %s to %s", kind, from.name, to.name))
				if kind == directKind {
					from.relayLocked(kind, to)
				}
			}
			if kind != directKind && len(unheard) > before {
				from.sayLocked(kind)
			}
		}
	}
	return unheard
}
