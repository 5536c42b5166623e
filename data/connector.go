package data

import (
	"cmp"
	"context"
	"database/sql/driver"
	"errors"
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/stdlib"
)

// hostPatience is how long a host may take to answer before it counts as
// frozen. A ping and a connection that both run into it still fit in patience.
const hostPatience = 2 * time.Second

// A connector opens the pool's connections to PostgreSQL. It follows the
// primary among the hosts of the URL, and adapts to a pooler such as PgBouncer.
type connector struct {
	hosts []pgx.ConnConfig // one for each host of the URL
	log   *slog.Logger

	pooled     atomic.Bool
	readOnly   atomic.Bool  // at the last Ping
	primary    atomic.Int64 // the host that last answered
	generation atomic.Int64 // connections of an earlier one are dropped, not reused
}

func newConnector(config *pgx.ConnConfig, log *slog.Logger) *connector {
	c := &connector{log: log}
	first := &pgconn.FallbackConfig{Host: config.Host, Port: config.Port, TLSConfig: config.TLSConfig}
	for _, way := range append([]*pgconn.FallbackConfig{first}, config.Fallbacks...) {
		if last := len(c.hosts) - 1; last >= 0 && c.hosts[last].Host == way.Host && c.hosts[last].Port == way.Port {
			c.hosts[last].Fallbacks = append(c.hosts[last].Fallbacks, way) // the same host without TLS
			continue
		}
		host := *config
		host.Host, host.Port, host.TLSConfig, host.Fallbacks = way.Host, way.Port, way.TLSConfig, nil
		c.hosts = append(c.hosts, host)
	}
	if len(c.hosts) > 1 {
		for i := range c.hosts {
			c.hosts[i].ConnectTimeout = cmp.Or(config.ConnectTimeout, hostPatience)
			// A standby takes no writes, and may not know of a logout yet.
			c.hosts[i].ValidateConnect = pgconn.ValidateConnectTargetSessionAttrsReadWrite
		}
	}
	return c
}

func (c *connector) Driver() driver.Driver { return stdlib.GetDefaultDriver() }

// dropAll makes the pool replace its connections as it comes to them.
func (c *connector) dropAll() { c.generation.Add(1) }

// noteReadOnly takes the result of a Ping. While the database is read-only it drops the pool's
// connections, since a new one may reach the primary, or find the read-only setting turned off.
// It drops them once more when writes work again, since those opened meanwhile stay read-only.
func (c *connector) noteReadOnly(readOnly bool) {
	wasReadOnly := c.readOnly.Swap(readOnly)
	if readOnly || wasReadOnly {
		c.dropAll()
	}
}

// Connect tries the hosts in turn, beginning with the one that last answered.
func (c *connector) Connect(ctx context.Context) (driver.Conn, error) {
	var errs []error
	start, count := c.primary.Load(), int64(len(c.hosts))
	for i := range count {
		place := (start + i) % count
		conn, err := c.connectTo(ctx, c.hosts[place])
		if err == nil {
			if place != start && c.primary.CompareAndSwap(start, place) {
				c.log.Info("using another host of databaseUrl", "host", c.hosts[place].Host, "port", c.hosts[place].Port)
			}
			return conn, nil
		}
		if errs = append(errs, err); ctx.Err() != nil {
			if errors.Is(ctx.Err(), context.DeadlineExceeded) {
				c.primary.CompareAndSwap(start, (place+1)%count) // or a slow host would use up every caller's time
			}
			break
		}
	}
	return nil, errors.Join(errs...)
}

// connectTo finds out whether a pooler is in between. One greets its client
// with a process id of its own making.
func (c *connector) connectTo(ctx context.Context, host pgx.ConnConfig) (driver.Conn, error) {
	pooled := c.pooled.Load()
	conn, err := c.dial(ctx, host, pooled)
	if err != nil || pooled {
		return conn, err
	}
	var serverPID uint32
	session := conn.(*stdlib.Conn).Conn()
	err = session.QueryRow(ctx, `SELECT pg_backend_pid()`, pgx.QueryExecModeExec).Scan(&serverPID)
	if err == nil && serverPID == session.PgConn().PID() {
		return conn, nil
	}
	if conn.Close(); err != nil {
		return nil, err
	}
	if !c.pooled.Swap(true) {
		c.log.Info("the database is behind a connection pooler, so statements are not prepared")
	}
	return c.dial(ctx, host, true)
}

func (c *connector) dial(ctx context.Context, host pgx.ConnConfig, pooled bool) (driver.Conn, error) {
	if pooled && host.DefaultQueryExecMode == pgx.QueryExecModeCacheStatement {
		// The next transaction may run in another session, which lacks this one's prepared statements.
		host.DefaultQueryExecMode = pgx.QueryExecModeCacheDescribe
	}
	generation := c.generation.Load()
	beforeReuse := func(ctx context.Context, idle stdlib.ShouldPingParams) (ping bool) {
		if generation == c.generation.Load() && (idle.IdleDuration <= time.Second || c.answers(ctx, idle.Conn)) {
			return false
		}
		_ = idle.Conn.Close(ctx)
		return true // the driver's own ping now fails at once, and the pool takes another
	}
	return stdlib.GetConnector(host, stdlib.OptionShouldPing(beforeReuse)).Connect(ctx)
}

// answers pings an idle connection. If it is dead, the others probably are too,
// and finding that out one by one would take most of a minute.
func (c *connector) answers(ctx context.Context, conn *pgx.Conn) bool {
	ping, cancel := context.WithTimeout(ctx, hostPatience)
	defer cancel()
	err := conn.Ping(ping)
	if err != nil && ctx.Err() == nil {
		c.dropAll()
	}
	return err == nil
}
