package pending

import (
	"fmt"
	"strings"
	"testing"
	"time"
)

// play runs a script against one message, and returns all that it was told to do. The words are
// give:S, sent, sent-awake, sent-asleep, arrived:S, lost:S, parked:S, comes:S, and a duration to let pass.
func play(kind Kind, script string) string {
	table, now := &Table[int]{MaxWait: time.Minute}, time.Now()
	m, parked := &Message[int]{Kind: kind, From: "ada", To: "ben", Body: []byte("hello")}, map[string]bool{}
	table.Add(m, now)
	var told []string
	for _, word := range strings.Fields(script) {
		verdict := Wait
		switch verb, socket, _ := strings.Cut(word, ":"); verb {
		case "give":
			m.Give(socket)
		case "sent", "sent-awake", "sent-asleep":
			verdict = table.Sent(m, verb != "sent", verb == "sent-awake", now)
		case "arrived", "lost":
			verdict = table.Report(m, socket, verb == "arrived", now)
		case "parked":
			parked[socket] = true
		case "comes":
			if table.Find(m.ID) != nil && m.Offer(socket, func(id string) bool { return !parked[id] }, now) {
				m.Give(socket)
				told = append(told, "give:"+socket)
			}
		default:
			d, _ := time.ParseDuration(word)
			now = now.Add(d)
			if table.Due(now) == m {
				verdict = table.Judge(m, now)
			}
		}
		if verdict != Wait {
			told = append(told, [...]string{Done: "done", Undelivered: "undelivered", Wake: "wake"}[verdict])
		}
	}
	if table.Bytes() > 0 || table.Awaits("ben") {
		told = append(told, "kept")
	}
	return strings.Join(told, " ")
}

func TestWhatBecomesOfAMessage(t *testing.T) {
	for _, c := range []struct {
		kind         Kind
		script, want string
	}{
		{Plain, "give:a give:b sent lost:a arrived:b", "done"},
		{Plain, "give:a give:b sent lost:a 10s comes:c lost:b", "undelivered"},
		{Plain, "give:a arrived:a sent", "done"},
		{Plain, "give:a sent 100s", "kept"},
		{Plain, "give:a sent 105s", "undelivered"}, // its report was lost

		{Waking, "give:a sent 4s comes:b arrived:a", "done"},
		{Waking, "give:a sent 5s 1s sent-awake comes:b comes:c arrived:b", "wake give:b done"},
		{Waking, "give:a sent 5s sent-asleep comes:b lost:a", "wake undelivered"},
		{Waking, "give:a sent lost:a sent-awake 44s", "wake kept"},
		{Waking, "give:a sent parked:a comes:b arrived:b", "give:b done"},
		{Waking, "give:a sent-awake comes:a comes:b", "kept"}, // it resumed, and so came first
		{Waking, "sent-awake 45s comes:a", "undelivered"},
		{Waking, "sent-awake comes:a lost:a", "give:a undelivered"},

		{Ring, "give:a arrived:a sent-asleep comes:a comes:b comes:c arrived:b 45s", "give:b give:c done"},
		{Ring, "sent-awake 45s", "undelivered"},
	} {
		if got := play(c.kind, c.script); got != c.want {
			t.Errorf("kind %d, %s: got %q, want %q", c.kind, c.script, got, c.want)
		}
	}
}

func TestNoSenderOrUserTakesAllTheRoom(t *testing.T) {
	table := &Table[int]{}
	held := func(kind Kind, size, n int, from, to func(int) string) (count int) {
		for i := range n {
			if m := (&Message[int]{Kind: kind, From: from(i), To: to(i), Body: make([]byte, size)}); table.Add(m, time.Time{}) && m.Body != nil {
				count++
			}
		}
		return count
	}
	one := func(name string) func(int) string { return func(int) string { return name } }
	many := func(name string) func(int) string { return func(i int) string { return fmt.Sprint(name, i) } }
	for i, c := range [][2]int{
		{held(Waking, 10, 100, one("a"), one("b")), maxHeldPerPair},
		{held(Waking, 500<<10, 100, one("c"), one("d")), 2},
		{held(Waking, 10, 300, one("e"), many("f")), maxHeldPerSender},
		{held(Waking, 10, 300, many("g"), one("h")), maxHeldPerUser},
		{held(Ring, 10, 1, one("i"), one("h")), 1},
		{held(Waking, 1<<20, 100, many("j"), many("k")), 62},
	} {
		if c[0] != c[1] {
			t.Errorf("case %d: %d were held, want %d", i, c[0], c[1])
		}
	}
	held(Plain, 0, 2*maxTracked, one("l"), many("m"))
	if len(table.From("l")) != maxTracked || table.Bytes() > maxBytes {
		t.Errorf("%d are tracked for one sender, and all take %d bytes", len(table.From("l")), table.Bytes())
	}
	for _, m := range table.All() {
		table.Remove(m)
	}
	if table.Bytes() != 0 || len(table.Awaited()) != 0 {
		t.Errorf("%d bytes are left", table.Bytes())
	}
}
