// Package listedit changes a list by naming what to add and what to remove.
// Unlike a whole new list, such a change cannot undo what someone else has saved meanwhile.
package listedit

import "switchboard/internal/fault"

// Apply returns list without the items of remove, followed by the items of add that it lacks.
// It refuses an item that is in both.
func Apply(list, add, remove []string) ([]string, error) {
	skip := map[string]bool{}
	for _, item := range remove {
		skip[item] = true
	}
	for _, item := range add {
		if skip[item] {
			return nil, fault.Invalid("%.64q cannot be both added and removed", item)
		}
	}
	result := []string{}
	for _, items := range [][]string{list, add} {
		for _, item := range items {
			if !skip[item] {
				result = append(result, item)
				skip[item] = true
			}
		}
	}
	return result, nil
}
