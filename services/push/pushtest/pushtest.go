// Package pushtest has local stand-ins for FCM, APNs and a Web Push service.
// Each speaks the real protocol, checks what the real service is documented to
// check, and fails the test on a request that it would refuse.
package pushtest

import (
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"sync"
	"testing"
	"time"
)

const patience = 20 * time.Second

// A Push is a well-formed request that a fake received.
type Push struct {
	Token  string            // the device's token, or a browser's endpoint
	Fields map[string]string // what the app would get
	Header http.Header
	Body   string // the JSON as sent, after decryption
}

// A Reply is what a fake answers in place of success.
type Reply struct {
	Status int
	Header map[string]string
	Body   string
	Wait   <-chan struct{} // if set, nothing is answered until it closes
	HangUp bool            // break off in place of answering
}

// An Inbox is the part that the fakes share: what came, and what to answer.
type Inbox struct {
	t      testing.TB
	pushes chan Push

	mu      sync.Mutex // guards replies
	replies []Reply
}

func newInbox(t testing.TB) *Inbox { return &Inbox{t: t, pushes: make(chan Push, 10_000)} }

// Answer sets the replies to the next well-formed requests, one each.
func (in *Inbox) Answer(replies ...Reply) {
	in.mu.Lock()
	defer in.mu.Unlock()
	in.replies = append(in.replies, replies...)
}

// Next waits for the next push, whatever it was answered.
func (in *Inbox) Next() Push {
	in.t.Helper()
	select {
	case push := <-in.pushes:
		return push
	case <-time.After(patience):
		in.t.Fatal("no push arrived")
		return Push{}
	}
}

// Unread returns how many pushes Next has not yet returned.
func (in *Inbox) Unread() int { return len(in.pushes) }

// accept records a push, and sends the next set reply or else success.
func (in *Inbox) accept(w http.ResponseWriter, r *http.Request, push Push, reply Reply) {
	in.mu.Lock()
	if len(in.replies) > 0 {
		reply, in.replies = in.replies[0], in.replies[1:]
	}
	in.mu.Unlock()
	push.Header = r.Header
	in.pushes <- push
	reply.write(w, r)
}

// reject answers a request that the product should never have sent.
func (in *Inbox) reject(w http.ResponseWriter, r *http.Request, reply Reply) {
	in.t.Errorf("the push service refused a request: %d %s", reply.Status, reply.Body)
	reply.write(w, r)
}

func (reply Reply) write(w http.ResponseWriter, r *http.Request) {
	if reply.Wait != nil {
		select {
		case <-reply.Wait:
		case <-r.Context().Done():
			return
		}
	}
	if reply.HangUp {
		panic(http.ErrAbortHandler)
	}
	for name, value := range reply.Header {
		w.Header().Set(name, value)
	}
	w.WriteHeader(reply.Status)
	_, _ = io.WriteString(w, reply.Body)
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func toJSON(value any) string { return string(must(json.Marshal(value))) }

func toPEM(key any) string {
	return string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: must(x509.MarshalPKCS8PrivateKey(key))}))
}

func writeFile(t testing.TB, name, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}
