// Package limit counts what callers do, in tables of bounded size.
package limit

import (
	"context"
	"math"
	"net/netip"
	"sync"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"switchboard/internal/fault"
)

// maxKeys bounds each table at about 20 MiB. Past it the key that has been
// quiet longest is forgotten, so a caller who keeps trying is never let off.
const maxKeys = 100_000

// pruneInterval is how often a table that holds anything drops the keys whose period is over.
const pruneInterval = time.Second

// Scale is the rateLimitScale setting: a factor on every rate and count.
type Scale float64

// Of returns n scaled, and at least 1. The zero Scale leaves n as it is.
func (s Scale) Of(n int) int {
	if s == 0 {
		return n
	}
	return int(max(1, min(math.Round(float64(n)*float64(s)), math.MaxInt32)))
}

// A Rule allows Count of something in each Period.
type Rule struct {
	What   string // names the thing in the refusal, such as "sign-in attempts"
	Count  int
	Period time.Duration
}

// Refusal is the answer to a caller whose period ends after wait.
func (r Rule) Refusal(wait time.Duration) error {
	return fault.RateLimited(wait, "too many %s; try again in %s", r.What, InWords(wait))
}

// A Limiter applies one Rule to many keys.
type Limiter interface {
	// Take counts one use, and refuses with RATE_LIMITED once key has none left.
	Take(ctx context.Context, key string, now time.Time) error
}

// Window is a Limiter in memory. A key's period starts at its first use.
type Window struct {
	rule Rule

	mu    sync.Mutex                     // guards the rest
	uses  *simplelru.LRU[string, *usage] // nil while empty, since a map never gives memory back
	ahead time.Duration                  // of the callers' clock, from this machine's
}

type usage struct {
	count int
	until time.Time
}

// NewWindow returns an empty table for rule.
func NewWindow(rule Rule) *Window {
	return &Window{rule: rule}
}

// Take implements Limiter.
func (w *Window) Take(_ context.Context, key string, now time.Time) error {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.ahead = time.Until(now)
	if w.uses == nil {
		w.uses, _ = simplelru.NewLRU[string, *usage](maxKeys, nil) // fails only for a size below 1
		time.AfterFunc(pruneInterval, w.prune)
	}
	u, ok := w.uses.Get(key)
	if !ok || !now.Before(u.until) {
		u = &usage{until: now.Add(w.rule.Period)}
		w.uses.Add(key, u)
	}
	if u.count >= w.rule.Count {
		return w.rule.Refusal(u.until.Sub(now))
	}
	u.count++
	return nil
}

// prune gives back what a crowd took, whether or not anyone calls after it.
func (w *Window) prune() {
	w.mu.Lock()
	defer w.mu.Unlock()
	for now := time.Now().Add(w.ahead); w.uses.Len() > 0; w.uses.RemoveOldest() {
		if _, oldest, _ := w.uses.GetOldest(); now.Before(oldest.until) {
			time.AfterFunc(pruneInterval, w.prune)
			return
		}
	}
	w.uses = nil
}

// AddressKey is the key under which an address is counted. An IPv6 customer
// is given a whole /64, so that counts as one address.
func AddressKey(addr netip.Addr) string {
	addr = addr.Unmap().WithZone("")
	if addr.Is6() {
		return netip.PrefixFrom(addr, 64).Masked().String()
	}
	return addr.String()
}
