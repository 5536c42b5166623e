package config

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"

	"switchboard/internal/text"
)

const (
	ownPrefix  = "SWITCHBOARD_" // for machines where a plain name, such as DATABASE_URL, is another program's
	fileSuffix = "_FILE"        // as Docker's and Kubernetes' secrets are handed over
)

// For each Service in a pod's namespace, Kubernetes sets variables that begin
// with the Service's name. One named "server" gives SERVER_PORT=tcp://10.0.0.1:80.
var (
	linkValue = regexp.MustCompile(`^(tcp|udp|sctp)://[^/@]+:\d+$`)
	linkName  = regexp.MustCompile(`_SERVICE_(HOST|PORT)(_|$)|_PORT_\d+_(TCP|UDP|SCTP)`)
)

// variables is the environment by name. An empty variable counts as unset,
// since that is what Compose makes of a missing one.
type variables map[string]string

func readVariables(environ []string) variables {
	v := variables{}
	for _, entry := range environ {
		name, value, _ := strings.Cut(entry, "=")
		v[name] = unquote(text.Trim(value))
		if v[name] == "" || linkName.MatchString(name) || strings.HasSuffix(name, "_PORT") && linkValue.MatchString(v[name]) {
			delete(v, name)
		}
	}
	return v
}

// readEnviron lays the environment's values over those in given.
func (c *Config) readEnviron(environ []string, fields []field, given map[string]input) error {
	v := readVariables(environ)
	var errs []error
	for _, f := range fields {
		in, err := v.take(f)
		errs = append(errs, err)
		if in.source != "" {
			given[f.key] = in
		}
	}
	errs = append(errs, c.checkStrays(v, fields, given))
	return errors.Join(errs...)
}

// take removes all of a setting's variables, and returns the value of the one
// that wins, or the zero input.
func (v variables) take(f field) (in input, err error) {
	names := []string{ownPrefix + f.variable(), f.variable()}
	if f.key == "serverPort" { // hosting platforms set PORT
		names = []string{names[0], ownPrefix + "PORT", names[1], "PORT"}
	}
	for _, name := range names {
		if in.source == "" && err == nil {
			in, err = v.value(f, name)
		}
		delete(v, name)
		delete(v, name+fileSuffix)
	}
	return in, err
}

// value returns what the variable holds, or the file that its _FILE form names.
func (v variables) value(f field, name string) (input, error) {
	direct, path := v[name], v[name+fileSuffix]
	switch {
	case path == "" && direct == "":
		return input{}, nil
	case path == "":
		return input{source: "$" + name, texts: []string{direct}}, nil
	}
	source := "$" + name + fileSuffix
	raw, err := readCapped(path)
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathErr.Err
	}
	content := unquote(text.Trim(string(text.ToUTF8(raw))))
	switch {
	case err != nil:
		return input{}, fmt.Errorf("%s (from %s): cannot read %s: %w", f.key, source, describePath(path), err)
	case content == "": // going on without it could mean serving from a new, empty database
		return input{}, fmt.Errorf("%s (from %s): %s is empty", f.key, source, path)
	case !isUTF8([]byte(content)):
		return input{}, fmt.Errorf("%s (from %s): %s is not UTF-8 text; save it as UTF-8", f.key, source, path)
	case direct != "" && direct != content:
		return input{}, fmt.Errorf("%s is set by both $%s and %s, to different values: unset one", f.key, name, source)
	}
	if f.isList() {
		content = strings.NewReplacer("\n", ",", "\r", ",").Replace(content)
	}
	return input{source: source, texts: []string{content}, private: true}, nil
}

// describePath names a file that cannot be read, unless the name may be the
// secret itself, given to the _FILE variable by mistake.
func describePath(path string) string {
	if folder := filepath.Dir(path); len(folder) > 1 {
		if _, err := os.Stat(folder); err == nil || errors.Is(err, fs.ErrPermission) || strings.HasPrefix(folder, "/run/") {
			return path
		}
	}
	return "the file that it names"
}

// unquote removes the quotes that "docker run --env-file" and cmd.exe leave on.
func unquote(s string) string {
	if last := len(s) - 1; last > 0 && s[0] == s[last] && (s[0] == '"' || s[0] == '\'') {
		return s[1:last]
	}
	return s
}
