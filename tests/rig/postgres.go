package rig

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	"switchboard/data"
)

// ErrNoPostgres says that PostgreSQL is not installed.
var ErrNoPostgres = errors.New("PostgreSQL is not installed (on Debian: apt-get install postgresql)")

// Postgres is a real PostgreSQL server in a temporary folder, on loopback.
type Postgres struct {
	bin, dir string
	port     int
	owner    *syscall.Credential // PostgreSQL refuses to run as root
	process  *exec.Cmd

	template struct { // of MigratedDatabase
		once sync.Once
		err  error
	}
}

// Missing skips a test that lacks a program, or fails it under CI.
func Missing(t testing.TB, why any) {
	t.Helper()
	if os.Getenv("CI") != "" {
		t.Fatal(why)
	}
	t.Skip(why)
}

// StartPostgres returns a server that lasts as long as the test.
func StartPostgres(t testing.TB) *Postgres {
	t.Helper()
	p := requirePostgres(t)
	t.Cleanup(p.Remove)
	return p
}

var shared struct {
	mu     sync.Mutex // guards the rest
	server *Postgres
	users  int
}

// SharedPostgres returns one server to all the tests that run at the same time, and
// removes it when the last of them ends. A test must not stop or freeze it.
func SharedPostgres(t testing.TB) *Postgres {
	t.Helper()
	shared.mu.Lock()
	defer shared.mu.Unlock()
	if shared.users == 0 {
		shared.server = requirePostgres(t)
	}
	shared.users++
	t.Cleanup(func() {
		shared.mu.Lock()
		defer shared.mu.Unlock()
		shared.users--
		if shared.users == 0 {
			shared.server.Remove()
		}
	})
	return shared.server
}

func requirePostgres(t testing.TB) *Postgres {
	t.Helper()
	p, err := NewPostgres()
	if errors.Is(err, ErrNoPostgres) {
		Missing(t, err)
	} else if err != nil {
		t.Fatal(err)
	}
	return p
}

// NewPostgres makes and starts a server. The caller removes it.
func NewPostgres() (*Postgres, error) { return newPostgres((*Postgres).initialize) }

// newPostgres starts a server in a folder that fill has filled.
func newPostgres(fill func(*Postgres) error) (p *Postgres, err error) {
	found, _ := filepath.Glob("/usr/lib/postgresql/*/bin/initdb")
	if onPath, err := exec.LookPath("initdb"); err == nil && len(found) == 0 { // PATH may have only some of the programs
		found = append(found, onPath)
	}
	if len(found) == 0 {
		return nil, ErrNoPostgres
	}
	p = &Postgres{bin: filepath.Dir(found[len(found)-1]), port: FreePort()}
	if p.dir, err = os.MkdirTemp("", "switchboard-postgres"); err != nil {
		return nil, err
	}
	if p.owner, err = giveAway(p.dir); err == nil {
		err = fill(p)
	}
	if err == nil {
		err = p.Start()
	}
	if err != nil {
		p.Remove()
	}
	return p, err
}

// giveAway makes dir an ordinary user's, and returns that user, if the tests run as root.
func giveAway(dir string) (*syscall.Credential, error) {
	if os.Geteuid() != 0 {
		return nil, nil
	}
	nobody, err := user.Lookup("nobody")
	if err != nil {
		return nil, err
	}
	uid, _ := strconv.Atoi(nobody.Uid)
	gid, _ := strconv.Atoi(nobody.Gid)
	return &syscall.Credential{Uid: uint32(uid), Gid: uint32(gid)}, os.Chown(dir, uid, gid)
}

func (p *Postgres) initialize() error {
	output, err := p.command("initdb", "--username=switchboard", "--auth=trust", "--encoding=UTF8", "--no-locale", "--no-sync").CombinedOutput()
	if err != nil {
		return fmt.Errorf("initdb: %w\n%s", err, output)
	}
	return nil
}

func (p *Postgres) command(name string, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(context.Background(), filepath.Join(p.bin, name), append([]string{"-D", p.dir}, args...)...)
	cmd.Dir, cmd.SysProcAttr = p.dir, &syscall.SysProcAttr{Credential: p.owner}
	return cmd
}

// Start starts a stopped server, on the same port, and waits until it answers.
func (p *Postgres) Start() error {
	p.process = p.command("postgres", "-h", "127.0.0.1", "-p", strconv.Itoa(p.port), "-k", "", "-F", "-N", "400")
	if err := p.process.Start(); err != nil {
		return err
	}
	for deadline := time.Now().Add(Patience); ; time.Sleep(50 * time.Millisecond) {
		if err := p.exec("SELECT 1"); err == nil || time.Now().After(deadline) {
			return err
		}
	}
}

// Stop stops the server and drops its connections.
func (p *Postgres) Stop() {
	if p.process != nil && p.process.Process != nil {
		_ = p.process.Process.Signal(os.Interrupt)
		_ = p.process.Wait()
		p.process = nil
	}
}

// Remove stops the server and deletes its files.
func (p *Postgres) Remove() {
	p.Stop()
	_ = os.RemoveAll(p.dir)
}

// Database returns the URL of a new, empty schema.
func (p *Postgres) Database(t testing.TB) string {
	t.Helper()
	schema := "t" + strings.ToLower(rand.Text())
	if err := p.exec("CREATE SCHEMA " + schema); err != nil {
		t.Fatal(err)
	}
	return p.url() + "&search_path=" + schema
}

// MigratedDatabase returns the URL of a new database with all migrations applied, and drops it when the test ends.
// It copies a template, which is faster than migrating.
func (p *Postgres) MigratedDatabase(t testing.TB) string {
	t.Helper()
	p.template.once.Do(func() { p.template.err = p.migrateTemplate() })
	if p.template.err != nil {
		t.Fatal(p.template.err)
	}
	name := "d" + strings.ToLower(rand.Text())
	if err := p.exec("CREATE DATABASE " + name + " TEMPLATE migrated"); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		_ = p.exec("DROP DATABASE " + name + " WITH (FORCE)") // it only frees the disk sooner
	})
	return p.migratedURL(name)
}

func (p *Postgres) migrateTemplate() error {
	if err := p.exec("CREATE DATABASE migrated"); err != nil {
		return err
	}
	store, err := data.Open(context.Background(), data.Options{URL: p.migratedURL("migrated")})
	if err != nil {
		return err
	}
	return store.Close()
}

func (p *Postgres) migratedURL(database string) string {
	return PostgresURL(database, p.Addr()) + "&search_path=switchboard"
}

func (p *Postgres) url() string {
	return fmt.Sprintf("postgres://switchboard@127.0.0.1:%d/postgres?sslmode=disable", p.port)
}

func (p *Postgres) exec(statement string) error {
	ctx, cancel := context.WithTimeout(context.Background(), Patience)
	defer cancel()
	conn, err := pgx.Connect(ctx, p.url())
	if err != nil {
		return err
	}
	_, err = conn.Exec(ctx, statement)
	return errors.Join(err, conn.Close(ctx))
}
