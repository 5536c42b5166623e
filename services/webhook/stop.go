package webhook

import (
	"context"
	"errors"
	"sync"
	"time"
)

const (
	// stopGrace is how long a stop waits for the receiver to take what is in memory. The rest of
	// a stop takes up to five seconds, and systemd's unit and Docker kill the process after ten.
	stopGrace = 4 * time.Second
	// handOverTimeout keeps a database that is down from delaying a stop.
	handOverTimeout = time.Second
)

// Close sends the webhooks that are in memory, for up to stopGrace, and stops. Call it once the hub has
// stopped. The users who were here have restartGrace to come back, here or elsewhere, before they are offline.
func (s *Service) Close() error {
	if s.stop == nil {
		return nil
	}
	s.stop()
	var closing sync.WaitGroup
	closing.Go(s.flushMemory) // does not wait for the database
	closing.Go(s.handOver)
	closing.Wait()
	s.receiver.client.CloseIdleConnections()
	return nil
}

// flushMemory sends what is in memory. The requests in flight go on, since one
// that is canceled and sent again could arrive after the next of its subject.
func (s *Service) flushMemory() {
	ctx, cancel := context.WithTimeout(context.Background(), s.stopGrace)
	defer cancel()
	s.sendingMemory.Wait()

	sender := s.memorySender
	sender.slots = parallelAtStop
	sender.pausedUntil = time.Time{}
	sender.retrying = true
	deliveredBefore := sender.delivered
	for ctx.Err() == nil {
		_ = sender.sendDue(ctx) // this queue returns no errors
		acceptsNothing := sender.delivered == deliveredBefore
		if acceptsNothing || s.memory.backlog().Waiting == 0 {
			break
		}
		// Some have failed, and may be due again in time.
		select {
		case <-ctx.Done():
		case <-time.After(pollInterval):
		}
	}
	_ = sender.abort(ctx)

	if lost := s.memory.backlog(); lost.Waiting > 0 {
		s.opts.Log.Warn("stopping with webhooks about rooms and calls undelivered; they are lost", "count", lost.Waiting)
	}
}

// handOver leaves the stored webhooks, and the users who were here, to the instance that runs next.
func (s *Service) handOver() {
	s.running.Wait()
	ctx, cancel := context.WithTimeout(context.Background(), handOverTimeout)
	defer cancel()
	err := errors.Join(
		s.storedSender.abort(ctx),
		s.savePresence(ctx),
		s.removePresence(ctx, s.presence.currentKey(), restartGrace),
	)
	if err != nil {
		s.opts.Log.Warn("cannot hand over the webhooks; the next instance will notice by itself", "err", err)
	}
}
