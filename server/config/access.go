package config

import (
	"reflect"
	"slices"
	"strings"
	"unicode"

	"switchboard/auth"
	"switchboard/internal/spelling"
)

// accessSettings are the keys, and the whole sections, that decide who gets in.
// Ignoring a misspelt one could leave the server open, so a near miss stops the start.
var accessSettings = []string{
	"registration", "privateInstance", "relayPolicy", "directPolicy", "corsAllowlist", "trustedProxies", "clientIpHeader",
	"admin.passwordHash", "signIn", "rooms", "compat", "appTokens", "plex", "discord", "oidc", "tls",
}

func (f field) decidesAccess() bool {
	return slices.Contains(accessSettings, f.key) || slices.Contains(accessSettings, f.section())
}

// section is the first part of the key, or "" for a key at the top level.
func (f field) section() string { return f.key[:max(0, strings.Index(f.key, "."))] }

// An unknownName is a key or an environment variable that matches no setting.
type unknownName struct {
	name      string // without SWITCHBOARD_
	ours      bool   // it is in the file or has SWITCHBOARD_, so it is not another program's
	value     string
	valueFile string // holds the value, if not empty

	words []string // the name split into words; set by missedAccessSetting
}

// missedAccessSetting returns the access setting that the name was probably meant for, if any.
//
// A variable without SWITCHBOARD_ may be another program's. It counts only if it is one typo from a key,
// or resembles a key and has a value that would restrict access. For any other name, resemblance is enough.
func (u unknownName) missedAccessSetting(fields []field) (field, bool) {
	closest := closestField(fields, u.name)
	edits, length := spelling.Distance(u.name, closest.key), len(spelling.Bare(u.name))
	if spelling.OneTypo(u.name, closest.key) || u.ours && edits <= length/5 {
		return closest, closest.decidesAccess()
	}

	u.words = wordsOf(u.name)
	// The most reliable test comes first, so that the error names the right setting.
	tests := []func(field) bool{
		func(f field) bool { return u.resembles(f, fields) && u.wouldRestrict(f) },
		// The name has the key's last part, as in a key that is in the wrong section.
		func(f field) bool { return u.ours && u.mentions(lastPart(f.key)) && hasOwnLastPart(f, fields) },
		// The name is the key with several typos.
		func(f field) bool { return u.ours && f.key == closest.key && edits <= length/3 },
		// The name is in a section whose settings all decide access.
		func(f field) bool {
			return u.ours && slices.Contains(accessSettings, f.section()) && u.isIn(f.section())
		},
	}
	for _, passes := range tests {
		matches := slices.DeleteFunc(slices.Clone(fields), func(f field) bool { return !f.decidesAccess() || !passes(f) })
		if len(matches) > 0 {
			return closestField(matches, u.name), true
		}
	}
	return field{}, false
}

// resembles reports whether the name is like the setting's key, though not enough to
// tell it from another program's name: AUTH_REGISTRATION, GUESTS or "private".
func (u unknownName) resembles(f field, fields []field) bool {
	last := lastPart(f.key)
	switch {
	case spelling.Distance(u.name, f.key) <= 2, u.mentions(f.key), spelling.OneTypo(u.name, last):
		return true
	case u.ours:
		return u.mentions(last) || u.mentions(wordsOf(f.key)[0])
	}
	return u.mentions(last) && slices.ContainsFunc(fields, func(other field) bool { return u.isIn(other.section()) })
}

// wouldRestrict reports whether the value is one of the setting's few choices, and is stricter
// than the default. That is seldom true of another program's variable.
func (u unknownName) wouldRestrict(f field) bool {
	_, isGuestPolicy := f.value.Interface().(auth.GuestPolicy)
	if f.value.Kind() != reflect.Bool && f.tag.Get("oneof") == "" && !isGuestPolicy {
		return false
	}
	value := u.value
	if u.valueFile != "" {
		value = readValueFile(u.valueFile)
	}
	chosen := reflect.New(f.value.Type()).Elem()
	if f.convert(chosen, value, "") != nil || chosen.Equal(f.value) { // nothing is set yet, so f holds its default
		return false
	}
	// Every switch but privateInstance lets more people in when it is on.
	on, _ := parseBool(value)
	return !on || f.key == "privateInstance"
}

// isIn reports whether the name begins with the words of a section's name.
func (u unknownName) isIn(section string) bool {
	begun := ""
	for _, word := range u.words {
		begun += word
		if begun == spelling.Bare(section) {
			return true
		}
	}
	return false
}

// hasOwnLastPart reports whether the last part of a key is enough to tell that an access setting was meant.
// It is for signIn.guest. It is not for signIn.password, since turn.password ends in the same word.
func hasOwnLastPart(f field, fields []field) bool {
	return !slices.ContainsFunc(fields, func(other field) bool {
		return other.key != f.key && strings.HasSuffix(other.bareKey, lastPart(f.key)) && (!other.decidesAccess() || other.section() == "")
	})
}

// wordsOf splits a key or a variable into lower-case words.
func wordsOf(name string) []string {
	spaced := strings.ToLower(wordStart.ReplaceAllString(name, "$1 $2"))
	return strings.FieldsFunc(spaced, func(c rune) bool { return !unicode.IsLetter(c) && !unicode.IsDigit(c) })
}

// mentions reports whether consecutive words of the name spell wanted, with one typo at most.
func (u unknownName) mentions(wanted string) bool {
	wanted = spelling.Bare(wanted)
	for first := range u.words {
		joined := ""
		for _, word := range u.words[first:] {
			joined += word
			if joined[0] != wanted[0] || len(joined) > len(wanted)+1 {
				break // no further word can bring it within one typo
			}
			if spelling.OneTypo(joined, wanted) {
				return true
			}
		}
	}
	return false
}
