package provider

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"switchboard/internal/fault"
)

const plexProduct = "Switchboard"

// ErrWrongPIN says that Plex refused the PIN of a Home profile.
var ErrWrongPIN = fault.Forbidden("that is not this Plex profile's PIN").WithCode("WRONG_PIN")

// ErrNoPlexAccess refuses someone who cannot use the Plex server.
var ErrNoPlexAccess = fault.Forbidden("this Plex account has no access to the Plex server").WithCode("NO_ACCESS")

// PlexConfig names the Plex server whose users may sign in.
type PlexConfig struct {
	MachineIdentifier string `key:"machineIdentifier"`
	OwnerID           string `key:"ownerId"`
	BaseURL           string `key:"baseUrl"`
	AppURL            string `key:"appUrl"`
}

// Check refuses settings that cannot work.
func (c PlexConfig) Check() error {
	if strings.Trim(c.OwnerID, "0123456789") != "" {
		return errors.New("plex.ownerId must be the number of a Plex account, not its name")
	}
	return errors.Join(checkURL("plex.baseUrl", c.BaseURL), checkURL("plex.appUrl", c.AppURL))
}

// Plex signs in by a PIN that the user approves at Plex.
type Plex struct {
	service
	config   PlexConfig
	clientID string
}

// NewPlex returns a Plex whose every call takes at most timeout. All instances
// must share clientID, since only a PIN's maker can read it.
func NewPlex(config PlexConfig, clientID string, timeout time.Duration) *Plex {
	config.BaseURL, config.AppURL = strings.TrimRight(config.BaseURL, "/"), strings.TrimRight(config.AppURL, "/")
	return &Plex{newService("Plex", timeout), config, clientID}
}

// A Home is a Plex account with several profiles.
type Home struct {
	Token    string // of the account that signed in
	SignedIn int64  // and its id
	Users    []PlexUser
}

// A PlexUser is a Plex account, or a profile of a Home.
type PlexUser struct {
	ID        int64  `json:"id"`
	UUID      string `json:"uuid"`
	Username  string `json:"username"` // a managed profile has none
	Title     string `json:"title"`
	Thumb     string `json:"thumb"`
	Protected bool   `json:"protected"` // by a PIN
}

type plexPIN struct {
	ID        int64  `json:"id"`
	Code      string `json:"code"`
	AuthToken string `json:"authToken"`
}

func (p *Plex) ask(ctx context.Context, method, path, token string, out any) error {
	header := http.Header{"X-Plex-Product": {plexProduct}, "X-Plex-Client-Identifier": {p.clientID}}
	if token != "" {
		header.Set("X-Plex-Token", token)
	}
	return p.call(ctx, method, p.config.BaseURL+"/api/v2"+path, header, out)
}

// Begin implements Provider. Without a callbackURL, the browser stays at Plex.
func (p *Plex) Begin(ctx context.Context, callbackURL string) (Attempt, error) {
	var pin plexPIN
	if err := p.ask(ctx, http.MethodPost, "/pins?strong=true", "", &pin); err != nil {
		return Attempt{}, err
	}
	if pin.Code == "" {
		return Attempt{}, p.failure(errors.New("the new PIN has no code"))
	}
	id := strconv.FormatInt(pin.ID, 10)
	query := url.Values{"clientID": {p.clientID}, "code": {pin.Code}, "context[device][product]": {plexProduct}}
	if callbackURL != "" {
		query.Set("forwardUrl", callbackURL+"?pinId="+id)
	}
	return Attempt{State: id, Polled: true, URL: p.config.AppURL + "/auth#?" + query.Encode()}, nil
}

// Finish implements Provider.
func (p *Plex) Finish(ctx context.Context, a Attempt, _ Callback) (Identity, error) {
	var pin plexPIN
	switch err := p.ask(ctx, http.MethodGet, "/pins/"+a.State, "", &pin); {
	case statusOf(err) == http.StatusNotFound:
		return Identity{}, ErrInvalidFlow
	case err != nil:
		return Identity{}, err
	case pin.AuthToken == "":
		return Identity{}, ErrPending
	}
	var user PlexUser
	if err := p.ask(ctx, http.MethodGet, "/user", pin.AuthToken, &user); err != nil {
		return Identity{}, err
	}
	who, err := p.admit(ctx, user, pin.AuthToken)
	if err != nil {
		return Identity{}, err
	}
	var home struct {
		Users []PlexUser `json:"users"`
	}
	err = p.ask(ctx, http.MethodGet, "/home/users", pin.AuthToken, &home)
	if status := statusOf(err); err != nil && status != http.StatusNotFound && status != http.StatusForbidden {
		return Identity{}, err
	}
	if len(home.Users) > 1 {
		who.Home = &Home{Token: pin.AuthToken, SignedIn: user.ID, Users: home.Users}
	}
	return who, nil
}

// Switch signs in as one of home's profiles.
func (p *Plex) Switch(ctx context.Context, home Home, profile PlexUser, pin string) (Identity, error) {
	path := "/home/users/" + url.PathEscape(profile.UUID) + "/switch"
	switch {
	case profile.Protected && pin == "": // Plex checks a PIN that it is given, but does not always ask for one
		return Identity{}, ErrWrongPIN
	case profile.Protected:
		path += "?pin=" + url.QueryEscape(pin)
	case profile.ID == home.SignedIn:
		return p.admit(ctx, profile, home.Token)
	}
	var switched struct {
		ID        int64  `json:"id"`
		AuthToken string `json:"authToken"`
	}
	switch err := p.ask(ctx, http.MethodPost, path, home.Token, &switched); {
	case statusOf(err) == http.StatusForbidden, statusOf(err) == http.StatusUnauthorized:
		return Identity{}, ErrWrongPIN
	case err != nil:
		return Identity{}, err
	case switched.ID != profile.ID:
		return Identity{}, p.failure(errors.New("it switched to another profile than the one asked for"))
	}
	return p.admit(ctx, profile, switched.AuthToken)
}

type plexResource struct {
	ClientIdentifier string `json:"clientIdentifier"`
	Provides         string `json:"provides"`
	Owned            bool   `json:"owned"`
	OwnerID          int64  `json:"ownerId"` // null for one's own
}

// admit returns user's identity if their token gives access to the Plex server.
func (p *Plex) admit(ctx context.Context, user PlexUser, token string) (Identity, error) {
	if user.ID == 0 {
		return Identity{}, p.failure(errors.New("the user has no id"))
	}
	var resources []plexResource
	if err := p.ask(ctx, http.MethodGet, "/resources?includeHttps=1&includeRelay=1", token, &resources); err != nil {
		return Identity{}, err
	}
	var owners []string
	for _, r := range resources {
		if r.Owned {
			r.OwnerID = user.ID
		}
		owner := strconv.FormatInt(r.OwnerID, 10)
		isServer := slices.Contains(strings.Split(r.Provides, ","), "server")
		if isServer && r.ClientIdentifier == p.config.MachineIdentifier && (p.config.OwnerID == "" || p.config.OwnerID == owner) {
			owners = append(owners, owner)
		}
	}
	if len(owners) == 0 {
		return Identity{}, ErrNoPlexAccess
	}
	return Identity{
		Subject:     strconv.FormatInt(user.ID, 10),
		Username:    cmp.Or(user.Username, user.Title),
		DisplayName: user.Title,
		AvatarURL:   user.Thumb,
		PlexOwners:  owners,
	}, nil
}
