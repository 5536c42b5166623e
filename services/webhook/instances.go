package webhook

import (
	"cmp"
	"context"
	"errors"
	"time"

	"switchboard/data"
)

const (
	beatInterval = 2 * time.Second
	// maxMissedBeats is how many of our own beats may pass without one from another
	// instance before it counts as dead. Counting beats needs no agreed clock, and
	// declares nobody dead while the database is down for all.
	maxMissedBeats = 4
)

// A watch is what this instance last saw of another.
type watch struct {
	beats  int64
	missed int
}

// beat shows that this instance lives, removes those that have died, and learns
// whether this one leads. The leader is the instance that has been listed longest.
func (s *Service) beat(ctx context.Context) error {
	err := s.writeAsInstance(ctx, func(*data.Tx) error { return nil })
	var instances []data.WebhookInstance
	if err == nil {
		instances, err = s.opts.Store.WebhookInstances(ctx)
	}
	watches, leader := map[string]watch{}, ""
	for _, instance := range instances {
		w := watch{beats: instance.Beats}
		if last, known := s.watches[instance.ID]; known && last.beats == w.beats {
			w.missed = last.missed + 1
		}
		switch {
		case instance.ID != s.opts.InstanceID && s.opts.Alone: // the process before this one, which was killed
			err = errors.Join(err, s.removeInstance(ctx, instance.ID, restartGrace))
		case w.missed >= maxMissedBeats: // its users have had those beats to come back
			err = errors.Join(err, s.removeInstance(ctx, instance.ID, leaveGrace))
		default:
			watches[instance.ID], leader = w, cmp.Or(leader, instance.ID)
		}
	}
	s.watches = watches
	s.leads.Store(err == nil && leader == s.opts.InstanceID)
	return err
}

// writeAsInstance runs f in a transaction that counts as a beat. If this instance
// is not listed, being new or having been given up for dead, it is listed with
// nobody on it, and all who are here are written again.
func (s *Service) writeAsInstance(ctx context.Context, f func(*data.Tx) error) error {
	return s.opts.Store.Write(ctx, func(tx *data.Tx) error {
		err := tx.BeatWebhookInstance(ctx, s.opts.InstanceID)
		if errors.Is(err, data.ErrNotFound) {
			s.presence.markAllChanged() // does no harm if the transaction fails or runs twice
			err = tx.AddWebhookInstance(ctx, s.opts.InstanceID)
		}
		if err != nil {
			return err
		}
		return f(tx)
	})
}

func (s *Service) removeInstance(ctx context.Context, id string, grace time.Duration) error {
	checkAt := s.opts.Now().Add(grace).UnixMilli()
	return s.opts.Store.Write(ctx, func(tx *data.Tx) error { return tx.RemoveWebhookInstance(ctx, id, checkAt) })
}
