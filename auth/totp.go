package auth

import (
	"cmp"
	"context"
	"errors"
	"net/url"
	"slices"
	"strings"

	"github.com/pquerna/otp/totp"

	"switchboard/data"
	"switchboard/internal/fault"
)

var (
	errCodeRequired   = fault.Unauthorized("this account needs a code from its authenticator app, or a recovery code").WithCode("CODE_REQUIRED")
	errWrongCode      = fault.Unauthorized("the code is wrong, or was used already; try the next one").WithCode("WRONG_CODE")
	errTOTPOn         = fault.Conflict("TOTP_ENABLED", "the second factor is on already; turn it off first")
	errTOTPOff        = fault.Conflict("TOTP_NOT_ENABLED", "the second factor is not on")
	errTOTPNotBegun   = fault.Conflict("TOTP_NOT_STARTED", "there is no secret to confirm; get one from POST /api/users/me/totp")
	errTOTPBegunAgain = fault.Conflict("TOTP_NOT_STARTED", "the setup was started again elsewhere, so this key and these recovery codes do not count; start over")

	// errAlreadyConfirmed ends the transaction of a repeated ConfirmTOTP, which has nothing left to do.
	errAlreadyConfirmed = errors.New("the second factor is on with these recovery codes")
)

// codeGuesses names an account's count of wrong codes.
func codeGuesses(user data.User) string { return "code " + user.ID }

// A TOTPStatus says whether an account has a second factor.
type TOTPStatus struct {
	Enabled           bool `json:"enabled"`
	RecoveryCodesLeft int  `json:"recoveryCodesLeft"`
}

// TOTP says whether the caller has a second factor.
func (s *Service) TOTP(ctx context.Context, c Caller) (TOTPStatus, error) {
	if err := c.Unrestricted(); err != nil {
		return TOTPStatus{}, err
	}
	f, err := s.store.SecondFactor(ctx, c.User.ID)
	if err != nil || !f.Confirmed {
		return TOTPStatus{}, err
	}
	return TOTPStatus{Enabled: true, RecoveryCodesLeft: len(f.RecoveryCodes)}, nil
}

// A TOTPSetup is what the user must store before their second factor is turned on.
type TOTPSetup struct {
	Secret, URI   string
	RecoveryCodes []string
}

// BeginTOTP makes a secret for the caller's authenticator app, and recovery codes. They count only after ConfirmTOTP.
func (s *Service) BeginTOTP(ctx context.Context, c Caller, password, pin string, client Client) (TOTPSetup, error) {
	if err := s.confirmPasswordOrPIN(ctx, c, password, pin, client); err != nil {
		return TOTPSetup{}, err
	}
	// Apps split the label at a colon.
	withoutColons := strings.NewReplacer(":", " ").Replace
	key, err := totp.Generate(totp.GenerateOpts{Issuer: withoutColons(s.totpIssuer()), AccountName: withoutColons(c.User.Username)})
	if err != nil {
		return TOTPSetup{}, err
	}
	codes := newRecoveryCodes()
	err = s.writeAs(ctx, c, func(tx *data.Tx, c Caller) error {
		if f, err := tx.SecondFactor(ctx, c.User.ID); err != nil {
			return err
		} else if f.Confirmed {
			return errTOTPOn
		}
		if err := tx.ForgetGuesses(ctx, codeGuesses(c.User)); err != nil {
			return err
		}
		return tx.SaveSecondFactor(ctx, c.User.ID, data.SecondFactor{Secret: key.Secret(), RecoveryCodes: hashRecoveryCodes(codes)})
	})
	return TOTPSetup{Secret: key.Secret(), URI: key.URL(), RecoveryCodes: codes}, err
}

// totpIssuer is the name under which an authenticator app lists this installation.
func (s *Service) totpIssuer() string {
	if public, err := url.Parse(s.opts.PublicURL); err == nil && public.Hostname() != "" {
		return "Switchboard " + public.Hostname()
	}
	return "Switchboard"
}

// confirmPasswordOrPIN asks for the password or, of an account that has none, the PIN.
func (s *Service) confirmPasswordOrPIN(ctx context.Context, c Caller, password, pin string, client Client) error {
	switch {
	case c.User.PasswordHash != "":
		return s.confirmPassword(ctx, c, password)
	case c.User.PINHash != "":
		pin = cmp.Or(pin, password)
		if err := s.checkOwnPIN(ctx, c, "pin", pin, client); err != nil {
			return err
		}
		return s.proveOwnPIN(ctx, c, pin, func(*data.Tx, data.User) error { return nil })
	}
	return fault.Forbidden("a second factor guards a password or PIN, and this account signs in without one")
}

// ConfirmTOTP turns the second factor on, once the caller shows that their app
// has the secret. It ends their other sessions, and returns the recovery codes.
//
// A client that has already shown the codes from BeginTOTP passes them as shown. They are
// then kept, and the call may be repeated after a lost answer. Otherwise new codes are made.
func (s *Service) ConfirmTOTP(ctx context.Context, c Caller, code string, shown []string) ([]string, error) {
	codes := shown
	if len(shown) == 0 {
		codes = newRecoveryCodes()
	} else if len(shown) != recoveryCodeCount {
		return nil, fault.Invalid("recoveryCodes must be the %d that came with the secret", recoveryCodeCount)
	}
	hashes := hashRecoveryCodes(codes)
	begun := func(f data.SecondFactor) error {
		sameCodes := slices.Equal(f.RecoveryCodes, hashes)
		switch {
		case f.Confirmed && sameCodes:
			return errAlreadyConfirmed
		case f.Confirmed:
			return errTOTPOn
		case len(shown) > 0 && !sameCodes:
			return errTOTPBegunAgain
		case f.Secret == "":
			return errTOTPNotBegun
		}
		return nil
	}
	err := s.changeSecondFactor(ctx, c, code, "totp.enable", begun, func(tx *data.Tx, f data.SecondFactor) error {
		f.Confirmed, f.RecoveryCodes = true, hashes
		if err := tx.SaveSecondFactor(ctx, c.User.ID, f); err != nil {
			return err
		}
		return s.endSessions(ctx, tx, c.User, c.Session.ID)
	})
	if errors.Is(err, errAlreadyConfirmed) {
		return codes, nil
	}
	return codes, err
}

