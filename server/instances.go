package server

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"switchboard/data"
	"switchboard/internal/fault"
	"switchboard/internal/periodic"
	"switchboard/rtc/cluster"
)

const (
	// leaveTimeout keeps a database that is down from delaying a stop.
	leaveTimeout = 500 * time.Millisecond
	// maxMissedHeartbeats is how many heartbeats of this instance must succeed, with none from another,
	// before that one is removed as dead. Counting heartbeats, not time, means that a database outage gets no instance removed.
	maxMissedHeartbeats = int(data.HeartbeatTimeout / data.HeartbeatInterval)
)

// An instanceWatch follows the instances on a PostgreSQL database. Only the newest one serves sockets,
// together with those of its version that NATS links to it. Users on two instances with no link could
// not reach each other. An instance that may not serve is superseded.
type instanceWatch struct {
	whySuperseded atomic.Value // a string, which is empty while this instance may serve

	// Only the heartbeat uses these.
	self      data.Instance
	sightings map[string]sighting // by instance id
}

// A sighting is what this instance last saw of another.
type sighting struct {
	seenAt int64
	missed int // how many heartbeats in a row have found the same seenAt
}

// ready returns an error while the instance is superseded.
func (w *instanceWatch) ready() error {
	if why, _ := w.whySuperseded.Load().(string); why != "" {
		return fault.Unavailable("%s", why)
	}
	return nil
}

// countMissed notes which of the listed instances have had no heartbeat since this instance's previous one.
func (w *instanceWatch) countMissed(listed []data.Instance) {
	sightings := map[string]sighting{}
	for _, instance := range listed {
		current := sighting{seenAt: instance.SeenAt}
		if last, known := w.sightings[instance.ID]; known && last.seenAt == current.seenAt {
			current.missed = last.missed + 1
		}
		sightings[instance.ID] = current
	}
	w.sightings = sightings
}

// supersededBy returns the instance that serves in place of self, and why. The reason is empty if self may serve.
// The newest instance is the one with the highest version, and of those the one that started last.
func supersededBy(self data.Instance, live []data.Instance) (newest data.Instance, why string) {
	newest = slices.MaxFunc(append([]data.Instance{self}, live...), func(a, b data.Instance) int {
		return cmp.Or(cmp.Compare(a.Version, b.Version), cmp.Compare(a.StartedAt, b.StartedAt), cmp.Compare(a.ID, b.ID))
	})
	linked := newest.UsesNATS && self.UsesNATS
	switch {
	case newest.Version > self.Version:
		return newest, fmt.Sprintf("a newer instance serves from this database, with version %d of the cluster protocol, "+
			"and this one has version %d: stop this one, or upgrade it", newest.Version, self.Version)
	case newest.ID != self.ID && !linked:
		return newest, "a newer instance serves from this database, and the two are not linked by NATS: " +
			"stop this one, or set natsUrl on both"
	}
	return newest, ""
}

// guard refuses every WebSocket upgrade while the instance is superseded. Other
// requests are passed on: the API itself refuses those that need the sockets.
func (w *instanceWatch) guard(next http.Handler) http.Handler {
	return http.HandlerFunc(func(out http.ResponseWriter, r *http.Request) {
		refusal := w.ready()
		if refusal != nil {
			out.Header().Set("Connection", "close") // so that the client's next request may reach another instance
		}
		if refusal == nil || r.Header.Get("Sec-WebSocket-Key") == "" {
			next.ServeHTTP(out, r)
			return
		}
		out.Header().Set("Content-Type", "application/json")
		out.Header().Set("Retry-After", "1")
		out.WriteHeader(http.StatusServiceUnavailable)
		_ = json.NewEncoder(out).Encode(refusal) // fails only if the client has gone
	})
}

// heartbeat shows that this instance is alive, and passes on what it learns of the others.
func (s *Server) heartbeat(ctx context.Context) error {
	w := &s.watch
	began := time.Now()
	live, timedOut, err := s.store.Heartbeat(ctx, &w.self)
	if err != nil {
		w.sightings = nil // the database may be down for the others too
		s.webhooks.HeartbeatFailed()
		return err
	}
	s.afterHeartbeat(began, live)

	w.countMissed(slices.Concat(live, timedOut))
	timedOut, err = s.removeDeadInstances(ctx, timedOut)
	s.webhooks.HeartbeatSucceeded(w.self, slices.Concat(live, timedOut))
	return err
}

// afterHeartbeat acts on a heartbeat that succeeded. The next heartbeat waits for this function, so it must not block.
func (s *Server) afterHeartbeat(began time.Time, live []data.Instance) {
	s.rooms.renewLease(began)
	s.node.SetLive(linkable(live))
	s.checkSuperseded(live)
}

// checkSuperseded closes the sockets of an instance that is superseded, and logs each change of that state.
func (s *Server) checkSuperseded(live []data.Instance) {
	newest, why := supersededBy(s.watch.self, live)
	previous, _ := s.watch.whySuperseded.Swap(why).(string)
	if why == "" {
		if previous != "" {
			s.log.Info("serving sockets again: the newer instance has gone")
		}
		return
	}
	if why != previous {
		s.log.Warn("closing all sockets, and refusing new ones: "+why, "other", newest.ID)
	}
	// This is repeated at every heartbeat, to catch a socket that was still being upgraded at the previous one.
	s.hub.CloseSockets("a newer instance has taken over")
}

// removeDeadInstances removes the timed-out instances that have missed too many heartbeats, and returns the rest.
func (s *Server) removeDeadInstances(ctx context.Context, timedOut []data.Instance) (kept []data.Instance, err error) {
	for _, instance := range timedOut {
		removed := false
		if err == nil && s.watch.sightings[instance.ID].missed >= maxMissedHeartbeats {
			removed, err = s.store.RemoveDeadInstance(ctx, instance)
		}
		if !removed {
			kept = append(kept, instance)
		}
	}
	return kept, err
}

// watchInstances starts the heartbeat. It comes after every step that a wrong
// setting can fail, so that a failed start does not supersede a working instance.
func (s *Server) watchInstances(ctx context.Context) {
	if s.cfg.DatabaseURL == "" {
		return // the folder's lock keeps a second instance away
	}
	s.watch.self = data.Instance{ID: s.id, Version: cluster.Version, UsesNATS: s.cfg.NATSURL != "", SendsWebhooks: s.cfg.Webhooks.URL != ""}
	// The first heartbeat fixes this instance's place in the order of starts. If it fails, the next one logs why.
	_ = s.heartbeat(ctx)

	ctx, stop := context.WithCancel(context.WithoutCancel(ctx))
	var running sync.WaitGroup
	running.Go(func() {
		periodic.Run(ctx, s.log, "heartbeat", data.HeartbeatInterval, s.heartbeat)
	})
	s.atClose(func() error {
		stop()
		running.Wait()
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), leaveTimeout)
		defer cancel()
		_ = s.store.RemoveInstance(ctx, s.id) // if this fails, the other instances wait for the heartbeat to time out
		return nil
	})
}
