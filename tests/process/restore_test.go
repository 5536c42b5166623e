//go:build linux

package process

import (
	"database/sql"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"
	"github.com/pquerna/otp/totp"

	"switchboard/data"
	"switchboard/tests/rig"
)

// A deployment is a data folder and its settings, which a test serves, backs up and restores.
type deployment struct {
	t   *testing.T
	dir string
	env []string
	*rig.Process
}

// onBothDatabases runs a test on SQLite and on PostgreSQL. Each call of deploy gives an empty database.
func onBothDatabases(t *testing.T, test func(t *testing.T, deploy func() *deployment)) {
	env := []string{highLimits, "APP_TOKENS_ISSUER=https://app.example", "APP_TOKENS_AUDIENCE=switchboard",
		"APP_TOKENS_SECRET=" + fixtureAppSecret, "REGISTRATION=open"}
	t.Run("sqlite", func(t *testing.T) {
		t.Parallel()
		test(t, func() *deployment { return &deployment{t: t, dir: t.TempDir(), env: env} })
	})
	t.Run("postgres", func(t *testing.T) {
		t.Parallel()
		postgres := rig.StartPostgres(t)
		test(t, func() *deployment {
			return &deployment{t: t, dir: t.TempDir(), env: append([]string{on(postgres.Database(t))}, env...)}
		})
	})
}

func (d *deployment) serve() *deployment {
	d.t.Helper()
	d.Process = rig.Serve(d.t, d.dir, d.env...)
	return d
}

// run runs a command that must succeed, and returns its output.
func (d *deployment) run(args ...string) string {
	d.t.Helper()
	return command(d.t, d.dir, d.env, args...).want(0).output
}

func (d *deployment) call(token, request string, body any) rig.Reply {
	d.t.Helper()
	return call(d.t, d.Process, token, request, body)
}

func (d *deployment) backUp() (path string) {
	d.t.Helper()
	path = filepath.Join(d.t.TempDir(), "backup.db")
	d.run("backup", path)
	return path
}

// restore stops the server if it is running, restores a backup, serves, and returns what the restore printed.
func (d *deployment) restore(backup string) string {
	d.t.Helper()
	if d.Process != nil {
		d.Stop()
	}
	output := d.run("restore", backup)
	d.serve()
	return output
}

func (d *deployment) createKey(name string) (token string) {
	d.t.Helper()
	return d.createKeyWith(name, "ISSUE_SESSIONS")
}

func (d *deployment) createKeyWith(name, permissions string) (token string) {
	d.t.Helper()
	return regexp.MustCompile(`sbk_\w+`).FindString(d.run("key", "create", name, "--permissions", permissions))
}

func (d *deployment) loginForJWT(username string) rig.Reply {
	d.t.Helper()
	return d.call("", "POST /api/users/login", rig.J{"username": username, "password": password, "tokenFormat": "jwt"}).Want(200)
}

func (d *deployment) refresh(tokens rig.Reply) rig.Reply {
	d.t.Helper()
	return d.call(tokens.Str("refreshToken"), "POST /api/auth/refresh", nil)
}

func (d *deployment) addDevice(token, device string) {
	d.t.Helper()
	d.call(token, "POST /api/users/device-tokens", rig.J{"platform": "android", "token": device}).Want(201)
}

func (d *deployment) devices(token, userID string) string {
	d.t.Helper()
	return string(d.call(token, "GET /api/users/device-tokens/"+userID, nil).Want(200).Body)
}

func signHS256(secret string, claims rig.J) string {
	signer := must(jose.NewSigner(jose.SigningKey{Algorithm: jose.HS256, Key: []byte(secret)}, nil))
	return must(jwt.Signed(signer).Claims(claims).Serialize())
}

