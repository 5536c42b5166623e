package cli

import (
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"

	"switchboard/server"
	"switchboard/server/cli/demo"
	"switchboard/server/config"
)

type demoCommand struct{}

func (demoCommand) Run(env *environment) error {
	dir, err := os.MkdirTemp("", "switchboard-demo-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	// With a file of its own and no environment, none of the operator's settings apply.
	if err := os.WriteFile(filepath.Join(dir, config.FileName), []byte(`{"serverPort": 0, "bcryptCost": 10}`), 0o600); err != nil {
		return err
	}
	cfg, err := config.Load(dir, nil)
	if err != nil {
		return err
	}
	ctx, stop := env.untilSignal()
	defer stop()
	s, err := server.Start(ctx, cfg, server.Options{Log: slog.New(slog.NewTextHandler(env.stderr, &slog.HandlerOptions{Level: slog.LevelError}))})
	if err != nil {
		return err
	}
	fmt.Fprintf(env.stdout, "A throwaway Switchboard is listening on %s\n\n", s.URL())
	if err := errors.Join(demo.Run(ctx, s.URL(), env.stdout), s.Close()); err != nil {
		return err
	}
	_, err = fmt.Fprintln(env.stdout, "\nIt works: the server introduced two peers, and their greetings went directly between them.")
	return err
}
