package community

import (
	"slices"

	"switchboard/rtc/presence"
	"switchboard/rtc/socket"
)

// A client that names itself with a clientInstanceId can come back on a new socket.
// That inherits the old one's subscriptions and voice channel, so nobody sees the user leave.

// PrepareInheritance follows the communities of an old socket until done is called, and returns once their rosters are complete.
func (sv *Service) PrepareInheritance(old presence.Summary) (done func()) {
	var followed []*community
	var waits []func()
	for _, joined := range old.Servers {
		c := sv.pin(joined.ServerID)
		followed = append(followed, c)
		waits = append(waits, c.follow().Await)
	}
	for _, wait := range waits {
		wait()
	}
	return func() {
		for _, c := range followed {
			c.unfollow()
			sv.unpin(c)
		}
	}
}

// InheritedVoice returns the old socket's voice channel if the new socket s may be in it, and otherwise nil.
// It may be called under the hub's lock.
func (sv *Service) InheritedVoice(s *socket.Socket, old presence.Summary) *presence.Voice {
	if old.Voice != nil && sv.mayStayInVoice(s, old.Voice) {
		return old.Voice
	}
	return nil
}

// Inherit subscribes s wherever old says, and puts it in old.Voice. If the old socket is on this instance,
// the hub reports its end only after Inherit has returned.
//
// The new subscriptions get only messages that are sent from now on, because the client may already have had earlier ones through another instance.
func (sv *Service) Inherit(s *socket.Socket, old presence.Summary) {
	_ = sv.withClient(s, nil, func(cl *client) error {
		for _, joined := range old.Servers {
			c := cl.community(joined.ServerID)
			if c == nil {
				continue
			}
			if old.Voice.In(c.id) && !cl.user.hasVoiceSince(old.Voice) {
				cl.voice = old.Voice
			}
			sub := cl.addSubscription(c)
			sub.Confirmed = true
			cl.syncSubscription(sub, s, func(published *presence.Subscription) { published.Summary = joined.Summary })
		}
		cl.enforceVoice()
		cl.reportPresence()
		return nil
	})
}

// hasVoiceSince reports whether one of the user's sockets has entered voice after v.
func (u *user) hasVoiceSince(v *presence.Voice) bool {
	return slices.ContainsFunc(u.clients, func(cl *client) bool { return cl.voice.Since() > v.Version })
}
