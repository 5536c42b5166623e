package api

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"reflect"
	"strings"

	"switchboard/internal/fault"
)

// maxValues bounds the memory that a body decodes to: the three bytes "{}," can become a struct of 100 bytes.
// The largest body that any route accepts, a group with 2,000 profiles, is well below it.
const maxValues = 10_000

var errTooManyValues = fault.Invalid("the body must hold at most %d values", maxValues)

// A bodyField is a field of a struct, under the name that it has in JSON.
type bodyField struct {
	name string
	reflect.Type
}

// jsonName returns the name that a field has in JSON, or "" if it has none.
func jsonName(field reflect.StructField) string {
	name, _, _ := strings.Cut(field.Tag.Get("json"), ",")
	if name == "-" || !field.IsExported() || name == "" && (field.Anonymous || field.Tag.Get("query") != "") {
		return ""
	}
	return cmp.Or(name, field.Name)
}

// bodyFields lists the JSON fields of a struct type. It returns nil for any other type, and for a nil type.
func bodyFields(t reflect.Type) (fields []bodyField) {
	if t == nil || t.Kind() != reflect.Struct {
		return nil
	}
	for _, field := range reflect.VisibleFields(t) {
		if name := jsonName(field); name != "" {
			fields = append(fields, bodyField{name, field.Type})
		}
	}
	return fields
}

// findField matches a key in any letter case, as encoding/json does. It returns the zero bodyField if none matches.
func findField(fields []bodyField, key string) bodyField {
	for _, field := range fields {
		if strings.EqualFold(field.name, key) {
			return field
		}
	}
	return bodyField{}
}

// checkFields compares a body with the route's input type, before the body is decoded. It refuses
// a body with too many values, and applies the route's rule for unknown fields at every depth.
func (r route) checkFields(body []byte) error {
	walk := bodyWalk{decoder: json.NewDecoder(bytes.NewReader(body)), rule: r.unknownFields}
	walk.decoder.UseNumber()
	return walk.value("", r.in, r.out)
}

// A bodyWalk reads a body, which is known to be valid JSON, from start to end.
type bodyWalk struct {
	decoder *json.Decoder
	rule    unknownFieldRule
	values  int // how many have been read
}

// value reads the value at path, which will be decoded into the type in.
// out is the type at the same path in the route's answer, or nil.
func (w *bodyWalk) value(path string, in, out reflect.Type) error {
	w.values++
	if w.values > maxValues {
		return errTooManyValues
	}
	in, out = withoutPointer(in), withoutPointer(out)
	if reflect.PointerTo(in).Implements(reflect.TypeFor[json.Unmarshaler]()) {
		// A type that decodes itself, such as json.RawMessage, has no fields to check.
		return w.decoder.Decode(new(json.RawMessage))
	}
	token, err := w.decoder.Token()
	if err != nil {
		return err
	}
	isObject, isList := token == json.Delim('{'), token == json.Delim('[')
	switch {
	case isObject && in.Kind() == reflect.Struct:
		return w.fields(path, in, out)
	case isObject || isList:
		return w.elements(path, isObject, in, out)
	}
	return nil
}

// fields reads the rest of an object that will be decoded into a struct.
func (w *bodyWalk) fields(path string, in, out reflect.Type) error {
	inputFields, answerFields := bodyFields(in), bodyFields(out)
	seen := map[string]bool{}
	if path != "" {
		path += "."
	}
	for w.decoder.More() {
		token, err := w.decoder.Token()
		if err != nil {
			return err
		}
		key, _ := token.(string)
		field, inAnswer := findField(inputFields, key), findField(answerFields, key)
		switch {
		case field.name == "" && inAnswer.name != "": // a client may write back what it has read
			err = w.ignore()
		case field.name == "":
			err = cmp.Or(w.rule.check(path, key, in), w.ignore())
		case seen[field.name] && w.rule != ignoreUnknown: // the second value would silently replace the first
			err = fault.Invalid("the body has %s twice", path+field.name)
		default:
			seen[field.name] = true
			err = w.value(path+field.name, field.Type, inAnswer.Type)
		}
		if err != nil {
			return err
		}
	}
	_, err := w.decoder.Token() // the closing brace
	return err
}

// elements reads the rest of a list, or of an object whose keys the client chooses.
func (w *bodyWalk) elements(path string, hasKeys bool, in, out reflect.Type) error {
	for i := 0; w.decoder.More(); i++ {
		if hasKeys {
			if _, err := w.decoder.Token(); err != nil {
				return err
			}
		}
		if err := w.value(fmt.Sprintf("%s[%d]", path, i), elementType(in), elementType(out)); err != nil {
			return err
		}
	}
	_, err := w.decoder.Token() // the closing bracket
	return err
}

// ignore reads the value of a field that will not be decoded. It counts as one value, whatever it holds.
func (w *bodyWalk) ignore() error { return w.value("", reflect.TypeFor[json.RawMessage](), nil) }

func withoutPointer(t reflect.Type) reflect.Type {
	if t != nil && t.Kind() == reflect.Pointer {
		return t.Elem()
	}
	return t
}

// elementType returns the type of what a slice or map holds. For other types it returns any.
func elementType(t reflect.Type) reflect.Type {
	if t != nil && (t.Kind() == reflect.Slice || t.Kind() == reflect.Map) {
		return t.Elem()
	}
	return reflect.TypeFor[any]()
}
