package harness

import (
	"bytes"
	"net/url"
	"sync"

	"github.com/santhosh-tekuri/jsonschema/v6"

	"switchboard/rtc/message"
	"switchboard/rtc/protocol"
	"switchboard/tests/rig"
)

// messageSchemas are those of what a client is sent, by type. The document
// leaves the server room for new fields; here each must be described.
var messageSchemas = sync.OnceValue(func() map[string]*jsonschema.Schema {
	encoded := message.Encode(protocol.Messages().AsyncAPI("", &url.URL{}))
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
	for _, m := range protocol.Messages().FromServer {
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