// DisableTOTP turns the caller's second factor off.
func (s *Service) DisableTOTP(ctx context.Context, c Caller, code string) error {
	on := func(f data.SecondFactor) error {
		if !f.Confirmed {
			return errTOTPOff
		}
		return nil
	}
	return s.changeSecondFactor(ctx, c, code, "totp.disable", on, func(tx *data.Tx, _ data.SecondFactor) error {
		return tx.DeleteSecondFactor(ctx, c.User.ID)
	})
}

// changeSecondFactor makes and audits a change, if the caller's second factor is ready for it and the code is good.
func (s *Service) changeSecondFactor(
	ctx context.Context, c Caller, code, action string, ready func(data.SecondFactor) error, change func(*data.Tx, data.SecondFactor) error,
) error {
	if err := c.Unrestricted(); err != nil {
		return err
	} else if foldCode(code) == "" {
		return fault.Invalid("code is required")
	}
	var refusal error
	err := s.writeAs(ctx, c, func(tx *data.Tx, c Caller) error {
		f, err := tx.SecondFactor(ctx, c.User.ID)
		if err = cmp.Or(err, ready(f)); err != nil {
			return err
		}
		if refusal, err = s.checkCode(ctx, tx, c.User, &f, code); err != nil || refusal != nil {
			return err
		}
		if err := change(tx, f); err != nil {
			return err
		}
		return s.audit(ctx, tx, c, action, about(c.User), "")
	})
	return cmp.Or(err, keepingSignedIn(refusal))
}

// passSecondFactor checks the code of a sign-in whose password or PIN was right,
// if the account asks for one. Its results are those of checkCode.
func (s *Service) passSecondFactor(ctx context.Context, tx *data.Tx, user data.User, a attempt) (refusal, err error) {
	f, err := tx.SecondFactor(ctx, user.ID)
	if err != nil || !f.Confirmed {
		return nil, err
	} else if foldCode(a.code) == "" {
		return errCodeRequired, nil
	}
	unused := len(f.RecoveryCodes)
	if refusal, err = s.checkCode(ctx, tx, user, &f, a.code); err != nil || len(f.RecoveryCodes) == unused {
		return refusal, err
	}
	return nil, s.audit(ctx, tx, Caller{User: user, Addr: a.client.Addr}, "totp.recover", about(user), "")
}

// verifySecondFactor checks a code like passSecondFactor, but does not use it up.
// After a PIN recovery, the user can then sign in with the same code.
func (s *Service) verifySecondFactor(ctx context.Context, tx *data.Tx, user data.User, code string) (refusal, err error) {
	f, err := tx.SecondFactor(ctx, user.ID)
	if err != nil || !f.Confirmed {
		return nil, err
	}
	if foldCode(code) == "" {
		return errCodeRequired, nil
	}
	return s.matchCode(ctx, tx, user, &f, code)
}

// checkCode uses up a good code. Its results are those of matchCode.
func (s *Service) checkCode(ctx context.Context, tx *data.Tx, user data.User, f *data.SecondFactor, code string) (refusal, err error) {
	refusal, err = s.matchCode(ctx, tx, user, f, code)
	if err != nil || refusal != nil {
		return refusal, err
	}
	return nil, tx.SaveSecondFactor(ctx, user.ID, *f)
}

// matchCode marks a good code as used in f, without saving f, and counts a wrong one towards
// the lockout. The refusal is separate from err because tx must commit for that count to be stored.
func (s *Service) matchCode(ctx context.Context, tx *data.Tx, user data.User, f *data.SecondFactor, code string) (refusal, err error) {
	made, err := s.guessesMade(ctx, tx.Reader, codeGuesses(user))
	if fault.Is(err, fault.KindUnauthorized) {
		return err, nil
	} else if err != nil {
		return nil, err
	}
	if !useCode(f, code, s.opts.Now()) {
		return warnOfLockout(errWrongCode, made+1), s.countGuess(ctx, tx, codeGuesses(user), made)
	}
	return nil, tx.ForgetGuesses(ctx, codeGuesses(user))
}

// ResetSecondFactor removes an account's second factor, for an owner who has lost
// both the app and the recovery codes. It reports whether one was on.
func (s *Service) ResetSecondFactor(ctx context.Context, username string) (wasOn bool, err error) {
	err = s.operateOn(ctx, username, func(tx *data.Tx, user data.User) error {
		f, err := tx.SecondFactor(ctx, user.ID)
		if wasOn = f.Confirmed; err != nil || !wasOn {
			return err
		}
		if err := tx.DeleteSecondFactor(ctx, user.ID); err != nil {
			return err
		}
		return s.audit(ctx, tx, Caller{}, "totp.reset", about(user), "")
	})
	return wasOn, err
}
