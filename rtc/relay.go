package rtc

import (
	"slices"

	"switchboard/internal/fault"
	"switchboard/rtc/message"
	"switchboard/rtc/wire"
	"switchboard/services/directory"
)

var (
	errOffline         = fault.NotFound("that user or socket cannot be reached").WithCode("TARGET_OFFLINE")
	errBusy            = fault.Conflict("TARGET_BUSY", "that user has too much waiting; try again shortly")
	errNoSharedServer  = fault.Forbidden("you share no server with that user").WithCode("NO_SHARED_SERVER")
	errTargetNotMember = fault.Forbidden("that user is not a member of that server").WithCode("NOT_MEMBER")
	errShutOut         = fault.Forbidden("you both need access to that channel: joinVoice, or viewChannel for text")
)

// A relayRule says how one type of message travels from user to user.
type relayRule struct {
	signal       bool // it sets up media, so sharing a room is enough for it
	sharedServer bool // only between members of one server
	aboutServer  bool // and not one in which the sender is muted
	everySocket  bool
	wakes        bool // a user with no socket gets a push, and the message is held
	call         bool
}

// relay passes a message to another user's socket, or sockets.
func (s *socket) relay(m *message.Message, rule *relayRule) error {
	if err := m.Require(message.TargetUser); err != nil {
		return err
	}
	out := s.outgoing(m)
	defer out.Release()
	if s.pipeline.empty() && s.relayHere(m, rule, out.B) {
		return nil
	}
	return s.relayAnywhere(rule, out.B)
}

// relayHere is the fast path, for a message that one socket on this instance
// takes. It allocates nothing, and leaves all else, refusals too, to relayAnywhere.
func (s *socket) relayHere(m *message.Message, rule *relayRule, out []byte) (delivered bool) {
	h := s.hub
	h.mu.RLock()
	defer h.mu.RUnlock()
	target := h.users[string(m.Text(message.TargetUser))]
	if target == nil || rule.call {
		return false
	}
	to, _ := s.routeLocked(m, rule, target, nil, make([]*endpoint, 0, 4))
	return len(to) == 1 && to[0].local != nil && !rule.awaitsAck(to[0]) && to[0].local.out.Offer(wire.Single(out), nil)
}

// awaitsAck reports whether the sender's instance must learn if e acknowledges
// a message: to wake a device if not, or since another socket may have it.
func (rule *relayRule) awaitsAck(e *endpoint) bool { return rule.everySocket && e.ResumeID != "" }

// routeLocked appends to into the sockets of target that m goes to, leaving out
// those that were tried. With none and no error, the user is offline.
func (s *socket) routeLocked(m *message.Message, rule *relayRule, target *user, tried []string, into []*endpoint) ([]*endpoint, error) {
	h := s.hub
	serverID, channelID := m.Text(message.Server), m.Text(message.Channel)
	if s.gone {
		return nil, errSessionEnded
	} else if err := h.checkNamedLocked(&s.endpoint, s.user.id, serverID, channelID, errNotMember); err != nil {
		return nil, err
	} else if len(serverID) > 0 && s.user.mutedIn(string(serverID), h.opts.Now) {
		return nil, errMuted
	}

	// To someone who is blocked, the target looks offline.
	blocked := s.user.access.BlockedBy[target.id]
	var refusal error
	for _, e := range target.endpoints {
		inRoom := rule.signal && len(s.Rooms) > 0 && s.sharesRoom(e)
		switch {
		case e.local == s || e.Foreign || slices.Contains(tried, e.ID) || e.local == nil && !h.cluster.Reaches(e.remote.peer):
		case (s.Guest || e.Guest) && !inRoom:
		case blocked && !inRoom && (!rule.signal || !s.Voice.With(e.Voice)):
		case !inRoom && s.lacksSharedServerLocked(rule, serverID, e.memberships()):
			refusal = errNoSharedServer
		default:
			if err := h.checkNamedLocked(e, target.id, serverID, channelID, errTargetNotMember); err != nil {
				refusal = err
			} else {
				into = append(into, e)
			}
		}
	}
	switch {
	case len(into) > 0:
	case s.Guest:
		return nil, errGuest
	case refusal != nil:
		return nil, refusal
	case blocked:
		return nil, errOffline
	}
	return choose(into, m.Text(message.TargetConnection), rule.everySocket)
}

// lacksSharedServerLocked reports whether the rule asks for a shared server, and a user with these memberships has none with s.
func (s *socket) lacksSharedServerLocked(rule *relayRule, named []byte, theirs map[string][]string) bool {
	// Where strangers may know who is online, a server that is named has a refusal of its own.
	if !rule.sharedServer || len(named) > 0 && !s.hub.opts.Config.MembersOnly() {
		return false
	}
	few, many := s.user.access.Memberships, theirs
	if len(many) < len(few) {
		few, many = many, few
	}
	for serverID := range few {
		if _, shared := many[serverID]; shared && (!rule.aboutServer || !s.user.mutedIn(serverID, s.hub.opts.Now)) {
			return false
		}
	}
	return true
}

// checkNamedLocked checks one end of a relay against the server and channel that it names, if any.
func (h *Hub) checkNamedLocked(e *endpoint, userID string, serverID, channelID []byte, notMember error) error {
	if len(serverID) == 0 {
		return nil
	}
	c := h.communities[string(serverID)]
	roleIDs, isMember := e.memberships()[string(serverID)]
	if !isMember || c == nil || c.rules == nil {
		return notMember
	}
	if len(channelID) == 0 {
		return nil
	}
	needed := directory.ViewChannel
	switch c.rules.ChannelType(string(channelID)) {
	case "":
		return errNoChannel
	case directory.VoiceChannel:
		needed = directory.JoinVoice
	}
	if !c.rules.Can(directory.Member{UserID: userID, RoleIDs: roleIDs, Restricted: e.Restricted}, needed, string(channelID)) {
		return errShutOut
	}
	return nil
}

// choose narrows a user's sockets to the one that is named, or else the one that goes first.
func choose(among []*endpoint, connectionID []byte, all bool) ([]*endpoint, error) {
	best := 0
	if len(connectionID) > 0 {
		if best = slices.IndexFunc(among, func(e *endpoint) bool { return e.ID == string(connectionID) }); best < 0 {
			return nil, errOffline
		}
	} else {
		for i, e := range among {
			if e.goesBefore(among[best]) {
				best = i
			}
		}
	}
	if all || len(among) == 0 {
		return among, nil
	}
	return among[best : best+1], nil
}

// goesBefore prefers a live socket to a parked one, then the voice socket, then the newest.
func (e *endpoint) goesBefore(other *endpoint) bool {
	switch {
	case e.Parked != other.Parked:
		return other.Parked
	case e.Voice.Since() != other.Voice.Since():
		return e.Voice.Since() > other.Voice.Since()
	}
	return e.Since > other.Since
}
