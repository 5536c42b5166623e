package operations

import (
	"fmt"
	"net"
	"strings"
	"testing"

	"switchboard/tests/harness"
	"switchboard/tests/rig"
)

func wantLogged(sb *harness.Switchboard, times int, phrase string) {
	sb.T.Helper()
	if got := strings.Count(sb.Logs(), phrase); got != times {
		sb.T.Errorf("the log has %q %d times, want %d", phrase, got, times)
	}
}

func seenAs(sb *harness.Switchboard, headers ...string) rig.Reply {
	sb.T.Helper()
	return sb.Call("GET /api/health/client", nil, headers...).Want(200)
}

func TestHeadIsAnsweredAsGet(t *testing.T) {
	t.Parallel()
	harness.OnlyOnce(t)
	sb := harness.Start(t)
	for path, status := range map[string]int{"/": 200, "/api/health": 200, "/api/ready": 200, "/api/users/me": 401, "/api/auth/login": 405, "/api/auth/oidc/callback": 405} {
		if r := rig.Call(t, "HEAD", sb.URL()+path, nil).Want(status); len(r.Body) > 0 || r.Header.Get("Content-Type") == "" {
			t.Errorf("%s has the body %q and the headers %v", path, r.Body, r.Header)
		}
	}
}

func TestBothLoopbacksAnswerAndAreTrustedTogether(t *testing.T) {
	t.Parallel()
	harness.OnlyOnce(t)
	probe, err := net.Listen("tcp", "[::1]:0")
	if err != nil {
		t.Skip("this machine has no IPv6")
	}
	probe.Close()
	for _, host := range []string{"127.0.0.1", "::1"} {
		sb := harness.Start(t, "SERVER_HOST="+host, "TRUSTED_PROXIES="+host)
		_, port, _ := net.SplitHostPort(strings.TrimPrefix(sb.URL(), "http://"))
		for _, loopback := range []string{"127.0.0.1", "[::1]"} {
			sb.Call("GET http://"+loopback+":"+port+"/api/health/client", nil, "X-Forwarded-For", "203.0.113.7").Want(200, J{"address": "203.0.113.7"})
		}
	}
}

func TestClientIsNamedByOneHeaderOnly(t *testing.T) {
	t.Parallel()
	harness.OnlyOnce(t)
	for header, cases := range map[string]map[string]string{
		"X-Forwarded-For":  {"198.51.100.1, 203.0.113.7:50000, 10.0.0.2": "203.0.113.7", `"198.51.100.1, 203.0.113.7`: "203.0.113.7"},
		"cf-connecting-ip": {"2001:db8::7": "2001:db8::7", "nonsense": "127.0.0.1"},
		"Forwarded": {
			`for=198.51.100.1, For="[2001:db8::7]:4711";proto=https, for=10.0.0.2`: "2001:db8::7",
			`for="198.51.100.1, for=203.0.113.7`:                                   "203.0.113.7",
			`for=203.0.113.7;host="a\";for=198.51.100.1,for=198.51.100.1"`:         "203.0.113.7",
			`for="203.0.113.7:_port"`:                                              "203.0.113.7",
			`for=198.51.100.1, for=unknown`:                                        "127.0.0.1",
		},
	} {
		sb := harness.Start(t, "TRUSTED_PROXIES=127.0.0.1,10.0.0.0/8", "CLIENT_IP_HEADER="+header)
		for value, client := range cases {
			seenAs(sb, "X-Real-IP", "198.51.100.1", "X-Forwarded-For", "198.51.100.2", header, value).Has(J{"address": client})
		}
	}
	seenAs(harness.Start(t, "CLIENT_IP_HEADER=X-Real-IP"), "X-Real-IP", "203.0.113.7").Has(J{"address": "127.0.0.1"})

	sb := harness.Start(t, "TRUSTED_PROXIES=127.0.0.1", "CLIENT_IP_HEADER=Forwarded", "CORS_ALLOWLIST=https://app.example")
	sb.Call("GET /api/time", nil, "Origin", "https://chat.example", "Forwarded", "for=203.0.113.7;host=chat.example;proto=https").Want(200)
	sb.Call("GET /api/time", nil, "Origin", "http://chat.example", "Forwarded", "for=203.0.113.7;host=chat.example;proto=https").Want(403)
}

func TestProxyMistakesAreLoggedOnceWithTheirRemedy(t *testing.T) {
	t.Parallel()
	harness.OnlyOnce(t)
	untrusting, trusting := harness.Start(t), harness.Start(t, "TRUSTED_PROXIES=127.0.0.1")
	seenAs(untrusting)
	seenAs(trusting)
	trusting.Dial("X-Forwarded-For", "203.0.113.7")
	wantLogged(untrusting, 0, "trustedProxies")
	wantLogged(trusting, 0, "clientIpHeader")
	wantLogged(trusting, 0, "Upgrade")
	for range 3 {
		seenAs(untrusting, "X-Forwarded-For", "203.0.113.7")
		seenAs(trusting, "X-Real-IP", "203.0.113.7")
		trusting.Call("GET /", nil, "Sec-WebSocket-Key", "AAAAAAAAAAAAAAAAAAAAAA==")
	}
	wantLogged(untrusting, 1, "add it to trustedProxies")
	wantLogged(trusting, 1, "set clientIpHeader to X-Real-IP")
	wantLogged(trusting, 1, "without its Upgrade header")
}

