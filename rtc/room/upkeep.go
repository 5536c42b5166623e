package room

import (
	"context"
	"maps"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"switchboard/rtc/cluster"
)

const (
	upkeepInterval = 500 * time.Millisecond
	// resignTimeout keeps a database that is down from delaying a stop.
	resignTimeout = 500 * time.Millisecond
)

// upkeep is the work on the Registry that nobody waits for: finding owners for rooms that have lost theirs, and releasing empty rooms.
type upkeep struct {
	ctx      context.Context
	cancel   context.CancelFunc
	stopping atomic.Bool
	woken    chan struct{}
	running  sync.WaitGroup

	// Only upkeep's own goroutine touches these.
	lease     uint64
	releasing map[string]int64 // epochs by room name

	mu        sync.Mutex // guards the rest
	ownerless map[*room]struct{}
	empty     map[string]int64 // epochs by room name
}

func (sv *Service) startUpkeep() {
	u := &sv.upkeep
	u.ctx, u.cancel = context.WithCancel(context.Background())
	u.woken = make(chan struct{}, 1)
	u.ownerless, u.empty = map[*room]struct{}{}, map[string]int64{}
	u.releasing = map[string]int64{}
	if sv.node.Alone() {
		return
	}
	u.running.Go(func() {
		for {
			select {
			case <-u.ctx.Done():
				return
			case <-u.woken:
			case <-time.After(upkeepInterval):
			}
			sv.reconfirmClaims()
			sv.findOwners()
			sv.releaseEmptyRooms()
		}
	})
}

func (u *upkeep) wake() {
	select {
	case u.woken <- struct{}{}:
	default:
	}
}

func (u *upkeep) findOwnerLater(r *room) {
	u.mu.Lock()
	defer u.mu.Unlock()
	u.ownerless[r] = struct{}{}
}

func (u *upkeep) releaseLater(name string, epoch int64) {
	u.mu.Lock()
	defer u.mu.Unlock()
	u.empty[name] = max(u.empty[name], epoch)
}

// cancelRelease returns the epoch under which a room was about to be released, or 0.
func (u *upkeep) cancelRelease(name string) (epoch int64) {
	u.mu.Lock()
	defer u.mu.Unlock()
	epoch = u.empty[name]
	delete(u.empty, name)
	return epoch
}

// reconfirmClaims has every room that this instance owns claimed again after its lease has lapsed. Another instance may have taken some over.
func (sv *Service) reconfirmClaims() {
	u, lease := &sv.upkeep, sv.registry.LeaseNumber()
	if lease == 0 || lease == u.lease {
		return
	}
	u.lease = lease
	for _, r := range sv.all() {
		u.findOwnerLater(r) // which does nothing for a room that has an owner
	}
}

func (sv *Service) findOwners() {
	u := &sv.upkeep
	u.mu.Lock()
	ownerless := u.ownerless
	u.ownerless = map[*room]struct{}{}
	u.mu.Unlock()
	// If one room of an owner cannot be taken over, neither can its others, so they wait for the next round.
	failed := map[cluster.Instance]bool{}
	for r := range ownerless {
		var owner cluster.Instance
		exists := r.with(func() {
			r.pins++
			owner = r.owner.Instance
		})
		if !exists {
			continue
		}
		if !failed[owner] {
			err := r.findOwner()
			failed[owner] = err != nil
		}
		r.with(func() {
			r.pins--
			if failed[owner] || time.Now().Before(r.keepUntil.Add(upkeepInterval)) { // a later round removes it, once keepUntil has passed
				u.findOwnerLater(r)
			}
		})
	}
}

// releaseEmptyRooms gives up the claims of empty rooms. A failed release may still take effect,
// so it is retried from u.releasing, where cancelRelease cannot reuse its epoch.
func (sv *Service) releaseEmptyRooms() {
	u := &sv.upkeep
	u.mu.Lock()
	maps.Copy(u.releasing, u.empty)
	clear(u.empty)
	u.mu.Unlock()
	if len(u.releasing) == 0 {
		return
	}
	if err := sv.registry.Release(u.ctx, u.releasing); err == nil {
		u.releasing = map[string]int64{}
	}
}

// Stop is for when the instance stops, after its sockets have ended. It reports each of them to the
// Observer as having left, and hands its rooms over. Their seats are kept for a few seconds, so that their clients can come back elsewhere.
func (sv *Service) Stop() {
	u := &sv.upkeep
	u.stopping.Store(true)
	u.cancel()
	u.running.Wait()
	if !sv.node.Alone() {
		ctx, cancel := context.WithTimeout(context.Background(), resignTimeout)
		defer cancel()
		if err := sv.registry.Resign(ctx); err != nil {
			sv.env.Log.Warn("cannot hand the rooms over; other instances will take them over in a few seconds", "err", err)
		}
	}
	for _, r := range sv.all() {
		r.with(r.resignLocked)
	}
}

func (r *room) resignLocked() {
	r.keepUntil = time.Now().Add(time.Hour) // a new owner may yet ask who is here
	for _, m := range r.sockets {
		r.detachLocked(m)
	}
	node := r.service.node
	if !r.isOwnerLocked() || r.state.isEmpty() {
		return
	}
	successors := r.state.instancesBut(node.Self())
	if others := node.Others(); len(others) > 0 { // the instances in the room may be stopping too
		successors = append(successors, others[rand.IntN(len(others))])
	}
	snapshot := r.snapshotLocked()
	snapshot.Resigned = true
	node.Send(snapshot, nil, successors...)
}
