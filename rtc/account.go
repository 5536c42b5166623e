package rtc

import "switchboard/rtc/message"

func (c *client) watchAccount(*message.Message) error {
	c.hub.locked(func() { c.watchesAccount = true })
	return nil
}

// sendAccountUpdated is for sockets whose account may have changed. The message
// carries no details: a client reads the account over REST, with its own session's rights.
func (h *Hub) sendAccountUpdated(clients []*client) {
	updated := message.Encode(message.Object{"type": "account_updated"})
	h.locked(func() {
		for _, c := range clients {
			if c.watchesAccount {
				c.Out.Send(updated)
			}
		}
	})
}
