package userfile

import (
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"testing/iotest"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
)

const (
	cleanCSV  = "id,username,displayName,passwordHash,salt\n9007199254740993,zoë,\"Müller, Zoë\",ab12,00ff\n2,ben,,cd34,\n"
	zoeInJSON = `{"id": 9007199254740993, "username": "zoë", "displayName": "Müller, Zoë", "passwordHash": "ab12", "salt": "00ff"}`
	benInJSON = `{"ID": "2", "user_name": "ben", "password_hash": "cd34", "salt": null, "roles": ["x"]}`
)

// A wholeFile is a file with all of its rows.
type wholeFile struct {
	Rows  []Row
	Notes []string
}

func readAll(raw []byte, opts Options) (whole wholeFile, _ error) {
	file, err := Read(bytes.NewReader(raw), opts)
	if err != nil {
		return whole, err
	}
	err = file.Each(func(row Row) error {
		whole.Rows = append(whole.Rows, row)
		return nil
	})
	whole.Notes = file.Notes
	return whole, err
}

func encoded(e encoding.Encoding, s string) string {
	s, _ = e.NewEncoder().String(s)
	return s
}

var sameAccounts = map[string]string{
	"clean":              cleanCSV,
	"byte-order mark":    "\uFEFF" + cleanCSV,
	"UTF-16":             encoded(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), cleanCSV),
	"CRLF":               strings.ReplaceAll(cleanCSV, "\n", "\r\n"),
	"CR":                 strings.ReplaceAll(cleanCSV, "\n", "\r"),
	"titles, empty rows": "[Users] as of \"today\n\n" + strings.Replace(cleanCSV, "\n2", "\n,,,,\n \n\n2", 1),
	"semicolons":         "sep=;\nID;User Name;DISPLAY_NAME;Password Hash;Salt;\n9007199254740993;zoë;Müller, Zoë;ab12;00ff;\n2;ben;NULL;cd34;\\N;\n",
	"tabs, reordered":    "salt\tusername\temail\tid\tdisplayName\tpasswordHash\n00ff\tzoë\t\t9007199254740993\tMüller, Zoë\tab12\n\tben\t\t2\t\tcd34",
	"padded":             "id, username, displayName, passwordHash, salt\n9007199254740993, zoë , \"Müller, Zoë\", ab12, 00ff\n2, ben, , cd34\n",
	"JSON":               "[" + zoeInJSON + "," + benInJSON + "]",
	"JSON, wrapped":      `{"count": 2, "users": [` + zoeInJSON + "," + benInJSON + "]}",
	"JSON lines":         zoeInJSON + "\n" + benInJSON + "\n",
	"JSON lines, edited": "// from the old server\n" + zoeInJSON + ",\n" + benInJSON + " // end",
	"JSON, edited":       "// from the old server\n[" + zoeInJSON + "," + benInJSON + ",] // end",
}

func withoutPlaces(rows []Row) []Row {
	for i := range rows {
		rows[i].Place = ""
	}
	return rows
}

func TestFilesAsPeopleSaveThemGiveTheSameAccounts(t *testing.T) {
	want := []Row{
		{ID: "9007199254740993", Username: "zoë", DisplayName: "Müller, Zoë", PasswordHash: "ab12", Salt: "00ff"},
		{ID: "2", Username: "ben", PasswordHash: "cd34"},
	}
	for name, content := range sameAccounts {
		if f, err := readAll([]byte(content), Options{}); err != nil || !slices.Equal(withoutPlaces(f.Rows), want) {
			t.Errorf("%s: got %+v, %v", name, f, err)
		}
	}
}

func TestTableCopiedFromAWebPageIsRead(t *testing.T) {
	table := strings.ReplaceAll("username  pinHash\n--------  -------\nada       ab\n", " ", "\u00A0")
	if f, err := readAll([]byte(table), Options{}); err != nil || f.Rows[0].Username != "ada" || f.Rows[0].PINHash != "ab" {
		t.Errorf("got %+v, %v", f, err)
	}
}

