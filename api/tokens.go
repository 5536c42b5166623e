package api

import (
	"cmp"
	"net/http"
	"slices"
	"strings"
)

// These headers are for a proxy in front that asks for a password of its own.
const (
	tokenHeader   = "X-Switchboard-Token"     // carries the token, since Authorization is taken
	acceptsHeader = "X-Switchboard-Accepts"   // announces tokenHeader; version 1.1 of the client library looks for it
	avoid401      = "X-Switchboard-Avoid-401" // see allowForProxyPassword
)

// allowForProxyPassword sets the headers of a response. A browser takes any 401
// to mean that the proxy's password is wrong, and asks for it again. So a page
// can ask for avoid401, and if the answer repeats it, a 401 comes as a 403
// that has WWW-Authenticate.
func allowForProxyPassword(h http.Header, r *http.Request) {
	h.Set(acceptsHeader, tokenHeader)
	scheme, _, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	if r.Header.Get(avoid401) != "" && scheme != "" && !strings.EqualFold(scheme, "Bearer") {
		h.Set(avoid401, "1")
	}
}

// token returns the credential that a request carries, or "".
func (a *API) token(r *http.Request) string {
	return cmp.Or(bearer(r), a.cookie(r, sessionCookie))
}

// socketToken is token for an upgrade, to which a browser can add no header of its own.
func (a *API) socketToken(r *http.Request) string {
	return cmp.Or(r.URL.Query().Get("token"), subprotocolToken(r), a.token(r))
}

// bearer returns the token in a request's headers. Our own comes first, since a
// proxy may have put a bearer token of its own into Authorization.
func bearer(r *http.Request) string {
	if own := strings.Fields(r.Header.Get(tokenHeader)); len(own) > 0 {
		return own[len(own)-1] // with or without "Bearer" before it
	}
	if words := strings.Fields(r.Header.Get("Authorization")); len(words) == 2 && strings.EqualFold(words[0], "Bearer") {
		return words[1]
	}
	return ""
}

// subprotocolToken reads the token of new WebSocket(url, ["bearer", token]).
func subprotocolToken(r *http.Request) string {
	offered := strings.Fields(strings.ReplaceAll(strings.Join(r.Header.Values("Sec-WebSocket-Protocol"), " "), ",", " "))
	if i := slices.IndexFunc(offered, func(name string) bool { return strings.EqualFold(name, "bearer") }); i >= 0 && i+1 < len(offered) {
		return offered[i+1]
	}
	return ""
}
