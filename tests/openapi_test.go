package tests

import (
	"bytes"
	"encoding/json"
	"flag"
	"os"
	"strings"
	"testing"

	"github.com/tidwall/gjson"

	"switchboard/tests/harness"
	"switchboard/tests/rig"
)

var update = flag.Bool("update", false, "rewrite the published documents from the tables of routes and messages")

func TestServedOpenAPIIsValidAndIsThePublishedOne(t *testing.T) {
	t.Parallel()
	harness.OnlyOnce(t)
	sb := harness.Start(t, "PUBLIC_URL=http://localhost:3001")
	var served bytes.Buffer
	if err := json.Indent(&served, rig.Call(t, "GET", sb.URL()+"/api/openapi.json", nil).Want(200).Body, "", " "); err != nil {
		t.Fatal(err)
	}
	if *update {
		if err := os.WriteFile(harness.OpenAPIFile, served.Bytes(), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	if kept, _ := os.ReadFile(harness.OpenAPIFile); !bytes.Equal(kept, served.Bytes()) {
		t.Error("the routes differ from docs/openapi.json; if that is meant, run: go test ./tests -run OpenAPI -update")
	}
	if err := harness.Published().Validate(t.Context()); err != nil {
		t.Error(err)
	}
}

func TestTheCheckAgainstOpenAPIIsStrict(t *testing.T) {
	t.Parallel()
	harness.OnlyOnce(t)
	ada := harness.Start(t).SignUp("ada")
	me, refused := ada.Call("GET /api/users/me", nil).Want(200), ada.Call("GET /api/servers/none", nil).Want(404)
	altered := func(r rig.Reply, status int, old, new string) rig.Reply {
		r.Status, r.Result = status, gjson.Parse(strings.Replace(r.Raw, old, new, 1))
		return r
	}
	for what, r := range map[string]rig.Reply{
		"a field too many":       altered(me, 200, `{`, `{"passwordHash":"x",`),
		"a field too few":        altered(me, 200, `"username":"ada",`, ``),
		"null":                   altered(me, 200, `"ada"`, `null`),
		"a value out of an enum": altered(me, 200, `"user"`, `"owner"`),
		"another status":         altered(me, 201, "", ""),
		"another route's code":   altered(refused, 404, "NOT_FOUND", "PUSH_DISABLED"),
		"another route's status": altered(refused, 409, "NOT_FOUND", "STALE"),
	} {
		if harness.StrayFromOpenAPI(r) == nil {
			t.Errorf("%s passes", what)
		}
	}
}
