// Package tests uses Switchboard as its clients do, over real HTTP and real
// sockets on loopback. SWITCHBOARD_TEST_FORM chooses what stands behind them:
// sqlite (the default), postgres, or cluster for two instances on PostgreSQL and NATS.
package tests

import (
	"cmp"
	"errors"
	"flag"
	"fmt"
	"os"
	"testing"

	"go.uber.org/goleak"

	"switchboard/tests/rig"
)

const (
	formVariable = "SWITCHBOARD_TEST_FORM"

	FormSQLite   = "sqlite"
	formPostgres = "postgres"
	FormCluster  = "cluster"
)

var (
	Form     = cmp.Or(os.Getenv(formVariable), FormSQLite)
	Postgres *rig.Postgres // shared by all tests, each in a schema of its own
)

func TestMain(m *testing.M) {
	// Tests mostly wait, so more of them run at once than there are cores.
	_ = flag.Set("test.parallel", "8")
	if err := run(m); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func run(m *testing.M) (err error) {
	switch Form {
	case FormSQLite:
	case formPostgres, FormCluster:
		Postgres, err = rig.NewPostgres()
		if errors.Is(err, rig.ErrNoPostgres) && os.Getenv("CI") == "" {
			fmt.Printf("SKIP the %s form: %v\n", Form, err)
			return nil
		} else if err != nil {
			return err
		}
		defer Postgres.Remove()
	default:
		return fmt.Errorf("SWITCHBOARD_TEST_FORM must be sqlite, postgres or cluster, not %q", Form)
	}
	if m.Run() != 0 {
		return errors.New("tests failed")
	}
	rig.Client.CloseIdleConnections()
	return goleak.Find()
}

// OnlyOnce skips, in the other forms, a test that does not depend on the form.
func OnlyOnce(t *testing.T) {
	t.Helper()
	if Form != FormSQLite {
		t.Skip("runs in the sqlite form")
	}
}
