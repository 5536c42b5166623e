package data

import (
	"context"

	"switchboard/data/event"
)

// A Block is an entry in a user's list of those who may not reach them. The
// names are empty if the user had no right to know them, or the account was deleted.
type Block struct {
	UserID      string `json:"userId"`
	Username    string `json:"username"`
	DisplayName string `json:"displayName"`
}

// Blocks lists whom a user has blocked, the newest first.
func (r Reader) Blocks(ctx context.Context, userID string, page Page) ([]Block, error) {
	fields := func(b *Block) []any {
		return []any{&b.UserID, asPublicUsername(&b.Username), asPublicDisplayName(&b.DisplayName)}
	}
	return list(ctx, r, fields, `
		SELECT b.blocked_id, u.username, `+bothNames("u")+` FROM blocks b LEFT JOIN users u ON u.id = b.blocked_id AND b.named
		WHERE b.user_id = ? ORDER BY b.seq DESC LIMIT ? OFFSET ?`, userID, page.Limit, page.Offset)
}

// AddBlock stores a block unless it is there, and returns how many the user then has.
func (tx *Tx) AddBlock(ctx context.Context, userID, blockedID string, named bool) (int, error) {
	n, err := tx.execCount(ctx, `INSERT INTO blocks (user_id, blocked_id, named) VALUES (?, ?, ?) ON CONFLICT DO NOTHING`, userID, blockedID, named)
	if err != nil {
		return 0, err
	}
	if n > 0 {
		tx.Emit(event.Event{Kind: event.BlockChanged, UserID: blockedID, ByUserID: userID})
	}
	return one(ctx, tx.Reader, column[int], `SELECT count(*) FROM blocks WHERE user_id = ?`, userID)
}

// DeleteBlock lifts a block, if there is one.
func (tx *Tx) DeleteBlock(ctx context.Context, userID, blockedID string) error {
	n, err := tx.execCount(ctx, `DELETE FROM blocks WHERE user_id = ? AND blocked_id = ?`, userID, blockedID)
	if n > 0 {
		tx.Emit(event.Event{Kind: event.BlockChanged, UserID: blockedID, ByUserID: userID})
	}
	return err
}
