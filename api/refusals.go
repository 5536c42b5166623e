package api

import (
	"net/http"
	"slices"
	"strings"
)

// An errorCode is one way in which routes refuse. This table is only for the
// OpenAPI document and the library's types, and the tests fail on a refusal
// that it does not foresee.
type errorCode struct {
	status  int
	code    string
	meaning string
	from    func(route) bool // nil for those that concern any request, whatever its route
}

func everyRoute(route) bool   { return true }
func limited(r route) bool    { return r.access != probe }
func wantsToken(r route) bool { return r.access == needsToken || r.access == discovery }

// at selects routes by patterns like "POST /api/servers". A * at the start
// stands for any method, and one at the end for the rest of the path.
func at(patterns ...string) func(route) bool {
	return func(r route) bool {
		return slices.ContainsFunc(patterns, func(pattern string) bool {
			method, path, _ := strings.Cut(pattern, " ")
			prefix, open := strings.CutSuffix(path, "*")
			return (method == "*" || method == r.method) && (r.path == path || open && strings.HasPrefix(r.path, prefix))
		})
	}
}

func anyOf(selections ...func(route) bool) func(route) bool {
	return func(r route) bool {
		return slices.ContainsFunc(selections, func(selects func(route) bool) bool { return selects(r) })
	}
}

func hasPathParameter(r route) bool { return strings.Contains(r.path, "/:") }

var (
	logins    = at("POST /api/users/login", "POST /api/auth/login", "POST /api/auth/admin/login")
	logouts   = at("POST /api/users/logout", "POST /api/auth/logout")
	setups    = at("POST /api/setup/init", "POST /api/auth/setup")
	providers = at("* /api/auth/plex/*", "* /api/auth/discord*", "* /api/auth/oidc/*", "POST /api/auth/exchange")
	signIns   = anyOf(logins, providers, at("POST /api/auth/user/login", "POST /api/auth/node/login", "POST /api/auth/token", "POST /api/auth/recover"))
	// household are the routes of PIN and roster sign-in.
	household = anyOf(setups, at("POST /api/auth/login", "POST /api/auth/change-pin", "POST /api/auth/recover",
		"GET /api/auth/roster", "POST /api/auth/user/login", "GET /api/profiles*"))
	passwordChanges = at("POST /api/users/me/password", "POST /api/admin/settings/change-password")
	profileChanges  = at("POST /api/profiles", "PATCH /api/profiles/:id")
	deletions       = at("DELETE /api/users/me", "DELETE /api/profiles/:id")
	joins           = at("POST /api/servers/:id/join", "PUT /api/servers/:id/members/:userId", "PUT /api/requests/:id")
)

