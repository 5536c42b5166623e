//go:build !linux && !darwin

package wire

import "net"

// LimitUnsent does nothing on this system.
func LimitUnsent(net.Conn) {}
