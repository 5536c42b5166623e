// Command go is a Switchboard client without the JavaScript library. It joins a
// room as a guest, and answers whatever a peer sends over the data channel.
//
//	go run ./examples/go -room NAME
package main

import (
	"bytes"
	"context"
	"encoding/json"
	"flag"
	"fmt"
	"log"
	"net/http"
	"os"
	"os/signal"
	"strings"

	"github.com/coder/websocket"
	"github.com/coder/websocket/wsjson"
	"github.com/pion/webrtc/v4"
)

// A message has the fields of every socket message that this client uses.
type message struct {
	Type  string `json:"type"`
	Token string `json:"token,omitempty"`
	Room  string `json:"room,omitempty"`
	Error string `json:"error,omitempty"`

	ConnectionID       string `json:"connectionId,omitempty"`
	FromUserID         string `json:"fromUserId,omitempty"`
	FromConnectionID   string `json:"fromConnectionId,omitempty"`
	TargetUserID       string `json:"targetUserId,omitempty"`
	TargetConnectionID string `json:"targetConnectionId,omitempty"`

	Peers []roomPeer `json:"peers,omitempty"`
	Peer  *roomPeer  `json:"peer,omitempty"`

	// The server passes these on unread. They are what the JavaScript library expects.
	SDP          string                   `json:"sdp,omitempty"`
	Candidate    *webrtc.ICECandidateInit `json:"candidate,omitempty"`
	OfferID      int                      `json:"offerId,omitempty"`
	PeerID       string                   `json:"peerId,omitempty"`
	TargetPeerID string                   `json:"targetPeerId,omitempty"`
}

type roomPeer struct {
	UserID       string `json:"oderId"`
	ConnectionID string `json:"connectionId"`
}

// A client is one socket in one room. Only run's goroutine touches its fields.
type client struct {
	server, room, token string

	socket       *websocket.Conn
	connectionID string
	peers        map[string]*peer // by connection id
}

func main() {
	server := flag.String("server", "http://localhost:3001", "the server's address")
	room := flag.String("room", "", "the room to join: the part of a meeting's link after the #")
	flag.Parse()
	if *room == "" {
		log.Fatal("name the room with -room: it is the part of a meeting's link after the #")
	}

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	c := &client{server: strings.TrimRight(*server, "/"), room: *room, peers: map[string]*peer{}}
	if err := c.run(ctx); ctx.Err() == nil {
		log.Fatal(err)
	}
	stop()
}

// run stays in the room until the socket is lost or ctx ends.
func (c *client) run(ctx context.Context) error {
	var guest struct{ Token string }
	if err := c.request(ctx, http.MethodPost, "/api/auth/guest", `{"displayName":"Echo"}`, &guest); err != nil {
		return err
	}
	c.token = guest.Token

	var err error
	if c.socket, _, err = websocket.Dial(ctx, c.server+"/ws", nil); err != nil {
		return err
	}
	defer c.socket.Close(websocket.StatusNormalClosure, "")
	c.socket.SetReadLimit(4 << 20)

	// Messages take effect in order, so there is no need to wait for "identified".
	c.send(ctx, message{Type: "identify", Token: c.token})
	c.send(ctx, message{Type: "join_room", Room: c.room})
	for {
		_, text, err := c.socket.Read(ctx)
		if err != nil {
			return err
		}
		var m message
		if json.Unmarshal(text, &m) != nil {
			continue // another client's fields may have any shape
		}
		if m.Type == "error" && m.TargetUserID == "" {
			return fmt.Errorf("the server refused: %s", m.Error)
		}
		if err := c.handle(ctx, m); err != nil {
			log.Printf("%s: %q", m.Type, err) // trouble with one peer is no reason to leave the others
		}
	}
}

func (c *client) handle(ctx context.Context, m message) error {
	switch m.Type {
	case "identified":
		c.connectionID = m.ConnectionID
	case "room_peers":
		log.Printf("joined %q", c.room)
		for _, other := range m.Peers {
			if err := c.dial(ctx, other); err != nil {
				return err
			}
		}
	case "room_peer_joined":
		return c.dial(ctx, *m.Peer)
	case "room_peer_left":
		c.hangUp(m.ConnectionID)
	case "offer", "answer", "ice_candidate":
		// Anyone can send a signal. Only those whom the server has listed in the room are answered.
		p := c.peers[m.FromConnectionID]
		if p == nil {
			return nil
		}
		if m.Type == "offer" && p.remoteID != "" && m.PeerID != p.remoteID {
			// They have started over, so we must too.
			if err := c.dial(ctx, roomPeer{m.FromUserID, m.FromConnectionID}); err != nil {
				return err
			}
		}
		return c.peers[m.FromConnectionID].receive(m)
	}
	return nil
}

// dial makes the connection to one peer, in place of any earlier one.
func (c *client) dial(ctx context.Context, other roomPeer) error {
	c.hangUp(other.ConnectionID)
	// TURN credentials expire, so each connection asks for its own.
	var ice struct{ ICEServers []webrtc.ICEServer }
	if err := c.request(ctx, http.MethodGet, "/api/ice-servers", "", &ice); err != nil {
		return err
	}
	p, err := newPeer(ice.ICEServers, func(m message) {
		m.Room, m.TargetUserID, m.TargetConnectionID = c.room, other.UserID, other.ConnectionID
		c.send(ctx, m)
	})
	if err != nil {
		return err
	}
	c.peers[other.ConnectionID] = p
	if c.connectionID < other.ConnectionID { // the lesser id makes the first offer
		return p.offer()
	}
	return nil
}

func (c *client) hangUp(connectionID string) {
	if p := c.peers[connectionID]; p != nil {
		_ = p.connection.Close()
		delete(c.peers, connectionID)
	}
}

// send may be called from any goroutine. If it fails, so does run's next read.
func (c *client) send(ctx context.Context, m message) {
	_ = wsjson.Write(ctx, c.socket, m)
}

func (c *client) request(ctx context.Context, method, path, body string, answer any) error {
	request, err := http.NewRequestWithContext(ctx, method, c.server+path, bytes.NewBufferString(body))
	if err != nil {
		return err
	}
	if c.token != "" {
		request.Header.Set("Authorization", "Bearer "+c.token)
	}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		var refusal struct{ Error string }
		_ = json.NewDecoder(response.Body).Decode(&refusal)
		return fmt.Errorf("%s: %s: %s", path, response.Status, refusal.Error)
	}
	return json.NewDecoder(response.Body).Decode(answer)
}
