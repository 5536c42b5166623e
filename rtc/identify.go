package rtc

import (
	"cmp"
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"math"
	"slices"

	"switchboard/auth"
	"switchboard/internal/fault"
	"switchboard/internal/jsonscan"
	"switchboard/internal/text"
	"switchboard/rtc/message"
	"switchboard/rtc/presence"
)

const (
	// maxSockets is far above one person's tabs and devices. Restricted sessions have as many again.
	maxSockets = 32

	// A profile is cut to these lengths, since every member of a server is sent it.
	maxDisplayName = 64
	maxDescription = 1024
	maxHomeURL     = 512
)

var (
	errMissingToken = fault.Unauthorized("identify needs a token").WithCode("MISSING_TOKEN")
	errUserMismatch = fault.Unauthorized("the token belongs to another user").WithCode("USER_ID_MISMATCH")
	errSessionEnded = fault.Unauthorized("the session has ended; sign in again").WithCode("SESSION_ENDED")
	errTooMany      = fault.Conflict("LIMIT_REACHED", "this user has too many sockets")
)

// An identity is an identify message.
type identity struct {
	Token            string         `json:"token,omitempty"`
	OderID           string         `json:"oderId"`
	ConnectionScope  string         `json:"connectionScope"`
	ClientInstanceID string         `json:"clientInstanceId"`
	Resumable        bool           `json:"resumable"`
	Resume           *resumeRequest `json:"resume"`
	presence.Profile
}

// clientKey is the same for two sockets if the second is the first's client, come back.
func (id identity) clientKey() string {
	if id.ClientInstanceID == "" {
		return ""
	}
	sum := sha256.Sum256(message.Encode([]string{id.ConnectionScope, id.ClientInstanceID}))
	return hex.EncodeToString(sum[:12])
}

func (s *socket) identify(m *message.Message) error {
	var id identity
	if err := jsonscan.Decode(m.Raw, &id); err != nil {
		return err
	}
	h := s.hub
	if id.Token = cmp.Or(text.Trim(id.Token), s.offeredToken); s.user == nil {
		s.expiresAt.Store(math.MaxInt64) // it has done its part in time
	}
	err := s.signIn(id, m.RequestID())
	switch {
	case fault.Is(err, fault.KindUnauthorized):
		refusal := fault.From(err)
		if refusal.Code == "UNAUTHORIZED" {
			refusal = refusal.WithCode("INVALID_TOKEN")
		}
		h.change(func() { h.signOutLocked(s, m.RequestID(), refusal) })
	case err == errTooMany: //nolint:errorlint // never wrapped
		h.change(func() { h.closeLocked(s, closeTooMany, reasonTooMany) })
	case err != nil && s.user == nil:
		h.opts.Log.Debug("cannot identify a socket", "err", err)
		h.change(func() { h.closeLocked(s, closeTryLater, reasonTryLater) })
	default:
		return err
	}
	return nil
}

func (s *socket) signIn(id identity, requestID []byte) error {
	h := s.hub
	authenticate := func() (auth.Caller, error) { return h.opts.Auth.Authenticate(h.ctx, id.Token) }
	if resumed := s.Attached != s.Since; id.Token == "" && resumed { // its connection's token stayed with the stranger that brought it
		authenticate = func() (auth.Caller, error) { return h.opts.Auth.Recheck(h.ctx, s.sessionID) }
	} else if id.Token == "" {
		return errMissingToken
	}
	return h.withSession(authenticate, func(in *session) error {
		if id.OderID != "" && id.OderID != in.user.id || s.user != nil && s.user != in.user {
			return errUserMismatch
		} else if s.user != nil {
			return s.identifyAgain(in, id, requestID)
		} else if id.Resume != nil {
			if resumed, err := s.resume(in, id, requestID); resumed || err != nil {
				return err
			}
		}
		return s.identifyFirst(in, id, requestID)
	})
}

func (s *socket) identifyFirst(in *session, id identity, requestID []byte) error {
	h, u := s.hub, in.user
	self := &endpoint{ID: s.ID, ClientKey: id.clientKey(), Restricted: in.Session.Restricted}
	if self.ClientKey != "" {
		_, done := h.followCommunities(h.inheritance(u, self)...)
		defer done()
	}
	// Other instances must know of the socket before its client is told.
	s.out.Cork(true)
	defer s.out.Cork(false)
	defer h.cluster.Settle(u.topic)

	h.lock()
	defer h.unlock()
	previous := u.predecessor(self)
	if err := in.checkCosts(); err != nil && previous != nil {
		return err
	}
	if err := s.registerLocked(in, id.Profile, previous != nil && previous.Restricted == self.Restricted); err != nil || s.gone {
		return err
	}
	if s.ClientKey = self.ClientKey; (id.Resumable || id.Resume != nil) && h.opts.Config.ResumeWindow > 0 {
		s.ResumeID = rand.Text()
	}
	if previous != nil {
		if h.inheritLocked(s, previous); !previous.isLocal() || previous.local.profile != s.profile {
			in.charge(s.watchers())
		}
	}
	// Nothing can reach the socket before the hub is unlocked, so this comes first.
	reply := s.identifiedLocked()
	if id.Resume != nil {
		reply["resumed"] = false
		h.metrics.resumes.WithLabelValues("refused").Inc()
	}
	s.out.SendUncounted(reply.Answering(requestID))
	if s.ResumeID != "" {
		s.out.Keep(h.acceptor.Budget)
	}
	if s.Voice != nil {
		s.out.Send(s.Voice.Message)
	}
	// Another instance closes the old socket on hearing of this one, and must have the inherited subscriptions by then.
	h.deferLocked(func() { h.change(func() { h.publishLocked(u) }) })
	h.offerPendingLocked(u, &s.endpoint)
	h.announceDeviceLocked(s, text.Clip(id.ClientInstanceID, message.MaxID))
	return nil
}

