package room

import (
	"slices"

	"switchboard/rtc/cluster"
	"switchboard/rtc/socket"
)

// Service.seats finds the rooms of a user or a socket without taking any room's lock.

func (sv *Service) addSeat(p cluster.Participant, r *room) {
	sv.mu.Lock()
	defer sv.mu.Unlock()
	if !slices.Contains(sv.seats[p.UserID], seat{p.ID, r}) {
		sv.seats[p.UserID] = append(sv.seats[p.UserID], seat{p.ID, r})
	}
}

func (sv *Service) removeSeat(p cluster.Participant, r *room) {
	sv.mu.Lock()
	defer sv.mu.Unlock()
	others := slices.DeleteFunc(sv.seats[p.UserID], func(other seat) bool { return other == seat{p.ID, r} })
	if len(others) == 0 {
		delete(sv.seats, p.UserID)
	} else {
		sv.seats[p.UserID] = others
	}
}

func (sv *Service) roomsOf(userID, participantID string) (rooms []*room) {
	sv.mu.RLock()
	defer sv.mu.RUnlock()
	for _, s := range sv.seats[userID] {
		if s.participantID == participantID {
			rooms = append(rooms, s.room)
		}
	}
	return rooms
}

// anyParticipant stands for all of a user's participants, in place of the id of one.
const anyParticipant = ""

// together reports whether two participants are in one of this instance's rooms.
func (sv *Service) together(userA, idA, userB, idB string) bool {
	sv.mu.RLock()
	defer sv.mu.RUnlock()
	for _, a := range sv.seats[userA] {
		if idA != anyParticipant && a.participantID != idA {
			continue
		}
		for _, b := range sv.seats[userB] {
			if b.room == a.room && (idB == anyParticipant || b.participantID == idB) {
				return true
			}
		}
	}
	return false
}

// WithSocket reports whether s shares a room with another socket, on any instance. It takes only Service.mu.
func (sv *Service) WithSocket(s *socket.Socket, userID, socketID string) bool {
	return socketID != anyParticipant && sv.together(s.User.ID, s.ID, userID, socketID)
}

// WithUser is WithSocket for any of a user's sockets.
func (sv *Service) WithUser(s *socket.Socket, userID string) bool {
	return sv.together(s.User.ID, s.ID, userID, anyParticipant)
}

// ShareRoom reports whether two users are in the same room, whichever instances they are on.
func (sv *Service) ShareRoom(userA, userB string) bool {
	if sv.together(userA, anyParticipant, userB, anyParticipant) {
		return true
	}
	query := cluster.RoommateQuery{UserIDs: [2]string{userA, userB}}
	replies, _ := cluster.Ask[bool](sv.node, query, nil, sv.node.MayFollow(cluster.UserTopic+userA)...)
	return slices.Contains(replies, true)
}