func TestWildcardOriginMatchesOneLabelAndARefusedOriginIsNamed(t *testing.T) {
	t.Parallel()
	harness.OnlyOnce(t)
	sb := harness.Start(t, "CORS_ALLOWLIST=https://pr-*.app.example")
	preflight(sb, "https://pr-12-fix.app.example").Want(204)
	sb.Dial("Origin", "https://pr-12.app.example")
	for _, origin := range []string{"https://pr-1.b.app.example", "https://pr-.app.example", "http://pr-1.app.example", "https://pr-1.app.example:444", "https://pr-1.app.example.org"} {
		preflight(sb, origin).Want(403)
		if message := sb.Call("GET /api/time", nil, "Origin", origin).Want(403).Str("error"); !strings.Contains(message, origin) {
			t.Errorf("the refusal is %q", message)
		}
		wantLogged(sb, 1, "origin="+origin+"\n")
	}
	for i := range 30 {
		preflight(sb, fmt.Sprintf("https://%d.example", i))
	}
	wantLogged(sb, 20, "not in corsAllowlist")
}

func TestTokenIsTakenFromItsOwnHeaderBesideAProxysPassword(t *testing.T) {
	t.Parallel()
	harness.OnlyOnce(t)
	sb := harness.Start(t)
	ada := sb.SignUp("ada")
	for _, proxys := range []string{"Basic dXNlcjpwYXNz", "Bearer the-proxys-own"} {
		sb.Call("GET /api/users/me", nil, "Authorization", proxys, "X-Switchboard-Token", ada.Token).Want(200, J{"id": ada.ID})
	}
	for _, header := range [][]string{{"X-Switchboard-Token", ada.Token}, {"Sec-WebSocket-Protocol", "json, bearer, " + ada.Token}} {
		ws := rig.Dial(t, sb.URL()+"/ws", header...)
		ws.Send(J{"type": "identify"})
		ws.Want("identified", J{"oderId": ada.ID})
	}
	ada.LogOut()
	sb.Call("GET /api/users/me", nil, "X-Switchboard-Token", ada.Token, "Authorization", "Basic dXNlcjpwYXNz").Want(401)
	sb.Call("GET /api/users/me", nil, "X-Switchboard-Avoid-401", "1").Want(401)
	sb.Call("GET /api/users/me", nil, "X-Switchboard-Avoid-401", "1", "Authorization", "Basic dXNlcjpwYXNz").WantError(403, "UNAUTHORIZED")
}

func TestSubPathMayBeTheStartOfOurOwnPaths(t *testing.T) {
	t.Parallel()
	harness.OnlyOnce(t)
	for _, prefix := range []string{"/api", "/api/servers", "/ws", "/admin", "/client", "/assets", "/servers"} {
		sb := harness.Start(t, "PUBLIC_URL=http://chat.example"+prefix)
		for _, base := range []string{sb.URL(), sb.URL() + prefix} { // stripped by the proxy, and not
			rig.Dial(t, base+"/ws")
			for path, kind := range map[string]string{"/api/health": "json", "/api/servers": "json", "/api/servers/1": "json", "/client/switchboard.js": "javascript"} {
				if r := rig.Call(t, "GET", base+path, nil); !strings.Contains(r.Header.Get("Content-Type"), kind) || strings.Contains(string(r.Body), "no such route") {
					t.Errorf("under %s, %s gives %d %.80s", prefix, base+path, r.Status, r.Body)
				}
			}
			for _, page := range []string{"/", "/admin/users", "/servers/1", "/login"} {
				if r := rig.Call(t, "GET", base+page, nil, "Accept", "text/html"); !strings.Contains(r.Header.Get("Content-Type"), "html") {
					t.Errorf("under %s, %s gives %d %.80s", prefix, base+page, r.Status, r.Body)
				}
			}
		}
	}
}

func TestWholeNumbersMayBeWrittenAsFloats(t *testing.T) {
	t.Parallel()
	harness.OnlyOnce(t)
	ada := harness.Start(t).SignUp("ada")
	id := ada.Call("POST /api/servers", `{"name": "Club 1.0", "maxUsers": 10.0}`).Want(201, J{"name": "Club 1.0", "maxUsers": 10}).Str("id")
	ada.Call("PUT /api/servers/"+id, `{"maxUsers":2.5E1}`).Want(200, J{"maxUsers": 25})
	ada.Call("GET /api/servers?limit=10.0", nil).Want(200)
	for _, number := range []string{"10.5", "1e400", `"10"`} {
		ada.Call("PUT /api/servers/"+id, `{"maxUsers": `+number+`}`).WantError(400, "INVALID_REQUEST")
	}
}