// registerLocked makes a stranger one of the session's user's sockets. With hasPlace it takes another's.
func (s *socket) registerLocked(in *session, profile presence.Profile, hasPlace bool) error {
	h := s.hub
	if err := in.checkLocked(); err != nil || s.gone {
		return err
	}
	if !hasPlace && in.atSocketLimitLocked() {
		return errTooMany
	}
	s.takeSessionLocked(in, profile)
	h.attachLocked(s, in.user, in.access)
	return nil
}

func (in *session) atSocketLimitLocked() bool {
	alike := slices.DeleteFunc(slices.Clone(in.user.endpoints), func(e *endpoint) bool { return e.Restricted != in.Session.Restricted })
	return len(alike) >= in.hub.opts.Scale.Of(maxSockets)
}

// checkMoveLocked is checkLocked for a socket that moves to this session. Between a restricted one and a full one, it needs a free place.
func (in *session) checkMoveLocked(s *socket) error {
	err := in.checkLocked()
	if err == nil && s.Restricted != in.Session.Restricted && in.atSocketLimitLocked() {
		return errTooMany
	}
	return err
}

// identifyAgain moves an open socket to another session, or changes its profile.
func (s *socket) identifyAgain(in *session, id identity, requestID []byte) error {
	h := s.hub
	h.lock()
	defer h.unlock()
	if err := in.checkMoveLocked(s); err != nil || s.gone {
		return err
	}
	if in.profileFrom(id.Profile) != s.profile {
		if err := s.checkCosts(); err != nil {
			return err
		}
		s.chargeEverywhereLocked(s)
	} else {
		h.messageRate.Charge(&s.messageUse, h.opts.Now(), len(s.subscribed()))
	}
	s.takeSessionLocked(in, id.Profile)
	s.out.SendUncounted(s.identifiedLocked().Answering(requestID))
	h.reviewLocked(s)
	return nil
}

func (s *socket) identifiedLocked() message.Object {
	reply := message.Object{
		"type": "identified", "oderId": s.user.id, "connectionId": s.ID, "expiresAt": s.expiresAt.Load(), "serverTime": s.hub.opts.Now().UnixMilli(),
	}
	if s.ResumeID != "" {
		reply["resumeId"], reply["resumeWindowMs"] = s.ResumeID, s.hub.opts.Config.ResumeWindow.Milliseconds()
	}
	if v := s.Voice; v != nil {
		reply["voice"] = message.Object{"serverId": v.ServerID, "voiceState": v.State}
	}
	return reply
}

// profileFrom returns a profile as a client gave it, fit to be shown.
func (in *session) profileFrom(given presence.Profile) presence.Profile {
	description := []rune(given.Description)
	name := text.PublicDisplayName(in.User.Username, text.SafeName(given.DisplayName, maxDisplayName))
	return presence.Profile{
		DisplayName:         cmp.Or(name, in.User.PublicDisplayName()),
		Description:         string(description[:min(len(description), maxDescription)]),
		ProfileUpdatedAt:    given.ProfileUpdatedAt,
		HomeSignalServerURL: text.Clip(given.HomeSignalServerURL, maxHomeURL),
	}
}

// takeSessionLocked puts the socket on a session, with a profile.
func (s *socket) takeSessionLocked(in *session, given presence.Profile) {
	s.profile, s.ownName = in.profileFrom(given), text.SafeName(given.DisplayName, maxDisplayName) != ""
	s.moveToSessionLocked(in)
}

func (s *socket) moveToSessionLocked(in *session) {
	s.sessionID, s.Restricted, s.Guest, s.roomGrants = in.Session.ID, in.Session.Restricted, in.Guest(), in.Session.Rooms
	s.expiresAt.Store(in.Session.ExpiresAt)
	in.user.username, in.user.accountName = in.User.PublicUsername(), in.User.PublicDisplayName()
}

// reviewLocked follows up a change of a socket's session or profile.
func (h *Hub) reviewLocked(s *socket) {
	h.enforceVoiceLocked(s)
	h.enforceRoomsLocked(s)
	h.showAllLocked(s, s)
	h.publishLocked(s.user)
}

// signOutLocked closes a socket whose credentials are bad, or are good no longer.
func (h *Hub) signOutLocked(s *socket, requestID []byte, why *fault.Error) {
	if s.gone {
		return
	}
	h.metrics.refusals.WithLabelValues(why.Code).Inc()
	lastWords := message.Object{"type": "auth_error", "code": why.Code, "message": why.Message}.Answering(requestID)
	if f := s.foreign; f != nil {
		f.revoked, lastWords = true, f.protocol.LastWords(why)
	}
	if lastWords != nil {
		s.out.SendUncounted(lastWords)
	}
	h.closeLocked(s, closeUnauthorized, "unauthorized")
}
