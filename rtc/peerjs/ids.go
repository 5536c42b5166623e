package peerjs

import (
	"context"
	"errors"

	"switchboard/data"
	"switchboard/rtc"
)

// Calls go to whoever holds an id. So an id that a session has used is kept for its user while
// that session lives, and nobody else can take it while their connection is down.

// maxKeptIDs is well above a user's sockets. Past it, the id that they took first is free again.
const maxKeptIDs = 100

// checkIDFree refuses an id that is another account's own, or is kept for another user.
func (a *admission) checkIDFree() error {
	_, err := a.server.Store.UserOrGuest(a.request, a.id)
	if err == nil {
		return rtc.ErrNameTaken
	} else if !errors.Is(err, data.ErrNotFound) {
		return err
	}
	holders, err := a.server.Store.PeerIDHolders(a.request, a.id, a.server.Now().UnixMilli())
	if err != nil {
		return err
	}
	a.mustKeep = a.userID != ""
	for _, holder := range holders {
		if holder.UserID != a.userID {
			return rtc.ErrNameTaken
		}
		if holder.SessionID == a.proof {
			a.mustKeep = false
		}
	}
	return nil
}

// keepID stores the id for the session. Sockets go on while the database refuses
// writes, so after a failure the peer stays, and has its id for as long as it is connected.
func (a *admission) keepID(ctx context.Context) {
	if !a.mustKeep {
		return
	}
	holder := data.PeerIDHolder{UserID: a.userID, SessionID: a.proof} // a session's proof is its id
	err := a.server.Store.Write(ctx, func(tx *data.Tx) error { return tx.KeepPeerID(ctx, a.id, holder, maxKeptIDs) })
	if err != nil {
		a.server.Log.Warn("cannot keep a PeerJS id for its user", "err", err)
	}
}
