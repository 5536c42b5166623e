package community

import (
	"bytes"
	"encoding/json"
	"slices"

	"switchboard/rtc/message"
	"switchboard/rtc/protocol"
	"switchboard/rtc/socket"
	"switchboard/services/directory"
)

// MayReplay decides whether a message that was queued for s may still be sent to it when it
// resumes. It withholds one whose audience is not a community's. It takes no lock under which messages are sent.
func (sv *Service) MayReplay(s *socket.Socket, m *message.Message, audience protocol.Audience) socket.Verdict {
	serverID := string(m.Text(message.Server))
	switch audience {
	case protocol.Members:
		blocked := string(m.Text(message.TargetUser)) == s.User.ID && s.HasBlocked(string(m.Text(message.FromUser)))
		return socket.ReplayIf(!blocked && sv.mayView(s, serverID, string(m.Text(message.Channel))))
	case protocol.MembersAndSubject:
		return socket.ReplayIf(string(m.Text(message.Oder)) == s.User.ID || sv.mayView(s, serverID))
	case protocol.FellowMembers:
		return socket.ReplayIf(sv.stillSees(s, string(m.Text(message.Oder))))
	case protocol.Moderators:
		var fields struct{ Request struct{ UserID string } }
		decode(m, &fields)
		return socket.ReplayIf(fields.Request.UserID == s.User.ID || sv.may(s, serverID, directory.ManageRequests, ""))
	case protocol.VoiceViewers:
		// That somebody has left is always replayed: it is how a client learns to forget a channel that it can no longer view.
		state, _ := readVoiceState(m.Value(message.VoiceState))
		return socket.ReplayIf(sv.mayView(s, serverID) && (!state.connected || sv.mayView(s, serverID, state.channelID)))
	case protocol.RosterViewers:
		return sv.mayReplayRoster(s, m, serverID)
	case protocol.ServerViewers:
		return sv.mayReplayServer(s, m)
	default:
		return socket.Withhold
	}
}

// decode reads a message that the server wrote, and that is therefore well formed.
func decode(m *message.Message, into any) { _ = json.Unmarshal(m.Raw, into) }

func (sv *Service) mayReplayRoster(s *socket.Socket, m *message.Message, serverID string) socket.Verdict {
	if !sv.mayView(s, serverID) {
		return socket.Withhold
	}
	// A list can have megabytes, so only its voice states are decoded. The key cannot be part of a string, where its quotes would be escaped.
	for _, rest := range bytes.Split(m.Raw, []byte(voiceStateKey))[1:] {
		var raw json.RawMessage
		if json.NewDecoder(bytes.NewReader(rest)).Decode(&raw) != nil { // a client has put the same key inside its state
			return socket.WithholdAndNotify
		}
		state, _ := readVoiceState(raw)
		if !sv.mayView(s, serverID, state.channelID) {
			return socket.WithholdAndNotify
		}
	}
	return socket.Replay
}

// mayReplayServer needs no notice: the change that hid a channel has queued a newer server_updated.
func (sv *Service) mayReplayServer(s *socket.Socket, m *message.Message) socket.Verdict {
	var fields struct{ Server directory.Server }
	decode(m, &fields)
	var channelIDs []string
	for _, channel := range fields.Server.Channels {
		channelIDs = append(channelIDs, channel.ID)
	}
	return socket.ReplayIf(sv.mayView(s, fields.Server.ID, channelIDs...))
}

// mayView reports whether s is a member of a server, and may view all the given channels. An empty id is no channel.
func (sv *Service) mayView(s *socket.Socket, serverID string, channelIDs ...string) bool {
	hidden := func(channelID string) bool {
		return channelID != "" && !sv.may(s, serverID, directory.ViewChannel, channelID)
	}
	return isMember(s, serverID) && sv.Rules(serverID) != nil && !slices.ContainsFunc(channelIDs, hidden)
}

func (sv *Service) may(s *socket.Socket, serverID string, permission directory.Permission, channelID string) bool {
	rules := sv.Rules(serverID)
	return rules != nil && isMember(s, serverID) && rules.Can(asMember(s, serverID), permission, channelID)
}

// stillSees is for a message that names no server. If s has lost a membership, the user must be present in a server that it still has.
func (sv *Service) stillSees(s *socket.Socket, userID string) bool {
	cl := sv.clientOf(s)
	if cl == nil {
		return false
	}
	return !cl.lostServer.Load() || slices.ContainsFunc(cl.subscribed(), func(sub *subscription) bool { return sub.Data.community.isPresent(userID) })
}
