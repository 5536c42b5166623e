package compat

import (
	"maps"
	"slices"
	"time"

	"switchboard/rtc/socket"
)

// A call goes on when the socket that set it up drops, and a logout or a block must
// still end it. So such sockets are remembered for a while, up to these limits.
const (
	droppedLife                   = 12 * time.Hour
	maxDroppedPerUser, maxDropped = 32, 10_000
)

// A Peer is told what the holder of a name needs to know to end its calls.
type Peer interface {
	// Met says that a message passes between the socket and other, in either direction. It must not wait.
	Met(other Holder)
	// Ended says that the socket has ended, and returns whether it may still be in a call. It must not wait.
	Ended() (inCall bool)
	// Revoked says that the session has ended, either with the socket or after the socket had dropped. It may wait.
	Revoked(dropped bool)
	// Blocked says that the socket's user has blocked another user, or been blocked by them. It may wait.
	Blocked(userID string)
}

// peers has the sockets that hold a name, and those that did and may still be in a call. Service.mu guards it.
type peers struct {
	byUser  map[string][]*peerRecord // the oldest first
	dropped int
}

type peerRecord struct {
	*Socket
	forgetAt time.Time // zero until the socket has dropped
	revoked  bool      // its session was found to have ended before SocketEnded was called
}

func (p *peerRecord) isDropped() bool { return !p.forgetAt.IsZero() }

// removeLocked forgets those of a user's records that done accepts.
func (ps *peers) removeLocked(userID string, done func(*peerRecord) bool) {
	ps.byUser[userID] = slices.DeleteFunc(ps.byUser[userID], func(p *peerRecord) bool {
		isDone := done(p)
		if isDone && p.isDropped() {
			ps.dropped--
		}
		return isDone
	})
	if len(ps.byUser[userID]) == 0 {
		delete(ps.byUser, userID)
	}
}

// addPeer reports false if the socket has ended.
func (sv *Service) addPeer(cs *Socket, peer Peer, holder Holder) bool {
	sv.mu.Lock()
	defer sv.mu.Unlock()
	if cs.socket.Ended() {
		return false
	}
	cs.peer, cs.holder = peer, holder
	sv.peers.byUser[holder.UserID] = append(sv.peers.byUser[holder.UserID], &peerRecord{Socket: cs})
	return true
}

// findPeer returns the open socket of a holder on this instance, or nil.
func (sv *Service) findPeer(holder Holder) *Socket {
	sv.mu.RLock()
	defer sv.mu.RUnlock()
	if cs := sv.sockets[holder.SocketID]; cs != nil && cs.peer != nil {
		return cs
	}
	return nil
}

func (sv *Service) peerEnded(cs *Socket) {
	s := cs.socket
	sv.mu.Lock()
	defer sv.mu.Unlock()
	own := sv.peers.byUser[s.User.ID]
	place := slices.IndexFunc(own, func(p *peerRecord) bool { return p.Socket == cs })
	if place < 0 {
		return
	}
	record := own[place]
	inCall := cs.peer.Ended() && s.Session().ID != "" // an anonymous socket has no session to end
	revoked := record.revoked || s.Ending() == socket.Revoked
	if inCall && revoked {
		sv.host.Go(func() { cs.peer.Revoked(false) })
	}
	if !inCall || revoked || sv.peers.dropped >= maxDropped {
		sv.peers.removeLocked(s.User.ID, func(p *peerRecord) bool { return p == record })
		return
	}
	dropped := slices.DeleteFunc(slices.Clone(own), func(p *peerRecord) bool { return !p.isDropped() })
	if len(dropped) >= maxDroppedPerUser {
		sv.peers.removeLocked(s.User.ID, func(p *peerRecord) bool { return p == dropped[0] })
	}
	record.forgetAt = s.Now().Add(droppedLife)
	sv.peers.dropped++
}

// Users implements socket.SessionHolder.
func (sv *Service) Users() []string {
	sv.mu.RLock()
	defer sv.mu.RUnlock()
	return slices.Collect(maps.Keys(sv.peers.byUser))
}

// Sessions implements socket.SessionHolder.
func (sv *Service) Sessions(userID string) (sessionIDs []string) {
	sv.mu.RLock()
	defer sv.mu.RUnlock()
	for _, p := range sv.peers.byUser[userID] {
		sessionIDs = append(sessionIDs, p.socket.Session().ID)
	}
	return sessionIDs
}

// SessionsRead implements socket.SessionHolder. It ends the calls of the dropped sockets whose session has ended or expired.
func (sv *Service) SessionsRead(userID string, expiries socket.Expiries) {
	sv.mu.Lock()
	defer sv.mu.Unlock()
	now := sv.env.Now()
	sv.peers.removeLocked(userID, func(p *peerRecord) (done bool) {
		sessionID := p.socket.Session().ID
		if !p.isDropped() {
			p.revoked = p.revoked || expiries.Ended(sessionID)
			return false
		}
		if expiresAt, read := expiries[sessionID]; read {
			p.socket.ExpiresAt.Store(expiresAt)
		}
		if p.sessionIsOver(now) {
			sv.host.Go(func() { p.peer.Revoked(true) })
			return true
		}
		return now.After(p.forgetAt)
	})
}

func (p *peerRecord) sessionIsOver(now time.Time) bool {
	return now.UnixMilli() >= p.socket.ExpiresAt.Load()
}

// Block implements socket.SessionHolder.
func (sv *Service) Block(userA, userB string) {
	sv.mu.RLock()
	defer sv.mu.RUnlock()
	for userID, otherID := range map[string]string{userA: userB, userB: userA} {
		for _, p := range sv.peers.byUser[userID] {
			sv.host.Go(func() { p.peer.Blocked(otherID) })
		}
	}
}

// Sweep follows up the dropped sockets whose session has expired, or whose time is up. Call it about once a second.
func (sv *Service) Sweep() {
	for _, userID := range sv.usersDue() {
		sv.SessionsRead(userID, nil)
	}
}

func (sv *Service) usersDue() (userIDs []string) {
	sv.mu.RLock()
	defer sv.mu.RUnlock()
	if sv.peers.dropped == 0 {
		return nil
	}
	now := sv.env.Now()
	isDue := func(p *peerRecord) bool { return p.isDropped() && (p.sessionIsOver(now) || now.After(p.forgetAt)) }
	for userID, records := range sv.peers.byUser {
		if slices.ContainsFunc(records, isDue) {
			userIDs = append(userIDs, userID)
		}
	}
	return userIDs
}
