//go:build linux

package bench

import (
	"bytes"
	"fmt"
	"slices"
	"testing"
	"time"

	"switchboard/tests/rig"
)

// BenchmarkRooms shows what ten times the rooms of two do to the CPU for a join
// and for a message, and how much of the heap a room keeps once it is empty.
// The two servers take turns, and each round uses new names.
func BenchmarkRooms(b *testing.B) {
	var sites []*meetings
	for _, rooms := range []int{500, 5000} {
		sites = append(sites, newMeetings(b, rooms))
	}
	rounds := sized(5, 1)
	for _, m := range sites {
		m.meet(b, "warm")
		m.joins, m.messages, m.heap = nil, nil, liveHeap(b, m.server)
	}
	for round := range rounds {
		for _, m := range sites {
			m.meet(b, fmt.Sprint(round))
		}
	}
	for _, m := range sites {
		report(b, median(m.joins), fmt.Sprint(m.rooms, "-µs/join"))
		report(b, median(m.messages), fmt.Sprint(m.rooms, "-µs/msg"))
		report(b, (liveHeap(b, m.server)-m.heap)/float64(rounds*len(m.clients)/2), fmt.Sprint(m.rooms, "-B/empty-room"))
	}
}

// meetings are a server's sockets, which share rooms in pairs.
type meetings struct {
	rooms           int
	server          *rig.Process
	clients         []*client
	heard           chan struct{}
	joins, messages []float64 // by round: the CPU for each, in µs
	heap            float64
}

func newMeetings(b *testing.B, rooms int) *meetings {
	dir, accounts := seeded(b, 2*rooms/sized(1, 10), "")
	m := &meetings{rooms: rooms, server: serve(b, dir), heard: make(chan struct{}, len(accounts))}
	m.clients = switchboard.connectAnd(b, m.server.URL, accounts, func(c *client) {
		c.listen(func(message []byte) {
			for _, awaited := range []string{`"room_peers"`, `"room_message"`, `"keepalive_ack"`} {
				if bytes.Contains(message, []byte(awaited)) {
					m.heard <- struct{}{}
				}
			}
		})
	})
	return m
}

func (m *meetings) meet(b *testing.B, round string) {
	m.joins = append(m.joins, m.everyone(b, "join_room", round))
	m.messages = append(m.messages, m.everyone(b, "room_message", round))
	m.everyone(b, "leave_room", round)
}

// everyone has each socket send a message about its room, 100 at a time, and returns the CPU for each.
func (m *meetings) everyone(b *testing.B, kind, round string) float64 {
	cpu, deadline, i := cpuTime(b, m.server), time.After(rig.Patience), 0
	for wave := range slices.Chunk(m.clients, 100) {
		for _, c := range wave {
			c.send(fmt.Appendf(nil, `{"type":%q,"room":"meeting-%s-%d"}`, kind, round, i/2))
			if i++; kind == "leave_room" { // which has no reply
				c.send([]byte(`{"type":"keepalive"}`))
			}
		}
		for range wave {
			select {
			case <-m.heard:
			case <-deadline:
				b.Fatalf("a %s had no effect", kind)
			}
		}
	}
	return microsEach(cpuTime(b, m.server)-cpu, len(m.clients))
}
