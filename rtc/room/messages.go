package room

import (
	"slices"

	"switchboard/internal/fault"
	"switchboard/rtc/cluster"
	"switchboard/rtc/fanout"
	"switchboard/rtc/message"
	"switchboard/rtc/socket"
)

var errNotInRoom = fault.Forbidden("this socket is not in that room; send join_room first")

// message passes a room_message on. It goes directly to the instances in the room, and not by way of the owner.
func (sv *Service) message(s *socket.Socket, m *message.Message) error {
	if err := m.Require(message.Room); err != nil {
		return err
	}
	if err := s.CheckCost(); err != nil {
		return err
	}
	out := s.Outgoing(m)
	defer out.Release()
	var err error = errNotInRoom
	sv.withRoom(string(m.Text(message.Room)), func(r *room) {
		if r.sockets[s.ID] != nil && !s.Ended() {
			err = nil
			r.sendLocked(s, out.B)
		}
	})
	return err
}

func (r *room) sendLocked(from *socket.Socket, raw []byte) {
	node := r.service.node
	from.CountFanout()
	from.ChargeFanout(len(r.state.entered), len(raw))
	others := func(m *member) bool { return m.Socket != from }
	if node.Alone() {
		r.list.Broadcast(raw, others)
		return
	}
	sender := fanout.SenderOf(from)
	r.list.Broadcast(raw, fanout.Filter(&r.order, sender, node.Clock.Next(), others))
	node.Send(cluster.RoomMessage{Room: r.name, Sender: sender}, raw, r.state.instancesBut(node.Self())...)
}

func (sv *Service) receiveMessage(p cluster.RoomMessage, stamp int64, raw []byte) {
	sv.withRoom(p.Room, func(r *room) {
		r.list.Broadcast(raw, fanout.Filter[struct{}](&r.order, p.Sender, stamp, nil))
	})
}

// Send gives a message from the app's backend to everybody in a room. It waits for the
// other instances, so that the backend's next message cannot overtake this one by way of one of them.
func (sv *Service) Send(name string, raw []byte) {
	p := cluster.RoomMessage{Room: name}
	sv.receiveMessage(p, 0, raw)
	cluster.Ask[bool](sv.node, p, raw, sv.node.Others()...)
}

// Peers returns the sockets that are in a room, on any instance.
func (sv *Service) Peers(name string) []Peer {
	var participants []cluster.Participant
	isCurrent := false
	sv.withRoom(name, func(r *room) {
		participants = r.state.participants()
		isCurrent = r.isOwnerLocked() || len(r.sockets) > 0
	})
	if !isCurrent {
		replies, _ := cluster.Ask[[]cluster.Participant](sv.node, cluster.RoomQuery{Room: name}, nil, sv.node.Others()...)
		participants = slices.Concat(replies...)
	}
	peers := []Peer{}
	for _, p := range participants {
		peers = append(peers, peerOf(p))
	}
	return peers
}

// ownParticipants returns those in a room whose socket is on this instance.
func (sv *Service) ownParticipants(name string) (own []cluster.Participant) {
	sv.withRoom(name, func(r *room) {
		own = slices.DeleteFunc(r.state.participants(), func(p cluster.Participant) bool { return r.sockets[p.ID] == nil })
	})
	return own
}
