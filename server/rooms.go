package server

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"sync"
	"time"

	"github.com/google/uuid"

	"switchboard/data"
	"switchboard/rtc/room"
)

// leaseLife is a little less than data.TakeoverAfter, so that an instance stops deciding for its rooms before another can start to.
const leaseLife = data.TakeoverAfter - 500*time.Millisecond

// roomRegistry implements room.Registry on PostgreSQL.
type roomRegistry struct {
	store      *data.Store
	instanceID string
	salt       string // keeps one name from having the same hash in every installation

	mu         sync.Mutex // guards the rest
	lease      uint64
	leaseUntil time.Time
}

func (r *roomRegistry) hash(name string) string {
	sum := sha256.Sum256([]byte(r.salt + name))
	return hex.EncodeToString(sum[:])
}

func (r *roomRegistry) Claim(ctx context.Context, name string, heldEpoch int64) (owner room.Owner, tookOver bool, err error) {
	claim, err := r.store.ClaimRoom(ctx, r.hash(name), r.instanceID, heldEpoch)
	if err != nil {
		return room.Owner{}, false, err
	}
	instance, err := uuid.Parse(claim.InstanceID)
	return room.Owner{Instance: instance, Epoch: claim.Epoch}, claim.TookOver, err
}

func (r *roomRegistry) Release(ctx context.Context, epochs map[string]int64) error {
	byHash := map[string]int64{}
	for name, epoch := range epochs {
		byHash[r.hash(name)] = epoch
	}
	return r.store.ReleaseRooms(ctx, r.instanceID, byHash)
}

func (r *roomRegistry) Resign(ctx context.Context) error {
	return r.store.ResignRooms(ctx, r.instanceID)
}

func (r *roomRegistry) LeaseNumber() uint64 {
	r.mu.Lock()
	defer r.mu.Unlock()
	if time.Now().After(r.leaseUntil) {
		return 0
	}
	return r.lease
}

// renewLease follows a heartbeat that began at a given time, and has just succeeded.
func (r *roomRegistry) renewLease(began time.Time) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if time.Now().After(r.leaseUntil) {
		r.lease++
	}
	r.leaseUntil = began.Add(leaseLife)
}
