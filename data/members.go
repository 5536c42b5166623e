package data

import (
	"cmp"
	"context"
	"strings"

	"switchboard/data/event"
)

// A Member is a user's place in a server.
type Member struct {
	UserID      string   `json:"userId"`
	Username    string   `json:"username" doc:"An e-mail address is cut to ada@…"`
	DisplayName string   `json:"displayName"`
	RoleIDs     []string `json:"roleIds"`
	JoinedAt    int64    `json:"joinedAt"`
}

var selectMembers = `
	SELECT m.user_id, u.username, ` + bothNames("u") + `, m.role_ids, m.joined_at
	FROM members m JOIN users u ON u.id = m.user_id WHERE m.server_id = ? `

func memberFields(m *Member) []any {
	return []any{&m.UserID, asPublicUsername(&m.Username), asPublicDisplayName(&m.DisplayName), asWords(&m.RoleIDs), &m.JoinedAt}
}

// Member finds one member of a server.
func (r Reader) Member(ctx context.Context, serverID, userID string) (Member, error) {
	return one(ctx, r, memberFields, selectMembers+`AND m.user_id = ?`, serverID, userID)
}

// Members lists a server's members in the order they joined.
func (r Reader) Members(ctx context.Context, serverID string, page Page) ([]Member, error) {
	return list(ctx, r, memberFields, selectMembers+`ORDER BY m.seq LIMIT ? OFFSET ?`, serverID, page.Limit, page.Offset)
}

// MembersAmong lists those of the users who are members, in the order they joined.
func (r Reader) MembersAmong(ctx context.Context, serverID string, userIDs []string) ([]Member, error) {
	among, args := in(userIDs)
	// Ordered by an expression, or SQLite would walk all the server's members to save itself a sort.
	return list(ctx, r, memberFields, selectMembers+`AND m.user_id IN `+among+` ORDER BY m.seq + 0`, append([]any{serverID}, args...)...)
}

// MemberIDs lists the members whose public names contain every word of q, in the order they joined.
func (r Reader) MemberIDs(ctx context.Context, serverID, q string) ([]string, error) {
	join, args := "", []any{}
	for _, word := range distinctWords(q) {
		join, args = cmp.Or(join, `JOIN users u ON u.id = m.user_id`)+` AND u.search_key LIKE ? ESCAPE '\'`, append(args, containing(word))
	}
	// One long value crosses the driver several times as fast as thousands of rows. No id has a space.
	return only(scan(ctx, r, func(ids *[]string) []any { return []any{asWords(ids)} },
		`SELECT string_agg(m.user_id, ' ' ORDER BY m.seq) FROM members m `+join+` WHERE m.server_id = ?`, append(args, serverID)...))
}

// ShareServer reports whether two users are members of one server.
func (r Reader) ShareServer(ctx context.Context, userID, otherID string) (bool, error) {
	return one(ctx, r, column[bool], `
		SELECT EXISTS (SELECT 1 FROM members a JOIN members b ON b.server_id = a.server_id WHERE a.user_id = ? AND b.user_id = ?)`, userID, otherID)
}

// Memberships maps each server of a user to the ids of their roles there.
func (r Reader) Memberships(ctx context.Context, userID string) (map[string][]string, error) {
	return r.roleIDsBy(ctx, `SELECT server_id, role_ids FROM members WHERE user_id = ?`, userID)
}

// RoleHolders maps each member of a server who has roles to the ids of those roles.
func (r Reader) RoleHolders(ctx context.Context, serverID string) (map[string][]string, error) {
	return r.roleIDsBy(ctx, `SELECT user_id, role_ids FROM members WHERE server_id = ? AND role_ids <> ''`, serverID)
}

// roleIDsBy reads a query whose columns are a key and role_ids.
func (r Reader) roleIDsBy(ctx context.Context, query string, args ...any) (map[string][]string, error) {
	type row struct {
		key     string
		roleIDs []string
	}
	rows, err := list(ctx, r, func(w *row) []any { return []any{&w.key, asWords(&w.roleIDs)} }, query, args...)
	byKey := make(map[string][]string, len(rows))
	for _, w := range rows {
		byKey[w.key] = w.roleIDs
	}
	return byKey, err
}

// CountMemberships returns how many servers a user is a member of.
func (r Reader) CountMemberships(ctx context.Context, userID string) (int, error) {
	return one(ctx, r, column[int], `SELECT count(*) FROM members WHERE user_id = ?`, userID)
}

// AddMember makes a member of a user who is not one, and forgets any kick.
func (tx *Tx) AddMember(ctx context.Context, serverID, userID string, now int64) error {
	tx.Emit(event.Event{Kind: event.MemberAdded, ServerID: serverID, UserID: userID})
	tx.addMemberWebhook(MemberJoined, serverID, userID, "")
	if err := tx.exec(ctx, `INSERT INTO members (server_id, user_id, joined_at) VALUES (?, ?, ?)`, serverID, userID, now); err != nil {
		return err
	}
	if err := tx.exec(ctx, `DELETE FROM kicks WHERE server_id = ? AND user_id = ?`, serverID, userID); err != nil {
		return err
	}
	return tx.exec(ctx, `UPDATE servers SET member_count = member_count + 1 WHERE id = ?`, serverID)
}

// RemoveMember ends a membership, if there is one.
func (tx *Tx) RemoveMember(ctx context.Context, serverID, userID, reason string) error {
	n, err := tx.execCount(ctx, `DELETE FROM members WHERE server_id = ? AND user_id = ?`, serverID, userID)
	if err != nil || n == 0 {
		return err
	}
	tx.Emit(event.Event{Kind: event.MemberRemoved, ServerID: serverID, UserID: userID, Reason: reason})
	tx.addMemberWebhook(MemberRemoved, serverID, userID, reason)
	return tx.exec(ctx, `UPDATE servers SET member_count = member_count - 1 WHERE id = ?`, serverID)
}

// SetMemberRoles replaces a member's roles.
func (tx *Tx) SetMemberRoles(ctx context.Context, serverID, userID string, roleIDs []string) error {
	tx.Emit(event.Event{Kind: event.MemberChanged, ServerID: serverID, UserID: userID})
	return tx.exec(ctx, `UPDATE members SET role_ids = ? WHERE server_id = ? AND user_id = ?`,
		strings.Join(roleIDs, " "), serverID, userID)
}

// WithdrawRole takes a role, whose id is a UUID, from every member who has it.
func (tx *Tx) WithdrawRole(ctx context.Context, serverID, roleID string) error {
	holders, err := list(ctx, tx.Reader, column[string],
		`UPDATE members SET role_ids = replace(role_ids, ?, '') WHERE server_id = ? AND role_ids LIKE ? RETURNING user_id`,
		roleID, serverID, "%"+roleID+"%")
	for _, userID := range holders[:min(len(holders), maxAnnouncedHolders)] {
		tx.Emit(event.Event{Kind: event.MemberChanged, ServerID: serverID, UserID: userID})
	}
	return err
}

// maxAnnouncedHolders bounds the events that one deleted role causes. They are
// a courtesy to clients: the id of a role that is gone grants nothing.
const maxAnnouncedHolders = 100
