package rtc

import (
	"slices"
	"strings"

	"switchboard/internal/fault"
	"switchboard/rtc/message"
	"switchboard/services/directory"
)

var (
	errNoChannel = fault.Invalid("channelId must be the id of a channel of that server")
	errMuted     = fault.Forbidden("you are muted in that server")
)

// An audience says which subscribers of a group get a fan-out.
type audience struct {
	Topic     string
	ChannelID string `json:",omitempty"` // only those who may view it
	UserID    string `json:",omitempty"` // only this user's sockets
	SpokeID   string `json:",omitempty"` // the user whose slow mode starts with this message

	sockets []*socket // those of UserID on this instance, so that they need not be looked for in the crowd
}

// fanOut passes a client's message to an audience on every instance. The caller has locked g.
func (g *group) fanOut(sender *socket, to audience, raw []byte) {
	g.hub.metrics.fanouts.Inc()
	g.reach(sender, to, raw)
	if peers := g.sharedAs.Followers(); len(peers) > 0 {
		to.Topic = g.name
		encoded := packet{Fanout: &to}.with(raw)
		for _, peer := range peers {
			g.hub.cluster.Tell(peer, encoded)
		}
	}
	if to.UserID == "" {
		sender.chargeFanout(g, len(raw))
	}
}

// reach is the part of a fan-out that falls to this instance.
func (g *group) reach(sender *socket, to audience, raw []byte) {
	sees := viewersOf(to.ChannelID)
	wanted := func(sub *subscription) bool { return sub.socket != sender && (to.ChannelID == "" || sees(sub)) }
	if to.UserID == "" {
		g.tell(raw, wanted)
		return
	}
	for _, s := range to.sockets {
		for _, sub := range s.subscribed() {
			if sub.group() == g && sub.listed && wanted(sub) {
				sub.tellOne(raw, false)
			}
		}
	}
}

// viewersOf returns a test for those who may view a channel. Most of a crowd share one view, so it remembers the last.
func viewersOf(channelID string) func(*subscription) bool {
	var last *directory.View
	var sees bool
	return func(sub *subscription) bool {
		if sub.view != last {
			last, sees = sub.view, sub.view.Sees(channelID)
		}
		return sees
	}
}

func (h *Hub) receiveFanout(to audience, raw []byte) {
	if to.SpokeID != "" {
		_ = h.slowMode.take(strings.TrimPrefix(to.Topic, communityTopic), to.SpokeID, h.opts.Now(), 0)
	}
	h.mu.RLock()
	g := h.groupLocked(to.Topic)
	to.sockets = slices.Clone(h.socketsOfLocked(to.UserID))
	h.mu.RUnlock()
	if g != nil {
		g.lock()
		defer g.unlock()
		g.reach(nil, to, raw)
	}
}

// lockToWrite is lockSubscription for a message that others there are to read.
func (s *socket) lockToWrite(m *message.Message) (*subscription, error) {
	if err := s.checkCosts(); err != nil {
		return nil, err
	}
	sub, err := s.lockSubscription(m)
	if err == nil && sub.mutedUntil != 0 && s.hub.opts.Now().UnixMilli() < sub.mutedUntil {
		sub.community.unlock()
		return nil, errMuted
	}
	return sub, err
}

// channelToPost returns the channel that m names, or the first, if the subscriber may send messages there.
func (sub *subscription) channelToPost(m *message.Message) (channelID string, err error) {
	rules := sub.community.views
	if channelID = string(m.Text(message.Channel)); channelID == "" {
		channelID = rules.FirstTextChannel()
	}
	switch {
	case rules.ChannelType(channelID) == "":
		return "", errNoChannel
	case !rules.Can(sub.member, directory.SendMessages, channelID):
		return "", fault.Forbidden("you need the sendMessages permission in that channel")
	}
	return channelID, nil
}

func (s *socket) chat(m *message.Message) error {
	sub, err := s.lockToWrite(m)
	if err != nil {
		return err
	}
	c := sub.community
	defer c.unlock()
	var to audience
	if to.ChannelID, err = sub.channelToPost(m); err != nil {
		return err
	}
	if interval := c.views.SlowMode(sub.member); interval > 0 {
		if err := s.hub.slowMode.take(c.id, s.user.id, s.hub.opts.Now(), interval); err != nil {
			return err
		}
		to.SpokeID = s.user.id
	}
	out := s.outgoing(m, message.Edit{Field: message.Channel, Value: to.ChannelID})
	defer out.Release()
	c.fanOut(s, to, out.B)
	return nil
}

func (s *socket) typing(m *message.Message) error {
	sub, err := s.lockToWrite(m)
	if err != nil {
		return err
	}
	defer sub.community.unlock()
	channelID, err := sub.channelToPost(m)
	if err != nil {
		return err
	}
	out := s.outgoing(m, []message.Edit{
		{Field: message.Type, Value: "user_typing"}, {Field: message.Channel, Value: channelID},
		{Field: message.Oder, Value: s.user.id}, {Field: message.DisplayName, Value: sub.displayName},
	}...)
	defer out.Release()
	sub.community.fanOut(s, audience{ChannelID: channelID}, out.B)
	return nil
}
