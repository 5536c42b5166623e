package accounts

import (
	"net/http"
	"net/url"
	"slices"
	"strings"

	"switchboard/tests/harness"
	"switchboard/tests/rig"
)

// A visitor keeps cookies, for all instances alike. They never expire, so that it is the server that refuses.
type visitor struct {
	sb      *harness.Switchboard
	cookies map[string]*http.Cookie
}

func newVisitor(sb *harness.Switchboard) *visitor { return &visitor{sb, map[string]*http.Cookie{}} }

func (v *visitor) header() string {
	var pairs []string
	for _, c := range v.cookies {
		pairs = append(pairs, c.Name+"="+c.Value)
	}
	return strings.Join(pairs, "; ")
}

// call is a request by a page's script.
func (v *visitor) call(route string, body any, headers ...string) rig.Reply {
	v.sb.T.Helper()
	if !slices.Contains(headers, "Accept") {
		headers = append(headers, "Accept", "application/json")
	}
	r := v.sb.Call(route, body, append(headers, "Cookie", v.header())...)
	for _, c := range (&http.Response{Header: r.Header}).Cookies() {
		v.cookies[c.Name] = c
		if c.MaxAge < 0 {
			delete(v.cookies, c.Name)
		}
	}
	return r
}

// open navigates to an address of the server, and returns where that leads.
func (v *visitor) open(address string) string {
	v.sb.T.Helper()
	return v.call(getRoute(address), nil, "Accept", "text/html,*/*").Want(302).Header.Get("Location")
}

func (v *visitor) wantLedTo(address, want string) {
	v.sb.T.Helper()
	if got := v.open(address); got != want {
		v.sb.T.Fatalf("%s led to %s, want %s", address, got, want)
	}
}

// getRoute drops an address's host, so that the next instance in turn answers.
func getRoute(address string) string {
	u, _ := url.Parse(address)
	return "GET " + u.RequestURI()
}
