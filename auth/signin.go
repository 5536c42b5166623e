package auth

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/google/uuid"

	"switchboard/data"
	"switchboard/internal/fault"
	"switchboard/internal/text"
)

// A Method is a way to sign in.
type Method string

// The methods that an administrator can switch on and off.
const (
	Password Method = "password"
	PIN      Method = "pin"
	Roster   Method = "roster"
	Plex     Method = "plex"
	Discord  Method = "discord"
	OIDC     Method = "oidc"
)

// The methods that have rules of their own for when they work.
const (
	node     Method = "node"
	setup    Method = "setup"
	guest    Method = "guest"
	backend  Method = "backend"
	appToken Method = "app_token"
)

const (
	// maxSessions is far above one person's devices. Past it the oldest ends.
	maxSessions  = 100
	maxUserAgent = 256
)

var errLocked = fault.Forbidden("this account is locked").WithCode("ACCOUNT_LOCKED")

// A form is the kind of session that a sign-in asks for. The zero form is an
// opaque token that is never renewed.
type form struct {
	jwt        bool
	restricted bool
	renewal    data.Renewal
}

var (
	renewableJWT  = form{jwt: true, renewal: data.RenewOnRefresh}
	rollingCookie = form{renewal: data.RenewOnUse}
)

// An attempt is one try at signing in.
type attempt struct {
	method Method
	client Client
	form   form
	code   string // of the second factor, if one was given
}

// A Grant is a session and the tokens that stand for it.
type Grant struct {
	Caller
	Token        string
	ExpiresAt    int64  // when Token does
	RefreshToken string // only with a JWT
}

// signIn starts a session for the account that admit returns, in admit's transaction.
func (s *Service) signIn(ctx context.Context, a attempt, admit func(*data.Tx) (data.User, error)) (Grant, error) {
	var user data.User
	var grant Grant
	err := s.store.Write(ctx, func(tx *data.Tx) (err error) {
		if user, err = admit(tx); err != nil {
			return err
		}
		grant, err = s.startSession(ctx, tx, a, user)
		return err
	})
	return grant, s.record(ctx, a, user, err)
}

// signInWith starts a session for the account that find returns, if guess is its
// secret and allow agrees. Every sign-in by password or PIN comes through here,
// so this is where a second factor is asked for.
func (s *Service) signInWith(ctx context.Context, a attempt, kind secret, find finder, guess string, allow func(data.User) error) (Grant, error) {
	var grant Grant
	var codeRefusal error
	user, err := s.prove(ctx, kind, find, guess, func(tx *data.Tx, user data.User) (err error) {
		if err := allow(user); err != nil {
			return err
		}
		if codeRefusal, err = s.passSecondFactor(ctx, tx, user, a); err != nil || codeRefusal != nil {
			return err
		}
		grant, err = s.startSession(ctx, tx, a, user)
		return err
	})
	if err = cmp.Or(err, codeRefusal); errors.Is(err, errCodeRequired) { // a step of a good sign-in, and no failure
		return Grant{}, err
	}
	return grant, s.record(ctx, a, user, err)
}

// startSession signs in a user who has proved who they are. user must have been
// read in tx, so that a lock or a new password cannot slip in between.
func (s *Service) startSession(ctx context.Context, tx *data.Tx, a attempt, user data.User) (Grant, error) {
	if user.Locked {
		return Grant{}, errLocked
	}
	// An administrator's password always works, so that no setting shuts them all out.
	if a.method != node && a.method != setup && (a.method != Password || !IsAdmin(user)) {
		if err := s.checkOn(ctx, tx.Reader, a.method); err != nil {
			return Grant{}, err
		}
	}
	session := s.newSession(user, a.client, s.lifetime(a.form))
	session.Restricted, session.Renewal = a.form.restricted, a.form.renewal
	if a.client.Addr.IsValid() {
		session.Address = a.client.Addr.String()
	}
	c := newCaller(user, session)
	c.Addr = a.client.Addr
	if err := s.audit(ctx, tx, c, "signin", about(user), string(a.method)); err != nil {
		return Grant{}, err
	}
	if err := s.rememberAddress(ctx, tx, c); err != nil {
		return Grant{}, err
	}
	return s.grant(ctx, tx, c, a.form.jwt)
}

// newSession returns a session that is not stored yet.
func (s *Service) newSession(user data.User, client Client, lifetime time.Duration) data.Session {
	now := s.now()
	return data.Session{
		ID:        uuid.Must(uuid.NewV7()).String(), // ordered, which settles ties in CreatedAt
		UserID:    user.ID,
		UserAgent: text.Clip(client.UserAgent, maxUserAgent),
		CreatedAt: now,
		ExpiresAt: now + lifetime.Milliseconds(),
	}
}

// grant is where every way in ends: it stores the caller's new session, and makes its tokens.
func (s *Service) grant(ctx context.Context, tx *data.Tx, c Caller, asJWT bool) (Grant, error) {
	// Restricted sessions are counted apart, or a name alone could end the others.
	surplus, err := tx.SurplusSessions(ctx, c.User.ID, c.Session.Restricted, s.now(), s.opts.Scale.Of(maxSessions)-1)
	if err != nil {
		return Grant{}, err
	}
	for _, id := range surplus {
		if err := tx.EndSession(ctx, c.User.ID, id); err != nil {
			return Grant{}, err
		}
	}
	if asJWT {
		if err := tx.AddSession(ctx, c.Session, ""); err != nil {
			return Grant{}, err
		}
		return s.issueJWT(ctx, tx, c)
	}
	grant := Grant{Caller: c, Token: newToken(), ExpiresAt: c.Session.ExpiresAt}
	return grant, tx.AddSession(ctx, c.Session, hashToken(grant.Token))
}

func (s *Service) lifetime(f form) time.Duration {
	switch lives := s.opts.Config.JWT; {
	case f == providerJWT && s.opts.Pinned != nil && s.opts.Pinned("jwt.providerSessionTtlMs"):
		return lives.ProviderSessionTTL
	case f == providerJWT: // an operator who has shortened other sessions means these too
		return min(lives.ProviderSessionTTL, lives.RefreshTTL)
	case f.jwt:
		return lives.RefreshTTL
	case f == rollingCookie:
		return rollingTTL
	}
	return s.opts.Config.SessionTTL
}

// record counts an attempt that ended in err, audits a refusal, and returns
// err. A name that matched no account is not kept: it may be a password.
func (s *Service) record(ctx context.Context, a attempt, user data.User, err error) error {
	if fault.Is(err, fault.KindUnauthorized) || fault.Is(err, fault.KindForbidden) {
		s.auditFailure(ctx, Caller{Addr: a.client.Addr}, "signin.failed", user, string(a.method)+" "+fault.From(err).Code)
	}
	s.countSignIn(a.method, err)
	return err
}

func (s *Service) countSignIn(method Method, err error) {
	result := "refused"
	if err == nil {
		result = "ok"
	} else if fault.From(err).Ours() {
		result = "error"
	}
	s.signIns.WithLabelValues(string(method), result).Inc()
}

func invalidCredentials(message string) *fault.Error {
	return fault.Unauthorized("%s", message).WithCode("INVALID_CREDENTIALS")
}
