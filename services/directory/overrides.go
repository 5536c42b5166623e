package directory

import (
	"context"
	"slices"

	"switchboard/data"
	"switchboard/internal/fault"
)

// Overrides are read for each receiver of a message, and with each server in a listing.
const (
	maxChannelOverrides = 100
	maxServerOverrides  = 1000
)

var errNoChannel = fault.NotFound("this server has no such channel")

// An Override changes, in one channel, the permissions of a role or of a user.
type Override struct {
	RoleID string   `json:"roleId,omitempty"`
	UserID string   `json:"userId,omitempty"`
	Allow  []string `json:"allow" oneof:"$channelPermission"`
	Deny   []string `json:"deny" oneof:"$channelPermission"`
}

func showOverrides(stored []data.Override) []Override {
	overrides := make([]Override, len(stored))
	for i, o := range stored {
		overrides[i] = Override{RoleID: o.RoleID, UserID: o.UserID, Allow: namesOf(o.Allow), Deny: namesOf(o.Deny)}
	}
	return overrides
}

func (acc *access) visibleChannel(id string) (*data.Channel, error) {
	channel := acc.channel(id)
	if channel == nil || !acc.sees(channel) {
		return nil, errNoChannel
	}
	return channel, nil
}

// Overrides lists a channel's overrides.
func (s *Service) Overrides(ctx context.Context, a Actor, serverID, channelID string) ([]Override, error) {
	acc, err := requireAccess(ctx, s.store.Reader, a, serverID, permission(ManageChannels))
	if err != nil {
		return nil, err
	}
	channel, err := acc.visibleChannel(channelID)
	if err != nil {
		return nil, err
	}
	return showOverrides(channel.Overrides), nil
}

// SetOverrides replaces a channel's overrides.
func (s *Service) SetOverrides(ctx context.Context, a Actor, serverID, channelID string, given []Override, only Precondition) ([]Override, error) {
	var overrides []data.Override
	err := s.change(ctx, a, serverID, only.after(permission(ManageChannels)), func(tx *data.Tx, acc *access) error {
		channel, err := acc.visibleChannel(channelID)
		if err != nil {
			return err
		}
		if overrides, err = parseOverrides(given); err != nil {
			return err
		}
		for _, o := range slices.Concat(overrides, channel.Overrides) {
			before, after := overrideLike(channel.Overrides, o), overrideLike(overrides, o)
			if err := acc.checkOverride(ctx, tx.Reader, channel, before, after); err != nil {
				return err
			}
		}
		channel.Overrides = overrides
		if err := checkOverrideCount(acc.server.Channels); err != nil {
			return err
		}
		return tx.SaveServer(ctx, acc.server)
	})
	return showOverrides(overrides), err
}

func checkOverrideCount(channels []data.Channel) error {
	total := 0
	for _, c := range channels {
		total += len(c.Overrides)
	}
	if total > maxServerOverrides {
		return limitReached("a server can have at most %d overrides", maxServerOverrides)
	}
	return nil
}

// parseOverrides drops those that neither allow nor deny.
func parseOverrides(given []Override) ([]data.Override, error) {
	if given == nil {
		return nil, fault.Invalid("overrides is required")
	} else if len(given) > maxChannelOverrides {
		return nil, fault.Invalid("overrides must be at most %d", maxChannelOverrides)
	}
	var overrides []data.Override
	for _, g := range given {
		allow, err := parsePermissions("allow", g.Allow, channelPermissions)
		if err != nil {
			return nil, err
		}
		deny, err := parsePermissions("deny", g.Deny, channelPermissions)
		o := data.Override{RoleID: g.RoleID, UserID: g.UserID, Allow: allow, Deny: deny}
		switch {
		case err != nil:
			return nil, err
		case (o.RoleID == "") == (o.UserID == ""):
			return nil, fault.Invalid("each of overrides must have either a roleId or a userId")
		case allow&deny != 0:
			return nil, fault.Invalid("an override cannot both allow and deny %s", namesOf(allow & deny)[0])
		case !isBlank(overrideLike(overrides, o)):
			return nil, fault.Invalid("overrides names one role or user twice")
		case !isBlank(o):
			overrides = append(overrides, o)
		}
	}
	return overrides, nil
}

func isBlank(o data.Override) bool { return o.Allow|o.Deny == 0 }

// overrideLike returns the override for the same role or user as o, or a blank one.
func overrideLike(overrides []data.Override, o data.Override) data.Override {
	for _, other := range overrides {
		if other.RoleID == o.RoleID && other.UserID == o.UserID {
			return other
		}
	}
	return data.Override{RoleID: o.RoleID, UserID: o.UserID}
}

