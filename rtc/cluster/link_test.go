package cluster

import (
	"fmt"
	"log/slog"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/google/uuid"

	"switchboard/tests/rig"
)

// An instance is a link whose handler writes down what it hears. It answers a
// request with the same text, but for "ignore".
type instance struct {
	*link
	t        *testing.T
	path     rig.NATSPath
	heard    chan string
	returned chan string
	logs     chan string
	stop     func()
}

func start(t *testing.T, servers ...*rig.NATS) *instance {
	t.Helper()
	return startOn(t, rig.NewNATSPath(t, servers))
}

func startOn(t *testing.T, path rig.NATSPath) *instance {
	t.Helper()
	in := &instance{t: t, path: path, heard: make(chan string, 1<<16), returned: make(chan string, 64), logs: make(chan string, 1<<10)}
	log := slog.New(slog.NewTextHandler(in, nil))
	in.link = newLink(Options{Self: uuid.New(), Transport: NewNATS(path.URL(), "test", log), Log: log}, in)
	if err := in.start(); err != nil {
		t.Fatal(err)
	}
	in.stop = sync.OnceFunc(in.close)
	t.Cleanup(in.stop)
	return in
}

func startPair(t *testing.T, servers ...*rig.NATS) (a, b *instance) {
	t.Helper()
	a, b = start(t, servers...), start(t, servers...)
	a.want("met")
	b.want("met")
	return a, b
}

func (in *instance) Write(line []byte) (int, error) {
	in.logs <- string(line)
	return len(line), nil
}

func (in *instance) receive(_ Instance, body []byte, answer func([]byte)) {
	in.heard <- string(body)
	if answer != nil && string(body) != "ignore" {
		answer(body)
	}
}

func (in *instance) instanceChanged(_ Instance, event Event) {
	if event == Returned {
		in.returned <- "returned"
	} else {
		in.heard <- map[Event]string{Met: "met", Reset: "met after a loss", Died: "died", Stopped: "stopped"}[event]
	}
}

func (in *instance) request(to *instance, message string) {
	in.link.request(to.self, []byte(message), func(answer []byte, ok bool) {
		in.heard <- map[bool]string{true: "answer " + string(answer), false: "no answer to " + message}[ok]
	})
}

func (in *instance) next(from chan string) string {
	in.t.Helper()
	select {
	case got := <-from:
		return got
	case <-time.After(rig.Patience):
		in.t.Fatal("nothing came")
		return ""
	}
}

// want fails the test unless these are the very next things heard.
func (in *instance) want(events ...string) {
	in.t.Helper()
	for _, want := range events {
		if got := in.next(in.heard); got != want {
			in.t.Fatalf("heard %.80q, want %.80q", got, want)
		}
	}
}

func (in *instance) awaitLog(phrase string) (line string) {
	in.t.Helper()
	for !strings.Contains(line, phrase) {
		line = in.next(in.logs)
	}
	return line
}

func TestMessagesOfAnySizeKeepTheirOrder(t *testing.T) {
	t.Parallel()
	server := rig.StartNATS(t)
	a, b := startPair(t, server)
	c := start(t, server)
	a.want("met")
	b.want("met")
	c.want("met", "met")

	large := strings.Repeat("larger than NATS and the window allow ", 100_000)
	a.send(b.self, []byte("first"))
	a.send(b.self, []byte(large))
	a.send(c.self, []byte(large))
	a.send(b.self, nil)
	a.request(b, "last")
	a.request(c, "last")
	a.want("answer last", "answer last")
	b.want("first", large, "", "last")
	c.want(large, "last")
}

func TestLosingOneOfThreeNATSServersLosesAndRefusesNothing(t *testing.T) {
	t.Parallel()
	servers := rig.StartNATSCluster(t)
	a, b := startPair(t, servers...)
	const n = 300
	dying := a.path.InUse()
	for i := range n {
		switch i {
		case n / 3:
			a.path[dying].Freeze() // it swallows these
		case 2 * n / 3:
			servers[dying].Stop()
			a.path[dying].Cut()
		}
		a.request(b, fmt.Sprint(i))
		time.Sleep(100 * time.Microsecond) // so that they take many frames
	}
	for i := range n {
		b.want(fmt.Sprint(i))
		a.want(fmt.Sprint("answer ", i))
	}
}

