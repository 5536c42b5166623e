// Package compat serves the clients of other products: PeerJS and y-webrtc. Their protocols
// are in the packages below. This one has what they are built on: names by which
// PeerJS's clients find each other, and the topics of y-webrtc.
//
// The hub gives a compat socket what every socket has: limits, pings, and a session that
// binds it. It is in no presence, and neither sends nor gets the messages of our own protocol.
//
// # Locks
//
//  1. claimSet.mu, one at a time, is held for a whole broadcast.
//  2. The mutexes of a registry, of the Service and of a Socket guard only memory.
package compat

import (
	"net/http"
	"net/netip"
	"sync"
	"time"

	"switchboard/auth"
	"switchboard/internal/fault"
	"switchboard/rtc/cluster"
	"switchboard/rtc/room"
	"switchboard/rtc/socket"
)

// A Protocol is what another product's server would do for one socket.
type Protocol interface {
	// Admit may refuse a client, whose caller is nil if it is anonymous.
	Admit(caller *auth.Caller) error
	// Open is called once the socket is in, before its first message. An error closes it.
	Open(*Socket) error
	// Receive takes a client's message, which is valid until it returns. It may wait.
	Receive(raw []byte)
	// CloseMessage returns the message that tells a client why it is being closed. If the
	// protocol has none, a refused client is not upgraded at all. It may be called under any lock.
	CloseMessage(why error) []byte
}

// A Visitor is a client that asks for a compat socket.
type Visitor struct {
	Addr           netip.Addr
	Token          string
	MayBeAnonymous bool // without a good token it is a user of its own, who is a member of nothing
}

// Host is what this package needs of the hub.
type Host interface {
	// ServeCompat upgrades a request, and calls open once its socket is in. After an error the caller answers the request.
	ServeCompat(w http.ResponseWriter, r *http.Request, v Visitor, p Protocol, open func(*socket.Socket) error) error
	// Route finds the instance that has a holder's socket, and may wait for that. If from is not nil, it also checks that from may
	// signal that socket. It calls d.Start under the hub's lock, so no block or logout can come between. Its errors are ErrGone and ErrRefused.
	Route(from *socket.Socket, to Holder, d Delivery) (Result, error)
	// Close ends a socket, after what is queued.
	Close(*socket.Socket)
	// Go runs work in the background, and reports false if the hub has stopped.
	Go(work func()) bool
}

// Options are what a Service is made from.
type Options struct {
	Env  *socket.Env
	Node *cluster.Node
	Host Host
	// Rooms also governs y-webrtc's topics: a topic obeys the rules and limits of a room of that name.
	Rooms room.Policy
}

// Service holds the compat sockets of one instance. It is a socket.Feature and a socket.SessionHolder.
type Service struct {
	env           *socket.Env
	node          *cluster.Node
	host          Host
	rooms         room.Policy
	names, topics *registry

	mu      sync.RWMutex // guards the rest
	sockets map[string]*Socket
	peers   peers
}

// New returns a Service. Call it before the Node starts.
func New(opts Options) *Service {
	sv := &Service{env: opts.Env, node: opts.Node, host: opts.Host, rooms: opts.Rooms, sockets: map[string]*Socket{}}
	sv.peers.byUser = map[string][]*peerRecord{}
	sv.names = newRegistry(sv, cluster.PeerJSTopic, reviewNameLocked)
	sv.topics = newRegistry(sv, cluster.YWebRTCTopic, func(*claimSet) {})
	sv.handleClaims()
	sv.handleTopics()
	cluster.Handle(sv.node, func(in cluster.Received[cluster.NameDelivery]) { in.Reply(sv.deliverHere(in.Packet, in.Body)) })
	return sv
}

// Serve upgrades a request, and returns once the socket is in or refused. After an error the caller answers the request.
func (sv *Service) Serve(w http.ResponseWriter, r *http.Request, v Visitor, p Protocol) error {
	return sv.host.ServeCompat(w, r, v, p, func(s *socket.Socket) error {
		cs := &Socket{socket: s, service: sv, protocol: p}
		if !sv.add(cs) {
			return ErrClosed
		}
		return p.Open(cs)
	})
}

// ErrClosed says that a socket has ended while it was getting in.
var ErrClosed = fault.Unavailable("the socket has been closed")

// Len returns how many names and topics this instance follows.
func (sv *Service) Len() int { return sv.names.len() + sv.topics.len() }

// add reports false if the socket has ended, and SocketEnded may therefore have been called already.
func (sv *Service) add(cs *Socket) bool {
	sv.mu.Lock()
	defer sv.mu.Unlock()
	if cs.socket.Ended() {
		return false
	}
	sv.sockets[cs.socket.ID] = cs
	return true
}

// SocketChanged implements socket.Feature. A compat socket stays on one session, so there is nothing to do.
func (*Service) SocketChanged(*socket.Socket) {}

// SocketEnded implements socket.Feature.
func (sv *Service) SocketEnded(s *socket.Socket) {
	if !s.Compat {
		return
	}
	cs := sv.remove(s.ID)
	if cs == nil {
		return
	}
	for _, set := range cs.takeClaims() {
		set.withdraw(s.ID)
	}
	sv.peerEnded(cs)
}

func (sv *Service) remove(socketID string) *Socket {
	sv.mu.Lock()
	defer sv.mu.Unlock()
	cs := sv.sockets[socketID]
	delete(sv.sockets, socketID)
	return cs
}

// A Socket is a compat socket, as its Protocol sees it.
type Socket struct {
	socket   *socket.Socket
	service  *Service
	protocol Protocol

	// Claim sets these before anything else can reach the socket.
	peer   Peer
	holder Holder

	mu     sync.Mutex  // guards claims
	claims []*claimSet // its name, or its topics
}

// Send queues a message from the server.
func (cs *Socket) Send(raw []byte) { cs.socket.Out.Send(raw) }

// Close ends the socket, after what is queued.
func (cs *Socket) Close() { cs.service.host.Close(cs.socket) }

// Go runs work in the background, and has the hub wait for it when it stops.
func (cs *Socket) Go(work func()) { cs.service.host.Go(work) }

// retryDelay is the longest that a socket which is being slowed down sleeps before it checks again.
const retryDelay = 250 * time.Millisecond

// slowDown waits until a rate limit lets the socket go on, since these protocols have no word for a refusal.
func (cs *Socket) slowDown(check func() error) error {
	for {
		err := check()
		if !fault.Is(err, fault.KindRateLimited) || !cs.socket.Out.Open() {
			return err
		}
		time.Sleep(min(fault.From(err).RetryAfter, retryDelay))
	}
}
