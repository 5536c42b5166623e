package config

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func wantError(t *testing.T, what string, err error, phrase string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), phrase) {
		t.Errorf("%.70q: got %v, want an error with %q", what, err, phrase)
	}
}

func TestFileThatHoldsNoSettingsStopsTheStart(t *testing.T) {
	for file, cause := range map[string]string{
		"":                                       "is empty",
		" \r\n\t":                                "is empty",
		"\uFEFF":                                 "is empty",
		"\xFF\xFE\r\x00\n\x00":                   "is empty",
		strings.Repeat("\x00", 4096):             "is empty",
		`/**/ // ours {"registration":"closed"}`: "only comments",
		"{\x00}\x00":                             "save the file as UTF-8",
		"\uFEFF{} // Zo\xEB":                     "save the file as UTF-8",
		strings.Repeat("[", maxFileSize):         "nested more than",
		strings.Repeat(`/*]*/["]",`, 1000):       "nested more than",
		"{" + strings.Repeat(`"a":1,`, 200) + "}": "keys are unknown",
	} {
		_, err := load(t, file)
		wantError(t, file, err, cause)
	}
}

func TestSettingsThatWereMeantToBeThereStopTheStart(t *testing.T) {
	for _, link := range []string{"volume/data/" + FileName, "volume/data", "volume"} {
		root := t.TempDir()
		link = filepath.Join(root, link)
		if err := os.MkdirAll(filepath.Dir(link), 0o700); err != nil {
			t.Fatal(err)
		}
		if err := os.Symlink(filepath.Join(root, "unmounted"), link); err != nil {
			t.Fatal(err)
		}
		_, err := Load(filepath.Join(root, "volume", "data"), nil)
		wantError(t, link, err, link+" is a link to")
	}

	dir := t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, FileName+".txt"), []byte("{}"), 0o600); err != nil {
		t.Fatal(err)
	}
	_, err := Load(dir, nil)
	wantError(t, "Notepad's name", err, "rename it to "+FileName)
}

func TestNearMissOfAnAccessKeyStopsTheStart(t *testing.T) {
	for file, meant := range map[string]string{
		`{"registation": "closed"}`:              "registration",
		`{"regsitartion": "closed"}`:             "registration",
		`{"allowRegistration": false}`:           "registration",
		`{"auth": {"registation": "closed"}}`:    "registration",
		`{"signIn": {"registration": "closed"}}`: "registration",
		`{"turn": {"privateInstance": true}}`:    "privateInstance",
		`{"isPrivate": true}`:                    "privateInstance",
		`{"private": true}`:                      "privateInstance",
		`{"signIn": {"guests": false}}`:          "signIn.guest",
		`{"singIn": {"guest": false}}`:           "signIn.guest",
		`{"guests": false}`:                      "signIn.guest",
		`{"auth": {"password": false}}`:          "signIn.password",
		`{"signIn": {"visitors": false}}`:        "signIn.",
		`{"roomPolicy": "granted"}`:              "rooms.policy",
		`{"policy": "granted"}`:                  "rooms.policy",
		`{"rooms": "granted"}`:                   "rooms.policy",
		`{"peerjs": "off"}`:                      "compat.peerjs",
		`{"corsAllowedList": ["https://a.b"]}`:   "corsAllowlist",
		`{"acmeDomains": ["a.example"]}`:         "tls.acmeDomains",
		`{"plex": {"owner": "1"}}`:               "plex.ownerId",
	} {
		_, err := load(t, file)
		wantError(t, file, err, "looks meant for "+meant)
	}
	harmless := `{"logLevle": "warn", "turn.maxGuestBytesPerSec": 1, "baseUrl": "x", "smtp": {"password": "x"}, "linkPreview": {"enabled": true}, "cachePolicy": "x"}`
	want(t, "warnings", len(mustLoad(t, harmless).Warnings), 6)
}

