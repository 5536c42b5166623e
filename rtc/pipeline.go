package rtc

import "sync"

// A socket may have this much on its way to other instances before its next message waits.
const maxInFlight, maxBytesInFlight = 64, 1 << 20

// A pipeline lets a socket go on while its relays to other instances await their
// outcome. What must follow each, such as an error or a second try, is a step,
// and the steps run in order on one goroutine. A nil pipeline is empty.
type pipeline struct {
	mu      sync.Mutex // guards the rest
	changed sync.Cond
	steps   []step // the first is running
	bytes   int
}

type step struct {
	run     func()
	target  *user
	version uint32 // of the target's sockets, when the relay was routed
	size    int
	handled uint64 // how many of the socket's messages are done with once it has run
}

func (p *pipeline) empty() bool {
	if p == nil {
		return true
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	return len(p.steps) == 0
}

// drain waits until every step has run.
func (p *pipeline) drain() {
	if p == nil {
		return
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	for len(p.steps) > 0 {
		p.changed.Wait()
	}
}

// sameRouteLocked reports whether a relay to target would take the same way as those in
// flight. If the target's sockets have changed, one of those may need a second
// try, which must not be overtaken. The caller holds Hub.mu.
func (p *pipeline) sameRouteLocked(target *user) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, earlier := range p.steps {
		if earlier.target == target && earlier.version != target.version {
			return false
		}
	}
	return true
}

// then runs f after the queued steps, or at once if there are none.
func (p *pipeline) then(f func()) {
	if p == nil || !p.addIfBusy(f) {
		f()
	}
}

func (p *pipeline) addIfBusy(f func()) (added bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.waitForSpace()
	if len(p.steps) == 0 {
		return false
	}
	p.steps = append(p.steps, step{run: f})
	return true
}

// waitForSpace needs p.mu.
func (p *pipeline) waitForSpace() {
	for len(p.steps) >= maxInFlight || p.bytes >= maxBytesInFlight {
		p.changed.Wait()
	}
}

// markHandled advances the ack count, after any relays in flight have finished.
func (p *pipeline) markHandled(c *client) {
	if p != nil {
		p.mu.Lock()
		defer p.mu.Unlock()
		if last := len(p.steps) - 1; last >= 0 {
			p.steps[last].handled = c.received
			return
		}
	}
	c.Out.SetHandled(c.received)
}

func (c *client) addToPipeline(target *user, version uint32, size int, run func()) {
	if c.pipeline == nil {
		c.pipeline = &pipeline{}
		c.pipeline.changed.L = &c.pipeline.mu
	}
	p := c.pipeline
	p.mu.Lock()
	defer p.mu.Unlock()
	p.steps = append(p.steps, step{run: run, target: target, version: version, size: size})
	p.bytes += size
	if len(p.steps) == 1 {
		go p.work(c)
	}
	p.waitForSpace()
}

// work runs steps until there are none. Each ends by itself, as the cluster answers or gives up.
func (p *pipeline) work(c *client) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for len(p.steps) > 0 {
		run := p.steps[0].run
		p.mu.Unlock()
		run()
		p.mu.Lock()
		if done := p.steps[0]; done.handled > 0 {
			c.Out.SetHandled(done.handled)
		}
		p.bytes -= p.steps[0].size
		p.steps[0], p.steps = step{}, p.steps[1:]
		p.changed.Broadcast()
	}
	p.steps = nil
}
