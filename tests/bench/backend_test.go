//go:build linux

package bench

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"switchboard/tests/rig"
)

// BenchmarkBackendSessions times a backend that brings 10,000 new users, 16 at a
// time, to SQLite. The limits are the defaults, and each user costs a webhook too.
func BenchmarkBackendSessions(b *testing.B) {
	users, dir := sized(10_000, 200), b.TempDir()
	key, err := rig.Command(b, dir, nil, "key", "create", "bench", "--permissions", "ISSUE_SESSIONS").Output()
	if err != nil {
		b.Fatal(err)
	}
	server := launch(b, rig.Command(b, dir, rig.StartReceiver(b).Settings()))

	began := time.Now()
	var requests errgroup.Group
	requests.SetLimit(16)
	for id := range users {
		requests.Go(func() error {
			r := rig.Call(b, "POST", server.URL+"/api/backend/sessions", rig.J{"userId": id}, "Authorization", "Bearer "+strings.TrimSpace(string(key)))
			if r.Status != 200 {
				return fmt.Errorf("user %d got %d %s", id, r.Status, r.Body)
			}
			return nil
		})
	}
	if err := requests.Wait(); err != nil {
		b.Fatal(err)
	}
	report(b, time.Since(began).Seconds(), "seconds")
}
