package room

import (
	"slices"

	"switchboard/rtc/cluster"
)

// A result is the owner's reply to a command. ok is false if none came.
type result struct {
	cluster.RoomReply
	ok bool
}

// submitLocked gives a command to the room's owner, which may be this instance. The caller need not read the result.
func (r *room) submitLocked(command cluster.RoomCommand) <-chan result {
	node, owner := r.service.node, r.owner
	results := make(chan result, 1)
	if r.isOwnerLocked() {
		r.executeLocked(command, node.Self(), func(reply cluster.RoomReply) { results <- result{reply, true} })
		return results
	}
	command.Room, command.NeedsSnapshot = r.name, !r.hasCopy
	cluster.Request(node, command, nil, owner.Instance, func(reply cluster.RoomReply, ok bool) {
		r.with(func() { r.takeReplyLocked(owner, result{reply, ok}) })
		results <- result{reply, ok}
	})
	return results
}

func (r *room) takeReplyLocked(from Owner, res result) {
	if from != r.owner {
		return
	}
	if !res.ok || res.NotOwner {
		r.markOwnerStaleLocked()
	}
	for _, id := range res.Refused {
		if r.sockets[id] != nil { // its Leave undoes any later Restore that has been admitted
			r.removeOwnLocked(id, reasonLost)
		}
	}
}

// executeLocked runs a command on the owner, and sends its effects to the other instances.
// reply may be called before it returns, or later from another goroutine.
func (r *room) executeLocked(command cluster.RoomCommand, from cluster.Instance, reply func(cluster.RoomReply)) {
	if command.Reserve != nil && !r.mayGiveSeatsLocked() {
		reply(cluster.RoomReply{NotOwner: true})
		return
	}
	node := r.service.node
	followers := r.state.instancesBut(node.Self())
	needsSnapshot := from != node.Self() && (command.NeedsSnapshot || r.state.seatsOn[from] == 0)
	changes, outcome := r.state.execute(command, from, r.isTakingOverLocked())
	r.announceLocked(changes)
	if command.Restore != nil {
		r.reportLeftOutLocked(followers)
	}

	// Everybody must know of a newcomer before its client is told, so an Enter waits for their replies.
	var awaited []cluster.Instance
	effects := r.numberLocked(changes)
	if command.Enter != nil && effects != nil {
		awaited = slices.DeleteFunc(slices.Clone(followers), func(id cluster.Instance) bool { return id == from })
		followers = slices.DeleteFunc(followers, func(id cluster.Instance) bool { return id != from })
	}
	if effects != nil {
		effects.Restored = command.Restore != nil
		node.Send(effects, nil, followers...)
	}
	if needsSnapshot && r.state.seatsOn[from] > 0 {
		node.Send(r.snapshotLocked(), nil, from)
	}
	cluster.Gather(node, effects, nil, awaited, func(_ []bool, missing []cluster.Instance) {
		outcome.Unconfirmed = missing
		reply(outcome)
	})
}

// publishLocked announces changes that the owner has made by itself, here and on the other instances.
func (r *room) publishLocked(changes []change) {
	r.announceLocked(changes)
	effects := r.numberLocked(changes)
	if effects == nil {
		return
	}
	node := r.service.node
	to := r.state.instancesBut(node.Self())
	for _, c := range changes { // an instance must also hear that its last participant has been put out
		if id := c.participant.Instance; id != node.Self() && !slices.Contains(to, id) {
			to = append(to, id)
		}
	}
	node.Send(effects, nil, to...)
}

func (r *room) snapshotLocked() cluster.RoomSnapshot {
	return cluster.RoomSnapshot{Room: r.name, Epoch: r.owner.Epoch, Number: r.number, Participants: r.state.participants()}
}

// numberLocked returns the next packet of effects, or nil if there are none to send.
func (r *room) numberLocked(changes []change) *cluster.RoomEffects {
	if len(changes) == 0 || r.service.node.Alone() {
		return nil
	}
	r.number++
	p := &cluster.RoomEffects{Room: r.name, Epoch: r.owner.Epoch, Number: r.number}
	for _, c := range changes {
		p.Effects = append(p.Effects, c.RoomEffect)
	}
	return p
}
