package directory

import (
	"cmp"
	"context"
	"slices"

	"github.com/google/uuid"

	"switchboard/data"
	"switchboard/internal/fault"
)

const (
	maxRoles    = 100
	maxPosition = 1_000_000
)

var errNoRole = fault.NotFound("this server has no such role")

// A Role is a rank and a set of permissions that members can be given.
type Role struct {
	ID          string   `json:"id"`
	Name        string   `json:"name"`
	Position    int      `json:"position"`
	Permissions []string `json:"permissions" oneof:"$permission"`
}

// A RoleChange holds a role's writable fields. One that is nil stays as it is.
type RoleChange struct {
	Name        *string   `json:"name,omitempty"`
	Position    *int      `json:"position,omitempty"`
	Permissions *[]string `json:"permissions,omitempty" oneof:"$permission"`
}

// OwnPermissions is what someone may do in a server, and in each channel that they can view.
type OwnPermissions struct {
	Permissions []string            `json:"permissions" oneof:"$permission"`
	Position    int                 `json:"position"`
	RoleIDs     []string            `json:"roleIds" doc:"The roles that these come from, without everyone"`
	Channels    map[string][]string `json:"channels" oneof:"$channelPermission"`
	MutedUntil  int64               `json:"mutedUntil,omitempty" doc:"As on a member"`
}

func showRole(role data.Role) Role {
	return Role{ID: role.ID, Name: role.Name, Position: role.Position, Permissions: namesOf(role.Permissions)}
}

// Permissions returns what the actor may do.
func (s *Service) Permissions(ctx context.Context, a Actor, serverID string) (OwnPermissions, error) {
	acc, err := requireAccess(ctx, s.store.Reader, a, serverID, membership)
	if err != nil {
		return OwnPermissions{}, err
	}
	own := OwnPermissions{
		Permissions: namesOf(acc.permissions(acc.as, nil)), Position: acc.position(acc.as),
		RoleIDs: append([]string{}, acc.as.RoleIDs...), Channels: map[string][]string{},
	}
	for _, channel := range acc.server.Channels {
		if p := acc.permissions(acc.as, &channel); p != 0 {
			own.Channels[channel.ID] = namesOf(p & channelPermissions)
		}
	}
	mutedUntil, err := s.mutedUntil(ctx, s.store.Reader, acc.server.ID, a.UserID)
	own.MutedUntil = mutedUntil[a.UserID]
	return own, err
}

// Roles lists a server's roles, the highest first.
func (s *Service) Roles(ctx context.Context, a Actor, serverID string, page data.Page) ([]Role, error) {
	acc, err := requireAccess(ctx, s.store.Reader, a, serverID, membership)
	if err != nil {
		return nil, err
	}
	roles := []Role{}
	for _, role := range data.PageOf(acc.server.Roles, page) {
		roles = append(roles, showRole(role))
	}
	return roles, nil
}

// CreateRole adds a role, at position 1 unless told otherwise.
func (s *Service) CreateRole(ctx context.Context, a Actor, serverID string, change RoleChange) (Role, error) {
	var role data.Role
	err := s.change(ctx, a, serverID, permission(ManageRoles), func(tx *data.Tx, acc *access) (err error) {
		if change.Name == nil {
			return fault.Invalid("name is required")
		} else if len(acc.server.Roles) >= maxRoles {
			return limitReached("a server can have at most %d roles", maxRoles)
		}
		if role, err = acc.changeRole(data.Role{ID: uuid.NewString(), Position: 1}, change); err != nil {
			return err
		}
		acc.server.Roles = append(acc.server.Roles, role)
		return acc.saveRoles(ctx, tx)
	})
	return showRole(role), err
}

// UpdateRole changes a role.
func (s *Service) UpdateRole(ctx context.Context, a Actor, serverID, roleID string, change RoleChange, only Precondition) (Role, error) {
	var role data.Role
	err := s.change(ctx, a, serverID, only.after(permission(ManageRoles)), func(tx *data.Tx, acc *access) error {
		stored, err := acc.lowerRole(roleID)
		if err != nil {
			return err
		}
		if role, err = acc.changeRole(*stored, change); err != nil {
			return err
		}
		*stored = role
		return acc.saveRoles(ctx, tx)
	})
	return showRole(role), err
}

// DeleteRole removes a role from the server, its members and its channels.
func (s *Service) DeleteRole(ctx context.Context, a Actor, serverID, roleID string) error {
	return s.change(ctx, a, serverID, permission(ManageRoles), func(tx *data.Tx, acc *access) error {
		if roleID == everyoneID {
			return fault.Invalid("the role everyone cannot be deleted")
		}
		if err := acc.checkTaking(roleID); err != nil {
			return err
		}
		acc.server.Roles = slices.DeleteFunc(acc.server.Roles, func(role data.Role) bool { return role.ID == roleID })
		acc.editOverrides(func(o *data.Override) {
			if o.RoleID == roleID {
				*o = data.Override{}
			}
		})
		if err := acc.saveRoles(ctx, tx); err != nil {
			return err
		}
		return tx.WithdrawRole(ctx, acc.server.ID, roleID)
	})
}

// SetMemberRoles replaces a member's roles, and returns them.
func (s *Service) SetMemberRoles(ctx context.Context, a Actor, serverID, userID string, given []string) ([]string, error) {
	roleIDs := []string{}
	for _, id := range given[:min(len(given), maxRoles)] {
		if id != everyoneID && !slices.Contains(roleIDs, id) {
			roleIDs = append(roleIDs, id)
		}
	}
	return roleIDs, s.change(ctx, a, serverID, permission(ManageRoles), func(tx *data.Tx, acc *access) error {
		if given == nil || len(given) > maxRoles {
			return fault.Invalid("roleIds must be a list of at most %d", maxRoles)
		}
		member, err := acc.member(ctx, tx.Reader, userID)
		if err != nil {
			return err
		}
		if err := acc.checkAssignment(member, roleIDs); err != nil {
			return err
		}
		return tx.SetMemberRoles(ctx, acc.server.ID, userID, roleIDs)
	})
}

func (acc *access) saveRoles(ctx context.Context, tx *data.Tx) error {
	slices.SortStableFunc(acc.server.Roles, func(a, b data.Role) int { return b.Position - a.Position })
	return tx.SaveServer(ctx, acc.server)
}

// changeRole returns role after a change, if the actor may make it.
func (acc *access) changeRole(role data.Role, change RoleChange) (data.Role, error) {
	before := role.Permissions
	err := cmp.Or(
		set(&role.Name, change.Name, visibleName("name", role.Name)),
		set(&role.Position, change.Position, func(position int) (int, error) {
			if role.ID != everyoneID {
				return between("position", 1, maxPosition)(position)
			} else if position != 0 {
				return 0, fault.Invalid("the position of everyone is always 0")
			}
			return 0, nil
		}),
		set(&role.Permissions, change.Permissions, func(names []string) (Permission, error) {
			return parsePermissions("permissions", names, allPermissions)
		}),
	)
	return role, cmp.Or(err, acc.checkRank(role.Position), acc.checkWidening(role.ID, role.Permissions&^before))
}
