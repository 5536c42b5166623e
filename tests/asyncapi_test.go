package tests

import (
	"bytes"
	"net/url"
	"os"
	"sync"
	"testing"

	"github.com/santhosh-tekuri/jsonschema/v6"

	"switchboard/rtc"
	"switchboard/rtc/message"
	"switchboard/tests/rig"
)

// messageSchemas are those of what a client is sent, by type. The document
// leaves the server room for new fields; here each must be described.
var messageSchemas = sync.OnceValue(func() map[string]*jsonschema.Schema {
	encoded := message.Encode(rtc.Messages().AsyncAPI("", &url.URL{}))
	document, err := jsonschema.UnmarshalJSON(bytes.NewReader(encoded))
	if err != nil {
		panic(err)
	}
	for _, schema := range document.(J)["components"].(J)["schemas"].(J) {
		if schema := schema.(J); schema["properties"] != nil && schema["additionalProperties"] == nil {
			schema["additionalProperties"] = false
		}
	}
	compiler, schemas := jsonschema.NewCompiler(), map[string]*jsonschema.Schema{}
	if err := compiler.AddResource("asyncapi.json", document); err != nil {
		panic(err)
	}
	for _, m := range rtc.Messages().FromServer {
		schemas[m.Name] = compiler.MustCompile("asyncapi.json#/components/schemas/server." + m.Name)
	}
	return schemas
})

// checkAgainstAsyncAPI fails the test if a socket is sent what the table of messages does not describe.
func (sb *Switchboard) checkAgainstAsyncAPI(got rig.Doc) {
	if schema := messageSchemas()[got.Str("type")]; schema == nil {
		sb.T.Errorf("the table of socket messages lacks %.200s", got.Raw)
	} else if err := schema.Validate(got.Value()); err != nil {
		sb.T.Errorf("%.200s strays from the table of socket messages: %v", got.Raw, err)
	}
}

func TestMessageTableIsServedAndIsInTheManualAndTheLibrary(t *testing.T) {
	t.Parallel()
	OnlyOnce(t)
	Start(t, "PUBLIC_URL=https://example.com/chat").Call("GET /api/asyncapi.json", nil).Want(200, J{
		"asyncapi": "3.0.0", "servers": J{"switchboard": J{"host": "example.com", "protocol": "wss", "pathname": "/chat"}},
		"components": J{"schemas": J{"client.join_room": J{"required": Words("type room")}}},
	})
	for path, made := range map[string]string{"../docs/messages.md": rtc.Messages().Markdown(), "../clients/js/src/messages.js": rtc.Messages().JSDoc()} {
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
