package rtc

import (
	"context"
	"slices"
	"time"

	"switchboard/data/event"
	"switchboard/rtc/cluster"
)

const (
	// An instance that knows of changes has unreadPatience to read them. If the
	// store then does not answer within pingPatience, its sockets may belong to
	// people who have been banned, and are closed.
	unreadPatience, pingPatience = 3 * time.Second, 1500 * time.Millisecond
	// answerPatience is how long a request on another instance waits for this one's store.
	answerPatience = time.Second
)

// storeNews says that there are events in the store.
type storeNews struct {
	Seq        int64 // the sender has read as far as this
	Awaited    bool  `json:",omitempty"` // a request is answered once they are applied
	AccessOnly bool  `json:",omitempty"` // the bus's first stage is enough for that
}

// AfterCommit returns once a transaction's events bind the sockets of this
// instance, and of the others that can be reached. The rest find them by themselves.
func (h *Hub) AfterCommit(ctx context.Context, events []event.Event) error {
	news := storeNews{Awaited: true, AccessOnly: !slices.ContainsFunc(events, isAnnounced)}
	err := h.sync(ctx, news.AccessOnly)
	news.Seq = h.opts.Events.Seq()
	h.noteAnnounced(news.Seq)
	h.cluster.Ask(packet{Changed: &news}.with(nil), cluster.Everyone)()
	return err
}

func (h *Hub) sync(ctx context.Context, accessOnly bool) error {
	if accessOnly {
		return h.opts.Events.SyncAccess(ctx)
	}
	return h.opts.Events.Sync(ctx)
}

// noteAnnounced reports whether seq is news.
func (h *Hub) noteAnnounced(seq int64) bool {
	for known := h.announced.Load(); seq > known; known = h.announced.Load() {
		if h.announced.CompareAndSwap(known, seq) {
			return true
		}
	}
	return false
}

// announceUnclaimed tells the other instances of events that none of them wrote, such as a command's.
func (h *Hub) announceUnclaimed() {
	if seq := h.opts.Events.Seq(); h.noteAnnounced(seq) {
		h.cluster.Tell(cluster.Everyone, packet{Changed: &storeNews{Seq: seq}}.with(nil))
	}
}

// catchUp reads the events that another instance has told of.
func (h *Hub) catchUp(news storeNews, answer func([]byte)) {
	h.noteAnnounced(news.Seq)
	behind := func() bool { return h.opts.Events.Seq() < news.Seq && h.ctx.Err() == nil }
	if !news.Awaited && !behind() {
		return
	}
	watchdog := time.AfterFunc(unreadPatience, func() {
		if behind() {
			h.closeAllIfCutOff()
		}
	})
	started := h.spawn(func() {
		late := time.AfterFunc(answerPatience, func() { answer(nil) })
		if h.sync(h.ctx, news.AccessOnly) == nil { // after an error the next poll tries again, and logs
			watchdog.Stop()
		}
		if late.Stop() {
			answer(nil)
		}
	})
	if !started {
		answer(nil)
	}
}

func (h *Hub) closeAllIfCutOff() {
	ctx, cancel := context.WithTimeout(h.ctx, pingPatience)
	defer cancel()
	if h.opts.Events.Ping(ctx) == nil {
		return // only slow
	}
	closed := h.CloseSockets(reasonTryLater)
	if closed > 0 {
		h.opts.Log.Warn("closed all sockets: other instances have made changes, and this one cannot reach the database to read them")
	}
}

// CloseSockets closes every socket with the code that tells its client to
// reconnect, and returns how many there were. The hub goes on taking new ones.
func (h *Hub) CloseSockets(reason string) (closed int) {
	h.lock()
	defer h.unlock()
	if h.stopping.Load() {
		return 0
	}
	closed = len(h.sockets)
	for s := range h.sockets {
		s.out.Close(closeTryLater, reason) // all first, so that none is told of the others' leaving
	}
	for s := range h.sockets {
		h.removeLocked(s)
	}
	return closed
}
