//go:build linux

package process

import (
	"crypto/sha256"
	"database/sql"
	"encoding/json"
	"flag"
	"fmt"
	"log/slog"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"switchboard/server"
	"switchboard/server/config"
	"switchboard/tests/rig"
)

// Each release leaves in testdata a database with every kind of record, and the
// answers that it gave from it. Every later version must give them too.
var newFixture = flag.Bool("new-fixture", false, "write this version's database, its answers and its migrations' checksums to testdata")

const (
	releasedMigrations = "testdata/migrations.sha256"
	fixtureAppSecret   = "the secret that signs the app's JWTs"
)

type fixture struct {
	Now       time.Time
	Exchanges []exchange
	Webhooks  []waitingWebhooks `json:",omitempty"`
}

type exchange struct {
	Request string // a route, or onSocket
	Token   string `json:",omitempty"`
	Body    any    `json:",omitempty"`
	Status  int    `json:",omitempty"`
	Answer  rig.J  // a later version may add fields
}

// onSocket is the Request of an exchange whose Body is sent on a new socket.
const onSocket = "SOCKET"

// waitingWebhooks are those about one user that the receiver had not yet accepted.
type waitingWebhooks struct {
	UserID string
	Types  []string
}

func TestEveryFixtureIsReadWholeOnSQLiteAndPostgreSQL(t *testing.T) {
	if *newFixture {
		writeFixture(t, filepath.Join("testdata", server.Version))
	}
	t.Parallel()
	databases := must(filepath.Glob("testdata/*.db"))
	if len(databases) == 0 {
		t.Fatal("there is no fixture")
	}
	for _, database := range databases {
		var f fixture
		if err := json.Unmarshal([]byte(readFile(t, strings.TrimSuffix(database, "db")+"json")), &f); err != nil {
			t.Fatal(err)
		}
		t.Run(filepath.Base(database)+"/sqlite", func(t *testing.T) {
			t.Parallel()
			dir := t.TempDir()
			writeFile(t, databaseIn(dir), readFile(t, database))
			f.replay(t, dir)
		})
		t.Run(filepath.Base(database)+"/postgres", func(t *testing.T) {
			t.Parallel()
			postgres := rig.StartPostgres(t)
			t.Run("upgraded in place", func(t *testing.T) {
				t.Parallel()
				url := postgres.Database(t)
				loadInItsOwnFormat(t, database, url)
				f.replay(t, t.TempDir(), "DATABASE_URL="+url)
			})
			t.Run("restored", func(t *testing.T) {
				t.Parallel()
				dir, setting := t.TempDir(), "DATABASE_URL="+postgres.Database(t)
				command(t, dir, []string{setting}, "restore", database).want(0)
				f.replay(t, dir, setting)
			})
		})
	}
}

func TestReleasedMigrationsAreNeverEdited(t *testing.T) {
	t.Parallel()
	released := readFile(t, releasedMigrations)
	if present := migrationChecksums(t); released == "" || !strings.HasPrefix(present, released) {
		t.Errorf("a released migration was changed, or a new one does not come last. Released:\n%sNow:\n%s", released, present)
	}
}

func migrationFiles() []string {
	return must(filepath.Glob(filepath.Join(rig.Root(), "data", "migrations", "*.sql")))
}

// migrationChecksums lists the migrations in order, as sha256sum does.
func migrationChecksums(t *testing.T) string {
	var list strings.Builder
	for _, path := range migrationFiles() {
		fmt.Fprintf(&list, "%x  %s\n", sha256.Sum256([]byte(readFile(t, path))), filepath.Base(path))
	}
	return list.String()
}

// replay serves the fixture's database, and wants the same answers from it.
func (f fixture) replay(t *testing.T, dir string, env ...string) {
	receiver := rig.StartReceiver(t)
	p := &rig.Process{URL: serveAt(t, f.Now, dir, append(env, receiver.Settings()...)...).URL()}
	for _, waiting := range f.Webhooks {
		receiver.Want(rig.J{"userId": waiting.UserID}, waiting.Types...)
	}
	for _, e := range f.Exchanges {
		if e.Request != onSocket {
			call(t, p, e.Token, e.Request, e.Body).Want(e.Status, e.Answer)
			continue
		}
		socket := connect(t, p, rig.Account{Token: e.Token})
		socket.Send(e.Body)
		socket.Want(e.Answer["type"].(string), e.Answer)
		socket.Close()
	}
}

