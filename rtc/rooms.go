package rtc

import (
	"encoding/json"
	"slices"
	"strings"
	"unicode/utf8"

	"switchboard/internal/fault"
	"switchboard/rtc/cluster"
	"switchboard/rtc/message"
	"switchboard/rtc/presence"
)

const (
	maxRoomName       = 128 // characters
	maxRoomData       = 4 << 10
	maxRoomsPerSocket = 64
)

var (
	errNotInRoom  = fault.Forbidden("this socket is not in that room; send join_room first")
	errRoomClosed = fault.Forbidden("this session may not enter that room")
	errRoomFull   = fault.Conflict("ROOM_FULL", "that room is full")
)

// A room is a name under which sockets meet. It exists while a socket here is in it, and is never stored.
type room struct {
	group
	title string // as clients write it
	local int    // sockets of this instance; Hub.mu guards it

	claimsChanged chan struct{} // for a name: closed at the next change, if anyone waits; the group's lock guards it
}

// A RoomPeer is a socket in a room.
type RoomPeer struct {
	UserID       string          `json:"oderId"`
	ConnectionID string          `json:"connectionId"`
	DisplayName  string          `json:"displayName"`
	Data         json.RawMessage `json:"data,omitempty"`
}

func roomPeer(s *presence.Subscription) RoomPeer {
	return RoomPeer{s.UserID, s.SocketID, s.Profile.DisplayName, json.RawMessage(s.Data)}
}

func roomEntry(p presence.Person) []byte { return message.Encode(roomPeer(p.Newest)) }

// CheckRoomName refuses what cannot be a room's name.
func CheckRoomName(name string) error {
	if n := utf8.RuneCountInString(name); n < 1 || n > maxRoomName {
		return fault.Invalid("room must be 1 to %d characters", maxRoomName)
	}
	return nil
}

// mayEnter reports whether the session of s opens a room.
func (s *socket) mayEnter(name string) bool {
	if s.roomGrants == nil {
		return s.hub.opts.Config.RoomsPolicy() == policyOpen
	}
	return slices.ContainsFunc(s.roomGrants, func(grant string) bool {
		prefix, isPrefix := strings.CutSuffix(grant, "*")
		return grant == name || isPrefix && strings.HasPrefix(name, prefix)
	})
}

// followRoom keeps a room followed until done is called, and returns once its sockets on other instances are known.
// Only rooms of our own protocol, whose topics begin with roomTopic, announce anything.
func (h *Hub) followRoom(kind, name string) (r *room, topic *cluster.Topic, done func()) {
	h.change(func() {
		if r = h.rooms[kind+name]; r == nil {
			style := presence.Style{BySocket: true}
			if kind == roomTopic {
				style.Entry = roomEntry
			}
			r = &room{title: name}
			r.hub, r.name, r.roster, r.announce = h, kind+name, presence.NewRoster(style), r.announceChange
			h.rooms[r.name] = r
		}
		topic = r.useLocked()
	})
	topic.Await()
	return r, topic, func() {
		h.change(func() {
			r.releaseLocked()
			h.tidyRoomLocked(r)
		})
	}
}

func (r *room) isOurs() bool { return strings.HasPrefix(r.name, roomTopic) }

func (h *Hub) tidyRoomLocked(r *room) {
	if r.users == 0 {
		delete(h.rooms, r.name)
	}
}

func (s *socket) subscriptionInLocked(topic string) *subscription {
	if i := slices.IndexFunc(s.rooms, func(sub *subscription) bool { return sub.room.name == topic }); i >= 0 {
		return s.rooms[i]
	}
	return nil
}

func (s *socket) joinRoom(m *message.Message) error {
	name, data := string(m.Text(message.Room)), string(m.Value(message.Data))
	if err := CheckRoomName(name); err != nil {
		return err
	} else if len(data) > maxRoomData {
		return fault.Invalid("data must be at most %d bytes", maxRoomData)
	} else if !s.mayEnter(name) {
		return errRoomClosed
	} else if err := s.checkCosts(); err != nil {
		return err
	}
	// Other instances must know of the peer before its client is told.
	s.out.Cork(true)
	defer s.out.Cork(false)
	return s.enterRoom(roomTopic, name, data, func(r *room) {
		b := message.AppendQuoted([]byte(`{"type":"room_peers","room":`), name)
		b = append(message.AppendRequestID(b, m.RequestID()), `,"peers":[`...)
		for p := range r.roster.People {
			if p.Newest.SocketID != s.ID {
				b = appendEntry(b, p, false)
			}
		}
		s.out.Send(append(b, "]}"...))
		s.charge(r.roster.Counts().Sockets + len(b)/bytesPerCost)
	})
}

