package data

import (
	"context"

	"switchboard/data/event"
)

// A Server is a community. It holds a hash, so it is never itself an answer.
type Server struct {
	ID             string
	OwnerID        string
	IsPrivate      bool
	MemberCount    int
	LastSeen       int64
	Name           string
	Description    string
	Tags           []string
	OwnerPublicKey string
	PasswordHash   string // empty if there is no password
	MaxUsers       int
	SlowMode       int       // seconds
	Channels       []Channel // in order of position
	Roles          []Role    // highest first
	CreatedAt      int64
	Version        int64 // rises by one at each SaveServer

	// DeletedChannels are the deleted channels that had a deny override, the latest first.
	// A new channel with the id or name of one of these gets its overrides.
	DeletedChannels []Channel
}

// A Channel is a place to write or talk in a server.
type Channel struct {
	ID        string     `json:"id"`
	Name      string     `json:"name"`
	Type      string     `json:"type"`
	Position  int        `json:"position"`
	Overrides []Override `json:"overrides,omitempty"`
	// FormerName is the name before the last rename that was made while the channel had a deny override.
	FormerName string `json:"formerName,omitempty"`
}

// An Override changes, in one channel, the permissions of a role or of a user.
type Override struct {
	RoleID string     `json:"roleId,omitempty"`
	UserID string     `json:"userId,omitempty"`
	Allow  Permission `json:"allow"`
	Deny   Permission `json:"deny"`
}

// A Role is a rank and a set of permissions that members can be given.
type Role struct {
	ID          string     `json:"id"`
	Name        string     `json:"name"`
	Position    int        `json:"position"`
	Permissions Permission `json:"permissions"`
}

// Permission is a set of bits, which package directory names.
type Permission uint32

const (
	serverColumns = `s.id, s.owner_id, s.is_private, s.member_count, s.last_seen, t.name, t.description, t.tags,
		t.owner_public_key, t.password_hash, t.max_users, t.slow_mode, t.channels, t.roles, t.created_at, t.version, t.deleted_channels`
	fromServers   = `FROM servers s JOIN server_settings t ON t.server_id = s.id `
	selectServers = `SELECT ` + serverColumns + ` ` + fromServers
)

func serverFields(s *Server) []any {
	return []any{
		&s.ID, &s.OwnerID, &s.IsPrivate, &s.MemberCount, &s.LastSeen, &s.Name, &s.Description, asJSON{&s.Tags},
		&s.OwnerPublicKey, &s.PasswordHash, &s.MaxUsers, &s.SlowMode, asJSON{&s.Channels}, asJSON{&s.Roles}, &s.CreatedAt, &s.Version,
		asJSON{&s.DeletedChannels},
	}
}

// Server finds a server by its id.
func (r Reader) Server(ctx context.Context, id string) (Server, error) {
	return one(ctx, r, serverFields, selectServers+`WHERE s.id = ?`, id)
}

// ServersOf lists the servers that a user is a member of, in the order joined.
func (r Reader) ServersOf(ctx context.Context, userID string, page Page) (ServerPage, error) {
	return r.serverPage(ctx, `JOIN members m ON m.server_id = s.id WHERE m.user_id = ? ORDER BY m.seq LIMIT ? OFFSET ?`,
		userID, page.Limit, page.Offset)
}

// CountOwnedServers returns how many servers a user owns.
func (r Reader) CountOwnedServers(ctx context.Context, userID string) (int, error) {
	return one(ctx, r, column[int], `SELECT count(*) FROM servers WHERE owner_id = ?`, userID)
}

// ClaimServerID reports whether no server ever had the id, and keeps it from being used again.
func (tx *Tx) ClaimServerID(ctx context.Context, id string) (bool, error) {
	n, err := tx.execCount(ctx, `INSERT INTO server_ids (id) VALUES (?) ON CONFLICT DO NOTHING`, id)
	return n == 1, err
}

// SaveServer stores a new server, which has no members yet, or the changes to
// one that was read in this transaction.
func (tx *Tx) SaveServer(ctx context.Context, s Server) error {
	tx.Emit(event.Event{Kind: event.ServerChanged, ServerID: s.ID})
	err := tx.exec(ctx, `
		INSERT INTO servers (id, owner_id, is_private, member_count, last_seen, tag_keys, words) VALUES (?, ?, ?, 0, ?, ?, ?)
		ON CONFLICT (id) DO UPDATE SET
			owner_id = excluded.owner_id, is_private = excluded.is_private, tag_keys = excluded.tag_keys, words = excluded.words`,
		s.ID, s.OwnerID, s.IsPrivate, s.LastSeen, tagKeys(s.Tags...), searchWords(s))
	if err != nil {
		return err
	}
	return tx.exec(ctx, `
		INSERT INTO server_settings (server_id, name, description, tags, owner_public_key, password_hash,
			max_users, slow_mode, channels, roles, created_at, deleted_channels, version)
		VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, 1)
		ON CONFLICT (server_id) DO UPDATE SET
			version = server_settings.version + 1, name = excluded.name, description = excluded.description, tags = excluded.tags,
			owner_public_key = excluded.owner_public_key, password_hash = excluded.password_hash,
			max_users = excluded.max_users, slow_mode = excluded.slow_mode, channels = excluded.channels, roles = excluded.roles,
			deleted_channels = excluded.deleted_channels`,
		s.ID, s.Name, s.Description, asJSON{s.Tags}, s.OwnerPublicKey, s.PasswordHash,
		s.MaxUsers, s.SlowMode, asJSON{s.Channels}, asJSON{s.Roles}, s.CreatedAt, asJSON{s.DeletedChannels})
}

// TouchServer moves a server's lastSeen forward. No socket needs to hear of it.
func (tx *Tx) TouchServer(ctx context.Context, id string, now int64) error {
	return tx.exec(ctx, `UPDATE servers SET last_seen = ? WHERE id = ? AND last_seen < ?`, now, id, now)
}

// DeleteServer removes a server and all that hangs on it.
func (tx *Tx) DeleteServer(ctx context.Context, id string) error {
	tx.Emit(event.Event{Kind: event.ServerDeleted, ServerID: id})
	if err := tx.addServerDeletedWebhooks(ctx, id); err != nil {
		return err
	}
	return tx.exec(ctx, `DELETE FROM servers WHERE id = ?`, id)
}

// keepNewest deletes all but the newest n of a server's rows that meet a condition.
func (tx *Tx) keepNewest(ctx context.Context, n int, serverID, table, condition string, args ...any) error {
	rows := table + ` WHERE server_id = ? AND ` + condition
	args = append([]any{serverID}, args...)
	return tx.exec(ctx, `DELETE FROM `+rows+` AND seq <= (SELECT seq FROM `+rows+` ORDER BY seq DESC LIMIT 1 OFFSET ?)`,
		append(append(args, args...), n)...)
}
