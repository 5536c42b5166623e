//go:build linux

package process

import (
	"net/http"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgproto3"

	"switchboard/tests/rig"
)

// A faultyCluster is a cluster on three NATS servers, whose instances reach those
// and PostgreSQL through links of their own.
type faultyCluster struct {
	cluster
	database              string
	servers               []*rig.NATS
	firstNATS, secondNATS rig.NATSPath
	secondDatabase        *rig.Link
}

func startFaultyCluster(t *testing.T, postgres *rig.Postgres) *faultyCluster {
	t.Helper()
	c := &faultyCluster{cluster: cluster{t: t}, database: postgres.Database(t), servers: rig.StartNATSCluster(t)}
	c.firstNATS, c.secondNATS, c.secondDatabase = rig.NewNATSPath(t, c.servers), rig.NewNATSPath(t, c.servers), rig.NewLink(t, c.database)
	c.first = rig.Serve(t, t.TempDir(), "DATABASE_URL="+c.database, "NATS_URL="+c.firstNATS.URL(), rig.WithMetrics, highLimits)
	c.second = rig.Serve(t, t.TempDir(), "DATABASE_URL="+c.secondDatabase.URL, "NATS_URL="+c.secondNATS.URL(), rig.WithMetrics, highLimits)
	c.populate()
	offer(c.adaWS, c.cyWS, c.cy)
	offer(c.cyWS, c.adaWS, c.ada)
	return c
}

func TestClusterFaults(t *testing.T) {
	t.Parallel()
	postgres := rig.StartPostgres(t)
	var running sync.WaitGroup // they mostly wait, so more of them run at once than t.Parallel would allow
	turns := make(chan struct{}, 4)
	for name, story := range map[string]func(*faultyCluster, *testing.T){
		"instance cut from the database closes its sockets": func(c *faultyCluster, t *testing.T) { c.loseDatabase(t, (*rig.Link).Cut) },
		"instance whose database hangs closes its sockets":  func(c *faultyCluster, t *testing.T) { c.loseDatabase(t, (*rig.Link).Freeze) },
		"relays are pipelined and in order":                 (*faultyCluster).pipelineRelays,
		"killing a NATS server loses and refuses nothing":   (*faultyCluster).killNATSServer,
		"instance frozen in a write holds nobody up":        (*faultyCluster).freezeInWrite,
		"write stuck in a message holds nobody up":          (*faultyCluster).stickInMessage,
		"thawed instance tells its subscribers":             (*faultyCluster).thawLate,
		"offline user is asked after once":                  (*faultyCluster).writeToOfflineUser,
	} {
		running.Go(func() {
			turns <- struct{}{}
			defer func() { <-turns }()
			t.Run(name, func(t *testing.T) { story(startFaultyCluster(t, postgres), t) })
		})
	}
	running.Wait()
}

// wantWithinFiveSeconds holds the product to the five seconds that docs/clustering.md promises.
func wantWithinFiveSeconds(t *testing.T, what string, since time.Time) {
	t.Helper()
	took := time.Since(since)
	t.Logf("%s took %v", what, took)
	if took > 5*time.Second {
		t.Errorf("%s took more than five seconds", what)
	}
}

func (c *faultyCluster) loseDatabase(t *testing.T, fault func(*rig.Link)) {
	fault(c.secondDatabase)
	offer(c.cyWS, c.adaWS, c.ada) // nothing has changed yet

	call(t, c.first, c.ada.Token, "POST /api/servers/"+c.serverID+"/moderation/ban", rig.J{"targetUserId": c.cy.ID}).Want(200)
	answered := time.Now()
	c.cyWS.WantClose(1013)
	wantWithinFiveSeconds(t, "closing the banned user's socket", answered)
	call(t, c.first, c.cy.Token, "POST /api/users/logout", nil).Want(200)
	offer(c.adaWS, c.benWS, c.ben)

	c.secondDatabase.Mend()
	c.secondDatabase.Thaw()
	dee := register(t, c.first, "dee")
	rig.Eventually(t, "the instance takes sockets again", func() bool {
		ws := rig.Dial(t, c.second.URL+"/ws")
		defer ws.Close()
		_ = ws.TrySend(rig.J{"type": "identify", "token": dee.Token})
		reply, _ := ws.Next()
		return reply.Str("type") == "identified"
	})
	offer(c.adaWS, c.join(c.second, dee), dee)
}

func (c *faultyCluster) pipelineRelays(t *testing.T) {
	// All 16 must reach NATS while the other instance can answer none.
	server, padding := c.servers[c.firstNATS.InUse()], strings.Repeat("x", 2000)
	before := must(server.Varz(nil)).InBytes
	c.secondNATS.Each((*rig.Link).Freeze)
	for n := range 16 {
		c.adaWS.Send(rig.J{"type": "offer", "targetUserId": c.cy.ID, "n": n, "padding": padding})
	}
	rig.Eventually(t, "all are on their way", func() bool { return must(server.Varz(nil)).InBytes-before > int64(16*len(padding)) })
	c.secondNATS.Each((*rig.Link).Thaw)

	c.firstNATS.Each(func(link *rig.Link) { link.Delay(2 * time.Millisecond) })
	for n := 16; n < 500; n++ {
		c.adaWS.Send(rig.J{"type": "offer", "targetUserId": c.cy.ID, "n": n})
	}
	c.adaWS.WantNothing()
	for n := range 500 {
		c.cyWS.Want("offer", rig.J{"n": n})
	}
}