// enterRoom puts s in a room, unless it is there already, and then calls entered with the room locked.
func (s *socket) enterRoom(kind, name, data string, entered func(*room)) error {
	h := s.hub
	r, topic, done := h.followRoom(kind, name)
	defer done()
	defer h.cluster.Settle(topic)
	h.lock()
	defer h.unlock()
	switch {
	case s.gone:
		return errSessionEnded
	case s.subscriptionInLocked(r.name) != nil:
	case len(s.rooms) >= maxRoomsPerSocket:
		return fault.Conflict("LIMIT_REACHED", "a socket can be in at most %d rooms", maxRoomsPerSocket)
	case r.local+r.roster.Counts().Elsewhere >= h.opts.Config.Rooms.MaxPeers:
		return errRoomFull
	default:
		sub := &subscription{socket: s, room: r}
		r.useLocked()
		if s.rooms, r.local = append(s.rooms, sub), r.local+1; r.isOurs() {
			s.Rooms = append(s.Rooms, name)
			h.opts.Observer.RoomChanged(name, s.user.id, s.ID, true)
			h.publishLocked(s.user) // first, so that whoever hears of the peer can signal it
		}
		h.showLocked(sub, s, func(shown *presence.Subscription) {
			if shown.Data = data; kind == nameTopic {
				shown.Status.Version = h.nextVersionLocked()
			}
		})
	}
	r.post(func() { entered(r) })
	return nil
}

func (h *Hub) leftRoomLocked(s *socket, r *room) {
	if r.local--; r.isOurs() {
		s.Rooms = slices.DeleteFunc(s.Rooms, func(name string) bool { return name == r.title })
		h.opts.Observer.RoomChanged(r.title, s.user.id, s.ID, false)
	}
}

func (s *socket) leaveRoom(m *message.Message) error {
	s.exitRoom(roomTopic + string(m.Text(message.Room)))
	return m.Require(message.Room)
}

func (s *socket) exitRoom(topic string) {
	h := s.hub
	h.lock()
	defer h.unlock()
	if sub := s.subscriptionInLocked(topic); sub != nil && !s.gone {
		s.charge(sub.room.roster.Counts().Sockets)
		h.unsubscribeLocked(sub)
		h.publishLocked(s.user)
	}
}

// enforceRoomsLocked puts s out of the rooms that its session may not enter, and tells it so.
func (h *Hub) enforceRoomsLocked(s *socket) {
	for _, sub := range slices.Clone(s.rooms) {
		if r := sub.room; !s.mayEnter(r.title) {
			h.unsubscribeLocked(sub)
			r.post(func() { s.out.Send(r.peerLeft(s.user.id, s.ID)) })
		}
	}
}

func (s *socket) roomMessage(m *message.Message) error {
	if err := m.Require(message.Room); err != nil {
		return err
	}
	out := s.outgoing(m)
	defer out.Release()
	return s.sendToRoom(roomTopic+string(m.Text(message.Room)), out.B)
}

func (s *socket) sendToRoom(topic string, raw []byte) error {
	if err := s.checkCosts(); err != nil {
		return err
	}
	s.hub.mu.RLock()
	sub := s.subscriptionInLocked(topic)
	s.hub.mu.RUnlock()
	if sub == nil {
		return errNotInRoom
	}
	sub.room.lock()
	defer sub.room.unlock()
	if !sub.listed {
		return errNotInRoom
	}
	sub.room.fanOut(s, audience{}, raw)
	return nil
}

func (r *room) announceChange(change presence.Change, _ *socket) {
	others := func(sub *subscription) bool { return sub.socket.ID != change.Cause.SocketID }
	switch {
	case strings.HasPrefix(r.name, nameTopic):
		r.reviewClaims()
	case !r.isOurs():
	case change.Joined():
		head := message.AppendQuoted([]byte(`{"type":"room_peer_joined","room":`), r.title)
		r.tell(slices.Concat(head, []byte(`,"peer":`), change.After.Entry, []byte("}")), others)
	case change.Left():
		r.tell(r.peerLeft(change.Cause.UserID, change.Cause.SocketID), others)
	}
}

func (r *room) peerLeft(userID, socketID string) []byte {
	return message.Encode(message.Object{"type": "room_peer_left", "room": r.title, "oderId": userID, "connectionId": socketID})
}
