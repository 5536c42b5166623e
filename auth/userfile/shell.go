package userfile

import (
	"bytes"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/width"

	"switchboard/internal/text"
)

// This file reads what database shells print for people: tables drawn with
// rules and bars, and records with one value on each line.

var (
	isRule = regexp.MustCompile(`^[-=+|: \x{2500}-\x{257F}]*[-=─━═]{2}[-=+|: \x{2500}-\x{257F}]*$`).MatchString
	// isShellChatter matches a count of rows, a timing, or a prompt with whatever was typed at it.
	isShellChatter = regexp.MustCompile(
		`^\s*(\(\d+ \pL+( \pL+)?\)\s*$|\d+ rows? (in set|selected)|Time: \d|Run Time: |[\w-]+=[#>]( |$)|(mysql|sqlite|MariaDB \[.*\])>)`).MatchString

	anyBar    = regexp.MustCompile(`[|│]`)
	spacedBar = regexp.MustCompile(`(^| )[|│]( |$)`)
)

// noBreakSpace is what a table's padding becomes when it is copied from a web page.
const noBreakSpace = '\u00A0'

// A drawnTable has a line of names with a rule under it.
type drawnTable struct {
	names  []string
	line   int   // the rule's number
	breaks []int // the screen columns that part the values: each has a bar, or in a table without bars a space
	barred bool
}

func (r *reader) findDrawnTable(top []byte) (drawnTable, bool) {
	lines := strings.Split(string(top), "\n")
	for i := 1; i < len(lines); i++ {
		above, rule := lines[i-1], strings.TrimRight(strings.ReplaceAll(lines[i], string(noBreakSpace), " "), " ")
		if !isRule(rule) {
			continue
		}
		t := drawnTable{line: i + 1, barred: anyBar.MatchString(above)}
		marks := []rune(rule)
		if t.barred {
			marks = onScreen(above)
		}
		for at, c := range marks {
			if t.parts(c) && (t.barred || at > 0 && marks[at-1] != ' ') {
				t.breaks = append(t.breaks, at)
			}
		}
		if t.names = t.split(above); len(t.names) > 1 && areColumnNames(t.names) || r.planFor(t.names).hasSecret() {
			return t, true
		}
	}
	return drawnTable{}, false
}

func (r *reader) readDrawnTable(content []byte, t drawnTable) error {
	if p := r.use(t.names); !p.hasName() || !p.hasSecret() {
		return fmt.Errorf("no header row names %w", r.lacking(t.names))
	}
	var row, above []string // the values so far, and those on the line before
	number, first, size := 0, 0, 0
	finish := func() error {
		if row == nil {
			return nil
		}
		return r.addLine(first, t.names, row)
	}
	for raw := range bytes.Lines(content) {
		line := strings.TrimRight(string(raw), " \n")
		number++
		if number <= t.line || line == "" || isRule(line) || isShellChatter(line) {
			continue
		}
		values := t.split(line)
		switch {
		case values == nil:
			return fmt.Errorf("row %d does not fit the table's %d columns; have the shell write CSV instead", number, len(t.names))
		case isBlank(values), slices.Equal(values, t.names):
			continue
		case continues(above, values):
			size += len(line)
			if size > maxRecordSize {
				return fmt.Errorf("row %d %w", first, errRecordSize)
			}
			for i := range row {
				row[i] += values[i]
			}
		default:
			if err := finish(); err != nil {
				return err
			}
			row, first, size = slices.Clone(values), number, len(line)
		}
		above = values
	}
	return finish()
}

// continues reports whether a line holds only the rest of values that sqlite3 has wrapped.
func continues(above, values []string) bool {
	const wrappedAt = 60
	for i, value := range values {
		if above == nil || value != "" && utf8.RuneCountInString(above[i]) != wrappedAt {
			return false
		}
	}
	return true
}

func (t drawnTable) parts(c rune) bool {
	return t.barred && (c == '|' || c == '│') || !t.barred && (c == ' ' || c == noBreakSpace)
}

