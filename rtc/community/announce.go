package community

import (
	"slices"

	"switchboard/rtc/message"
	"switchboard/rtc/presence"
	"switchboard/rtc/socket"
	"switchboard/rtc/wire"
)

// announceLocked tells the subscribers here of changes in the roster. except, if not nil, caused them and is not told.
func (c *community) announceLocked(changes []presence.Change, except *socket.Socket) {
	for _, change := range changes {
		if change.Joined() || change.Left() {
			c.noteCountChanged()
		}
		c.announceProfileLocked(change)
		if change.NewVoice() {
			c.announceVoiceLocked(change, except)
		}
		if change.Left() {
			c.announceLeaveLocked(change)
		}
		if change.NewStatus() {
			c.announceStatusLocked(change, except)
		}
	}
}

func (c *community) announceProfileLocked(change presence.Change) {
	others := func(sub *subscription) bool { return sub.Data.member.UserID != change.Cause.UserID }
	switch {
	case c.full.Len() == 0:
	case change.Joined():
		c.full.BroadcastArrival(c.profileMessage("user_joined", change.After), others)
	case change.NewProfile():
		c.full.Broadcast(c.profileMessage("user_updated", change.After), others)
	}
}

func (c *community) profileMessage(messageType string, p presence.Person) []byte {
	head := message.AppendQuoted([]byte(`{"type":"`+messageType+`","serverId":`), c.id)
	return slices.Concat(head, []byte(","), p.Entry[1:])
}

// announceLeaveLocked sends user_left, which tells each subscriber in which of its other servers the user is still present.
func (c *community) announceLeaveLocked(change presence.Change) {
	if c.full.Len() == 0 {
		return
	}
	cause := change.Cause
	head := message.Encode(message.Object{
		"type": "user_left", "serverId": c.id, "oderId": cause.UserID, "displayName": change.Before.Newest.Profile.DisplayName,
	})
	head = append(head[:len(head)-1], `,"serverIds":[`...)

	// A socket that has closed is leaving its other communities too, though their rosters may not show that yet.
	stays := func(other *presence.Subscription) bool { return !cause.Closed || other.SocketID != cause.SocketID }
	presentIn := map[*community]bool{c: false}
	var raw []byte
	c.full.BroadcastEach(func(sub *subscription) []byte {
		raw = append(raw[:0], head...)
		for _, otherSub := range sub.Data.client.subscribed() {
			other := otherSub.Data.community
			present, known := presentIn[other]
			if !known {
				present = other.roster.Has(cause.UserID, stays)
				presentIn[other] = present
			}
			if !present {
				continue
			}
			if len(raw) > len(head) {
				raw = append(raw, ',')
			}
			raw = message.AppendQuoted(raw, other.id)
		}
		raw = append(raw, "]}"...)
		return raw
	})
}

func (c *community) noteCountChanged() {
	if c.summary.Len() == 0 {
		return
	}
	c.service.mu.Lock()
	defer c.service.mu.Unlock()
	c.service.countsChanged[c] = struct{}{}
}

// announceCount sends presence_count to the summary subscribers that do not have the current count.
func (c *community) announceCount() {
	c.mu.Lock()
	defer c.mu.Unlock()
	count := int32(c.roster.Counts().People)
	raw := message.Encode(struct {
		Type        string `json:"type"`
		ServerID    string `json:"serverId"`
		OnlineCount int32  `json:"onlineCount"`
	}{"presence_count", c.id, count})
	for sub := range c.summary.All {
		if sub.Data.sentCount != count {
			sub.Data.sentCount = count
			sub.Socket.Pass(wire.Single(raw), nil)
		}
	}
}
