package rtc

import (
	"cmp"
	"context"
	"maps"
	"slices"

	"switchboard/auth"
	"switchboard/data/event"
	"switchboard/rtc/message"
	"switchboard/services/directory"
)

// applyAccess is the hub's part in the bus's first stage: it makes each user's
// sockets as authorised as the store says. It goes by what the store says now,
// so events that say the same are applied once, and what ends access comes first.
func (h *Hub) applyAccess(ctx context.Context, events []event.Event) error {
	users, byUser := map[string]bool{}, map[string][]event.Event{}
	var deleted, order []string
	keyRevoked := false
	for _, e := range events {
		switch e.Kind {
		case event.Missed:
			return h.reloadAccess(ctx)
		case event.ServerDeleted:
			deleted = append(deleted, e.ServerID)
		case event.APIKeyRevoked:
			keyRevoked = true
		case event.UserChanged:
			h.changes.note(e.UserID)
			users[e.UserID] = true
		case event.MemberAdded, event.MemberChanged, event.MemberRemoved, event.BlockChanged:
			if h.changes.note(e.UserID); byUser[e.UserID] == nil {
				order = append(order, e.UserID)
			}
			byUser[e.UserID] = append(byUser[e.UserID], e)
		}
	}
	if err := h.recheckSessions(ctx, slices.Collect(maps.Keys(users))); err != nil {
		return err
	}
	if keyRevoked {
		if err := h.recheckAllSessions(ctx); err != nil {
			return err
		}
	}
	for _, serverID := range deleted {
		h.deleteCommunity(serverID)
	}
	rank := func(userID string) int {
		if slices.ContainsFunc(byUser[userID], func(e event.Event) bool { return e.Kind == event.MemberRemoved }) {
			return 0
		}
		return 1
	}
	slices.SortStableFunc(order, func(a, b string) int { return cmp.Compare(rank(a), rank(b)) })
	for _, userID := range order {
		if err := h.recheckAccess(ctx, userID, byUser[userID]); err != nil {
			return err
		}
	}
	return nil
}

// usersPerRecheck is the batch size of recheckAllSessions. It bounds how long the hub's lock is held.
const usersPerRecheck = 200

// recheckAllSessions runs recheckSessions for every user whom the hub knows. It is for a change
// whose event does not name the affected users, such as revoking the API key that issued their sessions.
func (h *Hub) recheckAllSessions(ctx context.Context) error {
	h.changes.noteEveryone()
	h.mu.RLock()
	userIDs := slices.Concat(slices.Collect(maps.Keys(h.users)), slices.Collect(maps.Keys(h.dropped.byUser)), h.pending.Senders())
	h.mu.RUnlock()
	slices.Sort(userIDs)
	for batch := range slices.Chunk(slices.Compact(userIDs), usersPerRecheck) {
		if err := h.recheckSessions(ctx, batch); err != nil {
			return err
		}
	}
	return nil
}

// recheckSessions closes the users' sockets whose session has ended, and drops what those sessions left pending.
func (h *Hub) recheckSessions(ctx context.Context, userIDs []string) error {
	sessions := map[string]*auth.Caller{} // nil once it has ended
	for _, userID := range userIDs {
		h.mu.RLock()
		for _, s := range h.socketsOfLocked(userID) {
			sessions[s.sessionID] = nil
		}
		for _, p := range h.dropped.byUser[userID] {
			sessions[p.socket.sessionID] = nil
		}
		for _, m := range h.pending.From(userID) {
			sessions[m.Note.sessionID] = nil
		}
		h.mu.RUnlock()
	}
	if delete(sessions, ""); len(sessions) == 0 { // an anonymous socket has none
		return nil
	}
	live, err := h.opts.Auth.RecheckAll(ctx, slices.Collect(maps.Keys(sessions)))
	if err != nil {
		return err
	}
	for id, caller := range live {
		sessions[id] = &caller
	}

	// A session that is not among these has been read since the change.
	h.lock()
	defer h.unlock()
	for _, userID := range userIDs {
		for _, s := range slices.Clone(h.socketsOfLocked(userID)) {
			if caller, checked := sessions[s.sessionID]; caller != nil {
				h.refreshLocked(s, caller)
			} else if checked {
				h.signOutLocked(s, nil, errSessionEnded)
			}
		}
		h.recheckDroppedLocked(userID, sessions)
		h.giveUpSentLocked(userID, func(m *pendingMessage) bool {
			caller, checked := sessions[m.Note.sessionID]
			return checked && caller == nil
		})
	}
	return nil
}

