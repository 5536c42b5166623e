package data

import (
	"context"
	"errors"
	"strconv"
)

// An AuditEntry records a sign-in, a failed one, or an administrative act.
type AuditEntry struct {
	ID         string `json:"id"`
	At         int64  `json:"at"`
	Action     string `json:"action"`
	ActorID    string `json:"actorId"`
	ActorName  string `json:"actorName"`
	TargetID   string `json:"targetId"`
	TargetName string `json:"targetName"`
	Address    string `json:"address"`
	Detail     string `json:"detail"`
}

const auditColumns = `created_at, action, actor_id, actor_name, target_id, target_name, address, detail`

// AuditLog lists the entries of one action, or of all if it is empty, newest first.
func (r Reader) AuditLog(ctx context.Context, action string, page Page) ([]AuditEntry, error) {
	fields := func(e *AuditEntry) []any {
		return []any{&e.ID, &e.At, &e.Action, &e.ActorID, &e.ActorName, &e.TargetID, &e.TargetName, &e.Address, &e.Detail}
	}
	const selectEntries = `SELECT id, ` + auditColumns + ` FROM audit_log `
	if action == "" {
		return list(ctx, r, fields, selectEntries+`ORDER BY id DESC LIMIT ? OFFSET ?`, page.Limit, page.Offset)
	}
	return list(ctx, r, fields, selectEntries+newestOfAction+` LIMIT ? OFFSET ?`, action, action, page.Limit, page.Offset)
}

// newestOfAction selects the entries of one action, newest first. Both placeholders take the action.
// BETWEEN makes PostgreSQL use the index by action. With "action = ? ORDER BY id" it may read the whole log to find a rare action.
const newestOfAction = `WHERE action BETWEEN ? AND ? ORDER BY action DESC, id DESC`

// Audit appends an entry.
func (tx *Tx) Audit(ctx context.Context, e AuditEntry) error {
	return tx.exec(ctx, `INSERT INTO audit_log (`+auditColumns+`) VALUES (?, ?, ?, ?, ?, ?, ?, ?)`,
		e.At, e.Action, e.ActorID, e.ActorName, e.TargetID, e.TargetName, e.Address, e.Detail)
}

// SweepAudit removes the entries made before a time, and all but the newest
// keep of each action, so that a flood of one cannot wash out the others.
func (s *Store) SweepAudit(ctx context.Context, before int64, keep int) error {
	old := staleRows{table: "audit_log", primaryKey: "id", where: `created_at < ?`, orderBy: "created_at"}
	if err := s.deleteInSteps(ctx, old, before); err != nil {
		return err
	}
	actions, err := s.distinctValues(ctx, "audit_log", "action")
	for _, action := range actions {
		err = errors.Join(err, s.keepNewestOfAction(ctx, action, keep))
	}
	return err
}

func (s *Store) keepNewestOfAction(ctx context.Context, action string, keep int) error {
	// The offset is written into the query. As an argument it would make this a scan (see skipsManyRows), which queues behind searches.
	newestSurplus, err := one(ctx, s.Reader, column[int64],
		`SELECT id FROM audit_log `+newestOfAction+` LIMIT 1 OFFSET `+strconv.Itoa(keep), action, action)
	if err != nil {
		return OrMissing(err, nil)
	}
	surplus := staleRows{table: "audit_log", primaryKey: "id", where: `action BETWEEN ? AND ? AND id <= ?`, orderBy: "action, id"}
	return s.deleteInSteps(ctx, surplus, action, action, newestSurplus)
}
