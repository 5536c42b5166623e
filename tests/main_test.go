// Package tests checks the published documents against the server. The tests of
// each subject are in the folders below, and share the package harness.
package tests

import (
	"testing"

	"switchboard/tests/harness"
)

type J = harness.J

func TestMain(m *testing.M) { harness.Main(m) }
