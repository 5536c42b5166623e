package config

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"
)

func fileWith(t *testing.T, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "value")
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func wantRefusal(t *testing.T, phrase string, environ ...string) string {
	t.Helper()
	_, err := load(t, "{}", environ...)
	if err == nil || !strings.Contains(err.Error(), phrase) {
		t.Errorf("%q: got %v, want an error with %q", environ, err, phrase)
		return ""
	}
	return err.Error()
}

func TestAnyVariableCanNameAFile(t *testing.T) {
	const url = "postgres://app:hunter2@127.0.0.1/app"
	c := mustLoad(t, `{"serverTag": "file"}`, "DATABASE_URL_FILE="+fileWith(t, "\uFEFF"+url+"\r\n"), "SWITCHBOARD_SERVER_TAG_FILE="+fileWith(t, "eu"),
		"CORS_ALLOWLIST_FILE="+fileWith(t, "https://a.example\r\nhttps://b.example\n"), "TLS_CERT_FILE=/certs/a.pem", "TLS_KEY_FILE=k")
	want(t, "values", []any{c.DatabaseURL, c.Tag, c.CORSAllowlist, c.TLS.CertFile}, []any{url, "eu", []string{"https://a.example", "https://b.example"}, "/certs/a.pem"})
	want(t, "source", c.sources["databaseUrl"], "$DATABASE_URL_FILE")
	mustLoad(t, "{}", "DATABASE_URL="+url, "DATABASE_URL_FILE="+fileWith(t, url))

	wantRefusal(t, "is not UTF-8", "TURN_SECRET_FILE="+fileWith(t, "a\x00b\x00"))

	absent := filepath.Join(t.TempDir(), "absent")
	wantRefusal(t, "$DATABASE_URL_FILE): cannot read "+absent, "DATABASE_URL_FILE="+absent)
	wantRefusal(t, "is empty", "DATABASE_URL_FILE="+fileWith(t, "\n"))
	wantRefusal(t, "unset one", "DATABASE_URL=postgres://127.0.0.1/other", "DATABASE_URL_FILE="+fileWith(t, url))

	for _, s := range defaults().Settings() {
		if slices.ContainsFunc(defaults().Settings(), func(other Setting) bool { return other.Variable == s.Variable+fileSuffix }) {
			t.Errorf("%s%s would have two meanings", s.Variable, fileSuffix)
		}
	}
}

func TestPrefixedVariableWins(t *testing.T) {
	c := mustLoad(t, "{}", "SWITCHBOARD_LOG_LEVEL=warn", "LOG_LEVEL=verbose", "SWITCHBOARD_PORT=4", "SERVER_PORT=3", "SWITCHBOARD_DIR=/data",
		"SWITCHBOARD_SERVER_TAG=ours", "SERVER_TAG_FILE=/another/program's")
	want(t, "values", []any{c.LogLevel, c.Port, c.Tag, len(c.Warnings)}, []any{"warn", 4, "ours", 0})
}

func TestKubernetesServiceLinksAreIgnored(t *testing.T) {
	var environ []string
	for _, service := range []string{"SERVER", "SWITCHBOARD", "SWITCHBOARD_SERVER", "TURN", "SWITCHBOARD_TURN", "TURN_TLS", "NATS", "METRICS"} {
		for _, link := range []string{"_PORT=udp://10.0.0.1:80", "_PORT_80_UDP=udp://10.0.0.1:80", "_PORT_80_UDP_ADDR=10.0.0.1",
			"_PORT_80_UDP_PORT=80", "_PORT_80_UDP_PROTO=udp", "_SERVICE_HOST=10.0.0.1", "_SERVICE_PORT=80", "_SERVICE_PORT_HTTP=80"} {
			environ = append(environ, service+link)
		}
	}
	c := mustLoad(t, `{"turn.port": 4000}`, append(environ, "PORT=8080", "SERVER_PORT=tcp://[fd00::1]:80")...)
	want(t, "ports and warnings", []any{c.Port, c.TURN.Port, c.Warnings}, []any{8080, 4000, []string(nil)})
}

func TestTimesTakeUnits(t *testing.T) {
	for written, meant := range map[string]time.Duration{
		"90s": 90 * time.Second, "24h": 24 * time.Hour, "7d": 168 * time.Hour, "1d12h": 36 * time.Hour, "1h 30m": 90 * time.Minute,
		"1.1h": 66 * time.Minute, "250ms": 250 * time.Millisecond, "2w": 336 * time.Hour, "1500": 1500 * time.Millisecond,
	} {
		want(t, written, mustLoad(t, `{"sessionTokenTtlMs": "`+written+`"}`).Auth.SessionTTL, meant)
	}
	for _, bad := range []string{"1M", "1y", "-1h", "h", "1h30", "0.5ms", "1.000s", "99999999d", strings.Repeat("9", 400) + "d"} {
		wantRefusal(t, "like 90s, 24h or 7d", "SESSION_TOKEN_TTL_MS="+bad)
	}
	wantRefusal(t, "at most 3600000", "PING_INTERVAL_MS=2h")
}

