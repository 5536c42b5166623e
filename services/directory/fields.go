package directory

import (
	"regexp"
	"strings"

	"switchboard/internal/fault"
	"switchboard/internal/text"
)

// set stores the clean form of a value, if one was given. The other functions
// in this file make cleaners for it, whose refusals name the field.
func set[In, Out any](field *Out, given *In, clean func(In) (Out, error)) error {
	if given == nil {
		return nil
	}
	value, err := clean(*given)
	if err == nil {
		*field = value
	}
	return err
}

func between[N int | int64](field string, least, most N) func(N) (N, error) {
	return func(n N) (N, error) {
		if n < least || n > most {
			return 0, fault.Invalid("%s must be from %d to %d", field, least, most)
		}
		return n, nil
	}
}

func paragraph(field string, most int) func(string) (string, error) {
	return func(value string) (string, error) { return text.Paragraph(field, value, most) }
}

func line(field string, most int) func(string) (string, error) {
	return func(value string) (string, error) { return text.Line(field, value, 0, most) }
}

// visibleName takes a new name, or the stored one, which may be older than today's rules.
func visibleName(field, stored string) func(string) (string, error) {
	return func(name string) (string, error) {
		if name == stored && stored != "" {
			return name, nil
		}
		return text.Name(field, name, maxName)
	}
}

// choice takes one of a few words, in any letter case.
func choice(field string, words ...string) func(string) (string, error) {
	return func(value string) (string, error) {
		for _, word := range words {
			if strings.EqualFold(text.Trim(value), word) {
				return word, nil
			}
		}
		return "", fault.Invalid("%s must be %s", field, strings.Join(words, " or "))
	}
}

var identifierForm = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._:@-]{0,127}$`)

// identifier takes an id that a client chose, if it needs no escaping in a path or in JSON.
func identifier(field string) func(string) (string, error) {
	return func(id string) (string, error) {
		if id = text.Trim(id); !identifierForm.MatchString(id) {
			return "", fault.Invalid("%s must be 1 to 128 letters, digits and . _ : @ -, starting with a letter or digit", field)
		}
		return id, nil
	}
}
