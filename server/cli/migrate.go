package cli

import (
	"errors"
	"fmt"
	"time"

	"golang.org/x/time/rate"

	"switchboard/data"
	"switchboard/internal/text"
	"switchboard/server"
)

type migrateCommand struct {
	To string `required:"" placeholder:"URL" help:"An empty PostgreSQL database, such as postgres://user@host/switchboard. The password may be in $$PGPASSWORD."`
}

func (c migrateCommand) Run(env *environment) error {
	cfg, err := env.config()
	if err != nil {
		return err
	}
	url := text.Trim(c.To)
	if url == "" {
		return errors.New("--to needs the URL of a PostgreSQL database")
	}
	if err := data.CheckURL(url); err != nil {
		return fmt.Errorf("--to %w", err)
	}
	cfg.DatabaseURL = "" // the source is the folder, even if the settings already name the target
	unlock, err := server.LockDir(cfg)
	if err != nil {
		return err
	}
	defer unlock() //nolint:errcheck // the process's end unlocks too

	ctx, stop := env.untilSignal()
	defer stop()
	occasionally := rate.Sometimes{Interval: time.Second}
	err = data.Move(ctx, server.DatabasePath(cfg), url, func(table string, copied, total int64) {
		show := func() { fmt.Fprintf(env.stdout, "  %-24s %d of %d rows\n", table, copied, total) }
		if copied == total {
			show()
		} else {
			occasionally.Do(show)
		}
	})
	if err != nil {
		return err
	}
	_, err = fmt.Fprintf(env.stdout, "Copied, and every count matches. Set databaseUrl and start the server.\n"+
		"%s is marked as moved, so that nothing uses it by mistake.\n", server.DatabasePath(cfg))
	return err
}
