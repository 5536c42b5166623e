package compat

import (
	"errors"

	"switchboard/rtc/cluster"
	"switchboard/rtc/wire"
)

// Why a message did not reach a Holder.
var (
	ErrGone        = errors.New("that socket is gone")
	ErrRefused     = errors.New("a block or relayPolicy is in the way")
	ErrUndelivered = errors.New("that socket is busy, or its instance did not answer")
)

// SendTo passes a client's message to the holder of a name, and waits for the outcome. Between two sockets here it allocates nothing.
func (cs *Socket) SendTo(to Holder, raw []byte) error {
	instance, err := cs.service.host.Locate(cs.socket, to.UserID, to.SocketID)
	if err != nil {
		return err
	}
	cs.peer.Met(to)
	return cs.service.deliver(instance, cluster.NameDelivery{From: cs.holder, To: to}, raw)
}

// Notify passes a message of the server's own to whoever holds a name. It works after the socket has ended.
func (cs *Socket) Notify(name string, raw []byte) {
	set := cs.service.names.follow(name)
	defer set.release()
	if to, found, _ := set.holder(""); found {
		_ = cs.service.deliverUnchecked(cluster.NameDelivery{To: to}, raw) // there is no sender to tell
	}
}

// Introduce calls Met on the Peer of to. It works after the socket has ended.
func (cs *Socket) Introduce(to, other Holder) error {
	return cs.service.deliverUnchecked(cluster.NameDelivery{From: other, To: to}, nil)
}

func (sv *Service) deliverUnchecked(d cluster.NameDelivery, raw []byte) error {
	instance, err := sv.host.Locate(nil, d.To.UserID, d.To.SocketID)
	if err != nil {
		return err
	}
	return sv.deliver(instance, d, raw)
}

func (sv *Service) deliver(instance cluster.Instance, d cluster.NameDelivery, raw []byte) error {
	outcome := cluster.Unknown
	if instance == sv.node.Self() {
		outcome = sv.deliverHere(d, raw)
	} else if replies, _ := cluster.Ask[cluster.Outcome](sv.node, d, raw, instance); len(replies) > 0 {
		outcome = replies[0]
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
	switch {
	case cs == nil:
		return cluster.Gone
	case d.From == Holder{}:
		cs.Send(raw)
	case len(raw) == 0, cs.socket.Out.Offer(wire.Single(raw), nil):
		cs.peer.Met(d.From)
	case cs.socket.Out.Open():
		return cluster.Busy
	default:
		return cluster.Gone
	}
	return cluster.Delivered
}
