package config

import (
	"encoding"
	"fmt"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"time"

	"switchboard/internal/spelling"
)

// A field is one setting's place in a Config.
type field struct {
	key     string // the whole path, such as turn.publicIp
	bareKey string // spelling.Bare(key), which is the same for turn.publicIp and TURN_PUBLIC_IP
	tag     reflect.StructTag
	value   reflect.Value
}

// walk returns every setting, and a pointer to every struct below c.
func (c *Config) walk() (fields []field, sections []any) {
	var visit func(section reflect.Value, prefix string)
	visit = func(section reflect.Value, prefix string) {
		for spec, value := range section.Fields() {
			if !spec.IsExported() {
				continue
			}
			key, pointer := spec.Tag.Get("key"), value.Addr().Interface()
			if _, isText := pointer.(encoding.TextUnmarshaler); value.Kind() == reflect.Struct && !isText {
				sections = append(sections, pointer)
				visit(value, strings.TrimPrefix(strings.TrimSuffix(prefix+key, ".")+".", "."))
			} else if key != "" {
				fields = append(fields, field{key: prefix + key, bareKey: spelling.Bare(prefix + key), tag: spec.Tag, value: value})
			}
		}
	}
	visit(reflect.ValueOf(c).Elem(), "")
	return fields, sections
}

var wordStart = regexp.MustCompile(`([a-z0-9])([A-Z])`)

// variable is the key in upper snake case.
func (f field) variable() string {
	return strings.ToUpper(strings.ReplaceAll(wordStart.ReplaceAllString(f.key, "${1}_$2"), ".", "_"))
}

func (f field) secret() bool { return f.tag.Get("secret") == "true" }

func (f field) isList() bool { return f.value.Kind() == reflect.Slice }

// shown is the value as it would be written in the environment, unless secret.
func (f field) shown() string {
	if f.secret() && !f.value.IsZero() {
		return mask
	}
	return format(f.value)
}

func format(value reflect.Value) string {
	switch v := value.Interface().(type) {
	case time.Duration:
		return fmt.Sprint(v.Milliseconds())
	case encoding.TextMarshaler:
		written, _ := v.MarshalText() // a value that was read can be written
		return string(written)
	}
	if value.Kind() != reflect.Slice {
		return Masked(fmt.Sprint(value))
	}
	items := make([]string, value.Len())
	for i := range items {
		items[i] = format(value.Index(i))
	}
	return strings.Join(items, ",")
}

// maxNameLength is how much of an unknown name is compared and shown.
const maxNameLength = 100

// nearest returns the field to suggest for an unknown name. The name may be
// a key in the wrong section, or lack the "server" of serverPort.
func nearest(fields []field, name string) field {
	closest := closestField(fields, name)
	misplaced := slices.IndexFunc(fields, func(f field) bool {
		return lastPart(name) == lastPart(f.key) || "server"+spelling.Bare(name) == f.bareKey
	})
	if misplaced < 0 || spelling.OneTypo(name, closest.key) {
		return closest
	}
	return fields[misplaced]
}

// closestField returns the field whose key is spelt most like name.
func closestField(fields []field, name string) field {
	keys := make([]string, len(fields))
	for i, f := range fields {
		keys[i] = f.key
	}
	return fields[slices.Index(keys, spelling.Nearest(name, keys))]
}

func lastPart(key string) string { return spelling.Bare(key[strings.LastIndex(key, ".")+1:]) }
