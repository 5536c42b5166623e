// Package auth decides who a caller is: accounts, sessions, and the ways to
// get a session. Past sign-in nothing asks which way was used.
package auth

import (
	"context"
	"errors"
	"log/slog"
	"net/netip"
	"time"

	"github.com/google/uuid"
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"switchboard/auth/apptoken"
	"switchboard/auth/provider"
	"switchboard/data"
	"switchboard/internal/limit"
)

// Options are what a Service is made from.
type Options struct {
	Config    Config
	Store     *data.Store
	PublicURL string
	Version   string
	// Pinned reports whether a setting was given by the file or the environment.
	Pinned func(key string) bool
	// PrivateInstance is the setting privateInstance. It closes sign-up.
	PrivateInstance bool
	// WhyNoGuests is set if another setting makes guests unsafe or useless, and says which.
	// Guests are then off, unless signIn.guest is true.
	WhyNoGuests string
	// BeforeDelete runs in the transaction that deletes an account, and may refuse.
	// seesPrivate says whether whoever deletes the account may know of its private servers.
	BeforeDelete func(ctx context.Context, tx *data.Tx, userID string, seesPrivate bool) error
	Scale        limit.Scale
	Now          func() time.Time
	Log          *slog.Logger
	Metrics      prometheus.Registerer
}

// Service holds the rules about accounts and sessions.
type Service struct {
	opts      Options
	store     *data.Store
	hasher    *Hasher
	keys      jwtKeys
	plex      *provider.Plex
	providers map[Method]provider.Provider
	appTokens *apptoken.Verifier // nil unless they are configured
	newGuests limit.Limiter      // by address
	signIns   *prometheus.CounterVec
}

// New returns a Service. A server calls Prepare next.
func New(ctx context.Context, opts Options) (*Service, error) {
	keys, err := loadJWTKeys(ctx, opts.Store, opts.Now().UnixMilli())
	if err != nil {
		return nil, err
	}
	plexClientID, err := opts.Store.Secret(ctx, "plex client id", func() (string, error) { return uuid.NewString(), nil })
	if err != nil {
		return nil, err
	}
	config, timeout := opts.Config, opts.Config.SignIn.ProviderTimeout
	plex := provider.NewPlex(config.Plex, plexClientID, timeout)
	return &Service{
		opts:   opts,
		store:  opts.Store,
		hasher: NewHasher(config.BcryptCost),
		keys:   keys,
		plex:   plex,
		providers: map[Method]provider.Provider{
			Plex:    plex,
			Discord: provider.NewDiscord(config.Discord, timeout, opts.PublicURL, opts.Version),
			OIDC:    provider.NewOIDC(config.OIDC, timeout),
		},
		appTokens: apptoken.New(config.AppTokens),
		newGuests: opts.Store.Limiter(limit.Rule{
			What: "new guests", Count: opts.Scale.Of(config.SignIn.GuestsPerAddress), Period: time.Hour,
		}),
		signIns: promauto.With(opts.Metrics).NewCounterVec(prometheus.CounterOpts{
			Name: "switchboard_sign_ins_total",
			Help: "Sign-ins by method and result: ok, refused, or error for trouble here or at a provider.",
		}, []string{"method", "result"}),
	}, nil
}

// A Client is where a request came from.
type Client struct {
	Addr      netip.Addr
	UserAgent string
	// Host is the name by which it called the server, without a port.
	Host string
	// Proxied says that an unknown proxy forwarded it, so Addr is not the sender's.
	Proxied bool
	// ForeignOrigin says that a page sent it whose origin is neither the server's nor listed.
	ForeignOrigin bool
}

// A Caller is whoever a good token stands for.
type Caller struct {
	User    data.User
	Session data.Session
	// Permissions are those of the user's groups, as of this request.
	Permissions []Permission
	// Addr is where the request came from, for the audit log.
	Addr netip.Addr
}

// Sweep removes what has expired.
func (s *Service) Sweep(ctx context.Context, now time.Time) error {
	return errors.Join(
		s.store.SweepSessions(ctx, now),
		s.store.SweepRevokedKeys(ctx),
		s.store.SweepGuesses(ctx, now.UnixMilli()),
		s.store.SweepTickets(ctx, now.UnixMilli()),
		s.store.SweepAppTokens(ctx, now),
		s.store.SweepAudit(ctx, now.Add(-auditRetention).UnixMilli(), s.opts.Scale.Of(maxAuditEntries)),
	)
}

func (s *Service) now() int64 { return s.opts.Now().UnixMilli() }

// Hasher returns the one hasher, whose queue keeps bcrypt from starving the relay.
func (s *Service) Hasher() *Hasher { return s.hasher }
