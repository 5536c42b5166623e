// Package text reads text as people really send it.
package text

import (
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/cases"
	utf "golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
	"golang.org/x/text/unicode/norm"

	"switchboard/internal/fault"
)

// ToUTF8 drops a byte-order mark, and converts UTF-16 that begins with one.
// Other bytes pass unchanged, so the caller can still refuse invalid UTF-8.
func ToUTF8(raw []byte) []byte {
	decoded, _, _ := transform.Bytes(utf.BOMOverride(transform.Nop), raw) // none of these decoders returns an error
	return decoded
}

// Trim removes what pasting leaves around a value: white space, byte-order
// marks and zero-width spaces.
func Trim(s string) string {
	return strings.TrimFunc(s, func(r rune) bool { return unicode.IsSpace(r) || r == '\uFEFF' || r == '\u200B' })
}

// Line returns value trimmed and in composed form. It refuses control
// characters, and a length in characters outside least to most.
func Line(field, value string, least, most int) (string, error) {
	return clean(field, value, least, most, "")
}

// Paragraph is Line for text that may hold line breaks and tabs.
func Paragraph(field, value string, most int) (string, error) {
	return clean(field, value, 0, most, "\r\n\t")
}

func clean(field, value string, least, most int, allowed string) (string, error) {
	if !utf8.ValidString(value) {
		return "", fault.Invalid("%s must be UTF-8 text", field)
	}
	value = norm.NFC.String(Trim(value))
	switch n := utf8.RuneCountInString(value); {
	case n == 0 && least > 0:
		return "", fault.Invalid("%s is required", field)
	case n < least:
		return "", fault.Invalid("%s must be at least %d characters", field, least)
	case n > most:
		return "", fault.Invalid("%s must be at most %d characters", field, most)
	}
	if strings.ContainsFunc(value, func(r rune) bool { return unicode.IsControl(r) && !strings.ContainsRune(allowed, r) }) {
		return "", fault.Invalid("%s must not contain control characters", field)
	}
	return value, nil
}

// Fold returns the form in which texts are compared: the same whatever their
// letter case, Unicode form, spacing or invisible characters.
func Fold(s string) string {
	if !strings.ContainsFunc(s, func(r rune) bool { return r > unicode.MaxASCII }) { // most names, and many times quicker
		return strings.Join(strings.Fields(strings.ToLower(s)), " ")
	}
	s = strings.Map(func(r rune) rune {
		if isIgnorable(r) {
			return -1
		}
		return r
	}, s)
	s = norm.NFKC.String(cases.Fold().String(norm.NFKD.String(s)))
	return strings.Join(strings.Fields(s), " ")
}

func isIgnorable(r rune) bool {
	return unicode.In(r, unicode.Cf, unicode.Variation_Selector, unicode.Other_Default_Ignorable_Code_Point)
}

// Clip makes a value that we did not ask for, such as a header, fit to store.
func Clip(s string, most int) string {
	s = strings.Map(func(r rune) rune {
		if most--; most < 0 || unicode.IsControl(r) {
			return -1
		}
		return r
	}, s)
	return s
}
