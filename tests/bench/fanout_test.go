//go:build linux

package bench

import (
	"bytes"
	"fmt"
	"testing"
	"time"

	"switchboard/tests/rig"
)

// BenchmarkFanOut sends chat messages to 1,000 subscribers of a channel that has
// an override, and reads from the server's own counters what each one cost. The
// store is queried on a timer whatever the traffic, so that figure is not quite 0.
func BenchmarkFanOut(b *testing.B) {
	subscribers, rounds := sized(1000, 20), sized(50, 5)
	const burst = 20
	dir, accounts := seeded(b, 1+subscribers, "")
	server := serve(b, dir)
	asOwner := func(method, path string, body rig.J) rig.Reply {
		return rig.Call(b, method, server.URL+"/api/servers"+path, body, "Authorization", "Bearer "+accounts[0].Token)
	}
	club := asOwner("POST", "", rig.J{"name": "A crowd"}).Want(201)
	overrides := []rig.J{{"roleId": "everyone", "deny": []string{"sendMessages"}}}
	asOwner("PUT", "/"+club.Str("id")+"/channels/"+club.Str("channels.0.id")+"/overrides", rig.J{"overrides": overrides}).Want(200)

	heard := make(chan struct{}, subscribers*burst)
	wait := func(n int) {
		deadline := time.After(rig.Patience)
		for range n {
			select {
			case <-heard:
			case <-deadline:
				b.Fatal("a message did not arrive")
			}
		}
	}
	clients := switchboard.connect(b, server.URL, accounts)
	for _, c := range clients {
		c.listen(func(message []byte) {
			if bytes.Contains(message, []byte(`"chat_message"`)) || bytes.Contains(message, []byte(`"server_users"`)) {
				heard <- struct{}{}
			}
		})
		c.send(fmt.Appendf(nil, `{"type":"join_server","serverId":%q}`, club.Str("id")))
		wait(1)
	}

	chat := fmt.Appendf(nil, `{"type":"chat_message","serverId":%q,"text":"hello, everyone"}`, club.Str("id"))
	encodings, queries := server.Metric("switchboard_fanout_encodings_total"), server.Metric("switchboard_store_seconds_count")
	cpu := cpuTime(b, server)
	for range rounds {
		for range burst {
			clients[0].send(chat)
		}
		wait(subscribers * burst)
	}
	messages := rounds * burst
	report(b, microsEach(cpuTime(b, server)-cpu, messages*subscribers), "µs/delivery")
	report(b, (server.Metric("switchboard_fanout_encodings_total")-encodings)/float64(messages), "encodings/msg")
	report(b, (server.Metric("switchboard_store_seconds_count")-queries)/float64(messages), "queries/msg")
}
