// Package community serves what clients call servers: subscriptions, presence, voice channels and chat.
//
// A community has no owner among the instances. Each instance with a subscriber keeps
// a roster of all subscriptions, and sends its own to the others that follow the community.
//
// # Locks
//
//  1. user.mu orders the changes to one user's subscriptions, voice and status. The Host is called under it.
//  2. community.mu, one at a time, is held for a whole broadcast, so that all subscribers see one order.
//  3. Service.mu guards only the maps. Nothing is sent or waited for under it, so any caller may take it.
package community

import (
	"context"
	"sync"
	"sync/atomic"

	"golang.org/x/sync/semaphore"

	"switchboard/data"
	"switchboard/rtc/cluster"
	"switchboard/rtc/presence"
	"switchboard/rtc/socket"
	"switchboard/services/directory"
)

// Host is what communities need of the hub.
type Host interface {
	// SetPresence records where a socket is present, for routing on every instance.
	SetPresence(*socket.Socket, presence.Summary)
	// SetStatus gives a socket's user a new status, on every instance.
	SetStatus(*socket.Socket, presence.Status)
	// SettleUser waits until the other instances have handled the changes to a socket's user.
	SettleUser(*socket.Socket)
	// SocketsOf returns a user's sockets on this instance, except compat ones.
	SocketsOf(userID string) []*socket.Socket
	// SyncAccess waits until the store's latest changes have reached the sockets.
	SyncAccess(context.Context) error
}

// Directory is what communities need of the store.
type Directory interface {
	Rules(ctx context.Context, serverID string) (*directory.Rules, error)
	JoinBySocket(ctx context.Context, actor directory.Actor, serverID string) error
	Memberships(ctx context.Context, userID string) (map[string][]string, error)
	MemberToAnnounce(ctx context.Context, serverID, userID string) (data.Member, error)
}

// Options are what a Service is made from.
type Options struct {
	Env       *socket.Env
	Node      *cluster.Node
	Host      Host
	Directory Directory
	// RosterBudget is how many bytes of large member lists may be waiting to be written.
	RosterBudget int
}

// Service holds the communities of which a member has a socket on this instance. It is a socket.Feature.
type Service struct {
	env       *socket.Env
	node      *cluster.Node
	host      Host
	directory Directory

	rosterBudget int
	rosterSlots  *semaphore.Weighted
	slowMode     slowMode
	statuses     sentStatuses
	active       atomic.Int64 // communities with a subscriber here

	mu            sync.RWMutex // guards the rest
	communities   map[string]*community
	users         map[string]*user
	countsChanged map[*community]struct{} // since their summary subscribers were last sent the count
}

// New returns a Service. Call it before the Node starts.
func New(opts Options) *Service {
	sv := &Service{
		env: opts.Env, node: opts.Node, host: opts.Host, directory: opts.Directory,
		rosterBudget: opts.RosterBudget, rosterSlots: semaphore.NewWeighted(int64(opts.RosterBudget)), slowMode: newSlowMode(),
		communities: map[string]*community{}, users: map[string]*user{}, countsChanged: map[*community]struct{}{},
	}
	sv.handlePackets()
	return sv
}

// Handlers returns the types of message that communities take.
func (sv *Service) Handlers() map[string]socket.Handler {
	return map[string]socket.Handler{
		"join_server":              sv.join,
		"view_server":              sv.view,
		"leave_server":             sv.leave,
		"watch_lists":              watchLists,
		"status_update":            sv.setStatus,
		"voice_state":              sv.setVoice,
		"chat_message":             sv.chat,
		"typing":                   sv.typing,
		"plugin_event":             sv.pluginEvent,
		"server_icon_available":    sv.offerIcon,
		"server_icon_sync_request": sv.findIcons,
	}
}

// Sweep sends presence_count where the count has changed. Call it at most once a second.
func (sv *Service) Sweep() {
	sv.mu.Lock()
	changed := sv.countsChanged
	sv.countsChanged = map[*community]struct{}{}
	sv.mu.Unlock()
	for c := range changed {
		c.announceCount()
	}
	sv.statuses.age()
}

// Len returns how many communities have a member with a socket here. It may be called under the hub's lock.
func (sv *Service) Len() int {
	sv.mu.RLock()
	defer sv.mu.RUnlock()
	return len(sv.communities)
}

// Active returns how many communities have a subscriber here. It takes no lock.
func (sv *Service) Active() int { return int(sv.active.Load()) }

// find returns a community, or nil.
func (sv *Service) find(serverID string) *community {
	sv.mu.RLock()
	defer sv.mu.RUnlock()
	return sv.communities[serverID]
}

// pin returns a community, which stays in the Service until unpin. Its rules may not be loaded yet.
func (sv *Service) pin(serverID string) *community {
	sv.mu.Lock()
	defer sv.mu.Unlock()
	c := sv.communities[serverID]
	if c == nil {
		c = newCommunity(sv, serverID)
		sv.communities[serverID] = c
	}
	c.pins++
	return c
}

func (sv *Service) unpin(c *community) {
	sv.mu.Lock()
	defer sv.mu.Unlock()
	c.pins--
	if c.pins == 0 {
		delete(sv.communities, c.id)
	}
}
