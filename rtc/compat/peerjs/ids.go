package peerjs

import (
	"context"
	"errors"

	"switchboard/data"
	"switchboard/rtc/compat"
)

// PeerJS calls go to whoever holds an id. So an id that a session has used is reserved for its user
// until that session ends, and nobody else can take the id while the user is disconnected.

// maxKeptIDs is how many ids are reserved for one user, and is well above the limit on a user's sockets.
// Past it, the user's oldest reservation is dropped.
const maxKeptIDs = 100

// checkIDFree refuses an id that is another account's user id, or is reserved for another user. It also sets mustKeep.
func (a *admission) checkIDFree() error {
	_, err := a.server.Store.UserOrGuest(a.request, a.id)
	if err == nil {
		return compat.ErrNameTaken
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
			return compat.ErrNameTaken
		}
		if holder.SessionID == a.proof {
			a.mustKeep = false
		}
	}
	return nil
}

// keepID reserves the id for the session. Sockets must keep working while the database refuses
// writes, so a failure is only logged. The peer then holds its id only while it is connected.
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
