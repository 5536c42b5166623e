// Package turntest has what tests and benchmarks of TURN share: a client that
// shows every answer's code, a peer that echoes, and coturn. All of it stays
// on loopback.
package turntest

import (
	"encoding/binary"
	"net"
	"net/netip"
	"testing"
	"time"

	"github.com/pion/stun/v4"
	pion "github.com/pion/turn/v5"

	"switchboard/tests/rig"
)

const (
	// OK is the code of a request that succeeded.
	OK stun.ErrorCode = 0

	firstChannel = 0x4000
)

// Attributes with which Allocate asks for a relay of one family.
var (
	IPv4 = stun.RawAttribute{Type: stun.AttrRequestedAddressFamily, Value: []byte{1, 0, 0, 0}}
	IPv6 = stun.RawAttribute{Type: stun.AttrRequestedAddressFamily, Value: []byte{2, 0, 0, 0}}
)

// A Client is one TURN client. It makes one request at a time, and neither
// retries nor refreshes by itself.
type Client struct {
	Conn  net.Conn
	Relay netip.AddrPort // set by Allocate

	t                  testing.TB
	frames             net.PacketConn
	username, password string
	realm              stun.Realm
	nonce              stun.Nonce
	channels           map[netip.AddrPort]uint16
}

// Dial connects over "udp" or "tcp", for as long as the test lasts.
func Dial(t testing.TB, transport, server, username, password string) *Client {
	t.Helper()
	conn, err := new(net.Dialer).DialContext(t.Context(), transport, server)
	if err != nil {
		t.Fatal(err)
	}
	return Over(t, conn, username, password)
}

// Over is Dial for a connection that is open already, such as one over TLS.
func Over(t testing.TB, conn net.Conn, username, password string) *Client {
	t.Cleanup(func() { _ = conn.Close() })
	frames, isUDP := conn.(net.PacketConn)
	if !isUDP {
		frames = pion.NewSTUNConn(conn)
	}
	return &Client{t: t, Conn: conn, frames: frames, username: username, password: password, channels: map[netip.AddrPort]uint16{}}
}

// Reflect asks, as a STUN client, where the server sees the client.
func (c *Client) Reflect() netip.AddrPort {
	c.t.Helper()
	return c.address(c.exchange(stun.BindingRequest), stun.AttrXORMappedAddress)
}

// Allocate asks for a UDP relay.
func (c *Client) Allocate(attributes ...stun.Setter) stun.ErrorCode {
	c.t.Helper()
	answer, code := c.request(stun.MethodAllocate, append(attributes, transport(17))...)
	if code == OK {
		c.Relay = c.address(answer, stun.AttrXORRelayedAddress)
	}
	return code
}

// AllocateTCP asks for a relay that reaches peers over TCP.
func (c *Client) AllocateTCP() stun.ErrorCode {
	c.t.Helper()
	_, code := c.request(stun.MethodAllocate, transport(6))
	return code
}

// Refresh extends the allocation, or with 0 ends it.
func (c *Client) Refresh(seconds uint32) stun.ErrorCode {
	c.t.Helper()
	_, code := c.request(stun.MethodRefresh, stun.RawAttribute{Type: stun.AttrLifetime, Value: binary.BigEndian.AppendUint32(nil, seconds)})
	return code
}

// Permit asks for a permission for the peer.
func (c *Client) Permit(peer netip.AddrPort) stun.ErrorCode {
	c.t.Helper()
	_, code := c.request(stun.MethodCreatePermission, peerAddress(peer))
	return code
}

// Bind asks for a channel to the peer, or refreshes it.
func (c *Client) Bind(peer netip.AddrPort) stun.ErrorCode {
	c.t.Helper()
	if c.channels[peer] == 0 {
		c.channels[peer] = firstChannel + uint16(len(c.channels))
	}
	number := binary.BigEndian.AppendUint32(nil, uint32(c.channels[peer])<<16)
	_, code := c.request(stun.MethodChannelBind, stun.RawAttribute{Type: stun.AttrChannelNumber, Value: number}, peerAddress(peer))
	return code
}

// Frame wraps payload for the channel that is bound to peer.
func (c *Client) Frame(peer netip.AddrPort, payload []byte) []byte {
	frame := binary.BigEndian.AppendUint16(nil, c.channels[peer])
	frame = binary.BigEndian.AppendUint16(frame, uint16(len(payload)))
	return append(append(frame, payload...), make([]byte, -len(payload)&3)...)
}

// Send sends payload on the channel that is bound to peer.
func (c *Client) Send(peer netip.AddrPort, payload string) {
	c.t.Helper()
	c.write(c.Frame(peer, []byte(payload)))
}

// Receive waits for a payload on any channel.
func (c *Client) Receive() string {
	c.t.Helper()
	frame := c.read()
	if stun.IsMessage(frame) {
		c.t.Fatal("got a STUN message, want channel data")
	}
	return string(frame[4:][:binary.BigEndian.Uint16(frame[2:])])
}

// request signs a request, first fetching a nonce if the client has none.
func (c *Client) request(method stun.Method, attributes ...stun.Setter) (*stun.Message, stun.ErrorCode) {
	c.t.Helper()
	parts := append([]stun.Setter{stun.NewType(method, stun.ClassRequest)}, attributes...)
	if c.nonce == nil {
		c.check(c.exchange(parts...).Parse(&c.realm, &c.nonce))
	}
	answer := c.exchange(append(parts, stun.NewUsername(c.username), c.realm, c.nonce,
		stun.NewLongTermIntegrity(c.username, c.realm.String(), c.password))...)
	var refusal stun.ErrorCodeAttribute
	if answer.Type.Class != stun.ClassSuccessResponse {
		c.check(refusal.GetFrom(answer))
	}
	return answer, refusal.Code
}

func (c *Client) exchange(parts ...stun.Setter) *stun.Message {
	c.t.Helper()
	request, err := stun.Build(append([]stun.Setter{stun.TransactionID}, parts...)...)
	c.check(err)
	c.write(request.Raw)
	for {
		answer := &stun.Message{Raw: c.read()}
		if answer.Decode() == nil && answer.TransactionID == request.TransactionID {
			return answer
		}
	}
}

func (c *Client) write(packet []byte) {
	c.t.Helper()
	_, err := c.Conn.Write(packet)
	c.check(err)
}

func (c *Client) read() []byte {
	c.t.Helper()
	c.check(c.Conn.SetReadDeadline(time.Now().Add(rig.Patience)))
	packet := make([]byte, 2048)
	n, _, err := c.frames.ReadFrom(packet)
	c.check(err)
	return packet[:n]
}

func (c *Client) address(m *stun.Message, attribute stun.AttrType) netip.AddrPort {
	c.t.Helper()
	var addr stun.XORMappedAddress
	c.check(addr.GetFromAs(m, attribute))
	return (&net.UDPAddr{IP: addr.IP, Port: addr.Port}).AddrPort()
}

func (c *Client) check(err error) {
	c.t.Helper()
	if err != nil {
		c.t.Fatalf("TURN client: %v", err)
	}
}

// transport names an IP protocol by its number.
func transport(protocol byte) stun.Setter {
	return stun.RawAttribute{Type: stun.AttrRequestedTransport, Value: []byte{protocol, 0, 0, 0}}
}

type peerAddress netip.AddrPort

func (p peerAddress) AddTo(m *stun.Message) error {
	peer := netip.AddrPort(p)
	return stun.XORMappedAddress{IP: peer.Addr().AsSlice(), Port: int(peer.Port())}.AddToAs(m, stun.AttrXORPeerAddress)
}