// refreshLocked follows a session that was extended, or an account that was renamed.
func (h *Hub) refreshLocked(s *socket, caller *auth.Caller) {
	u := s.user
	s.expiresAt.Store(caller.Session.ExpiresAt)
	u.username, u.accountName = caller.User.PublicUsername(), caller.User.PublicDisplayName()
	if !s.ownName && s.profile.DisplayName != u.accountName && !s.gone {
		s.profile.DisplayName = u.accountName
		h.showAllLocked(s, s)
	}
}

// recheckAccess applies events about one user's memberships and blocks.
func (h *Hub) recheckAccess(ctx context.Context, userID string, events []event.Event) error {
	h.mu.RLock()
	hasSockets := len(h.socketsOfLocked(userID)) > 0
	concerned := hasSockets || h.knowsLocked(userID) || len(h.pending.From(userID)) > 0 || slices.ContainsFunc(events, func(e event.Event) bool {
		return h.knowsLocked(e.ByUserID) || e.Kind != event.MemberAdded && h.communities[e.ServerID] != nil
	})
	h.mu.RUnlock()
	if !concerned {
		return nil
	}
	loaded, err := &loadedAccess{}, error(nil)
	if hasSockets {
		loaded, err = h.loadAccess(ctx, userID)
	} else {
		loaded.UserAccess, err = h.opts.Directory.UserAccess(ctx, userID)
	}
	if err != nil {
		return err
	}
	defer h.releaseAccess(loaded)

	h.lock()
	defer h.unlock()
	// A first socket that has come meanwhile has read all this for itself.
	var u *user
	if hasSockets && len(h.socketsOfLocked(userID)) > 0 {
		u = h.users[userID]
		u.access.BlockedBy = loaded.BlockedBy
	}
	seen := map[[3]string]bool{}
	for _, e := range events {
		if same := [3]string{string(e.Kind), e.ServerID, e.ByUserID}; !seen[same] {
			seen[same] = true
			h.applyAccessEventLocked(e, u, loaded)
		}
	}
	if u != nil {
		h.publishLocked(u)
	}
	return nil
}

func (h *Hub) knowsLocked(userID string) bool {
	return h.users[userID] != nil || h.dropped.byUser[userID] != nil
}

// applyAccessEventLocked applies one event. u is nil if its user has no socket to bring up to date.
func (h *Hub) applyAccessEventLocked(e event.Event, u *user, loaded *loadedAccess) {
	if e.Kind == event.BlockChanged {
		h.applyBlockLocked(e.ByUserID, e.UserID, loaded.BlockedBy[e.ByUserID])
		return
	}
	c := h.communities[e.ServerID]
	roleIDs, isMember := loaded.Memberships[e.ServerID]
	if e.Kind == event.MemberRemoved {
		h.announceRemovalLocked(c, e, isMember)
	}
	if _, muted := loaded.MutedUntil[e.ServerID]; !isMember || muted {
		h.giveUpSentLocked(e.UserID, func(m *pendingMessage) bool { return m.Note.serverID == e.ServerID })
	}
	if u != nil {
		h.setMembershipLocked(u, e.ServerID, loaded)
	}
	if e.Kind == event.MemberChanged && isMember && c != nil {
		news := message.Object{"type": "member_updated", "serverId": c.id, "oderId": e.UserID, "roleIds": append([]string{}, roleIDs...)}
		if until, muted := loaded.MutedUntil[c.id]; muted {
			news["mutedUntil"] = min(until, directory.Forever)
		}
		c.post(func() { c.tell(message.Encode(news), everyone) })
	}
}

// announceRemovalLocked tells the members, and the user unless they are back already. c may be nil.
// Clients hang up on hearing this, so it is never skipped, and needs no subscription.
func (h *Hub) announceRemovalLocked(c *community, e event.Event, isBack bool) {
	raw := message.Encode(message.Object{"type": "member_removed", "serverId": e.ServerID, "oderId": e.UserID, "reason": e.Reason})
	if c != nil {
		c.post(func() {
			for s := range c.members {
				h.acceptor.Pace()
				if s.user.id != e.UserID && !s.Foreign {
					s.out.Send(raw)
				}
			}
		})
	}
	for _, s := range h.socketsOfLocked(e.UserID) {
		if !isBack && !s.Foreign {
			s.out.Send(raw)
		}
	}
}

