package room

import (
	"errors"
	"time"

	"switchboard/internal/fault"
	"switchboard/rtc/cluster"
	"switchboard/rtc/message"
	"switchboard/rtc/socket"
)

const (
	maxData = 4 << 10
	// A join is tried again for up to joinTimeout while the room is passing from one owner to the next.
	joinTimeout, firstRetryDelay = 2 * time.Second, 2 * time.Millisecond
)

var (
	// ErrClosed refuses a session that the Policy does not allow.
	ErrClosed = fault.Forbidden("this session may not enter that room")
	// ErrFull refuses a socket for which there is no seat.
	ErrFull = fault.Conflict("ROOM_FULL", "that room is full")
	// ErrTooManyRooms refuses a socket that is in MaxPerSocket rooms.
	ErrTooManyRooms = fault.Conflict("LIMIT_REACHED", "a socket can be in at most %d rooms", MaxPerSocket)

	errUnavailable  = fault.Unavailable("the instance that owns that room cannot be reached; try again shortly").WithRetry(time.Second)
	errOwnerChanged = errors.New("the room's owner has changed")
)

// A joiner is one socket's attempt to join a room.
type joiner struct {
	room        *room
	socket      *socket.Socket
	participant cluster.Participant
	requestID   []byte
	replaceID   string // the user's own dead participant, whose seat it takes
}

func (sv *Service) join(s *socket.Socket, m *message.Message) error {
	name, data := string(m.Text(message.Room)), string(m.Value(message.Data))
	if err := CheckName(name); err != nil {
		return err
	}
	if len(data) > maxData {
		return fault.Invalid("data must be at most %d bytes", maxData)
	}
	if !sv.policy.Allows(s.Session(), name) {
		return ErrClosed
	}
	if err := s.CheckCost(); err != nil {
		return err
	}

	j := &joiner{socket: s, participant: sv.participantOf(s, data), requestID: m.RequestID()}
	var isIn, ownerKnown bool
	sv.withNewRoom(name, func(r *room) {
		j.room = r
		r.joining++
		isIn, ownerKnown = r.sockets[s.ID] != nil, r.hasOwnerLocked()
		if isIn {
			j.sendPeersLocked()
		}
	})
	defer j.room.with(func() { j.room.joining-- })
	if isIn {
		return nil
	}
	if len(sv.roomsOf(s.User.ID, s.ID)) >= MaxPerSocket {
		return ErrTooManyRooms
	}
	if !ownerKnown {
		if err := s.ChargeLookup(); err != nil {
			return err
		}
	}
	return j.run()
}

func (j *joiner) run() error {
	deadline := time.Now().Add(joinTimeout)
	for delay := firstRetryDelay; ; delay *= 2 {
		err := j.try()
		if !errors.Is(err, errOwnerChanged) {
			return err
		}
		if time.Now().Add(delay).After(deadline) {
			return errUnavailable
		}
		time.Sleep(delay)
	}
}

func (j *joiner) try() error {
	if err := j.room.findOwner(); err != nil {
		return err
	}
	generation, reply, err := j.reserve()
	if err == nil && reply.Full {
		j.replaceID = j.room.findDead(reply.Own)
		if j.replaceID != "" {
			generation, reply, err = j.reserve()
		}
	}
	switch {
	case err != nil:
		return err
	case reply.Full:
		return ErrFull
	}
	return j.enter(generation)
}

// reserve asks the owner for a seat, which holds for as long as the room's generation stays as returned.
func (j *joiner) reserve() (generation int, reply cluster.RoomReply, err error) {
	r := j.room
	var results <-chan result
	r.with(func() {
		generation = r.generation
		results = r.submitLocked(cluster.RoomCommand{Reserve: &j.participant, Replace: j.replaceID})
	})
	res := <-results
	switch {
	case !res.ok:
		r.with(j.cancelLocked) // the owner may yet get the command
		return 0, reply, errUnavailable
	case res.NotOwner:
		return 0, reply, errOwnerChanged
	}
	return generation, res.RoomReply, nil
}