func TestRestoreBringsBackNoAccessThatHasEnded(t *testing.T) {
	t.Parallel()
	onBothDatabases(t, func(t *testing.T, deploy func() *deployment) {
		d := deploy().serve()
		ada, ben, careful := register(t, d.Process, "ada"), register(t, d.Process, "ben"), register(t, d.Process, "careful")
		loggedOut, leaked := tryLogin(t, d.Process, "ada").Want(200).Str("token"), d.loginForJWT("ben")
		d.addDevice(ada.Token, "kept-phone")
		d.addDevice(loggedOut, "sold-phone")
		goodKey, revokedKey := d.createKey("good"), d.createKey("revoked")
		issued := d.call(revokedKey, "POST /api/backend/sessions", rig.J{"userId": "42"}).Want(200).Str("token")
		club := "/api/servers/" + d.call(ada.Token, "POST /api/servers", rig.J{"name": "Club", "isPrivate": true}).Want(201).Str("id")
		invite := func() string {
			return d.call(ada.Token, "POST "+club+"/invites", rig.J{"maxUses": 1}).Want(201).Str("id")
		}
		goodInvite, revokedInvite, usedInvite := invite(), invite(), invite()
		secret := d.call(careful.Token, "POST /api/users/me/totp", rig.J{"password": password}).Want(200).Str("secret")
		codes := d.call(careful.Token, "POST /api/users/me/totp/confirm", rig.J{"code": must(totp.GenerateCode(secret, time.Now()))}).Want(200)
		loginWithCode := func(n int) rig.Reply {
			return d.call("", "POST /api/users/login", rig.J{"username": "careful", "password": password, "code": codes.Str(fmt.Sprint("recoveryCodes.", n))})
		}
		appToken := func(userID string) rig.J {
			now := time.Now().Unix()
			return rig.J{"token": signHS256(fixtureAppSecret, rig.J{"iss": "https://app.example", "aud": "switchboard", "sub": userID, "iat": now - 60, "exp": now + 3600})}
		}
		loggedOutOfApp, signedOutByApp := appToken("43"), appToken("44")
		adminKey := d.createKeyWith("admin", "ADMIN")
		earlier := d.backUp()
		d.call(ada.Token, "POST /api/servers", rig.J{"name": "Another"}).Want(201)
		later := d.backUp()

		d.call(loggedOut, "POST /api/users/logout", nil).Want(200)
		d.run("key", "revoke", "revoked")
		d.run("keys", "rotate", "--now")
		publishedKeys := string(d.call("", "GET /.well-known/jwks.json", nil).Want(200).Body)
		d.call(ada.Token, "DELETE "+club+"/invites/"+revokedInvite, nil).Want(200)
		d.call(ben.Token, "POST "+club+"/join", rig.J{"inviteId": usedInvite}).Want(200)
		loginWithCode(0).Want(200)
		d.call(d.call("", "POST /api/auth/token", loggedOutOfApp).Want(200).Str("token"), "POST /api/users/logout", nil).Want(200)
		d.call(goodKey, "DELETE /api/backend/users/44/sessions", nil).Want(200)

		// The second restore replaces the result of the first, whose rows are older than the later backup's.
		for i, backup := range []string{earlier, later} {
			output := d.restore(backup)
			stats := d.call(adminKey, "GET /api/admin/stats", nil).Want(200)
			wantPhrases(t, string(stats.Body), `"users":4,`, `"sessions":3,`, fmt.Sprintf(`"servers":%d,`, i+1))
			for _, ended := range []string{loggedOut, revokedKey, issued, leaked.Str("token")} {
				d.call(ended, "GET /api/users/me", nil).Want(401)
			}
			d.refresh(leaked).Want(401)
			if keys := string(d.call("", "GET /.well-known/jwks.json", nil).Body); keys != publishedKeys {
				t.Errorf("the signing keys are %s, want %s", keys, publishedKeys)
			}
			if devices := d.devices(ada.Token, ada.ID); !strings.Contains(devices, "kept-phone") || strings.Contains(devices, "sold-phone") {
				t.Errorf("the devices are %s", devices)
			}
			d.call("", "GET /api/invites/"+revokedInvite, nil).Want(410)
			d.call("", "GET /api/invites/"+usedInvite, nil).Want(410)
			loginWithCode(i).WantError(401, "WRONG_CODE")
			d.call("", "POST /api/auth/token", loggedOutOfApp).Want(401)
			d.call("", "POST /api/auth/token", signedOutByApp).Want(401)

			d.call(goodKey, "POST /api/backend/sessions", rig.J{"userId": "42"}).Want(200)
			d.call("", "GET /api/invites/"+goodInvite, nil).Want(200)
			loginWithCode(i + 1).Want(200)
			wantPhrases(t, output, "stay ended", "is kept as")
		}
	})
}

