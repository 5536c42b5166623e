package web

import (
	"path"
	"slices"
	"strings"
	"testing"
)

func TestEveryModuleIsLoadedBySomePage(t *testing.T) {
	t.Parallel()
	code := embedded().code
	var loaded []string
	for _, entry := range append(code.lazyModules(), appDocument.script, meetingDocument.script) {
		loaded = append(loaded, code.modules(entry)...)
	}
	for name := range code {
		isAppModule := path.Ext(name) == ".js" && !strings.HasPrefix(name, libraryFolder)
		if isAppModule && !slices.Contains(loaded, name) {
			t.Errorf("no page imports %s", name)
		}
	}
	if !slices.Contains(loaded, libraryFolder+"socket.js") {
		t.Errorf("the library is not among %v", loaded)
	}
}

func TestAPageImportsNoOtherPage(t *testing.T) {
	t.Parallel()
	for entry, others := range map[string][]string{
		meetingDocument.script: {"account/", "admin/", "app/", "manage/", "safety/"},
		appDocument.script:     {"account/page.js", "admin/", "app/shell.js", "manage/", "meeting/", "signin/login.js"},
		"app/shell.js":         {"account/page.js", "admin/page.js", "app/server-page.js", "manage/", "meeting/"},
		"app/server-page.js":   {"account/page.js", "admin/page.js", "manage/page.js"},
	} {
		for _, module := range embedded().code.modules(entry) {
			if slices.ContainsFunc(others, func(other string) bool { return strings.HasPrefix(module, other) }) {
				t.Errorf("%s imports %s", entry, module)
			}
		}
	}
}

func TestABrowserLearnsOfAllImportsAtOnce(t *testing.T) {
	t.Parallel()
	code := sources{
		"main.js":      []byte(`const page = await import("./page/page.js");`),
		"page/page.js": []byte("import { a } from \"./a.js\";\n"),
		"page/a.js":    []byte("import {\n  b,\n} from \"../b.js\";\n"),
		"b.js":         nil,
		"css/all.css":  []byte(`@import "one.css";`),
		"css/one.css":  []byte(`p {}`),
	}
	for name, want := range map[string]string{
		"page/page.js": "import { a } from \"./a.js\";\nimport \"./../page/a.js\";\nimport \"./../b.js\";\n",
		"page/a.js":    string(code["page/a.js"]),
		"css/all.css":  "p {}",
	} {
		if got := string(code.served(name, code.lazyModules())); got != want {
			t.Errorf("%s is served as %q, want %q", name, got, want)
		}
	}
}
