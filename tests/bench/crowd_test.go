//go:build linux

package bench

import (
	"bytes"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/tidwall/gjson"

	"switchboard/tests/rig"
)

// These benchmarks put thousands of members in one server, with the default limits.

// Members connect this many at a time. A rush is just under the sockets that one
// address may have waiting to identify.
const steadily, inARush = 64, 1000

// A crowd is the members of one server. The first owns it.
type crowd struct {
	b        *testing.B
	server   *rig.Process
	serverID string
	members  []rig.Account
	joins    []string
	others   []rig.Account // who are not members
	clients  []*client
	retries  int64

	mentions atomic.Int64 // how often, in all, a member has been told about another
	skipped  atomic.Int64 // how many messages_skipped have come
	paused   sync.RWMutex // while it is held, the members read nothing
}

func newCrowd(b *testing.B, size, others int) *crowd {
	dir, accounts := seeded(b, size+others, "")
	c := &crowd{b: b, members: accounts[:size], others: accounts[size:]}
	c.joins = seedJoins(b, database(dir), c.members, size, "full")
	c.serverID, c.server = gjson.Get(c.joins[0], "serverId").Str, serveWithDefaults(b, dir)
	return c
}

// gather connects the members, and returns once each knows of all the others.
func (c *crowd) gather(atOnce int) {
	c.clients, c.retries = switchboard.storm(c.b, c.server.URL, c.members, c.joins, atOnce, func(message []byte) {
		c.paused.RLock()
		defer c.paused.RUnlock()
		c.mentions.Add(int64(bytes.Count(message, []byte(`"oderId"`))))
		if len(message) < 64 && bytes.Contains(message, []byte(`"messages_skipped"`)) {
			c.skipped.Add(1)
		}
	})
	c.awaitMentions(len(c.members) * (len(c.members) - 1))
}

// awaitMentions waits for n of them, or, if some members will never hear theirs, until the server is done.
func (c *crowd) awaitMentions(n int) {
	c.b.Helper()
	for told := int64(0); told < int64(n) && c.letDown() == 0; told = c.mentions.Load() {
		rig.Eventually(c.b, fmt.Sprintf("the members are told more than %d of %d things", told, n), func() bool {
			return c.mentions.Load() > told || c.letDown() > 0
		})
	}
	if c.mentions.Store(0); c.letDown() > 0 {
		awaitIdle(c.b, c.server)
	}
}

// letDown counts the times that a member was turned away, passed by or dropped.
func (c *crowd) letDown() int64 {
	n := c.retries + c.skipped.Load()
	for _, member := range c.clients {
		if member.closed.Load() {
			n++
		}
	}
	return n
}

func (c *crowd) wantNobodyLetDown() {
	c.b.Helper()
	if n := c.letDown(); n > 0 {
		c.b.Fatalf("members were turned away, passed by or dropped %d times", n)
	}
}

// asOwner calls one of the server's routes, given as in "POST /roles".
func (c *crowd) asOwner(route string, body any) rig.Reply {
	method, path, _ := strings.Cut(route, " ")
	return rig.Call(c.b, method, c.server.URL+"/api/servers/"+c.serverID+path, body, "Authorization", "Bearer "+c.members[0].Token)
}

// BenchmarkCrowd measures the server's CPU for all members to connect and join with full presence.
func BenchmarkCrowd(b *testing.B) {
	gather := func(b *testing.B, size, atOnce int) {
		c := newCrowd(b, size, 0)
		cpu := cpuTime(b, c.server)
		c.gather(atOnce)
		report(b, float64(c.letDown()), "let-down")
		report(b, (cpuTime(b, c.server) - cpu).Seconds(), "server-cpu-seconds")
	}
	b.Run("2000", func(b *testing.B) { gather(b, sized(2000, 50), steadily) })
	b.Run("5000", func(b *testing.B) { gather(b, sized(5000, 100), inARush) })
}

// BenchmarkSummary measures the CPU for each member to connect and join with summary
// presence. The smallest size is ten servers, so that there are as many sockets as in the next.
func BenchmarkSummary(b *testing.B) {
	for _, load := range []struct{ size, sockets int }{{300, 3000}, {3000, 3000}, {15_000, 15_000}} {
		b.Run(fmt.Sprint(load.size), func(b *testing.B) {
			size, sockets := load.size/sized(1, 50), load.sockets/sized(1, 50)
			dir, accounts := seeded(b, sockets, "")
			joins := seedJoins(b, database(dir), accounts, size, "summary")
			server := serveWithDefaults(b, dir)
			var told atomic.Int64 // the members who know that all are there
			cpu := cpuTime(b, server)
			clients, retries := switchboard.storm(b, server.URL, accounts, joins, inARush, func(message []byte) {
				if gjson.GetBytes(message, "onlineCount").Int() == int64(size) {
					told.Add(1)
				}
			})
			rig.Eventually(b, "every member has the final count", func() bool { return told.Load() >= int64(sockets) })
			report(b, microsEach(cpuTime(b, server)-cpu, sockets), "µs/join")
			report(b, float64(retries), "retries")
			wantOpen(b, clients)
		})
	}
}

