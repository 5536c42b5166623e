package web

import (
	"cmp"
	"crypto/sha256"
	_ "embed"
	"encoding/base64"
	"html"
	"strings"
)

//go:embed page.html
var pageSource string

// A document is one of the two HTML documents, by the module that it runs and its stylesheet.
type document struct {
	script, stylesheet string
}

var (
	appDocument     = document{"main.js", "css/app.css"}
	meetingDocument = document{"meeting/main.js", "css/meeting-page.css"}
)

// A page is an HTML document and the Content-Security-Policy that goes with it.
type page struct {
	file
	policy   string
	framable bool
}

// renderPage returns doc as a page that only frameAncestors may show in a frame.
func renderPage(basePath string, doc document, frameAncestors []string) page {
	prefix := "." + embedded().codePrefix
	importMap := `{"imports":{"switchboard-client":"` + prefix + libraryFolder + `switchboard.js"}}`
	body := strings.Replace(pageSource, `<base href="/">`, `<base href="`+html.EscapeString(basePath)+`/">`, 1)
	body = strings.Replace(body, "<!-- code -->", codeTags(prefix, doc, importMap), 1)
	// An import map has to be inline, so the policy names it by its hash.
	sum := sha256.Sum256([]byte(importMap))
	policy := strings.Join([]string{
		"default-src 'none'",
		"script-src 'self' 'sha256-" + base64.StdEncoding.EncodeToString(sum[:]) + "'",
		"style-src 'self'",
		"img-src 'self' https:", // a sign-in provider's avatar
		"connect-src 'self'",
		"manifest-src 'self'",
		"worker-src 'self'",
		"base-uri 'self'",
		"form-action 'none'",
		"frame-ancestors " + cmp.Or(strings.Join(frameAncestors, " "), "'none'"),
		// With no policy that makes HTML, the browser itself refuses to parse any string as markup.
		"require-trusted-types-for 'script'",
		"trusted-types service-worker",
	}, "; ")
	content := func() []byte { return []byte(body) }
	return page{newFile("page.html", content), policy, len(frameAncestors) > 0}
}

// codeTags returns the tags that load a document's code. They name every module up front, so that a browser fetches
// them all at once.
func codeTags(prefix string, doc document, importMap string) string {
	var tags strings.Builder
	tags.WriteString(`<link rel="stylesheet" href="` + prefix + doc.stylesheet + `">`)
	tags.WriteString(`<script type="importmap">` + importMap + `</script>`)
	for _, module := range embedded().code.modules(doc.script) {
		tags.WriteString(`<link rel="modulepreload" href="` + prefix + module + `">`)
	}
	tags.WriteString(`<script type="module" src="` + prefix + doc.script + `"></script>`)
	return tags.String()
}
