//go:build amd64 || arm64

package wire

import (
	"net"
	"sync"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// A tlsStream is a plainStream that can sleep. TLS keeps its socket, so the
// poller is asked each time for one event, which says that it is readable again.
type tlsStream struct {
	plainStream
	fd    int // open until close
	owner *Conn

	mu          sync.Mutex // guards the rest, and keeps an interrupt's deadline from being cleared
	asleep      bool
	woken       bool
	interrupted bool
}

// watch returns nil if conn cannot be polled.
func (p *poller) watch(conn net.Conn, raw syscall.RawConn, c *Conn) stream {
	s := &tlsStream{plainStream: plainStream{conn}, owner: c}
	if raw.Control(func(fd uintptr) { s.fd = int(fd) }) != nil {
		return nil
	}
	p.set(s.fd, s)
	if p.control(unix.EPOLL_CTL_ADD, s.fd, unix.EPOLLONESHOT) != nil {
		p.set(s.fd, nil)
		return nil
	}
	return s
}

func (s *tlsStream) signal(uint32) {
	s.mu.Lock()
	wake := s.asleep
	s.asleep, s.woken = false, s.woken || wake
	s.mu.Unlock()
	if wake {
		s.owner.wake()
	}
}

func (s *tlsStream) receive() (*Buffer, error) { return s.read(burstSize) }

func (s *tlsStream) receiveOrSleep() (*Buffer, bool) {
	if s.takeWoken() {
		return nil, false
	}
	// TLS may hold bytes that the socket no longer has. With its deadline past, a read gets just those.
	// The read can still block: it answers a corrupt record with an alert, which waits behind a stalled writer.
	// Only interrupt ends that wait, and interrupt takes s.mu. So s.mu is not held during the read.
	_ = s.conn.SetReadDeadline(longAgo)
	b, err := s.receive()

	s.mu.Lock()
	defer s.mu.Unlock()
	if s.interrupted {
		return b, false
	}
	_ = s.conn.SetReadDeadline(time.Time{})
	if timeout, ok := err.(net.Error); ok && timeout.Timeout() { //nolint:errorlint // TLS passes it on as it is, and this runs for each message
		s.asleep = s.owner.acceptor.poller.control(unix.EPOLL_CTL_MOD, s.fd, unix.EPOLLIN|unix.EPOLLRDHUP|unix.EPOLLONESHOT) == nil
	}
	return b, s.asleep
}

// takeWoken reports whether an event has woken the stream since the last call.
func (s *tlsStream) takeWoken() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	woken := s.woken
	s.woken = false
	return woken
}

func (s *tlsStream) interrupt() {
	s.mu.Lock()
	s.interrupted = true
	s.plainStream.interrupt()
	s.mu.Unlock()
	s.signal(0)
}

func (s *tlsStream) close() {
	s.owner.acceptor.poller.set(s.fd, nil)
	s.plainStream.close()
}
