package rtc

import (
	"slices"

	"switchboard/internal/fault"
	"switchboard/rtc/message"
	"switchboard/rtc/protocol"
	"switchboard/rtc/socket"
)

// A socket ends in two steps. Under Hub.mu it is marked as ended and taken out of routing, and from
// then on nothing crosses it. After that, with the lock released, the features are told.

// end runs both steps. firstStep reports whether it ended the socket.
func (h *Hub) end(c *client, firstStep func() (ended bool)) {
	var ended bool
	h.locked(func() { ended = firstStep() })
	if ended {
		h.notifyEnded(c)
	}
}

// close ends a socket by the server's own decision.
func (h *Hub) close(c *client, code uint16, reason string) {
	h.end(c, func() bool {
		c.Out.Close(code, reason)
		return h.removeLocked(c, socket.Lost)
	})
}

// signOutLocked closes and removes a socket whose credentials are bad, or are good no longer. The caller then calls notifyEnded.
func (c *client) signOutLocked(requestID []byte, why *fault.Error) (ended bool) {
	if c.Ended() {
		return false
	}
	c.CountRefusal(why.Code)
	notice := message.Object{"type": "auth_error", "code": why.Code, "message": why.Message}.Answering(requestID)
	if c.Compat {
		notice = c.protocol.CloseMessage(why)
	}
	if notice != nil {
		c.Out.SendUncounted(notice)
	}
	c.Out.Close(protocol.CloseUnauthorized, "unauthorized")
	if why != socket.ErrEnded { // a new token was refused, and the session that the socket had may well live on
		return c.hub.removeLocked(c, socket.Lost)
	}
	return c.hub.removeLocked(c, socket.Revoked)
}

// replaceLocked closes and removes a socket whose client has a newer one. The caller then calls notifyEnded.
func (c *client) replaceLocked() {
	c.Out.Close(protocol.CloseReplaced, protocol.ReasonReplaced)
	c.hub.removeLocked(c, socket.Replaced)
}

// removeLocked marks a socket as ended and takes it out of routing. The caller then
// calls notifyEnded, unless it reports false because the socket had ended already.
func (h *Hub) removeLocked(c *client, why socket.Ending) bool {
	if !c.End(why) {
		return false
	}
	h.counts.sockets--
	switch {
	case c.user == nil:
		countDown(h.unidentified, c.address)
		return true
	case c.Session().ID == "":
		countDown(h.anonymous, c.address)
		countDown(h.anonymous, "")
	}
	c.unparkLocked()
	c.detachLocked()
	return true
}

func countDown(counts map[string]int, key string) {
	counts[key]--
	if counts[key] == 0 {
		delete(counts, key)
	}
}

// CloseSockets closes every socket with the code that tells its client to
// reconnect, and returns how many there were. The hub goes on taking new ones.
func (h *Hub) CloseSockets(reason string) int {
	if h.stopping.Load() {
		return 0
	}
	clients := slices.DeleteFunc(h.clients.appendTo(nil), (*client).Ended)
	for _, c := range clients {
		c.Out.Close(protocol.CloseTryLater, reason) // all first, so that none is told of the others' leaving
	}
	for _, c := range clients {
		h.close(c, protocol.CloseTryLater, reason)
	}
	return len(clients)
}

// changesHost implements cluster.Sockets.
type changesHost struct{ hub *Hub }

func (host changesHost) Invalidate(userIDs []string) {
	for _, userID := range userIDs {
		host.hub.changeLog.note(userID)
	}
}

func (host changesHost) Disconnect(userIDs []string) {
	h := host.hub
	for _, userID := range userIDs {
		for _, c := range h.clientsOf(userID) {
			h.close(c, protocol.CloseTryLater, protocol.ReasonTryLater)
		}
		h.locked(func() { h.giveUpSentLocked(userID, func(*pendingMessage) bool { return true }) })
	}
}

func (host changesHost) DisconnectAll(reason string) int { return host.hub.CloseSockets(reason) }