// checkOverride decides whether the actor may change one override. Lifting a
// denial is a grant like any other.
func (acc *access) checkOverride(ctx context.Context, r data.Reader, channel *data.Channel, before, after data.Override) error {
	if before == after {
		return nil
	}
	switch {
	case acc.extendsOwnRole(before, after):
		if err := acc.checkAlreadyHeld(channel, after.RoleID, after.Allow&^before.Allow); err != nil {
			return err
		}
	case after.RoleID != "":
		if _, err := acc.lowerRole(after.RoleID); err != nil {
			return err
		}
	default:
		// Someone who has left can still be freed of a denial, but is given nothing new.
		member, err := acc.member(ctx, r, after.UserID)
		if gone := fault.Is(err, fault.KindNotFound); err != nil && (!gone || !isBlank(after)) {
			return err
		}
		if err := acc.checkRank(acc.position(member)); err != nil {
			return err
		}
	}
	return acc.checkGrant(after.Allow&^before.Allow|before.Deny&^after.Deny, channel)
}

// extendsOwnRole reports whether a change only allows more to a role that the actor has, and does not outrank. Rank alone
// does not forbid that, because a moderator who denies something to everyone would otherwise have no way to keep it.
func (acc *access) extendsOwnRole(before, after data.Override) bool {
	isOwn := slices.Contains(acc.as.RoleIDs, after.RoleID) && acc.isAtOrAboveOwnRank(after.RoleID)
	return isOwn && after.Deny == before.Deny && before.Allow&^after.Allow == 0
}

func (acc *access) isAtOrAboveOwnRank(roleID string) bool {
	role := acc.role(roleID)
	return role != nil && role.Position >= acc.position(acc.as)
}

// checkAlreadyHeld refuses to allow a role anything that it does not hold in a channel already.
func (acc *access) checkAlreadyHeld(channel *data.Channel, roleID string, allowed Permission) error {
	held := acc.grants(Member{RoleIDs: []string{roleID}}, channel) &^ acc.deniedAtOrAboveOwnRank(channel)
	if allowed&^held != 0 {
		return fault.Forbidden("that could give those of your own rank more than they have in this channel, so someone of a higher rank must do it")
	}
	return nil
}

// deniedAtOrAboveOwnRank returns what a channel denies to the roles that the actor does not outrank. An allow
// beats the denial of a member's other role, so the actor must not allow any of it to such a role.
func (acc *access) deniedAtOrAboveOwnRank(channel *data.Channel) (denied Permission) {
	for _, o := range channel.Overrides {
		if acc.isAtOrAboveOwnRank(o.RoleID) {
			denied |= o.Deny
		}
	}
	return denied
}

// makePrivate hides a channel that is being created from all but some roles.
// If the channel has inherited overrides, they stay, except for what they allow of viewChannel or deny of it to those roles.
func (acc *access) makePrivate(channel *data.Channel, roleIDs []string) error {
	if acc.channel(channel.ID) != nil {
		return fault.Invalid("visibleTo is only for a new channel; change the overrides of %s instead", channel.Name)
	}
	if len(roleIDs) > maxRoles {
		return fault.Invalid("visibleTo must be a list of at most %d", maxRoles)
	}
	if err := acc.checkGrant(ViewChannel, channel); err != nil {
		return err
	}
	inheritsDenial := acc.deniedAtOrAboveOwnRank(channel)&ViewChannel != 0
	for i := range channel.Overrides {
		channel.Overrides[i].Allow &^= ViewChannel
	}
	overrideOfRole(channel, everyoneID).Deny |= ViewChannel
	for _, id := range roleIDs {
		if id == everyoneID {
			return fault.Invalid("visibleTo cannot hold everyone; leave it out for a channel that is open to all")
		}
		if acc.role(id) == nil {
			return errNoRole
		}
		if inheritsDenial && acc.isAtOrAboveOwnRank(id) {
			return fault.Forbidden("an earlier channel with the id or the name of %s was denied to a role that you do not outrank; choose another", channel.Name)
		}
		o := overrideOfRole(channel, id)
		o.Allow |= ViewChannel
		o.Deny &^= ViewChannel
	}
	channel.Overrides = slices.DeleteFunc(channel.Overrides, isBlank)
	switch {
	case len(channel.Overrides) > maxChannelOverrides:
		return limitReached("a channel can have at most %d overrides", maxChannelOverrides)
	case !acc.sees(channel):
		return fault.Invalid("visibleTo must hold one of your own roles, or the channel would be hidden from you")
	}
	return nil
}

// overrideOfRole returns a channel's override for a role, after adding a blank one if there is none.
func overrideOfRole(channel *data.Channel, roleID string) *data.Override {
	for i := range channel.Overrides {
		if channel.Overrides[i].RoleID == roleID {
			return &channel.Overrides[i]
		}
	}
	channel.Overrides = append(channel.Overrides, data.Override{RoleID: roleID})
	return &channel.Overrides[len(channel.Overrides)-1]
}

// editOverrides passes each of the server's overrides through edit, drops those left blank, and reports
// whether anything changed. Deleted channels are included, since one that comes back gets its overrides again.
func (acc *access) editOverrides(edit func(*data.Override)) (changed bool) {
	for _, channels := range [][]data.Channel{acc.server.Channels, acc.server.DeletedChannels} {
		for i := range channels {
			channel := &channels[i]
			for j, before := range channel.Overrides {
				edit(&channel.Overrides[j])
				changed = changed || channel.Overrides[j] != before
			}
			channel.Overrides = slices.DeleteFunc(channel.Overrides, isBlank)
		}
	}
	return changed
}
