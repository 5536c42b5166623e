package userfile

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unsafe"

	"github.com/tidwall/gjson"

	"switchboard/internal/jsonc"
)

const (
	// maxEdited bounds the files that may have comments, since their parser takes many times a file's size in memory.
	maxEdited = 512 << 10
	// Reading stops if the first maxNameless entries all lack a username: the file is then not a list of accounts.
	maxNameless = 1000
)

// looksLikeJSON is not misled by a title such as "[Users]" above a table.
var looksLikeJSON = regexp.MustCompile(`^\s*(\[\s*([{\[\]"\d/]|$)|\{|//|/\*)`).Match

// listKeys are the keys under which exports and APIs put their list of accounts.
var listKeys = []string{"users", "accounts", "data", "results", "rows", "items", "records"}

// readJSON takes a list of objects, an object that holds such a list, or one object after another.
func (r *reader) readJSON(content []byte) error {
	count, err := countValues(content)
	if err != nil && len(content) <= maxEdited {
		// Comments and trailing commas are common in a file that was edited.
		if standard, ok := standardize(content); ok {
			content = standard
			count, err = countValues(content)
		}
	}
	if err != nil && bytes.Contains(content, []byte("ObjectId(")) {
		return errors.New("this is what MongoDB's shell prints, which is not JSON; export the collection with mongoexport")
	} else if err != nil {
		return err
	}

	number := 0
	readEntry := func(entry gjson.Result) bool {
		number++
		err = r.readEntry(fmt.Sprintf("entry %d", number), entry)
		return err == nil && (r.hasNames || r.rows < maxNameless)
	}
	gjson.ForEachLine(view(content), func(value gjson.Result) bool {
		if count == 1 {
			value = accountsIn(value)
		}
		if count > 1 || !value.IsArray() {
			return readEntry(value)
		}
		value.ForEach(func(_, entry gjson.Result) bool { return readEntry(entry) })
		return false
	})
	// An object may leave out what it lacks, so only the whole file can lack a column.
	if err == nil && r.rows > 0 && !r.hasColumns {
		return fmt.Errorf("no entry has %w", r.lacking(r.plans[0].names))
	}
	return err
}

func (r *reader) readEntry(place string, entry gjson.Result) error {
	if !entry.IsObject() {
		return fmt.Errorf(`%s: an account must be an object such as {"username": …, "passwordHash": …}`, place)
	}
	// Django's dumpdata mixes models, and puts all but the id under "fields".
	isDjango := entry.Get("model").Exists() && entry.Get("fields").Exists()
	if isDjango && !entry.Get("fields.password").Exists() {
		return nil
	}
	if len(entry.Raw) > maxRecordSize {
		return fmt.Errorf(`%s is longer than %d KiB; give a list of accounts, or {"users": […]}, with only the fields that are needed`, place, maxRecordSize>>10)
	}
	if !isDjango {
		names, cells := fieldsOf(entry)
		return r.add(place, names, cells)
	}
	names, cells := fieldsOf(entry.Get("fields"))
	return r.add(place, append(names, "id"), append(cells, cellOf(entry.Get("pk"))))
}

// view returns content as a string for gjson, without copying it. That is safe because the content never changes.
func view(content []byte) string { return unsafe.String(unsafe.SliceData(content), len(content)) }

// countValues checks that content is JSON values, one after another, and counts them.
// gjson only finds where each value ends, and skips invalid text, so encoding/json validates each.
func countValues(content []byte) (count int, _ error) {
	const space = " \t\r\n"
	rest := bytes.TrimLeft(content, space)
	gjson.ForEachLine(view(content), func(value gjson.Result) bool {
		if !strings.HasPrefix(view(rest), value.Raw) || !json.Valid(rest[:len(value.Raw)]) {
			return false
		}
		count++
		rest = bytes.TrimLeft(rest[len(value.Raw):], space)
		return true
	})
	if len(rest) == 0 {
		return count, nil
	}
	bad, ok := errors.AsType[*json.SyntaxError](json.Unmarshal(rest, new(struct{})))
	if !ok || strings.HasPrefix(bad.Error(), "unexpected end") {
		return 0, errors.New("the JSON is cut short")
	}
	at := len(content) - len(rest) + int(bad.Offset)
	return 0, fmt.Errorf("line %d is not valid JSON: %w", 1+bytes.Count(content[:at], []byte("\n")), bad)
}

// standardize removes comments and trailing commas, from one value or from one on each line.
func standardize(content []byte) (standard []byte, ok bool) {
	if whole, err := jsonc.Standardize(append(slices.Clone(content), '\n')); err == nil {
		return whole, true
	}
	for line := range bytes.Lines(content) {
		// As a list, a line may also be empty, only a comment, or end in a comma.
		list, err := jsonc.Standardize(slices.Concat([]byte("["), line, []byte("\n]")))
		if err != nil {
			return nil, false
		}
		standard = append(standard, list[1:len(list)-1]...)
	}
	return standard, true
}

// accountsIn returns the list of accounts inside a file's only value, or else that value.
func accountsIn(top gjson.Result) gjson.Result {
	if top.Get("0.type").Str == "header" { // phpMyAdmin's
		return top.Get(`#(type=="table").data`)
	}
	list := top
	top.ForEach(func(key, value gjson.Result) bool {
		name := strings.ToLower(key.Str)
		if value.IsArray() && (name == "users" || slices.Contains(listKeys, name) && !list.IsArray()) {
			list = value
		}
		return top.IsObject()
	})
	return list
}

// fieldsOf returns an object's keys and values.
func fieldsOf(object gjson.Result) (names []string, cells []cell) {
	object.ForEach(func(key, value gjson.Result) bool {
		names, cells = append(names, key.Str), append(cells, cellOf(value))
		return true
	})
	return names, cells
}

func cellOf(value gjson.Result) cell {
	switch {
	case value.Type == gjson.String:
		return cell{text: value.Str}
	case value.Type == gjson.Null:
		return cell{}
	case value.IsObject(): // MongoDB wraps a value in its type, as in {"$oid": "…"}
		if inner := value.Get("$*"); inner.Exists() && len(value.Raw) < 100 {
			return cellOf(inner)
		}
	}
	return cell{text: value.Raw, notText: value.Type != gjson.Number} // every digit of a long id counts
}
