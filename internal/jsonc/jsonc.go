// Package jsonc parses JSON that a person has edited, which may have comments
// and trailing commas. It puts a limit on nesting in front of hujson, whose
// stack grows with each level.
package jsonc

import (
	"fmt"
	"regexp"

	"github.com/tailscale/hujson"
)

const maxDepth = 100

// ErrTooDeep refuses a text that is nested too deeply to parse.
var ErrTooDeep = fmt.Errorf("the JSON is nested more than %d levels deep", maxDepth)

// stringOrComment matches strings and comments, even unterminated ones. A bracket inside one does not nest.
var stringOrComment = regexp.MustCompile(`(?s)"(?:[^"\\]|\\.)*"?|//[^\n]*|/\*.*?(?:\*/|$)`)

// Parse is hujson.Parse with a limit on nesting.
func Parse(source []byte) (hujson.Value, error) {
	depth := 0
	for _, c := range stringOrComment.ReplaceAll(source, nil) {
		switch c {
		case '[', '{':
			depth++
		case ']', '}':
			depth--
		}
		if depth > maxDepth {
			return hujson.Value{}, ErrTooDeep
		}
	}
	return hujson.Parse(source)
}

// Standardize returns source as plain JSON, with its lines where they were. It may change source.
func Standardize(source []byte) ([]byte, error) {
	value, err := Parse(source)
	if err != nil {
		return nil, err
	}
	value.Standardize()
	return value.Pack(), nil
}