// split returns a line's values, or nil. A value may hold a bar itself, so the
// line is cut under the header's bars if it can be. Shells differ in whether
// they count a wide character twice, and an editor may have undone the padding.
func (t drawnTable) split(line string) []string {
	for _, screen := range [][]rune{onScreen(line), []rune(line)} {
		if values := t.cutAtBreaks(screen); values != nil {
			return values
		}
	}
	for _, bar := range []*regexp.Regexp{spacedBar, anyBar} {
		if values := bar.Split(line, -1); t.barred && len(values) == len(t.breaks)+1 {
			return trimEach(values)
		}
	}
	return nil
}

func (t drawnTable) cutAtBreaks(screen []rune) (values []string) {
	from := 0
	for _, at := range t.breaks {
		if at < len(screen) && !t.parts(screen[at]) || at >= len(screen) && t.barred {
			return nil
		}
		to := min(at, len(screen))
		values, from = append(values, string(screen[from:to])), min(to+1, len(screen))
	}
	return trimEach(append(values, string(screen[from:])))
}

// filler stands for the second half of a wide character. Unicode keeps it for such inner use.
const filler = '\uFDD0'

// onScreen returns a line with one rune for each column of a terminal.
func onScreen(line string) (screen []rune) {
	for _, c := range line {
		screen = append(screen, c)
		if kind := width.LookupRune(c).Kind(); kind == width.EastAsianWide || kind == width.EastAsianFullwidth {
			screen = append(screen, filler)
		}
	}
	return screen
}

func trimEach(values []string) []string {
	for i, value := range values {
		values[i] = text.Trim(strings.ReplaceAll(value, string(filler), ""))
	}
	return values
}

// A recordLayout is how a shell prints one value on each line.
type recordLayout struct {
	begins *regexp.Regexp // the line before each record
	pair   *regexp.Regexp // a name and its value
}

var recordLayouts = []recordLayout{
	{regexp.MustCompile(`^-\[ RECORD \d+ \]`), regexp.MustCompile(`^(\S.*?) *\|(.*)$`)}, // psql's \x
	{regexp.MustCompile(`^\*+ \d+\. row \*+$`), regexp.MustCompile(`^ *(\w+):(.*)$`)},   // mysql's \G
	{regexp.MustCompile(`^$`), regexp.MustCompile(`^ *(\w+) =( .*|)$`)},                 // sqlite3's .mode line
}

// findRecords takes the layout under which the first record names the needed columns.
func (r *reader) findRecords(top []byte) (recordLayout, bool) {
	for _, layout := range recordLayouts {
		var names []string
		_ = layout.each(top, func(_ int, first, _ []string) error { // the errors are found again in the whole file
			names = first
			return errStop
		})
		if p := r.planFor(names); p.hasName() || p.hasSecret() {
			return layout, true
		}
	}
	return recordLayout{}, false
}

func (r *reader) readRecords(content []byte, layout recordLayout) error {
	return layout.each(content, func(line int, names, values []string) error {
		if p := r.use(names); !r.hasColumns {
			return fmt.Errorf("the first record lacks %w", r.lacking(p.names))
		}
		return r.addLine(line, names, values)
	})
}

var errStop = errors.New("no more records are wanted")

// each calls visit with every record and the number of its first line.
func (l recordLayout) each(content []byte, visit func(line int, names, values []string) error) error {
	var names, values []string
	number, first, inRecord := 0, 0, l.begins.MatchString("")
	finish := func() (err error) {
		if len(names) > 0 {
			err = visit(first, names, values)
		}
		names, values = nil, nil
		return err
	}
	for raw := range bytes.Lines(content) {
		number++
		switch line := strings.TrimRight(string(raw), " \n"); {
		case l.begins.MatchString(line):
			if err := finish(); err != nil {
				return err
			}
			inRecord = true
		case !inRecord, line == "", isShellChatter(line):
		default:
			pair := l.pair.FindStringSubmatch(line)
			if pair == nil {
				return fmt.Errorf("row %d is not a column's name and its value; have the shell write CSV instead", number)
			}
			if names == nil {
				first = number
			}
			if len(names) == maxColumns {
				return fmt.Errorf("row %d: %w", first, errManyColumns)
			}
			names, values = append(names, pair[1]), append(values, pair[2])
		}
	}
	return finish()
}
