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

// predecessors are the restricted channels that a new channel may stand in for.
type predecessors struct{ byID, byName map[string]*data.Channel }

// predecessors leaves out existing channels that are hidden from the actor, which their list cannot replace.
func (acc *access) predecessors() predecessors {
	p := predecessors{byID: map[string]*data.Channel{}, byName: map[string]*data.Channel{}}
	visible := slices.DeleteFunc(slices.Clone(acc.server.Channels), func(c data.Channel) bool { return !acc.sees(&c) })
	for _, c := range slices.Backward(slices.Concat(visible, acc.server.DeletedChannels)) { // so that the latest with a name wins
		if isRestricted(c) {
			p.byID[c.ID] = &c
			p.byName[nameKey(cmp.Or(c.FormerName, c.Name))] = &c
			p.byName[nameKey(c.Name)] = &c
		}
	}
	return p
}

// of returns the channel that had a new channel's id, or else the one that has or had its name, or nil.
func (p predecessors) of(channel data.Channel) *data.Channel {
	return cmp.Or(p.byID[channel.ID], p.byName[nameKey(channel.Name)])
}

// inheritOverrides gives each new channel the overrides of its predecessor. It returns the ids of those predecessors.
func (acc *access) inheritOverrides(channels []data.Channel) (inheritedFrom map[string]bool, err error) {
	predecessors, inheritedFrom := acc.predecessors(), map[string]bool{}
	for i, channel := range channels {
		earlier := predecessors.of(channel)
		if earlier == nil || acc.channel(channel.ID) != nil {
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
