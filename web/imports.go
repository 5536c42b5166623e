package web

import (
	"fmt"
	"path"
	"regexp"
	"slices"
	"strings"
)

// libraryFolder holds the app's copy of the library, which its modules import as "switchboard-client".
const libraryFolder = "client/"

var (
	staticImport     = regexp.MustCompile(`(?m)^(?:import|export|\}) [^"\n]*"([^"]+)";\r?$`)
	lazyImport       = regexp.MustCompile(`await import\("([^"]+)"\)`)
	stylesheetImport = regexp.MustCompile(`@import "([^"]+)";`)
)

// sources holds the app's modules and stylesheets as they are written, by names such as "ui/dom.js".
type sources map[string][]byte

// served returns a file as a browser gets it. Left to find imports one level at a time, a browser would wait a round
// trip for each level. So a stylesheet includes those that it imports, and a module that is loaded on demand names all
// the modules that it needs.
func (s sources) served(name string, lazyModules []string) []byte {
	switch {
	case path.Ext(name) == ".css":
		return s.withStylesheets(name)
	case slices.Contains(lazyModules, name):
		return s.withAllImports(name)
	}
	return s[name]
}

func (s sources) withStylesheets(name string) []byte {
	return stylesheetImport.ReplaceAllFunc(s[name], func(rule []byte) []byte {
		imported := stylesheetImport.FindSubmatch(rule)[1]
		return s[resolve(name, string(imported))]
	})
}

// withAllImports adds the imports at the end, where they do not change the order in which modules run.
func (s sources) withAllImports(name string) []byte {
	toRoot := "./" + strings.Repeat("../", strings.Count(name, "/"))
	content := slices.Clone(s[name])
	for _, module := range s.modules(name)[1:] {
		content = fmt.Appendf(content, "import %q;\n", toRoot+module)
	}
	return content
}

// modules lists entry, and then all that it imports, directly or not. It leaves out what is loaded on demand.
func (s sources) modules(entry string) []string {
	found := []string{entry}
	for i := 0; i < len(found); i++ {
		for _, module := range s.imports(found[i], staticImport) {
			if !slices.Contains(found, module) {
				found = append(found, module)
			}
		}
	}
	return found
}

// lazyModules lists the modules that are loaded on demand.
func (s sources) lazyModules() []string {
	var found []string
	for name := range s {
		found = append(found, s.imports(name, lazyImport)...)
	}
	return found
}

// imports lists the modules that one module imports with the given syntax.
func (s sources) imports(name string, syntax *regexp.Regexp) []string {
	var found []string
	for _, match := range syntax.FindAllSubmatch(s[name], -1) {
		module := resolve(name, string(match[1]))
		if _, exists := s[module]; exists {
			found = append(found, module)
		}
	}
	return found
}

func resolve(importer, specifier string) string {
	if specifier == "switchboard-client" {
		return libraryFolder + "switchboard.js"
	}
	return path.Join(path.Dir(importer), specifier)
}
