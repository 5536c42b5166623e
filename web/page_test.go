package web

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
)

func TestOnlyTheMeetingPageCanBeFramed(t *testing.T) {
	t.Parallel()
	cfg := Config{FrameAncestors: []string{"https://App.example.com/", "http://*.example.org:8080"}}
	if err := cfg.Validate(); err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct {
		cfg        Config
		path, want string
	}{
		{cfg, "/meet", "https://app.example.com http://*.example.org:8080"},
		{cfg, "/", "'none'"},
		{cfg, "/account", "'none'"},
		{cfg, "/assets/icon.svg", "'none'"},
		{Config{}, "/meet", "'none'"},
	} {
		w := httptest.NewRecorder()
		Handler("", c.cfg).ServeHTTP(w, httptest.NewRequest(http.MethodGet, c.path, nil))
		if policy := w.Header().Get("Content-Security-Policy"); !strings.Contains(policy, "frame-ancestors "+c.want+";") {
			t.Errorf("%s with %v: want frame-ancestors %s in %s", c.path, c.cfg, c.want, policy)
		}
	}
}

func TestFrameAncestorsMustBeOrigins(t *testing.T) {
	t.Parallel()
	for _, entry := range []string{
		"*", "https:", "https://*", "example.com", "https://example.com/path", "https://example.com; script-src *",
		"https://a.example https://b.example", "https://example.com\n", "https://ada@example.com", "https://köln.example",
	} {
		if cfg := (Config{FrameAncestors: []string{entry}}); cfg.Validate() == nil {
			t.Errorf("%q was accepted", entry)
		}
	}
}
