package room

import (
	"context"
	"time"

	"switchboard/rtc/cluster"
)

// claimTimeout bounds how long a database in trouble holds up a join.
const claimTimeout = 2 * time.Second

// An Owner is the instance that decides for a room. Each claim of a room has a higher Epoch than the last.
type Owner struct {
	Instance cluster.Instance
	Epoch    int64
}

// A Registry records which instance owns each room. It is the database.
type Registry interface {
	// Claim returns a room's owner. If the room has none that is alive, this instance becomes the owner.
	// heldEpoch is the epoch under which this instance believes that it owns the room, or 0.
	// tookOver says that there was an owner before, so other instances may have sockets in the room.
	Claim(ctx context.Context, name string, heldEpoch int64) (owner Owner, tookOver bool, err error)
	// Release gives up some rooms that are empty. It takes their epochs by name.
	Release(ctx context.Context, epochs map[string]int64) error
	// Resign lets any instance take over all the rooms of this one.
	Resign(ctx context.Context) error
	// LeaseNumber returns 0 while other instances may take this one for dead, and so may be taking over its rooms.
	// After each such lapse it returns a new number.
	LeaseNumber() uint64
}

// ownership is what an instance knows of a room's owner. room.mu guards it.
type ownership struct {
	owner      Owner // zero until the first claim
	ownerStale bool  // the owner has not replied as one, so the Registry must be asked again
	// reservationRound goes up whenever the owner may have forgotten the seats that it reserved for this instance.
	reservationRound int
	number           uint64    // of the last packet of effects that was sent or applied
	keepUntil        time.Time // until then the room stays in the Service, even with nobody here in it

	// On the owner.
	lease      uint64                    // the Registry's lease when it last confirmed the claim
	restoredBy map[cluster.Instance]bool // during a takeover, the instances that have restored their participants; otherwise nil

	// On the others.
	hasCopy bool // the state agrees with the owner's, up to number
}

func (r *room) isOwnerLocked() bool {
	return r.owner.Epoch != 0 && r.owner.Instance == r.service.node.Self()
}

func (r *room) isTakingOverLocked() bool { return r.restoredBy != nil }

func (r *room) reachesOwnerLocked() bool {
	return !r.ownerStale && r.service.node.Reaches(r.owner.Instance)
}

// holdsLeaseLocked reports whether this instance can be sure that it is still the owner.
func (r *room) holdsLeaseLocked() bool {
	sv := r.service
	return sv.node.Alone() || r.lease != 0 && r.lease == sv.registry.LeaseNumber()
}

func (r *room) mayGiveSeatsLocked() bool {
	return r.isOwnerLocked() && r.holdsLeaseLocked() && !r.isTakingOverLocked() && !r.service.upkeep.stopping.Load()
}

// hasOwnerLocked reports whether a command can be submitted without asking the Registry first.
func (r *room) hasOwnerLocked() bool {
	if r.isOwnerLocked() {
		return r.holdsLeaseLocked()
	}
	return r.reachesOwnerLocked()
}

// findOwner makes sure that the room has an owner that can be reached, which may take claiming it.
// Callers that arrive together share one claim.
func (r *room) findOwner() error {
	if r.hasOwner() {
		return nil
	}
	_, err, _ := r.service.claims.Do(r.name, func() (any, error) { return nil, r.claim() })
	return err
}

func (r *room) hasOwner() (has bool) {
	r.with(func() { has = r.hasOwnerLocked() })
	return has
}

func (r *room) claim() error {
	sv := r.service
	lease := sv.registry.LeaseNumber()
	if lease == 0 || sv.upkeep.stopping.Load() {
		return errUnavailable
	}
	unreleasedEpoch := sv.upkeep.cancelRelease(r.name)
	heldEpoch := unreleasedEpoch
	r.with(func() {
		if r.isOwnerLocked() {
			heldEpoch = r.owner.Epoch
		}
	})
	ctx, cancel := context.WithTimeout(sv.upkeep.ctx, claimTimeout)
	defer cancel()
	owner, tookOver, err := sv.registry.Claim(ctx, r.name, heldEpoch)
	if err != nil {
		if unreleasedEpoch != 0 {
			sv.upkeep.releaseLater(r.name, unreleasedEpoch)
		}
		return errUnavailable.WithCause(err)
	}

	mustSurvey := false
	r.with(func() {
		switch {
		case owner.Epoch < r.owner.Epoch: // a newer owner has made itself known meanwhile
		case owner.Instance != sv.node.Self():
			r.followLocked(owner)
		case owner == r.owner:
			r.lease = lease
		default:
			mustSurvey = tookOver || !r.state.isEmpty()
			r.becomeOwnerLocked(owner, lease, mustSurvey)
		}
	})
	if mustSurvey {
		r.surveyInstances(owner)
	}
	if !r.hasOwner() {
		return errUnavailable
	}
	return nil
}

func (r *room) becomeOwnerLocked(owner Owner, lease uint64, mustSurvey bool) {
	r.dropUnlinkedLocked()
	r.setOwnerLocked(owner)
	r.lease = lease
	if mustSurvey {
		r.restoredBy = map[cluster.Instance]bool{}
	}
}

// surveyInstances has every instance restore its participants to the new owner. No seat is given until they have.
func (r *room) surveyInstances(owner Owner) {
	node := r.service.node
	cluster.Ask[bool](node, cluster.RoomSurvey{Room: r.name, Epoch: owner.Epoch}, nil, node.Others()...)
	r.with(func() {
		if r.owner != owner {
			return
		}
		r.restoredBy = nil
		// An instance that had been cut off may have restored somebody whose seat was given away meanwhile.
		for len(r.state.entered) > r.state.maxPeers {
			newest := r.state.entered[len(r.state.entered)-1]
			r.publishLocked(r.state.apply(left(newest.ID, reasonLost)))
		}
	})
}

// followLocked takes the owner that the Registry has named. Unless nothing has changed, it restores this instance's participants there.
func (r *room) followLocked(owner Owner) {
	if owner == r.owner && !r.ownerStale {
		return
	}
	r.setOwnerLocked(owner)
	if !r.service.node.Reaches(owner.Instance) {
		r.markOwnerStaleLocked()
	} else if !r.state.isEmpty() {
		r.restoreLocked()
	}
}

// setOwnerLocked forgets all that held only under the previous owner.
func (r *room) setOwnerLocked(owner Owner) {
	r.ownerStale = false
	if owner != r.owner {
		r.state.cancelReservations()
		r.ownership = ownership{owner: owner, reservationRound: r.reservationRound + 1, keepUntil: r.keepUntil}
	}
}

// restoreLocked tells the owner who is in the room according to this instance, and asks for a new copy.
func (r *room) restoreLocked() {
	r.reservationRound++
	r.hasCopy = false
	r.submitLocked(cluster.RoomCommand{Restore: new(r.state.participants())})
}

// markOwnerStaleLocked has the Registry asked again: by the next join, or in the background if there are sockets here.
func (r *room) markOwnerStaleLocked() {
	r.ownerStale = true
	if len(r.sockets) > 0 {
		r.service.upkeep.findOwnerLater(r)
	}
}

// dropUnlinkedLocked removes the participants of dead instances. It is used when no owner can announce their departure.
func (r *room) dropUnlinkedLocked() {
	node := r.service.node
	for _, id := range r.state.instancesBut(node.Self()) {
		if !node.Linked(id) {
			r.announceLocked(r.state.removeInstance(id, reasonRestart, nil))
		}
	}
}
