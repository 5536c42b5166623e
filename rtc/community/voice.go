package community

import (
	"bytes"

	"switchboard/internal/fault"
	"switchboard/rtc/cluster"
	"switchboard/rtc/message"
	"switchboard/rtc/presence"
	"switchboard/rtc/socket"
	"switchboard/services/directory"
)

// maxVoiceMessage bounds a voice_state, which is kept for those who join later.
const maxVoiceMessage = 8 << 10

// A voiceState is the field of that name in a voice_state.
type voiceState struct {
	raw       []byte
	channelID string
	connected bool
}

func readVoiceState(raw []byte) (voiceState, error) {
	state := message.Message{Raw: raw}
	if err := state.Index(); err != nil {
		return voiceState{}, fault.Invalid("voiceState %v", err)
	}
	if err := state.Check(1<<message.VoiceChannel | 1<<message.IsConnected); err != nil {
		return voiceState{}, err
	}
	connected := state.IsTrue(message.IsConnected)
	if !connected && string(state.Value(message.IsConnected)) != "false" {
		return voiceState{}, fault.Invalid("voiceState.isConnected must be true or false")
	}
	return voiceState{raw: raw, channelID: string(state.Text(message.VoiceChannel)), connected: connected}, nil
}

func (sv *Service) setVoice(s *socket.Socket, m *message.Message) error {
	if len(m.Raw) > maxVoiceMessage {
		return fault.Invalid("a voice_state must be at most %d bytes", maxVoiceMessage)
	}
	state, err := readVoiceState(m.Value(message.VoiceState))
	if err != nil {
		return err
	}
	out := s.Outgoing(m, message.Edit{Field: message.Oder, Value: s.User.ID})
	defer out.Release()
	err = sv.editSubscription(s, m, func(cl *client, sub *subscription) error { return cl.setVoice(sub, state, out.B) })
	if err == nil {
		sv.host.SettleUser(s) // other instances route signals to the voice socket
	}
	return err
}

// setVoice carries out a voice_state. raw is the message as its receivers get it.
func (cl *client) setVoice(sub *subscription, state voiceState, raw []byte) error {
	c := sub.Data.community
	rules := c.rules.Load()
	switch {
	case rules == nil:
		return errNotSubscribed
	case (state.connected || state.channelID != "") && rules.ChannelType(state.channelID) != directory.VoiceChannel:
		return fault.Invalid("voiceState.roomId must be the id of a voice channel of that server")
	case !state.connected && cl.voice.In(c.id):
		cl.ChargeFanout(c.roster.Counts().Sockets, len(raw))
		cl.leaveVoice(string(raw))
		return nil
	case !state.connected && c.roster.Has(cl.User.ID, func(own *presence.Subscription) bool { return own.Voice != nil }):
		return nil // another of the user's sockets is in voice, and stays there
	}
	if err := checkVoiceAccess(cl.Socket, c.id, rules, state.channelID); err != nil {
		return err
	}
	if err := cl.CheckCost(); err != nil {
		return err
	}
	if !state.connected { // it was not in voice, so there is no state to change
		c.send(sub, cluster.CommunityMessage{ChannelID: state.channelID}, raw)
		return nil
	}
	cl.ChargeFanout(c.roster.Counts().Sockets, len(raw))
	cl.enterVoice(sub, &presence.Voice{
		ServerID: c.id, ChannelID: state.channelID, UserID: cl.User.ID, Version: cl.service.node.Clock.Next(),
		State: bytes.Clone(state.raw), Message: bytes.Clone(raw),
	})
	cl.enforceVoice() // a change of rules since the check above may have looked for the client in voice too early
	return nil
}

// checkVoiceAccess checks that s may join a voice channel, or with an empty channelID, at least one.
func checkVoiceAccess(s *socket.Socket, serverID string, rules *directory.Rules, channelID string) error {
	member := asMember(s, serverID)
	switch {
	case s.User.MutedIn(serverID, s.Now):
		return ErrMuted
	case !rules.Can(member, directory.JoinVoice, channelID), channelID == "" && !rules.CanSomewhere(member, directory.JoinVoice):
		return fault.Forbidden("you need the joinVoice permission in that channel")
	}
	return nil
}

func (sv *Service) mayStayInVoice(s *socket.Socket, v *presence.Voice) bool {
	rules := sv.Rules(v.ServerID)
	return rules != nil && isMember(s, v.ServerID) && rules.ChannelType(v.ChannelID) == directory.VoiceChannel &&
		checkVoiceAccess(s, v.ServerID, rules, v.ChannelID) == nil
}