func TestRestoreListsWhatItTakesBack(t *testing.T) {
	t.Parallel()
	d := &deployment{t: t, dir: t.TempDir(), env: []string{highLimits}}
	rig.Seed(t, data.Options{Path: databaseIn(d.dir)}, 150, "")
	d.serve()
	ada, ben, eve := register(t, d.Process, "ada"), register(t, d.Process, "ben"), register(t, d.Process, "eve")
	club := "/api/servers/" + d.call(ada.Token, "POST /api/servers", rig.J{"name": "Club"}).Want(201).Str("id")
	d.call(ben.Token, "POST "+club+"/join", nil).Want(200)
	d.call(eve.Token, "POST "+club+"/join", nil).Want(200)
	db := must(sql.Open("sqlite3", databaseIn(d.dir)))
	must(db.Exec(`UPDATE server_settings SET name = ?`, "Club\x1b[2J\nRun this"))
	backup := d.backUp()

	d.call(ada.Token, "POST "+club+"/moderation/ban", rig.J{"targetUserId": eve.ID}).Want(200)
	d.call(ada.Token, "POST "+club+"/moderation/mute", rig.J{"targetUserId": ben.ID}).Want(200)
	d.call(ada.Token, "PUT /api/users/me/blocks/"+eve.ID, nil).Want(200)
	reset := rig.Command(t, d.dir, nil, "user", "reset-password", "ben")
	reset.Stdin = strings.NewReader("another good password\n")
	finish(t, reset).want(0)
	must(db.Exec(`UPDATE users SET locked = TRUE WHERE username LIKE 'user%'`))
	db.Close()

	wantPhrases(t, d.restore(backup),
		"no longer locked: 150\n  \"user0\"\n", "\n  and 50 more\n",
		"earlier password is back: 1\n  \"ben\"\n",
		"Bans that are lifted (account, server): 1\n"+`  "eve", "Club[2JRun this"`,
		"Mutes that are lifted (account, server): 1\n  \"ben\"",
		"blocked account): 1\n  \"ada\", \"eve\"\n")
}

func TestRestoreKeepsRegistrationClosedAndTheSetupLinkUsed(t *testing.T) {
	t.Parallel()
	d := (&deployment{t: t, dir: t.TempDir()}).serve()
	d.AwaitOutput("Or try")
	setup := rig.J{"setupCode": regexp.MustCompile(`/setup#(\w+)`).FindStringSubmatch(d.Output())[1], "name": "root", "password": password}
	backup := d.backUp()
	admin := d.call("", "POST /api/setup/init", setup).Want(201).Str("token")
	d.call(admin, "PATCH /api/admin/settings", rig.J{"registration": "closed"}).Want(200)

	d.restore(backup)
	tryRegister(t, d.Process, "stranger").WantError(403, "REGISTRATION_CLOSED")
	d.call("", "POST /api/setup/init", setup).WantError(403, "WRONG_SETUP_CODE")
}

func TestRestoreKeepsWhatTheServerRememberedAboutWhoGetsIn(t *testing.T) {
	t.Parallel()
	d := &deployment{t: t, dir: t.TempDir()}
	rig.Seed(t, data.Options{Path: databaseIn(d.dir)}, 1, "")
	backup := d.backUp()
	d.createKey("backend") // closes sign-up, and is not in the backup
	db := must(sql.Open("sqlite3", databaseIn(d.dir)))
	must(db.Exec(`INSERT INTO plex_owners VALUES ('machine', 'owner', 1); INSERT INTO deleted_imports VALUES ('gone', '')`))
	db.Close()

	wantPhrases(t, d.restore(backup), "no longer work: 1\n  \"backend\"")
	tryRegister(t, d.Process, "stranger").WantError(403, "REGISTRATION_CLOSED")
	db = must(sql.Open("sqlite3", databaseIn(d.dir)))
	defer db.Close()
	if rows := rowsOf(t, db, `SELECT owner_id FROM plex_owners UNION ALL SELECT user_id FROM deleted_imports`); len(rows) != 2 {
		t.Errorf("of the Plex owner and the deleted import, these are left: %v", rows)
	}
}