// setMembershipLocked makes the hub's view of one of u's memberships what loaded says.
func (h *Hub) setMembershipLocked(u *user, serverID string, loaded *loadedAccess) {
	c := h.communities[serverID]
	_, was := u.access.Memberships[serverID]
	roleIDs, is := loaded.Memberships[serverID]
	is = is && c.exists()
	if delete(u.access.MutedUntil, serverID); loaded.MutedUntil[serverID] != 0 {
		put(&u.access.MutedUntil, serverID, loaded.MutedUntil[serverID])
	}
	if is {
		put(&u.access.Memberships, serverID, roleIDs)
	}
	for _, s := range u.sockets {
		sub := s.subscriptionTo([]byte(serverID))
		switch {
		case is && !was:
			h.addMemberLocked(c, s)
		case is && sub != nil:
			h.enforceVoiceLocked(s)
			h.showLocked(sub, nil, nil)
		case was && !is:
			if s.lostServer = true; s.Voice.In(serverID) {
				h.dropVoiceLocked(s, "")
			}
			if sub != nil {
				h.unsubscribeLocked(sub)
			}
			h.removeMemberLocked(c, s)
		}
	}
	if !is {
		delete(u.access.Memberships, serverID)
	}
}

// put sets a key in a map that may be nil.
func put[V any](m *map[string]V, key string, value V) {
	if *m == nil {
		*m = map[string]V{}
	}
	(*m)[key] = value
}

// applyBlockLocked ends what is under way between two users. What comes next is stopped where it is routed.
func (h *Hub) applyBlockLocked(blockerID, blockedID string, blocked bool) {
	for _, s := range h.socketsOfLocked(blockerID) {
		if delete(s.blocked, blockedID); blocked && s.ResumeID != "" {
			put(&s.blocked, blockedID, true)
		}
	}
	if blocked {
		h.tellPeersOfBlockLocked(blockerID, blockedID)
		h.tellPeersOfBlockLocked(blockedID, blockerID)
		h.hangUpLocked(h.calls[blockerID][blockedID])
		h.hangUpLocked(h.calls[blockedID][blockerID])
		h.giveUpSentLocked(blockedID, func(m *pendingMessage) bool { return m.To == blockerID })
	}
}

// deleteCommunity tells a server's members that it is gone, and takes them out one by one.
func (h *Hub) deleteCommunity(serverID string) {
	var members []*socket
	h.change(func() {
		if c := h.communities[serverID]; c != nil && !c.deleted {
			c.deleted = true
			c.post(func() {
				for len(c.full)+len(c.summary) > 0 { // nobody is told who leaves a server that is gone
					for sub := range c.subscribers {
						c.unlist(sub)
						break
					}
				}
				members = slices.Collect(maps.Keys(c.members))
			})
		}
	})
	raw := message.Encode(message.Object{"type": "server_deleted", "serverId": serverID})
	for _, s := range members {
		h.change(func() {
			if !s.Foreign {
				s.out.Send(raw)
			}
			h.setMembershipLocked(s.user, serverID, &loadedAccess{})
			h.publishLocked(s.user)
		})
	}
}

// reloadAccess is for when events were lost, and any user's access may be stale.
func (h *Hub) reloadAccess(ctx context.Context) error {
	if err := h.recheckAllSessions(ctx); err != nil {
		return err
	}
	h.mu.RLock()
	serverIDs, userIDs := slices.Collect(maps.Keys(h.communities)), slices.Collect(maps.Keys(h.users))
	userIDs = slices.AppendSeq(userIDs, maps.Keys(h.dropped.byUser))
	h.mu.RUnlock()
	for _, serverID := range serverIDs {
		if rules, err := h.loadRules(ctx, serverID); err != nil {
			return err
		} else if rules == nil {
			h.deleteCommunity(serverID)
		}
	}
	for _, userID := range userIDs {
		loaded, err := h.loadAccess(ctx, userID)
		if err != nil {
			return err
		}
		h.change(func() {
			if u := h.users[userID]; u != nil && len(u.sockets) > 0 {
				u.access.BlockedBy = loaded.BlockedBy
				for _, serverID := range slices.AppendSeq(slices.Collect(maps.Keys(u.access.Memberships)), maps.Keys(loaded.Memberships)) {
					h.setMembershipLocked(u, serverID, loaded)
				}
				h.publishLocked(u)
			}
		})
		h.releaseAccess(loaded)
	}
	return nil
}
