package spelling

import "github.com/agnivade/levenshtein"

// Distance is the edit distance between two names, ignoring letter case and separators.
func Distance(a, b string) int { return levenshtein.ComputeDistance(Bare(a), Bare(b)) }

// OneTypo reports whether given differs from name by at most one letter that is added, missing, wrong
// or swapped with the next. The first letter must be right, and a very short name must match exactly.
// Being stricter than NearMiss, it suits environment variables, most of which belong to other programs.
func OneTypo(given, name string) bool {
	const shortestWithTypo = 5
	given, name = Bare(given), Bare(name)
	if len(name) < shortestWithTypo || given == "" || given[0] != name[0] {
		return given == name
	}
	for given != "" && name != "" && given[0] == name[0] {
		given, name = given[1:], name[1:]
	}
	swapped := len(given) > 1 && len(name) > 1 && given[0] == name[1] && given[1] == name[0] && given[2:] == name[2:]
	return swapped || levenshtein.ComputeDistance(given, name) <= 1
}
