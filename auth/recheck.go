package auth

import "context"

// RecheckAll is Recheck for many sessions, in few queries. It returns the callers
// by session id, and leaves out the sessions that have ended.
func (s *Service) RecheckAll(ctx context.Context, sessionIDs []string) (map[string]Caller, error) {
	stored, err := s.store.SessionsAmong(ctx, sessionIDs)
	if err != nil {
		return nil, err
	}
	callers := make(map[string]Caller, len(stored))
	for _, found := range stored {
		if caller, err := s.caller(found, nil); err == nil {
			callers[found.Session.ID] = caller
		}
	}
	return callers, nil
}
