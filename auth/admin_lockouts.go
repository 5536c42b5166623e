package auth

import (
	"context"

	"switchboard/data"
)

// A Lockout is a secret that has had too many wrong tries, and is refused for a while.
type Lockout struct {
	Secret string `json:"secret" oneof:"pin recoveryPhrase code"`
	Until  int64  `json:"until"`
}

// Lockouts returns the lockouts of profiles that the caller has been allowed to read, by profile id.
func (s *Service) Lockouts(ctx context.Context, profiles []data.Profile) (map[string][]Lockout, error) {
	type guessed struct{ userID, secret, key string }
	var all []guessed
	for _, p := range profiles {
		all = append(all,
			guessed{p.ID, pinSecret.field, pinSecret.of(p.User)},
			guessed{p.ID, phraseSecret.field, phraseSecret.of(p.User)},
			guessed{p.ID, "code", codeGuesses(p.User)})
	}
	keys := make([]string, len(all))
	for i, g := range all {
		keys[i] = g.key
	}
	expiries, err := s.store.ExhaustedSecrets(ctx, keys, maxGuesses, s.now())
	lockouts := map[string][]Lockout{}
	for _, g := range all {
		if until, exhausted := expiries[g.key]; exhausted {
			lockouts[g.userID] = append(lockouts[g.userID], Lockout{g.secret, until})
		}
	}
	return lockouts, err
}

// UnlockProfile lifts a profile's lock and its lockouts.
func (s *Service) UnlockProfile(ctx context.Context, c Caller, id string) error {
	return s.administer(ctx, c, ManageProfiles, func(tx *data.Tx, c Caller) error {
		p, err := tx.Profile(ctx, id)
		if err != nil {
			return data.OrMissing(err, ErrNoProfile)
		}
		// Whoever can lift a lockout again and again can guess the PIN.
		if p.SetupAdmin && p.ID != c.User.ID {
			return errSetupAdminProtected
		}
		if err := c.covers(p.Username, p.Permissions); err != nil {
			return err
		}
		return s.unlock(ctx, tx, c, p.User)
	})
}

func (s *Service) unlock(ctx context.Context, tx *data.Tx, by Caller, user data.User) error {
	user.Locked = false
	if err := tx.SaveUser(ctx, user); err != nil {
		return err
	}
	if err := liftLockouts(ctx, tx, user); err != nil {
		return err
	}
	return s.audit(ctx, tx, by, lockAction(false), about(user), "")
}

func liftLockouts(ctx context.Context, tx *data.Tx, user data.User) error {
	for _, secret := range []string{pinSecret.of(user), phraseSecret.of(user), codeGuesses(user), passwordGuesses(user.Username)} {
		if err := tx.ForgetGuesses(ctx, secret); err != nil {
			return err
		}
	}
	return nil
}
