//go:build linux

package bench

import (
	"bytes"
	"context"
	"fmt"
	"sync"
	"testing"
	"time"

	"github.com/tidwall/gjson"

	"switchboard/tests/rig"
)

// A resumable client acknowledges as the library does: at once if it has not
// lately, and otherwise after this long or this many bytes.
const (
	ackEvery      = 500 * time.Millisecond
	ackEveryBytes = 64 << 10
)

// acks is a resumable client's count of what it has handled.
type acks struct {
	client   *client
	resumeID string

	mu       sync.Mutex // guards the rest
	received int
	unacked  int  // in bytes
	resting  bool // an ack went out within ackEvery, and a timer runs
}

// newAcks begins the count for a client that has just read its identified.
func newAcks(c *client) (*acks, error) {
	id := gjson.GetBytes(c.buffer.Bytes(), "resumeId").Str
	if id == "" {
		return nil, fmt.Errorf("the socket is not resumable: %s", c.buffer.Bytes())
	}
	return &acks{client: c, resumeID: id}, nil
}

func (a *acks) count(message []byte) {
	if len(message) < 64 && gjson.GetBytes(message, "type").Str == "ack" {
		return
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	a.received++
	if a.unacked += len(message); !a.resting || a.unacked > ackEveryBytes {
		a.sendLocked()
	}
}

func (a *acks) sendLocked() {
	a.unacked = 0
	a.client.send(fmt.Appendf(nil, `{"type":"ack","received":%d}`, a.received))
	if a.resting {
		return
	}
	a.resting = true
	time.AfterFunc(ackEvery, func() {
		a.mu.Lock()
		defer a.mu.Unlock()
		if a.resting = false; a.unacked > 0 {
			a.sendLocked()
		}
	})
}

// resume continues the socket of a client that was hung up, on a new connection.
func (c *client) resume(ctx context.Context, b *testing.B, url string) (*client, error) {
	c.listening.Wait() // so that its count is final
	resuming := resumable
	resuming.hello = func(a rig.Account) string {
		return fmt.Sprintf(`{"type":"identify","token":%q,"resumable":true,"resume":{"id":%q,"received":%d}}`, a.Token, c.acks.resumeID, c.acks.received)
	}
	back, err := resuming.dial(ctx, url, c.Account)
	if err != nil {
		return back, err
	}
	if !bytes.Contains(back.buffer.Bytes(), []byte(`"resumed":true`)) {
		b.Errorf("%s did not resume: %s", c.Username, back.buffer.Bytes())
	}
	back.acks.received = c.acks.received
	return back, nil
}
