package operations

import (
	"fmt"
	"regexp"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"

	"switchboard/tests/harness"
	"switchboard/tests/rig"
)

func TestHealthTimeAndReadinessArePublic(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t, "SERVER_TAG=eu-1")
	health := sb.Call("GET /api/health", nil, "Authorization", "Bearer nonsense").Want(200, J{"status": "ok", "serverTag": "eu-1"})
	if !regexp.MustCompile(`^\d+\.\d+\.\d+`).MatchString(health.Str("serverVersion")) || health.Str("serverInstanceId") == "" {
		t.Errorf("got %s", health.Raw)
	}
	before := sb.Now().UnixMilli()
	if now := sb.Call("GET /api/time", nil).Want(200).Int("now"); now < before || now > sb.Now().UnixMilli() {
		t.Errorf("the time is %d, and was %d before", now, before)
	}
	sb.Call("GET /api/ready/", nil).Want(200)
}

func TestPrivateInstanceShutsDiscovery(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t, "PRIVATE_INSTANCE=true", harness.OpenSignUp)
	ada := sb.SignUp("ada")
	club := ada.CreateServer("Chess club")
	for _, route := range []string{"GET /api/servers", "GET /api/servers/featured", club.Route("GET"), "GET /api/openapi.json"} {
		sb.Call(route, nil).WantError(401, "UNAUTHORIZED")
		ada.Call(route, nil).Want(200)
	}
	sb.Call("GET /api/health", nil).Want(200)
	sb.Call("GET /api/auth/status", nil).Want(200)
}

func TestEveryRefusalHasOneShapeAndSecurityHeaders(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	const login = "POST /api/users/login"
	for _, c := range []struct {
		route  string
		body   any
		status int
		code   string
		names  string
	}{
		{"GET /api/nothing", nil, 404, "NOT_FOUND", "route"},
		{"GET /nothing", nil, 404, "NOT_FOUND", "route"},
		{"PUT /api/health", nil, 405, "METHOD_NOT_ALLOWED", "GET"},
		{"GET /api/users/me", nil, 401, "UNAUTHORIZED", "token"},
		{"GET /ws", nil, 400, "INVALID_REQUEST", "WebSocket"},
		{"GET /api/servers?limit=many", nil, 400, "INVALID_REQUEST", "limit"},
		{"GET /api/servers?offset=-1", nil, 400, "INVALID_REQUEST", "offset"},
		{"GET /api/servers?q=%00", nil, 400, "INVALID_REQUEST", "NUL"},
		{"GET /api/servers/%ff", nil, 400, "INVALID_REQUEST", "UTF-8"},
		{"GET /api/servers/%2F", nil, 404, "NOT_FOUND", "server"},
		{login, nil, 400, "INVALID_REQUEST", "username"},
		{login, J{"username": 7}, 400, "INVALID_REQUEST", "username"},
		{login, `{"username":`, 400, "INVALID_REQUEST", "JSON"},
		{login, `{} {}`, 400, "INVALID_REQUEST", "JSON"},
		{login, `[]`, 400, "INVALID_REQUEST", "object"},
		{login, "{\"password\":\"\xff\"}", 400, "INVALID_REQUEST", "UTF-8"},
		{login, `{"x":` + strings.Repeat("[", 64) + strings.Repeat("]", 64) + `}`, 400, "INVALID_REQUEST", "64"},
		{login, `{"x":"` + strings.Repeat("x", 1<<20) + `"}`, 413, "TOO_LARGE", "64 KiB"},
	} {
		r := sb.Call(c.route, c.body).WantError(c.status, c.code)
		if !strings.Contains(r.Str("error"), c.names) {
			t.Errorf("%s: %q does not name %s", c.route, r.Str("error"), c.names)
		}
		if r.Header.Get("X-Content-Type-Options") != "nosniff" || r.Header.Get("Cache-Control") != "no-store" {
			t.Errorf("%s: the headers are %v", c.route, r.Header)
		}
	}
}