// BenchmarkRoleDeletion deletes a role that 100 of 2,000 online members hold, and
// that lets them be in voice, where they are.
// Meanwhile strangers relay, and one of them logs out.
func BenchmarkRoleDeletion(b *testing.B) {
	holders := sized(100, 5)
	c := newCrowd(b, sized(2000, 50), 21)
	voiceID := c.asOwner("PUT", rig.J{"channels": []rig.J{{"name": "text"}, {"name": "voice", "type": "voice"}}}).Want(200).Str("channels.1.id")
	role := c.asOwner("POST /roles", rig.J{"name": "Stewards", "position": 1}).Want(201).Str("id")
	c.asOwner("PUT /channels/"+voiceID+"/overrides", rig.J{"overrides": []rig.J{
		{"roleId": "everyone", "allow": []string{"viewChannel"}}, {"roleId": role, "allow": []string{"joinVoice"}},
	}}).Want(200)
	for _, member := range c.members[1 : 1+holders] {
		c.asOwner("PUT /members/"+member.ID+"/roles", rig.J{"roleIds": []string{role}}).Want(200)
	}
	c.gather(steadily)
	for _, holder := range c.clients[1 : 1+holders] {
		holder.send(fmt.Appendf(nil, `{"type":"voice_state","serverId":%q,"voiceState":{"isConnected":true,"roomId":%q}}`, c.serverID, voiceID))
	}
	c.awaitMentions(holders * (len(c.members) - 1))
	strangers := switchboard.connect(b, c.server.URL, c.others)
	leaver, traffic := strangers[0], newStream(strangers[1:])
	leaver.listen(nil)

	// If the members read now, the strangers would wait for this process's core, not for the server.
	c.paused.Lock()
	cpu := cpuTime(b, c.server)
	var meanwhile sync.WaitGroup
	var deleted, loggedOut rig.Reply
	var closedAfter time.Duration
	meanwhile.Go(func() { deleted = c.asOwner("DELETE /roles/"+role, nil) })
	meanwhile.Go(func() {
		for deadline := time.Now().Add(rig.Patience); time.Now().Before(deadline) && bytes.Contains(c.asOwner("GET /roles", nil).Body, []byte(role)); {
			time.Sleep(time.Millisecond)
		}
		start := time.Now()
		meanwhile.Go(func() {
			if loggedOut = rig.Call(b, "POST", c.server.URL+"/api/users/logout", nil, "Authorization", "Bearer "+leaver.Token); loggedOut.Status != 200 {
				hangUp(strangers[:1])
			}
		})
		leaver.listening.Wait()
		closedAfter = time.Since(start)
	})
	delays := traffic.run(b, 1000, time.Second)
	meanwhile.Wait()
	c.paused.Unlock()
	deleted.Want(200)
	loggedOut.Want(200)
	c.awaitMentions(holders * len(c.members))
	c.wantNobodyLetDown()
	report(b, closedAfter.Seconds()*1000, "logout-ms")
	report(b, percentile(delays, 99), "strangers-p99-ms")
	report(b, (cpuTime(b, c.server) - cpu).Seconds(), "server-cpu-seconds")
}

// BenchmarkChurn measures the share of a core that one member of 1,500 takes by
// leaving and joining as fast as a socket may send, once any first burst is spent.
func BenchmarkChurn(b *testing.B) {
	c := newCrowd(b, sized(1500, 50), 0)
	c.gather(steadily)
	messages := []string{fmt.Sprintf(`{"type":"leave_server","serverId":%q}`, c.serverID), c.joins[1]}
	churn := func(length time.Duration) {
		const pace = time.Second / 200
		for i, start := 0, time.Now(); i < int(length/pace); i++ {
			time.Sleep(time.Until(start.Add(time.Duration(i+1) * pace)))
			c.clients[1].send([]byte(messages[i%2]))
		}
	}
	length := sized(4*time.Second, 200*time.Millisecond)
	churn(length)
	start, cpu, mentions := time.Now(), cpuTime(b, c.server), c.mentions.Load()
	churn(length)
	report(b, 100*(cpuTime(b, c.server)-cpu).Seconds()/time.Since(start).Seconds(), "percent-of-a-core")
	if c.mentions.Load() == mentions {
		b.Fatal("the member was not slowed but stopped")
	}
	c.wantNobodyLetDown()
}
