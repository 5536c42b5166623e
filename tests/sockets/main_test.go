// Package sockets tests the socket protocol: presence, relays, rooms, resuming, calls, push and the compatible protocols.
package sockets

import (
	"testing"

	"switchboard/tests/harness"
)

type J = harness.J

func TestMain(m *testing.M) { harness.Main(m) }
