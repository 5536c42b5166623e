package auth

import (
	"cmp"
	"context"
	"errors"
	"regexp"
	"strings"
	"unicode/utf8"

	"switchboard/data"
	"switchboard/internal/fault"
	"switchboard/internal/text"
)

const (
	minPhraseChars = 8
	maxPhraseChars = 256
)

var (
	isPIN = regexp.MustCompile(`^[0-9]{4,8}$`).MatchString

	pinSecret = secret{
		field: "pin",
		hash:  func(u *data.User) *string { return &u.PINHash },
		short: true,
		wrong: invalidCredentials("the profile or PIN is wrong"),
	}
	phraseSecret = secret{
		field: "recoveryPhrase",
		hash:  func(u *data.User) *string { return &u.PhraseHash },
		short: true,
		wrong: invalidCredentials("the profile or recovery phrase is wrong"),
	}
)

// PINProfiles lists the profiles that have a PIN, for a picker. An id narrows the list to one.
func (s *Service) PINProfiles(ctx context.Context, id string, page data.Page, client Client) ([]data.Profile, int, error) {
	if err := s.checkLocal(ctx, PIN, client); err != nil {
		return nil, 0, err
	}
	return s.ListProfiles(ctx, data.ProfileFilter{ID: id, WithPIN: true}, page)
}

// LoginWithPIN signs a profile in with its PIN.
func (s *Service) LoginWithPIN(ctx context.Context, profileName, pin, code string, client Client) (Grant, error) {
	return s.loginWithPIN(ctx, attempt{method: PIN, code: code, client: client}, s.named(ctx, "profileName", profileName), pin)
}

// LoginWithInstallPIN signs the setup administrator in, for a rolling cookie.
func (s *Service) LoginWithInstallPIN(ctx context.Context, pin, code string, client Client) (Grant, error) {
	admin := func() (data.User, error) { return s.store.SetupAdmin(ctx) }
	return s.loginWithPIN(ctx, attempt{method: PIN, code: code, client: client, form: rollingCookie}, admin, pin)
}

func (s *Service) loginWithPIN(ctx context.Context, a attempt, find finder, pin string) (Grant, error) {
	if err := s.checkLocal(ctx, PIN, a.client); err != nil {
		return Grant{}, err
	}
	if err := checkPIN("pin", pin); err != nil {
		return Grant{}, err
	}
	return s.signInWith(ctx, a, pinSecret, find, pin, func(data.User) error { return nil })
}

// ChangePIN replaces the caller's PIN. Their sessions stay.
func (s *Service) ChangePIN(ctx context.Context, c Caller, current, next string, client Client) error {
	if err := s.checkOwnPIN(ctx, c, "old_pin", current, client); err != nil {
		return err
	}
	if current == next {
		return fault.Invalid("the new PIN must differ from the current one")
	}
	hash, err := s.hashPIN(ctx, "new_pin", next)
	if err != nil {
		return err
	}
	return s.proveOwnPIN(ctx, c, current, func(tx *data.Tx, user data.User) error {
		user.PINHash = hash
		if err := tx.SaveUser(ctx, user); err != nil {
			return err
		}
		return s.audit(ctx, tx, c, "pin.change", about(user), "")
	})
}

// checkOwnPIN refuses a caller who may not try their PIN from here, or gives one of the wrong form.
func (s *Service) checkOwnPIN(ctx context.Context, c Caller, field, pin string, client Client) error {
	return cmp.Or(s.checkLocal(ctx, PIN, client), c.Unrestricted(), checkPIN(field, pin))
}

// proveOwnPIN is prove for a caller who is signed in.
func (s *Service) proveOwnPIN(ctx context.Context, c Caller, pin string, then func(*data.Tx, data.User) error) error {
	own := pinSecret
	own.wrong = fault.Forbidden("the PIN is wrong").WithCode("WRONG_PIN")
	self := func() (data.User, error) { return s.store.User(ctx, c.User.ID) }
	_, err := s.prove(ctx, own, self, pin, func(tx *data.Tx, user data.User) error {
		if _, err := s.caller(tx.Session(ctx, c.Session.ID)); err != nil { // it ended during the hashing
			return err
		}
		return then(tx, user)
	})
	return keepingSignedIn(err)
}

// RecoverPIN sets a new PIN for whoever knows a profile's recovery phrase. A profile with a
// second factor also needs a code. It lifts the PIN's lockout and ends the profile's sessions.
func (s *Service) RecoverPIN(ctx context.Context, profileName, phrase, pin, code string, client Client) error {
	if err := s.checkLocal(ctx, PIN, client); err != nil {
		return err
	}
	hash, err := s.hashPIN(ctx, "newPin", pin)
	if err != nil {
		return err
	}
	by := Caller{Addr: client.Addr}
	find := s.named(ctx, "profileName", profileName)
	var codeRefusal error
	user, err := s.prove(ctx, phraseSecret, find, foldPhrase(phrase), func(tx *data.Tx, user data.User) (err error) {
		if user.Locked {
			return errLocked
		}
		if user.PINHash == "" { // a phrase does not bring back a PIN that was taken away
			return phraseSecret.wrong
		}
		codeRefusal, err = s.verifySecondFactor(ctx, tx, user, code)
		if err != nil || codeRefusal != nil {
			return err
		}
		user.PINHash = hash
		if err := tx.ForgetGuesses(ctx, pinSecret.of(user)); err != nil {
			return err
		}
		return s.saveAndSignOut(ctx, tx, by, "pin.recover", user)
	})
	err = cmp.Or(err, codeRefusal)
	if fault.Is(err, fault.KindUnauthorized) && !errors.Is(err, errCodeRequired) {
		s.auditFailure(ctx, by, "pin.recover.failed", user, fault.From(err).Code)
	}
	return err
}

func checkPIN(field, pin string) error {
	if !isPIN(pin) {
		return fault.Invalid("%s must be a string of 4 to 8 digits", field)
	}
	return nil
}

func (s *Service) hashPIN(ctx context.Context, field, pin string) (string, error) {
	if err := checkPIN(field, pin); err != nil {
		return "", err
	}
	return s.hasher.Hash(ctx, pin)
}

func (s *Service) hashPhrase(ctx context.Context, field, phrase string) (string, error) {
	if n := utf8.RuneCountInString(text.Fold(phrase)); n < minPhraseChars || n > maxPhraseChars {
		return "", fault.Invalid("%s must be %d to %d characters", field, minPhraseChars, maxPhraseChars)
	}
	return s.hasher.Hash(ctx, foldPhrase(phrase))
}

// foldPhrase drops what nobody remembers about a phrase: its case and spacing.
func foldPhrase(phrase string) string { return strings.ReplaceAll(text.Fold(phrase), " ", "") }