func TestVariableMeantForASettingNamesIt(t *testing.T) {
	for name, meant := range map[string]string{
		"ADMIN_PASSWORD": "ADMIN_PASSWORD_HASH", "ADMIN_PASSWORD_FILE": "ADMIN_PASSWORD_HASH",
		"SESSION_TOKEN_TTL": "SESSION_TOKEN_TTL_MS", "PING_INTERVAL": "PING_INTERVAL_MS",
		"TLS_CERT": "TLS_CERT_FILE", "TURN_URL": "TURN_URLS",
		"DATABSE_URL_FILE": "DATABASE_URL", "SWITCHBOARD_HOST": "SERVER_HOST", "database_url": "DATABASE_URL",
	} {
		got := mustLoad(t, "{}", name+"=hunter2").Warnings
		if len(got) != 1 || !strings.Contains(got[0], meant) || strings.Contains(got[0], "hunter2") {
			t.Errorf("%s: the warnings are %q, want one that names %s", name, got, meant)
		}
	}
	quiet := mustLoad(t, "{}", "LOG_FILE=x", "SSL_CERT_FILE=x", "PGPASSWORD=x", "LOGNAME=x", "BASE_URL=x", "POSTGRES_URL=x")
	want(t, "warnings", quiet.Warnings, nil)
}

func TestWildcardOriginsStayWithinOneDomain(t *testing.T) {
	c := mustLoad(t, "{}", "CORS_ALLOWLIST=https://*.Bücher.example,https://pr-*.example.com:443,http://*.localhost:5173")
	want(t, "origins", c.CORSAllowlist, []string{"https://*.xn--bcher-kva.example", "https://pr-*.example.com", "http://*.localhost:5173"})
	want(t, "warnings", c.Warnings, nil)
	want(t, "warnings on a shared domain", len(mustLoad(t, "{}", "CORS_ALLOWLIST=https://*.vercel.app").Warnings), 1)
	for _, bad := range []string{"https://*", "https://*.com", "https://*.co.uk", "https://*example.com", "https://*.*.example.com", "https://a.example.com:*"} {
		wantRefusal(t, "corsAllowlist", "CORS_ALLOWLIST="+bad)
	}
}

func TestMalformedAddressSaysWhatToMendAndShowsNoPassword(t *testing.T) {
	const database = "DATABASE_URL=postgres://127.0.0.1/app"
	for variable, advice := range map[string]string{
		"DATABASE_URL=postgres://app:p@hunter2@db/app":                          "%40",
		"DATABASE_URL=postgres://app:12/hunter2@db/app":                         "%2F",
		"DATABASE_URL=postgres://app:p@x?hunter2=y@db/app":                      "%40",
		"DATABASE_URL=postgres://app:100%hunter2@db/app":                        "%25",
		"DATABASE_URL=postgres://app:hunter2/app":                               "check the port",
		"DATABASE_URL=postgresql+asyncpg://app:hunter2@db/app?sslmode=disable":  "begin with postgres://",
		"DATABASE_URL=jdbc:postgresql://db/app?password=hunter2":                "begin with postgres://",
		"DATABASE_URL=mysql://app:hunter2@db/app?tls=true":                      "not a PostgreSQL URL",
		"DATABASE_URL=url=postgres://app:hunter2@db/app":                        "not a PostgreSQL URL",
		"DATABASE_URL_FILE=postgres://app:hunter2@db/app":                       "cannot read the file that it names",
		"NATS_URL=nats://app:12/hunter2@bus":                                    "%2F",
		"NATS_URL=nats://app:12,hunter2@bus":                                    "%2C",
		"NATS_URL=nats://app:x#hunter2@bus":                                     "%23",
		"TURN_URLS=turn:app:hunter2@relay.example:3478":                         "turn.urls",
		"CORS_ALLOWLIST=https://app:hunter2,x@a.example":                        "corsAllowlist",
		"PUSH_FCM_BASE_URL=htps://a.example/?token=hunter2":                     "push.fcm.baseUrl",
		"SERVER_PORT=postgres://app:hunter2" + strings.Repeat("x", 200) + "@db": "serverPort",
		"SERVER_HOST=app:hunter2@db":                                            "serverHost",
		"LOG_LEVEL_FILE=" + fileWith(t, "hunter2"):                              "logLevel",
		"TLS_KEY_FILE=-----BEGIN PRIVATE KEY-----\nhunter2":                     "not its contents",
		`PUSH_FCM_CREDENTIALS_FILE={"private_key": "hunter2"}`:                  "not its contents",
	} {
		environ := []string{variable}
		if strings.HasPrefix(variable, "NATS") {
			environ = append(environ, database)
		}
		if message := wantRefusal(t, advice, environ...); strings.Contains(message, "hunter2") {
			t.Errorf("%s: the password is in %q", variable, message)
		}
	}
	for _, good := range []string{"postgres://app:p%40ss@a:1,b:2/app", "postgresql://db/app?user=me@corp&password=p@ss", "host=db password='a@b c'", "postgres:///app?host=/run/postgresql"} {
		mustLoad(t, "{}", "DATABASE_URL="+good, "NATS_URL=nats://u:p@ss@a:4222, tls://token@b,c:4222")
	}
	for _, s := range mustLoad(t, "{}", "PLEX_BASE_URL=https://app:hunter2@plex.example").Settings() {
		if strings.Contains(s.Value, "hunter2") {
			t.Errorf("%s is shown as %s", s.Key, s.Value)
		}
	}
}

// Whatever else a password holds, no refusal shows it.
func FuzzPasswordIsNotShown(f *testing.F) {
	for setting := range defaults().Settings() {
		f.Add(uint8(setting), "postgres://", "p@", "/x,\"")
	}
	f.Fuzz(func(t *testing.T, setting uint8, scheme, before, after string) {
		settings := defaults().Settings()
		name := settings[int(setting)%len(settings)].Variable
		_, err := load(t, "{}", "DATABASE_URL=postgres://127.0.0.1/app", name+"="+scheme+"app:"+before+"hunter2"+after+"@127.0.0.1/app")
		if err != nil && strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s: %v", name, err)
		}
	})
}
