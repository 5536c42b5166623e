//go:build !linux || !(amd64 || arm64)

package wire

import "net"

// Without epoll there is nothing to poll, and each connection waits on a goroutine of its own.
type poller struct{}

func newPoller() (*poller, error) { return &poller{}, nil }

func (*poller) run()   {}
func (*poller) poll()  {}
func (*poller) close() {}

func (*poller) newStream(conn net.Conn, _ *Conn) stream { return plainStream{conn} }
