package directory

import (
	"context"
	"slices"

	"switchboard/data"
	"switchboard/internal/fault"
	"switchboard/internal/listedit"
)

// A MemberRolesChange names the roles to give to a member, and those to take away.
type MemberRolesChange struct {
	AddRoleIDs    []string `json:"addRoleIds,omitempty"`
	RemoveRoleIDs []string `json:"removeRoleIds,omitempty"`
}

// ChangeMemberRoles changes only the roles that are named, and returns all of the member's roles.
func (s *Service) ChangeMemberRoles(ctx context.Context, a Actor, serverID, userID string, change MemberRolesChange) ([]string, error) {
	var roleIDs []string
	err := s.change(ctx, a, serverID, permission(ManageRoles), func(tx *data.Tx, acc *access) error {
		if change.AddRoleIDs == nil && change.RemoveRoleIDs == nil {
			return fault.Invalid("addRoleIds or removeRoleIds is required")
		}
		if max(len(change.AddRoleIDs), len(change.RemoveRoleIDs)) > maxRoles {
			return fault.Invalid("addRoleIds and removeRoleIds must be lists of at most %d", maxRoles)
		}
		member, err := acc.member(ctx, tx.Reader, userID)
		if err != nil {
			return err
		}
		roleIDs, err = listedit.Apply(member.RoleIDs, change.AddRoleIDs, change.RemoveRoleIDs)
		if err != nil {
			return err
		}
		roleIDs = slices.DeleteFunc(roleIDs, func(id string) bool { return id == everyoneID })
		if err := acc.checkAssignment(member, roleIDs); err != nil {
			return err
		}
		return tx.SetMemberRoles(ctx, acc.server.ID, userID, roleIDs)
	})
	return roleIDs, err
}
