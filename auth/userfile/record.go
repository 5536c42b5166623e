package userfile

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/tidwall/gjson"

	"switchboard/internal/text"
)

// A cell is one value of a record.
type cell struct {
	text    string
	notText bool // it is JSON's true or false, or a list or object
}

// addLine is add for a table's values, among which some words stand for a missing one.
func (r *reader) addLine(line int, names, values []string) error {
	p := r.use(names)
	cells := make([]cell, len(names))
	for i, value := range values[:min(len(values), len(names))] {
		value = text.Trim(value)
		// Someone may be called Null, but in a table with addresses a username is more likely missing.
		if !isNull(value) || slices.Contains(p.sources, source{field: fieldUsername, index: i}) && (value == "null" || !p.has(fieldEmail)) {
			cells[i].text = value
		}
	}
	return r.add("row "+strconv.Itoa(line), names, cells)
}

// isNull recognises how databases write a missing value.
func isNull(value string) bool { return value == "NULL" || value == "null" || value == `\N` }

// use returns the plan for names. A table has one, and JSON seldom many.
func (r *reader) use(names []string) *plan {
	const mostKept = 32
	if i := slices.IndexFunc(r.plans, func(p *plan) bool { return slices.Equal(p.names, names) }); i >= 0 {
		return r.plans[i]
	}
	p := r.planFor(names)
	if len(r.plans) < mostKept {
		r.plans = append(r.plans, p)
	}
	r.hasNames = r.hasNames || p.hasName()
	r.hasColumns = r.hasColumns || p.hasName() && (p.hasSecret() || slices.Contains(names, "credentials"))
	for _, name := range names {
		r.found.add(name, "")
	}
	return p
}

// add reads one record as an account.
func (r *reader) add(place string, names []string, cells []cell) error {
	p := r.use(names)
	if p.err != nil {
		return fmt.Errorf("%s: %w", place, p.err)
	}
	row := Row{Place: place}
	var email, name string
	into := map[field]*string{
		fieldID: &row.ID, fieldUsername: &row.Username, fieldEmail: &email, fieldDisplayName: &row.DisplayName, fieldName: &name,
		fieldPassword: &row.PasswordHash, fieldSalt: &row.Salt, fieldPIN: &row.PINHash, fieldPINSalt: &row.PINSalt,
	}
	for _, s := range p.sources {
		value := cells[s.index]
		if s.path != "" {
			value = cellOf(gjson.Get(value.text, s.path))
		}
		switch {
		case s.field.locks():
			locked, err := r.isLocked(s.field, text.Trim(value.text))
			if err != nil {
				return fmt.Errorf("%s: the column %q %w; to leave locks out, add --column locked=", place, names[s.index], err)
			}
			row.Locked = row.Locked || locked
		case !value.notText:
			*into[s.field] = cmp.Or(*into[s.field], value.text)
		case s.field != fieldName && s.field != fieldEmail:
			return fmt.Errorf("%s: %q must be a string; for a value inside it, use --column %s=%s.KEY", place, names[s.index], s.field, names[s.index])
		}
	}
	if email = text.Trim(email); text.Trim(row.Username) == "" && email != "" {
		row.Username, row.DisplayName = email, cmp.Or(row.DisplayName, nameFor(email, name))
		r.byEmail = true
	}
	if i := slices.Index(names, "credentials"); i >= 0 && row.PasswordHash == "" && gjson.Get(cells[i].text, `#(type=="password")`).Exists() {
		row.Scheme = "Keycloak"
	} else if row.PasswordHash != "" && slices.Contains(names, "localId") {
		row.Scheme = "Firebase"
	}
	return r.emit(row)
}

// nameFor returns what to show for someone who signs in with an address, which others are not to see.
func nameFor(email, name string) string {
	const longest = 64
	if text.PublicUsername(name) != name {
		name = ""
	}
	mailbox, _, _ := strings.Cut(email, "@")
	return cmp.Or(text.SafeName(strings.Join(strings.Fields(name), " "), longest), text.SafeName(mailbox, longest))
}

// describe notes which columns were taken for another name, and which were left out.
func (r *reader) describe(p *plan) {
	for i, name := range p.names {
		used := false
		for _, s := range p.sources {
			if s.index != i || (s.field == fieldEmail || s.field == fieldName) && !r.byEmail {
				continue
			}
			used = true
			switch m := meanings[plain(name)]; {
			case s.field == fieldEmail:
				r.guessed.add(name, " as the username of those who have no other")
			case s.field == fieldName:
				r.guessed.add(name, " as their displayName")
			case s.field.locks():
				r.guessed.add(name, " to tell who is locked")
			case m.field != s.field || m.rank > 0:
				r.guessed.add(name, " as "+string(s.field))
			}
		}
		if !used {
			r.ignored.add(name, "")
		}
	}
}
