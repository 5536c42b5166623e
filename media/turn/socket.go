package turn

import (
	"errors"
	"net"
	"os"
	"time"
)

const (
	// maxInjected is about as many packets as a socket's own buffer holds.
	maxInjected = 256
	// maxPacket is one less than pion's buffers hold, so a read that fills one was cut short.
	maxPacket = 1599
)

// A socket is a UDP socket whose one reader also gets packets from within the process.
type socket struct {
	*net.UDPConn
	injected chan *packet
}

type packet struct {
	data []byte
	from net.Addr

	// For an Allocate request: whether the store has been asked, and the holder if it said yes.
	decided  bool
	admitted holder
}

func newSocket(conn *net.UDPConn) socket {
	return socket{UDPConn: conn, injected: make(chan *packet, maxInjected)}
}

// inject queues p for the reader, or like the network drops it if there is no room.
func (s socket) inject(p *packet) {
	select {
	case s.injected <- p:
		_ = s.SetReadDeadline(time.Unix(1, 0)) // wakes the reader
	default:
	}
}

// next waits for a packet from either source, and puts its data in buf.
func (s socket) next(buf []byte) (packet, error) {
	for {
		select {
		case p := <-s.injected:
			p.data = buf[:copy(buf, p.data)]
			return *p, nil
		default:
		}
		n, from, err := s.ReadFrom(buf)
		if !errors.Is(err, os.ErrDeadlineExceeded) {
			return packet{data: buf[:n], from: from}, err
		}
		_ = s.SetReadDeadline(time.Time{})
	}
}
