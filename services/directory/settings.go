package directory

import (
	"cmp"
	"context"
	"math"
	"strings"

	"switchboard/data"
	"switchboard/internal/fault"
	"switchboard/internal/text"
)

// Lengths are in characters.
const (
	maxName          = 100 // of a server, channel or role
	maxDescription   = 2000
	maxTags          = 20
	maxTag           = 50
	maxPublicKey     = 4096
	maxPasswordBytes = 1024
	maxSlowMode      = 6 * 60 * 60 // seconds
)

// Settings are a server's writable fields. One that is nil stays as it is.
type Settings struct {
	Name             *string          `json:"name,omitempty"`
	Description      *string          `json:"description,omitempty"`
	Tags             *[]string        `json:"tags,omitempty"`
	OwnerPublicKey   *string          `json:"ownerPublicKey,omitempty"`
	IsPrivate        *bool            `json:"isPrivate,omitempty"`
	Password         *string          `json:"password,omitempty"` // empty removes it
	MaxUsers         *int             `json:"maxUsers,omitempty"`
	SlowModeInterval *int             `json:"slowModeInterval,omitempty"`
	Channels         *[]ChannelChange `json:"channels,omitempty"`
}

// need is manageChannels for the channels, and manageServer for anything else.
func (c Settings) need(acc *access) error {
	if c.Channels == nil {
		return permission(ManageServer)(acc)
	}
	err := permission(ManageChannels)(acc)
	if c.Channels = nil; err != nil || c == (Settings{}) {
		return err
	}
	return c.need(acc)
}

// apply checks and sets all but the password.
func (c Settings) apply(acc *access, only Precondition) error {
	s := &acc.server
	return cmp.Or(
		set(&s.Name, c.Name, visibleName("name", s.Name)),
		set(&s.Description, c.Description, paragraph("description", maxDescription)),
		set(&s.Tags, c.Tags, cleanTags),
		set(&s.OwnerPublicKey, c.OwnerPublicKey, paragraph("ownerPublicKey", maxPublicKey)),
		set(&s.IsPrivate, c.IsPrivate, func(private bool) (bool, error) { return private, nil }),
		set(&s.MaxUsers, c.MaxUsers, between("maxUsers", 0, math.MaxInt32)),
		set(&s.SlowMode, c.SlowModeInterval, between("slowModeInterval", 0, maxSlowMode)),
		set(&s.Channels, c.Channels, func(changes []ChannelChange) ([]data.Channel, error) { return acc.replaceChannels(changes, only) }),
	)
}

// hashPassword returns "" for no password.
func (s *Service) hashPassword(ctx context.Context, a Actor, password *string) (string, error) {
	if password == nil || *password == "" {
		return "", nil
	}
	if len(*password) > maxPasswordBytes {
		return "", fault.Invalid("password must be at most %d bytes", maxPasswordBytes)
	}
	if err := s.passwords.Take(ctx, a.UserID, s.opts.Now()); err != nil {
		return "", err
	}
	if err := s.hashSlots.Acquire(ctx); err != nil {
		return "", err
	}
	defer s.hashSlots.Release()
	return s.opts.Hasher.Hash(ctx, *password)
}

// cleanTags drops blanks and repeats. Commas separate tags in a search, so they do so here too.
func cleanTags(given []string) ([]string, error) {
	tags, seen := []string{}, map[string]bool{"": true}
	for tag := range strings.SplitSeq(strings.Join(given, ","), ",") {
		tag, err := text.Line("each tag", tag, 0, maxTag)
		if err != nil {
			return nil, err
		}
		if key := text.Fold(tag); !seen[key] {
			seen[key], tags = true, append(tags, tag)
		}
		if len(tags) > maxTags {
			return nil, fault.Invalid("a server can have at most %d tags", maxTags)
		}
	}
	return tags, nil
}
