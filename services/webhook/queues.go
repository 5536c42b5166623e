package webhook

import (
	"cmp"
	"context"
	"slices"
	"sync"
	"time"

	"switchboard/data"
)

const (
	// maxStored is about 50 MB of rows. Past it the oldest are dropped.
	maxStored = 200_000
	// maxInMemory is about 5 MB. Past it new ones are dropped.
	maxInMemory = 10_000
)

// storedQueue is the table of webhooks, which all instances fill and the leader empties.
type storedQueue struct {
	store   *data.Store
	leading func() bool
}

func (q storedQueue) due(ctx context.Context, now time.Time) ([]data.Webhook, error) {
	if !q.leading() {
		return nil, nil
	}
	return q.store.DueWebhooks(ctx, now.UnixMilli(), batchSize)
}

func (q storedQueue) settle(ctx context.Context, finished, failed []data.Webhook) error {
	return q.store.Write(ctx, func(tx *data.Tx) error { return tx.SettleWebhooks(ctx, finished, failed) })
}

func (q storedQueue) retryNow(ctx context.Context) error {
	return q.store.Write(ctx, func(tx *data.Tx) error { return tx.MakeWebhooksDue(ctx) })
}

// trim drops what is past limit, and returns how many are left and how many it dropped.
func (q storedQueue) trim(ctx context.Context, limit int) (waiting, dropped int, err error) {
	backlog, err := q.store.WebhookBacklog(ctx)
	if err != nil || backlog.Waiting <= limit {
		return backlog.Waiting, 0, err
	}
	dropped = backlog.Waiting - limit
	if err := q.store.Write(ctx, func(tx *data.Tx) error { return tx.DropOldestWebhooks(ctx, dropped) }); err != nil {
		return backlog.Waiting, 0, err
	}
	return limit, dropped, nil
}

// memoryQueue holds the webhooks about this instance's rooms and calls. Anyone
// can cause those by the thousand, so they never cost a write to the database.
type memoryQueue struct {
	limit int

	mu       sync.Mutex     // guards the rest
	webhooks []data.Webhook // in order of Seq
	lastSeq  int64
}

// add reports whether there was room.
func (q *memoryQueue) add(w data.Webhook) bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	if len(q.webhooks) >= q.limit {
		return false
	}
	q.lastSeq++
	w.Seq = q.lastSeq
	q.webhooks = append(q.webhooks, w)
	return true
}

func (q *memoryQueue) due(_ context.Context, now time.Time) (due []data.Webhook, _ error) {
	q.mu.Lock()
	defer q.mu.Unlock()
	waiting := map[string]bool{} // by subject
	for _, w := range q.webhooks {
		if w.DueAt > now.UnixMilli() {
			waiting[w.Subject] = true
		} else if !waiting[w.Subject] {
			if due = append(due, w); len(due) == batchSize {
				break
			}
		}
	}
	return due, nil
}

func (q *memoryQueue) settle(_ context.Context, finished, failed []data.Webhook) error {
	q.mu.Lock()
	defer q.mu.Unlock()
	for _, w := range failed {
		q.webhooks[q.indexLocked(w)] = w
	}
	for _, w := range finished {
		q.webhooks[q.indexLocked(w)].ID = ""
	}
	if q.webhooks = slices.DeleteFunc(q.webhooks, func(w data.Webhook) bool { return w.ID == "" }); len(q.webhooks) == 0 {
		q.webhooks = nil // gives back what a crowd took
	}
	return nil
}

// indexLocked finds a webhook that due returned. Only settle removes any, so it is still there.
func (q *memoryQueue) indexLocked(w data.Webhook) int {
	i, _ := slices.BinarySearchFunc(q.webhooks, w.Seq, func(w data.Webhook, seq int64) int { return cmp.Compare(w.Seq, seq) })
	return i
}

func (q *memoryQueue) retryNow(context.Context) error {
	q.mu.Lock()
	defer q.mu.Unlock()
	for i := range q.webhooks {
		q.webhooks[i].DueAt = 0
	}
	return nil
}

func (q *memoryQueue) backlog() data.WebhookBacklog {
	q.mu.Lock()
	defer q.mu.Unlock()
	if len(q.webhooks) == 0 {
		return data.WebhookBacklog{}
	}
	return data.WebhookBacklog{Waiting: len(q.webhooks), OldestAt: q.webhooks[0].CreatedAt, LastError: q.webhooks[0].LastError}
}
