package rig

import (
	"math/rand/v2"
	"net"
	"sync/atomic"
)

// The kernel gives ports from 32768 up to outgoing connections. One of those could take
// a free port before the program that it was meant for has started, so ours are lower.
const firstPort, portCount = 12000, 20000

var (
	portOffset = rand.Int64N(portCount) // so that test programs that run together use different ports
	portsTried atomic.Int64
)

// FreePort returns a TCP port on loopback that nothing listens on.
func FreePort() int {
	for range portCount {
		port := firstPort + int((portOffset+portsTried.Add(1))%portCount)
		listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1), Port: port})
		if err == nil {
			_ = listener.Close()
			return port
		}
	}
	panic("no port on loopback is free")
}
