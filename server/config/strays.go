package config

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"

	"switchboard/internal/spelling"
	"switchboard/internal/text"
)

// checkStrays looks at the variables that match no setting. It refuses a misspelling of a setting
// that decides access. For a misspelling of any other setting, it warns and gives the right name.
func (c *Config) checkStrays(unused variables, fields []field, given map[string]input) error {
	delete(unused, ownPrefix+"DIR") // which the command line reads
	var errs []error
	for _, variable := range slices.Sorted(maps.Keys(unused)) {
		name, ours := strings.CutPrefix(text.Clip(variable, maxNameLength), ownPrefix)
		prefix := ""
		if ours {
			prefix = ownPrefix
		}
		unknown := unknownName{name: name, value: unused[variable], ours: ours}
		if unknown.missesDatabaseURL() {
			c.databaseMiss = prefix + name
		}
		if f, ok := missedByVariable(fields, unknown); ok {
			errs = append(errs, fmt.Errorf("the variable %q is unknown, and looks meant for %s, which decides who gets in; correct the name or unset it",
				prefix+name, prefix+f.variable()))
			continue
		}
		f, isNear := nearestVariable(fields, name)
		_, isSet := given[f.key]
		if ours || isNear && !isSet {
			c.warn("the variable %q is unknown and ignored; the nearest is %s", prefix+name, prefix+f.variable())
		}
	}
	return errors.Join(errs...)
}

// missedByVariable is missedAccessSetting for a variable, which may also name a file that holds its value.
func missedByVariable(fields []field, u unknownName) (field, bool) {
	f, ok := u.missedAccessSetting(fields)
	stem, namesFile := strings.CutSuffix(u.name, fileSuffix)
	if ok || !namesFile {
		return f, ok
	}
	u.name, u.valueFile = stem, u.value
	return u.missedAccessSetting(fields)
}

// readValueFile returns the text in a file, or "". The file may be another
// program's, so one that is missing is no error, and a pipe is not opened.
func readValueFile(path string) string {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
		return ""
	}
	raw, _ := readCapped(path)
	return unquote(text.Trim(string(text.ToUTF8(raw))))
}

// nearestVariable returns the setting whose name is most like a variable's. Most variables are other
// programs', so isNear is true only if the variable has one typo, or lacks the last word of the setting's name.
func nearestVariable(fields []field, name string) (_ field, isNear bool) {
	stem := strings.TrimSuffix(name, fileSuffix)
	for _, f := range fields {
		lastWord, begins := strings.CutPrefix(f.variable(), stem+"_")
		lacksLastWord := begins && strings.Contains(stem, "_") && !strings.Contains(lastWord, "_")
		if lacksLastWord || spelling.OneTypo(stem, f.key) {
			return f, true
		}
	}
	return nearest(fields, stem), false
}
