package data

import (
	"context"
	"strings"

	"switchboard/internal/text"
)

// A Group gives its permissions to its profiles.
type Group struct {
	ID          string `json:"id"`
	Name        string `json:"name"`
	Permissions Words  `json:"permissions"`
	ProfileIDs  Words  `json:"profileIds"`
	Protected   bool   `json:"protected,omitempty" doc:"Only in the list: this group alone gives the setup administrator ADMIN, so it must keep both"`
}

const selectGroup = `
	SELECT g.id, g.name, g.permissions, (SELECT string_agg(user_id, ' ') FROM group_profiles WHERE group_id = g.id)
	FROM permission_groups g`

func groupFields(g *Group) []any { return []any{&g.ID, &g.Name, &g.Permissions, &g.ProfileIDs} }

// Groups lists groups by name.
func (r Reader) Groups(ctx context.Context, page Page) ([]Group, error) {
	return list(ctx, r, groupFields, selectGroup+` ORDER BY g.name_key LIMIT ? OFFSET ?`, page.Limit, page.Offset)
}

// Group finds a group by its id.
func (r Reader) Group(ctx context.Context, id string) (Group, error) {
	return one(ctx, r, groupFields, selectGroup+` WHERE g.id = ?`, id)
}

// SetupAdminGroupIDs returns the ids of the setup administrator's groups that hold a permission.
func (r Reader) SetupAdminGroupIDs(ctx context.Context, permission string) ([]string, error) {
	return list(ctx, r, column[string], `
		SELECT g.id FROM users u JOIN group_profiles gp ON gp.user_id = u.id JOIN permission_groups g ON g.id = gp.group_id
		WHERE u.setup_admin AND ' ' || g.permissions || ' ' LIKE ? ESCAPE '\'`, containing(" "+permission+" "))
}

// GroupNames lists the folded names of all groups but one.
func (r Reader) GroupNames(ctx context.Context, exceptID string) ([]string, error) {
	return list(ctx, r, column[string], `SELECT name_key FROM permission_groups WHERE id <> ?`, exceptID)
}

// SaveGroup stores a group's name and permissions, whether it is new or not.
func (tx *Tx) SaveGroup(ctx context.Context, g Group) error {
	return tx.exec(ctx, `
		INSERT INTO permission_groups (id, name, name_key, permissions) VALUES (?, ?, ?, ?)
		ON CONFLICT (id) DO UPDATE SET name = excluded.name, name_key = excluded.name_key, permissions = excluded.permissions`,
		g.ID, g.Name, text.Fold(g.Name), strings.Join(g.Permissions, " "))
}

// SetInGroup puts a profile that is not in a group in, or takes one out.
func (tx *Tx) SetInGroup(ctx context.Context, groupID, userID string, inside bool) error {
	if inside {
		return tx.exec(ctx, `INSERT INTO group_profiles (user_id, group_id) VALUES (?, ?)`, userID, groupID)
	}
	return tx.exec(ctx, `DELETE FROM group_profiles WHERE user_id = ? AND group_id = ?`, userID, groupID)
}

// DeleteGroup removes a group.
func (tx *Tx) DeleteGroup(ctx context.Context, id string) error {
	return tx.exec(ctx, `DELETE FROM permission_groups WHERE id = ?`, id)
}

// A PermissionInfo describes a permission.
type PermissionInfo struct {
	Name        string `json:"name"`
	Description string `json:"description"`
	BuiltIn     bool   `json:"builtIn"`
}

// AppPermissions lists the permissions that apps have defined, by name.
func (r Reader) AppPermissions(ctx context.Context) ([]PermissionInfo, error) {
	return list(ctx, r, func(p *PermissionInfo) []any { return []any{&p.Name, &p.Description} },
		`SELECT name, description FROM app_permissions ORDER BY name`)
}

// AddAppPermission stores a new permission.
func (tx *Tx) AddAppPermission(ctx context.Context, p PermissionInfo) error {
	return tx.exec(ctx, `INSERT INTO app_permissions (name, description) VALUES (?, ?)`, p.Name, p.Description)
}

// DeleteAppPermission removes a permission, from every group too.
func (tx *Tx) DeleteAppPermission(ctx context.Context, name string) error {
	if err := tx.exec(ctx, `UPDATE permission_groups SET permissions = trim(replace(' ' || permissions || ' ', ?, ' '))`,
		" "+name+" "); err != nil {
		return err
	}
	return tx.exec(ctx, `DELETE FROM app_permissions WHERE name = ?`, name)
}
