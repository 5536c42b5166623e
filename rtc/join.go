package rtc

import (
	"strconv"
	"time"

	"switchboard/internal/fault"
	"switchboard/rtc/message"
	"switchboard/rtc/presence"
	"switchboard/rtc/wire"
	"switchboard/services/directory"
)

const (
	// maxRoster bounds server_users. It holds about 20,000 users with plain
	// profiles, and those in voice have as much again.
	maxRoster = 2 << 20
	// entrySize is about what one user takes in it.
	entrySize = 128
	// A roster from largeRoster on takes a turn, which lasts until it is written, or for rosterPatience.
	largeRoster, rosterPatience = 32 << 10, 5 * time.Second
)

var (
	errNotMember     = fault.Forbidden("you are not a member of that server").WithCode("NOT_MEMBER")
	errNotSubscribed = fault.Forbidden("this socket has not joined that server; send join_server first").WithCode("NOT_MEMBER")
)

func (s *socket) joinServer(m *message.Message) error {
	mode := string(m.Text(message.Presence))
	if err := m.Require(message.Server); err != nil {
		return err
	} else if mode != "" && mode != "full" && mode != "summary" {
		return fault.Invalid("presence must be full or summary")
	} else if err := s.checkCosts(); err != nil {
		return err
	}
	serverID := m.String(message.Server)
	var err error
	if !m.IsTrue(message.ExistingOnly) {
		err = s.becomeMember(serverID)
	}
	if err == nil {
		err = s.subscribe(m, serverID, mode == "summary")
	}
	if err == nil || fault.From(err).Ours() || fault.Is(err, fault.KindRateLimited) {
		return err
	}
	s.refuseAs(m, message.Object{"type": "access_denied", "serverId": serverID, "reason": fault.From(err).Code}, err)
	return nil
}

// becomeMember costs a member nothing. The membership of anyone else reaches
// the hub as an event, like every other change, and so does a ban just after it.
func (s *socket) becomeMember(serverID string) error {
	h := s.hub
	h.mu.RLock()
	_, isMember := s.user.access.Memberships[serverID]
	actor, gone := directory.Actor{UserID: s.user.id, SessionID: s.sessionID, Restricted: s.Restricted}, s.gone
	h.mu.RUnlock()
	if isMember || gone {
		return nil
	}
	if err := h.opts.Directory.JoinBySocket(h.ctx, actor, serverID); err != nil {
		return err
	}
	return h.opts.Events.SyncAccess(h.ctx)
}

func (s *socket) subscribe(m *message.Message, serverID string, summary bool) error {
	h := s.hub
	followed, done := h.followCommunities(serverID)
	defer done()
	if len(followed) == 0 {
		return errNotMember
	}
	c := followed[0]
	if !summary {
		defer s.takeRosterTurn(c)()
	}
	// Other instances must know of the subscriber before its client is told.
	s.out.Cork(true)
	defer s.out.Cork(false)

	h.lock()
	if _, isMember := s.user.access.Memberships[serverID]; !isMember || s.gone {
		h.unlock()
		return errNotMember
	}
	again, size := s.subscriptionTo([]byte(serverID)) != nil, 0
	sub, topic := h.subscribeLocked(s, c, summary), c.topic
	c.post(func() { size = c.sendRoster(sub, m.RequestID()) })
	h.publishLocked(s.user)
	h.unlock()

	if s.chargeRoster(size, again); !again {
		s.charge(c.roster.Counts().Full)
	}
	h.cluster.Settle(topic)
	return nil
}

// takeRosterTurn makes a crowd that joins at once queue for its rosters, which would
// otherwise spend the whole budget for queued bytes before the first had been read.
func (s *socket) takeRosterTurn(c *community) (done func()) {
	h := s.hub
	size := int64(min(c.roster.Counts().People*entrySize, maxRoster, rosterShare(h.opts.Config)))
	if size < largeRoster || h.rosters.Acquire(h.ctx, size) != nil {
		return func() {}
	}
	return func() {
		s.out.AwaitReplies(rosterPatience)
		h.rosters.Release(size)
	}
}

// rosterShare is how many bytes of large rosters may be waiting to be written.
func rosterShare(cfg Config) int { return cfg.QueueBudget / 8 }

func (s *socket) viewServer(m *message.Message) error {
	if err := s.checkCosts(); err != nil {
		return err
	}
	sub, err := s.lockSubscription(m)
	if err != nil {
		return err
	}
	defer sub.community.unlock()
	s.chargeRoster(sub.community.sendRoster(sub, m.RequestID()), true)
	return nil
}

func (s *socket) leaveServer(m *message.Message) error {
	h := s.hub
	h.lock()
	defer h.unlock()
	if sub := s.subscriptionTo(m.Text(message.Server)); sub != nil && !s.gone {
		s.charge(sub.community.roster.Counts().Full)
		h.unsubscribeLocked(sub)
		h.publishLocked(s.user)
	}
	return m.Require(message.Server)
}

// lockSubscription returns s's subscription to the server that m names, with its community locked.
func (s *socket) lockSubscription(m *message.Message) (*subscription, error) {
	if err := m.Require(message.Server); err != nil {
		return nil, err
	}
	if sub := s.subscriptionTo(m.Text(message.Server)); sub != nil {
		if sub.community.lock(); sub.listed {
			return sub, nil
		}
		sub.community.unlock()
	}
	return nil, errNotSubscribed
}

// sendRoster answers with server_users, and returns its size.
func (c *community) sendRoster(sub *subscription, requestID []byte) int {
	people, count, room := c.roster.People, c.roster.Counts().People, 0
	if sub.summary {
		people, sub.toldCount = c.roster.InVoice, int32(count)
	} else {
		room = min(count*entrySize, maxRoster)
	}
	buffer := wire.NewBuffer(room)
	defer buffer.Release()
	b := message.AppendQuoted(append(buffer.B, `{"type":"server_users","serverId":`...), c.id)
	if b = message.AppendRequestID(b, requestID); sub.summary {
		b = strconv.AppendInt(append(b, `,"summary":true,"onlineCount":`...), int64(count), 10)
	}
	b = append(b, `,"users":[`...)
	end, self := "]}", c.roster.Find(sub.member.UserID)
	for p := range people {
		inVoice := p.Voice != nil && sub.view.Sees(p.Voice.ChannelID)
		switch {
		case p == self, sub.summary && !inVoice:
		case len(b) > 2*maxRoster || len(b) > maxRoster && p.Voice == nil: // clients hang up on whoever is not listed
			end = `],"truncated":true}`
		default:
			b = appendEntry(b, p, inVoice)
		}
	}
	sub.socket.out.Send(append(b, end...))
	return len(b)
}

// appendEntry adds a person to a JSON list that is open.
func appendEntry(b []byte, p *presence.Person, withVoice bool) []byte {
	if b[len(b)-1] != '[' {
		b = append(b, ',')
	}
	if b = append(b, p.Entry...); withVoice {
		b = append(append(append(b[:len(b)-1], `,"voiceState":`...), p.Voice.State...), '}')
	}
	return b
}

// subscriptionLocked is lockSubscription for a caller who holds Hub.mu, and so cannot lock the community.
func (s *socket) subscriptionLocked(m *message.Message) (*subscription, error) {
	if err := m.Require(message.Server); err != nil {
		return nil, err
	}
	if sub := s.subscriptionTo(m.Text(message.Server)); sub != nil && !s.gone {
		return sub, nil
	}
	return nil, errNotSubscribed
}
