// Package turn tells clients which STUN and TURN servers to use, and can be
// one. The protocol is pion's; this package decides who may relay, to where
// and how much.
package turn

import (
	"context"
	"crypto/tls"
	"log/slog"
	"net/netip"
	"slices"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"switchboard/data"
	"switchboard/data/event"
	"switchboard/internal/limit"
)

// Store is what the embedded server needs from the database.
type Store interface {
	// Secret returns the named secret, which the first caller makes.
	Secret(ctx context.Context, name string, generate func() (string, error)) (string, error)
	SigningKeys(ctx context.Context, name string, now int64) ([]data.SigningKey, error)
	User(ctx context.Context, id string) (data.User, error)
	// Session finds a session, expired or not.
	Session(ctx context.Context, id string) (data.SignedIn, error)
}

// Options are a Service's settings and surroundings.
type Options struct {
	Config    Config
	Store     Store
	PublicURL string      // its host is the one in turns: URLs
	TLS       *tls.Config // the certificate for turn.tlsPort
	// Resolve looks up a host name in turn.publicIp. If nil, the system does.
	Resolve func(ctx context.Context, host string) ([]netip.Addr, error)
	Scale   limit.Scale
	Now     func() time.Time
	Log     *slog.Logger
	Metrics prometheus.Registerer
}

// Service hands out ICE servers, and runs the embedded one if it is on.
type Service struct {
	cfg      Config
	now      func() time.Time
	keys     *keyRing
	urls     urls
	embedded *server // nil when off
}

// Start returns a running Service. The caller closes it.
func Start(ctx context.Context, opts Options) (*Service, error) {
	keys, err := loadKeyRing(ctx, opts)
	if err != nil {
		return nil, err
	}
	s := &Service{cfg: opts.Config, now: opts.Now, keys: keys}
	if s.cfg.Embedded() {
		if s.embedded, err = startServer(ctx, opts, keys); err != nil {
			return nil, err
		}
		s.cfg.Port = s.embedded.port
	}
	s.urls = listURLs(s.cfg, opts.PublicURL)
	return s, nil
}

// Apply is an event.Handler. It ends the relays of those who have been logged
// out, locked or deleted. That never fails, and so never holds up other
// handlers: what it cannot check now, the server's sweep checks within seconds.
// It also picks up a rotated secret.
func (s *Service) Apply(ctx context.Context, events []event.Event) error {
	if s.embedded == nil {
		return nil
	}
	endedAll := map[string]bool{} // has each user who changed
	for _, e := range events {
		if e.Kind == event.UserChanged {
			endedAll[e.UserID] = endedAll[e.UserID] || e.Reason == event.AllSessionsEnded
		}
		if e.Kind == event.APIKeyRevoked {
			for _, userID := range s.embedded.relays.revokeOfKey(e.UserID) {
				if _, listed := endedAll[userID]; !listed {
					endedAll[userID] = false // any user in the map is rechecked below
				}
			}
		}
	}
	for userID, all := range endedAll {
		if s.embedded.recheck(ctx, userID, all) != nil {
			break
		}
	}
	if slices.ContainsFunc(events, func(e event.Event) bool { return e.Kind == event.KeysRotated || e.Kind == event.Missed }) {
		return s.keys.reload(ctx)
	}
	return nil
}

// Close stops the embedded server, which ends the calls that it relays.
func (s *Service) Close() error {
	if s.embedded == nil {
		return nil
	}
	return s.embedded.close()
}
