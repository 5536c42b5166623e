package auth

import (
	"context"
	"slices"

	"switchboard/data"
	"switchboard/internal/fault"
)

// The functions here serve the commands. Whoever can run one can open the
// database, so they ask for no permission, and the audit log names no actor.

// ResetPassword gives an account a new password and ends its sessions.
func (s *Service) ResetPassword(ctx context.Context, username, password string) error {
	hash, err := s.hashPassword(ctx, "the password", password)
	if err != nil {
		return err
	}
	return s.operateOn(ctx, username, func(tx *data.Tx, user data.User) error {
		if s.PasswordPinned(user) {
			return errPasswordPinned
		}
		user.PasswordHash = hash
		if err := tx.ForgetGuesses(ctx, passwordGuesses(user.Username)); err != nil {
			return err
		}
		return s.saveAndSignOut(ctx, tx, Caller{}, "password.reset", user)
	})
}

// SetLocked locks an account and ends its sessions, or unlocks it and lifts its lockouts.
func (s *Service) SetLocked(ctx context.Context, username string, locked bool) error {
	return s.operateOn(ctx, username, func(tx *data.Tx, user data.User) error {
		if !locked {
			return s.unlock(ctx, tx, Caller{}, user)
		}
		if user.SetupAdmin {
			return errSetupAdminProtected
		}
		user.Locked = true
		return s.saveAndSignOut(ctx, tx, Caller{}, lockAction(true), user)
	})
}

// MethodsOf lists the ways to sign in that a profile has, whether or not they are switched on.
func MethodsOf(p data.Profile) []string {
	methods := []string{}
	for method, has := range map[Method]bool{
		Password: p.PasswordHash != "", PIN: p.PINHash != "", Roster: p.Roster,
		Plex: p.PlexID != "", Discord: p.DiscordID != "", OIDC: p.OIDCID != "", node: p.MAC != "",
	} {
		if has {
			methods = append(methods, string(method))
		}
	}
	slices.Sort(methods)
	return methods
}

func (s *Service) operateOn(ctx context.Context, username string, f func(*data.Tx, data.User) error) error {
	return s.store.Write(ctx, func(tx *data.Tx) error {
		user, err := tx.UserByName(ctx, username)
		if err != nil {
			return data.OrMissing(err, fault.NotFound("there is no user %q", username))
		}
		return f(tx, user)
	})
}

// saveAndSignOut stores a change that no session of the account may outlive.
func (s *Service) saveAndSignOut(ctx context.Context, tx *data.Tx, by Caller, action string, user data.User) error {
	if err := tx.SaveUser(ctx, user); err != nil {
		return err
	}
	if err := s.endSessions(ctx, tx, user, ""); err != nil {
		return err
	}
	return s.audit(ctx, tx, by, action, about(user), "")
}
