package rtc

import (
	"fmt"
	"net/http"
	"net/netip"
	"runtime/debug"
	"sync"
	"sync/atomic"
	"time"

	"github.com/google/uuid"

	"switchboard/internal/fault"
	"switchboard/internal/limit"
	"switchboard/rtc/message"
	"switchboard/rtc/presence"
	"switchboard/rtc/wire"
)

// Close codes. Each tells a client whether to come back.
const (
	closeNormal       = 1000
	closeRestart      = 1012
	closeTryLater     = 1013
	closeUnauthorized = 4401
	closeNoIdentify   = 4408
	closeReplaced     = 4409
	closeTooMany      = 4429

	reasonStopping = "server stopping"
	reasonTryLater = "try again later"
	reasonReplaced = "replaced"
	reasonTooMany  = "too many sockets"
)

const (
	maxMessage         = 1 << 20
	maxStrangerMessage = 16 << 10
	// maxStrangers lets a whole office behind one address reconnect at once.
	maxStrangers     = 1024
	identifyDeadline = 10 * time.Second

	// The bursts let a client rejoin all its servers, or call a full voice channel, at once.
	messagesPerSecond, messageBurst = 200, 2000
	bytesPerSecond, byteBurst       = 2 << 20, 8 << 20
)

var (
	errTooFast = fault.RateLimited(time.Second, "this socket is sending too much; slow down")
	errGuest   = fault.Forbidden("a guest can only use rooms, and signal those who are in one with them")
)

// A socket is one client, as the hub knows it. It may outlive its connection.
type socket struct {
	hub *Hub
	out wire.Outbox
	// expiresAt is the deadline for identify, and after that the session's end, in Unix milliseconds.
	expiresAt atomic.Int64
	// parkedUntil is in Unix milliseconds, and 0 while the socket has a connection.
	parkedUntil atomic.Int64
	// subscriptions are to communities. The list is replaced under Hub.mu, and never changed.
	subscriptions atomic.Pointer[[]*subscription]

	// turn is held while one of the socket's messages is handled, and guards these.
	turn                sync.Mutex
	carrier             wire.Carrier // whose messages count
	connectedAt         int64        // when that connection was accepted, in Unix nanoseconds
	offeredToken        string       // from the URL or a cookie
	received            uint64       // messages since the first identified
	messageUse, byteUse limit.Usage
	pipeline            *pipeline // nil unless it has relayed to another instance

	// Hub.mu guards the rest. user, and what the session says, change only under turn as well.
	endpoint
	address    string
	user       *user
	sessionID  string
	roomGrants []string // the session's list of rooms; nil if it has none
	profile    presence.Profile
	ownName    bool // the display name came with identify, not from the account
	lostServer bool // the user has lost a membership during this socket's life
	gone       bool // it is out of the hub, and nothing that it sends counts
	rooms      []*subscription
	foreign    *Foreign        // nil if it speaks our own protocol
	blocked    map[string]bool // whom the user has blocked during this socket's life, if it can resume
}

// Serve upgrades a request from addr, and returns at once. token stands in for
// one that identify leaves out. After an error the caller answers the request.
func (h *Hub) Serve(w http.ResponseWriter, r *http.Request, addr netip.Addr, token string) error {
	conn, err := h.acceptor.Accept(w, r)
	if err != nil {
		return err
	}
	s := h.newSocket(conn, addr)
	s.offeredToken = token
	if conn.Open() {
		conn.Send(fmt.Appendf(nil, `{"type":"connected","connectionId":"%s","serverTime":%d}`, s.ID, h.opts.Now().UnixMilli()))
	}
	conn.Start(s)
	return nil
}

// newSocket adds a stranger to the hub, or closes its connection.
func (h *Hub) newSocket(conn *wire.Conn, addr netip.Addr) *socket {
	s := &socket{hub: h, carrier: conn, connectedAt: time.Now().UnixNano(), address: limit.AddressKey(addr)}
	s.ID, s.local = uuid.NewString(), s
	s.out.Attach(conn)
	s.expiresAt.Store(h.opts.Now().Add(identifyDeadline).UnixMilli())

	h.lock()
	defer h.unlock()
	switch {
	case h.stopping.Load():
		s.gone = true
		conn.Close(closeRestart, reasonStopping)
	case h.strangers[s.address] >= h.opts.Scale.Of(maxStrangers):
		s.gone = true
		conn.Close(closeTooMany, reasonTooMany)
	default:
		h.sockets[s] = struct{}{}
		h.strangers[s.address]++
	}
	return s
}

