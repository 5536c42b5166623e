package directory

import (
	"slices"

	"switchboard/data"
)

// Permission is a set of permissions.
type Permission = data.Permission

// The permissions. Their values are stored, so a new one goes at the end.
const (
	ManageServer Permission = 1 << iota
	ManageRoles
	ManageChannels
	ManagePlugins
	ManageRequests
	CreateInvites
	KickMembers
	BanMembers
	ViewChannel
	SendMessages
	JoinVoice

	allPermissions Permission = 1<<iota - 1

	// channelPermissions are those that a channel can override, and that everyone starts with.
	channelPermissions = ViewChannel | SendMessages | JoinVoice
)

// permissionNames is in the order of the bits.
var permissionNames = []string{
	"manageServer", "manageRoles", "manageChannels", "managePlugins", "manageRequests",
	"createInvites", "kickMembers", "banMembers", "viewChannel", "sendMessages", "joinVoice",
}

// PermissionNames lists every permission, or those that a channel can override.
func PermissionNames(ofChannels bool) []string {
	if ofChannels {
		return namesOf(channelPermissions)
	}
	return namesOf(allPermissions)
}

func namesOf(p Permission) []string {
	names := []string{}
	for bit, name := range permissionNames {
		if p&(1<<bit) != 0 {
			names = append(names, name)
		}
	}
	return names
}

// parsePermissions reads a list of names, all of which must be among allowed.
func parsePermissions(field string, names []string, allowed Permission) (Permission, error) {
	var p Permission
	clean := choice("each of "+field, namesOf(allowed)...)
	for _, name := range names {
		name, err := clean(name)
		if err != nil {
			return 0, err
		}
		p |= 1 << slices.Index(permissionNames, name)
	}
	return p, nil
}
