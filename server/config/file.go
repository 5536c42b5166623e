package config

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/tailscale/hujson"

	"switchboard/internal/jsonc"
	"switchboard/internal/spelling"
	"switchboard/internal/text"
)

// FileName is the settings file's name in the data folder.
const FileName = "variables.json"

const (
	maxFileSize    = 256 << 10 // far more than a full one
	maxUnknownKeys = 100       // a file with more is some other program's
)

// readFile returns what variables.json gives, by key.
func (c *Config) readFile(fields []field) (map[string]input, error) {
	r := &fileReader{config: c, fields: fields, given: map[string]input{}}
	path, err := findFile(c.Dir)
	if err != nil || path == "" {
		return r.given, err
	}
	raw, err := readCapped(path)
	if err != nil {
		return nil, fmt.Errorf("cannot read the settings: %w", err)
	}
	c.File = path
	if err := r.read(raw); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return r.given, nil
}

func readCapped(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	raw, err := io.ReadAll(io.LimitReader(file, maxFileSize+1))
	if len(raw) > maxFileSize {
		return nil, fmt.Errorf("%s is larger than %d KiB", path, maxFileSize>>10)
	}
	return raw, err
}

// isEmpty matches a file of nothing but white space, NULs and comments.
var isEmpty = regexp.MustCompile(`^([\s\pZ\x00\x{FEFF}]|//.*\n|/\*([^*]|\*+[^*/])*\*+/)*$`).Match

type fileReader struct {
	config      *Config
	fields      []field
	given       map[string]input
	unknownKeys int
}

func (r *fileReader) read(raw []byte) error {
	source := withLineFeeds(text.ToUTF8(raw))
	// A full disk or a failed template leaves an empty file, and the defaults would open a closed server.
	if isEmpty(source) {
		return errors.New("the file is empty, or holds only comments; put your settings back, or write {} in it to use the defaults")
	}
	if !isUTF8(source) {
		return errors.New("this is not UTF-8 text; save the file as UTF-8 (in Notepad: File, Save as, Encoding)")
	}
	root, err := jsonc.Parse(source)
	if err != nil {
		return syntaxError(err)
	}
	object, ok := root.Value.(*hujson.Object)
	if !ok {
		return errors.New(`the settings must be a JSON object like {"serverPort": 3001}`)
	}
	return r.readSection(object, "")
}

// isUTF8 is false also for UTF-16 without a byte-order mark, which can pass for UTF-8 with NULs.
func isUTF8(content []byte) bool { return utf8.Valid(content) && !bytes.Contains(content, []byte{0}) }

// withLineFeeds ends every line with a line feed, since nothing else ends a // comment.
func withLineFeeds(source []byte) []byte {
	return []byte(strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(string(source)) + "\n")
}

// syntaxError keeps the place and drops the quoted text, which may be a secret.
func syntaxError(err error) error {
	message := strings.TrimPrefix(err.Error(), "hujson: ")
	if place, _, quotes := strings.Cut(message, "invalid literal"); quotes {
		message = place + `this is not JSON: text goes in straight double quotes, with each \ doubled`
	} else if strings.HasSuffix(message, "at start of value") {
		message += "; the file must be plain JSON, with straight double quotes, ordinary spaces, and // before a comment"
	}
	return errors.New(message)
}

func (r *fileReader) readSection(section *hujson.Object, prefix string) error {
	for _, member := range section.Members {
		name := member.Name.Value.(hujson.Literal).String()
		if strings.IndexAny(name, "$/_#") == 0 {
			continue // "$schema", and comments written as keys
		}
		if err := r.readKey(prefix+name, member.Value.Value); err != nil {
			return err
		}
	}
	return nil
}

func (r *fileReader) readKey(name string, value hujson.ValueTrimmed) error {
	wanted := spelling.Bare(name)
	if i := slices.IndexFunc(r.fields, func(f field) bool { return f.bareKey == wanted }); i >= 0 {
		return r.readValue(r.fields[i].key, value)
	}
	// Keys are short, so a long name is no section, however deep the file goes on.
	if section, ok := value.(*hujson.Object); ok && len(name) < 40 {
		return r.readSection(section, name+".")
	}
	if value.Kind() == 'n' {
		return nil
	}
	return r.readUnknownKey(text.Clip(name, maxNameLength), value)
}

// readUnknownKey refuses a near miss of a setting that decides access, and warns of any other key.
func (r *fileReader) readUnknownKey(name string, value hujson.ValueTrimmed) error {
	r.unknownKeys++
	if r.unknownKeys > maxUnknownKeys {
		return fmt.Errorf("more than %d keys are unknown, so this is not Switchboard's settings file", maxUnknownKeys)
	}
	unknown := unknownName{name: name, ours: true}
	if literal, ok := value.(hujson.Literal); ok {
		unknown.value = literal.String()
	}
	if f, ok := unknown.missedAccessSetting(r.fields); ok {
		return fmt.Errorf("the key %q is unknown, and looks meant for %s, which decides who gets in; correct the key or remove it", name, f.key)
	}
	if unknown.missesDatabaseURL() {
		r.config.databaseMiss = name
	}
	r.config.warn("%s: the key %q is unknown and ignored; the nearest is %s", r.config.File, name, nearest(r.fields, name).key)
	return nil
}

func (r *fileReader) readValue(key string, value hujson.ValueTrimmed) error {
	in := input{source: r.config.File, folder: filepath.Dir(r.config.File)}
	values := []hujson.Value{{Value: value}}
	if list, ok := value.(*hujson.Array); ok {
		in.isList, values = true, list.Elements
	}
	for _, v := range values {
		literal, ok := v.Value.(hujson.Literal)
		switch {
		case !ok:
			return fmt.Errorf("%s must hold text, a number, true or false", key)
		case literal.Kind() == 'n' && !in.isList:
			return nil
		}
		in.texts = append(in.texts, literal.String()) // a number as written, so a long id keeps its digits
	}
	if !in.isList && text.Trim(in.texts[0]) == "" {
		return nil // like null, it leaves the default
	}
	if earlier, ok := r.given[key]; ok && !slices.Equal(earlier.texts, in.texts) {
		return fmt.Errorf("%s is set twice, to different values", key)
	}
	r.given[key] = in
	return nil
}