// MaxMessage implements wire.Reader.
func (s *socket) MaxMessage() int {
	if s.user == nil {
		return maxStrangerMessage
	}
	return maxMessage
}

// Receive implements wire.Reader. Every message of a client's starts here.
func (s *socket) Receive(from wire.Carrier, raw []byte) {
	s.turn.Lock()
	defer s.turn.Unlock()
	if s.carrier != from {
		return // the client has resumed on another connection, and sends it again there
	}
	m := message.Borrow(raw)
	defer m.Release()
	malformed := m.Scan()
	var t *messageType
	if malformed == nil {
		t = s.hub.types[string(m.Text(message.Type))]
	}
	if s.hub.stopping.Load() && (t == nil || !t.unlimited) {
		return // it is not counted, so the client sends it again elsewhere
	}
	counted := s.ResumeID != "" && (t == nil || !t.uncounted)
	if err := s.handle(m, t, malformed); err != nil {
		s.pipeline.drain()
		s.refuse(m, err)
	}
	if counted {
		s.received++
		s.pipeline.markHandled(s)
	}
}

// handle checks what holds for every message, and calls the handler of its type t, which may be nil.
func (s *socket) handle(m *message.Message, t *messageType, malformed error) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("panic: %v\n%s", cause, debug.Stack())
		}
	}()
	h, now := s.hub, s.hub.opts.Now()
	h.received.Add(1)
	switch unlimited := t != nil && t.unlimited && s.ResumeID != ""; {
	case !unlimited && !s.withinRate(now, len(m.Raw)):
		return errTooFast
	case malformed != nil:
		return malformed
	case now.UnixMilli() >= s.expiresAt.Load(): // the sweeper has not come by yet
		h.expire(s, now)
		return nil
	case s.user == nil && (t == nil || !t.beforeIdentify):
		s.reply(m, message.Object{"type": "auth_required", "message": "send identify first"})
		return nil
	case t == nil:
		return errUnknownType
	}
	t.count.Inc()
	if s.Guest && !t.forGuests {
		return errGuest
	}
	if err := m.Check(t.reads); err != nil {
		return err
	}
	if t.toChannel {
		if err := m.CheckChannel(); err != nil {
			return err
		}
	}
	if t.reads&(1<<message.Server) != 0 {
		m.LowerServerID()
	}
	if !t.pipelined {
		s.pipeline.drain()
	}
	return t.handle(s, m)
}

func (s *socket) withinRate(now time.Time, size int) bool {
	return s.hub.messageRate.Take(&s.messageUse, now, 1) && s.hub.byteRate.Take(&s.byteUse, now, size)
}

// Ended implements wire.Reader.
func (s *socket) Ended(from wire.Carrier, how wire.Ending) {
	h := s.hub
	h.metrics.closes.WithLabelValues(how.Reason).Inc()
	h.lock()
	defer h.unlock()
	switch {
	case h.stopping.Load(), !s.out.Detach(from):
	case how.Lost && s.ResumeID != "":
		h.parkLocked(s)
	default:
		h.removeLocked(s)
	}
}

// closeLocked takes a socket out of the hub at once, and then says goodbye to it.
func (h *Hub) closeLocked(s *socket, code uint16, reason string) {
	s.out.Close(code, reason)
	h.removeLocked(s)
}

// removeLocked ends a socket for good.
func (h *Hub) removeLocked(s *socket) {
	if s.gone {
		return
	}
	s.gone = true
	delete(h.sockets, s)
	if s.user == nil {
		h.forgetStrangerLocked(s)
		return
	}
	h.unparkLocked(s)
	h.detachLocked(s)
	if s.foreign != nil {
		s.foreign.endedLocked()
	} else if s.ResumeID != "" {
		h.deferLocked(func() { s.reportLost(s.out.Abandon()) })
	}
}

func (h *Hub) forgetStrangerLocked(s *socket) {
	if h.strangers[s.address]--; h.strangers[s.address] == 0 {
		delete(h.strangers, s.address)
	}
}