func (j *joiner) cancelLocked() {
	j.room.submitLocked(cluster.RoomCommand{Leave: &cluster.Departure{ID: j.participant.ID, Reason: reasonLeft}})
}

// enter takes the reserved seat, and replies with room_peers.
func (j *joiner) enter(generation int) (err error) {
	r, s := j.room, j.socket
	// The reply stays queued until the other instances know of the newcomer.
	s.Out.Cork(true)
	defer s.Out.Cork(false)

	var m *member
	var results <-chan result
	r.with(func() {
		err = j.checkSeatLocked(generation)
		if err != nil {
			j.cancelLocked()
			return
		}
		m = r.attachLocked(s)
		j.sendPeersLocked()
		results = r.enterOwnLocked(j.participant)
	})
	if err != nil {
		return err
	}

	res := <-results
	node := r.service.node
	r.with(func() {
		m.Confirmed = true
		if !res.ok || res.NotOwner {
			res.Unconfirmed = r.state.instancesBut(node.Self())
		}
	})
	for _, id := range res.Unconfirmed { // until that instance hears of the newcomer, it may leave the newcomer out
		node.AfterSilence(id, s.NotifySkipped)
	}
	return nil
}

func (j *joiner) checkSeatLocked(generation int) error {
	r := j.room
	if r.generation != generation || !r.isOwnerLocked() && !r.hasCopy {
		return errOwnerChanged
	}
	// The seat is recorded before the socket is checked. If it ends after the check, SocketEnded finds the room.
	r.service.addSeat(j.participant, r)
	if j.socket.Ended() {
		r.service.removeSeat(j.participant, r)
		return socket.ErrEnded
	}
	return nil
}

func (j *joiner) sendPeersLocked() {
	r, s := j.room, j.socket
	b := message.AppendQuoted([]byte(`{"type":"room_peers","room":`), r.name)
	b = message.AppendRequestID(b, j.requestID)
	b = append(b, `,"peers":[`...)
	for _, p := range r.state.entered {
		if p.ID == s.ID {
			continue
		}
		if b[len(b)-1] != '[' {
			b = append(b, ',')
		}
		b = append(b, p.encoded...)
	}
	s.Out.Send(append(b, "]}"...))
	s.Charge(len(r.state.entered) + len(b)/socket.BytesPerCost)
}

// findDead pings the clients of some participants, and returns the id of one that does not respond, or "".
func (r *room) findDead(participants []cluster.Participant) string {
	dead := make(chan string, len(participants)) // each ping gives its participant's id, or ""
	for _, p := range participants {
		r.service.ping(r.name, p, func(responds bool) {
			if responds {
				dead <- ""
			} else {
				dead <- p.ID
			}
		})
	}
	for range participants {
		if id := <-dead; id != "" {
			return id
		}
	}
	return ""
}

// ping calls done, from another goroutine, with whether a participant's client responds. One whose instance is silent does not.
func (sv *Service) ping(name string, p cluster.Participant, done func(responds bool)) {
	if p.Instance != sv.node.Self() {
		cluster.Request(sv.node, cluster.RoomPing{Room: name, ID: p.ID}, nil, p.Instance, func(responds, _ bool) { done(responds) })
		return
	}
	var m *member
	sv.withRoom(name, func(r *room) { m = r.sockets[p.ID] })
	go func() { done(m != nil && m.Socket.Out.Responds(cluster.PingTimeout)) }()
}

func (sv *Service) leave(s *socket.Socket, m *message.Message) error {
	if err := m.Require(message.Room); err != nil {
		return err
	}
	sv.withRoom(string(m.Text(message.Room)), func(r *room) {
		if r.sockets[s.ID] != nil {
			s.Charge(len(r.state.entered))
			r.leaveLocked(s.ID, reasonLeft)
		}
	})
	return nil
}
