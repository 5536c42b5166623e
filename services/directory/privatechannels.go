package directory

import (
	"cmp"
	"slices"
	"strings"

	"switchboard/data"
	"switchboard/internal/fault"
	"switchboard/internal/text"
)

// A client replaces a server's channels with a whole list, which has no overrides in it. That list may be
// out of date, or have no ids. The functions here keep such a list from opening a restricted channel.

// isRestricted reports whether a channel denies anything to anyone, as a private one does.
func isRestricted(c data.Channel) bool {
	return slices.ContainsFunc(c.Overrides, func(o data.Override) bool { return o.Deny != 0 })
}

// nameKey is the same for two names that differ only in letter case or in the space around them.
func nameKey(name string) string { return text.Fold(text.Trim(text.Clip(name, 2*maxName))) }

// identifyByName gives each entry that has no id the id of a channel with its name and type, unless another
// entry has that id. If several channels match, a restricted one is preferred, then an open one, then a deleted one.
func (acc *access) identifyByName(changes []ChannelChange) []ChannelChange {
	taken := map[string]bool{}
	for _, change := range changes {
		taken[text.Trim(change.ID)] = true
	}
	var restricted, open []data.Channel
	for _, c := range acc.server.Channels {
		switch {
		case !acc.sees(&c): // the actor's list cannot refer to it
		case isRestricted(c):
			restricted = append(restricted, c)
		default:
			open = append(open, c)
		}
	}
	type nameAndType struct{ name, kind string }
	ids := map[nameAndType][]string{}
	for _, c := range slices.Concat(restricted, open, acc.server.DeletedChannels) {
		if !taken[c.ID] {
			key := nameAndType{nameKey(c.Name), c.Type}
			ids[key] = append(ids[key], c.ID)
		}
	}

	changes = slices.Clone(changes)
	for i, change := range changes {
		key := nameAndType{nameKey(change.Name), strings.ToLower(text.Trim(cmp.Or(change.Type, TextChannel)))}
		if change.ID == "" && len(ids[key]) > 0 {
			changes[i].ID = ids[key][0]
			ids[key] = ids[key][1:]
		}
	}
	return changes
}

// A predecessor is a restricted channel that a new channel may stand in for.
type predecessor struct {
	channel        *data.Channel
	key, formerKey string // the nameKey of its name, and of its former name
}

// predecessors are listed in the order in which the server keeps them.
type predecessors struct{ existing, deleted []predecessor }

// predecessors leaves out existing channels that are hidden from the actor, which their list cannot replace.
func (acc *access) predecessors() predecessors {
	restricted := func(channels []data.Channel) (found []predecessor) {
		for _, c := range channels {
			if isRestricted(c) {
				found = append(found, predecessor{&c, nameKey(c.Name), nameKey(cmp.Or(c.FormerName, c.Name))})
			}
		}
		return found
	}
	visible := slices.DeleteFunc(slices.Clone(acc.server.Channels), func(c data.Channel) bool { return !acc.sees(&c) })
	return predecessors{existing: restricted(visible), deleted: restricted(acc.server.DeletedChannels)}
}

// of returns the channel that had a new channel's id, or else the closest match by name, or nil. Several channels
// may have or have had that name, and the wrong one's overrides could open the new channel.
// inheritedFrom holds the ids of the channels that were matched already.
func (p predecessors) of(channel data.Channel, inheritedFrom map[string]bool) *data.Channel {
	key := nameKey(channel.Name)
	sameID := func(old predecessor) bool { return old.channel.ID == channel.ID }
	sameName := func(old predecessor) bool { return old.key == key }
	sameFormerName := func(old predecessor) bool { return old.formerKey == key }
	exact := func(old predecessor) bool {
		return sameName(old) && old.channel.Type == channel.Type && !inheritedFrom[old.channel.ID]
	}
	return cmp.Or(
		firstMatch(p.deleted, sameID),
		firstMatch(p.existing, exact, sameName, sameFormerName),
		firstMatch(p.deleted, exact, sameName, sameFormerName),
	)
}

// firstMatch tries the conditions in order, and returns the first channel that meets one, or nil.
func firstMatch(candidates []predecessor, conditions ...func(predecessor) bool) *data.Channel {
	for _, condition := range conditions {
		if i := slices.IndexFunc(candidates, condition); i >= 0 {
			return candidates[i].channel
		}
	}
	return nil
}

// inheritOverrides gives each new channel the overrides of its predecessor. It returns the ids of those predecessors.
func (acc *access) inheritOverrides(channels []data.Channel) (inheritedFrom map[string]bool, err error) {
	predecessors, inheritedFrom := acc.predecessors(), map[string]bool{}
	for i, channel := range channels {
		if acc.channel(channel.ID) != nil {
			continue
		}
		earlier := predecessors.of(channel, inheritedFrom)
		if earlier == nil {
			continue
		}
		if !acc.sees(earlier) {
			return nil, fault.Forbidden("the channel %s has the id or the name of a deleted channel that was hidden from you; choose another", channel.Name)
		}
		channels[i].Overrides, channels[i].FormerName = slices.Clone(earlier.Overrides), earlier.FormerName
		inheritedFrom[earlier.ID] = true
	}
	return inheritedFrom, nil
}

// checkNoLostRename refuses a list that deletes a restricted channel and adds an open one. That is
// what a rename looks like when the entry lacks its id, and the renamed channel would be open to all.
func (acc *access) checkNoLostRename(channels, deleted []data.Channel, inheritedFrom map[string]bool) error {
	added := missingFrom(acc.server.Channels, channels)
	open := slices.IndexFunc(added, func(c data.Channel) bool { return !isRestricted(c) })
	if open < 0 {
		return nil
	}
	for _, old := range deleted {
		if isRestricted(old) && !inheritedFrom[old.ID] {
			return fault.Invalid("channels leaves out %s, which is restricted, and adds %s, which would be open to all. "+
				"To rename a channel, give its id. To delete one and add another, use two requests", old.Name, added[open].Name)
		}
	}
	return nil
}

// rememberDeleted notes the restricted channels that a change deletes, and forgets those that it brings back.
// The latest are kept, up to as many channels and overrides as a server can have.
func (acc *access) rememberDeleted(channels, deleted []data.Channel) {
	var kept []data.Channel
	overrides := 0
	for _, c := range slices.Concat(deleted, missingFrom(channels, acc.server.DeletedChannels)) {
		if isRestricted(c) && len(kept) < maxChannels && overrides+len(c.Overrides) <= maxServerOverrides {
			kept = append(kept, c)
			overrides += len(c.Overrides)
		}
	}
	acc.server.DeletedChannels = kept
}
