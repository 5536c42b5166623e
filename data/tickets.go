package data

import "context"

// Ticket returns the sealed state of a sign-in that is under way.
func (r Reader) Ticket(ctx context.Context, id string, now int64) (string, error) {
	return one(ctx, r, column[string], `SELECT sealed FROM tickets WHERE id = ? AND expires_at > ?`, id, now)
}

// AddTicket stores a new ticket.
func (tx *Tx) AddTicket(ctx context.Context, id, sealed string, expiresAt int64) error {
	return tx.exec(ctx, `INSERT INTO tickets (id, sealed, expires_at) VALUES (?, ?, ?)`, id, sealed, expiresAt)
}

// SpendTicket removes a ticket. Only one caller can: the others get ErrNotFound.
func (tx *Tx) SpendTicket(ctx context.Context, id string) error {
	_, err := one(ctx, tx.Reader, column[string], `DELETE FROM tickets WHERE id = ? RETURNING id`, id)
	return err
}

// SweepTickets removes the tickets that have expired.
func (s *Store) SweepTickets(ctx context.Context, now int64) error {
	return s.deleteExpired(ctx, "tickets", "id", now)
}
