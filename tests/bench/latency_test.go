//go:build linux

package bench

import (
	"fmt"
	"net/http"
	"runtime"
	"runtime/debug"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/tidwall/gjson"
	"golang.org/x/crypto/bcrypt"

	"switchboard/tests/rig"
)

// BenchmarkLatency measures the time from sender to receiver with 10,000 sockets
// and 5,000 messages a second: alone, then while 20 logins a second arrive.
func BenchmarkLatency(b *testing.B) {
	const password, cost = "correct horse battery", 12
	hash, err := bcrypt.GenerateFromPassword([]byte(password), cost)
	if err != nil {
		b.Fatal(err)
	}
	dir, accounts := seeded(b, sized(10_000, 200), string(hash))
	server := serve(b, dir, fmt.Sprint("BCRYPT_COST=", cost))
	traffic := newStream(switchboard.connect(b, server.URL, accounts))
	length := sized(10*time.Second, 500*time.Millisecond)

	quiet := traffic.run(b, 5000, length)
	report(b, median(quiet), "p50-ms")
	report(b, percentile(quiet, 99), "p99-ms")

	var logins sync.WaitGroup
	statuses := make([]int, int(20*length.Seconds()))
	for i := range statuses {
		logins.Go(func() {
			time.Sleep(time.Duration(i) * time.Second / 20)
			credentials := rig.J{"username": accounts[i].Username, "password": password}
			statuses[i] = rig.Call(b, "POST", server.URL+"/api/users/login", credentials).Status
		})
	}
	busy := traffic.run(b, 5000, length)
	logins.Wait()
	answers := map[int]float64{}
	for _, status := range statuses {
		answers[status]++
	}
	served, refused := answers[http.StatusOK], answers[http.StatusServiceUnavailable]
	if served == 0 || int(served+refused) != len(statuses) {
		b.Fatalf("logins must be served or get 503, but their statuses are %v", answers)
	}
	report(b, median(busy), "logins-p50-ms")
	report(b, percentile(busy, 99), "logins-p99-ms")
	report(b, served, "logins-served")
	report(b, refused, "logins-refused")
}

// A stream is 150-byte messages at a steady rate, from each socket in turn to
// its partner. It keeps its pace whether or not they arrive.
type stream struct {
	clients []*client // partners are next to each other
	epoch   time.Time

	mu     sync.Mutex
	delays []float64 // in ms
}

func newStream(clients []*client) *stream {
	s := &stream{clients: clients, epoch: time.Now()}
	for _, c := range clients {
		c.listen(func(message []byte) {
			if sentAt := gjson.GetBytes(message, "payload.at"); sentAt.Exists() {
				delay := time.Since(s.epoch) - time.Duration(sentAt.Int())
				s.mu.Lock()
				defer s.mu.Unlock()
				s.delays = append(s.delays, delay.Seconds()*1000)
			}
		})
	}
	return s
}

// run returns the delay of every message, in ms. All must arrive.
func (s *stream) run(b *testing.B, perSecond int, length time.Duration) (delays []float64) {
	// A collection in this process would be counted against the server.
	runtime.GC()
	defer debug.SetGCPercent(debug.SetGCPercent(-1))

	total, padding := int(float64(perSecond)*length.Seconds()), strings.Repeat("x", 42)
	for i, start := 0, time.Now(); i < total; i++ {
		time.Sleep(time.Until(start.Add(time.Duration(i) * time.Second / time.Duration(perSecond))))
		from := i % len(s.clients)
		body := fmt.Sprintf(`{"at":%12d,"sdp":%q}`, time.Since(s.epoch), padding)
		s.clients[from].send(fmt.Appendf(nil, switchboard.relay, s.clients[from^1].ID, body))
	}
	rig.Eventually(b, "every message has arrived", func() bool {
		s.mu.Lock()
		defer s.mu.Unlock()
		if len(s.delays) == total {
			delays, s.delays = s.delays, nil
		}
		return delays != nil
	})
	return delays
}
