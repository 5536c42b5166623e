package config

import (
	"net/netip"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"

	"switchboard/internal/spelling"
)

func load(t *testing.T, file string, environ ...string) (*Config, error) {
	t.Helper()
	dir := t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, FileName), []byte(file), 0o600); err != nil {
		t.Fatal(err)
	}
	return Load(dir, environ)
}

func mustLoad(t *testing.T, file string, environ ...string) *Config {
	t.Helper()
	c, err := load(t, file, environ...)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func want[T any](t *testing.T, what string, got, wanted T) {
	t.Helper()
	if !reflect.DeepEqual(got, wanted) {
		t.Errorf("%s is %v, want %v", what, got, wanted)
	}
}

func TestEnvironmentBeatsFileBeatsDefault(t *testing.T) {
	c := mustLoad(t, `{"serverPort": 4000, "serverTag": "file", "bcryptCost": 11, "logLevel": "warn"}`,
		"SERVER_TAG=env", "LOG_LEVEL=", "TURN_PUBLIC_IP=127.0.0.1", "SESSION_TOKEN_TTL_MS=1500")
	want(t, "port", c.Port, 4000)
	want(t, "tag", c.Tag, "env")
	want(t, "cost", c.Auth.BcryptCost, 11)
	want(t, "level under an empty variable", c.LogLevel, "warn")
	want(t, "host", c.Host, "127.0.0.1")
	want(t, "TURN address", c.TURN.PublicIP, []string{"127.0.0.1"})
	want(t, "session life", c.Auth.SessionTTL, 1500*time.Millisecond)
	want(t, "pinned", []bool{c.Pinned("bcryptCost"), c.Pinned("serverTag"), c.Pinned("registration")}, []bool{true, true, false})

	want(t, "PORT", mustLoad(t, `{"serverPort": 1}`, "PORT=2").Port, 2)
	want(t, "SERVER_PORT beside PORT", mustLoad(t, "{}", "SERVER_PORT=3", "PORT=2").Port, 3)
}

func TestFileIsReadAsEditorsSaveIt(t *testing.T) {
	const clean = "{\n\"serverTag\": \"Zoë\",\n\"turn\": {\"port\": 4000}\n}"
	utf16 := func(order unicode.Endianness, bom unicode.BOMPolicy) string {
		encoded, _ := unicode.UTF16(order, bom).NewEncoder().String(clean)
		return encoded
	}
	for name, file := range map[string]string{
		"byte-order mark":  "\uFEFF" + clean,
		"UTF-16 LE":        utf16(unicode.LittleEndian, unicode.UseBOM),
		"UTF-16 BE":        utf16(unicode.BigEndian, unicode.UseBOM),
		"CRLF":             strings.ReplaceAll(clean, "\n", "\r\n"),
		"CR and a comment": "// settings\r" + strings.ReplaceAll(clean, "\n", "\r"),
		"comments":         `/* a */ {"$schema": "x", "_note": "x", "serverTag": "Zoë", "turn": {"port": 4000,},} // end`,
		"quoted number":    `{"serverTag": " Zoë ", "turn": {"port": " 4000"}}`,
		"dotted key":       `{"serverTag": "Zoë", "turn.port": 4000.0}`,
		"letter case":      `{"SERVER_TAG": "Zoë", "Turn": {"PORT": 4e3}}`,
		"null and empty":   `{"serverTag": "Zoë", "turn": {"port": 4000, "publicIp": ""}, "push": null, "logLevel": null}`,
	} {
		t.Run(name, func(t *testing.T) {
			c := mustLoad(t, file)
			want(t, "tag, port and warnings", []any{c.Tag, c.TURN.Port, len(c.Warnings)}, []any{"Zoë", 4000, 0})
		})
	}
}

func TestValuesAreBroughtIntoPlainForm(t *testing.T) {
	c := mustLoad(t, `{"serverTag": 1234567890123456789, "relayPolicy": "Members", "tls.certFile": "certs/a.pem", "tls.keyFile": "k",
		"corsAllowlist": ["HTTPS://App.Example.com:443/", "NULL", "file://", "capacitor://localhost", "http://bücher.example:81", "http://[::1]:80"]}`,
		`PUBLIC_URL="https://Example.com/Chat/"`, "TRUSTED_PROXIES=10.1.2.3/8, ::ffff:127.0.0.1,", "PRIVATE_INSTANCE=Yes\r",
		"METRICS_ADDR=9090", "SERVER_HOST=[::1]")
	want(t, "a long number as text", c.Tag, "1234567890123456789")
	want(t, "policy", c.Hub.RelayPolicy, "members")
	want(t, "path", c.TLS.CertFile, filepath.Join(c.Dir, "certs", "a.pem"))
	want(t, "origins", c.CORSAllowlist,
		[]string{"https://app.example.com", "null", "file://", "capacitor://localhost", "http://xn--bcher-kva.example:81", "http://[::1]"})
	want(t, "publicUrl", c.PublicURL, "https://example.com/Chat")
	want(t, "proxies", c.TrustedProxies, []netip.Prefix{netip.MustParsePrefix("10.0.0.0/8"), netip.MustParsePrefix("127.0.0.1/32")})
	want(t, "private", c.PrivateInstance, true)
	want(t, "metrics", c.Metrics.Addr, "127.0.0.1:9090")
	want(t, "host", c.Host, "::1")
}

func TestBadValueStopsTheStartAndNamesItsKey(t *testing.T) {
	for file, message := range map[string]string{
		`{"serverPort": 70000}`:                               "serverPort (from",
		`{"serverPort": 30.5}`:                                "must be a whole number",
		`{"serverPort": [1]}`:                                 "not a list",
		`{"serverPort": {"a": 1}}`:                            "serverPort must hold",
		`{"serverPort": 1, "SERVER_PORT": 2}`:                 "serverPort is set twice",
		`{"pingIntervalMs": "25.000"}`:                        "milliseconds",
		`{"sessionTokenTtlMs": 1e30}`:                         "sessionTokenTtlMs",
		`{"bcryptCost": 3}`:                                   "must be at least 4",
		`{"rateLimitScale": "NaN"}`:                           "must be a number",
		`{"registration": "maybe"}`:                           `must be open or closed, not "maybe"`,
		`{"privateInstance": "perhaps"}`:                      "true or false",
		`{"trustedProxies": ["proxy"]}`:                       "trustedProxies",
		`{"serverHost": "localhost:80"}`:                      "serverHost",
		`{"serverTag": "a\nb"}`:                               "control characters",
		"{\"serverTag\": \"Zo\xeb\"}":                         "save the file as UTF-8",
		`{"publicUrl": "example.com"}`:                        "publicUrl",
		`{"corsAllowlist": ["example.com"]}`:                  "corsAllowlist",
		`{"corsAllowlist": "https://a.*.example.com"}`:        "wildcard",
		`{"metrics": {"addr": "localhost"}}`:                  "metrics.addr",
		`{"turn": {"relayPorts": "9-1"}}`:                     "turn.relayPorts",
		`{"turn": {"urls": ["turn:127.0.0.1"]}}`:              "turn.secret",
		`{"natsUrl": "nats://127.0.0.1"}`:                     "natsUrl needs databaseUrl",
		`{"serverProtocol": "https"}`:                         "tls.acmeDomains",
		`{"serverProtocol": "https", "tls.keyFile": "k"}`:     "tls.certFile",
		`{"serverProtocol": "https", "tls.acmeDomains": "*"}`: "tls.acmeDomains must",
		"{\n\"serverPort\": 1\n\"serverTag\": 2}":             "line 3",
		`{“serverPort”: 1}`:                                   "straight double quotes",
		`[]`:                                                  "JSON object",
		strings.Repeat(" ", maxFileSize+1):                    "larger than",
	} {
		if _, err := load(t, file); err == nil || !strings.Contains(err.Error(), message) {
			t.Errorf("%.60s: got %v, want an error with %q", file, err, message)
		}
	}
}

func TestUnknownKeySuggestsTheNearest(t *testing.T) {
	for file, suggestion := range map[string]string{
		`{"serverProt": 1}`:          "serverPort",
		`{"port": 1}`:                "serverPort",
		`{"turn": {"pubicIp": "x"}}`: "turn.publicIp",
		`{"relayPorts": "x"}`:        "turn.relayPorts",
	} {
		if got := mustLoad(t, file).Warnings; len(got) != 1 || !strings.HasSuffix(got[0], suggestion) {
			t.Errorf("%s: warnings are %q, want one that suggests %s", file, got, suggestion)
		}
	}
	got := mustLoad(t, "{}", "LOG_FROMAT=x", "HOME=/", "HOST=a", "CLIENT_SECRET=x", "XDG_RUNTIME_DIR=/").Warnings
	want(t, "warnings", got, []string{`the variable "LOG_FROMAT" is unknown and ignored; the nearest is LOG_FORMAT`})
}

func TestSecretsAreNeverShown(t *testing.T) {
	c := mustLoad(t, `{"databaseUrl": "postgres://u:hunter2@h/d"}`)
	i := slices.IndexFunc(c.Settings(), func(s Setting) bool { return s.Key == "databaseUrl" })
	want(t, "setting", c.Settings()[i], Setting{Key: "databaseUrl", Variable: "DATABASE_URL", Value: "********", Source: c.File})

	for _, file := range []string{`{"databaseUrl": "hunter2\u0001x"}`, `{"databaseUrl": hunter2}`, `{"databaseUrl": "hunter2\x"}`, `{"databaseUr": "hunter2", "natsUrl": "hunter2"}`} {
		if _, err := load(t, file); err == nil || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s: got %v, want an error without the secret", file, err)
		}
	}
}