// enterVoice makes the client its user's one voice socket.
func (cl *client) enterVoice(sub *subscription, v *presence.Voice) {
	var left []*subscription
	for _, own := range cl.user.clients {
		if own.voice != nil {
			left = append(left, own.subscriptionTo([]byte(own.voice.ServerID)))
			own.voice = nil
		}
	}
	cl.voice = v
	cl.reportPresence()

	// Another server hears first that the user has left. The same server hears first of
	// the new state, so that nobody there sees the user out of voice in between.
	for _, old := range left {
		if old.Data.community != sub.Data.community {
			old.Data.client.syncSubscription(old, cl.Socket, markMoved)
		}
	}
	cl.syncSubscription(sub, cl.Socket, nil)
	for _, old := range left {
		if old.Data.client != cl {
			old.Data.client.syncSubscription(old, cl.Socket, nil)
			old.Data.client.reportPresence()
		}
	}
}

// leaveVoice takes the client out of voice at its own wish. ownMessage is its voice_state, which the others are sent.
func (cl *client) leaveVoice(ownMessage string) {
	cl.exitVoice(cl.Socket, func(published *presence.Subscription) { published.LeftVoice = ownMessage })
}

// exitVoice takes the client out of voice. The arguments are those of syncSubscription.
func (cl *client) exitVoice(except *socket.Socket, edit func(*presence.Subscription)) {
	sub := cl.subscriptionTo([]byte(cl.voice.ServerID))
	cl.voice = nil
	cl.reportPresence()
	cl.syncSubscription(sub, except, edit)
}

// markMoved notes that a socket is out of voice because its user has entered voice elsewhere.
func markMoved(published *presence.Subscription) { published.LeftVoice = presence.Moved }

// enforceVoice puts the client out of a voice channel that it may no longer be in, or if its user has since entered voice on another instance.
func (cl *client) enforceVoice() {
	if cl.voice == nil || cl.Ended() {
		return
	}
	switch {
	case cl.User.VoiceElsewhere() > cl.voice.Version:
		cl.exitVoice(nil, markMoved)
	case !cl.service.mayStayInVoice(cl.Socket, cl.voice):
		cl.exitVoice(nil, nil)
	}
}

// InVoiceWith reports whether a socket is in the same voice channel as another user. It takes no lock under which messages are sent.
func (sv *Service) InVoiceWith(s *socket.Socket, userID string) bool {
	for _, sub := range sv.clientOf(s).subscribed() {
		roster := sub.Data.community.roster
		var own *presence.Voice
		roster.Has(s.User.ID, func(published *presence.Subscription) bool {
			if published.SocketID == s.ID {
				own = published.Voice
			}
			return own != nil
		})
		if roster.Has(userID, func(theirs *presence.Subscription) bool { return own.With(theirs.Voice) }) {
			return true
		}
	}
	return false
}

// voiceEnded is the server's own announcement that v is over.
func voiceEnded(v *presence.Voice) message.Object {
	return message.Object{
		"type": "voice_state", "serverId": v.ServerID, "oderId": v.UserID,
		"voiceState": message.Object{"isConnected": false, "roomId": v.ChannelID},
	}
}

// announceVoiceLocked sends a user's new voice state to those who may view its channel.
// Those who may view only the channel that the user was in before are told that the user has left it.
func (c *community) announceVoiceLocked(change presence.Change, except *socket.Socket) {
	before, after := change.Before.Voice, change.After.Voice
	seesNew := func(*subscription) bool { return false }
	if after != nil {
		seesNew = viewersOf(after.ChannelID)
		c.broadcastLocked(after.Message, func(sub *subscription) bool { return sub.Socket != except && seesNew(sub) })
	}
	if before == nil || before.With(after) {
		return
	}
	seesOld := viewersOf(before.ChannelID)
	isTold := func(sub *subscription) bool { return sub.Socket != except && seesOld(sub) && !seesNew(sub) }
	switch change.LeftVoice {
	case "":
		c.broadcastLocked(message.Encode(voiceEnded(before)), isTold)
	case presence.Moved:
		c.announceMoveLocked(before, isTold)
	default:
		c.broadcastLocked([]byte(change.LeftVoice), isTold)
	}
}

// announceMoveLocked announces that v is over because its user has entered voice elsewhere. Only that user is told the reason.
func (c *community) announceMoveLocked(v *presence.Voice, isTold func(*subscription) bool) {
	isOwn := func(sub *subscription) bool { return sub.Data.member.UserID == v.UserID }
	ended := voiceEnded(v)
	c.broadcastLocked(message.Encode(ended), func(sub *subscription) bool { return isTold(sub) && !isOwn(sub) })
	ended["reason"] = "moved"
	c.broadcastLocked(message.Encode(ended), func(sub *subscription) bool { return isTold(sub) && isOwn(sub) })
}

// voiceUpdates returns what to send a subscriber whose view changes: who is in the
// channels that it gains, and that those in the channels that it loses have left.
func (c *community) voiceUpdates(before, after *directory.View) (messages [][]byte) {
	for p := range c.roster.InVoice {
		saw, sees := before.Sees(p.Voice.ChannelID), after.Sees(p.Voice.ChannelID)
		if sees && !saw {
			messages = append(messages, p.Voice.Message)
		} else if saw && !sees {
			messages = append(messages, message.Encode(voiceEnded(p.Voice)))
		}
	}
	return messages
}