func TestWhatWasAssumedIsSaid(t *testing.T) {
	f, err := readAll([]byte("Title\n\nusername,pinHash,pepper\n\nzoë,ab,x\n"), Options{})
	if err != nil || f.Rows[0].Place != "row 5" || !slices.Equal(f.Notes, []string{`Ignored: "pepper".`}) {
		t.Errorf("got %+v, %v", f, err)
	}
}

func TestAnEncodingWithoutAMarkMustBeNamed(t *testing.T) {
	for _, file := range []struct {
		name     string
		encoding encoding.Encoding
		username string
	}{
		{"cp1251", charmap.Windows1251, "Борис"},
		{"windows-1250", charmap.Windows1250, "Paweł"},
		{"windows-1252", charmap.Windows1252, "zoë"},
		{"utf-16le", unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), "ada"},
		{"utf-16be", unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), "ada"},
	} {
		table := "\nusername,pinHash\n" + file.username + ",ab\n"
		content := []byte(encoded(file.encoding, table))
		if _, err := readAll(content, Options{}); !strings.Contains(fmt.Sprint(err), "--encoding") {
			t.Errorf("%s: got %v", file.name, err)
		}
		for _, content := range [][]byte{content, []byte("\uFEFF" + table)} { // a mark overrides the name
			if f, err := readAll(content, Options{Encoding: file.name}); err != nil || f.Rows[0].Username != file.username {
				t.Errorf("%s: got %+v, %v", file.name, f, err)
			}
		}
	}
	if _, err := readAll([]byte("username,pinHash\nzo\xeb,ab\n"), Options{Encoding: "utf-8"}); !strings.Contains(fmt.Sprint(err), "line 2 is not utf-8") {
		t.Errorf("got %v", err)
	}
}

func TestNoRowCanGrowWithTheFile(t *testing.T) {
	const header = "username,pinHash\n"
	filled := func(part string) string { return strings.Repeat(part, 3*maxRecordSize/len(part)) }
	for content, cause := range map[string]string{
		filled(","):                                            "line 1 is longer than 256 KiB",
		header + filled("ada,h,"):                              "line 2 is longer than 256 KiB",
		header + "ada,h\n\"" + filled("ben,h\n"):               "row 3 does not end",
		"[" + filled("{},") + "{}]":                            "no entry has",
		`{"people":[` + filled("{},") + "{}]}":                 "entry 1 is longer than 256 KiB",
		strings.Repeat("[", maxEdited):                         "exceeded max depth",
		"username = ada\npassword = h\n\n" + filled("a = b\n"): "more than 2000 columns",
		"username | password\n---+---\n" + filled("         |"+strings.Repeat("h", 60)+"\n"): "row 3 is longer than 256 KiB",
	} {
		if f, err := readAll([]byte(content), Options{}); !strings.Contains(fmt.Sprint(err), cause) || len(f.Rows) > maxNameless {
			t.Errorf("%.40q: got %d rows and %v, want %q", content, len(f.Rows), err, cause)
		}
	}
}

func TestFileThatIsTooLargeIsRefusedUnread(t *testing.T) {
	_, err := Read(iotest.ErrReader(errors.New("the file was read")), Options{Size: MaxSize + 1})
	if !strings.Contains(fmt.Sprint(err), "larger than 256 MiB") {
		t.Errorf("got %v", err)
	}
}