func (c *faultyCluster) killNATSServer(*testing.T) {
	const rounds = 150
	dying := c.firstNATS.InUse()
	for n := range rounds {
		switch n {
		case rounds / 3:
			c.firstNATS[dying].Freeze() // it swallows what comes next
		case rounds / 2:
			c.servers[dying].Stop()
			c.firstNATS[dying].Cut()
		}
		c.adaWS.Send(rig.J{"type": "offer", "targetUserId": c.cy.ID, "n": n})
		c.adaWS.Send(rig.J{"type": "chat_message", "serverId": c.serverID, "n": n})
		c.cyWS.Send(rig.J{"type": "answer", "targetUserId": c.ada.ID, "n": n})
		time.Sleep(time.Millisecond) // spreads them over the fault
	}
	for n := range rounds {
		c.cyWS.Want("offer", rig.J{"n": n})
		c.cyWS.Want("chat_message", rig.J{"n": n})
		c.adaWS.Want("answer", rig.J{"n": n})
		c.benWS.Want("chat_message", rig.J{"n": n})
	}
	for _, ws := range []*rig.Socket{c.adaWS, c.benWS, c.cyWS} {
		ws.WantNothing()
	}
}

// wantLogoutSoon times the write by the closing of ben's socket. The answer to the
// logout comes later, since it also waits for the frozen instance.
func (c *faultyCluster) wantLogoutSoon(t *testing.T) {
	t.Helper()
	var loggingOut sync.WaitGroup
	defer loggingOut.Wait()
	began := time.Now()
	loggingOut.Go(func() {
		for time.Since(began) < rig.Patience {
			if call(t, c.first, c.ben.Token, "POST /api/users/logout", nil).Status != 503 {
				return
			}
		}
	})
	c.benWS.WantClose(4401)
	wantWithinFiveSeconds(t, "the logout", began)
}

func (c *faultyCluster) freezeInWrite(t *testing.T) {
	var logouts []*http.Request
	for _, name := range []string{"dee", "eve", "fay", "gus", "hal", "ida", "joe"} {
		logout := must(http.NewRequestWithContext(t.Context(), http.MethodPost, c.second.URL+"/api/users/logout", nil))
		logout.Header.Set("Authorization", "Bearer "+register(t, c.first, name).Token)
		logouts = append(logouts, logout)
	}
	// The first logout stops after writing its event, with the lock that every logout needs. The rest queue behind it.
	waitForWrite := c.secondDatabase.FreezeAfter(`"kind":"user"`)
	for i, logout := range logouts {
		go func() {
			if response, err := rig.Client.Do(logout); err == nil {
				response.Body.Close()
			}
		}()
		if i == 0 {
			waitForWrite()
		}
	}
	observer := c.connectDatabase(t)
	rig.Eventually(t, "other writes wait for it", func() bool {
		const waiting = `SELECT 1 FROM pg_locks WHERE NOT granted AND objid = hashtext('switchboard events ' || current_schema())::oid`
		return len(must(observer.Exec(t.Context(), waiting).ReadAll())[0].Rows) >= 4
	})
	c.second.Signal(syscall.SIGSTOP)
	c.secondDatabase.Thaw()
	c.wantLogoutSoon(t)

	c.second.Signal(syscall.SIGCONT)
	rig.Eventually(t, "the thawed instance writes again", func() bool { return tryLogin(t, c.second, "ada").Status == 200 })
}

// stickInMessage plays an instance that froze between two messages of one
// statement. To PostgreSQL that is not idle, so none of its timeouts applies.
func (c *faultyCluster) stickInMessage(t *testing.T) {
	frozen := c.connectDatabase(t)
	must(frozen.Exec(t.Context(), `BEGIN; LOCK TABLE schema_versions IN EXCLUSIVE MODE`).ReadAll())
	frozen.Frontend().SendParse(&pgproto3.Parse{Query: "SELECT 1"})
	if err := frozen.Frontend().Flush(); err != nil {
		t.Fatal(err)
	}
	c.wantLogoutSoon(t)
}

func (c *faultyCluster) connectDatabase(t *testing.T) *pgconn.PgConn {
	conn := must(pgconn.Connect(t.Context(), c.database))
	t.Cleanup(func() { _ = conn.Conn().Close() })
	return conn
}

func (c *faultyCluster) thawLate(*testing.T) {
	c.second.Signal(syscall.SIGSTOP)
	c.benWS.Await("user_left", rig.J{"oderId": c.cy.ID})
	c.adaWS.Send(rig.J{"type": "chat_message", "serverId": c.serverID, "text": "missed"})
	c.benWS.Await("chat_message")

	c.second.Signal(syscall.SIGCONT)
	c.cyWS.Await("messages_skipped")
	c.benWS.Await("user_joined", rig.J{"oderId": c.cy.ID})
	c.adaWS.Send(rig.J{"type": "chat_message", "serverId": c.serverID, "text": "heard"})
	c.cyWS.Await("chat_message").Has(rig.J{"text": "heard"})
}

func (c *faultyCluster) writeToOfflineUser(t *testing.T) {
	const questions = `switchboard_cluster_messages_total{kind="ask"}`
	dee := register(t, c.first, "dee")
	before := c.first.Metric(questions)
	for range 200 {
		c.adaWS.Send(rig.J{"type": "offer", "targetUserId": dee.ID})
		c.adaWS.WantError("TARGET_OFFLINE")
	}
	if asked := c.first.Metric(questions) - before; asked > 1 {
		t.Errorf("the other instance was asked %v times", asked)
	}
	offer(c.adaWS, connect(t, c.second, dee), dee) // and yet she is found the moment that she comes
}
