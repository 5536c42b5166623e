package rtc

import (
	"bytes"
	"slices"

	"switchboard/internal/fault"
	"switchboard/rtc/message"
	"switchboard/rtc/presence"
	"switchboard/services/directory"
)

// maxVoiceState bounds a voice_state message, which is kept for late joiners.
const maxVoiceState = 8 << 10

// readVoiceState checks a voice_state, and returns its voiceState and what that says.
func readVoiceState(m *message.Message) (raw []byte, channelID string, connected bool, err error) {
	state := message.Message{Raw: m.Value(message.VoiceState)}
	if err := state.Index(); err != nil {
		return nil, "", false, fault.Invalid("voiceState %v", err)
	} else if err := state.Check(1<<message.VoiceChannel | 1<<message.IsConnected); err != nil {
		return nil, "", false, err
	}
	if connected = state.IsTrue(message.IsConnected); !connected && string(state.Value(message.IsConnected)) != "false" {
		return nil, "", false, fault.Invalid("voiceState.isConnected must be true or false")
	}
	return state.Raw, string(state.Text(message.VoiceChannel)), connected, nil
}

func (s *socket) setVoice(m *message.Message) error {
	if len(m.Raw) > maxVoiceState {
		return fault.Invalid("a voice_state must be at most %d bytes", maxVoiceState)
	}
	state, channelID, connected, err := readVoiceState(m)
	if err != nil {
		return err
	}
	out := s.outgoing(m, message.Edit{Field: message.Oder, Value: s.user.id})
	defer out.Release()

	h := s.hub
	defer h.cluster.Settle(s.user.topic) // other instances choose the voice socket for signals
	h.lock()
	defer h.unlock()
	sub, err := s.subscriptionLocked(m)
	if err != nil {
		return err
	}
	c := sub.community
	switch {
	case (connected || channelID != "") && c.rules.ChannelType(channelID) != directory.VoiceChannel:
		return fault.Invalid("voiceState.roomId must be the id of a voice channel of that server")
	case !connected && s.Voice.In(c.id):
		s.chargeFanout(&c.group, len(out.B))
		h.dropVoiceLocked(s, string(out.B))
		return nil
	case !connected && slices.ContainsFunc(s.user.endpoints, func(e *endpoint) bool { return e.Voice.In(c.id) }):
		return nil // another of the user's sockets is in voice, and stays there
	}
	if err := s.mayJoinVoiceLocked(c, channelID); err != nil {
		return err
	} else if err := s.checkCosts(); err != nil {
		return err
	}
	if !connected {
		c.post(func() { c.fanOut(s, audience{ChannelID: channelID}, out.B) })
		return nil
	}
	s.chargeFanout(&c.group, len(out.B))
	h.enterVoiceLocked(sub, &presence.Voice{
		ServerID: c.id, ChannelID: channelID, UserID: s.user.id, Version: h.nextVersionLocked(),
		State: bytes.Clone(state), Message: bytes.Clone(out.B),
	})
	return nil
}

// mayJoinVoiceLocked checks a channel, or with "" the server.
func (s *socket) mayJoinVoiceLocked(c *community, channelID string) error {
	switch member := s.memberLocked(c); {
	case s.user.mutedIn(c.id, s.hub.opts.Now):
		return errMuted
	case !c.rules.Can(member, directory.JoinVoice, channelID), channelID == "" && !c.rules.CanSomewhere(member, directory.JoinVoice):
		return fault.Forbidden("you need the joinVoice permission in that channel")
	}
	return nil
}

// mayStayLocked reports whether s may be where v says.
func (s *socket) mayStayLocked(v *presence.Voice) bool {
	sub := s.subscriptionTo([]byte(v.ServerID))
	return sub != nil && sub.community.rules.ChannelType(v.ChannelID) == directory.VoiceChannel && s.mayJoinVoiceLocked(sub.community, v.ChannelID) == nil
}

// enterVoiceLocked makes a socket the user's one voice socket.
func (h *Hub) enterVoiceLocked(sub *subscription, v *presence.Voice) {
	s := sub.socket
	var left []*subscription
	for _, own := range s.user.sockets {
		if old := own.Voice; old != nil {
			own.Voice, left = nil, append(left, own.subscriptionTo([]byte(old.ServerID)))
		}
	}
	s.Voice = v
	// In one server the new state comes first, so that nobody sees the user out of voice in between.
	for _, old := range left {
		if old.community != sub.community {
			h.showLocked(old, s, nil)
		}
	}
	h.showLocked(sub, s, nil)
	for _, old := range left {
		h.showLocked(old, s, nil)
	}
	h.publishLocked(s.user)
}

// dropVoiceLocked takes s out of voice. With no farewell from the client it is
// the server's doing, and s is told too.
func (h *Hub) dropVoiceLocked(s *socket, farewell string) {
	sub, sender := s.subscriptionTo([]byte(s.Voice.ServerID)), s
	if s.Voice = nil; farewell == "" {
		sender = nil
	}
	h.showLocked(sub, sender, func(shown *presence.Subscription) { shown.Farewell = farewell })
	h.publishLocked(s.user)
}

func (h *Hub) enforceVoiceLocked(s *socket) {
	if s.Voice != nil && !s.gone && !s.mayStayLocked(s.Voice) {
		h.dropVoiceLocked(s, "")
	}
}

// voiceEnded is the server's own announcement that v is over.
func voiceEnded(v *presence.Voice) []byte {
	return message.Encode(message.Object{
		"type": "voice_state", "serverId": v.ServerID, "oderId": v.UserID,
		"voiceState": message.Object{"isConnected": false, "roomId": v.ChannelID},
	})
}

// announceVoice tells those who may view a user's new channel of it, and those
// who may view only the old one that the user has left.
func (c *community) announceVoice(change presence.Change, sender *socket) {
	was, is := change.Before.Voice, change.After.Voice
	seesNew := func(*subscription) bool { return false }
	if is != nil {
		seesNew = viewersOf(is.ChannelID)
		c.tell(is.Message, func(sub *subscription) bool { return sub.socket != sender && seesNew(sub) })
	}
	if was == nil || was.With(is) {
		return
	}
	farewell, seesOld := []byte(change.Farewell), viewersOf(was.ChannelID)
	if len(farewell) == 0 {
		farewell = voiceEnded(was)
	}
	c.tell(farewell, func(sub *subscription) bool { return sub.socket != sender && seesOld(sub) && !seesNew(sub) })
}

// voiceNews returns what to tell someone whose view changes: who is in the channels that they gain, and that those in the ones they lose are gone.
func (c *community) voiceNews(was, is *directory.View) (messages [][]byte) {
	for p := range c.roster.InVoice {
		if saw, sees := was.Sees(p.Voice.ChannelID), is.Sees(p.Voice.ChannelID); sees && !saw {
			messages = append(messages, p.Voice.Message)
		} else if saw && !sees {
			messages = append(messages, voiceEnded(p.Voice))
		}
	}
	return messages
}
