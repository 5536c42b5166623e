package rtc

import (
	"encoding/json"

	"switchboard/rtc/cluster"
	"switchboard/rtc/message"
)

// An Observer hears what an app's backend may want to know. It is called under the hub's lock, so it must only queue.
type Observer interface {
	// UserPresent tells of a user's first or last socket on this instance. A parked
	// one counts. It is not called when the instance stops.
	UserPresent(userID string, present bool)
	// RoomChanged is called once for the cluster.
	RoomChanged(room, userID, connectionID string, joined bool)
	// CallChanged is called once for the cluster. stage is "rang", "answered" or "ended".
	CallChanged(stage, callID, fromUserID, toUserID string)
}

type unobserved struct{}

func (unobserved) UserPresent(string, bool)                   {}
func (unobserved) RoomChanged(string, string, string, bool)   {}
func (unobserved) CallChanged(string, string, string, string) {}

// SendToUser gives all of a user's sockets an app_message, and reports whether one took it.
func (h *Hub) SendToUser(userID string, data json.RawMessage) (online bool) {
	raw, u := message.Encode(message.Object{"type": "app_message", "data": data}), h.pinUser(userID)
	h.lock()
	result := h.deliverLocked(u, u.endpointsWhere(anyEndpoint), raw, nil, true)
	h.leaseLocked(u)
	h.unpinUserLocked(u)
	h.unlock()
	return result.await() == delivered
}

// SendToServer gives an app_message to a server's subscribers, or to those who may view a channel of it.
func (h *Hub) SendToServer(serverID, channelID string, data json.RawMessage) {
	o := message.Object{"type": "app_message", "serverId": serverID, "data": data}
	if channelID != "" {
		o["channelId"] = channelID
	}
	h.sendToGroup(audience{Topic: communityTopic + serverID, ChannelID: channelID}, o)
}

// SendToRoom gives an app_message to everybody in a room.
func (h *Hub) SendToRoom(room string, data json.RawMessage) {
	h.sendToGroup(audience{Topic: roomTopic + room}, message.Object{"type": "app_message", "room": room, "data": data})
}

// sendToGroup tells every instance, since this one need not follow the group, and waits
// for them, so that a backend's next message cannot overtake this one by way of another instance.
func (h *Hub) sendToGroup(to audience, o message.Object) {
	raw := message.Encode(o)
	wait := h.cluster.Ask(packet{Fanout: &to}.with(raw), cluster.Everyone)
	h.receiveFanout(to, raw)
	wait()
}

// RoomPeers returns the sockets that are in a room, on any instance.
func (h *Hub) RoomPeers(name string) []RoomPeer {
	r, _, done := h.followRoom(roomTopic, name)
	defer done()
	peers := []RoomPeer{}
	for p := range r.roster.People {
		peers = append(peers, roomPeer(p.Newest))
	}
	return peers
}
