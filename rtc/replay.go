package rtc

import (
	"encoding/json"
	"slices"

	"switchboard/rtc/message"
	"switchboard/rtc/presence"
	"switchboard/services/directory"
)

// mayReplayLocked reports whether a message that was queued for s may still be
// sent to it when it resumes. A ban, a block or a change of session may have come since.
func (s *socket) mayReplayLocked(raw []byte) bool {
	m := message.Borrow(raw)
	defer m.Release()
	if m.Index() != nil {
		return true
	}
	serverID, channelID := m.Text(message.Server), m.Text(message.Channel)
	switch string(m.Text(message.Type)) {
	case "member_removed", "room_peer_left": // of others, it is news like any other
		if string(m.Text(message.Oder)) == s.user.id {
			return true
		}
		fallthrough
	case "room_peers", "room_peer_joined", "app_message":
		if name := m.Text(message.Room); name != nil {
			return s.mayEnter(string(name))
		}
	case "room_message":
		return s.mayEnter(string(m.Text(message.Room)))
	case "status_update": // it names no server
		return !s.lostServer || s.seesUser(string(m.Text(message.Oder)))
	case "voice_state":
		_, voiceChannel, connected, _ := readVoiceState(m)
		if channelID = nil; connected {
			channelID = []byte(voiceChannel)
		}
	case "server_updated":
		var news struct{ Server struct{ ID string } }
		_ = json.Unmarshal(raw, &news) // the hub wrote it
		serverID = []byte(news.Server.ID)
	case "plugin_event":
		if string(m.Text(message.TargetUser)) == s.user.id && s.blocked[string(m.Text(message.FromUser))] {
			return false
		}
	case "chat_message", "user_typing", "server_users", "user_joined", "user_updated", "user_left", "presence_count",
		"member_updated", "plugin_requirements", "join_request", "server_icon_sync_peers":
	default:
		if !s.hub.isRelayed(m) {
			return true // an answer to the socket, or its own user's
		}
		return !s.blocksLocked(m) && s.hub.checkNamedLocked(&s.endpoint, s.user.id, serverID, channelID, errNotMember) == nil
	}
	if _, isMember := s.user.access.Memberships[string(serverID)]; !isMember {
		return len(serverID) == 0
	}
	c := s.hub.communities[string(serverID)]
	return len(channelID) == 0 || c.rules.Can(s.memberLocked(c), directory.ViewChannel, string(channelID))
}

// seesUser reports whether a user is present in a server that s has joined.
func (s *socket) seesUser(userID string) bool {
	return slices.ContainsFunc(s.subscribed(), func(sub *subscription) bool { return sub.community.roster.Has(userID, anySubscription) })
}

func anySubscription(*presence.Subscription) bool { return true }

// blocksLocked reports whether a block stops a relayed message. It does not stop
// signals within a room or voice channel, nor a hang-up that the server sent in the blocked user's name.
func (s *socket) blocksLocked(m *message.Message) bool {
	userID, socketID := string(m.Text(message.FromUser)), string(m.Text(message.FromConnection))
	if !s.blocked[userID] || socketID == "" {
		return false
	} else if !s.hub.types[string(m.Text(message.Type))].relay.signal {
		return true
	}
	inRoom := slices.ContainsFunc(s.rooms, func(sub *subscription) bool { return sub.room.roster.Has(socketID, anySubscription) })
	inVoice := s.Voice != nil && s.hub.communities[s.Voice.ServerID].roster.Has(userID, func(theirs *presence.Subscription) bool {
		return s.Voice.With(theirs.Voice)
	})
	return !inRoom && !inVoice
}
