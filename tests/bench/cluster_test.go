//go:build linux

package bench

import (
	"cmp"
	"context"
	"fmt"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/tidwall/gjson"

	"switchboard/data"
	"switchboard/tests/rig"
)

// BenchmarkClusterLatency compares, under light load, pairs on one instance with
// pairs split over two. The instances share a core, and NATS shares the load's.
func BenchmarkClusterLatency(b *testing.B) {
	instances := serveCluster(b, 2, rig.StartPostgres(b).Database(b), rig.StartNATS(b).ClientURL(), highLimits)
	accounts := register(b, instances[0], 40)
	together := newStream(connectAcross(b, accounts[:20], instances[0]))
	apart := newStream(connectAcross(b, accounts[20:], instances...))
	var local, remote []float64
	for range sized(8, 1) {
		local = append(local, together.run(b, 200, time.Second/2)...)
		remote = append(remote, apart.run(b, 200, time.Second/2)...)
	}
	report(b, median(remote), "across-p50-ms")
	report(b, median(remote)-median(local), "added-p50-ms")
}

// BenchmarkClusterTraffic counts what NATS takes in and sends out for each
// relayed message, when every pair is split over two of the instances.
func BenchmarkClusterTraffic(b *testing.B) {
	for _, n := range sized([]int{2, 8}, []int{2, 4}) {
		b.Run(fmt.Sprint(n), func(b *testing.B) {
			nats := rig.StartNATS(b)
			instances := serveCluster(b, n, rig.StartPostgres(b).Database(b), nats.ClientURL(), highLimits)
			traffic := newStream(connectAcross(b, register(b, instances[0], 96), instances...))
			traffic.run(b, 1000, 200*time.Millisecond)
			count := func() (messages, bytes int64, cpu time.Duration) {
				stats, err := nats.Varz(nil)
				if err != nil {
					b.Fatal(err)
				}
				for _, instance := range instances {
					cpu += cpuTime(b, instance)
				}
				return stats.InMsgs + stats.OutMsgs, stats.InBytes + stats.OutBytes, cpu
			}
			messagesBefore, bytesBefore, cpuBefore := count()
			relayed := len(traffic.run(b, 1000, sized(5*time.Second, 500*time.Millisecond)))
			messages, bytes, cpu := count()
			report(b, float64(messages-messagesBefore)/float64(relayed), "nats-msgs/msg")
			report(b, float64(bytes-bytesBefore)/float64(relayed), "nats-B/msg")
			report(b, microsEach(cpu-cpuBefore, relayed), "µs/msg")
		})
	}
}

// BenchmarkClusterPipelining counts the relays a second from one socket to one on
// another instance, with NATS 2 ms from each, and the default limits.
func BenchmarkClusterPipelining(b *testing.B) {
	link := rig.NewLink(b, rig.StartNATS(b).ClientURL())
	link.Delay(2 * time.Millisecond)
	instances := serveCluster(b, 2, rig.StartPostgres(b).Database(b), link.URL)
	clients := connectAcross(b, register(b, instances[0], 4), instances...)
	report(b, relayInOrder(b, clients[0], clients[1], 1), "x1-msgs/s")
	report(b, relayInOrder(b, clients[2], clients[3], 16), "x16-msgs/s")
}

// relayInOrder sends a message whenever one arrives, and returns how many did each second.
func relayInOrder(b *testing.B, from, to *client, inFlight int) float64 {
	const withinTheBurst = 1800 // of a socket's rate limit
	ctx, cancel := context.WithTimeout(b.Context(), rig.Patience)
	defer cancel()
	from.listen(nil)
	sent, received, start := 0, 0, time.Now()
	for ; received < withinTheBurst && time.Since(start) < sized(2*time.Second, 200*time.Millisecond); received++ {
		for ; sent < received+inFlight; sent++ {
			from.send(fmt.Appendf(nil, switchboard.relay, to.ID, fmt.Sprint(sent)))
		}
		if message, err := to.read(ctx); err != nil || gjson.GetBytes(message, "payload").Raw != fmt.Sprint(received) {
			b.Fatalf("wanted message %d, got %s (%v)", received, message, err)
		}
	}
	return float64(received) / time.Since(start).Seconds()
}

