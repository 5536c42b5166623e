//go:build linux

package bench

import (
	"bufio"
	"context"
	"database/sql"
	"fmt"
	"io"
	"net"
	"net/http"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/crypto/bcrypt"

	"switchboard/data"
	"switchboard/tests/rig"
)

// BenchmarkLargeInstallation compares an installation of 100,000 users with one of a
// tenth of the size, and then floods the larger one with member searches.
func BenchmarkLargeInstallation(b *testing.B) {
	users := sized(100_000, 2000)
	measure := func(b *testing.B, smallURL, largeURL string) {
		small, large := seedInstallation(b, smallURL, users/10), seedInstallation(b, largeURL, users)
		small.start()
		large.start()
		compareRequests(b, small, large)
		large.floodWithSearches()
	}
	b.Run("sqlite", func(b *testing.B) { measure(b, "", "") })
	b.Run("postgres", func(b *testing.B) {
		postgres := rig.StartPostgres(b)
		measure(b, postgres.Database(b), postgres.Database(b))
	})
}

const (
	largePassword = "correct horse battery"
	rareAction    = "group.delete"
)

// An installation has ten sessions and ten audit entries for each user, and a fifth of its users in one community.
type installation struct {
	b            *testing.B
	users        int
	dir, url     string        // url is empty on SQLite
	accounts     []rig.Account // the few users who can sign in; all are members
	clubID       string
	passwordHash string // of largePassword
	server       *rig.Process
	admin        string // a token
}

func seedInstallation(b *testing.B, url string, users int) *installation {
	in := &installation{b: b, users: users, dir: b.TempDir(), url: url}
	into, driver, address := data.Options{URL: url}, "pgx", url
	if url == "" {
		into = database(in.dir)
		driver, address = "sqlite3", into.Path+"?_synchronous=OFF&_cache_size=-500000"
	}
	hash, err := bcrypt.GenerateFromPassword([]byte(largePassword), bcrypt.MinCost)
	if err != nil {
		b.Fatal(err)
	}
	in.passwordHash = string(hash)
	in.accounts = rig.Seed(b, into, 100, in.passwordHash)
	in.clubID = rig.SeedServers(b, into, in.accounts, 1, len(in.accounts))[0][0]

	db, err := sql.Open(driver, address)
	if err != nil {
		b.Fatal(err)
	}
	defer db.Close()
	statements := in.bulkRows()
	if url != "" {
		statements = append(statements, `VACUUM ANALYZE`, `CHECKPOINT`) // or PostgreSQL does both during the measurements
	}
	for _, statement := range statements {
		if _, err := db.ExecContext(b.Context(), statement); err != nil {
			b.Fatalf("%v, in %s", err, statement)
		}
	}
	return in
}

// bulkRows returns the SQL that fills the installation. Through the store, a row at a time, it would take minutes.
func (in *installation) bulkRows() []string {
	insert := func(rows int, format string, args ...any) string {
		numbers := fmt.Sprintf(`WITH RECURSIVE n (i) AS (SELECT 0 UNION ALL SELECT i + 1 FROM n WHERE i + 1 < %d) `, rows)
		return numbers + `INSERT INTO ` + fmt.Sprintf(format, args...) + ` FROM n`
	}
	now, tomorrow := time.Now().UnixMilli(), time.Now().Add(24*time.Hour).UnixMilli()
	const name = `'person' || i`
	return []string{
		insert(in.users, `users (id, username, username_key, display_name, display_key, search_key, lookalike_key, created_at)
			SELECT %[1]s, %[1]s, %[1]s, %[1]s, %[1]s, %[1]s, %[1]s, %[2]d`, name, now),
		insert(in.users/5, `members (server_id, user_id, joined_at) SELECT '%s', 'person' || (i * 5), %d`, in.clubID, now),
		insert(in.users*10, `session_tokens (id, token_hash, user_id, user_agent, created_at, expires_at)
			SELECT 'session' || i, 'hash' || i, 'person' || (i / 10), 'A browser', %d, %d + i`, now, tomorrow),
		// The rare entries are the oldest. The others are of 25 actions, since the sweep keeps 50,000 of each.
		insert(in.users*10, `audit_log (created_at, action, actor_id, actor_name, target_id, target_name, address, detail)
			SELECT %d, CASE WHEN i < 10 THEN '%s' ELSE 'action' || (i %% 25) END, 'person0', 'person0', '', '', '192.0.2.1', ''`, now, rareAction),
	}
}

// start serves the installation with the default limits, except for sign-ins from one address:
// every login in the benchmark comes from loopback.
// The server is not pinned to one core. It limits searches to half of its cores, which needs at least two.
func (in *installation) start() {
	env := []string{
		fmt.Sprint("BCRYPT_COST=", bcrypt.MinCost), "SIGN_IN_ATTEMPTS_PER_ADDRESS=10000",
		"ADMIN_USERNAME=root", "ADMIN_PASSWORD_HASH=" + in.passwordHash,
	}
	if in.url != "" {
		env = append(env, "DATABASE_URL="+in.url)
	}
	in.server = rig.Launch(in.b, rig.Command(in.b, in.dir, append(env, rig.WithMetrics)))
	in.admin = in.logIn("root").Want(200).Str("token")
	awaitIdle(in.b, in.server)
}

func (in *installation) logIn(username string) rig.Reply {
	return rig.Call(in.b, "POST", in.server.URL+"/api/users/login", rig.J{"username": username, "password": largePassword})
}

// asAdmin calls a route, given as in "GET /api/admin/stats".
func (in *installation) asAdmin(route string, body any) rig.Reply {
	method, path, _ := strings.Cut(route, " ")
	return rig.Call(in.b, method, in.server.URL+path, body, "Authorization", "Bearer "+in.admin)
}

