package wire

import (
	"bufio"
	"sync"
	"sync/atomic"
	"time"

	"github.com/coder/websocket"
)

// linger is how long a closing connection gets to take what is queued and to answer.
const linger = 2 * time.Second

// Why a connection ended, where that is not a reason given to Close.
const (
	reasonLost       = "connection lost"
	reasonSilent     = "silent"
	reasonNotReading = "not reading"
	reasonClient     = "closed by the client"
)

// An Ending says how a connection ended.
type Ending struct {
	Reason string
	// Lost says that neither side meant the socket to end: the network failed,
	// or the client gave the connection up with a code that says so.
	Lost bool
}

// OnPurpose reports whether the client closed the connection to end its socket.
func (e Ending) OnPurpose() bool { return e.Reason == reasonClient && !e.Lost }

// A Reader takes what a connection receives. Its methods are called one at a time, and may block.
type Reader interface {
	// MaxMessage is the size past which the next message closes the connection with 1009.
	MaxMessage() int
	// Receive takes a text or binary message, which is valid until it returns.
	Receive(from Carrier, message []byte)
	// Ended is the last call.
	Ended(from Carrier, how Ending)
}

// A Conn is one WebSocket connection.
type Conn struct {
	acceptor *Acceptor
	ws       *websocket.Conn
	stream   stream

	// Only the goroutine that is reading touches these.
	reader        Reader
	headers       *bufio.Reader // the library's
	burst         *Buffer       // what has been received; nil unless some of it is unread
	offset        int
	inMessage     bool
	betweenFrames bool // the library has just dealt with a ping or pong, and holds no further byte

	heard       atomic.Bool  // bytes have come since the last check
	progressed  atomic.Bool  // a write has returned since the last check
	finished    atomic.Bool  // a large message has ended since the last check
	manyReplies atomic.Bool  // the client may have too many replies to take
	reserved    atomic.Int64 // bytes of the budget that the arriving message holds

	mu       sync.Mutex // guards the rest; held over no system call that can block
	pulse    pulse
	queue    []*Buffer
	waiting  int // bytes in queue and in the buffer being written
	replies  int // how many of those are the server's own messages
	skipped  int
	drained  sync.Cond
	flushing bool
	corked   bool
	ending   string // why the connection is ending; once set, nothing more is queued
}

// Start begins to give what arrives to r.
func (c *Conn) Start(r Reader) {
	c.reader = r
	c.wake()
}

// HandOver gives all further messages to r. Only the present Reader may call it, from Receive.
func (c *Conn) HandOver(r Reader) { c.reader = r }

// finish frees the connection once reading has failed with err.
func (c *Conn) finish(err error) {
	code := websocket.CloseStatus(err)
	c.mu.Lock()
	if c.ending == "" {
		c.dropLocked(reasonLost)
	}
	how := Ending{Reason: c.ending}
	c.mu.Unlock()
	switch how.Reason {
	case reasonLost, reasonSilent, reasonNotReading:
		how.Lost = true
	case reasonClient:
		how.Lost = code != -1 && code != websocket.StatusNormalClosure && code != websocket.StatusGoingAway && code != websocket.StatusNoStatusRcvd
	}
	c.reader.Ended(c, how)

	// Closing with bytes unread resets the connection, and the client could lose our close frame.
	for c.dropBurst(); code == -1 && c.fill() == nil; {
		c.dropBurst()
	}
	c.mu.Lock()
	for c.flushing {
		c.drained.Wait()
	}
	c.mu.Unlock()
	_ = c.ws.CloseNow()
	c.stream.close()
	c.acceptor.forget(c)
}