// BenchmarkClusterCosts measures what a capacity plan is worked from. Members of
// servers of 50 connect to one instance and join. A second instance has one
// subscriber in each of those servers, and a third has no sockets at all.
func BenchmarkClusterCosts(b *testing.B) {
	database, nats := rig.StartPostgres(b).Database(b), rig.StartNATS(b)
	accounts := rig.Seed(b, data.Options{URL: database}, sized(10_000, 200), "")
	joins := seedJoins(b, data.Options{URL: database}, accounts, serverSize, "full")
	instances := serveCluster(b, 3, database, nats.ClientURL(), highLimits)
	home, follower, bystander := instances[0], instances[1], instances[2]

	var crowd []rig.Account
	var crowdJoins []string
	for i := 0; i < len(accounts); i += serverSize {
		switchboard.storm(b, follower.URL, accounts[i:i+1], joins[i:i+1], 1, nil)
		crowd, crowdJoins = append(crowd, accounts[i+1:i+serverSize]...), append(crowdJoins, joins[i+1:i+serverSize]...)
	}
	read := func() map[string]float64 {
		return map[string]float64{
			"home-µs": microsEach(cpuTime(b, home), 1), "follower-µs": microsEach(cpuTime(b, follower), 1),
			"bystander-µs": microsEach(cpuTime(b, bystander), 1),
			"home-KiB":     float64(home.Memory("VmRSS")) / 1024, "follower-KiB": liveHeap(b, follower) / 1024,
			"queries": home.Metric("switchboard_store_seconds_count"),
		}
	}
	before := read()
	switchboard.storm(b, home.URL, crowd, crowdJoins, 64, nil)
	for unit, after := range read() {
		report(b, (after-before[unit])/float64(len(crowd)), unit)
	}
}

// BenchmarkClusterNATS bounds what NATS spends on a message of ours: the server,
// the publisher and the subscriber all share one core.
func BenchmarkClusterNATS(b *testing.B) {
	confine(b, cores[0])
	conn, err := nats.Connect(rig.StartNATS(b).ClientURL())
	if err != nil {
		b.Fatal(err)
	}
	defer conn.Close()
	const batch = 100
	inbox, message, batches := make(chan *nats.Msg, batch), make([]byte, 300), sized(3000, 10)
	_, err = conn.ChanSubscribe("instance", inbox)
	start := time.Now()
	for range batches {
		for range batch {
			err = cmp.Or(err, conn.Publish("instance", message))
		}
		if err != nil {
			b.Fatal(err)
		}
		for range batch {
			<-inbox
		}
	}
	report(b, microsEach(time.Since(start), batch*batches), "µs/msg")
}

func serveCluster(b *testing.B, size int, databaseURL, natsURL string, env ...string) (instances []*rig.Process) {
	for range size {
		instances = append(instances, serveWithDefaults(b, b.TempDir(), append(env, "DATABASE_URL="+databaseURL, "NATS_URL="+natsURL)...))
	}
	return instances
}

func register(b *testing.B, server *rig.Process, n int) (accounts []rig.Account) {
	for i := range n {
		reply := rig.Call(b, "POST", server.URL+"/api/users/register", rig.J{"username": fmt.Sprint("user", i), "password": "correct horse battery"}).Want(201)
		accounts = append(accounts, rig.Account{ID: reply.Str("id"), Token: reply.Str("token")})
	}
	return accounts
}

// connectAcross deals the accounts out to the instances in turn.
func connectAcross(b *testing.B, accounts []rig.Account, instances ...*rig.Process) (clients []*client) {
	for i := range accounts {
		clients = append(clients, switchboard.connect(b, instances[i%len(instances)].URL, accounts[i:i+1])...)
	}
	return clients
}
