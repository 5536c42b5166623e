package harness

import (
	"maps"

	"switchboard/tests/rig"
)

// A Resumer is a resumable socket, and the count that its client keeps.
type Resumer struct {
	*rig.Socket
	User               *User
	SocketID, ResumeID string
	Received           int
}

func (u *User) ConnectResumable(serverIDs ...string) *Resumer {
	u.SB.T.Helper()
	r := &Resumer{User: u}
	identified := r.Identify(u, J{"resumable": true}).Has(J{"resumed": nil})
	r.SocketID, r.ResumeID = identified.Str("connectionId"), identified.Str("resumeId")
	for _, id := range serverIDs {
		r.Send(J{"type": "join_server", "serverId": id})
		r.AwaitCounted("server_users")
	}
	return r
}

func (r *Resumer) Identify(session *User, fields J) rig.Doc {
	session.SB.T.Helper()
	r.Socket = session.SB.Dial()
	identify := J{"type": "identify", "token": session.Token}
	maps.Copy(identify, fields)
	r.Send(identify)
	return r.Want("identified")
}

// NextCounted returns the next message that counts.
func (r *Resumer) NextCounted() rig.Doc {
	r.User.SB.T.Helper()
	for {
		got, open := r.Next()
		if !open {
			r.User.SB.T.Fatal("the socket closed")
		} else if got.Str("type") != "ack" {
			r.Received++
			return got
		}
	}
}

func (r *Resumer) WantCounted(kind string, patterns ...J) rig.Doc {
	r.User.SB.T.Helper()
	return r.NextCounted().Has(append(patterns, J{"type": kind})...)
}

func (r *Resumer) AwaitCounted(kind string) (got rig.Doc) {
	for got.Str("type") != kind {
		got = r.NextCounted()
	}
	return got
}

func (r *Resumer) WantNothingCounted() {
	r.User.SB.T.Helper()
	r.Send(J{"type": "keepalive"})
	r.WantCounted("keepalive_ack")
}

func (r *Resumer) Ack() {
	r.Send(J{"type": "ack", "received": r.Received})
	r.WantNothingCounted()
}

// Drop loses the connection, and waits until the server knows.
func (r *Resumer) Drop() {
	sb := r.User.SB
	before := sb.Metric("switchboard_parked_sockets")
	_ = r.Conn.CloseNow()
	rig.Eventually(sb.T, "the socket is parked", func() bool { return sb.Metric("switchboard_parked_sockets") > before })
}

func (r *Resumer) Claim() J { return J{"resume": J{"id": r.ResumeID, "received": r.Received}} }

func (r *Resumer) Resume() rig.Doc {
	r.User.SB.T.Helper()
	return r.Identify(r.User, r.Claim()).Has(J{"resumed": true, "resumeId": r.ResumeID, "connectionId": r.SocketID})
}