func TestDeviceThatOutlivesItsSessionInARestoreCanBeLoggedOut(t *testing.T) {
	t.Parallel()
	d := (&deployment{t: t, dir: t.TempDir()}).serve()
	key := d.createKey("backend")
	issue := func() string {
		return d.call(key, "POST /api/backend/sessions", rig.J{"userId": "42"}).Want(200).Str("token")
	}
	earlier := issue()
	backup := d.backUp()
	later := issue()
	d.addDevice(later, "sold-phone")

	d.restore(backup)
	wantPhrases(t, d.devices(earlier, "42"), "sold-phone")
	d.call(later, "POST /api/users/logout", nil).Want(200)
	if devices := d.devices(earlier, "42"); strings.Contains(devices, "sold-phone") {
		t.Errorf("the devices are %s", devices)
	}
}

func TestRestoreKeepsThePeerJSIDsOfSessionsThatGoOn(t *testing.T) {
	t.Parallel()
	d := (&deployment{t: t, dir: t.TempDir()}).serve()
	register(t, d.Process, "ada")
	backup := d.backUp()
	register(t, d.Process, "ben")
	db := must(sql.Open("sqlite3", databaseIn(d.dir)))
	must(db.Exec(`INSERT INTO peer_ids (name, session_id) SELECT u.username, s.id FROM session_tokens s JOIN users u ON u.id = s.user_id`))
	db.Close()

	d.restore(backup)
	db = must(sql.Open("sqlite3", databaseIn(d.dir)))
	defer db.Close()
	if rows := rowsOf(t, db, `SELECT name FROM peer_ids`); len(rows) != 1 || rows[0]["name"] != "ada" {
		t.Errorf("the ids that are kept are %v, want Ada's", rows)
	}
}

func TestRestoreComparesDatabasesOfEveryRelease(t *testing.T) {
	t.Parallel()
	postgres := rig.StartPostgres(t)
	for _, backup := range must(filepath.Glob("testdata/*.db")) {
		var f fixture
		if err := json.Unmarshal([]byte(readFile(t, strings.TrimSuffix(backup, "db")+"json")), &f); err != nil {
			t.Fatal(err)
		}
		// The database that is replaced is the fixture, in its own format, after every session has been ended.
		onSQLite, url := t.TempDir(), postgres.Database(t)
		db := must(sql.Open("sqlite3", writeFile(t, databaseIn(onSQLite), readFile(t, backup))))
		must(db.Exec(`UPDATE session_tokens SET expires_at = 1`))
		db.Close()
		loadInItsOwnFormat(t, databaseIn(onSQLite), url)

		for dir, env := range map[string][]string{onSQLite: nil, t.TempDir(): {on(url)}} {
			command(t, dir, env, "restore", backup).want(0, "stay ended", "No lock, ban or password")
			p := &rig.Process{URL: serveAt(t, f.Now, dir, env...).URL()}
			for _, e := range f.Exchanges {
				if e.Request == "GET /api/users/me" {
					call(t, p, e.Token, e.Request, nil).Want(401)
				}
			}
		}
	}
}

func TestRestoreSaysWhatMayComeBackWhenItCannotCompare(t *testing.T) {
	t.Parallel()
	dir, backup := t.TempDir(), filepath.Join(t.TempDir(), "backup.db")
	rig.Seed(t, data.Options{Path: databaseIn(dir)}, 200, "")
	command(t, dir, nil, "backup", backup).want(0)
	whole := readFile(t, backup)

	unreadable, damaged, another := t.TempDir(), t.TempDir(), t.TempDir()
	writeFile(t, databaseIn(unreadable), "no database")
	writeFile(t, databaseIn(damaged), whole[:len(whole)-40_000]+strings.Repeat("\x00", 40_000))
	rig.Seed(t, data.Options{Path: databaseIn(another)}, 1, "")
	for dir, reason := range map[string]string{
		t.TempDir(): "there is no database", unreadable: "not a database", damaged: "damaged", another: "another installation's",
	} {
		command(t, dir, nil, "restore", backup).want(0, reason, "works again", "keys rotate --now", "key revoke", "may be open again")
		command(t, dir, nil, "user", "list").want(0, "user199")
		for _, entry := range must(os.ReadDir(dir)) {
			if entry.IsDir() {
				t.Errorf("the restore left %s behind", entry.Name())
			}
		}
	}
}

