package rtc

import (
	"context"
	"encoding/json"
	"maps"
	"slices"

	"switchboard/rtc/cluster"
)

// An onlineQuery asks who is present in some servers, or which of some users have a socket.
// An instance with a subscriber in a server knows all who are there, and others have to ask.
type onlineQuery struct {
	ServerIDs []string `json:",omitempty"`
	Names     bool     `json:",omitempty"` // not only how many
	UserIDs   []string `json:",omitempty"`
}

type onlineAnswer struct {
	Counts map[string]int    // by server id
	Users  map[string]string // the status of each who is in any of the servers, or among those asked for
}

// OnlineCounts implements directory.Presence.
func (h *Hub) OnlineCounts(_ context.Context, serverIDs []string) map[string]int {
	return h.online(onlineQuery{ServerIDs: serverIDs}).Counts
}

// Online implements directory.Presence.
func (h *Hub) Online(_ context.Context, serverID string) map[string]string {
	return h.online(onlineQuery{ServerIDs: []string{serverID}, Names: true}).Users
}

// OnlineUsers returns those of the users who have a socket on any instance. A parked one counts.
func (h *Hub) OnlineUsers(userIDs []string) map[string]bool {
	online := map[string]bool{}
	for id := range h.online(onlineQuery{UserIDs: userIDs}).Users {
		online[id] = true
	}
	return online
}

func (h *Hub) online(q onlineQuery) onlineAnswer {
	total := h.onlineHere(q)
	if len(total.Counts) == len(q.ServerIDs) && !slices.ContainsFunc(q.UserIDs, func(id string) bool { return total.Users[id] == "" }) {
		return total
	}
	for _, answer := range h.cluster.Ask(packet{Online: &q}.with(nil), cluster.Everyone)() {
		var theirs onlineAnswer
		_ = json.Unmarshal(answer, &theirs) // what cannot be read counts nobody
		for id, n := range theirs.Counts {
			total.Counts[id] = max(total.Counts[id], n)
		}
		maps.Copy(total.Users, theirs.Users)
	}
	return total
}

func (h *Hub) onlineHere(q onlineQuery) onlineAnswer {
	found := onlineAnswer{Counts: map[string]int{}, Users: map[string]string{}}
	var communities []*community
	h.mu.RLock()
	for _, id := range q.ServerIDs {
		if c := h.communities[id]; c != nil {
			communities = append(communities, c)
		}
	}
	for _, id := range q.UserIDs {
		if h.users[id].onlineHere() {
			found.Users[id] = h.users[id].status.Name
		}
	}
	h.mu.RUnlock()
	for _, c := range communities {
		counts := c.roster.Counts()
		if counts.Sockets == counts.Elsewhere { // with no subscriber here, the roster is not kept
			continue
		}
		if found.Counts[c.id] = counts.People; q.Names {
			for p := range c.roster.People {
				found.Users[p.Newest.UserID] = p.Status.Name
			}
		}
	}
	return found
}

// ShareRoom reports whether two users have sockets in the same room.
func (h *Hub) ShareRoom(userA, userB string) bool {
	a, b := h.pinUser(userA), h.pinUser(userB)
	h.lock()
	defer h.unlock()
	defer h.unpinUserLocked(a)
	defer h.unpinUserLocked(b)
	return slices.ContainsFunc(a.endpoints, func(e *endpoint) bool { return slices.ContainsFunc(b.endpoints, e.sharesRoom) })
}

// Stats are the live figures of one instance.
type Stats struct {
	Sockets  int
	Users    int    // who have a socket here
	Servers  int    // with a subscriber here
	Messages uint64 // received since the start
}

// Stats counts what the hub holds now.
func (h *Hub) Stats() Stats {
	h.mu.RLock()
	defer h.mu.RUnlock()
	stats := Stats{Sockets: len(h.sockets) - h.parked, Messages: h.received.Load()}
	for _, u := range h.users {
		if u.onlineHere() {
			stats.Users++
		}
	}
	for _, c := range h.communities {
		stats.Servers += min(c.users, 1)
	}
	return stats
}
