package cluster

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"testing"
)

// An end is a stream, what was written to it and read from it, and its frames that are on their way.
type end struct {
	stream
	wrote, read [][]byte
	flying      [][]byte
}

func newEnd() *end { return &end{stream: newStream(0)} }

func (e *end) tell(body []byte) {
	if e.write(message{body: body}) {
		e.wrote = append(e.wrote, body)
	}
}

func (e *end) send(maxData int) {
	for e.hasFrame() {
		h, data := e.nextFrame(maxData)
		e.flying = append(e.flying, append(h.append(nil), data...))
	}
}

func (e *end) receive(frame []byte) {
	for _, m := range e.messages(e.take(parseHeader(frame), slices.Clone(frame[headerSize:]))) {
		e.read = append(e.read, m.body)
	}
}

func (e *end) deliver(to *end, maxData int) {
	for _, frame := range e.flying {
		to.receive(frame)
		to.send(maxData)
	}
	e.flying = nil
}

func TestMessagesArriveOnceAndInOrderWhateverBefallsTheFrames(t *testing.T) {
	for seed := range uint64(200) {
		source := rand.NewChaCha8([32]byte{byte(seed)})
		random, ends := rand.New(source), [2]*end{newEnd(), newEnd()}
		const maxData = 100
		for range 500 {
			i := random.IntN(2)
			from, to := ends[i], ends[1-i]
			switch step := random.IntN(10); {
			case step < 2:
				body := make([]byte, random.IntN(1<<random.IntN(10)))
				_, _ = source.Read(body)
				from.tell(body)
			case step < 4:
				from.send(maxData)
			case step < 5:
				from.tick()
			case len(from.flying) > 0:
				n := random.IntN(min(len(from.flying), 3)) // not always the oldest
				if step != 5 {                             // lost
					to.receive(from.flying[n])
				}
				if step != 6 { // repeated
					from.flying = slices.Delete(from.flying, n, n+1)
				}
			}
		}
		for range 10 {
			for i, from := range ends {
				from.tick()
				from.send(maxData)
				from.deliver(ends[1-i], maxData)
			}
		}
		for i, from := range ends {
			if got := ends[1-i].read; !slices.EqualFunc(from.wrote, got, bytes.Equal) {
				t.Fatalf("seed %d: the %d messages read are not the %d written", seed, len(got), len(from.wrote))
			}
			from.tick()
			if from.unacked.Len() > 0 || from.hasFrame() {
				t.Fatalf("seed %d: the stream has not come to rest", seed)
			}
		}
	}
}

func TestSmallMessagesShareAFrame(t *testing.T) {
	e := newEnd()
	for range 100 {
		e.tell([]byte("hello"))
	}
	e.send(maxFrame)
	if len(e.flying) != 1 {
		t.Fatalf("they took %d frames", len(e.flying))
	}
}

func TestOneLostFrameCausesOneResend(t *testing.T) {
	a, b := newEnd(), newEnd()
	a.tell(make([]byte, 10_000))
	a.send(100)
	frames := len(a.flying)
	a.flying = a.flying[1:]
	a.deliver(b, 100)
	b.deliver(a, 100)
	if len(a.flying) != frames {
		t.Fatalf("%d frames were sent again as %d", frames, len(a.flying))
	}
}

func TestWhatIsKeptAndWhatIsOnItsWayAreBounded(t *testing.T) {
	e, body := newEnd(), make([]byte, maxUnacked/4)
	for range 6 {
		e.tell(body)
	}
	e.send(maxFrame)
	if len(e.wrote) != 4 || !e.broken || e.sent != window {
		t.Fatalf("kept %d messages and sent %d bytes; broken is %v", len(e.wrote), e.sent, e.broken)
	}
}
