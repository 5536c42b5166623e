package cluster

import (
	"errors"
	"fmt"
	"net/url"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
)

const (
	// maxFrame keeps one peer's large letter from holding up the others' small ones.
	maxFrame = 64 << 10
	// maxInbox bounds the bytes of frames that wait to be handled. Past it frames are dropped, and so sent again.
	maxInbox = 64 << 20
)

func (l *Link) subject(to Peer) string {
	if to == Everyone {
		return "switchboard.v2." + l.installation + ".all"
	}
	return "switchboard.v2." + l.installation + "." + to.String()
}

func (l *Link) dial(address string) (err error) {
	var explained atomic.Bool // why NATS cannot be reached is logged once for each outage
	connected := func(message string) nats.ConnHandler {
		return func(*nats.Conn) {
			l.log.Info(message)
			explained.Store(false)
			l.connected.Store(true)
			l.greet()
		}
	}
	l.nats, err = nats.Connect(address,
		nats.Name("switchboard"), nats.NoEcho(), nats.NoCallbacksAfterClientClose(),
		nats.RetryOnFailedConnect(true), nats.MaxReconnects(-1), nats.IgnoreAuthErrorAbort(),
		nats.ReconnectWait(100*time.Millisecond), nats.ReconnectJitter(100*time.Millisecond, 100*time.Millisecond),
		nats.ReconnectBufSize(-1), // the streams keep what has not arrived
		// A server that hangs is left for another before the peers give us up.
		nats.PingInterval(400*time.Millisecond), nats.MaxPingsOutstanding(3), nats.FlusherTimeout(2*time.Second),
		nats.ConnectHandler(connected("connected to NATS")),
		nats.ReconnectHandler(connected("connected to NATS again")),
		nats.DisconnectErrHandler(func(_ *nats.Conn, err error) {
			l.connected.Store(false)
			l.log.Warn("lost NATS; other instances cannot be reached", "err", err)
		}),
		nats.ReconnectErrHandler(func(_ *nats.Conn, err error) {
			if !explained.Swap(true) {
				l.log.Warn("cannot reach NATS yet; other instances cannot be reached", "err", err)
			}
		}),
		nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) { l.log.Warn("trouble with NATS", "err", err) }),
	)
	if _, ok := errors.AsType[*url.Error](err); ok { // its message would quote the password
		return errors.New("natsUrl is not a URL such as nats://host:4222")
	} else if err != nil {
		return fmt.Errorf("natsUrl: %w", err)
	}
	return nil
}

func (l *Link) subscribe() error {
	for _, to := range []Peer{l.self, Everyone} {
		subscription, err := l.nats.Subscribe(l.subject(to), func(m *nats.Msg) {
			select {
			case l.inbox <- m:
			case <-l.stop:
			}
		})
		if err != nil {
			return err
		}
		if err := subscription.SetPendingLimits(-1, maxInbox); err != nil {
			return err
		}
	}
	return nil
}

// greet announces this instance, and finds out what was lost while NATS was away.
func (l *Link) greet() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.beatLocked()
	for _, p := range l.peers {
		p.probeDue = true
		l.scheduleLocked(p)
	}
}

func (l *Link) beatLocked() {
	l.beatDue = true
	wake(l.wakePublish)
}

// scheduleLocked gives p a turn at publishing, if it has anything to publish.
func (l *Link) scheduleLocked(p *peer) {
	if !p.scheduled && p.hasFrame() {
		p.scheduled = true
		l.due = append(l.due, p)
		wake(l.wakePublish)
	}
}

// publish hands frames to NATS until the link closes. That can block, so nobody
// else does it. Letters that are written meanwhile share the next frame.
func (l *Link) publish() {
	var frame []byte
	for {
		select {
		case <-l.wakePublish:
		case <-l.stop:
			return
		}
		room := min(max(int(l.nats.MaxPayload()), 256), maxFrame) - headerSize
		for {
			var subject string
			if subject, frame = l.nextFrame(frame[:0], room); subject == "" {
				break
			}
			_ = l.nats.Publish(subject, frame) // a frame that fails here is mended like one lost on the way
		}
	}
}

// nextFrame appends to b the frame whose turn it is. The subject is empty if there is none.
func (l *Link) nextFrame(b []byte, room int) (subject string, frame []byte) {
	l.mu.Lock()
	defer l.mu.Unlock()
	var h header
	var data []byte
	switch {
	case l.beatDue:
		l.beatDue, subject, h.flags = false, l.subject(Everyone), flagBeat
		l.sent[kindBeat].Inc()
	case len(l.due) > 0:
		p := l.due[0]
		l.due[0], l.due, p.scheduled = nil, l.due[1:], false
		subject = p.subject
		h, data = p.nextFrame(room)
		l.scheduleLocked(p)
	default:
		return "", b
	}
	if h.from = l.self; l.veteranLocked() {
		h.flags |= flagVeteran
	}
	return subject, append(h.append(b), data...)
}
