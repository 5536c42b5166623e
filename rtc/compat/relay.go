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

// A Delivery is a message on its way to a holder. It is passed by value, so that a relay allocates nothing.
type Delivery struct {
	service *Service
	from    *Socket
	packet  cluster.NameDelivery
	raw     []byte
}

// A Result is how a Delivery went, or the channel on which another instance will say so.
type Result struct {
	outcome cluster.Outcome
	remote  chan cluster.Outcome
}

// Start sends the message to the instance that has the holder's socket, and does not wait.
// That instance delivers it only if the holder still has the access in needs.
func (d Delivery) Start(instance cluster.Instance, needs cluster.RequiredAccess) Result {
	sv := d.service
	d.packet.Needs = needs
	if d.from != nil {
		d.from.peer.Met(d.packet.To)
	}
	if instance == sv.node.Self() {
		return Result{outcome: sv.deliverHere(d.packet, d.raw)}
	}
	remote := make(chan cluster.Outcome, 1)
	cluster.Deliver(sv.node, d.packet, d.raw, instance, remote)
	return Result{remote: remote}
}

// deliver sends to a holder on any instance. from is nil for a message of the server's own, which needs no check.
func (sv *Service) deliver(from *Socket, packet cluster.NameDelivery, raw []byte) error {
	var sender *socket.Socket
	if from != nil {
		sender = from.socket
	}
	result, err := sv.host.Route(sender, packet.To, Delivery{sv, from, packet, raw})
	if err != nil {
		return err
	}
	outcome := result.outcome
	if result.remote != nil {
		outcome = <-result.remote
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
	isMember := func(serverID string) bool {
		_, found := cs.socket.User.Access().Memberships[serverID]
		return found
	}
	if !d.Needs.MetBy(isMember) {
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
