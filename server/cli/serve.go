package cli

import (
	"errors"
	"io"
	"log/slog"
	"net"
	"os"
	"os/signal"
	"runtime/debug"
	"syscall"
	"time"

	"switchboard/server"
	"switchboard/server/config"
)

// drainTime is how long /api/ready answers 503 before the listener closes, so
// that a load balancer can learn of a stop from an answer.
const drainTime = 500 * time.Millisecond

// gcPercent is below Go's 100, since most of the heap is sockets that stay, and
// the relay makes no garbage. GOGC overrides it.
const gcPercent = 50

type serveCommand struct{}

func (serveCommand) Run(env *environment) error {
	// Log rotators and "systemctl reload" send SIGHUP, and a log reader that goes
	// away causes SIGPIPE. Neither is a reason to end everyone's calls.
	defer survive(syscall.SIGPIPE)()
	hangUps := make(chan os.Signal, 1)
	signal.Notify(hangUps, syscall.SIGHUP)
	defer signal.Stop(hangUps)

	cfg, err := env.config()
	if err != nil {
		return err
	}
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(gcPercent)
	}
	log := newLogger(cfg, env.stderr)
	for _, warning := range cfg.Warnings {
		log.Warn(warning)
	}
	ctx, stop := env.untilSignal()
	defer stop()
	s, err := server.Start(ctx, cfg, server.Options{Log: log})
	if err != nil && ctx.Err() != nil {
		return nil // told to stop while it waited for the database
	} else if err != nil {
		return err
	}
	if cfg.PublicURL == "" && net.ParseIP(cfg.Host).IsUnspecified() {
		log.Warn("publicUrl is not set, so links that the server makes lead to " + s.PublicURL())
	}
	if err := errors.Join(env.keepOwner(), s.Announce(env.stdout)); err != nil {
		return errors.Join(err, s.Close())
	}

	for ctx.Err() == nil {
		select {
		case <-hangUps:
			log.Info("SIGHUP is ignored: certificate files are followed by themselves, and other settings need a restart")
		case <-ctx.Done():
		}
	}
	log.Info("stopping")
	s.Drain()
	time.Sleep(drainTime)
	return s.Close()
}

func newLogger(cfg *config.Config, out io.Writer) *slog.Logger {
	var level slog.Level
	_ = level.UnmarshalText([]byte(cfg.LogLevel)) // the settings allow only slog's names
	options := &slog.HandlerOptions{Level: level}
	if cfg.LogFormat == "json" {
		return slog.New(slog.NewJSONHandler(out, options))
	}
	return slog.New(slog.NewTextHandler(out, options))
}
