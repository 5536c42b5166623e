//go:build linux

package bench

import (
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"switchboard/media/turn/turntest"
	"switchboard/tests/rig"
)

// A turnLoad is a kind of call, with packets the size of audio's or of video's.
type turnLoad struct {
	name     string
	size     int
	bothEnds bool // are relayed; or else a client talks to a plain peer, which echoes
}

// BenchmarkTURN measures the packets a second that get from one end of a call to
// the other, for 32 clients over UDP. The two servers take turns on one core.
func BenchmarkTURN(b *testing.B) {
	const secret = "shared by both servers"
	for _, load := range []turnLoad{{"one_160B", 160, false}, {"one_1200B", 1200, false}, {"both_160B", 160, true}, {"both_1200B", 1200, true}} {
		b.Run(load.name, func(b *testing.B) {
			confine(b, cores[0]) // for coturn to inherit
			coturn := turntest.StartCoturn(b, secret)
			dir, accounts := seeded(b, 1, "")
			ours := serve(b, dir, "TURN_PUBLIC_IP=127.0.0.1", "TURN_PORT=0", "TURN_ALLOWED_PEERS=127.0.0.1/32", "TURN_SECRET="+secret,
				"TURN_MAX_BYTES_PER_SECOND=100000000000") // all the clients are one user
			grant := rig.Call(b, "GET", ours.URL+"/api/ice-servers", nil, "Authorization", "Bearer "+accounts[0].Token).Want(200)

			servers := map[string]*relayedCalls{
				"switchboard": newRelayedCalls(b, ours, strings.TrimPrefix(grant.Str("iceServers.0.urls.0"), "stun:"), grant, load),
				"coturn":      newRelayedCalls(b, &rig.Process{PID: coturn.PID}, coturn.Addr, grant, load),
			}
			for range sized(5, 1) {
				for _, calls := range servers {
					calls.play(b, sized(time.Second, 100*time.Millisecond))
				}
			}
			for name, calls := range servers {
				report(b, median(calls.rates), name+"-packets/s")
				report(b, median(calls.costs), name+"-µs/packet")
			}
			if *profiles != "" {
				go saveProfile(b, ours, "profile?seconds=5")
				servers["switchboard"].play(b, 6*time.Second)
			}
		})
	}
}

// relayedCalls are TURN clients that answer each packet with another.
type relayedCalls struct {
	server       *rig.Process
	perReply     int64     // packets relayed for each that a client receives
	senders      []func()  // by client: sends one packet to its partner
	rates, costs []float64 // by round: packets a second, and the server's CPU for each in µs

	playing        atomic.Bool
	sent, received atomic.Int64
}

func newRelayedCalls(b *testing.B, server *rig.Process, addr string, grant rig.Reply, load turnLoad) *relayedCalls {
	clients := make([]*turntest.Client, 32)
	for i := range clients {
		clients[i] = turntest.Dial(b, "udp", addr, grant.Str("iceServers.1.username"), grant.Str("iceServers.1.credential"))
		if code := clients[i].Allocate(); code != turntest.OK {
			b.Fatalf("allocate: error %d", code)
		}
	}
	calls := &relayedCalls{server: server, perReply: 1}
	for i, client := range clients {
		partner := clients[i^1].Relay
		if !load.bothEnds {
			partner, calls.perReply = turntest.Echo(b), 2
		}
		if code := client.Bind(partner); code != turntest.OK {
			b.Fatalf("bind a channel: error %d", code)
		}
		frame := client.Frame(partner, make([]byte, load.size))
		send := func() {
			calls.sent.Add(1)
			_, _ = client.Conn.Write(frame) // play finds a packet missing
		}
		calls.senders = append(calls.senders, send)
		_ = client.Conn.SetReadDeadline(time.Time{})
		go func() {
			for packet := make([]byte, 2*load.size); ; calls.received.Add(1) {
				if n, err := client.Conn.Read(packet); err != nil || n != len(frame) {
					return
				}
				if calls.playing.Load() {
					send()
				}
			}
		}()
	}
	return calls
}

// play runs a round with two packets in flight from each client, which is few
// enough for a socket's default buffer. Every packet must arrive.
func (c *relayedCalls) play(b *testing.B, length time.Duration) {
	began, cpu, before := time.Now(), cpuTime(b, c.server), c.received.Load()
	c.playing.Store(true)
	for _, send := range c.senders {
		send()
		send()
	}
	time.Sleep(length)
	c.playing.Store(false)
	packets := (c.received.Load() - before) * c.perReply
	c.rates = append(c.rates, float64(packets)/time.Since(began).Seconds())
	c.costs = append(c.costs, microsEach(cpuTime(b, c.server)-cpu, int(packets)))
	rig.Eventually(b, "every packet has arrived", func() bool { return c.received.Load() == c.sent.Load() })
}
