package userfile

import (
	"bytes"
	"fmt"
	"regexp"
	"strings"

	"switchboard/internal/text"
)

// isHtpasswd looks for a line of a name, a colon and one of the hashes that htpasswd writes.
var isHtpasswd = regexp.MustCompile(`(?m)^[^:,;\t\n#]+:(\$\w+\$|\{\w+\}|[./\w]{13} *$)`).Match

func (r *reader) readHtpasswd(content []byte) error {
	number := 0
	for raw := range bytes.Lines(content) {
		number++
		line := text.Trim(string(raw))
		if line == "" || line[0] == '#' {
			continue
		}
		parts := strings.SplitN(line, ":", 3) // nginx allows a comment as the third
		if len(parts) < 2 {
			return fmt.Errorf("row %d is not like the others of an htpasswd file: a name, a colon and a hash", number)
		}
		row := Row{Place: fmt.Sprintf("row %d", number), Username: text.Trim(parts[0]), PasswordHash: text.Trim(parts[1])}
		if err := r.emit(row); err != nil {
			return err
		}
	}
	return nil
}
