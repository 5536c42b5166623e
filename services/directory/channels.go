package directory

import (
	"cmp"
	"math"
	"slices"

	"github.com/google/uuid"

	"switchboard/data"
	"switchboard/internal/fault"
)

// The types of channel.
const (
	TextChannel  = "text"
	VoiceChannel = "voice"
)

const maxChannels = 200

// A Channel is a place to write or talk.
type Channel struct {
	ID       string `json:"id"`
	Name     string `json:"name"`
	Type     string `json:"type" oneof:"text voice"`
	Position int    `json:"position"`
}

// A ChannelChange is one entry in a new list of channels. It keeps the channel that has its id,
// or without an id the one that has its name and type. Otherwise it makes one.
type ChannelChange struct {
	ID        string    `json:"id,omitempty"`
	Name      string    `json:"name" required:"true"`
	Type      string    `json:"type,omitempty" oneof:"text voice"` // text, unless the channel exists
	Position  *int      `json:"position,omitempty"`                // its place in the list, if nil
	VisibleTo *[]string `json:"visibleTo,omitempty" doc:"Makes a new channel private: the ids of the roles that may view it"`
}

// replaceChannels returns the server's channels after a change. Those that the
// actor cannot see are not in their list, and so are left alone.
func (acc *access) replaceChannels(changes []ChannelChange, only Precondition) ([]data.Channel, error) {
	channels := slices.DeleteFunc(slices.Clone(acc.server.Channels), func(c data.Channel) bool { return acc.sees(&c) })
	if len(channels)+len(changes) > maxChannels {
		return nil, fault.Invalid("a server can have at most %d channels", maxChannels)
	}
	visibleTo := map[string][]string{} // by channel id
	for place, change := range acc.identifyByName(changes) {
		channel, err := acc.changeChannel(change, place)
		if err != nil {
			return nil, err
		}
		if slices.ContainsFunc(channels, func(c data.Channel) bool { return c.ID == channel.ID }) {
			return nil, fault.Invalid("channels has the id %s twice", channel.ID)
		}
		if change.VisibleTo != nil {
			visibleTo[channel.ID] = *change.VisibleTo
		}
		channels = append(channels, channel)
	}
	slices.SortStableFunc(channels, func(a, b data.Channel) int { return a.Position - b.Position })

	inheritedFrom, err := acc.inheritOverrides(channels)
	if err != nil {
		return nil, err
	}
	for i := range channels {
		roleIDs, private := visibleTo[channels[i].ID]
		if !private {
			continue
		}
		if err := acc.makePrivate(&channels[i], roleIDs); err != nil {
			return nil, err
		}
	}
	deleted := missingFrom(channels, acc.server.Channels)
	if err := cmp.Or(acc.checkDeletions(deleted), checkOverrideCount(channels)); err != nil {
		return nil, err
	}
	// A client that sends ifVersion and existing ids would also send the id of a channel
	// that it renames. So when such a client leaves a channel out, it means to delete it.
	usesIDs := slices.ContainsFunc(changes, func(c ChannelChange) bool { return acc.channel(c.ID) != nil })
	if only.IfVersion == nil || !usesIDs {
		if err := acc.checkNoLostRename(channels, deleted, inheritedFrom); err != nil {
			return nil, err
		}
	}
	acc.rememberDeleted(channels, deleted)
	return channels, nil
}

// missingFrom returns the candidates that are not in list, comparing by id.
func missingFrom(list, candidates []data.Channel) []data.Channel {
	return slices.DeleteFunc(slices.Clone(candidates), func(candidate data.Channel) bool {
		return slices.ContainsFunc(list, func(c data.Channel) bool { return c.ID == candidate.ID })
	})
}

// checkDeletions requires the same permissions for deleting a channel as for lifting its
// denials, since the actor could replace it with a channel that has none.
func (acc *access) checkDeletions(deleted []data.Channel) error {
	for _, old := range deleted {
		for _, o := range old.Overrides {
			if acc.checkGrant(o.Deny, &old) != nil {
				return fault.Forbidden("you cannot delete the channel %s, which denies what you do not hold there", old.Name)
			}
		}
	}
	return nil
}

func (acc *access) changeChannel(change ChannelChange, place int) (data.Channel, error) {
	id, err := identifier("a channel's id")(cmp.Or(change.ID, uuid.NewString()))
	if err != nil {
		return data.Channel{}, err
	}
	channel, types := data.Channel{ID: id, Position: place}, []string{TextChannel, VoiceChannel}
	old := acc.channel(id)
	if old != nil {
		if !acc.sees(old) {
			return channel, errNoChannel
		}
		channel.Name, channel.FormerName, channel.Overrides = old.Name, old.FormerName, old.Overrides
		types = []string{old.Type} // a type never changes
	}
	err = cmp.Or(
		set(&channel.Name, &change.Name, visibleName("a channel's name", channel.Name)),
		set(&channel.Type, new(cmp.Or(change.Type, types[0])), choice("that channel's type", types...)),
		set(&channel.Position, change.Position, between("a channel's position", 0, math.MaxInt32)),
	)
	if old != nil && isRestricted(*old) && nameKey(old.Name) != nameKey(channel.Name) {
		channel.FormerName = old.Name
	}
	return channel, err
}
