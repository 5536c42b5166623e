package rtc

import (
	"bytes"
	"encoding/json"
	"slices"
	"strings"

	"switchboard/rtc/cluster"
	"switchboard/rtc/message"
)

// A Cluster is the hub's one way to other instances. *cluster.Topics describes the methods.
type Cluster interface {
	Follow(name string) *cluster.Topic
	Unfollow(*cluster.Topic)
	Settle(*cluster.Topic)
	Reaches(cluster.Peer) bool
	Congested(cluster.Peer) bool
	Tell(to cluster.Peer, message []byte)
	Request(to cluster.Peer, message []byte, done func(answer []byte, ok bool))
	Ask(message []byte, to ...cluster.Peer) (wait func() [][]byte)
}

// Alone is the Cluster of an instance that has no others.
var Alone Cluster = alone{}

type alone struct{}

func (alone) Follow(string) *cluster.Topic                              { return nil }
func (alone) Unfollow(*cluster.Topic)                                   {}
func (alone) Settle(*cluster.Topic)                                     {}
func (alone) Reaches(cluster.Peer) bool                                 { return false }
func (alone) Congested(cluster.Peer) bool                               { return false }
func (alone) Tell(cluster.Peer, []byte)                                 {}
func (alone) Request(_ cluster.Peer, _ []byte, done func([]byte, bool)) { done(nil, false) }
func (alone) Ask([]byte, ...cluster.Peer) func() [][]byte               { return func() [][]byte { return nil } }

// here stands for this instance, where another could be meant.
var here cluster.Peer

// A topic's name begins with what it is about.
const userTopic, communityTopic, roomTopic = "u:", "c:", "r:"

// A packet is what one instance says to another: a line of JSON with one of
// these set, and after it any client's message that it is about.
type packet struct {
	User     *userSnapshot    `json:",omitempty"`
	Group    *groupUpdate     `json:",omitempty"`
	Delivery *delivery        `json:",omitempty"`
	Foreign  *foreignDelivery `json:",omitempty"`
	Fanout   *audience        `json:",omitempty"`
	Reports  []report         `json:",omitempty"`
	Losses   []loss           `json:",omitempty"`
	Call     *callNews        `json:",omitempty"`
	Tunnel   *tunnelPacket    `json:",omitempty"`
	Online   *onlineQuery     `json:",omitempty"`
	Changed  *storeNews       `json:",omitempty"`
}

func (p packet) with(raw []byte) []byte { return append(append(message.Encode(p), '\n'), raw...) }

// Follower returns what the cluster calls the hub by.
func (h *Hub) Follower() cluster.Follower { return follower{h} }

type follower struct{ *Hub }

func (h follower) Receive(peer cluster.Peer, encoded []byte, answer func([]byte)) {
	if answer == nil {
		answer = func([]byte) {}
	}
	head, raw, _ := bytes.Cut(encoded, []byte("\n"))
	var p packet
	if err := json.Unmarshal(head, &p); err != nil {
		h.opts.Log.Warn("cannot read a packet from another instance", "peer", peer)
	}
	switch {
	case p.User != nil:
		h.change(func() {
			if u := h.users[p.User.UserID]; u != nil && u.topic.FollowedBy(peer) {
				h.receiveSnapshotLocked(peer, u, p.User)
			}
		})
	case p.Group != nil:
		h.receiveGroupUpdate(peer, p.Group)
	case p.Delivery != nil:
		answer([]byte{byte(h.receiveDelivery(peer, p.Delivery, raw))})
	case p.Foreign != nil:
		answer([]byte{byte(h.receiveForeign(p.Foreign, raw))})
	case p.Fanout != nil:
		h.receiveFanout(*p.Fanout, raw)
		answer(nil)
	case p.Reports != nil:
		h.receiveReports(p.Reports)
	case p.Losses != nil:
		h.receiveLosses(p.Losses)
	case p.Call != nil:
		h.change(func() { h.receiveCallNewsLocked(p.Call) })
	case p.Tunnel != nil:
		h.receiveTunnelPacket(peer, p.Tunnel, raw, answer)
	case p.Online != nil:
		answer(message.Encode(h.onlineHere(*p.Online)))
	case p.Changed != nil:
		h.catchUp(*p.Changed, answer)
	default:
		answer(nil)
	}
}

func (h follower) Share(peer cluster.Peer, topics []string) {
	for _, topic := range topics {
		h.change(func() {
			if u := h.userOfTopicLocked(topic); u != nil {
				h.cluster.Tell(peer, u.snapshot())
			} else if g := h.groupLocked(topic); g != nil {
				g.post(func() { g.shareWith(peer) })
			}
		})
	}
}

func (h follower) Drop(peer cluster.Peer, topics []string, dead bool) {
	for _, topic := range topics {
		h.change(func() {
			if u := h.userOfTopicLocked(topic); u != nil {
				h.receiveSnapshotLocked(peer, u, &userSnapshot{})
			} else if g := h.groupLocked(topic); g != nil {
				g.post(func() { g.dropInstance(peer, dead) })
			}
		})
	}
}

func (h follower) Meet(peer cluster.Peer, lost bool) {
	h.cluster.Tell(peer, packet{Changed: &storeNews{Seq: h.opts.Events.Seq()}}.with(nil))
	if !lost {
		return
	}
	h.tunnels.cut(peer)
	h.Regain(peer)
	// Nobody knows which fan-outs went missing, or how many.
	for _, s := range h.allSockets() {
		h.mu.RLock()
		if !s.Foreign && len(s.subscribed())+len(s.rooms) > 0 {
			s.out.Send([]byte(`{"type":"messages_skipped","count":1}`))
		} else if s.Foreign && s.foreign.peer == nil && len(s.rooms) > 0 {
			s.foreign.missedMessages()
		}
		h.mu.RUnlock()
	}
}

// Regain gives the peer's sockets what was held while they could not be reached.
func (h follower) Regain(peer cluster.Peer) {
	h.lock()
	defer h.unlock()
	for _, userID := range h.pending.Awaited() {
		u := h.users[userID]
		for _, e := range slices.Clone(u.endpoints) {
			if e.instance() == peer && !e.Parked {
				h.offerPendingLocked(u, e)
			}
		}
	}
}

func (h follower) Forget(peer cluster.Peer) { h.tunnels.cut(peer) }

func (h *Hub) userOfTopicLocked(topic string) *user {
	if id, isUser := strings.CutPrefix(topic, userTopic); isUser {
		return h.users[id]
	}
	return nil
}

// groupLocked returns the community or room of a topic, or nil.
func (h *Hub) groupLocked(topic string) *group {
	if id, isCommunity := strings.CutPrefix(topic, communityTopic); isCommunity && h.communities[id] != nil {
		return &h.communities[id].group
	} else if r := h.rooms[topic]; r != nil {
		return &r.group
	}
	return nil
}
