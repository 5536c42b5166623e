package room

import (
	"slices"
	"time"

	"switchboard/rtc/cluster"
)

const (
	// adoptionTimeout is how long this instance keeps a room for others, although it has no socket there and nobody has a seat yet.
	adoptionTimeout = 3 * time.Second
)

func (sv *Service) handlePackets() {
	node := sv.node
	node.HandleTopics(cluster.RoomTopic, cluster.TopicHandler{
		Missed: func(name string) { sv.withRoom(name, func(r *room) { r.list.NotifySkipped() }) },
		Sockets: func(name string) int {
			if r := sv.find(name); r != nil {
				return r.list.Len()
			}
			return 0
		},
	})
	node.Watch(func(id cluster.Instance, event cluster.Event) {
		if event == cluster.Met || event == cluster.Returned {
			sv.upkeep.wake()
			return
		}
		for _, r := range sv.all() {
			r.with(func() { r.instanceChangedLocked(id, event) })
		}
	})
	cluster.Handle(node, sv.receiveCommand)
	cluster.Handle(node, sv.receiveEffects)
	cluster.Handle(node, sv.receiveSnapshot)
	cluster.Handle(node, sv.receiveSurvey)
	cluster.Handle(node, sv.receiveDeparture)
	cluster.Handle(node, func(in cluster.Received[cluster.RoomPing]) {
		sv.ping(in.Packet.Room, cluster.Participant{ID: in.Packet.ID, Instance: node.Self()}, func(responds, _ bool) { in.Reply(responds) })
	})
	cluster.Handle(node, func(in cluster.Received[cluster.RoomMessage]) {
		sv.receiveMessage(in.Packet, in.Stamp, in.Body)
		in.Reply(true)
	})
	cluster.Handle(node, func(in cluster.Received[cluster.RoomQuery]) { in.Reply(sv.ownParticipants(in.Packet.Room)) })
	cluster.Handle(node, func(in cluster.Received[cluster.RoommateQuery]) {
		in.Reply(sv.together(in.Packet.UserIDs[0], anyParticipant, in.Packet.UserIDs[1], anyParticipant))
	})
}

func (sv *Service) receiveCommand(in cluster.Received[cluster.RoomCommand]) {
	command := in.Packet
	sv.withRoomOrCreate(command.Room, func(r *room) {
		// The Registry has named this instance to the sender. If it is not sure of that itself, it asks the Registry.
		if command.Leave == nil && (!r.isOwnerLocked() || !r.holdsLeaseLocked()) {
			r.adoptLocked()
		}
		if !r.isOwnerLocked() || sv.upkeep.stopping.Load() {
			in.Reply(cluster.RoomReply{NotOwner: true})
			return
		}
		if command.Restore != nil {
			if r.isTakingOverLocked() {
				r.restoredBy[in.From] = true
			}
			*command.Restore = r.filterRestoreLocked(*command.Restore, in.From)
		}
		r.executeLocked(command, in.From, func(reply cluster.RoomReply) { in.Reply(reply) })
	})
}

// adoptLocked has the room claimed in the background, even if no socket here is in it.
func (r *room) adoptLocked() {
	r.keepUntil = time.Now().Add(adoptionTimeout)
	r.service.upkeep.findOwnerLater(r)
	r.service.upkeep.wake()
}

// filterRestoreLocked returns the participants of a Restore that count: the sender's own, and during
// a takeover also those of instances that have not restored their own. That keeps the seats of an owner that has stopped.
func (r *room) filterRestoreLocked(participants []cluster.Participant, from cluster.Instance) []cluster.Participant {
	node := r.service.node
	return slices.DeleteFunc(participants, func(p cluster.Participant) bool {
		reportedForOther := r.isTakingOverLocked() && !r.restoredBy[p.Instance] && p.Instance != node.Self() && node.Linked(p.Instance)
		return p.Instance != from && !reportedForOther
	})
}

func (sv *Service) receiveEffects(in cluster.Received[cluster.RoomEffects]) {
	p := in.Packet
	sv.withRoom(p.Room, func(r *room) {
		switch {
		case !r.hasCopy || r.owner != Owner{in.From, p.Epoch} || p.Number <= r.number:
		case p.Number > r.number+1:
			r.restoreLocked()
		default:
			known := r.state.instancesBut(sv.node.Self())
			r.number = p.Number
			for _, effect := range p.Effects {
				r.applyLocked(effect)
			}
			if p.Restored {
				r.reportLeftOutLocked(known)
			}
		}
	})
	in.Reply(true)
}

