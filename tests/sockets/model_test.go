package sockets

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"switchboard/tests/harness"
)

const (
	// seedsVariable holds one seed, such as "7", or a range, such as "1-200".
	seedsVariable = "MODEL_SEEDS"
	defaultSeeds  = "1-4"

	modelSteps      = 250
	modelMaxSockets = 8
	modelMaxPeers   = 3
	// modelResumeWindow is so long that a parked socket expires only when the test moves the clock.
	modelResumeWindow = 10 * time.Minute
)

// A model is docs/protocol.md written as simply as possible. Each step does one random thing to
// a real installation, and works out from a list of sockets what each of them must be sent.
type model struct {
	t      *testing.T
	sb     *harness.Switchboard
	random *rand.Rand
	step   int

	users   []*harness.User
	servers []*modelServer
	rooms   []string
	sockets []*modelSocket // oldest first
	blocks  map[block]int  // the step at which each block was made
	probes  []probe
}

func TestHubAgreesWithASimpleModel(t *testing.T) {
	t.Parallel()
	first, last := seedRange(t)
	for seed := first; seed <= last; seed++ {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			t.Parallel()
			m := newModel(t, seed)
			for m.step = 1; m.step <= modelSteps; m.step++ {
				m.act()
				m.check()
			}
			m.resumeAll()
		})
	}
}

func seedRange(t *testing.T) (first, last uint64) {
	seeds := cmp.Or(os.Getenv(seedsVariable), defaultSeeds)
	from, to, _ := strings.Cut(seeds, "-")
	first, firstErr := strconv.ParseUint(from, 10, 32)
	last, lastErr := strconv.ParseUint(cmp.Or(to, from), 10, 32)
	if firstErr != nil || lastErr != nil || last < first {
		t.Fatalf("%s must be like 7 or 1-200, not %q", seedsVariable, seeds)
	}
	return first, last
}

func newModel(t *testing.T, seed uint64) *model {
	sb := harness.Start(t,
		"RATE_LIMIT_SCALE=100",
		"PING_INTERVAL_MS=3600000",
		fmt.Sprint("ROOMS_MAX_PEERS=", modelMaxPeers),
		fmt.Sprint("RESUME_WINDOW_MS=", modelResumeWindow.Milliseconds()),
	)
	m := &model{
		t:      t,
		sb:     sb,
		random: rand.New(rand.NewPCG(seed, 0)),
		rooms:  []string{"red", "blue"},
		blocks: map[block]int{},
	}
	for i := range 3 {
		m.users = append(m.users, sb.SignUp(fmt.Sprint("user", i)))
	}
	m.servers = []*modelServer{newModelServer(m.users[0]), newModelServer(m.users[1])}
	m.connectProbes()
	return m
}

// An action is one kind of step.
type action struct {
	weight int
	// by says which sockets can take the action. It is nil for an action that needs no socket.
	by func(*modelSocket) bool
	do func(*modelSocket)
}

func (m *model) actions() []action {
	return []action{
		{12, nil, func(*modelSocket) { m.connect() }},
		{1, nil, func(*modelSocket) { m.expireParked() }},
		{4, nil, func(*modelSocket) { m.toggleBlock() }},

		{2, (*modelSocket).isConnected, m.close},
		{2, anySocket, m.logOut},
		{4, (*modelSocket).canStall, m.stall},
		{6, (*modelSocket).canDrop, m.drop},
		{5, (*modelSocket).isAway, m.resume},
		{2, (*modelSocket).isResumable, m.resume},

		{12, (*modelSocket).isReading, m.joinServer},
		{3, (*modelSocket).isReading, m.leaveServer},
		{7, (*modelSocket).isReading, m.chat},
		{8, (*modelSocket).isReading, m.enterVoice},
		{3, (*modelSocket).isReading, m.leaveVoice},

		{12, (*modelSocket).isReading, m.joinRoom},
		{3, (*modelSocket).isReading, m.leaveRoom},
		{6, (*modelSocket).isReading, m.messageRoom},

		{9, (*modelSocket).isReading, m.offerToUser},
		{7, (*modelSocket).isReading, m.offerToSocket},
		{5, (*modelSocket).isReading, m.sendReceipt},
	}
}

// act takes one of the actions that are possible now.
func (m *model) act() {
	var weighted []action
	for _, a := range m.actions() {
		if a.by == nil || slices.ContainsFunc(m.sockets, a.by) {
			weighted = append(weighted, slices.Repeat([]action{a}, a.weight)...)
		}
	}
	chosen := pick(m.random, weighted)
	if chosen.by == nil {
		chosen.do(nil)
		return
	}
	chosen.do(pick(m.random, m.socketsWhere(chosen.by)))
}

func (m *model) socketsWhere(wanted func(*modelSocket) bool) (found []*modelSocket) {
	for _, s := range m.sockets {
		if wanted(s) {
			found = append(found, s)
		}
	}
	return found
}

// log records a step, so that a failure shows how it came about.
func (m *model) log(format string, args ...any) {
	m.t.Helper()
	m.t.Logf("step %d: %s", m.step, fmt.Sprintf(format, args...))
}

func pick[T any](random *rand.Rand, from []T) T { return from[random.IntN(len(from))] }
