package userfile

import (
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"

	"switchboard/internal/text"
)

// isColumnName keeps a row of data, which may hold secrets, from being listed as the columns.
var isColumnName = regexp.MustCompile(`^\s*([\pL_][\pL\pN_ .-]{0,30})?\s*$`).MatchString

func newCSVReader(source io.Reader, separator rune) *csv.Reader {
	r := csv.NewReader(source)
	r.Comma, r.FieldsPerRecord = separator, -1
	r.TrimLeadingSpace = separator != '\t' // or empty cells would be trimmed away
	return r
}

// A header is the line that names the columns.
type header struct {
	names      []string
	separator  rune
	line, ends int // its number, and the offset of the line after it
}

// findHeader takes the first line that names the needed columns, which also
// settles the separator. Failing that, it returns the likeliest names.
func (r *reader) findHeader(top []byte) (likeliest header, ok bool) {
	var h header
	mostKnown := -1
	for line := range bytes.Lines(top) {
		h.line, h.ends = h.line+1, h.ends+len(line)
		for _, h.separator = range ",;\t|" {
			h.names, _ = newCSVReader(bytes.NewReader(bytes.TrimRight(line, " \n")), h.separator).Read()
			p := r.planFor(h.names)
			if p.hasName() && p.hasSecret() {
				return h, true
			}
			if known := len(p.sources); known > mostKnown && !isBlank(h.names) && len(h.names) > 1 && areColumnNames(h.names) {
				likeliest, mostKnown = h, known
			}
		}
	}
	return likeliest, false
}

func areColumnNames(names []string) bool {
	return !slices.ContainsFunc(names, func(name string) bool { return !isColumnName(name) })
}

func (r *reader) readCSV(content []byte, h header) error {
	if err := r.use(h.names).err; err != nil {
		return fmt.Errorf("row %d: %w", h.line, err)
	}
	body := content[h.ends:]
	limited := &io.LimitedReader{R: bytes.NewReader(body)}
	table := newCSVReader(limited, h.separator)
	table.ReuseRecord = true
	for {
		// A quote that is never closed would make one row of the rest of the file.
		// The limit is twice a row's, to leave room for the reader's buffer.
		limited.N = 2 * maxRecordSize
		begins := table.InputOffset()
		cells, err := table.Read()
		if limited.N == 0 {
			line := h.line + 1 + bytes.Count(body[:begins], []byte("\n"))
			return fmt.Errorf("row %d does not end within %d KiB; look there for a quote that is not closed", line, maxRecordSize>>10)
		}
		if errors.Is(err, io.EOF) {
			return nil
		}
		var line int
		if bad, ok := errors.AsType[*csv.ParseError](err); !ok {
			line, _ = table.FieldPos(0)
		} else if line = bad.StartLine; errors.Is(err, csv.ErrBareQuote) && line == bad.Line && strings.ContainsRune("\t|", h.separator) {
			// Database shells separate by tabs or bars, and quote nothing.
			cells = strings.Split(strings.Trim(string(body[begins:table.InputOffset()]), "\n"), string(h.separator))
		} else {
			return fmt.Errorf("row %d: %w; put a value that holds a quote in quotes, and double that quote", h.line+line, bad.Err)
		}
		line += h.line
		switch {
		case isBlank(cells), isBlank(cells[1:]) && isShellChatter(cells[0]), slices.Equal(cells, h.names):
		case len(cells) > len(h.names) && !isBlank(cells[len(h.names):]):
			return fmt.Errorf("row %d has %d values for %d columns; put a value that holds %q in quotes", line, len(cells), len(h.names), h.separator)
		default:
			if err := r.addLine(line, h.names, cells); err != nil {
				return err
			}
		}
	}
}

func isBlank(cells []string) bool {
	return !slices.ContainsFunc(cells, func(cell string) bool { return cell != "" && text.Trim(cell) != "" })
}
