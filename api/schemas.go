package api

import (
	"encoding/json"
	"path"
	"reflect"
	"strings"

	"switchboard/services/directory"
	"switchboard/services/push"
)

// schemas describes Go types as encoding/json writes them. The named structs
// of answers become components; a request is described in place.
type schemas struct {
	named object
	types map[string]reflect.Type
}

func (s *schemas) ofAnswer(t reflect.Type) object { return s.of(t, true) }

func (s *schemas) of(t reflect.Type, answer bool) object {
	if t.Kind() == reflect.Pointer {
		return s.of(t.Elem(), answer)
	}
	if custom, ok := reflect.New(t).Interface().(json.Marshaler); ok {
		return ofCustom(custom)
	}
	switch t.Kind() {
	case reflect.String:
		return object{"type": "string"}
	case reflect.Bool:
		return object{"type": "boolean"}
	case reflect.Float64:
		return object{"type": "number"}
	case reflect.Slice:
		return object{"type": "array", "items": s.of(t.Elem(), answer)}
	case reflect.Map:
		return object{"type": "object", "additionalProperties": s.of(t.Elem(), answer)}
	case reflect.Interface:
		return object{} // any value, null too
	case reflect.Struct:
		if answer && t.Name() != "" {
			return s.reference(t)
		}
		return s.ofStruct(t, answer)
	default:
		return object{"type": "integer", "format": "int64"}
	}
}

// ofCustom describes a type that writes itself, by what it writes when empty.
func ofCustom(empty json.Marshaler) object {
	switch written, _ := empty.MarshalJSON(); string(written) {
	case `[]`:
		return object{"type": "array", "items": object{"type": "string"}}
	case `""`:
		return object{"type": "string"}
	default:
		return object{} // any value, null too
	}
}

func (s *schemas) reference(t reflect.Type) object {
	name := capital(t.Name())
	if known := s.types[name]; known != nil && known != t {
		name = capital(path.Base(t.PkgPath())) + name
	}
	if s.types[name] == nil {
		s.types[name] = t
		s.named[name] = s.ofStruct(t, true)
	}
	return object{"$ref": "#/components/schemas/" + name}
}

func (s *schemas) ofStruct(t reflect.Type, answer bool) object {
	schema, properties, required := object{"type": "object"}, object{}, []string(nil)
	for _, field := range reflect.VisibleFields(t) {
		name := jsonName(field)
		if name == "" {
			continue
		}
		_, options, _ := strings.Cut(field.Tag.Get("json"), ",")
		property := s.ofField(field, answer)
		always := answer && options == "" && !behindPointer(t, field)
		if always || !answer && isRequired(field) {
			required = append(required, name)
		}
		if always && field.Type.Kind() == reflect.Pointer {
			property = nullable(property)
		}
		properties[name] = property
	}
	if len(properties) > 0 {
		schema["properties"] = properties
	}
	if len(required) > 0 {
		schema["required"] = required
	}
	return schema
}

func (s *schemas) ofField(field reflect.StructField, answer bool) object {
	schema := s.of(field.Type, answer)
	if doc := field.Tag.Get("doc"); doc != "" && schema["$ref"] == nil {
		schema["description"] = doc
	}
	if choices := field.Tag.Get("oneof"); choices != "" {
		limitTo(schema, choices)
	}
	return schema
}

func isRequired(field reflect.StructField) bool { return field.Tag.Get("required") == "true" }

// sharedChoices are the sets that a oneof tag may name in place of listing them.
var sharedChoices = map[string][]string{
	"$permission":        directory.PermissionNames(false),
	"$channelPermission": directory.PermissionNames(true),
	"$platform":          push.Platforms,
	"$method":            {"password", "pin", "roster", "plex", "discord", "oidc"},
	"$requirement":       {"required", "optional", "recommended", "blocked", "incompatible"},
	"$direction":         {"clientToServer", "serverRelay", "p2pHint"},
	"$scope":             {"server", "channel", "user", "plugin"},
}

// limitTo gives an enum to a string, or to the strings in a list or map.
func limitTo(schema object, choices string) {
	for _, key := range []string{"items", "additionalProperties"} {
		if inner, ok := schema[key].(object); ok {
			limitTo(inner, choices)
			return
		}
	}
	if schema["enum"] = strings.Fields(choices); sharedChoices[choices] != nil {
		schema["enum"] = sharedChoices[choices]
	}
}

// nullable wraps a reference, beside which OpenAPI 3.0 ignores other keys.
func nullable(schema object) object {
	if schema["$ref"] != nil {
		schema = object{"type": "object", "allOf": []object{schema}}
	}
	if schema["type"] != nil {
		schema["nullable"] = true
	}
	return schema
}

// behindPointer reports whether field comes from an embedded pointer, and so may be absent.
func behindPointer(t reflect.Type, field reflect.StructField) bool {
	return len(field.Index) > 1 && t.Field(field.Index[0]).Type.Kind() == reflect.Pointer
}

func capital(name string) string { return strings.ToUpper(name[:1]) + name[1:] }
