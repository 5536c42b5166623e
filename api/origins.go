package api

import (
	"net/http"
	"strings"

	"github.com/rs/cors"
)

// origins is the corsAllowlist setting, as a set of canonical origins.
type origins map[string]bool

func newOrigins(allowlist []string) origins {
	listed := origins{}
	for _, origin := range allowlist {
		listed[canonical(origin)] = true
	}
	return listed
}

// canonical forgives letter case, a trailing slash and a default port.
func canonical(origin string) string {
	origin = strings.TrimRight(strings.ToLower(strings.TrimSpace(origin)), "/")
	if strings.HasPrefix(origin, "https:") {
		return strings.TrimSuffix(origin, ":443")
	}
	return strings.TrimSuffix(origin, ":80")
}

func (o origins) open() bool { return len(o) == 0 || o["*"] }

func (o origins) lists(origin string) bool {
	origin = canonical(origin)
	for listed := range o {
		if listed == origin || matchesWildcard(listed, origin) {
			return true
		}
	}
	return false
}

// matchesWildcard lets the * in pattern stand for a part of one label of the host, and never for a dot.
func matchesWildcard(pattern, origin string) bool {
	before, after, isWildcard := strings.Cut(pattern, "*")
	rest, begins := strings.CutPrefix(origin, before)
	part, ends := strings.CutSuffix(rest, after)
	return isWildcard && begins && ends && part != "" && strings.Trim(part, "abcdefghijklmnopqrstuvwxyz0123456789-_") == ""
}

// cors adds the CORS headers. A request from a refused origin never gets this far.
func (o origins) cors(next http.Handler) http.Handler {
	options := cors.Options{
		AllowedMethods: []string{http.MethodGet, http.MethodHead, http.MethodPost, http.MethodPut, http.MethodPatch, http.MethodDelete},
		AllowedHeaders: []string{"*"},
		ExposedHeaders: []string{"Retry-After", pendingHeader},
		MaxAge:         7200, // the most that Chromium takes
	}
	if !o.open() {
		options.AllowOriginFunc = func(string) bool { return true }
		options.AllowCredentials = true
	}
	return cors.New(options).Handler(next)
}

func (a *API) allowsOrigin(r *http.Request) bool {
	origin := r.Header.Get("Origin")
	return origin == "" || a.origins.open() || a.origins.lists(origin) || a.isOwnOrigin(r, origin)
}

// isForeignOrigin reports whether the request has an Origin that is neither the server's own nor in corsAllowlist.
// Any website can send the origin null from a sandboxed frame, so null is foreign even if it is listed.
func (a *API) isForeignOrigin(r *http.Request) bool {
	origin := r.Header.Get("Origin")
	if canonical(origin) == "null" {
		return true
	}
	return origin != "" && !a.origins.lists(origin) && !a.isOwnOrigin(r, origin)
}

// isOwnOrigin reports whether origin is publicUrl's, or that of the address
// which the request was sent to.
func (a *API) isOwnOrigin(r *http.Request, origin string) bool {
	origin = canonical(origin)
	return origin == canonical(a.public.Scheme+"://"+a.public.Host) ||
		origin == canonical("https://"+a.host(r)) ||
		origin == canonical("http://"+a.host(r)) && !a.isHTTPS(r)
}
