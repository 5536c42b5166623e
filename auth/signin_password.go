package auth

import (
	"context"
	"unicode/utf8"

	"switchboard/data"
	"switchboard/internal/fault"
)

const (
	minPasswordChars = 8
	maxPasswordBytes = 1024
)

var (
	errWrongPassword  = fault.Forbidden("the password is wrong").WithCode("WRONG_PASSWORD")
	errPasswordPinned = fault.Conflict("SETTING_PINNED", "this password is set by admin.passwordHash; change it there")

	passwordSecret = secret{
		field: "password",
		hash:  func(u *data.User) *string { return &u.PasswordHash },
		wrong: invalidCredentials("the username or password is wrong"),
	}
)

// Register makes an account with a password, and signs it in.
func (s *Service) Register(ctx context.Context, username, password, displayName string, client Client) (Grant, error) {
	if err := s.checkOpen(ctx, s.store.Reader); err != nil { // before the hashing, and again after
		return Grant{}, err
	}
	user, err := s.newUser("username", username, displayName)
	if err != nil {
		return Grant{}, err
	}
	if user.PasswordHash, err = s.hashPassword(ctx, "password", password); err != nil {
		return Grant{}, err
	}
	return s.signIn(ctx, attempt{method: Password, client: client}, func(tx *data.Tx) (data.User, error) {
		if err := s.checkOpen(ctx, tx.Reader); err != nil {
			return data.User{}, err
		}
		return user, s.addUser(ctx, tx, user)
	})
}

// Login signs in with a password, for an opaque token.
func (s *Service) Login(ctx context.Context, username, password, code string, client Client) (Grant, error) {
	return s.login(ctx, attempt{method: Password, code: code, client: client}, username, password, false)
}

// LoginForJWT signs in with a password, for an access and a refresh token.
func (s *Service) LoginForJWT(ctx context.Context, username, password, code string, client Client) (Grant, error) {
	return s.login(ctx, attempt{method: Password, code: code, client: client, form: renewableJWT}, username, password, false)
}

// AdminLogin is LoginForJWT for administrators alone.
func (s *Service) AdminLogin(ctx context.Context, username, password, code string, client Client) (Grant, error) {
	return s.login(ctx, attempt{method: Password, code: code, client: client, form: renewableJWT}, username, password, true)
}

func (s *Service) login(ctx context.Context, a attempt, username, password string, adminOnly bool) (grant Grant, err error) {
	if username, err = typedName("username", username); err != nil {
		return grant, s.record(ctx, a, data.User{}, err)
	}
	allow := func(user data.User) error {
		if adminOnly && !IsAdmin(user) {
			return fault.Forbidden("this account is not an administrator")
		}
		return nil
	}
	err = s.guessPassword(ctx, username, a.client.Addr, passwordSecret.wrong, func() error {
		grant, err = s.signInWith(ctx, a, passwordSecret, s.named(ctx, "username", username), password, allow)
		return err
	})
	if fault.Is(err, fault.KindRateLimited) {
		s.countSignIn(Password, err)
	}
	return grant, err
}

// ChangePassword sets a new password and ends the caller's other sessions.
func (s *Service) ChangePassword(ctx context.Context, c Caller, current, next string) error {
	if err := s.confirmPassword(ctx, c, current); err != nil {
		return err
	}
	if s.PasswordPinned(c.User) {
		return errPasswordPinned
	}
	hash, err := s.hashPassword(ctx, "newPassword", next)
	if err != nil {
		return err
	}
	_, err = s.changeOwnAccount(ctx, c, func(tx *data.Tx, user *data.User) error {
		user.PasswordHash = hash
		if err := s.endSessions(ctx, tx, *user, c.Session.ID); err != nil {
			return err
		}
		return s.audit(ctx, tx, c, "password.change", about(*user), "")
	})
	return err
}

// PasswordPinned reports whether admin.passwordHash is the user's password.
func (s *Service) PasswordPinned(user data.User) bool {
	return user.SetupAdmin && s.opts.Config.Admin.PasswordHash != ""
}

// confirmPassword asks a signed-in caller for their password again. A wrong
// one is FORBIDDEN: a 401 would sign them out.
func (s *Service) confirmPassword(ctx context.Context, c Caller, password string) error {
	if err := c.Unrestricted(); err != nil {
		return err
	}
	return s.guessPassword(ctx, c.User.Username, c.Addr, errWrongPassword, func() error {
		ok, _, err := s.hasher.Verify(ctx, c.User.PasswordHash, password)
		if err == nil && !ok {
			return errWrongPassword
		}
		return err
	})
}

// CheckPassword refuses a new password that is too short or too long.
func CheckPassword(field, password string) error {
	if utf8.RuneCountInString(password) < minPasswordChars || len(password) > maxPasswordBytes {
		return fault.Invalid("%s must be at least %d characters and at most %d bytes", field, minPasswordChars, maxPasswordBytes)
	}
	return nil
}

func (s *Service) hashPassword(ctx context.Context, field, password string) (string, error) {
	if err := CheckPassword(field, password); err != nil {
		return "", err
	}
	return s.hasher.Hash(ctx, password)
}
