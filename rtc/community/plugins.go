package community

import (
	"errors"

	"switchboard/internal/fault"
	"switchboard/rtc/cluster"
	"switchboard/rtc/message"
	"switchboard/rtc/presence"
	"switchboard/rtc/socket"
	"switchboard/services/directory"
)

// pluginEvent checks an event against its schema outside the community's lock, since
// that can take a while. If the rules have changed by the time it has the lock, it checks again.
func (sv *Service) pluginEvent(s *socket.Socket, m *message.Message) error {
	if err := errors.Join(m.Require(message.Plugin), m.Require(message.Event)); err != nil {
		return err
	}
	var checked *directory.Rules
	var scope string
	for {
		var current *directory.Rules
		err := sv.withSpeaker(s, m, func(c *community, sub *subscription) error {
			current = c.views.Rules
			if current != checked {
				return nil
			}
			return c.sendPluginEventLocked(sub, m, scope)
		})
		if err != nil || current == checked {
			return err
		}
		checked = current
		scope, err = checked.CheckPluginEvent(string(m.Text(message.Plugin)), string(m.Text(message.Event)), m.Value(message.Payload))
		if err != nil {
			s.RefuseAs(m, message.Object{
				"type": "plugin_error", "serverId": m.String(message.Server), "pluginId": m.String(message.Plugin), "eventName": m.String(message.Event),
			}, err)
			return nil
		}
	}
}

func (c *community) sendPluginEventLocked(sub *subscription, m *message.Message, scope string) (err error) {
	s, member := sub.Socket, sub.Data.member
	var to cluster.CommunityMessage
	var edits []message.Edit
	if scope == directory.ScopeChannel || len(m.Text(message.Channel)) > 0 {
		to.ChannelID, err = c.channelToPostLocked(sub, m)
		if err != nil {
			return err
		}
		edits = append(edits, message.Edit{Field: message.Channel, Value: to.ChannelID})
	} else if !c.views.Can(member, directory.SendMessages, "") || !c.views.CanSomewhere(member, directory.SendMessages) {
		return fault.Forbidden("you need the sendMessages permission, in the server and in at least one channel")
	}
	if scope == directory.ScopeUser {
		if err := m.Require(message.TargetUser); err != nil {
			return err
		}
		to.ToUserID = string(m.Text(message.TargetUser))
		if s.User.Access().BlockedBy[to.ToUserID] || !c.isPresent(to.ToUserID) {
			return socket.ErrOffline
		}
	}
	out := s.Outgoing(m, edits...)
	defer out.Release()
	c.sendLocked(sub, to, out.B)
	return nil
}

func (c *community) isPresent(userID string) bool {
	return c.roster.Has(userID, func(*presence.Subscription) bool { return true })
}
