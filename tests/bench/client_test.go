//go:build linux

package bench

import (
	"bytes"
	"cmp"
	"context"
	"crypto/tls"
	"fmt"
	"net"
	"net/http"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/coder/websocket"
	"golang.org/x/sync/errgroup"

	"switchboard/tests/rig"
)

// A client is one socket of the load. It is leaner than rig.Socket, since
// 10,000 of them share a core.
type client struct {
	rig.Account
	socket    *websocket.Conn
	buffer    bytes.Buffer
	listening sync.WaitGroup
	closed    atomic.Bool // listen has seen the end
	acks      *acks       // nil unless the socket is resumable
}

// connect opens a socket for each account, a few at a time, until the benchmark
// ends. Call listen on each, or it will answer no ping.
func (c contender) connect(b *testing.B, url string, accounts []rig.Account) []*client {
	b.Helper()
	return c.connectAnd(b, url, accounts, func(*client) {})
}

// connectAnd is connect, and calls then for each socket as soon as it is open.
func (c contender) connectAnd(b *testing.B, url string, accounts []rig.Account, then func(*client)) []*client {
	b.Helper()
	clients := make([]*client, len(accounts))
	b.Cleanup(func() { hangUp(clients) })
	group, ctx := errgroup.WithContext(b.Context())
	group.SetLimit(16)
	for i, account := range accounts {
		group.Go(func() (err error) {
			if clients[i], err = c.dial(ctx, url, account); err == nil {
				then(clients[i])
			}
			return err
		})
	}
	if err := group.Wait(); err != nil {
		b.Fatalf("cannot connect to %s: %v", c.name, err)
	}
	return clients
}

// dial opens one socket, sends the hello and then any more messages without
// waiting, and reads as far as the welcome.
func (c contender) dial(ctx context.Context, url string, account rig.Account, more ...string) (*client, error) {
	ctx, cancel := context.WithTimeout(ctx, rig.Patience)
	defer cancel()
	socket, _, err := websocket.Dial(ctx, url+c.path(account), &websocket.DialOptions{HTTPClient: batchingClient})
	if err != nil {
		return nil, err
	}
	socket.SetReadLimit(-1)
	opened := &client{Account: account, socket: socket}
	if c.hello != nil {
		more = append([]string{c.hello(account)}, more...)
	}
	for _, message := range more {
		opened.send([]byte(message))
	}
	if err = opened.await(ctx, c.welcome); err == nil && c.resumable {
		opened.acks, err = newAcks(opened)
	}
	return opened, err
}

func hangUp(clients []*client) {
	for _, c := range clients {
		if c != nil {
			_ = c.socket.CloseNow()
		}
	}
}

// wantOpen fails the benchmark if the server has closed a socket that is listening.
func wantOpen(b *testing.B, clients []*client) {
	b.Helper()
	for _, c := range clients {
		if c.closed.Load() {
			b.Fatalf("%s's socket was closed", c.Username)
		}
	}
}

// send leaves a failure for the reader to find.
func (c *client) send(message []byte) {
	_ = c.socket.Write(context.Background(), websocket.MessageText, message)
}

// read returns a message that is good until the next read.
func (c *client) read(ctx context.Context) ([]byte, error) {
	_, reader, err := c.socket.Reader(ctx)
	if err != nil {
		return nil, err
	}
	c.buffer.Reset()
	_, err = c.buffer.ReadFrom(reader)
	if err == nil && c.acks != nil {
		c.acks.count(c.buffer.Bytes())
	}
	return c.buffer.Bytes(), err
}

// await reads until a message holds text.
func (c *client) await(ctx context.Context, text string) error {
	for {
		message, err := c.read(ctx)
		if err != nil {
			return fmt.Errorf("waiting for %s: %w", text, err)
		} else if bytes.Contains(message, []byte(text)) {
			return nil
		}
	}
}

// listen gives each message to handle, which may be nil, until the socket closes.
func (c *client) listen(handle func(message []byte)) {
	c.listening.Go(func() {
		defer c.closed.Store(true)
		for {
			message, err := c.read(context.Background())
			if err != nil {
				return
			}
			// Centrifuge pings with {}, on a line of its own.
			if bytes.HasPrefix(message, []byte("{}")) || bytes.Contains(message, []byte("\n{}")) {
				c.send([]byte("{}"))
			}
			if handle != nil {
				handle(message)
			}
		}
	})
}

var batchingClient = &http.Client{Transport: &http.Transport{
	TLSClientConfig: &tls.Config{InsecureSkipVerify: true}, // the server is our own, on loopback
	DialContext: func(ctx context.Context, network, address string) (net.Conn, error) {
		conn, err := new(net.Dialer).DialContext(ctx, network, address)
		if err != nil {
			return nil, err
		}
		return &batchingConn{Conn: conn}, nil
	},
}}

// A batchingConn sends the answers to what one read brought in one write, just
// before the next read. Without it the load's core is full before the server's.
type batchingConn struct {
	net.Conn

	mu      sync.Mutex
	holding bool
	held    []byte
}

func (c *batchingConn) Read(p []byte) (int, error) {
	if err := c.hold(false); err != nil {
		return 0, err
	}
	n, err := c.Conn.Read(p)
	return n, cmp.Or(err, c.hold(true))
}

func (c *batchingConn) hold(on bool) (err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.holding = on; len(c.held) > 0 {
		_, err = c.Conn.Write(c.held)
		c.held = c.held[:0]
	}
	return err
}

func (c *batchingConn) Write(p []byte) (int, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if !c.holding {
		return c.Conn.Write(p)
	}
	c.held = append(c.held, p...)
	return len(p), nil
}
