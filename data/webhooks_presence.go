package data

import (
	"context"
	"slices"
)

// PresenceKeys lists the keys under which instances have saved users with SavePresence.
func (r Reader) PresenceKeys(ctx context.Context) ([]string, error) {
	return r.distinctValues(ctx, "webhook_presence", "instance_id")
}

// RemovePresence takes all users off the instance with this key. They have until checkAt to turn up on another.
func (tx *Tx) RemovePresence(ctx context.Context, key string, checkAt int64) error {
	if err := tx.exec(ctx, `
		UPDATE webhook_online SET check_at = ? WHERE user_id IN (SELECT user_id FROM webhook_presence WHERE instance_id = ?)`,
		checkAt, key); err != nil {
		return err
	}
	return tx.exec(ctx, `DELETE FROM webhook_presence WHERE instance_id = ?`, key)
}

// SavePresence records who has arrived on the instance with this key, and who has left it and
// has until checkAt to turn up again. Any of them who was not known to be
// online gets a user.online, also after a visit so short that it is already over.
func (tx *Tx) SavePresence(ctx context.Context, key string, arrived, left []string, checkAt int64) error {
	for _, batch := range [][]string{arrived, left} {
		if err := tx.markOnline(ctx, batch); err != nil {
			return err
		}
	}
	row := func(userID string) []any { return []any{userID, key} }
	if err := insertRows(ctx, tx, `webhook_presence (user_id, instance_id)`, `ON CONFLICT DO NOTHING`, arrived, row); err != nil {
		return err
	}
	if len(left) == 0 {
		return nil
	}
	gone, args := in(left)
	if err := tx.exec(ctx, `DELETE FROM webhook_presence WHERE user_id IN `+gone+` AND instance_id = ?`,
		append(slices.Clip(args), key)...); err != nil {
		return err
	}
	return tx.exec(ctx, `UPDATE webhook_online SET check_at = ? WHERE user_id IN `+gone, append([]any{checkAt}, args...)...)
}

func (tx *Tx) markOnline(ctx context.Context, userIDs []string) error {
	if len(userIDs) == 0 {
		return nil
	}
	_, args := in(userIDs)
	added, err := list(ctx, tx.Reader, column[string],
		`INSERT INTO webhook_online (user_id) VALUES `+rowPlaces(len(args), 1)+` ON CONFLICT DO NOTHING RETURNING user_id`, args...)
	tx.addPresenceWebhooks(UserOnline, added)
	return err
}

// UsersToCheck lists users who have left an instance, and whose time to turn up again is over.
func (r Reader) UsersToCheck(ctx context.Context, now int64, limit int) ([]string, error) {
	return list(ctx, r, column[string], `SELECT user_id FROM webhook_online WHERE check_at <= ? LIMIT ?`, now, limit)
}

// CheckPresence gives a user.offline to each of UsersToCheck who is on no instance.
func (tx *Tx) CheckPresence(ctx context.Context, userIDs []string, now int64) error {
	users, args := in(userIDs)
	due, args := `user_id IN `+users+` AND check_at <= ?`, append(args, now)
	gone, err := list(ctx, tx.Reader, column[string], `
		DELETE FROM webhook_online WHERE `+due+`
		AND NOT EXISTS (SELECT 1 FROM webhook_presence p WHERE p.user_id = webhook_online.user_id) RETURNING user_id`, args...)
	if err != nil {
		return err
	}
	tx.addPresenceWebhooks(UserOffline, gone)
	return tx.exec(ctx, `UPDATE webhook_online SET check_at = NULL WHERE `+due, args...)
}

func (tx *Tx) addPresenceWebhooks(webhookType string, userIDs []string) {
	for _, id := range userIDs {
		tx.addWebhook(webhookType, "presence "+id, WebhookData{UserID: id})
	}
}
