package harness

import (
	"net/url"
	"strings"
	"testing"

	"github.com/google/uuid"

	"switchboard/tests/rig"
)

// A Peer is a socket that speaks PeerJS's protocol.
type Peer struct {
	*rig.Socket
	PeerID string
}

// DialPeer opens a socket on the next instance in turn, and reads nothing.
func (sb *Switchboard) DialPeer(id, token string) Peer {
	sb.T.Helper()
	query := url.Values{"key": {uuid.NewString()}, "id": {id}, "token": {token}, "version": {"1.5.5"}}
	return Peer{rig.DialForeign(sb.T, sb.NextURL(&sb.Sockets)+"/peerjs?"+query.Encode()), id}
}

func (sb *Switchboard) Peer(id, token string) Peer {
	sb.T.Helper()
	p := sb.DialPeer(id, token)
	p.Want("OPEN")
	return p
}

func (u *User) Peer(id string) Peer { u.SB.T.Helper(); return u.SB.Peer(id, u.Token) }

func (p Peer) Offer(dst string, payload any) {
	p.Send(J{"type": "OFFER", "dst": dst, "payload": payload})
}

// Reach sends an offer, which must be the next thing that to gets.
func (p Peer) Reach(to Peer) {
	marker := uuid.NewString()
	p.Offer(to.PeerID, marker)
	to.Want("OFFER", J{"src": p.PeerID, "payload": marker})
}

// WantQuiet shows that the server has dealt with all that p has sent, and that nothing has come for it.
func (p Peer) WantQuiet() { p.Reach(p) }

// WantEnd fails the test unless the socket gets this last message, and closes.
func (p Peer) WantEnd(t *testing.T, kind, about string) {
	t.Helper()
	if why := p.Want(kind).Str("payload.msg"); !strings.Contains(why, about) {
		t.Fatalf("the reason is %q, want one about %q", why, about)
	}
	if message, open := p.Next(); open {
		t.Fatalf("wanted the socket closed, got %s", message.Raw)
	}
}
