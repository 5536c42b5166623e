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
	errSeatUnknown  = fault.Unavailable("the room is full, and your other socket in it cannot be reached; try again shortly").WithRetry(time.Second)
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
	sv.withRoomOrCreate(name, func(r *room) {
		j.room = r
		r.pins++
		isIn, ownerKnown = r.sockets[s.ID] != nil, r.hasOwnerLocked()
		if isIn {
			j.sendPeersLocked()
		}
	})
	defer j.room.with(func() { j.room.pins-- })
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
	reservationRound, reply, err := j.reserve()
	if err == nil && reply.Full {
		j.replaceID, err = j.room.findDead(reply.Own)
		if j.replaceID != "" {
			reservationRound, reply, err = j.reserve()
		}
	}
	switch {
	case err != nil:
		return err
	case reply.Full:
		return ErrFull
	}
	return j.enter(reservationRound)
}

// reserve asks the owner for a seat, which holds for as long as the room's reservationRound stays as returned.
func (j *joiner) reserve() (reservationRound int, reply cluster.RoomReply, err error) {
	r := j.room
	var results <-chan result
	r.with(func() {
		reservationRound = r.reservationRound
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
	return reservationRound, res.RoomReply, nil
}

func (j *joiner) cancelLocked() {
	j.room.submitLocked(cluster.RoomCommand{Leave: &cluster.Departure{ID: j.participant.ID, Reason: reasonLeft}})
}

// enter takes the reserved seat, and replies with room_peers.
func (j *joiner) enter(reservationRound int) (err error) {
	r, s := j.room, j.socket
	// The reply stays queued until the other instances know of the newcomer.
	s.Out.Cork(true)
	defer s.Out.Cork(false)

	var m *member
	var results <-chan result
	r.with(func() {
		err = j.checkSeatLocked(reservationRound)
		if err != nil {
			j.cancelLocked()
			return
		}
		m = r.attachLocked(s)
		j.sendPeersLocked()
		results = r.enterOwnLocked(r.service.participantOf(s, j.participant.Data)) // its account may have been renamed meanwhile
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
	// An instance that has not confirmed may send messages that miss the newcomer, so notify the newcomer once that instance has caught up.
	for _, id := range res.Unconfirmed {
		node.AfterSilence(id, s.NotifySkipped)
	}
	return nil
}

func (j *joiner) checkSeatLocked(reservationRound int) error {
	r := j.room
	if r.reservationRound != reservationRound || !r.isOwnerLocked() && !r.hasCopy {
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
// If an instance is silent, its clients may be dead or alive, and that is an error.
func (r *room) findDead(participants []cluster.Participant) (id string, err error) {
	type answer struct {
		id              string
		responds, known bool
	}
	answers := make(chan answer, len(participants))
	for _, p := range participants {
		r.service.ping(r.name, p, func(responds, known bool) { answers <- answer{p.ID, responds, known} })
	}
	for range participants {
		switch a := <-answers; {
		case !a.known:
			err = errSeatUnknown
		case !a.responds:
			return a.id, nil
		}
	}
	return "", err
}

// ping calls done, from another goroutine, with whether a participant's client responds, if that is known.
func (sv *Service) ping(name string, p cluster.Participant, done func(responds, known bool)) {
	node := sv.node
	if p.Instance != node.Self() {
		cluster.Request(node, cluster.RoomPing{Room: name, ID: p.ID}, nil, p.Instance, func(responds, ok bool) {
			done(responds, ok || node.SaidGoodbye(p.Instance) || !node.Linked(p.Instance))
		})
		return
	}
	var m *member
	sv.withRoom(name, func(r *room) { m = r.sockets[p.ID] })
	go func() {
		responds := m != nil && m.Socket.Out.Responds(cluster.PingTimeout)
		done(responds, true)
	}()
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
