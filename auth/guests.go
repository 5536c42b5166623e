package auth

import (
	"cmp"
	"context"
	"errors"
	"strings"
	"time"

	"switchboard/data"
	"switchboard/internal/fault"
	"switchboard/internal/limit"
)

// maxGuestLifetime keeps a long sessionTokenTtlMs from filling signIn.maxGuests. A guest who stays longer renews the session.
const maxGuestLifetime = 24 * time.Hour

// A GuestPolicy is the setting signIn.guest.
type GuestPolicy string

const (
	guestsAlways GuestPolicy = "true"
	guestsNever  GuestPolicy = "false"
	guestsAuto   GuestPolicy = "auto" // on while anyone can register, unless Options.WhyNoGuests is set
)

// UnmarshalText takes the words of any other switch, and auto.
func (p *GuestPolicy) UnmarshalText(word []byte) error {
	switch strings.ToLower(string(word)) {
	case "true", "yes", "on", "1":
		*p = guestsAlways
	case "false", "no", "off", "0":
		*p = guestsNever
	case "auto":
		*p = guestsAuto
	default:
		return errors.New("true, false or auto")
	}
	return nil
}

// Guest reports whether the caller came in without an account.
func (c Caller) Guest() bool { return c.User.Kind == data.GuestUser }

// guestsOn reports whether guests may come in. Unless the operator says
// otherwise, that is only where they could as well have made an account.
func (s *Service) guestsOn(on map[Method]bool) bool {
	policy := s.opts.Config.SignIn.Guest
	if policy == guestsAuto {
		return on[registration] && on[Password] && s.opts.WhyNoGuests == ""
	}
	return policy == guestsAlways
}

// GuestsAskedFor reports whether the operator has set signIn.guest to true.
func (s *Service) GuestsAskedFor() bool { return s.opts.Config.SignIn.Guest == guestsAlways }

// checkGuestsOn refuses a new guest while guests are off, and says why they are.
func (s *Service) checkGuestsOn(ctx context.Context, r data.Reader) error {
	stored, err := r.Settings(ctx)
	if err != nil || s.guestsOn(s.positions(stored)) {
		return err
	}
	why := "signIn.guest is false"
	if s.opts.Config.SignIn.Guest == guestsAuto {
		why = cmp.Or(s.opts.WhyNoGuests, s.whyClosed(stored))
	}
	return fault.NotFound("guests are off on this server (SIGN_IN_GUEST=true lets them in): %s", why).WithCode("METHOD_DISABLED")
}

// EndGuestsIfOff ends the session of every guest, if guests may no longer come in.
func (s *Service) EndGuestsIfOff(ctx context.Context) error {
	on, err := s.switches(ctx, s.store.Reader)
	if err != nil || s.guestsOn(on) {
		return err
	}
	return s.store.DeleteGuests(ctx)
}

// AdmitGuest starts a session for someone without an account. Nothing about a
// guest outlasts that session, so the audit log does not hear of it.
func (s *Service) AdmitGuest(ctx context.Context, displayName string, client Client) (Grant, error) {
	grant, err := s.admitGuest(ctx, displayName, client)
	s.countSignIn(guest, err)
	return grant, err
}

func (s *Service) admitGuest(ctx context.Context, displayName string, client Client) (grant Grant, err error) {
	if err := s.checkGuestsOn(ctx, s.store.Reader); err != nil { // before the limit is charged, and again in the transaction
		return grant, err
	}
	user, err := s.newUser("username", "guest-"+newToken()[:randomSuffix], cmp.Or(strings.TrimSpace(displayName), "Guest"))
	if err != nil {
		return grant, err
	}
	user.Kind = data.GuestUser
	if err := s.newGuests.Take(ctx, limit.AddressKey(client.Addr), s.opts.Now()); err != nil {
		return grant, err
	}
	lifetime := s.guestLifetime()
	all := limit.Rule{What: "guests on this server", Count: s.opts.Scale.Of(s.opts.Config.SignIn.MaxGuests), Period: lifetime}
	err = s.store.Write(ctx, func(tx *data.Tx) error {
		if err := s.checkGuestsOn(ctx, tx.Reader); err != nil {
			return err
		}
		if err := s.makeRoomForGuest(ctx, tx, all); err != nil {
			return err
		}
		if err := tx.AddUser(ctx, user); err != nil {
			return err
		}
		grant, err = s.grant(ctx, tx, newCaller(user, s.newSession(user, client, lifetime)), false)
		return err
	})
	return grant, err
}

func (s *Service) guestLifetime() time.Duration {
	return min(s.opts.Config.SessionTTL, maxGuestLifetime)
}

// RenewGuest makes a guest's session last as long as a new one would, and returns when it will end.
// A renewal counts as a new guest from the caller's address. Otherwise one address
// could keep all its guests alive while it adds more, and so fill signIn.maxGuests.
func (s *Service) RenewGuest(ctx context.Context, c Caller) (expiresAt int64, err error) {
	if !c.Guest() {
		return 0, fault.Forbidden("only a guest's session can be renewed in this way")
	}
	if err := s.newGuests.Take(ctx, limit.AddressKey(c.Addr), s.opts.Now()); err != nil {
		return 0, err
	}
	expiresAt = s.now() + s.guestLifetime().Milliseconds()
	err = s.writeAs(ctx, c, func(tx *data.Tx, current Caller) error {
		current.Session.ExpiresAt = expiresAt
		return tx.RenewSession(ctx, current.Session)
	})
	return expiresAt, err
}

// makeRoomForGuest refuses a new guest if the stored guests are at the limit, even after deleting the oldest expired ones.
func (s *Service) makeRoomForGuest(ctx context.Context, tx *data.Tx, all limit.Rule) error {
	stored, err := tx.CountGuests(ctx)
	if err != nil || stored < all.Count {
		return err
	}
	expired, err := tx.DeleteExpiredGuests(ctx, s.now())
	if err != nil {
		return err
	}
	if stored-expired >= all.Count {
		return all.Refusal(time.Minute)
	}
	return nil
}
