package auth

import (
	"context"
	"fmt"
	"maps"
	"slices"

	"switchboard/data"
	"switchboard/internal/fault"
)

// A toggle is something that an administrator can switch while the server runs.
type toggle struct {
	name     Method
	key      string // the setting that pins it, if there is one
	standard bool   // its position until it is switched
	needs    string // the settings that it still lacks
}

func (s *Service) toggles() []toggle {
	c := s.opts.Config
	unless := func(configured bool, keys string) string {
		if configured {
			return ""
		}
		return keys
	}
	networks := unless(len(c.SignIn.TrustedNetworks) > 0, "signIn.trustedNetworks")
	return []toggle{
		{registration, "registration", c.Registration == "open", ""},
		{Password, "signIn.password", c.SignIn.Password, ""},
		{PIN, "signIn.pin", c.SignIn.PIN, networks},
		{Roster, "signIn.roster", c.SignIn.Roster, networks},
		{Plex, "", true, unless(c.Plex.MachineIdentifier != "", "plex.machineIdentifier")},
		{Discord, "discord.authEnabled", c.Discord.AuthEnabled, unless(c.Discord.Configured(), "discord.clientId and discord.clientSecret")},
		{OIDC, "", true, unless(c.OIDC.Issuer != "", "oidc.issuer and oidc.clientId")},
	}
}

func (s *Service) pinned(key string) bool {
	return key != "" && s.opts.Pinned != nil && s.opts.Pinned(key)
}

// switches returns the position of every toggle. The store is asked each time, so that all instances agree.
func (s *Service) switches(ctx context.Context, r data.Reader) (map[Method]bool, error) {
	stored, err := r.Settings(ctx)
	return s.positions(stored), err
}

// positions is switches for settings that have been read already.
func (s *Service) positions(stored map[string]data.Setting) map[Method]bool {
	on := map[Method]bool{}
	for _, t := range s.toggles() {
		position := t.standard
		if setting, switched := stored[string(t.name)]; switched && !s.pinned(t.key) {
			position = setting.Enabled
		}
		on[t.name] = position && t.needs == ""
	}
	return on
}

func (s *Service) checkOn(ctx context.Context, r data.Reader, method Method) error {
	on, err := s.switches(ctx, r)
	if err == nil && !on[method] {
		return fault.NotFound("%s sign-in is not enabled on this server", method).WithCode("METHOD_DISABLED")
	}
	return err
}

func openOrClosed(open bool) string {
	if open {
		return "open"
	}
	return "closed"
}

// Status is what a sign-in page needs to know.
type Status struct {
	PINConfigured bool     `json:"pin_configured"` // the setup administrator's PIN can be used
	Methods       []Method `json:"methods" oneof:"$method"`
	Registration  string   `json:"registration" oneof:"open closed"`
	WhyClosed     string   `json:"whyClosed,omitempty" doc:"What closed sign-up, and how the operator opens it"`
	Guest         bool     `json:"guest" doc:"Anyone can come in as a guest"`
}

// Status says which ways to sign in are on.
func (s *Service) Status(ctx context.Context) (Status, error) {
	stored, err := s.store.Settings(ctx)
	if err != nil {
		return Status{}, err
	}
	on := s.positions(stored)
	admin, err := s.store.SetupAdmin(ctx)
	status := Status{
		PINConfigured: on[PIN] && admin.PINHash != "",
		Methods:       []Method{},
		Registration:  openOrClosed(on[registration] && on[Password]),
		WhyClosed:     s.whyClosed(stored),
		Guest:         s.guestsOn(on),
	}
	for _, t := range s.toggles() {
		if on[t.name] && t.name != registration {
			status.Methods = append(status.Methods, t.name)
		}
	}
	return status, data.OrMissing(err, nil)
}

