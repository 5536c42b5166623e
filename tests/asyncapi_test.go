package tests

import (
	"os"
	"testing"

	"switchboard/rtc/protocol"
	"switchboard/tests/harness"
)

func TestMessageTableIsServedAndIsInTheManualAndTheLibrary(t *testing.T) {
	t.Parallel()
	harness.OnlyOnce(t)
	harness.Start(t, "PUBLIC_URL=https://example.com/chat").Call("GET /api/asyncapi.json", nil).Want(200, J{
		"asyncapi": "3.0.0", "servers": J{"switchboard": J{"host": "example.com", "protocol": "wss", "pathname": "/chat"}},
		"components": J{"schemas": J{"client.join_room": J{"required": harness.Words("type room")}}},
	})
	for path, made := range map[string]string{"../docs/messages.md": protocol.Messages().Markdown(), "../clients/js/src/messages.js": protocol.Messages().JSDoc()} {
		if *update {
			if err := os.WriteFile(path, []byte(made), 0o644); err != nil {
				t.Fatal(err)
			}
		}
		if kept, _ := os.ReadFile(path); string(kept) != made {
			t.Errorf("%s differs from the table; if that is meant, run: go test ./tests -run MessageTable -update", path)
		}
	}
}
