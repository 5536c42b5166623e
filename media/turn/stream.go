package turn

import (
	"bufio"
	"encoding/binary"
	"errors"
	"net"
	"time"
)

// A frame is a STUN message or ChannelData. Both give their length in their
// third and fourth bytes, and their first two bits tell them apart.
const (
	stunHeader    = 20
	channelHeader = 4
)

var errNotTURN = errors.New("the connection does not speak TURN")

// A tcpConn is a client's connection. pion reads from it only the frames that
// would have passed the UDP gate.
type tcpConn struct {
	net.Conn
	gate      *tcpGate
	key       fiveTuple
	idleSince time.Time // zero while it has an allocation

	reader *bufio.Reader
	unread int // what pion has yet to read of the current frame
}

func (c *tcpConn) Read(p []byte) (int, error) {
	for c.unread == 0 {
		if err := c.nextFrame(); err != nil {
			return 0, err
		}
	}
	n, err := c.reader.Read(p[:min(len(p), c.unread)])
	c.unread -= n
	return n, err
}

// nextFrame either leaves the next frame for pion, or deals with it.
func (c *tcpConn) nextFrame() error {
	size, err := c.frameSize()
	if err != nil {
		return err
	}
	if size > maxPacket { // pion would end the connection, and the call with it
		c.gate.server.metrics.tooLarge.Inc()
		_, err := c.reader.Discard(size)
		return err
	}
	frame, err := c.reader.Peek(size)
	if err != nil {
		return err
	}
	refusal := c.gate.server.screen(frame, c.key).refusal
	if refusal == nil {
		c.unread = size
		return nil
	}
	_, _ = c.reader.Discard(size) // cannot fail after Peek
	_, err = c.Write(refusal)
	return err
}

func (c *tcpConn) frameSize() (int, error) {
	header, err := c.reader.Peek(channelHeader)
	if err != nil {
		return 0, err
	}
	length := int(binary.BigEndian.Uint16(header[2:]))
	switch header[0] >> 6 {
	case 0:
		return stunHeader + length, nil
	case 1:
		return channelHeader + (length+3)&^3, nil // padded to four bytes
	}
	return 0, errNotTURN
}

func (c *tcpConn) Close() error {
	cut(c.Conn)
	c.gate.remove(c)
	return nil
}

// cut closes a connection at once. Closing TLS politely can wait seconds for a
// client that does not read.
func cut(conn net.Conn) {
	if secure, ok := conn.(interface{ NetConn() net.Conn }); ok {
		conn = secure.NetConn()
	}
	_ = conn.Close()
}
