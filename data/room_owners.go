package data

import (
	"context"
	"errors"
	"time"
)

// TakeoverAfter is how long after an instance's last heartbeat other instances may take over its rooms.
const TakeoverAfter = 5 * time.Second

// A RoomOwner is the instance that decides for a room. The functions in this file that write are for
// PostgreSQL only. Each is one statement, so none queues behind the locks that Write takes.
type RoomOwner struct {
	InstanceID string
	Epoch      int64
	// TookOver says that this claim replaced an earlier one.
	TookOver bool
}

// ClaimRoom returns a room's owner, after making instanceID the owner if the room has none that is alive.
// If instanceID owns the room already, it keeps heldEpoch, and gets a new epoch in place of any other.
func (s *Store) ClaimRoom(ctx context.Context, roomHash, instanceID string, heldEpoch int64) (RoomOwner, error) {
	db := readerOf(s.writer, true)
	fields := func(o *RoomOwner) []any { return []any{&o.InstanceID, &o.Epoch, &o.TookOver} }
	for {
		// An epoch follows PostgreSQL's clock, so it also rises when a room is released and claimed again. xmax is 0 in a row that was inserted.
		owner, err := one(ctx, db, fields, `
			INSERT INTO room_owners AS owner (room_hash, instance_id, epoch) VALUES (?, ?, `+postgresNow+`)
			ON CONFLICT (room_hash) DO UPDATE SET instance_id = excluded.instance_id, epoch = greatest(excluded.epoch, owner.epoch + 1)
			WHERE CASE WHEN owner.instance_id = excluded.instance_id THEN owner.epoch <> ?
				ELSE NOT EXISTS (SELECT 1 FROM instances WHERE id = owner.instance_id AND `+postgresNow+` - seen_at < ?) END
			RETURNING instance_id, epoch, xmax <> 0`,
			roomHash, instanceID, heldEpoch, TakeoverAfter.Microseconds())
		if errors.Is(err, ErrNotFound) {
			owner, err = one(ctx, db, fields, `SELECT instance_id, epoch, FALSE FROM room_owners WHERE room_hash = ? AND instance_id <> ''`, roomHash)
		}
		// The owner may have given the room up between the two statements.
		if !errors.Is(err, ErrNotFound) && sqlState(err) != serializationFailure {
			return owner, err
		}
	}
}

// ReleaseRooms removes an instance's claims. It takes their epochs by room hash, and leaves a claim that has a newer one.
func (s *Store) ReleaseRooms(ctx context.Context, instanceID string, epochs map[string]int64) error {
	var hashList []string
	var epochList []int64
	for hash, epoch := range epochs {
		hashList = append(hashList, hash)
		epochList = append(epochList, epoch)
	}
	db := &Tx{Reader: readerOf(s.writer, true)}
	return db.exec(ctx, `
		DELETE FROM room_owners USING unnest(CAST(? AS TEXT[]), CAST(? AS BIGINT[])) AS released (room_hash, epoch)
		WHERE room_owners.room_hash = released.room_hash AND room_owners.epoch = released.epoch AND instance_id = ?`,
		hashList, epochList, instanceID)
}

// ResignRooms lets any instance take over the rooms of one that is stopping.
func (s *Store) ResignRooms(ctx context.Context, instanceID string) error {
	db := &Tx{Reader: readerOf(s.writer, true)}
	return db.exec(ctx, `UPDATE room_owners SET instance_id = '', epoch = greatest(epoch, `+postgresNow+`) WHERE instance_id = ?`, instanceID)
}

// SweepRoomOwners removes the claims of instances that are gone, where nobody has taken the room over.
// An epoch is also the time of the claim or the resignation, so a room that is being handed over is left alone.
func (s *Store) SweepRoomOwners(ctx context.Context, now time.Time) error {
	return s.deleteInSteps(ctx, staleRows{
		table: "room_owners", primaryKey: "room_hash", orderBy: "instance_id",
		where: `instance_id NOT IN (SELECT id FROM instances) AND epoch < ?`,
	}, now.Add(-time.Hour).UnixMicro())
}
