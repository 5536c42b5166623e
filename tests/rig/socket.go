package rig

import (
	"context"
	"crypto/rand"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/coder/websocket"
	"github.com/tidwall/gjson"
)

// A Socket is a client's WebSocket. It reads all the time, as a browser does,
// so it answers pings, and keeps what it reads until the test asks.
type Socket struct {
	ID   string // the connectionId
	Conn *websocket.Conn
	// Check, if set, sees each message that the test takes.
	Check func(Doc)

	t     testing.TB
	inbox chan []byte // closed when the socket is
	err   error       // why; set before inbox is closed

	mu            sync.Mutex // guards the rest
	counted       int        // the messages read so far that a resumable client acknowledges
	acknowledging bool
}

// Dial opens a socket and reads its greeting. headers are pairs of name and value.
func Dial(t testing.TB, url string, headers ...string) *Socket {
	t.Helper()
	s := DialForeign(t, url, headers...)
	s.ID = s.Want("connected").Str("connectionId")
	return s
}

// DialForeign is Dial for another product's protocol, which does not have our greeting.
func DialForeign(t testing.TB, url string, headers ...string) *Socket {
	t.Helper()
	s := &Socket{Conn: DialRaw(t, url, headers...), t: t, inbox: make(chan []byte, 4096)}
	go func() {
		defer close(s.inbox)
		for {
			_, message, err := s.Conn.Read(context.Background())
			if s.err = err; err != nil {
				return
			}
			s.count(message)
			select {
			case s.inbox <- message:
			case <-t.Context().Done():
				return
			}
		}
	}()
	return s
}

// KeepAcknowledging makes a resumable socket acknowledge each message as it arrives, as a real
// client does. Without that, the server closes the socket of a test that runs for long.
// earlier is how many messages the socket had received on its earlier connections.
func (s *Socket) KeepAcknowledging(earlier int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.counted += earlier
	s.acknowledging = true
	s.acknowledgeLocked()
}

func (s *Socket) count(message []byte) {
	switch gjson.GetBytes(message, "type").Str {
	case "connected", "identified", "ack":
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.counted++
	if s.acknowledging {
		s.acknowledgeLocked()
	}
}

func (s *Socket) acknowledgeLocked() {
	_ = s.TrySend(J{"type": "ack", "received": s.counted}) // the test learns of a closed socket when it next reads
}

// DialRaw opens a socket that nothing reads from.
func DialRaw(t testing.TB, url string, headers ...string) *websocket.Conn {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), Patience)
	defer cancel()
	options := &websocket.DialOptions{HTTPHeader: header(headers)}
	options.Subprotocols = strings.Fields(strings.ReplaceAll(options.HTTPHeader.Get("Sec-WebSocket-Protocol"), ",", " "))
	conn, _, err := websocket.Dial(ctx, url, options)
	if err != nil {
		t.Fatalf("cannot open a socket: %v", err)
	}
	conn.SetReadLimit(-1)
	t.Cleanup(func() { _ = conn.CloseNow() })
	return conn
}

// Send sends raw text, or a value as JSON.
func (s *Socket) Send(message any) {
	s.t.Helper()
	if err := s.TrySend(message); err != nil {
		s.t.Fatalf("cannot send: %v", err)
	}
}

// TrySend is Send for a socket that may have been closed.
func (s *Socket) TrySend(message any) error {
	ctx, cancel := context.WithTimeout(context.Background(), Patience)
	defer cancel()
	return s.Conn.Write(ctx, websocket.MessageText, encode(message))
}

// Next returns the next message, or false if the socket has closed.
func (s *Socket) Next() (Doc, bool) {
	s.t.Helper()
	select {
	case message, open := <-s.inbox:
		doc := Doc{gjson.ParseBytes(message), s.t}
		if open && s.Check != nil {
			s.Check(doc)
		}
		return doc, open
	case <-time.After(Patience):
		s.t.Fatal("no message came")
		return Doc{}, false
	}
}

func (s *Socket) next(wanted string) Doc {
	s.t.Helper()
	message, open := s.Next()
	if !open {
		s.t.Fatalf("wanted %s, but the socket closed: %v", wanted, s.err)
	}
	return message
}

// Want fails the test unless the very next message has this type and matches the patterns.
func (s *Socket) Want(kind string, patterns ...J) Doc {
	s.t.Helper()
	return s.next(kind).Has(append(patterns, J{"type": kind})...)
}

// WantError is Want for an error message with this code.
func (s *Socket) WantError(code string) Doc {
	s.t.Helper()
	return s.Want("error", J{"errorCode": code})
}

// Await is Want, but passes over messages that do not match.
func (s *Socket) Await(kind string, patterns ...J) Doc {
	s.t.Helper()
	for {
		message := s.next(kind)
		if message.Str("type") == kind && message.Matches(patterns...) {
			return message
		}
		s.t.Logf("waiting for %s, passed over %.200s", kind, message.Raw)
	}
}

// Drain returns all that came before the answer to a keepalive. By then the
// server has also dealt with everything that this socket sent.
func (s *Socket) Drain() (messages []Doc) {
	s.t.Helper()
	marker := rand.Text()
	s.Send(J{"type": "keepalive", "requestId": marker})
	for {
		message := s.next("keepalive_ack")
		if message.Str("requestId") == marker {
			return messages
		}
		messages = append(messages, message)
	}
}

// WantNothing fails the test if Drain finds a message.
func (s *Socket) WantNothing() {
	s.t.Helper()
	if messages := s.Drain(); len(messages) > 0 {
		s.t.Fatalf("wanted nothing, got %.2000s", messages[0].Raw)
	}
}

// WantClose passes over any messages, and fails the test unless the socket
// closes with this code. -1 is a socket that was dropped without one.
func (s *Socket) WantClose(code int) {
	s.t.Helper()
	for open := true; open; {
		_, open = s.Next()
	}
	if got := int(websocket.CloseStatus(s.err)); got != code {
		s.t.Fatalf("the socket closed with %d (%v), want %d", got, s.err, code)
	}
}

// Close closes the socket politely.
func (s *Socket) Close() { _ = s.Conn.Close(websocket.StatusNormalClosure, "") }