// A standby machine restores each night's backup over the one before.
func TestRestoreOfALaterBackupKeepsItsNewSessions(t *testing.T) {
	t.Parallel()
	primary, standby := (&deployment{t: t, dir: t.TempDir()}).serve(), &deployment{t: t, dir: t.TempDir()}
	standby.run("restore", primary.backUp())
	ada := register(t, primary.Process, "ada")
	wantPhrases(t, standby.restore(primary.backUp()), "older than the backup")
	me(t, standby.Process, ada).Want(200)
}

// After a loss, the operator restores too old a backup, looks around, and restores the right one.
func TestRestoreKeepsARotationThatOnlyTheBackupHas(t *testing.T) {
	t.Parallel()
	lost := (&deployment{t: t, dir: t.TempDir()}).serve()
	register(t, lost.Process, "ada")
	leaked := lost.loginForJWT("ada").Str("token")
	tooOld := lost.backUp()
	lost.run("keys", "rotate", "--now")
	right := lost.backUp()

	d := &deployment{t: t, dir: t.TempDir()}
	d.restore(tooOld)
	d.loginForJWT("ada")
	wantPhrases(t, d.restore(right), "stay ended")
	d.call(leaked, "GET /api/users/me", nil).Want(401)
}

func TestPhoneThatRefreshedAfterTheBackupStaysSignedIn(t *testing.T) {
	t.Parallel()
	onBothDatabases(t, func(t *testing.T, deploy func() *deployment) {
		d := deploy().serve()
		ada := register(t, d.Process, "ada")
		type phone struct{ replaced, latest rig.Reply }
		phones := map[int]*phone{1: {}, 2: {}, 5: {}} // by their refreshes after the backup
		for refreshes, p := range phones {
			p.replaced = d.loginForJWT("ada")
			p.latest = d.refresh(d.refresh(p.replaced).Want(200)).Want(200)
			d.addDevice(p.latest.Str("token"), fmt.Sprint("phone-", refreshes))
		}
		backup := d.backUp()
		for refreshes, p := range phones {
			for range refreshes {
				p.latest = d.refresh(p.latest).Want(200)
			}
		}

		for _, restored := range []*deployment{d, deploy()} {
			restored.restore(backup)
			for refreshes, p := range phones {
				renewed := restored.refresh(restored.refresh(p.latest).Want(200)).Want(200)
				wantPhrases(t, restored.devices(renewed.Str("token"), ada.ID), fmt.Sprint("phone-", refreshes))

				restored.refresh(p.latest).Want(401) // a thief's copy, now that it has been replaced
				restored.refresh(renewed).Want(401)
			}
		}
	})
}

func TestRefreshTokensWithoutANumberKeepWorking(t *testing.T) {
	t.Parallel()
	d := (&deployment{t: t, dir: t.TempDir()}).serve()
	register(t, d.Process, "ada")
	sessionID := d.call(d.loginForJWT("ada").Str("token"), "GET /api/auth/session", nil).Want(200).Str("session.id")
	db := must(sql.Open("sqlite3", databaseIn(d.dir)))
	defer db.Close()
	key := rowsOf(t, db, `SELECT value FROM secrets WHERE name = 'jwt refresh key'`)[0]["value"].(string)
	refresh := func(id, parent string) rig.Reply { // with a token as 1.1.0 made them
		return d.call(signHS256(key, rig.J{"sid": sessionID, "jti": id, "parent": parent}), "POST /api/auth/refresh", nil)
	}
	refresh("FIRST", "").Want(200)
	latest := d.refresh(refresh("SECOND", "FIRST").Want(200)).Want(200)
	refresh("SECOND", "FIRST").Want(401)
	d.refresh(latest).Want(401)
}