var errorCodes = []errorCode{
	{http.StatusBadRequest, "INVALID_REQUEST", "The sentence names what to mend", everyRoute},
	{http.StatusBadRequest, "INVALID_FLOW", "The sign-in has expired, was used already, or began in another browser", providers},

	{http.StatusUnauthorized, "UNAUTHORIZED", "The token is missing, unknown, expired or revoked",
		anyOf(wantsToken, logouts, at("POST /api/auth/refresh", "POST /api/auth/token", "GET /api/profiles*"))},
	{http.StatusUnauthorized, "TOKEN_EXPIRED", "Refresh the JWT, and try once more", anyOf(wantsToken, logouts, at("GET /api/profiles*"))},
	{http.StatusUnauthorized, "INVALID_CREDENTIALS", "The name or the secret is wrong",
		anyOf(logins, at("POST /api/auth/user/login", "POST /api/auth/node/login", "POST /api/auth/recover"))},
	{http.StatusUnauthorized, "CODE_REQUIRED", "The account has a second factor: send code", anyOf(logins, at("POST /api/auth/recover"))},
	{http.StatusUnauthorized, "WRONG_CODE", "The code is wrong, or was used already", anyOf(logins, at("POST /api/auth/recover"))},
	{http.StatusUnauthorized, "LOCKED_OUT", "Too many wrong tries: wait for Retry-After",
		anyOf(logins, at("POST /api/auth/recover", "POST /api/auth/plex/switch-profile"))},

	{http.StatusForbidden, "ORIGIN_NOT_ALLOWED", "The page's origin is not in corsAllowlist", everyRoute},
	{http.StatusForbidden, "FORBIDDEN", "The caller may not do this", anyOf(wantsToken, logouts, signIns, setups, at("GET /api/profiles*"))},
	{http.StatusForbidden, "ACCOUNT_LOCKED", "An administrator has locked the account", anyOf(signIns, at("POST /api/backend/sessions", "DELETE /api/backend/users/:id/sessions"))},
	{http.StatusForbidden, "REGISTRATION_CLOSED", "Nobody can register", at("POST /api/users/register")},
	{http.StatusForbidden, "UNTRUSTED_NETWORK", "This way to sign in is for signIn.trustedNetworks", household},
	{http.StatusForbidden, "WRONG_PASSWORD", "The password is wrong",
		anyOf(passwordChanges, at("DELETE /api/users/me", "POST /api/users/me/totp", "POST /api/servers/:id/join"))},
	{http.StatusForbidden, "WRONG_PIN", "The PIN is wrong",
		at("POST /api/auth/change-pin", "POST /api/auth/plex/switch-profile", "POST /api/users/me/totp", "DELETE /api/users/me")},
	{http.StatusForbidden, "WRONG_CODE", "The code is wrong, or was used already", at("POST /api/users/me/totp/confirm", "DELETE /api/users/me/totp")},
	{http.StatusForbidden, "LOCKED_OUT", "Too many wrong tries: wait for Retry-After",
		at("POST /api/auth/change-pin", "POST /api/users/me/totp*", "DELETE /api/users/me/totp", "DELETE /api/users/me")},
	{http.StatusForbidden, "WRONG_SETUP_CODE", "Use the link that the server printed", setups},
	{http.StatusForbidden, "SETUP_ADMIN_PROTECTED", "The setup administrator cannot be changed so",
		anyOf(profileChanges, deletions, at("* /api/permission-groups*", "POST /api/profiles/:id/unlock"))},
	{http.StatusForbidden, "PROVIDER_REFUSED", "The user cancelled at the provider", providers},
	{http.StatusForbidden, "NO_ACCESS", "That account at the provider has no access here", providers},
	{http.StatusForbidden, "USER_ID_MISMATCH", "userId is not the caller's", at("* /api/users/device-tokens*")},
	{http.StatusForbidden, "NOT_MEMBER", "The caller is not a member of the server", at("* /api/servers/:id*", "PUT /api/requests/:id")},
	{http.StatusForbidden, "BANNED", "The user is banned from the server", anyOf(joins, at("POST /api/servers/:id/requests"))},
	{http.StatusForbidden, "PRIVATE_SERVER", "It takes an invite, or an approved request", at("POST /api/servers/:id/join")},
	{http.StatusForbidden, "PASSWORD_REQUIRED", "Send the server's password", at("POST /api/servers/:id/join")},

	{http.StatusNotFound, "NOT_FOUND", "There is no such thing, as far as the caller may know", anyOf(hasPathParameter, at("* /api/backend/*", "POST /api/permission-groups"))},
	{http.StatusNotFound, "METHOD_DISABLED", "This way to sign in is off", anyOf(signIns, household, at("POST /api/auth/guest"))},
	{http.StatusNotFound, "PUSH_DISABLED", "Web Push is not set up", at("GET /api/push/vapid-key")},

	{http.StatusConflict, "USERNAME_TAKEN", "That name is another's, or looks just like it",
		anyOf(setups, profileChanges, at("POST /api/users/register", "POST /api/provision"))},
	{http.StatusConflict, "IDENTITY_TAKEN", "Another profile has that identity", anyOf(profileChanges, at("POST /api/provision"))},
	{http.StatusConflict, "ACCOUNT_CONFLICT", "sub is the id of an account that the app did not make", at("POST /api/auth/token")},
	{http.StatusConflict, "ALREADY_CONFIGURED", "There is an administrator already", setups},
	{http.StatusConflict, "SETTING_PINNED", "The file or the environment sets this", anyOf(passwordChanges, profileChanges, at("PATCH /api/admin/settings"))},
	{http.StatusConflict, "METHOD_NOT_CONFIGURED", "That way to sign in lacks its settings", at("PATCH /api/admin/settings")},
	{http.StatusConflict, "LAST_METHOD", "The setup administrator could no longer sign in", at("PATCH /api/admin/settings", "PATCH /api/profiles/:id")},
	{http.StatusConflict, "TOTP_ENABLED", "The second factor is on already", at("POST /api/users/me/totp*")},
	{http.StatusConflict, "TOTP_NOT_STARTED", "There is no secret to confirm, or recoveryCodes are not those of the latest one", at("POST /api/users/me/totp/confirm")},
	{http.StatusConflict, "TOTP_NOT_ENABLED", "The second factor is not on", at("DELETE /api/users/me/totp")},
	{http.StatusConflict, "PERMISSION_EXISTS", "A permission has that name", at("POST /api/permissions")},
	{http.StatusConflict, "GROUP_EXISTS", "A group has that name", at("POST /api/permission-groups", "PATCH /api/permission-groups/:id")},
	{http.StatusConflict, "OWNS_SERVERS", "The account owns a server with other members", anyOf(deletions, at("DELETE /api/admin/api-keys/:id"))},
	{http.StatusConflict, "SERVER_EXISTS", "That id belongs to a server, or once did", at("POST /api/servers")},
	{http.StatusConflict, "SERVER_FULL", "The server has its maxUsers", joins},
	{http.StatusConflict, "ALREADY_MEMBER", "The caller is a member already", at("POST /api/servers/:id/requests")},
	{http.StatusConflict, "ALREADY_DECIDED", "The request was approved or rejected already", at("PUT /api/requests/:id")},
	{http.StatusConflict, "OWNER_CANNOT_LEAVE", "Transfer the server, or delete it", at("POST /api/servers/:id/leave")},
	{http.StatusConflict, "STALE", "The server has changed since ifVersion",
		at("PUT /api/servers/:id", "PUT /api/servers/:id/roles/:roleId", "PUT /api/servers/:id/channels/:channelId/overrides")},
	{http.StatusConflict, "LIMIT_REACHED", "There can be no more of these", anyOf(joins, at(
		"POST /api/servers", "PUT /api/servers/:id", "POST /api/servers/:id/transfer", "POST /api/servers/:id/invites", "POST /api/servers/:id/requests",
		"POST /api/servers/:id/roles", "POST /api/servers/:id/moderation/ban", "POST /api/servers/:id/moderation/mute",
		"PUT /api/servers/:id/channels/*", "PUT /api/servers/:id/plugins/*", "PUT /api/users/me/blocks/:userId",
		"POST /api/permissions", "POST /api/permission-groups", "POST /api/admin/api-keys"))},
	{http.StatusGone, "INVITE_EXPIRED", "The invite has expired, been used up or been revoked", at("GET /api/invites/:id", "POST /api/servers/:id/join")},

	{http.StatusTooManyRequests, "RATE_LIMITED", "Wait for Retry-After", limited},
	{http.StatusBadGateway, "PROVIDER_ERROR", "The provider's answer cannot be used; the server's log says why", providers},
	{http.StatusServiceUnavailable, "UNAVAILABLE", "Wait for Retry-After, and stay signed in", anyOf(limited, at("GET /api/ready"))},
	{http.StatusServiceUnavailable, "PROVIDER_UNAVAILABLE", "The provider is busy or not answering", providers},

	{http.StatusMethodNotAllowed, "METHOD_NOT_ALLOWED", "The path takes other methods", nil},
	{http.StatusRequestTimeout, "TIMEOUT", "The body took too long to arrive", nil},
	{http.StatusRequestEntityTooLarge, "TOO_LARGE", "The body, or a value in it, is too large", nil},
	{http.StatusInternalServerError, "INTERNAL", "The cause is in the server's log", nil},
}

// ErrorCodes returns the code of every refusal in the table. A code that has
// several statuses is repeated.
func ErrorCodes() []string {
	var codes []string
	for _, e := range errorCodes {
		codes = append(codes, e.code)
	}
	return codes
}

// errorCodesOf returns a route's own refusals, by status.
func errorCodesOf(r route) map[int][]errorCode {
	byStatus := map[int][]errorCode{}
	for _, e := range errorCodes {
		if e.from != nil && e.from(r) {
			byStatus[e.status] = append(byStatus[e.status], e)
		}
	}
	return byStatus
}
