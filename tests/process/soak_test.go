//go:build linux

package process

import (
	"bytes"
	"flag"
	"fmt"
	"net/http"
	"regexp"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"switchboard/data"
	"switchboard/tests/rig"
)

var soak = flag.Duration("soak", 2*time.Second, "how long the churn lasts")

// "make soak" runs this for ten minutes. A short run counts goroutines and descriptors,
// but leaks too few bytes to see, so TestChurnLeavesNoObjectsBehind counts objects.
func TestChurnEndsWhereItBegan(t *testing.T) {
	t.Parallel()
	const workers = 8
	var webhooks atomic.Int64
	receiver := rig.StartReceiver(t)
	receiver.Answer(func(*http.Request, rig.Doc) int { webhooks.Add(1); return http.StatusNoContent }) // which it does not keep
	p := rig.Serve(t, t.TempDir(), append(receiver.Settings(), highLimits, rig.WithMetrics, "RESUME_WINDOW_MS=3s")...)
	churn := func(length time.Duration) (visits int) {
		for end := time.Now().Add(length); time.Now().Before(end) && !t.Failed(); visits += workers {
			t.Run("visits", func(t *testing.T) { // whose sockets and cleanups end with it
				var group sync.WaitGroup
				for worker := range workers {
					name := fmt.Sprint(length, "-", visits+worker)
					group.Go(func() { visit(t, p, name, worker); meet(t, p, name, worker) })
				}
				group.Wait()
			})
		}
		time.Sleep(*soak / 10) // in a full run, the minute for which rate limits remember a caller
		return visits
	}
	type usage struct{ goroutines, descriptors, heapKiB int }
	measure := func() usage {
		rig.Client.CloseIdleConnections()
		collectGarbage(t, p)
		return usage{goroutinesOutsidePools(t, p), int(p.Metric("process_open_fds")), int(p.Metric("go_memstats_heap_alloc_bytes")) >> 10}
	}

	// The first tenth fills the pools and caches.
	churn(*soak / 10)
	awaitEmpty(t, p)
	began := measure()
	visits := churn(*soak)
	if awaitEmpty(t, p); webhooks.Load() < int64(visits) {
		t.Errorf("%d visits caused %d webhooks", visits, webhooks.Load())
	}
	var ended usage
	defer func() {
		t.Logf("%d visits and %d webhooks; began with %+v, ended with %+v", visits, webhooks.Load(), began, ended)
	}()
	rig.Eventually(t, "the server is back where it began", func() bool {
		ended = measure()
		// The slack is for SQLite's readers and the webhooks' 16 connections, which open on demand, and for maps that have grown.
		return ended.goroutines <= began.goroutines && ended.descriptors <= began.descriptors+6+16 && ended.heapKiB <= began.heapKiB+1024
	})
}

// Every visit has new users, a new server and a new room, so whatever is kept for one of
// those, or for a socket, adds at least one object for each visit that ends in the same way.
func TestChurnLeavesNoObjectsBehind(t *testing.T) {
	t.Parallel()
	const warmUp, visits, workers = 200, 1200, 8
	dir := t.TempDir()
	database := data.Options{Path: databaseIn(dir)}
	accounts := rig.Seed(t, database, 2*(warmUp+visits), "")
	servers := rig.SeedServers(t, database, accounts, 1, 2)
	// Asking for a heap profile is what collects the garbage. An empty profile leaves none of its own to be counted.
	p := rig.Serve(t, dir, highLimits, rig.WithMetrics, "RESUME_WINDOW_MS=200ms", "GODEBUG=memprofilerate=0")
	churn := func(from, to int) {
		t.Run("visits", func(t *testing.T) { // whose sockets end with it
			var group sync.WaitGroup
			for worker := range workers {
				group.Go(func() {
					for n := from + worker; n < to; n += workers {
						visitBriefly(t, p, accounts[2*n], accounts[2*n+1], servers[n][0], n)
					}
				})
			}
			group.Wait()
		})
		awaitEmpty(t, p)
	}
	liveObjects := func() int {
		collectGarbage(t, p)
		return int(p.Metric("go_memstats_heap_objects"))
	}

	churn(0, warmUp)
	began := liveObjects()
	churn(warmUp, warmUp+visits)
	var ended int
	defer func() { t.Logf("began with %d objects, ended with %d", began, ended) }()
	rig.Eventually(t, "the visits' objects are gone", func() bool {
		ended = liveObjects()
		return ended-began < visits/2
	})
}

// visitBriefly takes two users through a server and a room. The host then closes its socket, and the guest's
// connection is dropped. If ending is even, the guest's socket is resumable, and so stays parked.
func visitBriefly(t *testing.T, p *rig.Process, host, guest rig.Account, serverID string, ending int) {
	enter := func(a rig.Account, resumable bool) *rig.Socket {
		socket := rig.Dial(t, p.URL+"/ws")
		socket.Send(rig.J{"type": "identify", "token": a.Token, "resumable": resumable})
		socket.Send(rig.J{"type": "join_server", "serverId": serverID})
		socket.Send(rig.J{"type": "join_room", "room": serverID})
		socket.Drain()
		return socket
	}
	hosting, visiting := enter(host, false), enter(guest, ending%2 == 0)
	hosting.Send(rig.J{"type": "room_message", "room": serverID})
	hosting.Send(rig.J{"type": "offer", "targetUserId": guest.ID})
	visiting.Await("room_message")
	visiting.Await("offer")
	_ = visiting.Conn.CloseNow()
	hosting.Close()
}

