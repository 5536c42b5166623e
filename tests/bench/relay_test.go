//go:build linux

package bench

import (
	"bytes"
	_ "embed"
	"fmt"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"switchboard/tests/rig"
)

// BenchmarkRelay measures the server's CPU per relayed message. Sockets in pairs
// answer each message with another. The contenders take turns, round by round,
// so that a slow minute of the machine falls on all of them.
func BenchmarkRelay(b *testing.B) {
	for _, load := range []struct {
		name, payload string
		inFlight      int
	}{{"150B_x1", candidate, 1}, {"150B_x16", candidate, 16}, {"6KB_x4", strings.TrimSpace(browserOffer), 4}} {
		b.Run(load.name, func(b *testing.B) {
			dir, accounts := seeded(b, 100, "")
			field := contenders(asPeerJS)
			var rallies []*rally
			for _, c := range field {
				rallies = append(rallies, newRally(b, c, c.start(b, copyOf(b, dir)), accounts, load.payload))
			}
			costs := make([][]float64, len(rallies))
			for round := range sized(9, 3) {
				for i, r := range rallies {
					// The first rounds are for Node's and Bun's compilers.
					if cost := r.play(b, load.inFlight, sized(400*time.Millisecond, 30*time.Millisecond)); round > 1 {
						costs[i] = append(costs[i], cost)
					}
				}
			}
			for i, c := range field {
				report(b, median(costs[i]), c.name+"-µs/msg")
			}
			if *profiles != "" {
				go saveProfile(b, rallies[0].server, "profile?seconds=5")
				rallies[0].play(b, load.inFlight, 6*time.Second)
			}
		})
	}
}

// candidate brings a Switchboard message to 150 bytes.
const candidate = `{"sdp":"a=candidate:842163049 1 udp 1677729535 127.0.0.1 46154 host"}`

// browserOffer is what Chromium 156 offers for audio, video and a data channel.
//
//go:embed testdata/offer.json
var browserOffer string

// A rally is pairs of sockets that keep messages in flight between them.
type rally struct {
	server   *rig.Process
	clients  []*client
	messages [][]byte // by client: what it sends to its partner

	playing        atomic.Bool
	sent, received atomic.Int64
}

func newRally(b *testing.B, c contender, server *rig.Process, accounts []rig.Account, payload string) *rally {
	r := &rally{server: server, clients: c.connect(b, server.URL, accounts)}
	for i, player := range r.clients {
		message := fmt.Appendf(nil, c.relay, accounts[i^1].ID, payload)
		r.messages = append(r.messages, message)
		player.listen(func(frame []byte) {
			// Centrifuge puts several messages in one frame.
			for range bytes.Count(frame, []byte(`"payload"`)) {
				if r.playing.Load() {
					r.sent.Add(1)
					player.send(message)
				}
				r.received.Add(1)
			}
		})
	}
	return r
}

// play returns the server's CPU per message, in µs. Every message must arrive.
func (r *rally) play(b *testing.B, inFlight int, length time.Duration) float64 {
	cpu, received := cpuTime(b, r.server), r.received.Load()
	r.playing.Store(true)
	r.sent.Add(int64(inFlight * len(r.clients)))
	for i, player := range r.clients {
		for range inFlight {
			player.send(r.messages[i])
		}
	}
	time.Sleep(length)
	r.playing.Store(false)
	rig.Eventually(b, "every message has arrived", func() bool { return r.received.Load() == r.sent.Load() })
	return microsEach(cpuTime(b, r.server)-cpu, int(r.received.Load()-received))
}
