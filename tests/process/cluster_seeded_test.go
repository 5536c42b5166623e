//go:build linux

package process

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"os"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"switchboard/tests/rig"
)

// defaultSeeds are no fault, and one each for all of NATS, a database link, a freeze and a kill.
const defaultSeeds = "0,1,8,10,11"

// TestSeededFaults runs three instances under traffic, and breaks one thing at a random moment.
// FAULT_SEEDS lists seeds and ranges, such as "3,20-40". A seed fixes the fault and the clients'
// choices, but not how the processes are scheduled. Seed 0 has no fault.
func TestSeededFaults(t *testing.T) {
	t.Parallel()
	runs := map[string]func(*testing.T){}
	for part := range strings.SplitSeq(cmp.Or(os.Getenv("FAULT_SEEDS"), defaultSeeds), ",") {
		first, last, _ := strings.Cut(part, "-")
		for seed := must(strconv.Atoi(first)); seed <= must(strconv.Atoi(cmp.Or(last, first))); seed++ {
			runs[fmt.Sprint("seed ", seed)] = func(t *testing.T) { runSeed(t, seed) }
		}
	}
	runTogether(t, runs)
}

// A fault breaks something at the instance in a place, and returns what mends it.
// delay is for the faults that slow a link.
type fault struct {
	name  string
	begin func(b *testbed, place int, delay time.Duration) (end func())
}

const killFault = "an instance is killed"

// Seeds take these in turn, so any eleven in a row have them all.
var faults = []fault{
	onLinks("all of NATS is cut", everyNATSLink, cutLink),
	onLinks("all of NATS is frozen", everyNATSLink, freezeLink),
	onLinks("all of NATS is delayed", everyNATSLink, delayLink),
	onLinks("one link to NATS is cut", oneNATSLink, cutLink),
	onLinks("one link to NATS is frozen", oneNATSLink, freezeLink),
	onLinks("one link to NATS is delayed", oneNATSLink, delayLink),
	onLinks("one link to the database is cut", oneDatabaseLink, cutLink),
	onLinks("one link to the database is frozen", oneDatabaseLink, freezeLink),
	onLinks("one link to the database is delayed", oneDatabaseLink, delayLink),
	{"an instance is frozen", func(b *testbed, place int, _ time.Duration) func() {
		b.at(place).Signal(syscall.SIGSTOP)
		return func() { b.at(place).Signal(syscall.SIGCONT) }
	}},
	{killFault, func(b *testbed, place int, _ time.Duration) func() {
		b.at(place).Kill()
		return func() { b.replace(place) }
	}},
}

func everyNATSLink(b *testbed, _ int, do func(*rig.Link))       { b.allNATS(do) }
func oneNATSLink(b *testbed, place int, do func(*rig.Link))     { do(b.at(place).nats) }
func oneDatabaseLink(b *testbed, place int, do func(*rig.Link)) { do(b.at(place).database) }

func cutLink(link *rig.Link, _ time.Duration)       { link.Cut() }
func freezeLink(link *rig.Link, _ time.Duration)    { link.Freeze() }
func delayLink(link *rig.Link, delay time.Duration) { link.Delay(delay) }

func onLinks(name string, choose func(*testbed, int, func(*rig.Link)), harm func(*rig.Link, time.Duration)) fault {
	return fault{name, func(b *testbed, place int, delay time.Duration) func() {
		choose(b, place, func(link *rig.Link) { harm(link, delay) })
		return func() { choose(b, place, (*rig.Link).Restore) }
	}}
}

