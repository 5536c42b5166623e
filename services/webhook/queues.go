package webhook

import (
	"context"
	"time"

	"switchboard/data"
)

// A queue holds webhooks until they are finished: delivered, or given up.
// The cost of due and settle does not grow with the number of webhooks that wait.
type queue interface {
	// due returns about batchSize webhooks that can be sent now, leaving out the busy subjects.
	// Each is the first of its subject. Those that were never tried come first, oldest first.
	due(ctx context.Context, now time.Time, busy map[string]bool) ([]data.Webhook, error)
	// settle removes the finished webhooks, and stores the next attempt of the failed ones.
	settle(ctx context.Context, finished, failed []data.Webhook) error
	// retryNow ends the wait of some or all of the failed webhooks whose Seq is above after.
	// It returns the after for the next call, or 0 if none are left.
	retryNow(ctx context.Context, after int64) (next int64, err error)
}

// maxStored is about 50 MB of rows. Past it the oldest are dropped.
const maxStored = 200_000

// storedQueue is the table of webhooks, which all instances fill and the leader empties.
type storedQueue struct {
	store   *data.Store
	leading func() bool
}

func (q storedQueue) due(ctx context.Context, now time.Time, busy map[string]bool) (due []data.Webhook, err error) {
	for q.leading() && ctx.Err() == nil {
		first, later, err := q.store.DueWebhooks(ctx, now.UnixMilli(), batchSize+len(busy))
		if err != nil {
			return nil, err
		}
		for _, w := range first {
			if !busy[w.Subject] {
				due = append(due, w)
			}
		}
		if len(later) == 0 {
			break
		}
		// Blocking these keeps the next polls from reading them again.
		if err := q.store.Write(ctx, func(tx *data.Tx) error { return tx.BlockWebhooks(ctx, later) }); err != nil {
			return nil, err
		}
		if len(due) > 0 {
			break
		}
	}
	return due, nil
}

func (q storedQueue) settle(ctx context.Context, finished, failed []data.Webhook) error {
	return q.store.Write(ctx, func(tx *data.Tx) error { return tx.SettleWebhooks(ctx, finished, failed) })
}

func (q storedQueue) retryNow(ctx context.Context, after int64) (next int64, err error) {
	failed, err := q.store.FailedWebhooks(ctx, after, batchSize)
	if err != nil || len(failed) == 0 {
		return 0, err
	}
	err = q.store.Write(ctx, func(tx *data.Tx) error { return tx.MakeWebhooksDue(ctx, failed) })
	return failed[len(failed)-1].Seq, err
}

// trim drops what is past limit, in short transactions. It returns how many are left and how many it dropped.
func (q storedQueue) trim(ctx context.Context, limit int) (waiting, dropped int, err error) {
	for {
		waiting, err = q.store.CountWebhooks(ctx)
		if err != nil || waiting <= limit || ctx.Err() != nil {
			return waiting, dropped, err
		}
		var step int
		err = q.store.Write(ctx, func(tx *data.Tx) (err error) {
			step, err = tx.DropOldestWebhooks(ctx, min(waiting-limit, batchSize))
			return err
		})
		if err != nil || step == 0 {
			return waiting, dropped, err
		}
		dropped += step
	}
}
