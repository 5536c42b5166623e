//go:build amd64 || arm64

package wire

import (
	"fmt"
	"net"
	"os"
	"sync"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// A poller waits for all connections at once, in one epoll, so that a quiet one
// needs no goroutine. The epoll itself is waited for as any file is.
type poller struct {
	fd   int
	file *os.File
	raw  syscall.RawConn // of file

	// While one thread is in epoll_pwait, another can be told that there are no events although there are.
	// poller.run would then sleep and leave them waiting. So waitMu allows one such call at a time.
	waitMu sync.Mutex

	mu      sync.Mutex // guards streams
	streams []polled   // by descriptor
}

// A polled stream hears of epoll's events. One may be spurious, as a descriptor is used again.
// signal must not block, because Acceptor.Pace calls it in the middle of a broadcast, with a lock held.
type polled interface{ signal(events uint32) }

func newPoller() (*poller, error) {
	fd, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err == nil {
		err = unix.SetNonblock(fd, true)
	}
	if err != nil {
		return nil, fmt.Errorf("cannot make an epoll: %w", err)
	}
	file := os.NewFile(uintptr(fd), "epoll")
	raw, _ := file.SyscallConn() // fails only for a nil file
	return &poller{fd: fd, file: file, raw: raw}, nil
}

// run dispatches events until close.
func (p *poller) run() {
	_ = p.raw.Read(func(fd uintptr) (done bool) { // it fails once the poller is closed
		for p.dispatch(fd) {
		}
		return false
	})
}

// poll dispatches one batch of events on the caller's goroutine. It is for a caller that keeps the CPU busy, and so delays poller.run.
func (p *poller) poll() {
	_ = p.raw.Control(func(fd uintptr) { p.dispatch(fd) }) // it fails once the poller is closed
}

// dispatch passes one batch of events to their streams, and reports whether more may be waiting.
func (p *poller) dispatch(fd uintptr) (more bool) {
	var events [maxIdleReaders]unix.EpollEvent
	p.waitMu.Lock()
	n, _, errno := syscall.RawSyscall6(unix.SYS_EPOLL_PWAIT, fd, uintptr(unsafe.Pointer(&events[0])), uintptr(len(events)), 0, 0, 0)
	p.waitMu.Unlock()
	if errno != 0 {
		return errno == syscall.EINTR
	}
	for _, event := range events[:n] {
		if s := p.find(event.Fd); s != nil {
			s.signal(event.Events)
		}
	}
	return int(n) == len(events)
}

func (p *poller) close() { _ = p.file.Close() }

func (p *poller) find(fd int32) polled {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.streams[fd]
}

// set names the stream of a descriptor, or with nil forgets it.
func (p *poller) set(fd int, s polled) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for len(p.streams) <= fd {
		p.streams = append(p.streams, nil)
	}
	p.streams[fd] = s
}

func (p *poller) control(op, fd int, events uint32) error {
	return unix.EpollCtl(p.fd, op, fd, &unix.EpollEvent{Events: events, Fd: int32(fd)})
}

// newStream returns the leanest stream that conn allows.
func (p *poller) newStream(conn net.Conn, c *Conn) stream {
	tcp, ok := underlying(conn).(*net.TCPConn)
	if !ok {
		return plainStream{conn}
	}
	raw, _ := tcp.SyscallConn() // fails only for a nil connection
	var s stream
	if conn == net.Conn(tcp) {
		s = p.adopt(tcp, raw, c)
	} else {
		s = p.watch(conn, raw, c)
	}
	if s == nil { // out of descriptors, say
		return plainStream{conn}
	}
	return s
}
