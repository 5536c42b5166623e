package rtc

import (
	"context"
	"errors"
	"hash/maphash"
	"sync/atomic"

	"switchboard/auth"
	"switchboard/internal/fault"
	"switchboard/internal/limit"
)

const (
	// maxAdmissions keeps a crowd that reconnects at once in a cheap queue, and a
	// logout from having to wait behind all of it for the store.
	maxAdmissions = 8
	// maxReadings is how often a session is read before giving up on one that keeps changing.
	maxReadings = 8
)

var errStale = errors.New("the session may have changed since it was read")

// A session is what the store said of a token, on its way to being a socket's.
//
// A logout or ban can come between the reading and the socket's registration,
// when there is no socket yet for it to close. So each change is noted in a
// changeLog first, and a session that was read before it is read again.
type session struct {
	auth.Caller
	hub    *Hub
	asOf   uint64
	user   *user
	access *loadedAccess // nil if the user had a socket here, and so has it loaded
}

// withSession reads a session and calls use, which must call checkLocked before it relies on it.
func (h *Hub) withSession(authenticate func() (auth.Caller, error), use func(*session) error) error {
	for range maxReadings {
		in := &session{hub: h}
		if err := in.read(authenticate); err != nil {
			return err
		}
		in.user = h.pinUser(in.User.ID)
		err := use(in)
		h.unpinUser(in.user)
		if h.releaseAccess(in.access); !errors.Is(err, errStale) {
			return err
		}
	}
	return fault.Unavailable("the account is changing too fast")
}

func (in *session) read(authenticate func() (auth.Caller, error)) (err error) {
	h := in.hub
	if err := h.admissions.enter(h.ctx); err != nil {
		return err
	}
	defer h.admissions.leave()
	in.asOf = h.changes.latest.Load()
	if in.Caller, err = authenticate(); err != nil {
		return err
	}
	h.mu.RLock()
	loaded := len(h.socketsOfLocked(in.User.ID)) > 0
	h.mu.RUnlock()
	if !loaded {
		in.access, err = h.loadAccess(h.ctx, in.User.ID)
	}
	return err
}

// checkLocked returns errStale unless the session still holds as it was read.
func (in *session) checkLocked() error {
	if in.hub.changes.slot(in.User.ID).Load() > in.asOf || in.access == nil && len(in.user.sockets) == 0 {
		return errStale
	}
	return nil
}

// A changeLog says when each user last changed. Users share its slots, which costs only a needless reading.
type changeLog struct {
	latest atomic.Uint64
	slots  [4096]atomic.Uint64
}

var slotSeed = maphash.MakeSeed()

func (l *changeLog) slot(userID string) *atomic.Uint64 {
	return &l.slots[maphash.String(slotSeed, userID)%uint64(len(l.slots))]
}

func (l *changeLog) note(userID string) { l.slot(userID).Store(l.latest.Add(1)) }

func (l *changeLog) noteEveryone() {
	now := l.latest.Add(1)
	for i := range l.slots {
		l.slots[i].Store(now)
	}
}

// admissions is the queue of sockets that wait to read the store.
type admissions struct {
	slots  *limit.Slots
	served atomic.Uint64
}

var errTooManyIdentifying = fault.Unavailable("too many sockets are identifying")

// enter waits for as long as the queue moves. ctx ends when the server stops.
func (a *admissions) enter(ctx context.Context) error {
	for {
		before := a.served.Load()
		err := a.slots.Acquire(ctx)
		switch {
		case err == nil:
			return nil
		case ctx.Err() != nil:
			return fault.Unavailable("the server is stopping")
		case a.served.Load()-before <= 4*maxAdmissions:
			// A store that hangs lets a few go at each of its time-outs, which is no progress.
			return err
		}
	}
}

func (a *admissions) leave() {
	a.served.Add(1)
	a.slots.Release()
}