// Settings are the switches as an administrator sees them.
type Settings struct {
	Registration string          `json:"registration" oneof:"open closed"`
	Methods      map[Method]bool `json:"methods"`
	Pinned       []Method        `json:"pinned"`                       // set by the file or the environment
	Unconfigured []Method        `json:"unconfigured" oneof:"$method"` // off until their settings are given
}

// A SettingsChange holds the switches to set.
type SettingsChange struct {
	Registration string          `json:"registration,omitempty" oneof:"open closed"`
	Methods      map[Method]bool `json:"methods,omitempty"`
}

// Settings returns the switches.
func (s *Service) Settings(ctx context.Context, c Caller) (Settings, error) {
	if err := c.Need(ManageSettings); err != nil {
		return Settings{}, err
	}
	on, err := s.switches(ctx, s.store.Reader)
	settings := Settings{Registration: openOrClosed(on[registration]), Methods: on, Pinned: []Method{}, Unconfigured: []Method{}}
	delete(settings.Methods, registration)
	for _, t := range s.toggles() {
		if s.pinned(t.key) {
			settings.Pinned = append(settings.Pinned, t.name)
		}
		if t.needs != "" {
			settings.Unconfigured = append(settings.Unconfigured, t.name)
		}
	}
	return settings, err
}

// UpdateSettings sets switches, all or none. Sessions that have begun stay, except those of guests who are no longer allowed.
func (s *Service) UpdateSettings(ctx context.Context, c Caller, change SettingsChange) (Settings, error) {
	err := s.administer(ctx, c, ManageSettings, func(tx *data.Tx, c Caller) error {
		on, err := s.switches(ctx, tx.Reader)
		if err != nil {
			return err
		}
		wanted, err := change.positions(slices.Collect(maps.Keys(on)))
		if err != nil {
			return err
		}
		for _, t := range s.toggles() {
			if position, given := wanted[t.name]; given && position != on[t.name] {
				if err := s.flip(ctx, tx, c, t, position); err != nil {
					return err
				}
			}
		}
		// An administrator's "open" is stored even if sign-up is open already, so that it never closes automatically.
		if wanted[registration] && !s.pinned(string(registration)) {
			return tx.SaveSetting(ctx, data.Setting{Name: string(registration), Enabled: true})
		}
		return s.closeSignUpIfNeeded(ctx, tx)
	})
	if err != nil {
		return Settings{}, err
	}
	if err := s.EndGuestsIfOff(ctx); err != nil {
		return Settings{}, err
	}
	return s.Settings(ctx, c)
}

func (change SettingsChange) positions(known []Method) (map[Method]bool, error) {
	wanted := map[Method]bool{}
	for method, position := range change.Methods {
		if !slices.Contains(known, method) || method == registration {
			return nil, fault.Invalid("methods holds %.64q, which is no way to sign in", method)
		}
		wanted[method] = position
	}
	switch change.Registration {
	case "":
	case "open", "closed":
		wanted[registration] = change.Registration == "open"
	default:
		return nil, fault.Invalid("registration must be open or closed")
	}
	return wanted, nil
}

func (s *Service) flip(ctx context.Context, tx *data.Tx, c Caller, t toggle, on bool) error {
	switch admin, err := tx.SetupAdmin(ctx); {
	case err != nil:
		return err
	case s.pinned(t.key):
		return fault.Conflict("SETTING_PINNED", "%s is set by the file or the environment; change it there", t.key)
	case t.needs != "":
		return fault.Conflict("METHOD_NOT_CONFIGURED", "%s sign-in needs %s", t.name, t.needs)
	case t.name == PIN && !on && admin.PasswordHash == "":
		return fault.Conflict("LAST_METHOD", "the setup administrator has only a PIN, and needs a password first")
	}
	if err := tx.SaveSetting(ctx, data.Setting{Name: string(t.name), Enabled: on}); err != nil {
		return err
	}
	return s.audit(ctx, tx, c, "settings.update", target{name: string(t.name)}, fmt.Sprintf("enabled=%t", on))
}
