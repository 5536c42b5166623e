// Package backend tests what an app's own backend uses: API keys, its tokens and webhooks.
package backend

import (
	"testing"

	"switchboard/tests/harness"
)

type J = harness.J

func TestMain(m *testing.M) { harness.Main(m) }
