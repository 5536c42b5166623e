package auth

import (
	"cmp"
	"context"
	"errors"

	"github.com/google/uuid"

	"switchboard/data"
	"switchboard/internal/text"
)

// newUser returns an account that is not stored yet. The display name defaults to the username.
func (s *Service) newUser(field, username, displayName string) (data.User, error) {
	user, err := s.inheritedUser(field, username, displayName)
	if err != nil {
		return user, err
	}
	return user, checkNewNames(field, data.User{}, user)
}

// inheritedUser is newUser for names that are already in use, as in an import, and so need not meet the rules for a new one.
func (s *Service) inheritedUser(field, username, displayName string) (data.User, error) {
	username, err := cleanUsername(field, username)
	if err != nil {
		return data.User{}, err
	}
	displayName, err = text.Line("displayName", displayName, 0, maxName)
	return data.User{ID: uuid.NewString(), Username: username, DisplayName: cmp.Or(displayName, username), CreatedAt: s.now()}, err
}

// addUser stores a new account if its name is free.
func (s *Service) addUser(ctx context.Context, tx *data.Tx, user data.User) error {
	if err := s.checkNameFree(ctx, tx, user); err != nil {
		return err
	}
	return tx.AddUser(ctx, user)
}

// SetDisplayName renames the caller.
func (s *Service) SetDisplayName(ctx context.Context, c Caller, name string) (data.User, error) {
	name, err := text.Line("displayName", name, 1, maxName)
	if err != nil {
		return data.User{}, err
	}
	return s.changeOwnAccount(ctx, c, func(_ *data.Tx, user *data.User) error {
		old := *user
		user.DisplayName = name
		return checkNewNames("username", old, *user)
	})
}

// DeleteAccount removes the caller's account and all that hangs on it. An account
// with a password must give it. One that has only a PIN may give that.
func (s *Service) DeleteAccount(ctx context.Context, c Caller, password string, pin *string) error {
	if err := c.Unrestricted(); err != nil {
		return err
	}
	var err error
	switch {
	case c.User.PasswordHash != "":
		err = s.confirmPassword(ctx, c, password)
	case c.User.PINHash != "" && pin != nil:
		err = s.confirmDeletionWithPIN(ctx, c, *pin)
	}
	if err != nil {
		return err
	}
	return s.writeAs(ctx, c, func(tx *data.Tx, c Caller) error { return s.deleteUser(ctx, tx, c, c.User) })
}

// errDryRun rolls back a transaction that was run only to see whether it would be refused.
var errDryRun = errors.New("dry run")

// confirmDeletionWithPIN checks the PIN from any network, and with PINs off. That is safe only if a right guess
// leaves no account to sign in to. So a deletion that would be refused is refused before the PIN is tried.
func (s *Service) confirmDeletionWithPIN(ctx context.Context, c Caller, pin string) error {
	err := s.writeAs(ctx, c, func(tx *data.Tx, c Caller) error {
		return cmp.Or(s.deleteUser(ctx, tx, c, c.User), errDryRun)
	})
	if !errors.Is(err, errDryRun) {
		return err
	}
	return s.proveOwnPIN(ctx, c, pin, func(*data.Tx, data.User) error { return nil })
}

func (s *Service) deleteUser(ctx context.Context, tx *data.Tx, by Caller, user data.User) error {
	if user.SetupAdmin {
		return errSetupAdminProtected
	}
	if user.Kind == data.KeyUser {
		return errKeyManagesKeys
	}
	if err := s.endSessions(ctx, tx, user, ""); err != nil {
		return err
	}
	seesPrivate := by.User.ID == user.ID || by.Can(ManageServers)
	if err := s.opts.BeforeDelete(ctx, tx, user.ID, seesPrivate); err != nil {
		return err
	}
	if err := tx.DeleteUser(ctx, user.ID); err != nil {
		return err
	}
	return s.audit(ctx, tx, by, "profile.delete", about(user), "")
}

// changeOwnAccount applies change to the caller's account and saves it.
func (s *Service) changeOwnAccount(ctx context.Context, c Caller, change func(*data.Tx, *data.User) error) (data.User, error) {
	if err := c.Unrestricted(); err != nil {
		return data.User{}, err
	}
	var user data.User
	err := s.writeAs(ctx, c, func(tx *data.Tx, c Caller) error {
		user = c.User
		if err := change(tx, &user); err != nil {
			return err
		}
		return tx.SaveUser(ctx, user)
	})
	return user, err
}
