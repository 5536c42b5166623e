package sockets

import (
	"fmt"
	"slices"

	"switchboard/tests/rig"
)

func (s *modelSocket) isIn(room string) bool { return s.rooms[room] != 0 }

func (s *modelSocket) sharesRoom(other *modelSocket) bool {
	for room := range s.rooms {
		if other.isIn(room) {
			return true
		}
	}
	return false
}

func (s *modelSocket) asPeer(room string) J {
	return J{"oderId": s.account.ID, "connectionId": s.id, "data": s.rooms[room]}
}

func (s *modelSocket) leftRoom(room string) J {
	return J{"type": "room_peer_left", "room": room, "oderId": s.account.ID, "connectionId": s.id}
}

// peersOf returns the sockets in a room other than s.
func (m *model) peersOf(s *modelSocket, room string) []*modelSocket {
	return m.socketsWhere(func(other *modelSocket) bool { return other != s && other.isIn(room) })
}

func (m *model) joinRoom(s *modelSocket) {
	room := pick(m.random, m.rooms)
	m.log("%v joins the room %s", s, room)
	peers := m.peersOf(s, room)
	full := len(peers) == modelMaxPeers
	ownParked := slices.DeleteFunc(peers, func(peer *modelSocket) bool { return peer.account != s.account || !peer.isParked() })
	if full {
		for _, peer := range ownParked {
			m.allow(s, peer.leftRoom(room))
		}
	}

	reply := m.request(s, J{"type": "join_room", "room": room, "data": m.step})
	if full && len(ownParked) == 0 {
		reply.Has(J{"type": "error", "errorCode": "ROOM_FULL"})
		return
	}
	reply.Has(J{"type": "room_peers", "room": room})
	if full {
		m.giveWay(ownParked, room, reply)
	}
	m.checkPeers(s, room, reply)
	if s.isIn(room) {
		return
	}
	s.rooms[room] = m.step
	for _, peer := range m.peersOf(s, room) {
		m.expect(peer, s.account, J{"type": "room_peer_joined", "room": room, "peer": s.asPeer(room)})
	}
}

// listedPeer returns the entry of room_peers for a socket.
func listedPeer(roomPeers rig.Doc, s *modelSocket) rig.Doc {
	roomPeers.Result = roomPeers.Get(fmt.Sprintf("peers.#(connectionId==%q)", s.id))
	return roomPeers
}

func (m *model) checkPeers(s *modelSocket, room string, reply rig.Doc) {
	peers := m.peersOf(s, room)
	correct := reply.Int("peers.#") == int64(len(peers))
	for _, peer := range peers {
		correct = correct && listedPeer(reply, peer).Matches(peer.asPeer(room))
	}
	if !correct {
		m.t.Fatalf("the peers should be %v; got %s", peers, reply.Raw)
	}
}

// giveWay takes a user's parked socket out of a full room, which the user has joined again. The reply shows which socket.
func (m *model) giveWay(candidates []*modelSocket, room string, reply rig.Doc) {
	i := slices.IndexFunc(candidates, func(s *modelSocket) bool { return !listedPeer(reply, s).Exists() })
	if i < 0 {
		m.t.Fatalf("the room is full, and none of %v gave way; got %s", candidates, reply.Raw)
	}
	s := candidates[i]
	m.log("%v gives way", s)
	for _, e := range s.expected {
		// A replay may leave out what came from a room that the socket is no longer in.
		if e.pattern["room"] == room {
			e.optional = true
		}
	}
	m.exitRoom(s, room)
	m.expect(s, nil, s.leftRoom(room))
}

func (m *model) leaveRoom(s *modelSocket) {
	room := pick(m.random, m.rooms)
	m.log("%v leaves the room %s", s, room)
	s.send(J{"type": "leave_room", "room": room})
	m.exitRoom(s, room)
}

// exitRoom takes s out of a room, if it is there.
func (m *model) exitRoom(s *modelSocket, room string) {
	if !s.isIn(room) {
		return
	}
	delete(s.rooms, room)
	for _, peer := range m.peersOf(s, room) {
		m.expect(peer, s.account, s.leftRoom(room))
	}
}

func (m *model) messageRoom(s *modelSocket) {
	room := pick(m.random, m.rooms)
	m.log("%v writes to the room %s", s, room)
	s.send(J{"type": "room_message", "room": room, "step": m.step})
	if !s.isIn(room) {
		m.expectError(s, "FORBIDDEN")
		return
	}
	for _, peer := range m.peersOf(s, room) {
		m.expect(peer, s.account, J{"type": "room_message", "room": room, "fromUserId": s.account.ID, "fromConnectionId": s.id, "step": m.step})
	}
}
