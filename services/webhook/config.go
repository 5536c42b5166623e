package webhook

import (
	"encoding/base64"
	"errors"
	"fmt"
	"slices"
	"strings"

	"switchboard/data"
	"switchboard/internal/netrange"
)

// The types of webhook that wait in memory. Package data has those that are stored.
const (
	roomJoined   = "room.joined"
	roomLeft     = "room.left"
	callRang     = "call.rang"
	callAnswered = "call.answered"
	callEnded    = "call.ended"
)

var allTypes = []string{
	data.UserCreated, data.UserDeleted, data.UserOnline, data.UserOffline, data.MemberJoined, data.MemberRemoved,
	roomJoined, roomLeft, callRang, callAnswered, callEnded,
}

// The form of a secret, as Standard Webhooks gives it.
const (
	secretPrefix         = "whsec_"
	minSecret, maxSecret = 24, 64
)

// Config says where webhooks go. The zero Config sends none.
type Config struct {
	URL    string   `key:"url" secret:"true"` // many receivers have a token in theirs
	Secret string   `key:"secret" secret:"true"`
	Events []string `key:"events"` // all, if empty
}

// Validate refuses settings that are incomplete or unsafe.
func (c Config) Validate() error {
	if c.URL == "" {
		if c.Secret != "" || len(c.Events) > 0 {
			return errors.New("webhooks.url is needed, since webhooks.secret or webhooks.events is set")
		}
		return nil
	}
	errs := []error{netrange.CheckSecureURL("webhooks.url", c.URL)}
	encoded, prefixed := strings.CutPrefix(c.Secret, secretPrefix)
	if key, err := base64.StdEncoding.DecodeString(encoded); err != nil || !prefixed || len(key) < minSecret || len(key) > maxSecret {
		errs = append(errs, fmt.Errorf("webhooks.secret must be %s and then %d to %d bytes in base64; "+
			"`echo whsec_$(openssl rand -base64 32)` makes one", secretPrefix, minSecret, maxSecret))
	}
	for _, name := range c.Events {
		if !slices.Contains(allTypes, name) {
			errs = append(errs, fmt.Errorf("webhooks.events lists %q, which is none of %s", name, strings.Join(allTypes, ", ")))
		}
	}
	return errors.Join(errs...)
}

// types lists the types that are sent.
func (c Config) types() []string {
	switch {
	case c.URL == "":
		return []string{}
	case len(c.Events) == 0:
		return allTypes
	}
	return c.Events
}
