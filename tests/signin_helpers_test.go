package tests

import (
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"sync"

	"switchboard/tests/rig"
)

// Household are the settings that turn on the methods for a trusted network.
var Household = []string{"SIGN_IN_PIN=true", "SIGN_IN_ROSTER=true", "SIGN_IN_TRUSTED_NETWORKS=127.0.0.0/8"}

func (sb *Switchboard) SetupCode() string {
	_, code, _ := strings.Cut(sb.Instances[0].Welcome().SetupLink, "/setup#")
	return code
}

// SetUp makes the setup administrator, whose PIN is 2468.
func (sb *Switchboard) SetUp() *User {
	sb.T.Helper()
	return sb.SignedIn(sb.Call("POST /api/setup/init", J{"setupCode": sb.SetupCode(), "name": "root", "password": Password, "pin": "2468"}).Want(201))
}

// SignedIn returns the session that a sign-in answered with.
func (sb *Switchboard) SignedIn(r rig.Reply) *User {
	sb.T.Helper()
	if r.Str("token") == "" {
		sb.T.Fatalf("%s gave no token: %d %s", r.Request.URL.Path, r.Status, r.Body)
	}
	return &User{SB: sb, ID: r.Str("user.id"), Name: r.Str("user.username"), Token: r.Str("token")}
}

// AddProfile makes a profile and returns its path.
func (u *User) AddProfile(fields J) string {
	u.SB.T.Helper()
	return "/api/profiles/" + u.Call("POST /api/profiles", fields).Want(201).Str("id")
}

func (u *User) Profile() string { return "/api/profiles/" + u.ID }

// Grant puts a user in a new group, and returns the group's path.
func (u *User) Grant(to *User, permissions ...string) string {
	u.SB.T.Helper()
	group := J{"name": to.Name + " " + strings.Join(permissions, " "), "permissions": permissions, "profileIds": []string{to.ID}}
	return "/api/permission-groups/" + u.Call("POST /api/permission-groups", group).Want(201).Str("id")
}

func (u *User) WantSignedIn() {
	u.SB.T.Helper()
	u.Call("GET /api/users/me", nil).Want(200, J{"id": u.ID})
}

func (u *User) WantSignedOut() {
	u.SB.T.Helper()
	u.Call("GET /api/users/me", nil).WantError(401, "UNAUTHORIZED")
}

func (sb *Switchboard) WantProfiles(n int) {
	sb.T.Helper()
	sb.Call("GET /api/setup/status", nil).Want(200, J{"profiles": n})
}

// AtOnce sends n requests together, and counts the answers by errorCode or else by status.
func AtOnce(n int, send func(i int) rig.Reply) map[string]int {
	replies := make([]rig.Reply, n)
	var sending sync.WaitGroup
	for i := range n {
		sending.Go(func() { replies[i] = send(i) })
	}
	sending.Wait()
	counts := map[string]int{}
	for _, r := range replies {
		if r.Status >= 400 {
			counts[r.Str("errorCode")]++
		} else {
			counts[strconv.Itoa(r.Status)]++
		}
	}
	return counts
}

func (sb *Switchboard) WantCounts(got, want map[string]int) {
	sb.T.Helper()
	if !maps.Equal(got, want) {
		sb.T.Fatalf("the answers were %v, want %v", got, want)
	}
}

// A visitor keeps cookies, for all instances alike. They never expire, so that it is the server that refuses.
type visitor struct {
	sb      *Switchboard
	cookies map[string]*http.Cookie
}

func newVisitor(sb *Switchboard) *visitor { return &visitor{sb, map[string]*http.Cookie{}} }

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
		if v.cookies[c.Name] = c; c.MaxAge < 0 {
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
