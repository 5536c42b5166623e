package tests

import (
	"bytes"
	"encoding/json"
	"flag"
	"fmt"
	"io"
	"maps"
	"net/http"
	"os"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/tidwall/gjson"

	"switchboard/internal/text"
	"switchboard/tests/rig"
)

const OpenAPIFile = "../docs/openapi.json"

var update = flag.Bool("update", false, "rewrite "+OpenAPIFile+" from the routes")

// Published is the document that users have been given, read strictly: an
// answer may have no field that it does not describe.
var Published = sync.OnceValue(func() *openapi3.T {
	doc, err := openapi3.NewLoader().LoadFromFile(OpenAPIFile)
	if err != nil {
		panic(err)
	}
	for _, schema := range doc.Components.Schemas {
		makeStrict(schema)
	}
	return doc
})

func makeStrict(ref *openapi3.SchemaRef) {
	if ref == nil || ref.Ref != "" {
		return
	}
	schema := ref.Value
	if len(schema.Properties) > 0 {
		schema.AdditionalProperties.Has = new(false)
	}
	schema.Nullable = schema.Nullable || schema.Type == nil // as OpenAPI 3.0.3 has it, and the library does not
	for _, inner := range append(slices.Collect(maps.Values(schema.Properties)), schema.Items, schema.AdditionalProperties.Schema) {
		makeStrict(inner)
	}
}

// checkAgainstOpenAPI fails the test if a reply from the API is not what the document promises.
func (sb *Switchboard) checkAgainstOpenAPI(r rig.Reply) {
	sb.T.Helper()
	if err := StrayFromOpenAPI(r); err != nil {
		sb.T.Errorf("%s %s strays from the OpenAPI document: %v", r.Request.Method, r.Request.URL.Path, err)
	}
}

var apiPath = regexp.MustCompile(`/(api|\.well-known)/.*[^/]`)

func StrayFromOpenAPI(r rig.Reply) error {
	path := apiPath.FindString(r.Request.URL.EscapedPath())
	if path == "" || r.Status == 0 || r.Request.Method == http.MethodOptions {
		return nil
	}
	status := r.Status
	if status == http.StatusForbidden && r.Header.Get("WWW-Authenticate") != "" {
		status = http.StatusUnauthorized // in the disguise that a page behind a proxy's password asks for
	}
	operation := findOperation(Published(), r.Request.Method, path)
	if strings.Contains(r.Str("error"), "no such route") { // as under a prefix that is not publicUrl's
		operation = nil
	}
	promised := Published().Components.Responses["Refusal"]
	if operation != nil {
		promised = operation.Responses.Status(status)
	}
	if promised == nil || operation == nil && status < 400 {
		return fmt.Errorf("it has no %d", status)
	}
	content := promised.Value.Content.Get("application/json")
	if content == nil {
		return nil
	}
	if kind := r.Header.Get("Content-Type"); !strings.HasPrefix(kind, "application/json") {
		return fmt.Errorf("the Content-Type is %q", kind)
	}
	if err := content.Schema.Value.VisitJSON(r.Value()); err != nil || operation == nil {
		return err
	}
	if status < 400 {
		return lacksRequiredField(operation, r.Request)
	}
	if codes, _ := promised.Value.Extensions["x-error-codes"].([]any); !slices.Contains(codes, any(r.Str("errorCode"))) {
		return fmt.Errorf("api/refusals.go does not give it %d %s", status, r.Str("errorCode"))
	}
	return nil
}

// lacksRequiredField finds a field that the document requires, though a request succeeded without it.
func lacksRequiredField(operation *openapi3.Operation, request *http.Request) error {
	if operation.RequestBody == nil {
		return nil
	}
	body, _ := request.GetBody()
	sent, _ := io.ReadAll(body)
	for _, name := range operation.RequestBody.Value.Content.Get("application/json").Schema.Value.Required {
		if !bytes.Contains(bytes.ToLower(text.ToUTF8(sent)), []byte(`"`+strings.ToLower(name)+`"`)) {
			return fmt.Errorf("%s is not required after all", name)
		}
	}
	return nil
}

func findOperation(doc *openapi3.T, method, path string) *openapi3.Operation {
	segments := strings.Split(path, "/")
	for _, pattern := range doc.Paths.InMatchingOrder() {
		wanted := strings.Split(pattern, "/")
		fits := len(wanted) == len(segments)
		for i, segment := range wanted {
			fits = fits && (segment == segments[i] || strings.HasPrefix(segment, "{"))
		}
		if operation := doc.Paths.Value(pattern).GetOperation(method); fits && operation != nil {
			return operation
		}
	}
	return nil
}

func TestServedOpenAPIIsValidAndIsThePublishedOne(t *testing.T) {
	t.Parallel()
	OnlyOnce(t)
	sb := Start(t, "PUBLIC_URL=http://localhost:3001")
	var served bytes.Buffer
	if err := json.Indent(&served, rig.Call(t, "GET", sb.URL()+"/api/openapi.json", nil).Want(200).Body, "", " "); err != nil {
		t.Fatal(err)
	}
	if *update {
		if err := os.WriteFile(OpenAPIFile, served.Bytes(), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	if kept, _ := os.ReadFile(OpenAPIFile); !bytes.Equal(kept, served.Bytes()) {
		t.Error("the routes differ from docs/openapi.json; if that is meant, run: go test ./tests -run OpenAPI -update")
	}
	if err := Published().Validate(t.Context()); err != nil {
		t.Error(err)
	}
}

func TestTheCheckAgainstOpenAPIIsStrict(t *testing.T) {
	t.Parallel()
	OnlyOnce(t)
	ada := Start(t).SignUp("ada")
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
		if StrayFromOpenAPI(r) == nil {
			t.Errorf("%s passes", what)
		}
	}
}
