package wire

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"switchboard/rtc/protocol"
)

// A recorder is a Carrier whose client has handled only what the test has taken from it.
type recorder struct {
	messages []string
	code     uint16
}

func (r *recorder) Send(message []byte)         { r.messages = append(r.messages, string(message)) }
func (r *recorder) Offer(f Fanout) bool         { r.Send(f.Bytes()); return true }
func (r *recorder) Pass(f Fanout) bool          { return r.Offer(f) }
func (r *recorder) Open() bool                  { return r.code == 0 }
func (r *recorder) Flush()                      {}
func (r *recorder) Cork(bool)                   {}
func (r *recorder) Responds(time.Duration) bool { return true }
func (r *recorder) Close(code uint16, _ string) { r.code = code }

func resumable(budget *Budget) (*Outbox, *recorder) {
	o, r := &Outbox{}, &recorder{}
	o.Attach(r)
	o.Keep(budget)
	return o, r
}

func TestEveryMessageIsHandledOnceAndInOrderOrElseGivenBack(t *testing.T) {
	for seed := range uint64(20) {
		random, budget := rand.New(rand.NewPCG(seed, 0)), NewBudget(256<<20)
		o, link := resumable(budget)
		var sent, handled, givenBack []string
		receipts := 0
		takeBack := func(kept []Kept) {
			for _, k := range kept {
				givenBack = append(givenBack, string(k.Message))
				receipts++
			}
		}
		for n := range 500 {
			switch roll := random.IntN(20); {
			case roll < 10:
				message := fmt.Sprint(n, strings.Repeat(" ", []int{0, 600, 3 * sharedFrom}[random.IntN(3)]), []string{"a", "b", "secret"}[random.IntN(3)])
				f := budget.Fanout([]byte(message))
				if !o.Pass(f, &Receipt{}) {
					t.Fatal("no room")
				}
				f.Done()
				sent = append(sent, message)
			case roll < 15 && link != nil:
				taken := random.IntN(len(link.messages) + 1)
				handled, link.messages = append(handled, link.messages[:taken]...), link.messages[taken:]
			case roll < 17:
				done, _ := o.Acknowledge(uint64(len(handled)))
				receipts += len(done)
			case roll < 18 && link != nil:
				o.Detach(link)
				link = nil
			case roll >= 18:
				link = &recorder{}
				_, done, resumed := o.Resume(link, uint64(len(handled)), func() {})
				sent = append(sent, fmt.Sprint(n, "during the replay"))
				o.Pass(Single([]byte(sent[len(sent)-1])), &Receipt{})
				withheld := o.Replay(func(message []byte) bool { return n%2 == 0 || !strings.HasSuffix(string(message), "secret") })
				receipts += len(done)
				if !resumed {
					t.Fatal("it did not resume")
				}
				takeBack(withheld)
			}
		}
		withheld := slices.Clone(givenBack)
		takeBack(o.Abandon())
		due := slices.DeleteFunc(slices.Clone(sent), func(message string) bool { return slices.Contains(withheld, message) })
		unacknowledged := givenBack[len(withheld):]
		if !slices.Equal(handled, due[:len(handled)]) || !slices.Equal(unacknowledged, due[len(due)-len(unacknowledged):]) ||
			len(handled)+len(unacknowledged) < len(due) || receipts != len(sent) || budget.Queued() != 0 {
			t.Fatalf("seed %d: of %d, %d were handled, %d withheld and %d given back; %d receipts came, and %d bytes are left",
				seed, len(sent), len(handled), len(withheld), len(unacknowledged), receipts, budget.Queued())
		}
	}
}

func TestWrongCountsAreRefused(t *testing.T) {
	o, link := resumable(NewBudget(1 << 20))
	o.Send([]byte("1"))
	o.Send([]byte("2"))
	o.Acknowledge(1)
	o.Acknowledge(3)
	if link.code != protocol.CloseBadAck {
		t.Errorf("an ack of too much closed with %d", link.code)
	}
	o.Detach(link)
	o.Send([]byte("never sent"))
	for _, count := range []uint64{0, 3} {
		if _, _, resumed := o.Resume(&recorder{}, count, nil); resumed {
			t.Errorf("it resumed from %d", count)
		}
	}
}

func TestWhatIsUnacknowledgedFillsTheSocketsShare(t *testing.T) {
	o, link := resumable(NewBudget(256 << 20))
	large, taken := make([]byte, 1<<20), uint64(0)
	for o.Pass(Single(large), nil) {
		taken++
	}
	o.Check()
	if taken != 4 || len(link.messages) != 4 {
		t.Fatalf("%d MiB were taken from clients, and %d messages sent", taken, len(link.messages))
	}
	o.Acknowledge(taken)
	o.Check()
	if link.messages[4] != `{"type":"messages_skipped","count":1}` {
		t.Fatalf("got %.80q", link.messages[4])
	}
	for range 8 {
		o.Send(large)
	}
	if o.Check() || link.code != protocol.CloseTryLater {
		t.Fatalf("past 8 MiB of replies the socket goes on, or closed with %d", link.code)
	}
}

func TestClientOnAnotherInstanceThatNeverAcknowledgesIsClosed(t *testing.T) {
	o, link := resumable(NewBudget(1 << 20))
	o.Send([]byte("{}"))
	o.Check()
	o.Check()
	if link.code != 0 {
		t.Fatal("it was given no time")
	}
	o.kept.stuckSince -= 3 * ackTimeout
	o.Check()
	if link.code != protocol.CloseTryLater {
		t.Errorf("the close code is %d", link.code)
	}
}

func TestReplayOfALargeBacklogLetsSendersInBetween(t *testing.T) {
	o, link := resumable(NewBudget(256 << 20))
	o.Detach(link)
	for range 100 {
		o.Send(make([]byte, replayStep/2))
	}
	link = &recorder{}
	if _, _, resumed := o.Resume(link, 0, func() {}); !resumed {
		t.Fatal("it did not resume")
	}
	r := &replay{allowed: func([]byte) bool { return true }}
	if more := o.replayStep(r); !more || len(link.messages) != 2 {
		t.Fatalf("one hold of the lock replayed %d messages", len(link.messages))
	}
	o.Send([]byte("new"))
	for o.replayStep(r) {
	}
	if len(link.messages) != 101 || link.messages[100] != "new" {
		t.Errorf("%d messages were sent, and the new one is not the last", len(link.messages))
	}
}
