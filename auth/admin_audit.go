package auth

import (
	"context"
	"time"

	"switchboard/data"
	"switchboard/internal/text"
)

const (
	auditRetention  = 90 * 24 * time.Hour
	maxAuditEntries = 50_000 // of each action
	maxAuditDetail  = 1000
)

// A target is what an audited act was done to.
type target struct{ id, name string }

func about(user data.User) target { return target{user.ID, user.Username} }

// audit records an act with the transaction that does it.
func (s *Service) audit(ctx context.Context, tx *data.Tx, by Caller, action string, to target, detail string) error {
	entry := data.AuditEntry{
		At:         s.now(),
		Action:     action,
		ActorID:    by.User.ID,
		ActorName:  by.User.Username,
		TargetID:   to.id,
		TargetName: to.name,
		Detail:     text.Clip(detail, maxAuditDetail),
	}
	if by.Addr.IsValid() {
		entry.Address = by.Addr.String()
	}
	return tx.Audit(ctx, entry)
}

// auditFailure records a refusal, which stands whether or not that works.
func (s *Service) auditFailure(ctx context.Context, by Caller, action string, user data.User, detail string) {
	err := s.store.Write(ctx, func(tx *data.Tx) error { return s.audit(ctx, tx, by, action, about(user), detail) })
	if err != nil {
		s.opts.Log.WarnContext(ctx, "cannot write to the audit log", "action", action, "err", err)
	}
}

// AuditLog lists the entries that pass a filter, newest first.
func (s *Service) AuditLog(ctx context.Context, c Caller, filter data.AuditFilter, page data.Page) ([]data.AuditEntry, error) {
	if err := c.Need(Admin); err != nil {
		return nil, err
	}
	query, err := text.Line("q", filter.Query, 0, maxName)
	if err != nil {
		return nil, err
	}
	filter.Query = query // names are stored in composed form
	return s.store.AuditLog(ctx, filter, page)
}

// Totals counts what the installation holds.
func (s *Service) Totals(ctx context.Context, c Caller) (data.Totals, error) {
	if err := c.Need(Admin); err != nil {
		return data.Totals{}, err
	}
	return s.store.Totals(ctx, s.now())
}
