// Package room decides who is in a room, and who may be.
//
// A room is a state machine: a command goes in, and effects come out (state.go).
// One instance, the room's owner, runs it. An instance that runs alone owns every room.
// In a cluster, the first instance to need a room claims it in the database (owner.go). The
// others send it their commands, and keep a copy from its numbered effects (instances.go).
//
// A join (join.go) takes two commands. Reserve asks for a seat. Enter follows once the socket's own
// instance is ready to deliver to it, so whoever hears of the newcomer can send to it at once.
//
// The owner decides who gets a seat. Each instance knows best which of its own sockets are
// in the room, and tells a new owner so. That is why a change of owner puts
// nobody out, unless their seat was given away while their instance was cut off.
//
// # Locks
//
//  1. room.mu, one at a time, is held for a whole broadcast, so that all participants see one order.
//  2. Service.mu guards only the maps. Nothing is sent or waited for under it, so any caller may take it.
package room

import (
	"maps"
	"slices"
	"strings"
	"sync"
	"unicode/utf8"

	"golang.org/x/sync/singleflight"

	"switchboard/internal/fault"
	"switchboard/rtc/cluster"
	"switchboard/rtc/message"
	"switchboard/rtc/protocol"
	"switchboard/rtc/socket"
)

const (
	maxName = 128 // characters
	// MaxPerSocket is how many rooms one socket can be in.
	MaxPerSocket = 64
)

// A Policy says which rooms a session may enter, and how many fit in one.
type Policy struct {
	// Open lets a session that lists no rooms enter any.
	Open     bool
	MaxPeers int
}

// Allows reports whether a session may enter a room.
func (p Policy) Allows(session *socket.Session, name string) bool {
	if session.Rooms == nil {
		return p.Open
	}
	return slices.ContainsFunc(session.Rooms, func(grant string) bool {
		prefix, isPrefix := strings.CutSuffix(grant, "*")
		return grant == name || isPrefix && strings.HasPrefix(name, prefix)
	})
}

// CheckName refuses what cannot be a room's name.
func CheckName(name string) error {
	if n := utf8.RuneCountInString(name); n < 1 || n > maxName {
		return fault.Invalid("room must be 1 to %d characters", maxName)
	}
	return nil
}

// An Observer is told of each socket that enters or leaves a room, by that socket's instance. It is called under a lock, so it must only queue.
type Observer interface {
	RoomChanged(room, userID, connectionID string, joined bool)
}

// Options are what a Service is made from.
type Options struct {
	Env      *socket.Env
	Node     *cluster.Node
	Registry Registry // not used by an instance that runs alone
	Policy   Policy
	Observer Observer
}

// Service holds the rooms that this instance has a socket in, or owns. It is a socket.Feature.
type Service struct {
	env      *socket.Env
	node     *cluster.Node
	registry Registry
	policy   Policy
	observer Observer

	claims singleflight.Group // by room name
	upkeep upkeep

	mu    sync.RWMutex // guards the rest
	rooms map[string]*room
	seats map[string][]seat // by user id, for the participants of all those rooms
}

// A seat says that a participant is in a room.
type seat struct {
	participantID string
	room          *room
}

// New returns a running Service. Call it before the Node starts. The caller stops it.
func New(opts Options) *Service {
	sv := &Service{
		env: opts.Env, node: opts.Node, registry: opts.Registry, policy: opts.Policy, observer: opts.Observer,
		rooms: map[string]*room{}, seats: map[string][]seat{},
	}
	sv.handlePackets()
	sv.startUpkeep()
	return sv
}

// Handlers returns the types of message that rooms take.
func (sv *Service) Handlers() map[string]socket.Handler {
	return map[string]socket.Handler{
		"join_room":    sv.join,
		"leave_room":   sv.leave,
		"room_message": sv.message,
	}
}

// SocketChanged implements socket.Feature. It puts a socket out of the rooms that its session may not enter.
func (sv *Service) SocketChanged(s *socket.Socket) {
	for _, r := range sv.roomsOf(s.User.ID, s.ID) {
		r.with(func() { r.reviewLocked(s) })
	}
}

// SocketEnded implements socket.Feature.
func (sv *Service) SocketEnded(s *socket.Socket) {
	for _, r := range sv.roomsOf(s.User.ID, s.ID) {
		r.with(func() { r.leaveLocked(s.ID, reasonFor(s.Ending())) })
	}
}

// MayReplay decides whether a room's message that was queued for s may still be sent to it when it resumes.
func (sv *Service) MayReplay(s *socket.Socket, m *message.Message, audience protocol.Audience) socket.Verdict {
	isSubject := audience == protocol.ParticipantsAndSubject && string(m.Text(message.Oder)) == s.User.ID
	return socket.ReplayIf(isSubject || sv.policy.Allows(s.Session(), string(m.Text(message.Room))))
}

// Len returns how many rooms this instance has a socket in, or owns.
func (sv *Service) Len() int {
	sv.mu.RLock()
	defer sv.mu.RUnlock()
	return len(sv.rooms)
}

func (sv *Service) find(name string) *room {
	sv.mu.RLock()
	defer sv.mu.RUnlock()
	return sv.rooms[name]
}

func (sv *Service) findOrAdd(name string) *room {
	sv.mu.Lock()
	defer sv.mu.Unlock()
	r := sv.rooms[name]
	if r == nil {
		r = newRoom(sv, name)
		sv.rooms[name] = r
	}
	return r
}

func (sv *Service) remove(r *room) {
	sv.mu.Lock()
	defer sv.mu.Unlock()
	delete(sv.rooms, r.name)
}

func (sv *Service) all() []*room {
	sv.mu.RLock()
	defer sv.mu.RUnlock()
	return slices.Collect(maps.Values(sv.rooms))
}

// withRoom calls f under a room's lock, and reports whether this instance has that room.
func (sv *Service) withRoom(name string, f func(*room)) bool {
	r := sv.find(name)
	return r != nil && r.with(func() { f(r) })
}

// withRoomOrCreate is withRoom that adds the room if need be.
func (sv *Service) withRoomOrCreate(name string, f func(*room)) {
	for done := false; !done; { // the room that was found may be removed before its lock is had
		r := sv.findOrAdd(name)
		done = r.with(func() { f(r) })
	}
}
