package rtc

import (
	"slices"
	"time"

	"switchboard/data"
	"switchboard/rtc/cluster"
	"switchboard/rtc/presence"
)

const (
	// leaseLife is how long this instance keeps following a user after the last message to them.
	leaseLife = time.Minute
	// maxLeases bounds those users. Past it, each message to a further one asks the cluster.
	maxLeases = 100_000
)

// A user is someone who has a socket here, or to whom a socket here is sending. Hub.mu guards it.
type user struct {
	id        string
	sockets   []*socket   // on this instance
	endpoints []*endpoint // on any instance
	version   uint32      // goes up whenever the endpoints on other instances change
	pins      int32
	status    presence.Status
	topic     *cluster.Topic

	// These are known while there is a socket here.
	username, accountName string // as others may see them
	access                data.UserAccess
}

// An endpoint is a socket as a place to send to, on whichever instance. Its
// exported fields are what other instances are told.
type endpoint struct {
	ID         string
	Since      int64           // the version at its first identify
	Attached   int64           // the version at that, or at its latest resume
	ClientKey  string          `json:",omitempty"`
	ResumeID   string          `json:",omitempty"` // set if it can resume
	Voice      *presence.Voice `json:",omitempty"` // set while this is the user's voice socket
	Rooms      []string        `json:",omitempty"`
	Restricted bool            `json:",omitempty"`
	Guest      bool            `json:",omitempty"`
	Parked     bool            `json:",omitempty"`
	Foreign    bool            `json:",omitempty"` // it speaks another protocol, and gets none of ours

	local  *socket // nil if it is on another instance
	remote *remote
}

func (e *endpoint) isLocal() bool { return e.local != nil }

func (e *endpoint) instance() cluster.Peer {
	if e.local != nil {
		return here
	}
	return e.remote.peer
}

func (e *endpoint) memberships() map[string][]string {
	if e.local != nil {
		return e.local.user.access.Memberships
	}
	return e.remote.memberships
}

// subscribedTo returns the servers that e has joined, and for each whether it asked for a summary.
func (e *endpoint) subscribedTo() map[string]bool {
	if e.local == nil {
		return e.remote.subscribedTo
	}
	servers := map[string]bool{}
	for _, sub := range e.local.subscribed() {
		servers[sub.community.id] = sub.shown.Summary
	}
	return servers
}

func (e *endpoint) sharesRoom(other *endpoint) bool {
	return slices.ContainsFunc(e.Rooms, func(name string) bool { return slices.Contains(other.Rooms, name) })
}

// replaces reports whether e is old's client, come back. A restricted session
// proves too little to take the place of a full one.
func (e *endpoint) replaces(old *endpoint) bool {
	return e.ClientKey != "" && e.ClientKey == old.ClientKey && (!e.Restricted || old.Restricted) && e.ID != old.ID
}

// endpoint finds a socket by its id. u may be nil.
func (u *user) endpoint(id string) *endpoint {
	if u == nil {
		return nil
	}
	if i := slices.IndexFunc(u.endpoints, func(e *endpoint) bool { return e.ID == id }); i >= 0 {
		return u.endpoints[i]
	}
	return nil
}

// endpointsWhere returns those of u's sockets that speak our protocol and that wanted accepts.
func (u *user) endpointsWhere(wanted func(*endpoint) bool) (found []*endpoint) {
	for _, e := range u.endpoints {
		if !e.Foreign && wanted(e) {
			found = append(found, e)
		}
	}
	return found
}

func anyEndpoint(*endpoint) bool { return true }

// onlineHere reports whether u has a socket of our protocol on this instance. u may be nil.
func (u *user) onlineHere() bool {
	return u != nil && slices.ContainsFunc(u.sockets, func(s *socket) bool { return !s.Foreign })
}

func (u *user) mutedIn(serverID string, now func() time.Time) bool {
	until, muted := u.access.MutedUntil[serverID]
	return muted && now().UnixMilli() < until
}

// socketsOfLocked returns a user's sockets on this instance. Clone the list before closing any.
func (h *Hub) socketsOfLocked(userID string) []*socket {
	if u := h.users[userID]; u != nil {
		return u.sockets
	}
	return nil
}

// attachLocked makes a socket one of u's. loaded is needed only for their first.
func (h *Hub) attachLocked(s *socket, u *user, loaded *loadedAccess) {
	h.forgetStrangerLocked(s)
	s.user, s.address, s.Since = u, "", h.nextVersionLocked()
	s.Attached = s.Since
	if len(u.endpointsWhere(anyEndpoint)) == 0 {
		u.status = presence.Status{Name: "online"}
	}
	if !s.Foreign && !u.onlineHere() {
		h.opts.Observer.UserPresent(u.id, true)
	}
	if len(u.sockets) == 0 {
		u.access = loaded.UserAccess
		for serverID := range u.access.Memberships {
			if !h.communities[serverID].exists() {
				delete(u.access.Memberships, serverID)
			}
		}
	}
	u.sockets, u.endpoints = append(u.sockets, s), append(u.endpoints, &s.endpoint)
	for serverID := range u.access.Memberships {
		h.addMemberLocked(h.communities[serverID], s)
	}
}

// detachLocked takes an identified socket out of its communities and rooms, and away from its user.
func (h *Hub) detachLocked(s *socket) {
	u := s.user
	for _, sub := range slices.Concat(s.subscribed(), s.rooms) {
		h.unsubscribeLocked(sub)
	}
	for serverID := range u.access.Memberships {
		h.removeMemberLocked(h.communities[serverID], s)
	}
	u.sockets = slices.DeleteFunc(u.sockets, func(other *socket) bool { return other == s })
	u.endpoints = slices.DeleteFunc(u.endpoints, func(e *endpoint) bool { return e.local == s })
	if len(u.sockets) == 0 {
		u.access = data.UserAccess{}
	}
	if !s.Foreign && !u.onlineHere() {
		h.opts.Observer.UserPresent(u.id, false)
	}
	h.endRingsOfLocked(s)
	h.publishLocked(u)
	h.tidyUserLocked(u)
}

// pinUser keeps a user in the hub until they are unpinned, and returns once all
// their sockets on other instances are known.
func (h *Hub) pinUser(id string) *user {
	h.lock()
	u := h.users[id]
	if u == nil {
		u = &user{id: id, topic: h.cluster.Follow(userTopic + id)}
		h.users[id] = u
	}
	u.pins++
	h.unlock()
	u.topic.Await()
	return u
}

func (h *Hub) unpinUser(u *user) { h.change(func() { h.unpinUserLocked(u) }) }

func (h *Hub) unpinUserLocked(u *user) {
	u.pins--
	h.tidyUserLocked(u)
}

// leaseLocked goes on following a user for a while, online or not, so that the next message need not ask for them.
func (h *Hub) leaseLocked(u *user) {
	if _, leased := h.leases[u]; u.topic != nil && (leased || len(h.leases) < maxLeases) {
		h.leases[u] = time.Now().Add(leaseLife)
	}
}

// tidyUserLocked forgets a user whom nothing here needs. u may be nil.
func (h *Hub) tidyUserLocked(u *user) {
	if _, leased := h.leases[u]; u == nil || leased || len(u.sockets) > 0 || u.pins > 0 || h.pending.Awaits(u.id) || h.users[u.id] != u {
		return
	}
	delete(h.users, u.id)
	h.cluster.Unfollow(u.topic)
}