func millisecondsOf(f func()) float64 {
	began := time.Now()
	f()
	return time.Since(began).Seconds() * 1000
}

// compareRequests reports the median time of four requests. It alternates between the installations, so that noise affects both alike.
func compareRequests(b *testing.B, installations ...*installation) {
	waits := map[string][]float64{}
	rareEntries := slices.Repeat([]rig.J{{"action": rareAction}}, 10)
	for range sized(101, 3) {
		for _, in := range installations {
			keyID := in.asAdmin("POST /api/admin/api-keys", rig.J{"name": "unused"}).Want(201).Str("id")
			for name, request := range map[string]func(){
				"setup":    func() { rig.Call(b, "GET", in.server.URL+"/api/setup/status", nil).Want(200) },
				"overview": func() { in.asAdmin("GET /api/admin/stats", nil).Want(200) },
				"audit": func() {
					in.asAdmin("GET /api/admin/audit?action="+rareAction, nil).Want(200, rig.J{"entries": rareEntries})
				},
				"revoke": func() { in.asAdmin("DELETE /api/admin/api-keys/"+keyID, nil).Want(200) },
			} {
				unit := fmt.Sprintf("%d-%s-ms", in.users, name)
				waits[unit] = append(waits[unit], millisecondsOf(request))
			}
		}
	}
	for unit, all := range waits {
		report(b, median(all), unit)
	}
}

// floodWithSearches reports how long others wait while one member sends 1,000 searches at once.
// That nearly spends a member's rate limit, so each round has a different member.
func (in *installation) floodWithSearches() {
	rounds, searches, length := sized(5, 1), sized(1000, 50), sized(2*time.Second, 200*time.Millisecond)
	flooders, others := in.accounts[:rounds], in.accounts[rounds:]
	var tokenWaits, loginWaits []float64
	var served atomic.Int64
	for _, flooder := range flooders {
		flood, hangUp := context.WithCancel(in.b.Context())
		var flooding, measuring sync.WaitGroup
		flooding.Go(func() { served.Add(in.sendSearches(flood, flooder, searches)) })
		measuring.Go(func() {
			tokenWaits = append(tokenWaits, in.timeAtRate(100, length, func(i int) rig.Reply {
				return rig.Call(in.b, "GET", in.server.URL+"/api/users/me", nil, "Authorization", "Bearer "+others[i%len(others)].Token)
			})...)
		})
		loginWaits = append(loginWaits, in.timeAtRate(40, length, func(i int) rig.Reply { return in.logIn(others[i%len(others)].Username) })...)
		measuring.Wait()
		hangUp()
		flooding.Wait()
	}
	if served.Load() == 0 {
		in.b.Fatal("no search was served")
	}
	report(in.b, percentile(tokenWaits, 99), fmt.Sprint(in.users, "-token-p99-ms"))
	report(in.b, percentile(loginWaits, 99), fmt.Sprint(in.users, "-login-p99-ms"))
	report(in.b, float64(served.Load()), fmt.Sprint(in.users, "-searches-served"))
}

// floodDialer has a loopback address of its own, so that the other users do not share the flood's per-address limits.
var floodDialer = &net.Dialer{LocalAddr: &net.TCPAddr{IP: net.IPv4(127, 0, 0, 2)}}

// sendSearches sends each member search on a new connection, without waiting for any answer,
// and returns how many were served before ctx ended. One goroutine sends them all. A thousand sending
// goroutines would delay the other users' requests inside this process, and so distort the measurement.
func (in *installation) sendSearches(ctx context.Context, member rig.Account, count int) int64 {
	var served atomic.Int64
	var answers sync.WaitGroup
	host := strings.TrimPrefix(in.server.URL, "http://")
	for i := range count {
		conn, err := floodDialer.DialContext(ctx, "tcp", host)
		if err != nil {
			in.b.Errorf("sent only %d searches: %v", i, err)
			break
		}
		context.AfterFunc(ctx, func() { conn.Close() })
		fmt.Fprintf(conn, "GET /api/servers/%s/members?q=person%d HTTP/1.1\r\nHost: %s\r\nAuthorization: Bearer %s\r\n\r\n", in.clubID, i, host, member.Token)
		answers.Go(func() {
			if isAnsweredOK(conn) {
				served.Add(1)
			}
		})
	}
	answers.Wait()
	return served.Load()
}

func isAnsweredOK(conn net.Conn) bool {
	response, err := http.ReadResponse(bufio.NewReader(conn), nil)
	if err != nil {
		return false
	}
	defer response.Body.Close()
	_, err = io.Copy(io.Discard, response.Body)
	return err == nil && response.StatusCode == http.StatusOK
}

// timeAtRate starts requests at a steady rate, whether or not earlier ones have been answered.
// It returns each one's milliseconds from when it was due. All must succeed.
func (in *installation) timeAtRate(perSecond int, length time.Duration, request func(i int) rig.Reply) []float64 {
	waits, start := make([]float64, int(length.Seconds()*float64(perSecond))), time.Now()
	var requests sync.WaitGroup
	for i := range waits {
		due := start.Add(time.Duration(i) * time.Second / time.Duration(perSecond))
		time.Sleep(time.Until(due))
		requests.Go(func() {
			reply := request(i)
			waits[i] = time.Since(due).Seconds() * 1000
			if reply.Status != http.StatusOK {
				in.b.Errorf("%s got %d %s", reply.Request.URL.Path, reply.Status, reply.Body)
			}
		})
	}
	requests.Wait()
	return waits
}
