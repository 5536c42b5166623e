package wire

import "time"

// maxStall is how long a connection with a queue may take no bytes.
const maxStall = 10 * time.Second

var started = time.Now()

// uptime is the clock of this package. It is never 0, which stands for no time.
func uptime() time.Duration { return time.Since(started) + 1 }

// A pulse is what checkPulse remembers of a connection, as uptimes.
type pulse struct {
	heardAt   time.Duration
	pingedAt  time.Duration // 0 unless a ping is unanswered
	stalledAt time.Duration // 0 unless bytes were waiting at the last check
	largeAt   time.Duration // 0 unless a large message was arriving at the last check
	closedAt  time.Duration // 0 unless a close frame has been queued
	share     float32       // of an interval of silence before a ping; clients that came together are pinged apart
}

// checkPeriod is how often pulses are checked. A connection's last bytes are
// noticed up to one period late, and so is its silence.
func (a *Acceptor) checkPeriod() time.Duration { return min(a.pingInterval/16, 250*time.Millisecond) }

// checkPulses serves every ping and deadline, so that no connection needs a timer.
func (a *Acceptor) checkPulses() {
	ticker := time.NewTicker(a.checkPeriod())
	defer ticker.Stop()
	for conns := []*Conn(nil); ; conns = conns[:0] {
		select {
		case <-a.stop:
			return
		case <-ticker.C:
		}
		a.mu.Lock()
		for c := range a.conns {
			conns = append(conns, c)
		}
		a.mu.Unlock()
		now := uptime()
		for _, c := range conns {
			c.checkPulse(now)
		}
		clear(conns)
	}
}

// checkPulse pings a quiet connection, and drops one that is silent or takes no bytes.
func (c *Conn) checkPulse(now time.Duration) {
	c.mu.Lock()
	defer c.mu.Unlock()
	a, p, progressed := c.acceptor, &c.pulse, c.progressed.Swap(false)

	// A client that is working through a backlog is alive, though our ping is
	// still behind that backlog.
	if c.heard.Swap(false) || progressed && p.stalledAt != 0 && c.waiting > keepingUp/2 {
		p.heardAt, p.pingedAt = now, 0
	}
	if c.waiting == 0 {
		p.stalledAt = 0
	} else if progressed || p.stalledAt == 0 {
		p.stalledAt = now
	}

	if c.reserved.Load() == 0 || c.finished.Swap(false) {
		p.largeAt = 0
	} else if p.largeAt == 0 {
		p.largeAt = now
	}

	switch silence := now - p.heardAt; {
	case p.closedAt != 0 && now-p.closedAt >= linger:
		c.dropLocked(c.ending)
	case c.ending != "":
	case p.stalledAt != 0 && now-p.stalledAt >= maxStall:
		c.dropLocked(reasonNotReading)
	case p.largeAt != 0 && now-p.largeAt >= maxStall && a.Budget.arriving.Load() > a.Budget.limit/2:
		c.dropLocked("message too slow")
	case p.pingedAt == 0 && silence >= time.Duration(float32(a.pingInterval)*p.share*0.75):
		p.pingedAt = now
		c.sendLocked(opPing, nil)
	case p.pingedAt != 0 && now-p.pingedAt >= a.pingInterval && silence >= 2*a.pingInterval-2*a.checkPeriod():
		c.dropLocked(reasonSilent)
	}
}

// Responds implements Carrier.
func (c *Conn) Responds(timeout time.Duration) bool {
	pingedAt := c.ping()
	for deadline := pingedAt + timeout; uptime() < deadline && c.Open(); time.Sleep(10 * time.Millisecond) {
		if c.heardSince(pingedAt) {
			return true
		}
	}
	return false
}

func (c *Conn) ping() (at time.Duration) {
	c.mu.Lock()
	defer c.mu.Unlock()
	at = uptime()
	if c.heard.Swap(false) {
		c.pulse.heardAt, c.pulse.pingedAt = at, 0
	}
	c.sendLocked(opPing, nil)
	return at
}

func (c *Conn) heardSince(at time.Duration) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.heard.Load() || c.pulse.heardAt > at
}

// caughtUpAt returns when the client was last heard, if all that was queued for it has been written, or else 0.
func (c *Conn) caughtUpAt() time.Duration {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.waiting > 0 {
		return 0
	}
	return c.pulse.heardAt
}
