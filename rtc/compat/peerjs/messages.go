package peerjs

import (
	"regexp"

	"switchboard/rtc/message"
)

const maxID = 256 // bytes

// idForm is what PeerJS's client allows.
var idForm = regexp.MustCompile(`^[A-Za-z0-9]+([ _-][A-Za-z0-9]+)*$`)

func isID(id string) bool { return len(id) <= maxID && idForm.MatchString(id) }

var (
	opened  = []byte(`{"type":"OPEN"}`)
	idTaken = []byte(`{"type":"ID-TAKEN","payload":{"msg":"ID is taken"}}`)
)

func fatal(why string) []byte {
	return message.Encode(message.Object{"type": "ERROR", "payload": message.Object{"msg": why}})
}

// notice returns an EXPIRE or a LEAVE, which tells dst about src.
func notice(kind, src, dst string) []byte {
	return message.Encode(message.Object{"type": kind, "src": src, "dst": dst})
}

// An action is what a client's message asks for.
type action int

const (
	ignore action = iota // a HEARTBEAT too, since the hub's pings find dead sockets
	signal               // pass it on, and if its target is absent, wait for it
	inform               // pass it on, if its target is there
	quit                 // free the sender's id
)

// translate reads a message from src, and appends to out what its target dst is to get.
// That has only the fields that PeerJS's own server passes on.
func translate(out, raw []byte, src string) (_ []byte, dst []byte, do action) {
	m := message.Borrow(raw)
	defer m.Release()
	if m.Index() != nil {
		return out, nil, ignore
	}
	kind, dst := m.Text(message.Type), m.Text(message.Destination)
	switch string(kind) {
	case "OFFER", "ANSWER", "CANDIDATE":
		do = signal
	case "LEAVE", "EXPIRE":
		do = inform
	}
	switch {
	case string(kind) == "LEAVE" && len(dst) == 0:
		return out, nil, quit
	case do == ignore || len(dst) == 0:
		return out, nil, ignore
	}
	out = append(append(append(out, `{"type":"`...), kind...), `","src":"`...)
	out = append(append(append(out, src...), `","dst":`...), m.Value(message.Destination)...) // an id needs no escapes
	if payload := m.Value(message.Payload); payload != nil {
		out = append(append(out, `,"payload":`...), payload...)
	}
	return append(out, '}'), dst, do
}
