package auth

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"strings"
	"time"

	"switchboard/data"
	"switchboard/internal/fault"
)

// A rolling session lasts rollingTTL, and as long again from a use in its last rollingWindow.
const (
	rollingTTL    = 7 * 24 * time.Hour
	rollingWindow = 24 * time.Hour
)

var errBadToken = fault.Unauthorized("the token is unknown, expired or revoked; sign in again")

// Authenticate looks an opaque token or a JWT up in the store. A bad token is
// UNAUTHORIZED, and trouble with the store never is.
func (s *Service) Authenticate(ctx context.Context, token string) (Caller, error) {
	if strings.Contains(token, ".") {
		return s.authenticateJWT(ctx, token)
	}
	c, err := s.caller(s.store.SessionByToken(ctx, hashToken(token)))
	if err == nil && c.APIKey() {
		s.noteKeyUse(ctx, c.Session)
	}
	return c, err
}

// Recheck is Authenticate for a session that is already known, as a socket's is.
func (s *Service) Recheck(ctx context.Context, sessionID string) (Caller, error) {
	return s.caller(s.store.Session(ctx, sessionID))
}

// ManagesServers is Recheck inside another service's transaction. It reports
// whether the session holds MANAGE_SERVERS.
func (s *Service) ManagesServers(ctx context.Context, tx *data.Tx, sessionID string) (bool, error) {
	c, err := s.caller(tx.Session(ctx, sessionID))
	return c.Can(ManageServers), err
}

func (s *Service) caller(found data.SignedIn, err error) (Caller, error) {
	if errors.Is(err, data.ErrNotFound) || err == nil && (found.Session.ExpiresAt <= s.now() || found.User.Locked) {
		return Caller{}, errBadToken
	}
	return newCaller(found.User, found.Session), err
}

func newCaller(user data.User, session data.Session) Caller {
	c := Caller{User: user, Session: session}
	for _, name := range permissionsOf(user, session) {
		c.Permissions = append(c.Permissions, Permission(name))
	}
	return c
}

// writeAs runs f in a transaction with the caller as they are by then, so a
// session or a permission that was lost during the request changes nothing.
func (s *Service) writeAs(ctx context.Context, c Caller, f func(*data.Tx, Caller) error) error {
	return s.store.Write(ctx, func(tx *data.Tx) error {
		current, err := s.caller(tx.Session(ctx, c.Session.ID))
		if err != nil {
			return err
		}
		current.Addr = c.Addr
		return f(tx, current)
	})
}

// Roll extends a rolling session that is near its end, and reports whether it
// did. Whoever calls it must extend the session's cookie too.
func (s *Service) Roll(ctx context.Context, c *Caller) (bool, error) {
	session := c.Session
	if session.Renewal != data.RenewOnUse || session.ExpiresAt-s.now() > rollingWindow.Milliseconds() {
		return false, nil
	}
	session.ExpiresAt = s.now() + rollingTTL.Milliseconds()
	if err := s.writeAs(ctx, *c, func(tx *data.Tx, _ Caller) error { return tx.RenewSession(ctx, session) }); err != nil {
		return false, err
	}
	c.Session = session
	return true, nil
}

// Sessions lists the caller's live sessions, newest first. A restricted one sees only itself.
func (s *Service) Sessions(ctx context.Context, c Caller, page data.Page) ([]data.Session, error) {
	if c.Session.Restricted {
		return data.PageOf([]data.Session{c.Session}, page), nil
	}
	return s.store.Sessions(ctx, c.User.ID, s.now(), page)
}

// EndSession ends one of the caller's sessions, and closes its sockets.
func (s *Service) EndSession(ctx context.Context, c Caller, id string) error {
	if id != c.Session.ID {
		if err := c.Unrestricted(); err != nil {
			return err
		}
	}
	err := s.writeAs(ctx, c, func(tx *data.Tx, _ Caller) error { return endSessionOf(ctx, tx, c, id) })
	return data.OrMissing(err, fault.NotFound("you have no session with that id"))
}

// endSessionOf ends one of the caller's sessions. A guest's account goes with its session.
func endSessionOf(ctx context.Context, tx *data.Tx, c Caller, id string) error {
	if c.APIKey() {
		return errKeyManagesKeys
	}
	if c.Guest() && id == c.Session.ID {
		return tx.DeleteUser(ctx, c.User.ID)
	}
	if err := tx.RevokeAppToken(ctx, c.User.ID, id); err != nil {
		return err
	}
	return tx.EndSession(ctx, c.User.ID, id)
}

// EndAllSessions signs the caller out everywhere.
func (s *Service) EndAllSessions(ctx context.Context, c Caller) error {
	if !c.User.Kind.Listed() { // such an account has only the one
		return s.EndSession(ctx, c, c.Session.ID)
	}
	if err := c.Unrestricted(); err != nil {
		return err
	}
	return s.writeAs(ctx, c, func(tx *data.Tx, _ Caller) error { return s.endSessions(ctx, tx, c.User, "") })
}

// endSessions ends all of a user's sessions but keepID, which may be empty. A JWT
// that the app gave the user earlier could start another, so those end too.
func (s *Service) endSessions(ctx context.Context, tx *data.Tx, user data.User, keepID string) error {
	if user.Kind == data.AppUser {
		if err := tx.RevokeAppTokens(ctx, user.ID, s.now()); err != nil {
			return err
		}
	}
	return tx.EndSessions(ctx, user.ID, keepID)
}

// Unrestricted refuses a restricted session, which may not change the account,
// its keys, its devices or its other sessions.
func (c Caller) Unrestricted() error {
	if c.Session.Restricted {
		return fault.Forbidden("this session is restricted; sign in with a password or PIN to do that")
	}
	return nil
}

// newToken returns 256 random bits in hex.
func newToken() string {
	var random [32]byte
	_, _ = rand.Read(random[:]) // never fails
	return hex.EncodeToString(random[:])
}

// storedToken returns a token that is made on first use and shared by every instance.
func storedToken(ctx context.Context, store *data.Store, name string) (string, error) {
	return store.Secret(ctx, name, func() (string, error) { return newToken(), nil })
}

func hashToken(token string) string {
	sum := sha256.Sum256([]byte(token))
	return hex.EncodeToString(sum[:])
}
