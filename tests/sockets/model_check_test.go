package sockets

import (
	"fmt"
	"slices"

	"switchboard/tests/harness"
	"switchboard/tests/rig"
)

// An expectation is one message that a socket is to be sent.
type expectation struct {
	pattern J
	step    int
	// about is the user who sent the message, or whom it describes. Messages about one user must arrive
	// in the order of their steps. It is nil for a message whose place is not promised.
	about *harness.User
	// optional is set where the protocol allows the message, and does not promise it.
	optional bool
	relay    *relay // nil unless the message is a relayed one
}

func (e *expectation) String() string { return fmt.Sprintf("\n\tfrom step %d: %v", e.step, e.pattern) }

func (e *expectation) isRequired() bool { return !e.optional }

// expect notes that s must be sent a message.
func (m *model) expect(s *modelSocket, about *harness.User, pattern J) *expectation {
	e := &expectation{pattern: pattern, step: m.step, about: about}
	s.expected = append(s.expected, e)
	return e
}

// allow notes that s may be sent a message, once.
func (m *model) allow(s *modelSocket, pattern J) *expectation {
	e := m.expect(s, nil, pattern)
	e.optional = true
	return e
}

// broadcast is expect for every socket that is wanted.
func (m *model) broadcast(wanted func(*modelSocket) bool, about *harness.User, pattern J) {
	for _, s := range m.socketsWhere(wanted) {
		m.expect(s, about, pattern)
	}
}

// accept fails the test unless s expects the message now.
func (m *model) accept(s *modelSocket, got rig.Doc) {
	m.t.Helper()
	fits := func(e *expectation) bool { return got.Matches(e.pattern) && !s.waitsBefore(e) }
	i := slices.IndexFunc(s.expected, func(e *expectation) bool { return e.isRequired() && fits(e) })
	if i < 0 {
		i = slices.IndexFunc(s.expected, fits)
	}
	if i < 0 {
		m.t.Fatalf("%v got %s, which is not expected, or not yet", s, got.Raw)
	}
	e := s.expected[i]
	// An optional message may not come later than its place either.
	earlier := slices.DeleteFunc(s.expected[:i], func(other *expectation) bool {
		return other.optional && e.about != nil && other.about == e.about
	})
	s.expected = append(earlier, s.expected[i+1:]...)
	if e.relay != nil {
		e.relay.arrived = true
	}
}

// waitsBefore reports whether s has yet to get a message that must come before e.
func (s *modelSocket) waitsBefore(e *expectation) bool {
	return e.about != nil && slices.ContainsFunc(s.expected, func(other *expectation) bool {
		return other.isRequired() && other.about == e.about && other.step < e.step
	})
}

// request sends a message and returns the reply. Any other message that comes first must be expected.
func (m *model) request(s *modelSocket, message J) rig.Doc {
	m.t.Helper()
	id := fmt.Sprint("request ", s.sent)
	message["requestId"] = id
	s.send(message)
	for {
		got := s.next()
		if got.Str("requestId") == id {
			return got
		}
		m.accept(s, got)
	}
}

// flush waits until the server has carried out all that s has sent.
func (m *model) flush(s *modelSocket) {
	m.t.Helper()
	m.request(s, J{"type": "keepalive"}).Has(J{"type": "keepalive_ack"})
}

// check requires that each reading socket gets what it expects, and nothing else.
// The other sockets keep their expectations until they resume.
func (m *model) check() {
	reading := m.socketsWhere((*modelSocket).isReading)
	for _, s := range reading {
		m.awaitExpected(s)
	}
	for _, s := range reading {
		s.acknowledge()
		m.flush(s)
	}
	m.awaitInstances()
}

func (m *model) awaitExpected(s *modelSocket) {
	defer func() {
		if m.t.Failed() {
			m.t.Logf("%v was waiting for %v", s, s.expected)
		}
	}()
	for slices.ContainsFunc(s.expected, (*expectation).isRequired) {
		m.accept(s, s.next())
	}
}

// A probe is a socket outside the model. Each instance of a cluster has one.
type probe struct {
	*rig.Socket
	user *harness.User
}

func (m *model) connectProbes() {
	if len(m.sb.Instances) == 1 {
		return
	}
	for i := range m.sb.Instances {
		p := probe{m.sb.DialInstance(i), m.sb.SignUp(fmt.Sprint("probe", i))}
		p.Send(J{"type": "identify", "token": p.user.Token})
		p.Want("identified")
		m.probes = append(m.probes, p)
	}
}

// awaitInstances waits until each instance has received what the other has sent so far. A step may
// have no effect that a reading socket sees, and the next step must not overtake it.
func (m *model) awaitInstances() {
	for range 2 { // the second round covers what the instances sent in answer
		for i, from := range m.probes {
			to := m.probes[1-i]
			from.Send(J{"type": "offer", "targetUserId": to.user.ID})
			to.Want("offer")
		}
	}
}
