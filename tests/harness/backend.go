package harness

// MakeKey returns an API key, as the caller that it is.
func (u *User) MakeKey(permissions ...string) *User {
	u.SB.T.Helper()
	r := u.Call("POST /api/admin/api-keys", J{"name": "billing", "permissions": permissions}).Want(201)
	return &User{SB: u.SB, ID: r.Str("id"), Name: r.Str("name"), Token: r.Str("token")}
}

// Issue has an API key start a session for one of its app's users.
func (u *User) Issue(request J) *User {
	u.SB.T.Helper()
	return u.SB.SignedIn(u.Call("POST /api/backend/sessions", request).Want(200))
}

const AppSecret = "thirty-two bytes or more, known to the app"

var AppTokens = []string{"APP_TOKENS_ISSUER=https://app.example", "APP_TOKENS_AUDIENCE=switchboard", "APP_TOKENS_SECRET=" + AppSecret}
