package directory

// Nobody grants what they lack, in the server or in any channel. A role can
// grant by its permissions, by its overrides, and by being taken away.

import (
	"cmp"
	"slices"

	"switchboard/data"
)

// lowerRole finds a role that the actor outranks.
func (acc *access) lowerRole(id string) (*data.Role, error) {
	role := acc.role(id)
	if role == nil {
		return nil, errNoRole
	}
	return role, acc.checkRank(role.Position)
}

// checkAssignment decides whether the actor may give a member exactly these roles.
func (acc *access) checkAssignment(member Member, roleIDs []string) error {
	if !acc.owns(acc.as) { // an owner may take roles too, to keep after handing over
		if err := acc.checkRank(acc.position(member)); err != nil {
			return err
		}
	}
	for _, id := range slices.Concat(roleIDs, member.RoleIDs) {
		var err error
		switch had, has := slices.Contains(member.RoleIDs, id), slices.Contains(roleIDs, id); {
		case has && !had:
			err = acc.checkGiving(id)
		case had && !has:
			err = acc.checkTaking(id)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// checkGiving refuses a role that carries more than the actor holds.
func (acc *access) checkGiving(roleID string) error {
	role, err := acc.lowerRole(roleID)
	if err != nil {
		return err
	}
	return cmp.Or(
		acc.checkWidening(roleID, role.Permissions),
		acc.checkChannels(roleID, func(_, own data.Override) Permission { return own.Allow }),
	)
}

// checkTaking refuses to take away a role that holds its members back from more than the actor holds.
func (acc *access) checkTaking(roleID string) error {
	if _, err := acc.lowerRole(roleID); err != nil {
		return err
	}
	return acc.checkChannels(roleID, func(_, own data.Override) Permission { return own.Deny })
}

// checkWidening decides whether the actor may pass on p through a role. It
// reaches into every channel where no override settles the matter.
func (acc *access) checkWidening(roleID string, p Permission) error {
	return cmp.Or(
		acc.checkGrant(p, nil),
		acc.checkChannels(roleID, func(everyone, own data.Override) Permission {
			return p & channelPermissions &^ (everyone.Allow | everyone.Deny | own.Deny)
		}),
	)
}

// checkChannels asks, of each channel's overrides for everyone and for a role,
// what would be gained there, and refuses what the actor is not granted.
func (acc *access) checkChannels(roleID string, gain func(everyone, own data.Override) Permission) error {
	for _, channel := range acc.server.Channels {
		everyone := overrideLike(channel.Overrides, data.Override{RoleID: everyoneID})
		own := overrideLike(channel.Overrides, data.Override{RoleID: roleID})
		if err := acc.checkGrant(gain(everyone, own), &channel); err != nil {
			return err
		}
	}
	return nil
}
