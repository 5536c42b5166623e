package harness

import (
	"crypto/sha256"
	"fmt"
	"strings"
	"testing"

	"github.com/golang-jwt/jwt/v5"
	"golang.org/x/crypto/bcrypt"

	"switchboard/tests/rig"
)

const Password = "correct horse battery"

// A User is one session of an account.
type User struct {
	SB              *Switchboard
	ID, Name, Token string
}

// Call sends a request without a token, and checks the reply against the OpenAPI
// document. route is like "GET /api/health"; a whole URL picks the instance.
func (sb *Switchboard) Call(route string, body any, headers ...string) rig.Reply {
	sb.T.Helper()
	method, url, _ := strings.Cut(route, " ")
	if strings.HasPrefix(url, "/") {
		url = sb.URL() + url
	}
	reply := rig.Call(sb.T, method, url, body, headers...)
	sb.checkAgainstOpenAPI(reply)
	return reply
}

func (u *User) Call(route string, body any, headers ...string) rig.Reply {
	u.SB.T.Helper()
	return u.SB.Call(route, body, append(headers, "Authorization", "Bearer "+u.Token)...)
}

func (sb *Switchboard) SignUp(name string) *User {
	sb.T.Helper()
	r := sb.Call("POST /api/users/register", J{"username": name, "password": Password}).Want(201)
	return &User{SB: sb, ID: r.Str("id"), Name: name, Token: r.Str("token")}
}

// Again signs the same account in once more, as from another device.
func (u *User) Again() *User {
	u.SB.T.Helper()
	r := u.SB.Call("POST /api/users/login", J{"username": u.Name, "password": Password}).Want(200)
	return &User{SB: u.SB, ID: u.ID, Name: u.Name, Token: r.Str("token")}
}

func (u *User) LogOut() {
	u.SB.T.Helper()
	u.Call("POST /api/users/logout", nil).Want(200)
}

func (sb *Switchboard) Guest(displayName string) *User {
	sb.T.Helper()
	return sb.SignedIn(sb.Call("POST /api/auth/guest", J{"displayName": displayName}).Want(200))
}

func (sb *Switchboard) Refresh(token string) rig.Reply {
	sb.T.Helper()
	return sb.Call("POST /api/auth/refresh", nil, "Authorization", "Bearer "+token)
}

// ClaimsOf reads a JWT without checking it.
func ClaimsOf(t *testing.T, token string) jwt.MapClaims {
	t.Helper()
	claims := jwt.MapClaims{}
	if _, _, err := jwt.NewParser().ParseUnverified(token, claims); err != nil {
		t.Fatal(err)
	}
	return claims
}

func (sb *Switchboard) TrySignUp(name string) rig.Reply {
	sb.T.Helper()
	return sb.Call("POST /api/users/register", J{"username": name, "password": Password})
}

func BcryptOf(secret string) string {
	hash, _ := bcrypt.GenerateFromPassword([]byte(secret), bcrypt.MinCost)
	return string(hash)
}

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

func SHA256Of(s string) string { return fmt.Sprintf("%x", sha256.Sum256([]byte(s))) }
