package harness

import (
	"maps"
	"strconv"
	"strings"
	"sync"
	"testing"

	"switchboard/tests/rig"
)

func OrEmpty(fields J) J {
	if fields == nil {
		return J{}
	}
	return fields
}

func Words(s string) []string { return append([]string{}, strings.Fields(s)...) }

func WantAmong(t *testing.T, messages []rig.Doc, pattern J, want int) {
	t.Helper()
	got := 0
	for _, message := range messages {
		if message.Matches(pattern) {
			got++
		}
	}
	if got != want {
		t.Errorf("%d messages match %v, want %d, in %v", got, pattern, want, messages)
	}
}

// AtOnce sends n requests together, and counts the answers by errorCode or else by status.
func AtOnce(n int, send func(i int) rig.Reply) map[string]int {
	replies := make([]rig.Reply, n)
	var sending sync.WaitGroup
	for i := range n {
		sending.Go(func() { replies[i] = send(i) })
	}
	sending.Wait()
	counts := map[string]int{}
	for _, r := range replies {
		if r.Status >= 400 {
			counts[r.Str("errorCode")]++
		} else {
			counts[strconv.Itoa(r.Status)]++
		}
	}
	return counts
}

func (sb *Switchboard) WantCounts(got, want map[string]int) {
	sb.T.Helper()
	if !maps.Equal(got, want) {
		sb.T.Fatalf("the answers were %v, want %v", got, want)
	}
}

// WantRefusalNaming checks for a 400 whose message has all of the phrases.
func WantRefusalNaming(t *testing.T, r rig.Reply, phrases ...string) {
	t.Helper()
	for _, phrase := range phrases {
		if r.Status != 400 || !strings.Contains(r.Str("error"), phrase) {
			t.Errorf("%s %s got %d %.200s; want a 400 that names %s", r.Request.Method, r.Request.URL.Path, r.Status, r.Body, phrase)
			return
		}
	}
}