func collectGarbage(t *testing.T, p *rig.Process) {
	t.Helper()
	for range 2 { // the second collection empties the pools
		rig.Call(t, "GET", p.MetricsURL()+"/debug/pprof/heap?gc=1", nil).Want(200)
	}
}

// goroutinesOutsidePools leaves out those that two bounded pools keep for later:
// of idle readers, and of connections to the receiver of webhooks.
func goroutinesOutsidePools(t *testing.T, p *rig.Process) (n int) {
	pooled := regexp.MustCompile(`^goroutine .*\nswitchboard/rtc/wire\.\(\*Acceptor\)\.read\(|net/http\.\(\*persistConn\)`)
	for stack := range bytes.SplitSeq(rig.Call(t, "GET", p.MetricsURL()+"/debug/pprof/goroutine?debug=2", nil).Body, []byte("\n\n")) {
		if !pooled.Match(stack) {
			n++
		}
	}
	return n
}

func awaitEmpty(t *testing.T, p *rig.Process) {
	t.Helper()
	for _, gauge := range []string{"sockets", "parked_sockets", "hub_users", "hub_servers", "hub_rooms", "queued_bytes", "held_bytes", "webhooks_waiting"} {
		rig.Eventually(t, gauge+" is 0", func() bool { return p.Metric("switchboard_"+gauge) == 0 })
	}
}

// meet is the whole life of two guests and a room. The second's connection is
// lost, and ending picks what becomes of the parked socket.
func meet(t *testing.T, p *rig.Process, room string, ending int) {
	enter := func() (token string, socket *rig.Socket, identified rig.Doc) {
		token = call(t, p, "", "POST /api/auth/guest", rig.J{}).Want(200).Str("token")
		socket = rig.Dial(t, p.URL+"/ws")
		socket.Send(rig.J{"type": "identify", "token": token, "resumable": true})
		identified = socket.Want("identified")
		socket.Send(rig.J{"type": "join_room", "room": room})
		socket.Want("room_peers")
		return token, socket, identified
	}
	_, staying, _ := enter() // parked when the visit ends, until its time is up
	token, dropping, identified := enter()
	_ = dropping.Conn.CloseNow()
	staying.Send(rig.J{"type": "room_message", "room": room})
	staying.Send(rig.J{"type": "offer", "targetUserId": identified.Str("oderId")})

	switch ending % 3 {
	case 0:
		back := rig.Dial(t, p.URL+"/ws")
		back.Send(rig.J{"type": "identify", "token": token, "resume": rig.J{"id": identified.Str("resumeId"), "received": 1}})
		if back.Want("identified").Get("resumed").Bool() { // unless a busy machine took longer than the window
			back.Await("offer")
		}
		back.Close()
		staying.Await("room_peer_left")
	case 1:
		call(t, p, token, "POST /api/users/logout", nil).Want(200)
		staying.Await("room_peer_left")
	case 2: // nobody comes for it
	}
}

// visit is the whole life of two users and a server. ending picks how the guest's socket ends.
func visit(t *testing.T, p *rig.Process, name string, ending int) {
	host, guest := register(t, p, "host"+name), register(t, p, "guest"+name)
	id := call(t, p, host.Token, "POST /api/servers", rig.J{"name": name}).Want(201).Str("id")
	hosting, visiting := connect(t, p, host), connect(t, p, guest)
	for _, socket := range []*rig.Socket{hosting, visiting} {
		socket.Send(rig.J{"type": "join_server", "serverId": id})
		socket.Await("server_users")
	}
	for range 10 {
		visiting.Send(rig.J{"type": "offer", "targetUserId": host.ID})
		visiting.Send(rig.J{"type": "chat_message", "serverId": id})
		hosting.Await("offer")
		hosting.Await("chat_message")
	}
	rig.Dial(t, p.URL+"/ws") // which never identifies

	switch ending % 4 {
	case 0:
		visiting.Close()
	case 1:
		_ = visiting.Conn.CloseNow()
	case 2:
		call(t, p, guest.Token, "POST /api/users/logout", nil).Want(200)
		guest.Token = tryLogin(t, p, guest.Username).Want(200).Str("token")
	case 3:
		call(t, p, host.Token, "POST /api/servers/"+id+"/moderation/ban", rig.J{"targetUserId": guest.ID}).Want(200)
	}
	hosting.Await("user_left")
	call(t, p, host.Token, "DELETE /api/servers/"+id, nil).Want(200)
	for _, user := range []rig.Account{host, guest} {
		call(t, p, user.Token, "DELETE /api/users/me", rig.J{"password": password}).Want(200)
	}
	hosting.WantClose(4401)
}
