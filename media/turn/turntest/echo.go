package turntest

import (
	"net"
	"net/netip"
	"sync"
	"testing"
)

// Echo starts a UDP peer that sends every packet back, and returns its address.
func Echo(t testing.TB) netip.AddrPort {
	t.Helper()
	conn, addr := ListenUDP(t)
	var echoing sync.WaitGroup
	echoing.Go(func() {
		packet := make([]byte, 2048)
		for {
			n, from, err := conn.ReadFromUDPAddrPort(packet)
			if err != nil {
				return
			}
			_, _ = conn.WriteToUDPAddrPort(packet[:n], from)
		}
	})
	t.Cleanup(func() {
		_ = conn.Close()
		echoing.Wait()
	})
	return addr
}

// ListenUDP opens a socket on loopback, which the caller closes.
func ListenUDP(t testing.TB) (*net.UDPConn, netip.AddrPort) {
	t.Helper()
	conn, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		t.Fatal(err)
	}
	return conn, netip.MustParseAddrPort(conn.LocalAddr().String())
}
