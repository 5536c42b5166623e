package directory

import (
	"bytes"
	"encoding/json"
	"errors"
	"regexp"
	"regexp/syntax"
	"strings"
	"unicode/utf8"

	"github.com/santhosh-tekuri/jsonschema/v6"

	"switchboard/internal/fault"
	"switchboard/internal/text"
)

// A schema comes from whoever runs a server, which is anyone. These bound the cost of compiling one.
const (
	maxSchemaBytes  = 16 << 10
	maxSchemaValues = 2000
	maxPatternBytes = 512
	maxPatternSize  = 10_000 // instructions, over all of a schema's patterns

	maxComplaint = 300 // characters of the validator's message, which can quote its input
	schemaURL    = "switchboard:///schema"
)

var errOutside = errors.New("it refers to something outside itself")

// A payloadSchema is a JSON Schema with a known bound on the work of applying it.
type payloadSchema struct {
	compiled *jsonschema.Schema
	cost     cost
}

// cleanSchema returns the form in which a schema is stored, which is empty for none.
func cleanSchema(given json.RawMessage) (json.RawMessage, error) {
	if len(given) == 0 || string(given) == "null" {
		return nil, nil
	}
	var compact bytes.Buffer
	if json.Compact(&compact, given) != nil || !utf8.Valid(given) {
		return nil, fault.Invalid("schema must be JSON in UTF-8")
	}
	_, err := compileSchema(compact.Bytes())
	return compact.Bytes(), err
}

func compileSchema(source []byte) (*payloadSchema, error) {
	if len(source) > maxSchemaBytes {
		return nil, fault.Invalid("schema must be at most %d bytes", maxSchemaBytes)
	}
	var document any
	if err := json.Unmarshal(source, &document); err != nil {
		return nil, fault.Invalid("schema must be JSON whose numbers fit in 64 bits")
	}
	if countValues(document) > maxSchemaValues {
		return nil, fault.Invalid("schema must hold at most %d JSON values", maxSchemaValues)
	}

	compiler := jsonschema.NewCompiler()
	compiler.DefaultDraft(jsonschema.Draft2020)
	compiler.UseLoader(noLoader{})
	compiler.UseRegexpEngine((&patterns{compiled: map[string]pattern{}}).compile)
	var schema payloadSchema
	err := compiler.AddResource(schemaURL, document)
	if err == nil {
		schema.compiled, err = compiler.Compile(schemaURL)
	}
	if err == nil {
		schema.cost, err = estimate(schema.compiled)
	}
	if err != nil {
		return nil, fault.Invalid("schema cannot be used: %s", complaint(err))
	}
	return &schema, nil
}

func (s *payloadSchema) check(value any) error {
	if err := s.compiled.Validate(value); err != nil {
		return invalidPayload("payload does not fit this event's schema: %s", complaint(err))
	}
	return nil
}

// complaint puts the first thing that the validator found in one line.
func complaint(err error) string {
	if _, ok := errors.AsType[*jsonschema.LoadURLError](err); ok {
		err = errOutside
	}
	if invalid, ok := errors.AsType[*jsonschema.SchemaValidationError](err); ok {
		err = invalid.Err
	}
	if first, ok := errors.AsType[*jsonschema.ValidationError](err); ok {
		for len(first.Causes) > 0 {
			first = first.Causes[0]
		}
		err = first
	}
	return text.Clip(strings.ReplaceAll(err.Error(), schemaURL, ""), maxComplaint)
}

// noLoader replaces the library's loader, which reads files.
type noLoader struct{}

func (noLoader) Load(string) (any, error) { return nil, errOutside }

// A pattern is a regular expression and the size of its program. Matching takes
// at most that many steps for each byte.
type pattern struct {
	*regexp.Regexp
	size int
}

// patterns compiles one schema's regular expressions, within a budget.
type patterns struct {
	compiled map[string]pattern
	size     int
}

func (p *patterns) compile(source string) (jsonschema.Regexp, error) {
	if known, ok := p.compiled[source]; ok {
		return known, nil
	}
	tooLarge := errors.New("the schema's patterns are too large")
	if len(source) > maxPatternBytes || p.size > maxPatternSize {
		return nil, tooLarge
	}
	parsed, err := syntax.Parse(source, syntax.Perl)
	if err != nil {
		return nil, err
	}
	program, err := syntax.Compile(parsed.Simplify())
	if err != nil {
		return nil, err
	}
	for _, instruction := range program.Inst {
		p.size += 1 + len(instruction.Rune)/64 // a class such as \pL is a table of its own
	}
	if p.size > maxPatternSize {
		return nil, tooLarge
	}
	compiled, err := regexp.Compile(source)
	if err != nil {
		return nil, err
	}
	p.compiled[source] = pattern{compiled, len(program.Inst)}
	return p.compiled[source], nil
}
