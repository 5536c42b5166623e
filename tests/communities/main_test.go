// Package communities tests servers: members, roles, channels, moderation and plugins.
package communities

import (
	"testing"

	"switchboard/tests/harness"
)

type J = harness.J

func TestMain(m *testing.M) { harness.Main(m) }
