package webhook

import (
	"context"
	"fmt"
	"math/rand/v2"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"switchboard/data"
	"switchboard/internal/text"
)

const (
	batchSize        = 256
	parallelRequests = 16
	maxErrorText     = 300
	// retryFor is how long after its event a webhook that fails is given up.
	retryFor = 24 * time.Hour
	// downPause is the wait after a batch that found the receiver down, which is thus spared most of the backlog.
	downPause = time.Second
)

// retryDelays are the waits after the first failures. The last one repeats.
var retryDelays = []time.Duration{
	2 * time.Second, 5 * time.Second, 15 * time.Second, 30 * time.Second,
	time.Minute, 2 * time.Minute, 5 * time.Minute, 15 * time.Minute,
}

// A queue holds webhooks until they are finished: delivered, or given up.
type queue interface {
	// due returns up to batchSize, oldest first. It leaves out any that waits for
	// a retry, and the later ones of the same subject.
	due(ctx context.Context, now time.Time) ([]data.Webhook, error)
	settle(ctx context.Context, finished, failed []data.Webhook) error
	// retryNow ends every wait for a retry.
	retryNow(ctx context.Context) error
}

// A sender empties one queue.
type sender struct {
	*Service
	queue queue
	// wasDown says that the receiver has accepted nothing since it was found down. It
	// starts as true, since an earlier process may have left long waits behind.
	wasDown bool
	failing bool // so that a run of failures is logged once
}

// sendDue sends batches until none is due, or the receiver is found down.
func (s *sender) sendDue(ctx context.Context) error {
	for ctx.Err() == nil {
		webhooks, err := s.queue.due(ctx, s.opts.Now())
		if err != nil || len(webhooks) == 0 {
			return err
		}
		b := s.sendBatch(ctx, webhooks)
		s.logOutcome(b)
		// What was delivered is recorded even at a stop, or it would be sent again.
		if err := s.queue.settle(context.WithoutCancel(ctx), b.finished, b.failed); err != nil {
			return err
		}
		if b.down {
			s.wasDown = true
			sleep(ctx, downPause)
			return nil
		}
		if s.wasDown && b.delivered > 0 {
			if err := s.queue.retryNow(ctx); err != nil {
				return err
			}
			s.wasDown = false
		}
	}
	return nil
}

func (s *sender) logOutcome(b *batch) {
	switch {
	case b.lastError != "" && !s.failing:
		s.failing = true
		s.opts.Log.Warn("a webhook was not delivered, and will be tried again", "err", b.lastError)
	case b.lastError == "" && s.failing && b.retried:
		s.failing = false
		s.opts.Log.Info("webhooks are delivered again")
	}
}

// A batch is the outcome of sending some webhooks. Those that were not tried are in neither list.
type batch struct {
	mu               sync.Mutex // guards the rest while requests are in flight
	finished, failed []data.Webhook
	delivered        int
	retried          bool // one that had failed before was delivered
	down             bool
	lastError        string
}

// sendBatch sends the subjects side by side, and each one's webhooks in order until one fails.
func (s *sender) sendBatch(ctx context.Context, webhooks []data.Webhook) *batch {
	var subjects []string
	bySubject := map[string][]data.Webhook{}
	for _, w := range webhooks {
		if bySubject[w.Subject] == nil {
			subjects = append(subjects, w.Subject)
		}
		bySubject[w.Subject] = append(bySubject[w.Subject], w)
	}
	b := new(batch)
	var requests errgroup.Group
	requests.SetLimit(parallelRequests)
	for _, subject := range subjects {
		requests.Go(func() error {
			for _, w := range bySubject[subject] {
				if !s.attempt(ctx, b, w) {
					break
				}
			}
			return nil
		})
	}
	_ = requests.Wait() // none returns an error
	return b
}

// attempt sends one webhook, unless the receiver has been found down, and reports whether it was delivered.
func (s *sender) attempt(ctx context.Context, b *batch, w data.Webhook) bool {
	b.mu.Lock()
	down := b.down
	b.mu.Unlock()
	if down {
		return false
	}
	answer, err := s.receiver.post(ctx, w)
	if err != nil && ctx.Err() != nil {
		return false // the server is stopping, which is not the receiver's failure
	}

	b.mu.Lock()
	defer b.mu.Unlock()
	if answer.Accepted() {
		s.metrics.attempts.WithLabelValues("delivered").Inc()
		b.finished = append(b.finished, w)
		b.delivered++
		b.retried = b.retried || w.Attempts > 0
		return true
	}
	s.metrics.attempts.WithLabelValues("failed").Inc()
	if err == nil {
		err = fmt.Errorf("the receiver answered %s with status %d", w.Type, answer.Status)
	}
	b.down, b.lastError = b.down || answer.down(), text.Clip(err.Error(), maxErrorText)
	if now := s.opts.Now(); now.Sub(time.UnixMilli(w.CreatedAt)) >= retryFor {
		s.metrics.dropped.WithLabelValues("expired").Inc()
		b.finished = append(b.finished, w)
	} else {
		w.DueAt, w.LastError = now.Add(retryDelay(w.Attempts)).UnixMilli(), b.lastError
		w.Attempts++
		b.failed = append(b.failed, w)
	}
	return false
}

// retryDelay adds up to a fifth at random, so that webhooks which failed together do not return together.
func retryDelay(earlierFailures int) time.Duration {
	delay := retryDelays[min(earlierFailures, len(retryDelays)-1)]
	return delay + rand.N(delay/5)
}

func sleep(ctx context.Context, d time.Duration) {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
}
