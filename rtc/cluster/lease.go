package cluster

import (
	"context"
	"time"
)

// currentAsOf returns the latest time at which this instance surely knew of every change.
func (c *Changes) currentAsOf() time.Time {
	asOf := c.log.ReadAt()
	if heardAt := c.natsHealthyAt(); heardAt.After(asOf) {
		return heardAt
	}
	return asOf
}

// natsHealthyAt returns the time up to which every change has been announced to this instance,
// or the zero time if NATS has had a gap too recently to say. It lets sockets go on while the database is down for all.
func (c *Changes) natsHealthyAt() time.Time {
	since, last := c.node.health.read()
	if last.Sub(since) < redeliveryTime {
		return time.Time{}
	}
	return last
}

// isRedelivering reports whether NATS answers again after a gap or a start, but not yet for redeliveryTime.
func (c *Changes) isRedelivering() bool {
	since, last := c.node.health.read()
	return time.Since(last) < maxPingGap && last.Sub(since) < redeliveryTime
}

// renewLease keeps the gate open for as long as this instance cannot have missed a change that has been answered.
func (c *Changes) renewLease() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.heldSince.IsZero() {
		c.node.gate.set(c.currentAsOf().Add(deliveryLease))
	} else {
		c.node.gate.set(c.heldSince)
	}
}

// behindSince returns since when this instance has had reason to read the store, and has not managed to.
func (c *Changes) behindSince() time.Time {
	c.mu.Lock()
	defer c.mu.Unlock()
	since := c.currentAsOf()
	if c.isUnread(c.lastUnread) {
		unreadSince := c.log.ReadAt()
		if c.firstUnread.After(unreadSince) {
			unreadSince = c.firstUnread
		}
		if unreadSince.Before(since) {
			since = unreadSince
		}
	}
	return since
}

// readIfInDoubt reads the store when NATS has had a recent gap, or a change is still unread.
func (c *Changes) readIfInDoubt() {
	c.mu.Lock()
	heldSince := c.heldSince
	c.mu.Unlock()
	held := !heldSince.IsZero()
	if !held && time.Since(c.behindSince()) < deliveryLease/4 {
		return
	}
	if err := c.sync(c.ctx, held); err != nil {
		return
	}
	c.mu.Lock()
	if c.heldSince.Equal(heldSince) {
		c.heldSince = time.Time{}
	}
	c.mu.Unlock()
	c.renewLease()
}

// disconnectIfCutOff closes every socket of an instance that is behind and cannot reach the
// database. Any of them may belong to somebody who has been banned.
func (c *Changes) disconnectIfCutOff() {
	if time.Since(c.behindSince()) < behindTimeout {
		return
	}
	ctx, cancel := context.WithTimeout(c.ctx, databaseTimeout)
	defer cancel()
	if c.log.Ping(ctx) == nil {
		return // the store is only slow
	}
	// Delivery is paused, so it is safe to wait until NATS has redelivered the changes announced during its gap.
	for c.isRedelivering() && ctx.Err() == nil {
		time.Sleep(pingInterval / 5)
	}
	if time.Since(c.behindSince()) < behindTimeout {
		return
	}
	if c.sockets.DisconnectAll("try again later") > 0 {
		c.node.log.Warn("closed all sockets: other instances may have made changes, and this one cannot reach the database to read them")
	}
	c.node.gate.bypass()
}
