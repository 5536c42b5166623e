package community

import (
	"switchboard/internal/fault"
	"switchboard/rtc/cluster"
	"switchboard/rtc/fanout"
	"switchboard/rtc/message"
	"switchboard/rtc/socket"
	"switchboard/rtc/wire"
	"switchboard/services/directory"
)

// Refusals that a relay within a server shares with chat.
var (
	ErrNoChannel = fault.Invalid("channelId must be the id of a channel of that server")
	ErrMuted     = fault.Forbidden("you are muted in that server")
)

func (sv *Service) chat(s *socket.Socket, m *message.Message) error {
	return sv.withSpeaker(s, m, func(c *community, sub *subscription) error {
		channelID, err := c.channelToPostLocked(sub, m)
		if err != nil {
			return err
		}
		to := cluster.CommunityMessage{ChannelID: channelID}
		if interval := c.views.SlowMode(sub.Data.member); interval > 0 {
			if err := sv.slowMode.take(c.id, s.User.ID, s.Now(), interval); err != nil {
				return err
			}
			to.SlowMode = true
		}
		out := s.Outgoing(m, message.Edit{Field: message.Channel, Value: channelID})
		defer out.Release()
		c.sendLocked(sub, to, out.B)
		return nil
	})
}

func (sv *Service) typing(s *socket.Socket, m *message.Message) error {
	return sv.withSpeaker(s, m, func(c *community, sub *subscription) error {
		channelID, err := c.channelToPostLocked(sub, m)
		if err != nil {
			return err
		}
		out := s.Outgoing(m, []message.Edit{
			{Field: message.Type, Value: "user_typing"},
			{Field: message.Channel, Value: channelID},
			{Field: message.Oder, Value: s.User.ID},
			{Field: message.DisplayName, Value: sub.Data.published.Profile.DisplayName},
		}...)
		defer out.Release()
		c.sendLocked(sub, cluster.CommunityMessage{ChannelID: channelID}, out.B)
		return nil
	})
}

// withSpeaker is withSubscription for a message that others are to read, and so refuses a member who is muted.
func (sv *Service) withSpeaker(s *socket.Socket, m *message.Message, f func(*community, *subscription) error) error {
	return sv.withSubscription(s, m, func(c *community, sub *subscription) error {
		if s.User.MutedIn(c.id, s.Now) {
			return ErrMuted
		}
		return f(c, sub)
	})
}

// channelToPostLocked returns the channel that m names, or else the first, if the subscriber may send messages there.
func (c *community) channelToPostLocked(sub *subscription, m *message.Message) (channelID string, err error) {
	channelID = string(m.Text(message.Channel))
	if channelID == "" {
		channelID = c.views.FirstTextChannel()
	}
	switch {
	case c.views.ChannelType(channelID) == "":
		return "", ErrNoChannel
	case !c.views.Can(sub.Data.member, directory.SendMessages, channelID):
		return "", fault.Forbidden("you need the sendMessages permission in that channel")
	}
	return channelID, nil
}

func (c *community) send(from *subscription, to cluster.CommunityMessage, raw []byte) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.sendLocked(from, to, raw)
}

// sendLocked passes a client's message to its audience on every instance.
func (c *community) sendLocked(from *subscription, to cluster.CommunityMessage, raw []byte) {
	s, node := from.Socket, c.service.node
	s.CountFanout()
	inAudience := audienceOf(to)
	others := func(sub *subscription) bool { return sub != from && inAudience(sub) }
	if node.Alone() {
		c.deliverLocked(to, raw, others)
	} else {
		to.ServerID, to.Sender = c.id, fanout.SenderOf(s)
		c.deliverLocked(to, raw, fanout.Filter(&c.order, to.Sender, node.Clock.Next(), others))
		node.Send(to, raw, c.topic.Followers()...)
	}
	if to.ToUserID == "" {
		s.ChargeFanout(c.roster.Counts().Sockets, len(raw))
	}
}

// deliverLocked is the part of a fan-out that falls to this instance.
func (c *community) deliverLocked(to cluster.CommunityMessage, raw []byte, wanted func(*subscription) bool) {
	if to.ToUserID == "" {
		c.broadcastLocked(raw, wanted)
		return
	}
	for _, cl := range c.service.clientsOf(to.ToUserID) {
		sub := cl.subscriptionTo([]byte(c.id))
		if sub != nil && c.isListedLocked(sub) && wanted(sub) {
			sub.Socket.Pass(wire.Single(raw), nil)
		}
	}
}

func audienceOf(to cluster.CommunityMessage) func(*subscription) bool {
	if to.ChannelID == "" {
		return func(*subscription) bool { return true }
	}
	return viewersOf(to.ChannelID)
}

// viewersOf returns a test for the subscribers who may view a channel. Most of a crowd share one view, so it remembers the last.
func viewersOf(channelID string) func(*subscription) bool {
	var last *directory.View
	var sees bool
	return func(sub *subscription) bool {
		if sub.Data.view != last {
			last = sub.Data.view
			sees = last.Sees(channelID)
		}
		return sees
	}
}
