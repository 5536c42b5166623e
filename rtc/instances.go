package rtc

import (
	"slices"

	"switchboard/rtc/cluster"
	"switchboard/rtc/socket"
)

// To route to a user, an instance must know their sockets elsewhere. So it follows the
// user, and each instance that follows them sends the list of its own sockets whenever that changes.

func (h *Hub) handlePackets() {
	node := h.node
	node.HandleTopics(cluster.UserTopic, cluster.TopicHandler{
		Share: func(userID string, with cluster.Instance) {
			h.withUser(userID, func(u *user) { node.Send(u.socketsLocked(), nil, with) })
		},
		Drop: func(userID string, from cluster.Instance, _ bool) {
			h.withUser(userID, func(u *user) { h.setRemoteSocketsLocked(u, from, cluster.UserSockets{}) })
		},
		Missed: func(userID string) {
			h.withUser(userID, func(u *user) {
				for _, e := range u.endpointsWhere((*endpoint).isLocal) {
					e.local.NotifySkipped()
				}
			})
		},
	})
	node.AfterEachReset(h.notifyAllSkipped) // nobody knows which messages went missing, or how many
	node.Watch(h.instanceChanged)
	cluster.Handle(node, func(in cluster.Received[cluster.UserSockets]) {
		h.withUser(in.Packet.UserID, func(u *user) {
			if u.topic.FollowedBy(in.From) {
				h.setRemoteSocketsLocked(u, in.From, in.Packet)
			}
		})
	})
	cluster.Handle(node, func(in cluster.Received[cluster.Evict]) {
		h.withUser(in.Packet.UserID, func(u *user) {
			if e := u.endpoint(in.Packet.SocketID); e != nil && e.isLocal() && e.Parked {
				h.evictLocked(u, e)
			}
		})
	})
	cluster.Handle(node, h.receiveDelivery)
	cluster.Handle(node, func(in cluster.Received[cluster.Receipts]) { h.applyReceipts(in.Packet.Receipts) })
	cluster.Handle(node, func(in cluster.Received[cluster.Losses]) { h.reportLosses(in.Packet.Losses) })
	cluster.Handle(node, func(in cluster.Received[cluster.OnlineQuery]) { in.Reply(h.onlineHere(in.Packet.UserIDs)) })
	h.tunnels = cluster.NewTunnels(node, cluster.TunnelOptions{Resume: h.resumeThroughTunnel, Go: h.background.run})
}

// withUser calls f under Hub.mu, if this instance follows the user.
func (h *Hub) withUser(userID string, f func(*user)) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if u := h.users[userID]; u != nil {
		f(u)
	}
}

func (u *user) socketsLocked() cluster.UserSockets {
	p := cluster.UserSockets{UserID: u.ID, Status: u.Status()}
	for _, c := range u.clients {
		p.Memberships = u.Access().Memberships
		p.Sockets = append(p.Sockets, c.endpoint.Endpoint)
	}
	return p
}

// publishLocked sends u's sockets here to the instances that follow u. Call it after any change to them.
func (h *Hub) publishLocked(u *user) {
	if followers := u.topic.Followers(); len(followers) > 0 {
		h.node.Send(u.socketsLocked(), nil, followers...)
	}
}

// setRemoteSocketsLocked replaces what is known of u's sockets on one instance.
func (h *Hub) setRemoteSocketsLocked(u *user, instance cluster.Instance, p cluster.UserSockets) {
	u.pins++
	defer h.unpinUserLocked(u)
	before := &user{endpoints: slices.Clone(u.endpoints)}
	wasOffline := len(u.endpointsWhere(anyEndpoint)) == 0

	u.version++
	u.endpoints = slices.DeleteFunc(u.endpoints, func(e *endpoint) bool { return e.isOn(instance) })
	there := &remote{instance: instance, memberships: p.Memberships}
	var arrived []*endpoint
	for _, theirs := range p.Sockets {
		e := &endpoint{Endpoint: theirs, remote: there}
		u.endpoints = append(u.endpoints, e)
		if old := before.endpoint(e.ID); old == nil || old.Attached != e.Attached {
			arrived = append(arrived, e)
		}
	}
	h.applyRemoteChangesLocked(u, p, wasOffline)
	for _, e := range arrived {
		h.offerPendingLocked(u, e)
	}
	h.forgetGoneSocketsLocked(u)
}

// applyRemoteChangesLocked lets what is newer on another instance win over u's sockets here: a status,
// a voice socket, or a socket of the same client. The features are told in the background, since that can reach a crowd.
func (h *Hub) applyRemoteChangesLocked(u *user, p cluster.UserSockets, wasOffline bool) {
	changed := len(p.Sockets) > 0 && (wasOffline || p.Status.Version > u.Status().Version)
	if changed {
		u.SetStatus(&p.Status)
	}
	var replaced []*client
	for _, theirs := range p.Sockets {
		if version := theirs.Voice.Since(); version > u.VoiceElsewhere() {
			u.SetVoiceElsewhere(version)
			changed = true
		}
		e := &endpoint{Endpoint: theirs}
		for _, c := range slices.Clone(u.clients) {
			if e.replaces(&c.endpoint) && e.Since > c.Since && !c.Ended() {
				c.replaceLocked()
				replaced = append(replaced, c)
			}
		}
	}
	if remaining := slices.Clone(u.clients); len(replaced) > 0 || changed && len(remaining) > 0 {
		h.background.run(func() {
			h.notifyEnded(replaced...)
			h.notifyChanged(remaining...)
		})
	}
}

// evictLocked ends a parked socket, on any instance, to make room for another of its user's. e may be nil.
func (h *Hub) evictLocked(u *user, e *endpoint) {
	if e == nil {
		return
	}
	if !e.isLocal() {
		h.node.Send(cluster.Evict{UserID: u.ID, SocketID: e.ID}, nil, e.remote.instance)
		u.endpoints = slices.DeleteFunc(u.endpoints, func(other *endpoint) bool { return other == e })
		u.version++
		return
	}
	if h.removeLocked(e.local, socket.Lost) {
		h.background.run(func() { h.notifyEnded(e.local) })
	}
}

func (h *Hub) instanceChanged(instance cluster.Instance, event cluster.Event) {
	if event != cluster.Reset && event != cluster.Returned {
		return
	}
	// Give that instance's sockets what was held while they could not be reached.
	var awaited []string
	h.locked(func() { awaited = h.pending.Awaited() })
	for _, userID := range awaited {
		h.withUser(userID, func(u *user) {
			for _, e := range u.endpointsWhere(func(e *endpoint) bool { return e.isOn(instance) && !e.Parked }) {
				h.offerPendingLocked(u, e)
			}
		})
	}
}

func (h *Hub) notifyAllSkipped() {
	for _, c := range h.clients.appendTo(nil) {
		h.locked(func() {
			if c.user != nil && !c.Compat {
				c.NotifySkipped()
			}
		})
	}
}
