package directory

import (
	"fmt"
	"strings"
	"testing"

	"switchboard/data"
	"switchboard/internal/fault"
)

// repeat joins n items with commas. Each is format, given its place and the next.
func repeat(n int, format string) string {
	items := make([]string, n)
	for i := range items {
		items[i] = strings.NewReplacer("{i}", fmt.Sprint(i), "{next}", fmt.Sprint(i+1)).Replace(format)
	}
	return strings.Join(items, ",")
}

// doubling is a short schema in which each of 60 definitions uses the next one twice.
func doubling(definition string) string {
	definition = strings.ReplaceAll(definition, "NEXT", `{"$ref":"#/$defs/{next}"}`)
	return `{"$ref":"#/$defs/0","$defs":{` + repeat(60, `"{i}":`+definition) + `,"60":{}}}`
}

func TestUnsafeSchemasAreRefused(t *testing.T) {
	for _, c := range []struct{ schema, why string }{
		{`{"description":"` + strings.Repeat("x", maxSchemaBytes) + `"}`, "bytes"},
		{`{"allOf":[` + repeat(3000, `{}`) + `]}`, "JSON values"},
		{`{"maximum":1e999999}`, "numbers"},
		{`{"type":"text"}`, "/type"},
		{`7`, "cannot be used"},
		{`{"$ref":"#/$defs/missing"}`, "not found"},
		{`{"$ref":"#"}`, "recursive"},
		{`{"properties":{"child":{"$ref":"#"}}}`, "recursive"},
		{`{"$ref":"#/$defs/a","$defs":{"a":{"items":{"$ref":"#/$defs/b"}},"b":{"not":{"$ref":"#/$defs/a"}}}}`, "recursive"},
		{`{"$dynamicAnchor":"a","items":{"$dynamicRef":"#a"}}`, "recursive"},
		{`{"$schema":"https://json-schema.org/draft/2019-09/schema","items":{"$recursiveRef":"#"}}`, "recursive"},
		{`{"$schema":"http://json-schema.org/draft-07/schema#","dependencies":{"a":{"$ref":"#"}}}`, "recursive"},
		{`{"$ref":"other.json"}`, "outside"},
		{`{"$ref":"https://json-schema.org/draft/2020-12/schema"}`, "outside"},
		{doubling(`{"allOf":[NEXT,NEXT]}`), "too many rules"},
		{doubling(`{"items":NEXT,"contains":NEXT}`), "too many rules"},
		{doubling(`{"properties":{"a":NEXT},"patternProperties":{"a":NEXT}}`), "too many rules"},
		{`{"anyOf":[` + repeat(20, `{"pattern":"{i}a{1000}"}`) + `]}`, "patterns are too large"},
		{`{"pattern":"^\\pL{900}$"}`, "patterns are too large"},
		{`{"pattern":"(?=lookahead)"}`, "regex"},
	} {
		_, err := cleanSchema([]byte(c.schema))
		if !fault.Is(err, fault.KindInvalid) || !strings.Contains(err.Error(), c.why) {
			t.Errorf("%.70s: got %v, want a refusal that says %q", c.schema, err, c.why)
		}
	}
}

func rulesWithSchema(schema string) *Rules {
	service := &Service{schemaSlots: schemaSlots()}
	return &Rules{relay: service.relayRules(Plugins{EventDefinitions: []data.EventDefinition{{
		PluginID: "p", EventName: "e", Direction: directionRelay, MaxPayloadBytes: maxPayloadBytes, Schema: []byte(schema),
	}}})}
}

var (
	manyNumbers    = `[` + repeat(32_000, `1`) + `]`
	costlyPerValue = `{"items":{"oneOf":[` + repeat(100, `{"minimum":{i}}`) + `]}}`
)

func TestPayloadsAreCheckedWithinABudget(t *testing.T) {
	const move = `{"$id":"https://example.org/move","type":"object","required":["to"],"additionalProperties":false,
		"properties":{"from":{"$ref":"#/$defs/square"},"to":{"$ref":"#/$defs/square"}},
		"$defs":{"square":{"type":"string","pattern":"^[a-h][1-8]$"}}}`
	for _, c := range []struct{ schema, payload, want string }{
		{move, `{"from":"e2","to":"e4"}`, ""},
		{move, `{"to":"e9"}`, "INVALID_PAYLOAD"},
		{move, `{"to":"e4","to":7}`, "INVALID_PAYLOAD"},
		{move, ``, "INVALID_PAYLOAD"},
		{`{"type":"null"}`, ``, ""},
		{`false`, `1`, "INVALID_PAYLOAD"},
		{`{"$schema":"http://json-schema.org/draft-07/schema#","items":[{"type":"integer"}]}`, `[1.5]`, "INVALID_PAYLOAD"},
		{`{"multipleOf":0.01}`, `19.99`, ""},
		{`{"minimum":0}`, `1e999999999`, "INVALID_PAYLOAD"},
		{`{"properties":{` + repeat(400, `"p{i}":{"type":"string"}`) + `}}`, `{` + repeat(400, `"p{i}":"x"`) + `}`, ""},
		{`{"items":{"type":"integer"}}`, manyNumbers, ""},
		{costlyPerValue, `[0]`, ""},
		{costlyPerValue, manyNumbers, "PAYLOAD_TOO_LARGE"},
		{`{"pattern":"a{1000}b"}`, `"` + strings.Repeat("a", 100_000) + `"`, "PAYLOAD_TOO_LARGE"},
	} {
		got := ""
		if _, err := rulesWithSchema(c.schema).CheckPluginEvent("p", "e", []byte(c.payload)); err != nil {
			got = fault.From(err).Code
		}
		if got != c.want {
			t.Errorf("%.50s against %.50s: got %q, want %q", c.payload, c.schema, got, c.want)
		}
	}
}

// BenchmarkPayloadCheck times an ordinary check, and costly ones that just fit the budget.
func BenchmarkPayloadCheck(b *testing.B) {
	for _, c := range []struct{ name, schema, payload string }{
		{"ordinary", `{"properties":{"to":{"pattern":"^[a-h][1-8]$"}},"required":["to"]}`, `{"to":"e4"}`},
		{"numbers", `{"items":{"allOf":[` + repeat(25, `{"minimum":2,"multipleOf":7e-300}`) + `]}}`, `[` + repeat(maxWork/540, `1e300`) + `]`},
		{"failures", `{"items":{"allOf":[` + repeat(400, `false`) + `]}}`, `[` + repeat(maxWork/430, `1`) + `]`},
		{"pattern", `{"pattern":"[ab]{1000}c"}`, `"` + strings.Repeat("a", maxWork*matchesPerStep/1010) + `"`},
	} {
		b.Run(c.name, func(b *testing.B) {
			rules := rulesWithSchema(c.schema)
			for b.Loop() {
				if _, err := rules.CheckPluginEvent("p", "e", []byte(c.payload)); err != nil && fault.From(err).Code != "INVALID_PAYLOAD" {
					b.Fatal(err)
				}
			}
		})
	}
}
