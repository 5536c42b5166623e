package operations

import (
	"strings"
	"testing"

	"switchboard/tests/harness"
	"switchboard/tests/rig"
)

func preflight(sb *harness.Switchboard, origin string) rig.Reply {
	sb.T.Helper()
	return sb.Call("OPTIONS /api/users/me", nil,
		"Origin", origin, "Access-Control-Request-Method", "PATCH", "Access-Control-Request-Headers", "authorization,content-type")
}

func TestAnyOriginMayCallWithoutCredentialsByDefault(t *testing.T) {
	t.Parallel()
	harness.OnlyOnce(t)
	sb := harness.Start(t)
	h := preflight(sb, "https://anywhere.example").Want(204).Header
	if h.Get("Access-Control-Allow-Origin") != "*" || h.Get("Access-Control-Allow-Credentials") != "" {
		t.Errorf("the headers are %v", h)
	}
	sb.Dial("Origin", "https://anywhere.example")
}

func TestAllowlistGovernsRoutesAndTheUpgrade(t *testing.T) {
	t.Parallel()
	harness.OnlyOnce(t)
	sb := harness.Start(t, "CORS_ALLOWLIST=HTTPS://App.Example/, null,file://,capacitor://localhost,tauri://localhost")
	for _, origin := range []string{"https://app.example", "null", "file://", "capacitor://localhost", "tauri://localhost", sb.URL()} {
		h := preflight(sb, origin).Want(204).Header
		if h.Get("Access-Control-Allow-Origin") != origin || !strings.Contains(h.Get("Access-Control-Allow-Headers"), "authorization") {
			t.Errorf("%s got the headers %v", origin, h)
		}
		sb.Dial("Origin", origin)
	}
	sb.Dial()

	for _, origin := range []string{
		"https://app.example.evil.example", "https://notapp.example", "http://app.example", "https://app.example:8443",
		"nullx", "file://host", "capacitor://localhost.evil.example", "tauri://localhostx",
	} {
		if h := preflight(sb, origin).Want(403).Header; h.Get("Access-Control-Allow-Origin") != "" {
			t.Errorf("%s got the headers %v", origin, h)
		}
		sb.Call("POST /api/users/register", J{"username": "ada", "password": harness.Password}, "Origin", origin).Want(403)
		sb.Call("GET /ws", nil, "Origin", origin, "Connection", "Upgrade", "Upgrade", "websocket",
			"Sec-WebSocket-Version", "13", "Sec-WebSocket-Key", "AAAAAAAAAAAAAAAAAAAAAA==").WantError(403, "ORIGIN_NOT_ALLOWED")
	}
}

func TestAllowedOriginCanReadRefusals(t *testing.T) {
	t.Parallel()
	harness.OnlyOnce(t)
	const origin = "https://app.example"
	sb := harness.Start(t, "CORS_ALLOWLIST="+origin, "RATE_LIMIT_SCALE=0.001") // one call a minute
	for _, c := range []struct {
		route  string
		status int
	}{{"GET /api/users/me", 401}, {"GET /api/nothing", 404}, {"PUT /api/time", 405}, {"GET /api/time", 429}} {
		h := sb.Call(c.route, nil, "Origin", origin).Want(c.status).Header
		if h.Get("Access-Control-Allow-Origin") != origin || h.Get("Access-Control-Expose-Headers") != "Retry-After, X-Switchboard-Pending" {
			t.Errorf("the %d has the headers %v", c.status, h)
		}
	}
}
