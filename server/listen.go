package server

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"strconv"
	"syscall"
	"time"

	"golang.org/x/time/rate"

	"switchboard/internal/connbudget"
	"switchboard/media/turn"
	"switchboard/rtc/wire"
	"switchboard/server/config"
)

// listen opens the public listener, which speaks TLS under serverProtocol https.
func listen(cfg *config.Config, secure *tls.Config, log *slog.Logger) (net.Listener, error) {
	listener, err := listenTCP(net.JoinHostPort(cfg.Host, strconv.Itoa(cfg.Port)), "serverHost", "serverPort", log)
	if err != nil {
		return nil, err
	}
	listener = budgetedListener{listener}
	if cfg.Protocol != "https" {
		return listener, nil
	}
	if cfg.TURN.TLS {
		secure.NextProtos = append(secure.NextProtos, turn.ALPN)
	}
	return tls.NewListener(listener, secure), nil
}

// A budgetedListener prepares its connections for a connbudget.Budget. It also limits the
// unsent data that the kernel takes, so that an unread answer stays where the budget counts it.
type budgetedListener struct{ net.Listener }

func (l budgetedListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	wire.LimitUnsent(conn)
	return connbudget.Wrap(conn.(*net.TCPConn)), nil
}

// listenTCP names in its errors the setting that would mend them.
func listenTCP(address, hostKey, portKey string, log *slog.Logger) (net.Listener, error) {
	listener, err := bind(address, log)
	switch {
	case errors.Is(err, syscall.EADDRINUSE):
		return nil, fmt.Errorf("%s is already in use: stop the other program, or change %s", address, portKey)
	case errors.Is(err, syscall.EACCES):
		return nil, fmt.Errorf("this user may not listen on %s: set %s to a port above 1023, or grant CAP_NET_BIND_SERVICE", address, portKey)
	case err != nil:
		return nil, fmt.Errorf("cannot listen on %s, so check %s: %w", address, hostKey, err)
	}
	return withOtherLoopback(listener, log), nil
}

func bind(address string, log *slog.Logger) (net.Listener, error) {
	// Pings and idle timeouts find dead peers. TCP's probes would only wake phones.
	listener, err := (&net.ListenConfig{KeepAlive: -1}).Listen(context.Background(), "tcp", address)
	if err != nil {
		return nil, err
	}
	return &patientListener{Listener: listener, log: log, complaint: rate.Sometimes{Interval: time.Minute}}, nil
}

// A patientListener waits out a lack of file descriptors, which net/http would
// log at every try. New clients wait in the kernel's backlog meanwhile.
type patientListener struct {
	net.Listener
	log       *slog.Logger
	complaint rate.Sometimes
}

func (l *patientListener) Accept() (net.Conn, error) {
	for {
		conn, err := l.Listener.Accept()
		if !errors.Is(err, syscall.EMFILE) && !errors.Is(err, syscall.ENFILE) {
			return conn, err
		}
		l.complaint.Do(func() {
			l.log.Error("out of file descriptors, so new connections must wait; raise the limit (ulimit -n, LimitNOFILE)")
		})
		time.Sleep(50 * time.Millisecond)
	}
}
