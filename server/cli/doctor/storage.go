package doctor

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"

	"switchboard/data"
	"switchboard/internal/owner"
	"switchboard/rtc/cluster"
	"switchboard/server"
)

func (e *exam) checkFolder(context.Context) {
	dir, before := e.cfg.Dir, e.failures
	if e.cfg.DatabaseURL != "" && len(e.cfg.TLS.ACMEDomains) == 0 {
		e.report(skipped, "with databaseUrl and without ACME, nothing is kept in it")
		return
	}
	folder, err := os.Stat(dir)
	if errors.Is(err, fs.ErrNotExist) {
		e.report(failed, "%s does not exist: name the server's folder with --dir, or start the server once", dir)
		return
	} else if err = errors.Join(err, tryWriting(dir)); err != nil {
		e.report(failed, "cannot write to %s (%v): run this as the service's user, make room on the disk, or choose another with --dir", dir, err)
		return
	}
	for _, name := range []string{server.DatabaseName, server.DatabaseName + "-wal", server.DatabaseName + "-shm", server.LockName, "acme"} {
		path := filepath.Join(dir, name)
		switch file, err := os.Stat(path); {
		case err != nil:
		case owner.IsRoot(file) && !owner.IsRoot(folder):
			e.report(failed, "%s belongs to root and its folder does not, so the service cannot write to it: chown -R --reference=%s %[2]s", path, dir)
		case file.Mode()&0o200 == 0:
			e.report(failed, "%s is read-only: chmod u+w it", path)
		case name == server.DatabaseName && file.Mode()&0o004 != 0 && folder.Mode()&0o001 != 0:
			e.report(warned, "every user of this machine can read the signing keys in %s: chmod 700 %s", path, dir)
		}
	}
	if e.failures == before {
		e.report(passed, "%s can be written", dir)
	}
}

// tryWriting writes enough to notice a disk that is all but full.
func tryWriting(dir string) error {
	file, err := os.CreateTemp(dir, ".doctor-")
	if err != nil {
		return errors.Unwrap(err)
	}
	defer os.Remove(file.Name())
	_, err = file.Write(make([]byte, 1<<20))
	return errors.Join(errors.Unwrap(err), file.Close())
}

func (e *exam) checkDatabase(ctx context.Context) {
	name := "PostgreSQL (databaseUrl)"
	if e.cfg.DatabaseURL == "" {
		name = server.DatabasePath(e.cfg)
		if _, err := os.Stat(name); errors.Is(err, fs.ErrNotExist) {
			e.report(failed, "there is none at %s: give this command the server's --dir or databaseUrl, or start the server once", name)
			return
		}
	}
	var err error
	if e.store, err = server.OpenStore(ctx, e.cfg, data.Options{NoUpgrade: true, NoCreate: true}); err == nil {
		err = e.store.Ping(ctx)
	}
	if err != nil {
		e.report(failed, "%s: %v", name, err)
		return
	}
	e.report(passed, "%s answers and takes writes", name)
	for _, warning := range server.StoreWarnings(ctx, e.cfg, e.store) {
		e.report(warned, "%s", warning)
	}
}

func (e *exam) checkNATS(context.Context) {
	if e.cfg.NATSURL == "" {
		e.report(skipped, "natsUrl is not set, so if several instances use this database, only the newest serves")
	} else if err := cluster.Probe(e.cfg.NATSURL, patience); err != nil {
		e.report(failed, "%v: check natsUrl, and that its user may publish and subscribe to switchboard.>", err)
	} else {
		e.report(passed, "a message sent through it came back")
	}
}
