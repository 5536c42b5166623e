package data

import "context"

// A PlexOwner is the Plex account that owns the Plex server whose users may sign in.
type PlexOwner struct {
	ID           string
	RememberedAt int64
}

// PlexOwner finds the owner that is remembered for a Plex server.
func (r Reader) PlexOwner(ctx context.Context, machineID string) (PlexOwner, error) {
	fields := func(o *PlexOwner) []any { return []any{&o.ID, &o.RememberedAt} }
	return one(ctx, r, fields, `SELECT owner_id, remembered_at FROM plex_owners WHERE machine_id = ?`, machineID)
}

// RememberPlexOwner stores the owner of a Plex server that has none yet.
func (tx *Tx) RememberPlexOwner(ctx context.Context, machineID string, owner PlexOwner) error {
	return tx.exec(ctx, `INSERT INTO plex_owners (machine_id, owner_id, remembered_at) VALUES (?, ?, ?)`,
		machineID, owner.ID, owner.RememberedAt)
}
