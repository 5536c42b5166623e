// Package accounts tests signing up and in, sessions, guests, imports and the administration of users.
package accounts

import (
	"testing"

	"switchboard/tests/harness"
)

type J = harness.J

func TestMain(m *testing.M) { harness.Main(m) }
