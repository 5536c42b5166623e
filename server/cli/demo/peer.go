package demo

import (
	"context"
	"fmt"
	"log"
	"net"

	"github.com/coder/websocket"
	"github.com/coder/websocket/wsjson"
	"github.com/pion/ice/v4"
	"github.com/pion/logging"
	"github.com/pion/webrtc/v4"
)

// A peer is one user, with a socket to the server and a connection to the other.
type peer struct {
	account
	other      account
	socket     *websocket.Conn
	connection *webrtc.PeerConnection
	story      *log.Logger
}

// A message holds the fields of the socket protocol that a call needs.
type message struct {
	Type         string                     `json:"type"`
	Token        string                     `json:"token,omitempty"`
	TargetUserID string                     `json:"targetUserId,omitempty"`
	FromUserID   string                     `json:"fromUserId,omitempty"`
	Description  *webrtc.SessionDescription `json:"sdp,omitempty"`
	Candidate    *webrtc.ICECandidateInit   `json:"candidate,omitempty"`
	Error        string                     `json:"error,omitempty"`
}

// arrive registers a user and identifies a socket.
func arrive(ctx context.Context, url, username string, story *log.Logger) (p *peer, err error) {
	p = &peer{story: story}
	if p.account, err = register(ctx, url, username); err != nil {
		return nil, err
	}
	p.tell("registers, and gets the id %s and a token", p.ID)
	if p.socket, _, err = websocket.Dial(ctx, url+"/ws", &websocket.DialOptions{HTTPClient: client}); err != nil {
		return nil, err
	}
	if err = p.identify(ctx); err == nil {
		p.connection, err = loopbackConnection()
	}
	if err != nil {
		_ = p.socket.CloseNow()
		return nil, err
	}
	p.connection.OnICECandidate(func(c *webrtc.ICECandidate) {
		if c == nil {
			return // there are no more
		}
		p.tell("sends ice_candidate %s:%d", c.Address, c.Port)
		// If the socket has failed, listen reports it.
		_ = p.send(ctx, message{Type: "ice_candidate", Candidate: new(c.ToJSON())})
	})
	return p, nil
}

func loopbackConnection() (*webrtc.PeerConnection, error) {
	settings := webrtc.SettingEngine{LoggerFactory: &logging.DefaultLoggerFactory{DefaultLogLevel: logging.LogLevelDisabled}}
	settings.SetIncludeLoopbackCandidate(true)
	settings.SetIPFilter(net.IP.IsLoopback)
	settings.SetNetworkTypes([]webrtc.NetworkType{webrtc.NetworkTypeUDP4})
	settings.SetICEMulticastDNSMode(ice.MulticastDNSModeDisabled)
	return webrtc.NewAPI(webrtc.WithSettingEngine(settings)).NewPeerConnection(webrtc.Configuration{})
}

func (p *peer) identify(ctx context.Context) error {
	if err := p.send(ctx, message{Type: "identify", Token: p.Token}); err != nil {
		return err
	}
	for _, expected := range []string{"connected", "identified"} {
		var m message
		if err := wsjson.Read(ctx, p.socket, &m); err != nil {
			return err
		} else if m.Type != expected {
			return fmt.Errorf("%s got %s in place of %s", p.Username, m.Type, expected)
		}
	}
	p.tell("opens a socket, sends identify, and gets identified")
	return nil
}

// listen acts on what the other peer signals, until ctx or the socket ends.
func (p *peer) listen(ctx context.Context) error {
	for {
		var m message
		err := wsjson.Read(ctx, p.socket, &m)
		if err == nil {
			err = p.handle(ctx, m)
		}
		if err != nil {
			return fmt.Errorf("%s: %w", p.Username, err)
		}
	}
}

func (p *peer) handle(ctx context.Context, m message) error {
	if m.FromUserID != p.other.ID || m.Candidate == nil && m.Description == nil {
		return fmt.Errorf("unexpected %s %s", m.Type, m.Error)
	}
	p.tell("gets %s from %s", m.Type, p.other.Username)
	if m.Candidate != nil {
		return p.connection.AddICECandidate(*m.Candidate)
	}
	if err := p.connection.SetRemoteDescription(*m.Description); err != nil || m.Type == "answer" {
		return err
	}
	answer, err := p.connection.CreateAnswer(nil)
	if err != nil {
		return err
	}
	return p.describe(ctx, answer)
}

func (p *peer) offer(ctx context.Context) error {
	offer, err := p.connection.CreateOffer(nil)
	if err != nil {
		return err
	}
	return p.describe(ctx, offer)
}

// describe sends an offer or answer, then starts to gather the candidates that
// must follow it.
func (p *peer) describe(ctx context.Context, d webrtc.SessionDescription) error {
	p.tell("sends %s (%d bytes of SDP)", d.Type, len(d.SDP))
	if err := p.send(ctx, message{Type: d.Type.String(), Description: &d}); err != nil {
		return err
	}
	return p.connection.SetLocalDescription(d)
}

func (p *peer) send(ctx context.Context, m message) error {
	m.TargetUserID = p.other.ID
	return wsjson.Write(ctx, p.socket, m)
}

func (p *peer) greet(channel *webrtc.DataChannel) {
	if err := channel.SendText("Hello, " + p.other.Username + "!"); err != nil {
		p.tell("cannot write to the data channel: %v", err)
	}
}

func (p *peer) onText(channel *webrtc.DataChannel, then func()) {
	channel.OnMessage(func(m webrtc.DataChannelMessage) {
		p.tell("reads %q from the data channel", m.Data)
		then()
	})
}

func (p *peer) tell(format string, args ...any) {
	p.story.Printf("  %-6s %s", p.Username, fmt.Sprintf(format, args...))
}

func (p *peer) leave() {
	_ = p.connection.GracefulClose()
	_ = p.socket.CloseNow()
}
