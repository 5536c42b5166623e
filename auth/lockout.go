package auth

import (
	"context"
	"errors"
	"time"

	"switchboard/data"
	"switchboard/internal/fault"
	"switchboard/internal/limit"
)

// A short secret gets maxGuesses wrong tries, and then none for lockout.
const (
	maxGuesses = 5
	lockout    = 30 * time.Minute
)

var errHashChanged = errors.New("the hash changed while it was being checked")

// A secret is something that the holder of an account knows.
type secret struct {
	field string
	hash  func(*data.User) *string
	short bool  // wrong guesses lock it
	wrong error // the answer to a wrong guess
}

// of names one account's secret in the count of guesses.
func (kind secret) of(user data.User) string { return kind.field + " " + user.ID }

// A finder returns the account that a secret is claimed for, or data.ErrNotFound.
type finder func() (data.User, error)

func (s *Service) named(ctx context.Context, field, name string) finder {
	return func() (data.User, error) {
		name, err := typedName(field, name)
		if err != nil {
			return data.User{}, err
		}
		return s.store.UserByName(ctx, name)
	}
}

// prove checks a guess at an account's secret. If it is right, then runs in a
// transaction in which the secret is still that one, and a hash weaker than
// today's is replaced. The account, if there is one, is returned either way.
func (s *Service) prove(ctx context.Context, kind secret, find finder, guess string, then func(*data.Tx, data.User) error) (user data.User, err error) {
	// A hash that changes while it is being checked is checked again: another
	// sign-in may have upgraded it, or the secret may be a new one.
	for range 2 {
		if user, err = find(); err != nil && !errors.Is(err, data.ErrNotFound) {
			return user, err
		}
		upgraded, err := s.check(ctx, kind, user, guess)
		if err != nil {
			return user, err
		}
		err = s.store.Write(ctx, func(tx *data.Tx) error {
			current, err := tx.User(ctx, user.ID)
			if err != nil {
				return data.OrMissing(err, errHashChanged)
			}
			if *kind.hash(&current) != *kind.hash(&user) {
				return errHashChanged
			}
			if upgraded != "" && *kind.hash(&current) != s.opts.Config.Admin.PasswordHash {
				*kind.hash(&current) = upgraded
				if err := tx.SaveUser(ctx, current); err != nil {
					return err
				}
			}
			return then(tx, current)
		})
		if !errors.Is(err, errHashChanged) {
			return user, err
		}
	}
	return user, kind.wrong
}

// check verifies a guess, and returns a better hash if the stored one is weak.
func (s *Service) check(ctx context.Context, kind secret, user data.User, guess string) (upgraded string, err error) {
	if guess == "" {
		return "", fault.Invalid("%s is required", kind.field)
	}
	verify := func() (err error) {
		var ok bool
		if ok, upgraded, err = s.hasher.Verify(ctx, *kind.hash(&user), guess); err == nil && !ok {
			return kind.wrong
		}
		return err
	}
	if kind.short && *kind.hash(&user) != "" {
		err = s.guess(ctx, kind.of(user), kind.wrong, verify)
	} else {
		err = verify()
	}
	return upgraded, err
}

// guess runs try, which answers wrong to a wrong guess, unless the secret is
// locked. The guess is counted first, so that however many arrive at once, on
// however many instances, no more than maxGuesses are tried.
func (s *Service) guess(ctx context.Context, secret string, wrong error, try func() error) error {
	if _, err := s.guessesMade(ctx, s.store.Reader, secret); err != nil { // spares a crowd the queue for writes
		return err
	}
	var made int
	err := s.store.Write(ctx, func(tx *data.Tx) (err error) {
		made, err = s.guessesMade(ctx, tx.Reader, secret)
		if err != nil {
			return err
		}
		return s.countGuess(ctx, tx, secret, made)
	})
	if err != nil {
		return err
	}
	switch err = try(); {
	case err == nil:
		return s.store.Write(ctx, func(tx *data.Tx) error { return tx.ForgetGuesses(ctx, secret) })
	case errors.Is(err, wrong):
		return warnOfLockout(err, made+1)
	}
	// Trouble on our side is no wrong guess.
	return errors.Join(err, s.store.ReturnGuess(ctx, secret))
}

// warnOfLockout returns the refusal of a wrong guess, with a warning if at most one try is left. made includes that guess.
func warnOfLockout(wrong error, made int) error {
	refusal := fault.From(wrong).WithCause(wrong)
	switch maxGuesses - made {
	case 1:
		refusal.Message += ". One try is left: if that is wrong too, you must wait " + limit.InWords(lockout)
	case 0:
		refusal.Message += ". That was the last try: you can try again in " + limit.InWords(lockout)
	default:
		return wrong
	}
	return refusal
}

// countGuess adds one to the guesses made, and keeps them all for another lockout.
func (s *Service) countGuess(ctx context.Context, tx *data.Tx, secret string, made int) error {
	return tx.SetGuesses(ctx, secret, data.Guesses{Made: made + 1, ExpiresAt: s.now() + lockout.Milliseconds()})
}

// keepingSignedIn makes a wrong or locked secret FORBIDDEN, for a caller whom a 401 would sign out.
func keepingSignedIn(err error) error {
	if !fault.Is(err, fault.KindUnauthorized) || errors.Is(err, errBadToken) {
		return err
	}
	refusal := *fault.From(err)
	refusal.Kind = fault.KindForbidden
	return &refusal
}

// guessesMade counts the recent guesses at a secret, and refuses if it is locked.
func (s *Service) guessesMade(ctx context.Context, r data.Reader, secret string) (int, error) {
	now := s.now()
	guesses, err := r.Guesses(ctx, secret, now)
	if guesses.Made >= maxGuesses {
		wait := time.Duration(guesses.ExpiresAt-now) * time.Millisecond
		err = fault.Unauthorized("too many wrong tries; try again in %s", limit.InWords(wait)).
			WithCode("LOCKED_OUT").WithRetry(wait)
	}
	return guesses.Made, err
}
