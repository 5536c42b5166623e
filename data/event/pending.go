package event

import (
	"context"
	"sync/atomic"
)

type pendingKey struct{}

// TrackPending returns a context for a request, and a flag that MarkPending sets.
func TrackPending(ctx context.Context) (context.Context, *atomic.Bool) {
	pending := new(atomic.Bool)
	return context.WithValue(ctx, pendingKey{}, pending), pending
}

// MarkPending records that some instance has not confirmed a change that was made with ctx.
func MarkPending(ctx context.Context) {
	if pending, tracked := ctx.Value(pendingKey{}).(*atomic.Bool); tracked {
		pending.Store(true)
	}
}
