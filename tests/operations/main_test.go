// Package operations tests HTTP conventions, proxies, limits on requests and the database's files.
package operations

import (
	"testing"

	"switchboard/tests/harness"
)

type J = harness.J

func TestMain(m *testing.M) { harness.Main(m) }
