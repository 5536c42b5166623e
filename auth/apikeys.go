package auth

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/google/uuid"

	"switchboard/data"
	"switchboard/internal/fault"
	"switchboard/internal/text"
)

// The permissions of an app's backend. They count only on API keys, so they
// mean nothing in a group that already has an app's permission of the same name.
const (
	IssueSessions   Permission = "ISSUE_SESSIONS"
	SendAppMessages Permission = "SEND_APP_MESSAGES"
	ViewPresence    Permission = "VIEW_PRESENCE"
)

const (
	maxAPIKeys = 100
	// keyPrefix lets people and secret scanners tell a key from a session's token.
	keyPrefix = "sbk_"
	// keyUsePrecision spares all but one request a minute the write that records a key's use.
	keyUsePrecision = time.Minute
)

var (
	keyOnlyPermissions = []Permission{IssueSessions, SendAppMessages, ViewPresence}
	// keyExpiry stands for never, and is still a time that a timer can hold.
	keyExpiry = time.Date(2200, 1, 1, 0, 0, 0, 0, time.UTC).UnixMilli()

	errNoKey          = fault.NotFound("there is no such API key")
	errKeyManagesKeys = fault.Forbidden("an API key cannot make or revoke keys, nor can a session that it issued; " +
		"use the admin page or the key command")
)

// APIKey reports whether the caller is an API key.
func (c Caller) APIKey() bool { return c.User.Kind == data.KeyUser }

// NeedKey refuses a caller who is not an API key that holds p.
func (c Caller) NeedKey(p Permission) error {
	if !c.APIKey() || !c.Can(p) {
		return fault.Forbidden("you need an API key with the %s permission", p)
	}
	return nil
}

// A NewAPIKey is a key together with its token, which is stored only as a hash.
type NewAPIKey struct {
	data.APIKey
	Token string `json:"token" doc:"Shown only this once"`
}

// APIKeys lists the keys, oldest first.
func (s *Service) APIKeys(ctx context.Context, c Caller, page data.Page) ([]data.APIKey, error) {
	if err := c.Need(Admin); err != nil {
		return nil, err
	}
	keys, err := s.ListAPIKeys(ctx)
	return data.PageOf(keys, page), err
}

// ListAPIKeys lists the keys, without asking who wants to know.
func (s *Service) ListAPIKeys(ctx context.Context) ([]data.APIKey, error) {
	return s.store.APIKeys(ctx)
}

// CreateAPIKey makes a key for an administrator.
func (s *Service) CreateAPIKey(ctx context.Context, c Caller, name string, permissions []string) (key NewAPIKey, err error) {
	err = s.manageKeys(ctx, c, func(tx *data.Tx, c Caller) (err error) {
		key, err = s.createKey(ctx, tx, c, name, permissions)
		return err
	})
	if err == nil {
		// The key may have closed sign-up, and with it guest access. An error here is ignored, because
		// the caller must still get the key's token, and the server repeats this check every few seconds.
		_ = s.EndGuestsIfOff(ctx)
	}
	return key, err
}

// CreateAPIKeyAsOperator makes a key for the key command.
func (s *Service) CreateAPIKeyAsOperator(ctx context.Context, name string, permissions []string) (key NewAPIKey, err error) {
	err = s.store.Write(ctx, func(tx *data.Tx) (err error) {
		key, err = s.createKey(ctx, tx, Caller{}, name, permissions)
		return err
	})
	return key, err
}

// RevokeAPIKey ends a key and the sessions that it issued, for an administrator.
func (s *Service) RevokeAPIKey(ctx context.Context, c Caller, id string) error {
	return s.manageKeys(ctx, c, func(tx *data.Tx, c Caller) error { return s.revokeKey(ctx, tx, c, id) })
}

// RevokeAPIKeyAsOperator is RevokeAPIKey for the key command.
func (s *Service) RevokeAPIKeyAsOperator(ctx context.Context, id string) error {
	return s.store.Write(ctx, func(tx *data.Tx) error { return s.revokeKey(ctx, tx, Caller{}, id) })
}

func (s *Service) manageKeys(ctx context.Context, c Caller, f func(*data.Tx, Caller) error) error {
	if c.Session.KeyID != "" {
		return errKeyManagesKeys
	}
	return s.administer(ctx, c, Admin, f)
}

func (s *Service) createKey(ctx context.Context, tx *data.Tx, by Caller, name string, permissions []string) (NewAPIKey, error) {
	name, err := text.Name("name", name, maxName)
	if err != nil {
		return NewAPIKey{}, err
	}
	permissions = sortedSet(permissions, nil)
	if err := checkKeyPermissions(ctx, tx.Reader, permissions); err != nil {
		return NewAPIKey{}, err
	}
	if keys, err := tx.APIKeys(ctx); err != nil {
		return NewAPIKey{}, err
	} else if len(keys) >= maxAPIKeys {
		return NewAPIKey{}, fault.Conflict("LIMIT_REACHED", "there can be at most %d API keys", maxAPIKeys)
	}

	id, now := uuid.Must(uuid.NewV7()).String(), s.now()
	key := NewAPIKey{data.APIKey{ID: id, Name: name, Permissions: permissions, CreatedAt: now}, keyPrefix + newToken()}
	if err := tx.AddUser(ctx, data.User{ID: id, Kind: data.KeyUser, Username: name, DisplayName: name, CreatedAt: now}); err != nil {
		return key, err
	}
	session := data.Session{ID: id, UserID: id, KeyID: id, KeyPermissions: permissions, CreatedAt: now, ExpiresAt: keyExpiry}
	if err := tx.AddSession(ctx, session, hashToken(key.Token)); err != nil {
		return key, err
	}
	if err := s.closeSignUpIfNeeded(ctx, tx); err != nil {
		return key, err
	}
	return key, s.audit(ctx, tx, by, "key.create", target{id, name}, fmt.Sprint(permissions))
}

func checkKeyPermissions(ctx context.Context, r data.Reader, permissions []string) error {
	known, err := allPermissions(ctx, r)
	if err != nil {
		return err
	}
	for _, name := range permissions {
		if indexOfPermission(known, name) < 0 && !slices.Contains(keyOnlyPermissions, Permission(name)) {
			return fault.Invalid("permissions holds %q, which is not defined; a backend usually needs some of %v",
				text.Clip(name, maxName), keyOnlyPermissions)
		}
	}
	return nil
}

func (s *Service) revokeKey(ctx context.Context, tx *data.Tx, by Caller, id string) error {
	found, err := tx.Session(ctx, id)
	if err != nil {
		return data.OrMissing(err, errNoKey)
	} else if found.User.Kind != data.KeyUser {
		return errNoKey
	}
	if err := tx.DeleteAPIKey(ctx, found.User); err != nil {
		return err
	}
	return s.audit(ctx, tx, by, "key.revoke", about(found.User), "")
}

// noteKeyUse keeps a key's lastUsedAt up to date. The request goes on whether or not that works.
func (s *Service) noteKeyUse(ctx context.Context, key data.Session) {
	if s.now()-key.KeyUsedAt < keyUsePrecision.Milliseconds() {
		return
	}
	if err := s.store.Write(ctx, func(tx *data.Tx) error { return tx.NoteKeyUse(ctx, key.ID, s.now()) }); err != nil {
		s.opts.Log.DebugContext(ctx, "cannot record the use of an API key", "err", err)
	}
}
