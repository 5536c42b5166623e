package communities

import (
	"encoding/json"
	"maps"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"testing"

	"switchboard/tests/harness"
)

func requirePlugin(c *harness.Community, pluginID, status string) {
	c.Owner.SB.T.Helper()
	c.Owner.At(c, "PUT /plugins/"+pluginID+"/requirement", J{"status": status}).Want(200)
}

// defineEvent defines an event of the plugin "dice", which is relayed unless fields say otherwise.
func defineEvent(c *harness.Community, eventName string, fields J) {
	c.Owner.SB.T.Helper()
	definition := J{"direction": "serverRelay"}
	maps.Copy(definition, fields)
	c.Owner.At(c, "PUT /plugins/dice/events/"+eventName, definition).Want(200)
}

func TestPluginRequirementsAndEventsArePublished(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	club := sb.SignUp("ada").CreateServer("Chess club")
	ben, schema := club.Appoint("ben", 1, "managePlugins"), J{"type": "integer"}
	requirement := J{"status": "required", "versionRange": "^1.2", "reason": "for games", "installUrl": "https://example.org/dice"}

	requirePlugin(club, "dice", "optional")
	ben.At(club, "PUT /plugins/dice/requirement", requirement).Want(200, requirement)
	defineEvent(club, "roll", J{"scope": "channel", "schema": schema})
	defineEvent(club, "hint", J{"scope": "user", "direction": "p2pHint", "maxPayloadBytes": 10, "schema": nil})
	for _, bad := range []J{{}, {"status": "liked"}, {"status": "optional", "installUrl": "javascript:alert(1)"}} {
		ben.At(club, "PUT /plugins/dice/requirement", bad).WantError(400, "INVALID_REQUEST")
	}
	ben.At(club, "PUT /plugins/a%20b/requirement", requirement).WantError(400, "INVALID_REQUEST")
	ben.At(club, "PUT /plugins/dice/events/roll", J{"direction": "serverRelay", "scope": "world"}).WantError(400, "INVALID_REQUEST")
	sb.Call(club.Route("GET /plugins"), nil).Want(200, J{"requirements": []J{requirement}, "eventDefinitions": []J{
		{"pluginId": "dice", "eventName": "roll", "direction": "serverRelay", "scope": "channel", "maxPayloadBytes": 65536, "schema": schema},
		{"eventName": "hint", "maxPayloadBytes": 10, "schema": nil},
	}})

	for _, route := range []string{"DELETE /plugins/dice/requirement", "DELETE /plugins/dice/events/roll"} {
		ben.At(club, route, nil).Want(200)
		ben.At(club, route, nil).WantError(404, "NOT_FOUND")
	}
	sb.Call(club.Route("GET /plugins"), nil).Want(200, J{"requirements": []J{}, "eventDefinitions": []J{{"eventName": "hint"}}})
}

func TestSchemaCausesNoFetchAndNoFileRead(t *testing.T) {
	t.Parallel()
	harness.OnlyOnce(t)
	club := harness.Start(t).SignUp("ada").CreateServer("Chess club")
	site := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { t.Error("a schema was fetched") }))
	defer site.Close()
	file := filepath.Join(t.TempDir(), "schema.json")
	if err := os.WriteFile(file, []byte(`{"type":"string"}`), 0o600); err != nil { // would compile, were it read
		t.Fatal(err)
	}

	for _, schema := range []any{
		J{"$ref": site.URL}, J{"$schema": site.URL}, J{"$id": site.URL + "/a", "$ref": "b"},
		J{"$ref": "file://" + file}, J{"$ref": file}, json.RawMessage(`{"$ref":"#"}`),
	} {
		club.Owner.At(club, "PUT /plugins/dice/events/roll", J{"direction": "serverRelay", "scope": "server", "schema": schema}).
			WantError(400, "INVALID_REQUEST")
	}
	club.Owner.At(club, "GET /plugins", nil).Want(200, J{"eventDefinitions": []J{}})
}