// serveAt serves in this process, where the clock can stand still.
func serveAt(t *testing.T, now time.Time, dir string, env ...string) *server.Server {
	cfg := must(config.Load(dir, append(env, "PORT=0", "BCRYPT_COST=4", "PUBLIC_URL=http://localhost",
		"SIGN_IN_GUEST=true", "SIGN_IN_PIN=true", "SIGN_IN_TRUSTED_NETWORKS=127.0.0.1", "PUSH_WEB_PUSH_SUBJECT=mailto:admin@example.com",
		"APP_TOKENS_ISSUER=https://app.example", "APP_TOKENS_AUDIENCE=switchboard", "APP_TOKENS_SECRET="+fixtureAppSecret,
		"DISCORD_AUTH_ENABLED=true", "DISCORD_CLIENT_ID=1", "DISCORD_CLIENT_SECRET=s", "DISCORD_BASE_URL=http://127.0.0.1:1")))
	s := must(server.Start(t.Context(), cfg, server.Options{Now: func() time.Time { return now }, Log: slog.New(slog.DiscardHandler)}))
	t.Cleanup(func() { s.Close() })
	return s
}

// loadInItsOwnFormat makes PostgreSQL hold a fixture as its release would have left it there: the
// tables of that release's migrations and no later ones, with the fixture's rows.
func loadInItsOwnFormat(t *testing.T, database, url string) {
	from := must(sql.Open("sqlite3", "file:"+database+"?mode=ro&immutable=1"))
	defer from.Close()
	// This table is made by the migrator, and is here as 1.0.0's made it. The second statement lets rows come in any order.
	to := rig.Session(t, url, `CREATE TABLE schema_versions (id integer PRIMARY KEY GENERATED BY DEFAULT AS IDENTITY,
		version_id bigint NOT NULL, is_applied boolean NOT NULL, tstamp timestamp NOT NULL DEFAULT now());
		SET session_replication_role = replica`)
	format := rowsOf(t, from, `SELECT max(version_id) AS format FROM schema_versions`)[0]["format"].(int64)
	for _, path := range migrationFiles()[:format] {
		must(to.Exec(t.Context(), strings.ReplaceAll(readFile(t, path), "/* PostgreSQL only:", "")))
	}
	for _, table := range tablesOf(t, from) {
		must(to.Exec(t.Context(), `DELETE FROM `+table)) // a migration may have put rows there
		rows := must(json.Marshal(rowsOf(t, from, `SELECT * FROM `+table)))
		must(to.Exec(t.Context(), `INSERT INTO `+table+` SELECT * FROM json_populate_recordset(NULL::`+table+`, $1)`, rows))
		for _, key := range rowsOf(t, from, `SELECT name FROM pragma_table_info('`+table+`') WHERE pk AND type = 'INTEGER'`) {
			must(to.Exec(t.Context(), fmt.Sprintf(`SELECT setval(pg_get_serial_sequence('%[1]s', '%[2]s'), max(%[2]s)) FROM %[1]s`, table, key["name"])))
		}
	}
}

func tablesOf(t *testing.T, db *sql.DB) (names []string) {
	for _, row := range rowsOf(t, db, `SELECT name FROM sqlite_master WHERE type = 'table' AND name NOT LIKE 'sqlite%'`) {
		names = append(names, row["name"].(string))
	}
	return names
}

func rowsOf(t *testing.T, db *sql.DB, query string) (all []rig.J) {
	rows := must(db.Query(query))
	defer rows.Close()
	for rows.Next() {
		columns := must(rows.Columns())
		places := make([]any, len(columns))
		for i := range places {
			places[i] = new(any)
		}
		if err := rows.Scan(places...); err != nil {
			t.Fatal(err)
		}
		row := rig.J{}
		for i, column := range columns {
			row[column] = *places[i].(*any)
		}
		all = append(all, row)
	}
	if err := rows.Err(); err != nil {
		t.Fatal(err)
	}
	return all
}