func runSeed(t *testing.T, seed int) {
	random := rand.New(rand.NewPCG(uint64(seed), 0))
	between := func(least, most time.Duration) time.Duration {
		return (least + time.Duration(random.Int64N(int64(most-least)))).Round(time.Millisecond)
	}
	chosen := fault{"nothing breaks", func(*testbed, int, time.Duration) func() { return func() {} }}
	if seed > 0 {
		chosen = faults[(seed-1)%len(faults)]
	}
	place := random.IntN(3)
	start := between(500*time.Millisecond, 2*time.Second)
	length := between(time.Second, 10*time.Second)
	delay := between(100*time.Millisecond, 1500*time.Millisecond)
	t.Logf("FAULT_SEEDS=%d: after %v, %s for %v (instance %d; a delay is %v)", seed, start, chosen.name, length, place, delay)

	c := startCrowd(t, 3, 5)
	cast := castCrowd(c)
	trafficRandom := rand.New(rand.NewPCG(uint64(seed), 1))
	stopTraffic := c.every(15*time.Millisecond, func() { cast.actLocked(trafficRandom) })

	var revoking sync.WaitGroup
	defer revoking.Wait()
	for n, victim := range cast.victims {
		how := []revocation{byLogout, byBan}[n%2]
		after := between(start-300*time.Millisecond, start+length+300*time.Millisecond)
		through := random.IntN(3)
		if chosen.name == killFault && through == place {
			through = (place + 1) % 3
		}
		revoking.Go(func() {
			time.Sleep(after)
			c.revoke(victim, how, through)
		})
	}

	time.Sleep(start)
	c.note("the fault begins: %s (instance %d)", chosen.name, place)
	end := chosen.begin(c.testbed, place, delay)
	time.Sleep(length)
	end()
	c.note("the fault is over")
	revoking.Wait()
	c.awaitWhole()
	time.Sleep(2 * time.Second) // of traffic, while the instances catch up with each other
	stopTraffic()
	c.await("the visitors have left the room", cast.dismissVisitorsLocked)
	c.settle()
}

// A cast is the parts that the clients of a seeded run play. All of them are in the server.
type cast struct {
	*crowd
	visitors []*client // come and go, for the two seats that the residents of the room leave free
	roamers  []*client // drop their connections, and leave an instance that is silent
	victims  []*client // are logged out or banned
}

// castCrowd gives each instance one client for each part, and devices of two users who have two.
func castCrowd(c *crowd) *cast {
	parts := &cast{crowd: c}
	for place := range c.size() {
		named := func(part string) *client { return c.user(fmt.Sprint(part, place), place) }
		resident, roamer, leaver, banned := named("resident"), named("roamer"), named("leaver"), named("banned")
		c.enterRoom(resident)
		parts.visitors = append(parts.visitors, roamer, leaver)
		parts.roamers = append(parts.roamers, roamer)
		parts.victims = append(parts.victims, leaver, banned)
		c.locked(func() { roamer.sendsKeepalives, roamer.visitor, leaver.visitor = true, true, true })
	}
	for place := range 2 {
		phone := c.user(fmt.Sprint("phone", place), place)
		c.device(fmt.Sprint("laptop", place+1), phone.account, place+1)
	}
	c.enterServer(c.clients...)
	return parts
}

// actLocked has one client do one thing.
func (c *cast) actLocked(random *rand.Rand) {
	pick := func(from []*client) *client { return from[random.IntN(len(from))] }
	from, to, visitor, roamer, place := pick(c.clients), pick(c.clients), pick(c.visitors), pick(c.roamers), random.IntN(c.size())
	switch roll := random.IntN(100); {
	case roll < 25:
		from.relayLocked(directKind, to)
	case roll < 40:
		from.relayLocked(offerKind, to)
	case roll < 60:
		from.sayLocked(chatKind)
	case roll < 90:
		from.sayLocked(roomKind)
	case roll < 99 && visitor.room.joined:
		visitor.leaveRoomLocked()
	case roll < 99:
		visitor.room.wanted = true
		visitor.joinLocked()
	default:
		roamer.moveLocked(place)
	}
}

func (c *cast) dismissVisitorsLocked() (gone bool) {
	gone = true
	for _, visitor := range c.visitors {
		visitor.leaveRoomLocked()
		gone = gone && (visitor.signedOut || !visitor.room.wanted && !visitor.room.asking)
	}
	return gone
}
