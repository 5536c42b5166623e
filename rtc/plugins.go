package rtc

import (
	"errors"
	"slices"

	"switchboard/internal/fault"
	"switchboard/rtc/message"
	"switchboard/services/directory"
)

func (s *socket) pluginEvent(m *message.Message) error {
	if err := errors.Join(m.Require(message.Plugin), m.Require(message.Event)); err != nil {
		return err
	}
	s.hub.mu.RLock()
	target := audience{UserID: string(m.Text(message.TargetUser))}
	target.sockets = slices.Clone(s.hub.socketsOfLocked(target.UserID))
	blocked := s.user.access.BlockedBy[target.UserID]
	s.hub.mu.RUnlock()

	// A schema can take a while, so it is checked outside the lock, and again if the rules changed meanwhile.
	var checked *directory.Rules
	for scope := ""; ; {
		sub, err := s.lockToWrite(m)
		if err != nil {
			return err
		}
		c := sub.community
		if c.views.Rules == checked {
			defer c.unlock()
			return sub.passPluginEvent(m, scope, target, blocked)
		}
		checked = c.views.Rules
		c.unlock()

		scope, err = checked.CheckPluginEvent(string(m.Text(message.Plugin)), string(m.Text(message.Event)), m.Value(message.Payload))
		if err != nil {
			s.refuseAs(m, message.Object{
				"type": "plugin_error", "serverId": c.id, "pluginId": m.String(message.Plugin), "eventName": m.String(message.Event),
			}, err)
			return nil
		}
	}
}

// passPluginEvent needs the community's lock. target is the user whom m names, and blocked says that they have blocked its sender.
func (sub *subscription) passPluginEvent(m *message.Message, scope string, target audience, blocked bool) (err error) {
	c := sub.community
	var to audience
	var edits []message.Edit
	if scope == directory.ScopeChannel || len(m.Text(message.Channel)) > 0 {
		if to.ChannelID, err = sub.channelToPost(m); err != nil {
			return err
		}
		edits = append(edits, message.Edit{Field: message.Channel, Value: to.ChannelID})
	} else if !c.views.Can(sub.member, directory.SendMessages, "") || !c.views.CanSomewhere(sub.member, directory.SendMessages) {
		return fault.Forbidden("you need the sendMessages permission, in the server and in at least one channel")
	}
	if scope == directory.ScopeUser {
		if err := m.Require(message.TargetUser); err != nil {
			return err
		}
		if to.UserID, to.sockets = target.UserID, target.sockets; blocked || !c.roster.Has(to.UserID, anySubscription) {
			return errOffline
		}
	}
	out := sub.socket.outgoing(m, edits...)
	defer out.Release()
	c.fanOut(sub.socket, to, out.B)
	return nil
}