func TestFileUnderTheWorkingDirectoryIsTheFallback(t *testing.T) {
	t.Chdir(t.TempDir())
	if err := os.CopyFS("server/data", os.DirFS(mustLoad(t, `{"serverPort": 4000}`).Dir)); err != nil {
		t.Fatal(err)
	}
	c, err := Load("absent", nil)
	if err != nil {
		t.Fatal(err)
	}
	want(t, "port from the fallback", c.Port, 4000)
	want(t, "port beside the folder's own file", mustLoad(t, "{}").Port, 3001)
}

func TestEverySettingReadsBackWhatItShows(t *testing.T) {
	var environ []string
	seen := map[string]bool{}
	for _, s := range defaults().Settings() {
		if seen[spelling.Bare(s.Key)] {
			t.Errorf("%s is spelt like another key", s.Key)
		}
		seen[spelling.Bare(s.Key)] = true
		environ = append(environ, s.Variable+"="+s.Value)
	}
	for i, s := range mustLoad(t, "{}", environ...).Settings() {
		want(t, s.Key, s.Variable+"="+s.Value, environ[i])
	}
}

// Whatever the file and one variable hold, Load refuses them or gives settings in range.
func FuzzLoad(f *testing.F) {
	f.Add(`{"serverPort": "80", "turn": {"relayPorts": "1-2", "allowedPeers": ["::1"]}, /**/}`, "PING_INTERVAL_MS=50")
	f.Add("\xff\xfe{\x00}\x00", "CORS_ALLOWLIST=null,http://a")
	f.Add(`{"serverProtocol": "https", "tls": {"acmeDomains": ["a.b"]}, "publicUrl": "http://a/b/"}`, "=")
	f.Add(strings.Repeat(`{"":`, 500)+"1"+strings.Repeat("}", 500), "METRICS_ADDR=:1")
	f.Add(`{"sessionTokenTtlMs": "1d 1.5h", "corsAllowlist": "https://a-*.b.example"}`, "SWITCHBOARD_PORT=tcp://a:1")
	f.Fuzz(func(t *testing.T, file, variable string) {
		if strings.Contains(variable, fileSuffix+"=") {
			t.Skip("it could name any file of this machine")
		}
		c, err := load(t, file, variable)
		if err != nil {
			return
		}
		if c.Port < 0 || c.Port > 65535 || c.Hub.PingInterval <= 0 || c.Auth.SessionTTL <= 0 || !(c.RateLimitScale > 0) ||
			strings.HasSuffix(c.PublicURL, "/") {
			t.Errorf("accepted %+v", c)
		}
		for _, s := range c.Settings() {
			if strings.ContainsAny(s.Value, "\n\r\x1b") {
				t.Errorf("%s holds a control character: %q", s.Key, s.Value)
			}
		}
	})
}
