package web

import (
	"bytes"
	"compress/gzip"
	"crypto/sha256"
	"embed"
	"fmt"
	"io/fs"
	"maps"
	"path"
	"slices"
	"strings"
	"sync"

	"switchboard/clients/js"
)

// libraryPrefix is where pages on any origin import the library from.
const libraryPrefix = "/client/"

//go:embed static
var static embed.FS

// contentTypes is spelt out because the system's table can be wrong, and a module of the wrong type does not run.
var contentTypes = map[string]string{
	".css":         "text/css; charset=utf-8",
	".html":        "text/html; charset=utf-8",
	".js":          "text/javascript; charset=utf-8",
	".svg":         "image/svg+xml",
	".webmanifest": "application/manifest+json",
}

// A file is something that is served. Its bodies are made on first use, so that the server starts quickly.
type file struct {
	contentType string
	immutable   bool // its address changes whenever its content does
	plain       func() []byte
	gzipped     func() []byte
	digest      func() string
}

func newFile(name string, content func() []byte) file {
	plain := sync.OnceValue(content)
	return file{
		contentType: contentTypes[path.Ext(name)],
		plain:       plain,
		gzipped:     sync.OnceValue(func() []byte { return compress(plain()) }),
		digest:      sync.OnceValue(func() string { return fmt.Sprintf("%.12x", sha256.Sum256(plain())) }),
	}
}

func compress(content []byte) []byte {
	var compressed bytes.Buffer
	writer := gzip.NewWriter(&compressed)
	_, _ = writer.Write(content) // writing to memory cannot fail
	_ = writer.Close()
	return compressed.Bytes()
}

// A site is everything that is served besides the documents. It is read-only once built.
type site struct {
	code       sources
	codePrefix string          // like "/assets/0123456789ab/"
	files      map[string]file // by request path
}

// embedded returns the site that is built into the binary.
//
// The app loads a page's modules when that page is opened, which may be after the server was upgraded. So the address
// of its code holds a digest of all of it: an old tab cannot load a new module, and a browser can cache each for good.
var embedded = sync.OnceValue(func() site {
	s := site{code: sources{}, files: map[string]file{}}
	for name, content := range readAll(static, "static") {
		asset, isAsset := strings.CutPrefix(name, "assets/")
		if isAsset && path.Ext(name) != ".svg" {
			s.code[asset] = content
		} else {
			s.files["/"+name] = newFile(name, func() []byte { return content })
		}
	}
	for name, content := range readAll(js.Source, "src") {
		s.code[libraryFolder+name] = content
		s.files[libraryPrefix+name] = newFile(name, func() []byte { return content })
	}
	s.codePrefix = "/assets/" + digestOf(s.code) + "/"
	lazyModules := sync.OnceValue(s.code.lazyModules)
	for name := range s.code {
		f := newFile(name, func() []byte { return s.code.served(name, lazyModules()) })
		f.immutable = true
		s.files[s.codePrefix+name] = f
	}
	return s
})

// readAll returns the files under dir, by their paths within it.
func readAll(fsys fs.FS, dir string) map[string][]byte {
	all := map[string][]byte{}
	err := fs.WalkDir(fsys, dir, func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		content, err := fs.ReadFile(fsys, name)
		all[strings.TrimPrefix(name, dir+"/")] = content
		return err
	})
	if err != nil {
		panic(err) // embedded files cannot fail to read
	}
	return all
}

func digestOf(code sources) string {
	hash := sha256.New()
	for _, name := range slices.Sorted(maps.Keys(code)) {
		_, _ = fmt.Fprintf(hash, "%s %d %s", name, len(code[name]), code[name]) // a hash cannot fail to write
	}
	return fmt.Sprintf("%.6x", hash.Sum(nil))
}
