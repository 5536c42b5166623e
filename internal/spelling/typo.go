package spelling

import "github.com/agnivade/levenshtein"

// Distance is how many letters must be added, removed or replaced to make one name the other, as Bare gives them.
func Distance(a, b string) int { return levenshtein.ComputeDistance(Bare(a), Bare(b)) }

// OneTypo reports whether given is name, but for one letter that is added, missing, wrong or swapped
// with the next. It is stricter than NearMiss, for where most names belong to other programs:
// the first letter must be right, and so must all of a very short name.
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
