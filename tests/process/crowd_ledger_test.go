//go:build linux

package process

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/coder/websocket"

	"switchboard/tests/rig"
)

// A ledger holds a crowd to the two promises: a message is delivered once and in order, or
// one of its ends is told; and nothing crosses an answered logout or ban.
type ledger struct {
	began    time.Time
	sent     map[string]*sent // by requestId
	inOrder  []*sent
	problems map[string][]string // by the promise that they break
	timeline *strings.Builder    // everything but the traffic
}

func newLedger() ledger {
	return ledger{began: time.Now(), sent: map[string]*sent{}, problems: map[string][]string{}, timeline: &strings.Builder{}}
}

// A sent is one message of the traffic.
type sent struct {
	n         int
	kind      string
	body      rig.J
	from      *client
	socket    int             // of its sender
	at        time.Time       // when its sender first had it
	receivers []*client       // those who were subscribed then, or the devices of its target
	arrived   map[*client]int // on which of the receiver's sockets
	told      string          // how its sender learned that it may not have arrived
}

// A record is what the ledger knows of one client.
type record struct {
	connectionID string
	latest       map[stream]*sent
	notices      []string
	toldAt       time.Time // of the last notice, which covers all that was sent before it
	closeCodes   []websocket.StatusCode
	sawLeave     []string // connectionIds, in the room
	hadSeat      bool
	seatRefusals int
	revoked      revocation // set when it is asked for
	revokedAt    time.Time  // set when it is answered
}

func newRecord() record { return record{latest: map[stream]*sent{}} }

// A stream is the messages that must keep their order.
type stream struct {
	from *client
	kind string
}

func (r *record) heardSince(from *client, kind string, since time.Time) bool {
	latest := r.latest[stream{from, kind}]
	return latest != nil && latest.at.After(since)
}

// isBarredFrom reports whether the client's logout or ban applies to a message like s.
func (r *record) isBarredFrom(s *sent) bool {
	return r.revoked == byLogout || r.revoked == byBan && s.body["serverId"] != nil
}

func (c *client) toldLocked(notice string) {
	c.crowd.noteLocked("%s is told: %s", c.name, notice)
	c.notices = append(c.notices, notice)
	c.toldAt = time.Now()
}

func (l *ledger) clock(at time.Time) string { return fmt.Sprintf("%.3f", at.Sub(l.began).Seconds()) }

func (l *ledger) describe(s *sent) string {
	return fmt.Sprintf("%s %d (sent at %s by %s on its socket %d)", s.kind, s.n, l.clock(s.at), s.from.name, s.socket)
}

// noteLocked adds a line to the timeline. The time of day is there to match the instances' logs.
func (l *ledger) noteLocked(format string, args ...any) {
	now := time.Now()
	fmt.Fprintf(l.timeline, "%s %7s %s\n", now.Format("15:04:05.000"), l.clock(now), fmt.Sprintf(format, args...))
}

func (c *crowd) note(format string, args ...any) { c.locked(func() { c.noteLocked(format, args...) }) }

func (l *ledger) problemLocked(promise, format string, args ...any) {
	l.problems[promise] = append(l.problems[promise], "at "+l.clock(time.Now())+" "+fmt.Sprintf(format, args...))
}

func (l *ledger) addLocked(from *client, body rig.J, receivers []*client) *sent {
	s := &sent{n: len(l.inOrder), kind: body["type"].(string), body: body, from: from, at: time.Now(), receivers: receivers, arrived: map[*client]int{}}
	id := fmt.Sprint(s.n)
	body["requestId"] = id
	l.sent[id] = s
	l.inOrder = append(l.inOrder, s)
	return s
}

// senderToldLocked marks all that a client sent on its present socket.
func (l *ledger) senderToldLocked(from *client, how string) {
	for _, s := range l.inOrder {
		if s.from == from && s.socket == from.socket && s.told == "" {
			s.told = how
		}
	}
}

// arrivedLocked checks a message as a client receives it.
func (l *ledger) arrivedLocked(to *client, id string) {
	s := l.sent[id]
	if s == nil {
		l.problemLocked("never sent", "%s got a message with the requestId %q", to.name, id)
		return
	}
	for _, end := range []*client{s.from, to} {
		if end.isBarredFrom(s) && !end.revokedAt.IsZero() && s.at.After(end.revokedAt) {
			l.problemLocked("crossed a "+string(end.revoked), "%s got %s, although the %s of %s was answered at %s", to.name, l.describe(s), end.revoked, end.name, l.clock(end.revokedAt))
		}
	}

	earlierSocket, again := s.arrived[to]
	latest := to.latest[stream{s.from, s.kind}]
	switch {
	case again && s.kind == directKind && earlierSocket != to.socket:
		// The protocol allows this, since the client's ack may have been lost with its old socket.
	case again, s.kind == offerKind && len(s.arrived) > 0:
		l.problemLocked("delivered twice", "%s got %s again", to.name, l.describe(s))
	case to == s.from:
		l.problemLocked("delivered twice", "%s got its own %s", to.name, l.describe(s))
	case latest == nil || latest.n < s.n:
		to.latest[stream{s.from, s.kind}] = s
	case to.subscriptionFor(s.kind) == nil && s.socket != latest.socket:
		// Relays keep their order for each socket, and the sender knows that it has a new one.
	default:
		l.problemLocked("out of order", "%s got %s after %s", to.name, l.describe(s), l.describe(latest))
	}
	s.arrived[to] = to.socket
}

// lossesLocked lists the messages that have not arrived, and of which neither end was told.
func (l *ledger) lossesLocked() (losses []string) {
	for _, s := range l.inOrder {
		if s.told != "" || s.from.isBarredFrom(s) {
			continue
		}
		missing := slices.DeleteFunc(slices.Clone(s.receivers), s.isSettledFor)
		if s.kind == offerKind && len(missing) < len(s.receivers) { // it goes to one device
			continue
		}
		for _, to := range missing {
			losses = append(losses, fmt.Sprintf("%s never got %s", to.name, l.describe(s)))
		}
	}
	return losses
}

// isSettledFor reports whether a receiver has the message, or knows that it may have missed it.
func (s *sent) isSettledFor(to *client) bool {
	_, arrived := s.arrived[to]
	subscription := to.subscriptionFor(s.kind)
	left := subscription != nil && subscription.endedAt.After(s.at)
	return arrived || left || to.toldAt.After(s.at) || to.isBarredFrom(s)
}

// report fails the test for each promise that was broken, with the first and last few examples.
func (c *crowd) report() {
	c.t.Helper()
	c.mu.Lock()
	defer c.mu.Unlock()
	problems := maps.Clone(c.problems)
	problems["lost with no notice"] = c.lossesLocked()
	for _, client := range c.clients {
		if client.signedOut && client.revoked != byLogout {
			problems["signed out for no reason"] = append(problems["signed out for no reason"], client.name)
		}
	}
	for _, promise := range slices.Sorted(maps.Keys(problems)) {
		examples := problems[promise]
		if len(examples) > 12 {
			examples = slices.Concat(examples[:8], []string{"…"}, examples[len(examples)-3:])
		}
		if len(examples) > 0 {
			c.t.Errorf("%s, %d times:\n%s", promise, len(problems[promise]), strings.Join(examples, "\n"))
		}
	}
	deliveries, told := 0, 0
	for _, s := range c.inOrder {
		deliveries += len(s.arrived)
		if s.told != "" {
			told++
		}
	}
	c.t.Logf("%d messages were sent and %d delivered; the senders of %d were told of trouble", len(c.inOrder), deliveries, told)
}