func TestRequestsWorkAsPeopleSendThem(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	ada := sb.SignUp("Zoë")
	body := fmt.Sprintf("{\r\n \"UserName\": \" zoë \",\r\n \"password\": %q, \"unknown\": [1]}\r\n", harness.Password)
	utf16, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(body)
	for _, sent := range []string{body, "\uFEFF" + body, utf16} {
		sb.Call("POST /api/users/login/", sent, "Content-Type", "application/x-www-form-urlencoded").Want(200, J{"id": ada.ID})
	}
	sb.Call("GET /api/users/me", nil, "Authorization", "bearer  "+ada.Token).Want(200)
}

func TestSignInIsLimitedByAddressWhateverAHeaderClaims(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	wrong := J{"username": "ada", "password": "a wrong guess"}
	for i := range 100 {
		sb.Call("POST /api/users/login", wrong, "X-Forwarded-For", fmt.Sprint("203.0.113.", i)).Want(401)
	}
	refused := sb.Call("POST /api/users/register", wrong, "X-Forwarded-For", "203.0.113.200").WantError(429, "RATE_LIMITED")
	if refused.Header.Get("Retry-After") == "" {
		t.Error("no Retry-After")
	}
	sb.Call("GET /api/servers", nil).Want(200)
	sb.Advance(15 * time.Minute)
	sb.SignUp("ada")
}

func TestClientsBehindATrustedProxyAreCountedApart(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t, "TRUSTED_PROXIES=127.0.0.1,198.51.100.0/24", "RATE_LIMIT_SCALE=0.02") // 2 sign-ins
	login := func(forwardedFor string) int {
		return sb.Call("POST /api/users/login", J{"username": "ada", "password": harness.Password}, "X-Forwarded-For", forwardedFor).Status
	}
	for i, c := range []struct {
		forwardedFor string
		status       int
	}{
		{"203.0.113.1", 401},
		{"203.0.113.1:5555, 198.51.100.7", 401},
		{"203.0.113.99, 203.0.113.1", 429}, // the first was written by the client
		{"203.0.113.2", 401},
		{"2001:db8::1", 401},
		{"[2001:db8::2]:443", 401},
		{"2001:db8::3", 429}, // one /64
		{"2001:db8:0:1::3", 401},
	} {
		if got := login(c.forwardedFor); got != c.status {
			t.Errorf("try %d, from %s, got %d", i, c.forwardedFor, got)
		}
	}
}

func TestOtherCallsAreLimitedByUserAndHealthNever(t *testing.T) {
	t.Parallel()
	sb := harness.StartOne(t, "RATE_LIMIT_SCALE=0.02") // 24 calls a minute
	sb.Clock.Stop()
	ada, ben := sb.SignUp("ada"), sb.SignUp("ben")
	for range 24 {
		ada.Call("GET /api/users/me", nil).Want(200)
		sb.Call("GET /api/users/me", nil, "Authorization", "Bearer wrong").Want(401)
	}
	ada.Call("GET /api/users/me", nil).WantError(429, "RATE_LIMITED")
	sb.Call("GET /api/time", nil).WantError(429, "RATE_LIMITED")
	ben.Call("GET /api/users/me", nil).Want(200)
	sb.Call("GET /api/health", nil).Want(200)
	sb.Advance(time.Minute)
	ada.Call("GET /api/users/me", nil).Want(200)
}

func TestSubPathWorksWhetherOrNotTheProxyStripsIt(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t, "PUBLIC_URL=https://example.com/chat/")
	ada := sb.SignUp("ada")
	for _, prefix := range []string{"", "/chat"} {
		ada.Call("GET "+prefix+"/api/users/me", nil).Want(200)
		rig.Dial(t, sb.URL()+prefix+"/ws")
		rig.Dial(t, sb.URL()+prefix+"/")
	}
	ada.Call("GET /chatter/api/users/me", nil).Want(404)
	if link := ada.At(ada.CreateServer("Chess club"), "POST /invites", nil).Str("inviteUrl"); !strings.HasPrefix(link, "https://example.com/chat/invite/") {
		t.Errorf("the invite link is %s", link)
	}
}
