package community

import (
	"switchboard/internal/jsonscan"
	"switchboard/rtc/message"
	"switchboard/rtc/presence"
	"switchboard/rtc/socket"
)

// maxIconPeers is more than enough to ask: one of them will do.
const maxIconPeers = 100

// Clients pass a server's icon among themselves. The server knows only who has which version.
type iconVersion struct {
	UpdatedAt float64 `json:"iconUpdatedAt"`
}

func (sv *Service) offerIcon(s *socket.Socket, m *message.Message) error {
	var icon iconVersion
	if err := jsonscan.Decode(m.Raw, &icon); err != nil {
		return err
	}
	return sv.editSubscription(s, m, func(cl *client, sub *subscription) error {
		cl.syncSubscription(sub, s, func(published *presence.Subscription) { published.Icon = icon.UpdatedAt })
		return nil
	})
}

func (sv *Service) findIcons(s *socket.Socket, m *message.Message) error {
	var icon iconVersion
	if err := jsonscan.Decode(m.Raw, &icon); err != nil {
		return err
	}
	hasNewer := func(theirs *presence.Subscription) bool { return theirs.Icon > max(icon.UpdatedAt, 0) }
	return sv.withSubscription(s, m, func(c *community, _ *subscription) error {
		users, listed := []message.Object{}, map[string]bool{s.User.ID: true}
		for _, theirs := range c.roster.Subscriptions(hasNewer) {
			if !listed[theirs.UserID] && len(users) < maxIconPeers {
				listed[theirs.UserID] = true
				users = append(users, message.Object{"oderId": theirs.UserID})
			}
		}
		s.ChargeFanout(c.roster.Counts().Sockets, 0) // it has looked at everybody
		s.Reply(m, message.Object{"type": "server_icon_sync_peers", "serverId": c.id, "users": users})
		return nil
	})
}