func TestAmbiguousOrBrokenFilesAreRefusedWithTheirPlace(t *testing.T) {
	for content, cause := range map[string]string{
		"":                                           "the file is empty",
		"```json\n[]\n```\n":                         "Markdown code block",
		"```csv\nusername,pinHash\na,b\n```\n":       "Markdown code block",
		"who,secret\nada,hunter2\n":                  `the columns are "who", "secret", so choose among them with --column username=NAME --column passwordHash=NAME`,
		"name;pinHash\n":                             `a column username (or email); the columns are "name", "pinHash"`,
		" email | x \n---+---\n a | b\n":             `a column passwordHash (or pinHash); the columns are "email", "x"`,
		`[{"email": "a", "secret": "b"}]`:            `no entry has a column passwordHash (or pinHash); the columns are "email", "secret"`,
		"ada,$2a$04$abc\n":                           "a first line that names its columns",
		"email,password_digest,pw_hash\n":            "choose one with --column passwordHash=NAME",
		"email,password,blocked\na,b,maybe\n":        `row 2: the column "blocked" has "maybe"`,
		" email | password \n---+---\n a | bb | c\n": "row 3 does not fit",
		"ada:$2y$05$abc\nben\n":                      "row 2 is not like the others",
		"INSERT INTO users (id, username, password, x) VALUES\n":                 "SQL dump",
		"\x1b[1mid,username,pinHash\n1,a,b\n":                                    "colour codes",
		"SQLite format 3\x00":                                                    "sqlite3 -csv",
		"[{ _id: ObjectId('65aa') }]":                                            "mongoexport",
		"u1,ada@example.com,true," + strings.Repeat("A", 86) + "==,c2FsdA==,,\n": "Firebase's hashes are of an unsupported kind",
		"username,pinHash\n":                                                     "no accounts",
		"[]":                                                                     "no accounts",
		"PK\x03\x04":                                                             "save the sheet as CSV",
		"id,username,pinHash,User ID\n":                                          `row 1: the columns "id" and "User ID"`,
		"username,pinHash\nzoë,a\njos\xe9,b\n":                                   "line 3 is not UTF-8",
		"username,pinHash\na\"b,c\n":                                             "row 2: bare",
		`[{"username": "a", "USERNAME": "b"}]`:                                   `entry 1: the columns "username" and "USERNAME"`,
		`[{"username": "a"}, {"username": []}]`:                                  `entry 2: "username" must be a string`,
		`["ada"]`:                                                                "entry 1: an account must be an object",
		"[\n{\"username\" \"a\"}]":                                               "line 2 is not valid JSON",
		`[{"username": "a"`:                                                      "cut short",
		`{"a":` + strings.Repeat("[", maxEdited):                                 "not valid JSON",
	} {
		if _, err := readAll([]byte(content), Options{}); !strings.Contains(fmt.Sprint(err), cause) {
			t.Errorf("%.40q: got %v, want %q", content, err, cause)
		}
	}
}

// isLostInCSV reports whether an account has what a table with a header cannot say.
func isLostInCSV(r Row) bool {
	return r.Scheme != "" || slices.ContainsFunc([]string{r.DisplayName, r.PasswordHash}, isNull)
}

// FuzzRead checks that any bytes give an error or text, and that what was read from a table reads the same when saved again.
func FuzzRead(f *testing.F) {
	for _, content := range sameAccounts {
		f.Add([]byte(content))
	}
	files, _ := filepath.Glob("testdata/shells/*")
	for _, name := range files {
		content, _ := os.ReadFile(name)
		f.Add(content)
	}
	for _, export := range exports {
		f.Add([]byte(export.content))
	}
	f.Fuzz(func(t *testing.T, raw []byte) {
		file, err := readAll(raw, Options{})
		if err != nil {
			return
		}
		table := [][]string{{"id", "username", "displayName", "passwordHash", "salt", "pinHash", "pinSalt", "locked"}}
		for _, r := range file.Rows {
			table = append(table, []string{r.ID, r.Username, r.DisplayName, r.PasswordHash, r.Salt, r.PINHash, r.PINSalt, strconv.FormatBool(r.Locked)})
		}
		var saved strings.Builder
		if err := csv.NewWriter(&saved).WriteAll(table); err != nil || !utf8.ValidString(saved.String()) {
			t.Fatalf("read %+v: %v", file.Rows, err)
		}
		if !strings.HasPrefix(file.Rows[0].Place, "row") || slices.ContainsFunc(file.Rows, isLostInCSV) || strings.Contains(saved.String(), "\r") {
			return
		}
		if again, err := readAll([]byte(saved.String()), Options{}); err != nil || !slices.Equal(withoutPlaces(again.Rows), withoutPlaces(file.Rows)) {
			t.Fatalf("read %+v, and then %+v, %v", file.Rows, again, err)
		}
	})
}
