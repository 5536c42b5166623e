package userfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"unicode/utf8"

	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// decode returns the file as UTF-8 with line feeds. A byte-order mark overrides opts.Encoding.
func decode(source io.Reader, opts Options) ([]byte, error) {
	var decoder transform.Transformer = transform.Nop // which keeps invalid UTF-8, for checkText to refuse
	if opts.Encoding != "" {
		named, err := htmlindex.Get(opts.Encoding)
		if err != nil {
			return nil, fmt.Errorf("%q is not a known encoding; try a name such as windows-1252, shift_jis or utf-16le", opts.Encoding)
		}
		decoder = named.NewDecoder()
	}
	if opts.Size > MaxSize {
		return nil, errFileSize
	}
	limited := &io.LimitedReader{R: source, N: MaxSize + 1}
	buffer := bytes.NewBuffer(make([]byte, 0, opts.Size+opts.Size/8+bytes.MinRead)) // accented letters grow in UTF-8
	if _, err := buffer.ReadFrom(transform.NewReader(limited, unicode.BOMOverride(decoder))); err != nil {
		return nil, err
	}
	if limited.N == 0 {
		return nil, errFileSize
	}
	content := bytes.TrimRight(buffer.Bytes(), "\x00\x1a") // padding, and DOS's end of file
	content = withLineFeeds(content)
	return content, checkText(content, opts.Encoding)
}

// withLineFeeds replaces the line ends of Windows and of old Macs, in place.
func withLineFeeds(content []byte) []byte {
	lineEnd := []byte("\r\n")
	if !bytes.Contains(content, []byte("\n")) {
		lineEnd = []byte("\r")
	}
	done := content[:0]
	for {
		line, rest, found := bytes.Cut(content, lineEnd)
		done = append(done, line...)
		if !found {
			return done
		}
		done, content = append(done, '\n'), rest
	}
}

// checkText refuses a file that is not text in the encoding that was named, or else in UTF-8.
func checkText(content []byte, encoding string) error {
	switch {
	case bytes.HasPrefix(content, []byte("PK\x03\x04")), bytes.HasPrefix(content, []byte("\xD0\xCF\x11\xE0")):
		return errors.New("this is a workbook or an archive; save the sheet as CSV")
	case bytes.HasPrefix(content, []byte("\x1f\x8b")):
		return errors.New("this file is compressed; unpack it with gunzip")
	case bytes.HasPrefix(content, []byte("SQLite format 3")):
		return errors.New(`this is a SQLite database; export its table with sqlite3 -csv -header FILE "SELECT * FROM users"`)
	}
	// UTF-16 without a byte-order mark can pass for UTF-8 with NULs. Only the first line is
	// checked, because in a row of data a NUL may be how MySQL prints a BIT column.
	first, _, _ := bytes.Cut(bytes.TrimLeft(content, "\r\n"), []byte("\n"))
	if bytes.Contains(first, []byte{0}) {
		return errors.New("the file is not UTF-8; save it as UTF-8, or name its encoding, such as --encoding utf-16le or --encoding utf-16be")
	}
	number := 0
	for line := range bytes.Lines(content) {
		number++
		if !utf8.Valid(line) {
			return fmt.Errorf("line %d is not UTF-8; save the file as UTF-8, or name its encoding, such as --encoding windows-1252", number)
		}
		// A decoder writes U+FFFD for bytes that are invalid in its encoding.
		if encoding != "" && bytes.ContainsRune(line, utf8.RuneError) {
			return fmt.Errorf("line %d is not %s; save the file as UTF-8, or name another encoding with --encoding", number, encoding)
		}
	}
	return nil
}