func TestNearMissOfAnAccessVariableStopsTheStart(t *testing.T) {
	for variable, meant := range map[string]string{
		"REGISTATION=closed":              "REGISTRATION",
		"REGISTRATOIN=x":                  "REGISTRATION",
		"registration=closed":             "REGISTRATION",
		"AUTH_REGISTRATION=closed":        "REGISTRATION",
		"REGISTRATION_MODE=closed":        "REGISTRATION",
		"SWITCHBORD_REGISTRATION=closed":  "REGISTRATION",
		"ROOM_POLICY=granted":             "ROOMS_POLICY",
		"ROOMS_RELAY_POLICY=members":      "RELAY_POLICY",
		"PRIVAT_INSTANSE=true":            "PRIVATE_INSTANCE",
		"SIGNIN_GUEST=false":              "SIGN_IN_GUEST",
		"SIGN_IN_GUESTS=false":            "SIGN_IN_GUEST",
		"SIGN_IN_ALLOW_GUESTS=false":      "SIGN_IN_GUEST",
		"GUESTS=off":                      "SIGN_IN_GUEST",
		"CORS_ALOWLIST=https://a.example": "CORS_ALLOWLIST",
		"TLS_ACME_DOMAIN=a.example":       "TLS_ACME_DOMAINS",
		"APP_TOKEN_SECRET=hunter2":        "APP_TOKENS_SECRET",
	} {
		name, value, _ := strings.Cut(variable, "=")
		for _, prefix := range []string{"", ownPrefix} {
			for _, form := range []string{variable, name + fileSuffix + "=" + fileWith(t, value+"\n")} {
				if message := wantRefusal(t, "looks meant for "+prefix+meant+",", prefix+form); strings.Contains(message, "hunter2") {
					t.Errorf("the value is in %q", message)
				}
			}
		}
	}
}

func TestNearMissOfDatabaseURLStopsTheStartUnlessItIsSet(t *testing.T) {
	const url = "postgres://app:hunter2@127.0.0.1/app"
	for _, given := range []struct{ file, variable string }{
		{`{"databseUrl": "` + url + `"}`, ""},
		{`{"database": {"uri": "x"}}`, ""},
		{`{"db": "` + url + `"}`, ""},
		{"{}", "DATABSE_URL=" + url},
		{"{}", "DATABASE_URI=host=db password=hunter2"},
		{"{}", "DATABSE_URL_FILE=" + fileWith(t, url+"\n")},
		{"{}", "SWITCHBOARD_DB_URL=" + url},
	} {
		_, err := load(t, given.file, given.variable)
		wantError(t, given.file+given.variable, err, "looks meant for databaseUrl")
		if strings.Contains(fmt.Sprint(err), "hunter2") {
			t.Errorf("the password is in %q", err)
		}
		mustLoad(t, given.file, given.variable, "DATABASE_URL="+url)
	}
	mustLoad(t, "{}", "DATABASE_URI=mysql://db/app", "DATABASE_USR=app", "POSTGRES_URL="+url, "TEST_DATABASE_URL="+url)
}

