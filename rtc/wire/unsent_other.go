//go:build !linux && !darwin

package wire

import "net"

func LimitUnsent(net.Conn) {}
