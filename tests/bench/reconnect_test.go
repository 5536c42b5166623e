//go:build linux

package bench

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"switchboard/data"
	"switchboard/tests/rig"
)

// BenchmarkReconnect starts the server, cold, for 10,000 members of servers of 50,
// and times how long it takes until all of them, dialling at once, are back in.
func BenchmarkReconnect(b *testing.B) {
	dir, accounts := seeded(b, sized(10_000, 200), "")
	joins := seedJoins(b, database(dir), accounts, serverSize, "full")
	server := serve(b, dir)
	start, cpu := time.Now(), cpuTime(b, server)
	_, retries := switchboard.storm(b, server.URL, accounts, joins, len(accounts), nil)
	report(b, time.Since(start).Seconds(), "seconds")
	report(b, (cpuTime(b, server) - cpu).Seconds(), "server-cpu-seconds")
	report(b, float64(retries), "retries")
}

// BenchmarkResume cuts the connections of 10,000 resumable members of servers of
// 50, and times how long it takes until all of them, dialling at once, have resumed.
func BenchmarkResume(b *testing.B) {
	dir, accounts := seeded(b, sized(10_000, 200), "")
	joins := seedJoins(b, database(dir), accounts, serverSize, "full")
	server := serve(b, dir)
	var left, answered atomic.Int64
	watch := func(message []byte) {
		if bytes.Contains(message, []byte(`"user_left"`)) {
			left.Add(1)
		} else if bytes.Contains(message, []byte(`"keepalive_ack"`)) {
			answered.Add(1)
		}
	}
	cut, _ := resumable.storm(b, server.URL, accounts, joins, 64, watch)
	awaitIdle(b, server)

	start, cpu := time.Now(), cpuTime(b, server)
	hangUp(cut)
	back, _ := openAll(b, len(cut), len(cut), func(ctx context.Context, i int) (*client, error) {
		return cut[i].resume(ctx, b, server.URL)
	}, watch)
	report(b, time.Since(start).Seconds(), "seconds")
	report(b, (cpuTime(b, server) - cpu).Seconds(), "server-cpu-seconds")
	for _, c := range back {
		c.send([]byte(`{"type":"keepalive"}`))
	}
	rig.Eventually(b, "every socket has read what waited for it", func() bool { return answered.Load() == int64(len(back)) })
	report(b, float64(left.Load()), "user_left")
}

const serverSize = 50

// seedJoins makes the accounts members of servers of a size, and returns each one's join_server.
func seedJoins(b *testing.B, into data.Options, accounts []rig.Account, size int, presence string) (joins []string) {
	servers := rig.SeedServers(b, into, accounts, 1, size)
	for i := range accounts {
		joins = append(joins, fmt.Sprintf(`{"type":"join_server","serverId":%q,"presence":%q}`, servers[i/size][0], presence))
	}
	return joins
}

// storm has each account identify and send its join, atOnce of them at a time.
// handle, which may be nil, gets each socket's server_users and all after it.
func (c contender) storm(b *testing.B, url string, accounts []rig.Account, joins []string, atOnce int, handle func([]byte)) (clients []*client, retries int64) {
	return openAll(b, len(accounts), atOnce, func(ctx context.Context, i int) (*client, error) {
		opened, err := c.dial(ctx, url, accounts[i], joins[i])
		if err == nil {
			err = opened.await(ctx, `"server_users"`)
		}
		if err == nil && handle != nil {
			handle(opened.buffer.Bytes())
		}
		return opened, err
	}, handle)
}

// openAll opens n sockets, atOnce at a time, and has them listen. A client that
// is turned away tries again within a second, as real ones do.
func openAll(b *testing.B, n, atOnce int, open func(ctx context.Context, i int) (*client, error), handle func([]byte)) (clients []*client, retries int64) {
	clients = make([]*client, n)
	b.Cleanup(func() { hangUp(clients) })
	ctx, cancel := context.WithTimeout(b.Context(), 2*time.Minute)
	defer cancel()
	var group errgroup.Group
	group.SetLimit(atOnce)
	for i := range n {
		group.Go(func() (err error) {
			for ctx.Err() == nil {
				if clients[i], err = open(ctx, i); err == nil {
					clients[i].listen(handle)
					return nil
				}
				hangUp(clients[i : i+1])
				if atomic.AddInt64(&retries, 1) == 1 {
					b.Logf("the first that was turned away: %v", err)
				}
				time.Sleep(rand.N(time.Second))
			}
			return fmt.Errorf("client %d did not get in: %w", i, cmp.Or(err, ctx.Err()))
		})
	}
	if err := group.Wait(); err != nil {
		b.Fatal(err)
	}
	return clients, retries
}

// awaitIdle returns once a server has used less than a tenth of its core for a while.
func awaitIdle(b *testing.B, server *rig.Process) {
	const while = 200 * time.Millisecond
	rig.Eventually(b, "the server is idle", func() bool {
		before := cpuTime(b, server)
		time.Sleep(while)
		return cpuTime(b, server)-before < while/10
	})
}
