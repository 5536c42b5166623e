package rtc

import (
	"slices"

	"switchboard/rtc/cluster"
	"switchboard/rtc/presence"
)

// To route to a user, an instance must know their sockets elsewhere. Each
// instance sends its own part as a userSnapshot whenever that changes.
type userSnapshot struct {
	UserID      string
	Status      presence.Status
	Memberships map[string][]string `json:",omitempty"`
	Sockets     []socketSnapshot    `json:",omitempty"`
}

type socketSnapshot struct {
	endpoint
	SubscribedTo map[string]bool `json:",omitempty"`
}

// remote is what is known of a socket on another instance, beyond its endpoint.
type remote struct {
	peer         cluster.Peer
	memberships  map[string][]string
	subscribedTo map[string]bool
}

func (u *user) snapshot() []byte {
	snapshot := &userSnapshot{UserID: u.id, Status: u.status, Memberships: u.access.Memberships}
	for _, s := range u.sockets {
		snapshot.Sockets = append(snapshot.Sockets, socketSnapshot{s.endpoint, s.subscribedTo()})
	}
	return packet{User: snapshot}.with(nil)
}

// publishLocked follows any change of u's sockets here.
func (h *Hub) publishLocked(u *user) {
	if peers := u.topic.Followers(); len(peers) > 0 {
		snapshot := u.snapshot()
		for _, peer := range peers {
			h.cluster.Tell(peer, snapshot)
		}
	}
}

// receiveSnapshotLocked replaces what is known of u's sockets on one instance.
func (h *Hub) receiveSnapshotLocked(peer cluster.Peer, u *user, snapshot *userSnapshot) {
	u.pins++
	defer h.unpinUserLocked(u)
	before := &user{endpoints: slices.Clone(u.endpoints)}
	u.endpoints = slices.DeleteFunc(u.endpoints, func(e *endpoint) bool { return e.instance() == peer })
	var fresh []*endpoint
	for _, theirs := range snapshot.Sockets {
		e := &theirs.endpoint
		e.remote = &remote{peer: peer, memberships: snapshot.Memberships, subscribedTo: theirs.SubscribedTo}
		u.endpoints = append(u.endpoints, e)
		if old := before.endpoint(e.ID); old == nil || old.Attached != e.Attached {
			fresh = append(fresh, e)
		}
		h.clock = max(h.clock, e.Attached, e.Voice.Since())
		h.yieldToLocked(u, e)
	}
	u.version++

	wasOffline := len(before.endpointsWhere(anyEndpoint)) == 0
	if h.clock = max(h.clock, snapshot.Status.Version); len(snapshot.Sockets) > 0 && (wasOffline || snapshot.Status.Version > u.status.Version) {
		h.setStatusLocked(u, nil, snapshot.Status)
	}
	for _, e := range fresh {
		h.offerPendingLocked(u, e)
	}
	h.forgetGoneSocketsLocked(u)
}

// yieldToLocked closes the socket that one on another instance replaces, and leaves voice to the later of the two.
func (h *Hub) yieldToLocked(u *user, e *endpoint) {
	for _, s := range slices.Clone(u.sockets) {
		if e.replaces(&s.endpoint) && e.Since > s.Since {
			h.closeLocked(s, closeReplaced, reasonReplaced)
		} else if s.Voice != nil && e.Voice.Since() > s.Voice.Version {
			h.dropVoiceLocked(s, "")
		}
	}
}
