//go:build linux

package bench

import (
	"fmt"
	"math/rand/v2"
	"sync"
	"testing"
	"time"

	"switchboard/tests/rig"
)

// BenchmarkSockets shows what ten times the sockets do to the cost of opening
// one, of keeping it, and of a message at 5,000 a second spread over them all.
func BenchmarkSockets(b *testing.B) {
	for _, n := range sized([]int{1000, 10_000}, []int{20, 200}) {
		b.Run(fmt.Sprint(n), func(b *testing.B) {
			dir, accounts := seeded(b, n, "")
			server := serve(b, dir)
			cpu, memory := cpuTime(b, server), server.Memory("VmRSS")
			clients := switchboard.connect(b, server.URL, accounts)
			time.Sleep(sized(3*time.Second, 0))
			report(b, microsEach(cpuTime(b, server)-cpu, n), "µs/connect")
			report(b, kibEach(server.Memory("VmRSS")-memory, n), "KiB/socket")

			traffic := newStream(clients)
			var costs []float64
			for range sized(5, 1) {
				cpu := cpuTime(b, server)
				messages := len(traffic.run(b, 5000, sized(time.Second, 200*time.Millisecond)))
				costs = append(costs, microsEach(cpuTime(b, server)-cpu, messages))
			}
			report(b, median(costs), "µs/msg")
		})
	}
}

// BenchmarkAccounts shows what ten times the accounts do to the server's CPU
// per authenticated request, each from a user drawn at random.
func BenchmarkAccounts(b *testing.B) {
	type site struct {
		server   *rig.Process
		accounts []rig.Account
		costs    []float64
	}
	var sites []*site
	for _, n := range sized([]int{10_000, 100_000}, []int{100, 1000}) {
		dir, accounts := seeded(b, n, "")
		sites = append(sites, &site{server: serve(b, dir), accounts: accounts})
	}
	const callers = 8
	each := sized(1000, 20)
	for range sized(5, 1) {
		for _, s := range sites {
			cpu := cpuTime(b, s.server)
			var calling sync.WaitGroup
			for range callers {
				calling.Go(func() {
					for range each {
						caller := s.accounts[rand.N(len(s.accounts))]
						reply := rig.Call(b, "GET", s.server.URL+"/api/users/me", nil, "Authorization", "Bearer "+caller.Token)
						if reply.Str("id") != caller.ID {
							b.Errorf("got %d %s", reply.Status, reply.Body)
							return
						}
					}
				})
			}
			calling.Wait()
			s.costs = append(s.costs, microsEach(cpuTime(b, s.server)-cpu, callers*each))
		}
	}
	for _, s := range sites {
		report(b, median(s.costs), fmt.Sprint(len(s.accounts), "-µs/request"))
	}
}
