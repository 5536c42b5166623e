package sockets

import (
	"fmt"
	"slices"
	"testing"

	"switchboard/tests/harness"
	"switchboard/tests/rig"
)

type connectionState int

const (
	reading connectionState = iota
	// A stalled socket looks live to the server, but its client handles nothing that arrives.
	stalled
	parked
)

// A modelSocket is a client, and all that the model knows of its socket.
type modelSocket struct {
	t        *testing.T
	conn     *rig.Socket
	session  *harness.User // each socket has a session of its own
	account  *harness.User // one of model.users
	id       string
	resumeID string // empty unless the socket is resumable
	instance int    // where it first identified
	state    connectionState

	sent, received int // the counts of the protocol
	expected       []*expectation

	servers map[*modelServer]bool
	rooms   map[string]int // the step at which it entered each room, which is also its data there
	voice   *voiceSeat
}

func (s *modelSocket) String() string { return fmt.Sprintf("%s/%.6s", s.account.Name, s.id) }

func anySocket(*modelSocket) bool        { return true }
func (s *modelSocket) isResumable() bool { return s.resumeID != "" }
func (s *modelSocket) isReading() bool   { return s.state == reading }
func (s *modelSocket) isAway() bool      { return s.state != reading }
func (s *modelSocket) isParked() bool    { return s.state == parked }
func (s *modelSocket) isConnected() bool { return s.state != parked }
func (s *modelSocket) canStall() bool    { return s.isResumable() && s.isReading() }
func (s *modelSocket) canDrop() bool     { return s.isResumable() && s.isConnected() }

func (s *modelSocket) send(message J) {
	s.sent++
	s.conn.Send(message)
}

// next returns the next message that counts.
func (s *modelSocket) next() rig.Doc {
	for {
		got, open := s.conn.Next()
		if !open {
			s.t.Fatalf("%v was closed", s)
		}
		if got.Str("type") != "ack" {
			s.received++
			return got
		}
		if !s.isResumable() || got.Int("received") > int64(s.sent) {
			s.t.Fatalf("%v has sent %d messages, and got %s", s, s.sent, got.Raw)
		}
	}
}

func (s *modelSocket) acknowledge() {
	if s.isResumable() {
		s.conn.Send(J{"type": "ack", "received": s.received})
	}
}

// dial opens a connection to a random instance. It draws the same numbers in every form.
func (m *model) dial() (conn *rig.Socket, instance int) {
	instance = m.random.IntN(2) % len(m.sb.Instances)
	return m.sb.DialInstance(instance), instance
}

func (m *model) connect() {
	if len(m.sockets) == modelMaxSockets {
		return
	}
	account := pick(m.random, m.users)
	resumable := m.random.IntN(4) > 0
	session := account.Again()
	conn, instance := m.dial()
	conn.Send(J{"type": "identify", "token": session.Token, "resumable": resumable})
	identified := conn.Want("identified", J{"oderId": account.ID, "connectionId": conn.ID, "voice": nil})
	s := &modelSocket{
		t:        m.t,
		conn:     conn,
		session:  session,
		account:  account,
		id:       conn.ID,
		resumeID: identified.Str("resumeId"),
		instance: instance,
		servers:  map[*modelServer]bool{},
		rooms:    map[string]int{},
	}
	m.log("%v connects to instance %d; resumable: %v", s, instance, resumable)
	if s.isResumable() != resumable {
		m.t.Fatalf("got %s", identified.Raw)
	}
	own := func(other *modelSocket) bool { return other.account == account }
	m.broadcast(own, nil, J{"type": "account_sync_peer_online", "connectionId": s.id})
	m.sockets = append(m.sockets, s)
}

func (m *model) stall(s *modelSocket) {
	m.log("%v stalls", s)
	s.state = stalled
}

func (m *model) drop(s *modelSocket) {
	m.log("%v loses its connection", s)
	_ = s.conn.Conn.CloseNow()
	s.state = parked
	m.awaitSocketCounts()
}

func (m *model) resume(s *modelSocket) {
	old := s.conn
	conn, instance := m.dial()
	m.log("%v resumes on instance %d", s, instance)
	conn.Send(J{"type": "identify", "token": s.session.Token, "resume": J{"id": s.resumeID, "received": s.received}})
	conn.Want("identified", J{
		"resumed": true, "resumeId": s.resumeID, "connectionId": s.id, "received": s.sent, "voice": s.voice.asOwnVoice(),
	})
	if s.isConnected() {
		old.WantClose(4409)
	}
	s.conn = conn
	s.state = reading
	m.withholdBlocked(s)
}

// resumeAll checks what is still kept for the sockets that are away at the end.
func (m *model) resumeAll() {
	for _, s := range m.socketsWhere((*modelSocket).isAway) {
		m.resume(s)
		m.check()
		m.step++
	}
}

func (m *model) close(s *modelSocket) {
	m.log("%v closes", s)
	s.conn.Close()
	m.end(s)
}

func (m *model) logOut(s *modelSocket) {
	m.log("%v logs out", s)
	s.session.LogOut()
	if s.isReading() {
		s.conn.Await("auth_error", J{"code": "SESSION_ENDED"})
	}
	if s.isConnected() {
		s.conn.WantClose(4401)
	}
	m.end(s)
}

// expireParked lets the resume window pass.
func (m *model) expireParked() {
	for _, s := range m.socketsWhere((*modelSocket).isAway) {
		m.drop(s)
	}
	expired := m.socketsWhere((*modelSocket).isParked)
	m.log("the resume window passes for %v", expired)
	m.sb.Advance(modelResumeWindow)
	m.end(expired...)
}

// end takes out sockets that have ended for good.
func (m *model) end(ended ...*modelSocket) {
	for _, s := range ended {
		m.sockets = slices.DeleteFunc(m.sockets, func(other *modelSocket) bool { return other == s })
		for _, server := range m.servers {
			m.unsubscribe(s, server, len(ended) == 1)
		}
		for _, room := range m.rooms {
			m.exitRoom(s, room)
		}
		for _, e := range s.expected {
			if e.relay != nil {
				m.lose(e.relay)
			}
		}
	}
	m.awaitSocketCounts()
}

// awaitSocketCounts waits until the server has noticed every connection that was closed or dropped.
func (m *model) awaitSocketCounts() {
	wantParked := len(m.socketsWhere((*modelSocket).isParked))
	wantOpen := len(m.sockets) - wantParked + len(m.probes)
	rig.Eventually(m.t, fmt.Sprintf("%d sockets are open and %d parked", wantOpen, wantParked), func() bool {
		return int(m.sb.Metric("switchboard_sockets")) == wantOpen && int(m.sb.Metric("switchboard_parked_sockets")) == wantParked
	})
}