// applyLocked brings a copy up to date with one of the owner's effects.
func (r *room) applyLocked(effect cluster.RoomEffect) {
	switch {
	case effect.Entered != nil && effect.Entered.Instance == r.service.node.Self(): // it was applied when it was submitted
	case effect.Left != nil && r.sockets[effect.Left.ID] != nil:
		// The owner has put it out. An Enter of this instance's may still be on its way there, and the Leave undoes that.
		r.removeOwnLocked(effect.Left.ID, effect.Left.Reason)
	default:
		r.announceLocked(r.state.apply(effect))
	}
}

func (sv *Service) receiveSnapshot(in cluster.Received[cluster.RoomSnapshot]) {
	p, owner := in.Packet, Owner{in.From, in.Packet.Epoch}
	sv.withRoomOrCreate(p.Room, func(r *room) {
		if owner != r.owner && (owner.Epoch < r.owner.Epoch || r.isOwnerLocked()) {
			return
		}
		if owner != r.owner {
			r.setOwnerLocked(owner)
		}
		r.number, r.hasCopy = p.Number, true
		// The owner may have given an instance up a moment before this one does.
		isCutOff := func(other *participant) bool {
			return other.Instance != sv.node.Self() && !sv.node.Reaches(other.Instance)
		}
		r.announceLocked(r.state.removeMatching(p.Participants, reasonRestart, isCutOff))
		known := r.state.instancesBut(sv.node.Self())
		r.announceLocked(r.state.replaceCopy(p.Participants, sv.node.Self()))
		r.reportLeftOutLocked(known)
		if p.Resigned {
			r.ownerStale = true
			r.adoptLocked()
		}
	})
}

// reportLeftOutLocked runs after a Restore or a snapshot. Instances that were missing from this copy of the
// room did not get its sockets' messages, so they are asked to send messages_skipped.
func (r *room) reportLeftOutLocked(known []cluster.Instance) {
	if len(r.sockets) == 0 {
		return
	}
	node := r.service.node
	leftOut := slices.DeleteFunc(r.state.instancesBut(node.Self()), func(id cluster.Instance) bool { return slices.Contains(known, id) })
	node.ReportMissed(cluster.RoomTopic+r.name, leftOut...)
}

func (sv *Service) receiveSurvey(in cluster.Received[cluster.RoomSurvey]) {
	owner := Owner{in.From, in.Packet.Epoch}
	sv.withRoomOrCreate(in.Packet.Room, func(r *room) {
		if owner.Epoch < r.owner.Epoch {
			return
		}
		r.setOwnerLocked(owner)
		r.restoreLocked() // even with nobody here, since the owner may hold seats for sockets that have left
	})
	in.Reply(true)
}

func (sv *Service) receiveDeparture(in cluster.Received[cluster.RoomDeparture]) {
	departure := in.Packet.Departure
	sv.withRoom(in.Packet.Room, func(r *room) {
		if r.isOwnerLocked() {
			r.executeLocked(cluster.RoomCommand{Leave: &departure}, in.From, func(cluster.RoomReply) {})
			return
		}
		r.announceLocked(r.state.apply(cluster.RoomEffect{Left: &departure}))
		if r.reachesOwnerLocked() { // the packet may be late, and the participant back since
			r.restoreLocked()
		}
	})
}

// instanceChangedLocked handles an instance that is gone, or whose stream has been reset.
func (r *room) instanceChangedLocked(id cluster.Instance, event cluster.Event) {
	sv := r.service
	hadSeats := r.state.seatsOn[id] > 0
	if r.owner.Instance == id {
		r.ownerStale = true
	}
	if !r.hasOwnerLocked() {
		sv.upkeep.findOwnerLater(r)
		sv.upkeep.wake()
	}
	if event == cluster.Reset {
		if r.isOwnerLocked() && hadSeats {
			sv.node.Send(cluster.RoomSurvey{Room: r.name, Epoch: r.owner.Epoch}, nil, id)
		}
		return
	}

	if event == cluster.Died && hadSeats {
		r.list.NotifySkipped()
	}
	switch {
	case r.isOwnerLocked():
		r.publishLocked(r.state.removeInstance(id, reasonRestart, nil))
	case !sv.node.Linked(r.owner.Instance):
		r.dropUnlinkedLocked()
	}
}
