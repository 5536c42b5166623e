package cluster

import (
	"sync"
	"time"

	"switchboard/internal/fault"
	"switchboard/rtc/protocol"
	"switchboard/rtc/wire"
)

// tunnelWindow is how many of a client's bytes may be in a tunnel before its connection waits.
const tunnelWindow = 256 << 10

// tunnelCost is what a message counts for in tunnelWindow, so that tiny ones are bounded too.
func tunnelCost(message []byte) int { return len(message) + 64 }

// Tunnels lets a client resume on another instance than the one that has its socket.
//
// A socket never moves. The instance that the client has reached only holds the
// connection, and the two instances carry its messages through a tunnel. There is no
// handover, so nothing can be lost or duplicated in one. A tunnel's entrance is the end
// that has the connection, and its exit is the end that has the socket.
type Tunnels struct {
	node *Node
	opts TunnelOptions
	ends sync.Map // tunnelKey to tunnelEnd
}

// TunnelOptions are what Tunnels needs of the hub.
type TunnelOptions struct {
	// Resume is called in the background for a client that asks through a tunnel. It calls one of exit's Accept, NotFound and Refuse.
	Resume func(request Resume, exit *Exit)
	// Go runs work in the background, and reports false if the hub has stopped.
	Go func(work func()) bool
}

type tunnelKey struct {
	instance Instance // the other end's
	id       string
}

type tunnelEnd interface {
	receive(p tunnelData, body []byte)
	// cut says that the other end is gone.
	cut()
}

// NewTunnels returns a Node's tunnels. Call it before the Node starts.
func NewTunnels(n *Node, opts TunnelOptions) *Tunnels {
	ts := &Tunnels{node: n, opts: opts}
	Handle(n, ts.receiveOpen)
	Handle(n, ts.receivePing)
	Handle(n, func(in Received[tunnelData]) {
		if end, found := ts.ends.Load(tunnelKey{in.From, in.Packet.Tunnel}); found {
			end.(tunnelEnd).receive(in.Packet, in.Body)
		}
	})
	n.Watch(func(id Instance, event Event) {
		if event == Reset || event == Died || event == Stopped {
			ts.cut(id)
		}
	})
	return ts
}

func (ts *Tunnels) cut(instance Instance) {
	for key, end := range ts.ends.Range {
		if key.(tunnelKey).instance == instance && ts.ends.CompareAndDelete(key, end) {
			end.(tunnelEnd).cut()
		}
	}
}

func (ts *Tunnels) send(key tunnelKey, p tunnelData, body []byte) {
	p.Tunnel = key.id
	ts.node.Send(p, body, key.instance)
}

// CloseConnections closes the connections that this instance holds for other instances' sockets.
func (ts *Tunnels) CloseConnections(code uint16, reason string) {
	for _, end := range ts.ends.Range {
		if e, ok := end.(*entrance); ok {
			e.close(code, reason)
		}
	}
}

// Open asks the instance that has a client's socket to resume it on conn. id must be new to that instance.
// It returns the Reader that conn is to be handed over to, or nil if the socket cannot be resumed.
// After an error the socket may well be there, so the client should try again.
func (ts *Tunnels) Open(home Instance, id string, conn *wire.Conn, request Resume) (wire.Reader, error) {
	e := &entrance{tunnels: ts, key: tunnelKey{home, id}, conn: conn}
	e.changed.L = &e.mu
	var accepted, replied bool
	done := make(chan struct{})
	Request(ts.node, tunnelOpen{Tunnel: id, Resume: request}, nil, home, func(reply, ok bool) {
		defer close(done)
		accepted, replied = reply, ok
		if accepted { // the very next packet may be the tunnel's first
			ts.ends.Store(e.key, e)
		}
	})
	<-done
	if accepted {
		return e, nil
	}
	ts.send(e.key, connectionLost, nil) // in case the reply is only late
	if !replied && ts.node.Reaches(home) {
		return nil, fault.Unavailable("the socket's instance is slow to answer")
	}
	return nil, nil
}

var connectionLost = tunnelData{Ended: "connection lost", Lost: true}

func (ts *Tunnels) receivePing(in Received[tunnelPing]) {
	end, _ := ts.ends.Load(tunnelKey{in.From, in.Packet.Tunnel})
	e, found := end.(*entrance)
	if !found {
		in.Reply(false)
		return
	}
	go func() { in.Reply(e.conn.Responds(PingTimeout)) }() // it returns at once if the connection closes
}

// PingTimeout is how long a client gets to answer a ping that another instance has asked for. It leaves time for the reply to travel.
const PingTimeout = 1500 * time.Millisecond

// An entrance reads a connection on behalf of a socket on another instance.
type entrance struct {
	tunnels *Tunnels
	key     tunnelKey
	conn    *wire.Conn

	mu       sync.Mutex // guards the rest
	changed  sync.Cond
	inTunnel int
	closed   bool
}

func (*entrance) MaxMessage() int { return protocol.MaxMessage }

func (e *entrance) Receive(_ wire.Carrier, message []byte) {
	e.mu.Lock()
	defer e.mu.Unlock()
	for e.inTunnel >= tunnelWindow && !e.closed {
		e.changed.Wait()
	}
	if !e.closed {
		e.inTunnel += tunnelCost(message)
		e.tunnels.send(e.key, tunnelData{}, message)
	}
}

func (e *entrance) Ended(_ wire.Carrier, how wire.Ending) {
	e.tunnels.ends.Delete(e.key)
	// If only this instance is stopping, the client can resume on another.
	lost := how.Lost || how.Reason == protocol.ReasonStopping
	e.tunnels.send(e.key, tunnelData{Ended: how.Reason, Lost: lost}, nil)
}

func (e *entrance) receive(p tunnelData, body []byte) {
	switch {
	case p.CloseCode != 0:
		e.close(p.CloseCode, p.CloseReason)
	case p.Handled > 0:
		e.mu.Lock()
		defer e.mu.Unlock()
		e.inTunnel -= p.Handled
		e.changed.Signal()
	default:
		e.conn.Send(body)
	}
}

func (e *entrance) cut() { e.close(protocol.CloseTryLater, protocol.ReasonTryLater) }

func (e *entrance) close(code uint16, reason string) {
	e.conn.Close(code, reason)
	e.mu.Lock()
	defer e.mu.Unlock()
	e.closed = true
	e.changed.Signal()
}
