// Package spelling finds which field was meant by a name that is misspelt.
package spelling

import (
	"strings"

	"github.com/agnivade/levenshtein"

	"switchboard/internal/text"
)

// longestName is in characters. Comparing costs time, and no field has a longer name.
const longestName = 64

var separators = strings.NewReplacer("_", "", "-", "", " ", "", ".", "")

// Bare returns a name without letter case and separators, so that maxUses and MAX_USES are the same.
func Bare(name string) string {
	return separators.Replace(strings.ToLower(text.Clip(name, longestName)))
}

// stem is Bare without the "is" that a boolean's name may or may not begin with.
func stem(name string) string { return strings.TrimPrefix(Bare(name), "is") }

// NearMiss reports whether given is very likely a misspelling of name. A short
// name allows no typing errors, since "game" is not a misspelling of "name".
func NearMiss(given, name string) bool {
	errorsAllowed := 0
	if len(name) >= 8 {
		errorsAllowed = 2
	}
	return levenshtein.ComputeDistance(stem(given), stem(name)) <= errorsAllowed
}

// Nearest returns the one of names that is most like given, or "" if there are none.
func Nearest(given string, names []string) string {
	given = stem(given)
	nearest, best := "", -1.0
	for _, name := range names {
		candidate := stem(name)
		edits := levenshtein.ComputeDistance(given, candidate)
		likeness := 1 - float64(edits)/float64(max(len(given), len(candidate), 1))
		if likeness > best {
			nearest, best = name, likeness
		}
	}
	return nearest
}
