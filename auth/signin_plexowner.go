package auth

import (
	"context"
	"errors"
	"slices"

	"switchboard/auth/provider"
	"switchboard/data"
)

// checkPlexOwner refuses someone whose Plex server has the right machineIdentifier and the wrong
// owner: anyone's own server can claim any identifier. Without plex.ownerId, the right owner is the
// one whose server the first sign-in had. An account that was linked before then goes on.
//
// account is the person's account here, or the zero User if they have none yet.
func (s *Service) checkPlexOwner(ctx context.Context, tx *data.Tx, who provider.Identity, account data.User) error {
	config := s.opts.Config.Plex
	if config.OwnerID != "" {
		return nil // the provider has checked it
	}
	owner, err := tx.PlexOwner(ctx, config.MachineIdentifier)
	if errors.Is(err, data.ErrNotFound) {
		first := data.PlexOwner{ID: who.PlexOwners[0], RememberedAt: s.now()}
		if err := tx.RememberPlexOwner(ctx, config.MachineIdentifier, first); err != nil {
			return err
		}
		return s.audit(ctx, tx, Caller{}, "plex.owner", target{}, first.ID)
	} else if err != nil {
		return err
	}
	linkedBefore := account.ID != "" && account.CreatedAt < owner.RememberedAt
	if !linkedBefore && !slices.Contains(who.PlexOwners, owner.ID) {
		return provider.ErrNoPlexAccess
	}
	return nil
}
