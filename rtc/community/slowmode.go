package community

import (
	"sync"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"switchboard/internal/fault"
	"switchboard/internal/limit"
)

// maxSpeakers bounds the table. Past it the member who has been quiet longest may speak early.
const maxSpeakers = 100_000

type speaker struct{ serverID, userID string }

// slowMode remembers when members last spoke. It outlives their sockets, so reconnecting gains nothing.
type slowMode struct {
	mu    *sync.Mutex // guards spoke
	spoke *simplelru.LRU[speaker, time.Time]
}

func newSlowMode() slowMode {
	spoke, _ := simplelru.NewLRU[speaker, time.Time](maxSpeakers, nil) // fails only for a size below 1
	return slowMode{mu: new(sync.Mutex), spoke: spoke}
}

// take records a message, unless the member's last was less than interval ago.
func (m slowMode) take(serverID, userID string, now time.Time, interval time.Duration) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	last, _ := m.spoke.Get(speaker{serverID, userID})
	if wait := last.Add(interval).Sub(now); wait > 0 {
		return fault.RateLimited(wait, "slow mode is on; write again in %s", limit.InWords(wait)).WithCode("SLOW_MODE")
	}
	m.spoke.Add(speaker{serverID, userID}, now)
	return nil
}
