package compat

import (
	"errors"

	"switchboard/rtc/cluster"
	"switchboard/rtc/socket"
	"switchboard/rtc/wire"
)

// Why a message did not reach a Holder.
var (
	ErrGone        = errors.New("that socket is gone")
	ErrRefused     = errors.New("a block or relayPolicy is in the way")
	ErrUndelivered = errors.New("that socket is busy, or its instance did not answer")
)

// SendTo passes a client's message to the holder of a name, and waits for the outcome.
func (cs *Socket) SendTo(to Holder, raw []byte) error {
	return cs.service.deliver(cs, cluster.NameDelivery{From: cs.holder, To: to}, raw)
}

// Notify passes a message of the server's own to whoever holds a name. It works after the socket has ended.
func (cs *Socket) Notify(name string, raw []byte) {
	set := cs.service.names.follow(name)
	defer set.release()
	if to, found, _ := set.holder(""); found {
		_ = cs.service.deliver(nil, cluster.NameDelivery{To: to}, raw) // there is no sender to tell
	}
}

// Introduce calls Met on the Peer of to. It works after the socket has ended.
func (cs *Socket) Introduce(to, other Holder) error {
	return cs.service.deliver(nil, cluster.NameDelivery{From: other, To: to}, nil)
}

// deliver sends to a holder on any instance. from is nil for a message of the server's own, which needs no check.
func (sv *Service) deliver(from *Socket, d cluster.NameDelivery, raw []byte) error {
	var sender *socket.Socket
	if from != nil {
		sender = from.socket
	}
	outcome := cluster.Unknown
	var remote chan cluster.Outcome
	err := sv.host.Locate(sender, d.To, func(instance cluster.Instance) {
		if from != nil {
			from.peer.Met(d.To)
		}
		if instance == sv.node.Self() {
			outcome = sv.deliverHere(d, raw)
			return
		}
		remote = make(chan cluster.Outcome, 1)
		cluster.Deliver(sv.node, d, raw, instance, remote)
	})
	if err != nil {
		return err
	}
	if remote != nil {
		outcome = <-remote
	}
	switch outcome {
	case cluster.Delivered:
		return nil
	case cluster.Gone:
		return ErrGone
	default:
		return ErrUndelivered
	}
}

func (sv *Service) deliverHere(d cluster.NameDelivery, raw []byte) cluster.Outcome {
	cs := sv.findPeer(d.To)
	if cs == nil {
		return cluster.Gone
	}
	if d.From == (Holder{}) {
		cs.Send(raw)
		return cluster.Delivered
	}
	queued := true
	if len(raw) > 0 {
		queued = cs.socket.Out.Offer(wire.Single(raw), nil)
	}
	switch {
	case queued:
		cs.peer.Met(d.From)
		return cluster.Delivered
	case cs.socket.Out.Open():
		return cluster.Busy
	}
	return cluster.Gone
}
