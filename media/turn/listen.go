package turn

import (
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"syscall"
)

// readBuffer lets a UDP socket that all clients share ride out a pause without
// losing media. The system may grant less.
const readBuffer = 4 << 20

// listeners are the sockets at which clients reach the server.
type listeners struct {
	port    int // the same for UDP and TCP, in both families
	udp     []*net.UDPConn
	streams []net.Listener // TCP and TLS
}

func listen(addrs *addresses, opts Options) (*listeners, error) {
	if addrs.name != "" && len(addrs.bind) > 1 { // a name does not promise that this machine has IPv6
		addrs.bind = slices.DeleteFunc(addrs.bind, func(addr netip.Addr) bool { return addr.Is6() && !canBind(addr) })
	}
	for try := 1; ; try++ {
		l := &listeners{port: opts.Config.Port}
		err := l.openPlain(addrs.bind)
		if errors.Is(err, syscall.EADDRINUSE) && opts.Config.Port == 0 && try < maxBindFailures {
			l.close() // the port picked for the first socket is taken for another
			continue
		}
		if err != nil {
			err = fmt.Errorf("cannot serve TURN (see turn.host and turn.port): %w", err)
		} else if opts.Config.TLSPort != 0 {
			err = l.openTLS(addrs.bind, opts.Config.TLSPort, opts.TLS)
		}
		if err != nil {
			l.close()
		}
		return l, err
	}
}

func (l *listeners) openPlain(binds []netip.Addr) error {
	for _, bind := range binds {
		tcp, err := net.ListenTCP(network("tcp", bind), &net.TCPAddr{IP: bind.AsSlice(), Port: l.port})
		if err != nil {
			return err
		}
		l.streams, l.port = append(l.streams, tcp), int(addrPort(tcp.Addr()).Port())
		udp, err := net.ListenUDP(network("udp", bind), &net.UDPAddr{IP: bind.AsSlice(), Port: l.port})
		if err != nil {
			return err
		}
		_ = udp.SetReadBuffer(readBuffer)
		l.udp = append(l.udp, udp)
	}
	return nil
}

func (l *listeners) openTLS(binds []netip.Addr, port int, config *tls.Config) error {
	config = config.Clone()
	config.NextProtos = nil // only TURN is spoken here, whatever a client calls it
	for _, bind := range binds {
		tcp, err := net.ListenTCP(network("tcp", bind), &net.TCPAddr{IP: bind.AsSlice(), Port: port})
		if err != nil {
			return fmt.Errorf("cannot serve TURN over TLS (see turn.tlsPort): %w", err)
		}
		l.streams = append(l.streams, tls.NewListener(tcp, config))
	}
	return nil
}

func (l *listeners) close() {
	for _, conn := range l.udp {
		_ = conn.Close()
	}
	for _, listener := range l.streams {
		_ = listener.Close()
	}
}

func canBind(addr netip.Addr) bool {
	conn, err := net.ListenUDP(network("udp", addr), &net.UDPAddr{IP: addr.AsSlice()})
	return err == nil && conn.Close() == nil
}