func TestOtherProgramsVariablesNeverStopTheStart(t *testing.T) {
	mustLoad(t, "{}", strings.Fields(`
		HOME=/root USER=guest USERNAME=guest LOGNAME=guest SHELL=/bin/sh TERM=xterm PWD=/ OLDPWD=/ HOST=a HOSTNAME=a LANG=C _=/bin/env SHLVL=0
		DISPLAY=:0 SESSION_MANAGER=x SSH_AUTH_SOCK=x SSL_CERT_FILE=x SSL_KEY_FILE=x MTLS_CERT_FILE=x DOCKER_TLS_VERIFY=0 TLS_VERIFY=false
		NODE_TLS_REJECT_UNAUTHORIZED=0 NO_PROXY=a HTTPS_PROXY=a __COMPAT_LAYER=x PSExecutionPolicyPreference=Bypass VBOX_GUEST=0
		CI=true CI_SERVER_PROTOCOL=https CI_SERVER_TLS_CA_FILE=x CI_REGISTRY=a CI_REGISTRY_PASSWORD=x REGISTRY=a REGISTRATION_TOKEN=x
		GITHUB_ACTIONS=true GITHUB_REF_PROTECTED=false ACTIONS_ID_TOKEN_REQUEST_URL=x CIRCLE_OIDC_TOKEN=x VERCEL_OIDC_TOKEN=x OIDC_TOKEN=x
		KUBERNETES_PORT=tcp://10.0.0.1:443 REGISTRATION_PORT=tcp://10.0.0.2:80 REGISTRATION_SERVICE_HOST=10.0.0.2 SWITCHBOARD_OIDC_PORT=tcp://10.0.0.3:80
		SWITCHBOARD_TLS_SERVICE_HOST=10.0.0.4 SWITCHBOARD_TLS_SERVICE_PORT_HTTPS=443 SWITCHBOARD_ROOMS_PORT_80_TCP_ADDR=10.0.0.5
		DYNO=web.1 HEROKU_APP_NAME=a WEB_CONCURRENCY=1 DATABASE_URI=x FLY_PRIVATE_IP=x RAILWAY_PRIVATE_DOMAIN=a RENDER_INSTANCE_ID=a INSTANCE=1 PRIVATE=true
		RETRY_POLICY=always REDIRECT_POLICY=follow OOM_POLICY=kill RESTART_POLICY=no POLICY_FILE=/absent MIGRATION=off
		PASSWORD=x PASSWORD_FILE=/absent ALLOW_EMPTY_PASSWORD=no ADMIN_PASSWORD=x ADMIN_EMAIL=a PIN=1 AUTH_ENABLED=true JWT_AUTH_ENABLED=false
		ALLOW_ANONYMOUS=true GF_USERS_ALLOW_SIGN_UP=false ENABLE_REGISTRATION=true CLIENT_ID=a APP_TOKEN=x JWT_SECRET=x PLEX_CLAIM=x PLEX_TOKEN=x DISCORD_TOKEN=x
		SWITCHBOARD_URL=x SWITCHBOARD_KEY=x SWITCHBOARD_TOKEN=x SWITCHBOARD_PASSWORD=x SWITCHBOARD_BIN=x SWITCHBOARD_TEST_FORM=x
		SWITCHBOARD_ADMIN_TOKEN=x SWITCHBOARD_CLIENT_URL=x SWITCHBOARD_VERSION=1 SWITCHBOARD_BASE_URL=x SWITCHBOARD_PULL_POLICY=always`)...)
}

func TestTLSSettingsImplyHTTPS(t *testing.T) {
	const (
		files = "TLS_CERT_FILE=c TLS_KEY_FILE=k "
		turn  = "TURN_PUBLIC_IP=127.0.0.1 TURN_TLS_PORT=5349 "
	)
	for settings, protocol := range map[string]string{
		"":                             "http",
		"TLS_ACME_DOMAINS=a.example":   "https",
		files:                          "https",
		files + "SERVER_PROTOCOL=http": "http",
		files + turn + "PUBLIC_URL=https://a.example":             "http",
		files + turn + "SERVER_PORT=443 TRUSTED_PROXIES=10.0.0.1": "http",
		files + turn: "https",
		files + turn + "SERVER_PORT=443 PUBLIC_URL=https://a.example": "https",
		files + turn + "PUBLIC_URL=https://a.example:8443 PORT=8443":  "https",
		turn + "TLS_ACME_DOMAINS=a.example":                           "https",
	} {
		c, err := load(t, "{}", strings.Fields(settings)...)
		if err != nil || c.Protocol != protocol {
			t.Errorf("%s: want %s; the error is %v", settings, protocol, err)
		}
	}
	wantRefusal(t, "must both be set", "TLS_CERT_FILE=c")
	wantRefusal(t, "tls.acmeDomains", "TLS_ACME_EMAIL=ada@example.com")
}

func TestEveryAccessSettingExists(t *testing.T) {
	keys := ""
	for _, s := range defaults().Settings() {
		keys += fmt.Sprintf(" %s.", s.Key)
	}
	for _, name := range accessSettings {
		if !strings.Contains(keys, " "+name+".") {
			t.Errorf("%s is neither a key nor a section", name)
		}
	}
}
