package call

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"switchboard/rtc/cluster"
	"switchboard/rtc/socket"
	"switchboard/rtc/socket/sockettest"
	"switchboard/services/push"
)

// A fixture stands in for everything around a Service, and writes down what the Service does.
type fixture struct {
	*Service
	t        *testing.T
	now      time.Time
	kept     int
	did      []string
	ada, ben *socket.Socket
}

func newFixture(t *testing.T) *fixture {
	f, node := &fixture{t: t, now: time.Now()}, sockettest.Alone()
	f.Service = New(Options{Node: node, Host: f, Push: f, Observer: f, Now: func() time.Time { return f.now }})
	env := sockettest.NewEnv(t)
	f.ada, f.ben = sockettest.NewClient(t, env, node, "ada").Socket, sockettest.NewClient(t, env, node, "ben").Socket
	return f
}

func (f *fixture) KeepUser(string) func() {
	f.kept++
	return func() { f.kept-- }
}

func (*fixture) InstancesOf(...string) []cluster.Instance { return nil }
func (*fixture) HasSocket(string) bool                    { return true }
func (*fixture) DropRing(string, string, bool)            {}
func (f *fixture) EndRing(end push.RingEnd)               { f.did = append(f.did, "push "+string(end.Reason)) }
func (f *fixture) CallChanged(stage, _, _, _ string)      { f.did = append(f.did, stage) }

func (f *fixture) SendToAll(_, userID string, raw []byte) {
	action := map[bool]string{true: "end", false: "cancel"}[strings.Contains(string(raw), `"end"`)]
	f.did = append(f.did, action+" to "+userID)
}

func (f *fixture) signal(from *socket.Socket, to, action string) error {
	c, err := f.Signal(from, to, sockettest.Message(f.t, `{"type":"direct-call","action":%q,"callId":"1"}`, action))
	if c != nil {
		f.RingSent(c, true)
	}
	return err
}

func (f *fixture) end(s *socket.Socket, why socket.Ending) {
	s.End(why)
	f.SocketEnded(s)
}

func (f *fixture) logOut(userID string) {
	f.SessionsRead(userID, socket.Expiries{"session of " + userID: 0})
}

func TestHowACallEnds(t *testing.T) {
	hungUp := []string{"end to ben", "end to ada", "ended"}
	for name, c := range map[string]struct {
		answered bool
		story    func(*fixture)
		want     []string
	}{
		"declined":   {false, func(f *fixture) { _ = f.signal(f.ben, "ada", "busy") }, []string{"ended", "push declined"}},
		"unanswered": {false, func(f *fixture) { f.now = f.now.Add(time.Minute); f.Sweep() }, []string{"ended", "push missed"}},
		"the ringing socket closes": {
			false, func(f *fixture) { f.end(f.ada, socket.Closed) }, []string{"cancel to ben", "ended", "push missed"},
		},
		"hung up":                      {true, func(f *fixture) { _ = f.signal(f.ben, "ada", "end") }, []string{"ended"}},
		"blocked":                      {true, func(f *fixture) { f.Block("ben", "ada") }, hungUp},
		"the caller is signed out":     {true, func(f *fixture) { f.end(f.ada, socket.Revoked) }, hungUp},
		"the callee is signed out":     {true, func(f *fixture) { f.end(f.ben, socket.Revoked) }, hungUp},
		"the caller's socket drops":    {true, func(f *fixture) { f.end(f.ada, socket.Lost) }, nil},
		"it drops, and she signs out":  {true, func(f *fixture) { f.end(f.ada, socket.Lost); f.logOut("ada") }, hungUp},
		"she moves to another session": {true, func(f *fixture) { f.ada.SetSession(&socket.Session{ID: "new"}); f.SessionMoved(f.ada); f.logOut("ada") }, nil},
	} {
		f := newFixture(t)
		_ = f.signal(f.ada, "ben", "ring")
		if c.answered {
			_ = f.signal(f.ben, "ada", "accept")
		}
		f.did = nil
		c.story(f)
		if !slices.Equal(f.did, c.want) {
			t.Errorf("%s: %q, want %q", name, f.did, c.want)
		}
		if isOver := c.want != nil; isOver != (f.kept == 0 && len(f.calls) == 0) {
			t.Errorf("%s: %d users are kept, and %d have calls", name, f.kept, len(f.calls))
		}
	}
}

func TestCallsOfOneCallerAreBounded(t *testing.T) {
	f := newFixture(t)
	for i := range maxCallsPerCaller {
		if err := f.signal(f.ada, fmt.Sprint("user", i), "ring"); err != nil {
			t.Fatal(err)
		}
	}
	if err := f.signal(f.ada, "ben", "ring"); !errors.Is(err, ErrTooMany) {
		t.Errorf("one more got %v", err)
	}
	if err := f.signal(f.ben, "ada", "ring"); err != nil {
		t.Errorf("a call to her got %v", err)
	}
}