func TestLastMessageIsSentAgainIfItIsLostWithoutASign(t *testing.T) {
	t.Parallel()
	a, b := startPair(t, rig.StartNATS(t))
	a.mu.Lock()
	a.queueLocked(a.remotes[b.self], message{body: []byte("hello")})
	a.remotes[b.self].nextFrame(maxFrame) // as if it were lost between two NATS servers
	a.mu.Unlock()
	b.want("hello")
}

func TestNATSServerThatHangsIsLeftForAnother(t *testing.T) {
	t.Parallel()
	a, b := startPair(t, rig.StartNATSCluster(t)...)
	a.path[a.path.InUse()].Freeze()
	a.send(b.self, []byte("to b"))
	b.send(a.self, []byte("to a"))
	a.want("to a")
	b.want("to b")
}

func TestSilentInstanceIsNotWaitedForButMissesNothing(t *testing.T) {
	t.Parallel()
	a, b := startPair(t, rig.StartNATS(t))
	a.path.Each((*rig.Link).Cut)
	a.request(b, "early")
	a.want("no answer to early")
	if a.check(b.self, (*remote).reachable) {
		t.Fatal("the instance does not count as silent")
	}
	a.request(b, "unawaited")
	a.want("no answer to unawaited")
	a.send(b.self, []byte("told"))

	a.path.Each((*rig.Link).Mend)
	b.want("early", "unawaited", "told")
	a.next(a.returned)
	a.request(b, "late")
	a.want("answer late")
}

func TestInstanceThatWasGivenUpIsMetAgainAndBothAreTold(t *testing.T) {
	t.Parallel()
	a, b := startPair(t, rig.StartNATS(t))
	b.mu.Lock() // b stands still, as under SIGSTOP
	b.path.Each((*rig.Link).Cut)
	a.send(b.self, []byte("stale"))
	a.request(b, "stale too")
	gaveUp := []string{a.next(a.heard), a.next(a.heard)}
	b.queueLocked(b.remotes[a.self], message{body: []byte("stale")})
	b.mu.Unlock()
	if fmt.Sprint(gaveUp) != "[no answer to stale too died]" {
		t.Fatalf("heard %q", gaveUp)
	}

	b.path.Each((*rig.Link).Mend)
	a.want("met after a loss")
	b.want("met after a loss")
	a.request(b, "fresh")
	b.want("fresh")
	a.want("answer fresh")
}

func TestOverflowBeginsANewStream(t *testing.T) {
	t.Parallel()
	a, b := startPair(t, rig.StartNATS(t))
	a.mu.Lock()
	a.queueLocked(a.remotes[b.self], message{body: make([]byte, maxUnacked)})
	a.queueLocked(a.remotes[b.self], message{body: []byte("one too many")})
	a.mu.Unlock()
	a.want("met after a loss")
	a.send(b.self, []byte("fresh"))
	b.want("met after a loss", "fresh")
}

func TestInstancesThatServedApartAreToldOfALoss(t *testing.T) {
	t.Parallel()
	server := rig.StartNATS(t)
	path := rig.NewNATSPath(t, []*rig.NATS{server})
	path.Each((*rig.Link).Cut)
	a, b := start(t, server), startOn(t, path)
	if line := b.awaitLog("cannot reach NATS"); strings.Contains(line, "<nil>") {
		t.Errorf("the log does not say why: %s", line)
	}
	for _, in := range []*instance{a, b} {
		in.serving.Store(true)
	}
	path.Each((*rig.Link).Mend)
	a.want("met after a loss")
	b.want("met after a loss")
	start(t, server).want("met", "met")
}

func TestRequestThatIsIgnoredFailsAlone(t *testing.T) {
	t.Parallel()
	a, b := startPair(t, rig.StartNATS(t))
	a.request(b, "ignore")
	a.request(b, "next")
	a.want("answer next", "no answer to ignore")
	a.request(b, "later")
	a.want("answer later")
}

func TestCloseDeliversWhatIsQueuedAndEndsRequests(t *testing.T) {
	t.Parallel()
	a, b := startPair(t, rig.StartNATS(t))
	b.request(a, "ignore")
	a.want("ignore")
	large := strings.Repeat("x", 2*window)
	a.request(b, "ignore")
	a.send(b.self, []byte(large))
	a.stop()
	b.want("ignore", large, "no answer to ignore")
	if b.check(a.self, (*remote).reachable) {
		t.Fatal("an instance that said goodbye is waited for")
	}
	a.want("no answer to ignore")
	a.request(b, "too late")
	a.want("no answer to too late")
	b.want("stopped")
}
