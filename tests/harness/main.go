// Package harness starts Switchboard in the test's process, and uses it as its clients do, over
// real HTTP and real sockets on loopback. SWITCHBOARD_TEST_FORM chooses what stands behind them:
// sqlite (the default), postgres, or cluster for two instances on PostgreSQL and NATS.
package harness

import (
	"cmp"
	"errors"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"sync"
	"testing"

	"go.uber.org/goleak"

	"switchboard/tests/rig"
)

const formVariable = "SWITCHBOARD_TEST_FORM"

// The values of Form.
const (
	FormSQLite   = "sqlite"
	FormPostgres = "postgres"
	FormCluster  = "cluster"
)

// Form says what kind of installation Start returns.
var Form = cmp.Or(os.Getenv(formVariable), FormSQLite)

// postgres is shared by a package's tests. The first test that needs a database starts it.
var postgres struct {
	once   sync.Once
	server *rig.Postgres
	err    error
}

// Main is the body of a TestMain. It runs the tests, and then checks that no goroutine is left.
func Main(m *testing.M) {
	// Tests mostly wait, so more of them run at once than there are cores.
	_ = flag.Set("test.parallel", "8")
	if err := run(m); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func run(m *testing.M) error {
	if Form != FormSQLite && Form != FormPostgres && Form != FormCluster {
		return fmt.Errorf("%s must be sqlite, postgres or cluster, not %q", formVariable, Form)
	}
	status := m.Run()
	if postgres.server != nil {
		postgres.server.Remove()
	}
	if status != 0 {
		return errors.New("tests failed")
	}
	rig.Client.CloseIdleConnections()
	return goleak.Find()
}

// NewPostgresDatabase returns the URL of a new database, which has the tables and nothing else.
func NewPostgresDatabase(t *testing.T) string {
	t.Helper()
	postgres.once.Do(func() { postgres.server, postgres.err = rig.NewPostgres() })
	if errors.Is(postgres.err, rig.ErrNoPostgres) {
		rig.Missing(t, postgres.err)
	} else if postgres.err != nil {
		t.Fatal(postgres.err)
	}
	return postgres.server.MigratedDatabase(t)
}

// OnlyOnce skips, in the other forms, a test that does not depend on the form.
func OnlyOnce(t *testing.T) {
	t.Helper()
	if Form != FormSQLite {
		t.Skip("runs in the sqlite form")
	}
}

// RepositoryFile returns the path of a file, given its path from the root of the repository.
func RepositoryFile(path string) string {
	dir, err := os.Getwd()
	if err != nil {
		panic(err)
	}
	for ; dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			return filepath.Join(dir, path)
		}
	}
	panic("the tests must run inside the repository")
}
