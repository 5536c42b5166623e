package peerjs

import (
	"bytes"
	"context"
	"errors"
	"time"

	"switchboard/rtc/compat"
	"switchboard/rtc/wire"
)

const (
	// absenceTimeout is how long messages wait for an absent peer, as on PeerJS's own server.
	absenceTimeout = 5 * time.Second

	// What may wait. An offer comes with a dozen candidates, and all of them are a few KiB.
	maxAbsent           = 64 // peers that one socket waits for
	maxQueuedMessages   = 256
	maxQueuedPerSocket  = 1 << 20
	maxQueuedEverywhere = 64 << 20
)

// A queue holds what waits for one absent peer. While it exists, all further messages to that peer join it.
type queue struct {
	messages [][]byte
	overflow bool // a message did not fit, so none after it is taken either
}

// Receive implements compat.Protocol.
func (p *peer) Receive(raw []byte) {
	out := wire.NewBuffer(len(raw) + len(`,"src":""`) + len(p.id))
	defer out.Release()
	var dst []byte
	var do action
	out.B, dst, do = translate(out.B, raw, p.id)
	switch do {
	case signal, inform:
		p.relay(dst, out.B, do)
	case quit:
		p.socket.Close()
	case ignore:
	}
}

func (p *peer) relay(dst, raw []byte, do action) {
	var to compat.Holder
	p.mu.Lock()
	q := p.queues[string(dst)]
	if q != nil {
		p.enqueueLocked(q, raw)
	} else if known := p.contacts[string(dst)]; known != nil {
		to = known.Holder
	}
	p.mu.Unlock()
	if q != nil {
		return
	}

	err := compat.ErrGone
	if to.Name != "" {
		err = p.socket.SendTo(to, raw)
	}
	if errors.Is(err, compat.ErrGone) && len(dst) <= maxID { // this is the first message to it, or it has reconnected
		if holder, found := p.socket.Find(string(dst), to.SocketID); found {
			to, err = holder, p.socket.SendTo(holder, raw)
		}
	}
	switch {
	case err == nil || do == inform:
	case errors.Is(err, compat.ErrGone) && p.startQueue(string(dst), to.SocketID, raw):
	case errors.Is(err, compat.ErrRefused) && p.expireLater(string(dst)):
	default:
		p.expire(string(dst))
	}
}

func (p *peer) expire(dst string) { p.socket.Send(notice("EXPIRE", dst, p.id)) }

// expireLater answers a refusal as an absence would be, once and after the same time.
// So a blocked user, or one with no shared server, does not learn who is there. It reports false if too many are due.
func (p *peer) expireLater(dst string) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.refused[dst] || len(p.refused) >= maxAbsent {
		return p.refused[dst]
	} else if p.refused == nil {
		p.refused = map[string]bool{}
	}
	p.refused[dst] = true
	time.AfterFunc(absenceTimeout, func() {
		p.mu.Lock()
		delete(p.refused, dst)
		p.mu.Unlock()
		p.expire(dst)
	})
	return true
}

// startQueue keeps a message for the next holder of dst, which is not the socket gone. It reports false if it cannot.
func (p *peer) startQueue(dst, gone string, raw []byte) bool {
	q := &queue{}
	p.mu.Lock()
	if len(dst) > maxID || len(p.queues) >= maxAbsent {
		p.mu.Unlock()
		return false
	} else if p.queues == nil {
		p.queues = map[string]*queue{}
	}
	p.queues[dst] = q
	p.enqueueLocked(q, raw)
	p.mu.Unlock()
	p.socket.Go(func() {
		if !p.drain(q, dst, gone) {
			p.expire(dst)
		}
	})
	return true
}

func (p *peer) enqueueLocked(q *queue, raw []byte) {
	q.overflow = q.overflow || len(q.messages) >= maxQueuedMessages ||
		p.queued+len(raw) > maxQueuedPerSocket || p.server.queued.Load()+int64(len(raw)) > maxQueuedEverywhere
	if !q.overflow {
		q.messages = append(q.messages, bytes.Clone(raw))
		p.countLocked(len(raw))
	}
}

func (p *peer) countLocked(size int) {
	p.queued += size
	p.server.queued.Add(int64(size))
}

// drain gives a queue to the holder of dst, if one comes in time, and reports whether it got everything.
func (p *peer) drain(q *queue, dst, gone string) (whole bool) {
	ctx, cancel := context.WithTimeout(p.ctx, absenceTimeout)
	defer cancel()
	to, found := p.socket.Await(ctx, dst, gone)

	p.mu.Lock()
	defer p.mu.Unlock()
	for found && len(q.messages) > 0 {
		raw := q.messages[0]
		p.mu.Unlock()
		err := p.socket.SendTo(to, raw)
		if errors.Is(err, compat.ErrGone) || errors.Is(err, compat.ErrRefused) {
			to, found = p.socket.Await(ctx, dst, to.SocketID)
			found = found && ctx.Err() == nil
		} else {
			found = err == nil
		}
		p.mu.Lock()
		if err == nil {
			q.messages = q.messages[1:]
			p.countLocked(-len(raw))
		}
	}
	for _, raw := range q.messages {
		p.countLocked(-len(raw))
	}
	delete(p.queues, dst)
	return len(q.messages) == 0 && !q.overflow
}
