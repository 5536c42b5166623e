package rtc

import (
	"switchboard/rtc/message"
	"switchboard/rtc/protocol"
	"switchboard/rtc/socket"
)

// replay sends a socket that has resumed what its client has not handled, and returns the cost of that.
// It leaves out what the socket may no longer see, since a ban, a block or a change of session may have come meanwhile.
//
// A backlog can be large, so this runs outside Hub.mu. The checks run under the outbox's lock, and so must not take Hub.mu either.
func (c *client) replay() (cost int) {
	size, notify := 0, false
	withheld := c.Out.Replay(func(raw []byte) bool {
		size += len(raw) + socket.BytesPerCost/socket.MessagesPerCost
		verdict := c.mayReplay(raw)
		notify = notify || verdict == socket.WithholdAndNotify
		return verdict == socket.Replay
	})
	c.reportLost(withheld)
	if notify {
		c.NotifySkipped()
	}
	return size / socket.BytesPerCost
}

func (c *client) mayReplay(raw []byte) socket.Verdict {
	m := message.Borrow(raw)
	defer m.Release()
	if m.Index() != nil {
		return socket.Withhold
	}
	h, s := c.hub, &c.Socket
	audience := protocol.AudienceOf(m.Text(message.Type))
	if audience == protocol.AppTarget {
		audience = appTargetOf(m)
	}
	switch audience {
	case protocol.OwnUser:
		return socket.Replay
	case protocol.RelayTarget:
		return socket.ReplayIf(!c.hasBlockedSender(m) && c.checkOwnScope(scopeOf(m)) == nil)
	case protocol.Participants, protocol.ParticipantsAndSubject:
		return h.Rooms.MayReplay(s, m, audience)
	default:
		return h.Communities.MayReplay(s, m, audience)
	}
}

func appTargetOf(m *message.Message) protocol.Audience {
	switch {
	case m.Text(message.Room) != nil:
		return protocol.Participants
	case m.Text(message.Server) != nil:
		return protocol.Members
	default:
		return protocol.OwnUser
	}
}

// hasBlockedSender reports whether a block stops a relayed message. A block does not stop signals
// within a room or voice channel, nor a hang-up that the server sent in the blocked user's name.
func (c *client) hasBlockedSender(m *message.Message) bool {
	h := c.hub
	userID, socketID := string(m.Text(message.FromUser)), string(m.Text(message.FromConnection))
	if !c.HasBlocked(userID) || socketID == "" {
		return false
	}
	if !h.types[string(m.Text(message.Type))].Relay.Signal {
		return true
	}
	return !h.Rooms.WithSocket(&c.Socket, userID, socketID) && !h.Communities.InVoiceWith(&c.Socket, userID)
}
