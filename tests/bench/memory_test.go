//go:build linux

package bench

import (
	"testing"
	"time"
)

// BenchmarkIdleMemory measures how much the server's resident memory grows for
// each of 10,000 idle sockets, one for each user, once they have been pinged.
// No collection is forced.
func BenchmarkIdleMemory(b *testing.B) {
	dir, accounts := seeded(b, sized(10_000, 200), "")
	for _, c := range contenders() {
		b.Run(c.name, func(b *testing.B) {
			server := c.start(b, copyOf(b, dir))
			before := server.Memory("VmRSS")
			clients := c.connectAnd(b, server.URL, accounts, func(opened *client) { opened.listen(nil) })
			for range 2 {
				for _, idle := range clients {
					if c.heartbeat != "" {
						idle.send([]byte(c.heartbeat))
					}
				}
				time.Sleep(sized(pingInterval, 0))
			}
			report(b, kibEach(server.Memory("VmRSS")-before, len(clients)), "KiB/socket")
			wantOpen(b, clients)
			if c.name == switchboard.name {
				saveProfile(b, server, "heap?gc=1")
			}
		})
	}
}

func kibEach(bytes, n int) float64 { return float64(bytes) / 1024 / float64(n) }
