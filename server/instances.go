package server

import (
	"context"
	"encoding/json"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"switchboard/data"
	"switchboard/internal/fault"
	"switchboard/internal/periodic"
)

// leaveTimeout keeps a database that is down from delaying a stop.
const leaveTimeout = 500 * time.Millisecond

const supersededReason = "a newer instance serves from this database, and the two are not linked by NATS: " +
	"stop this one, or set natsUrl on both"

// An instanceWatch lets only the newest instance on a PostgreSQL database serve
// sockets, together with those that NATS links to it. Users on two instances with
// no link could not reach each other. An instance that may not serve is superseded.
type instanceWatch struct {
	self       data.Instance
	superseded atomic.Bool
}

// ready returns an error while the instance is superseded.
func (w *instanceWatch) ready() error {
	if w.superseded.Load() {
		return fault.Unavailable(supersededReason)
	}
	return nil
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

// heartbeat shows that this instance is alive, and works out whether it is superseded.
func (s *Server) heartbeat(ctx context.Context) error {
	w := &s.watch
	newest, err := s.store.Heartbeat(ctx, &w.self)
	if err != nil {
		return err
	}
	linked := newest.UsesNATS && w.self.UsesNATS
	superseded := newest.ID != w.self.ID && !linked
	wasSuperseded := w.superseded.Swap(superseded)
	if superseded && !wasSuperseded {
		s.log.Warn("closing all sockets, and refusing new ones: "+supersededReason, "other", newest.ID)
	} else if wasSuperseded && !superseded {
		s.log.Info("serving sockets again: the newer instance has gone")
	}
	if superseded {
		// This is repeated at every heartbeat, to catch a socket that was still being upgraded at the previous one.
		s.hub.CloseSockets("a newer instance has taken over")
	}
	return nil
}

// watchInstances starts the heartbeat. It comes after every step that a wrong
// setting can fail, so that a failed start does not supersede a working instance.
func (s *Server) watchInstances(ctx context.Context) {
	if s.cfg.DatabaseURL == "" {
		return // the folder's lock keeps a second instance away
	}
	s.watch.self = data.Instance{ID: s.id, UsesNATS: s.cfg.NATSURL != ""}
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
