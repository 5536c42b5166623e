package data

import (
	"context"
	"database/sql"
	"strings"

	"switchboard/data/event"
	"switchboard/internal/text"
)

// PublicUsername is the username as other people see it: an e-mail address is cut short.
func (u User) PublicUsername() string { return text.PublicUsername(u.Username) }

// PublicDisplayName is the display name as other people see it.
func (u User) PublicDisplayName() string { return text.PublicDisplayName(u.Username, u.DisplayName) }

// asPublicUsername reads a username that other people will see.
func asPublicUsername(name *string) sql.Scanner {
	return fromText(func(username string) error {
		*name = text.PublicUsername(username)
		return nil
	})
}

// bothNames is the column that asPublicDisplayName reads. No name has a line feed.
func bothNames(users string) string {
	return users + ".username || '\n' || " + users + ".display_name"
}

// asPublicDisplayName reads a display name that other people will see. That of a missing account is empty.
func asPublicDisplayName(name *string) sql.Scanner {
	return fromText(func(both string) error {
		username, displayName, _ := strings.Cut(both, "\n")
		*name = text.PublicDisplayName(username, displayName)
		return nil
	})
}

// SimilarUsernames lists the usernames of other accounts that have the same text.LookalikeKey as u's.
func (r Reader) SimilarUsernames(ctx context.Context, u User) ([]string, error) {
	return list(ctx, r, column[string], `SELECT username FROM users u WHERE u.lookalike_key = ? AND u.id <> ? AND `+listedUser,
		text.LookalikeKey(u.Username), u.ID)
}

// emitIfRenamed compares u with the stored account, so call it before u is saved.
func (tx *Tx) emitIfRenamed(ctx context.Context, u User) error {
	renamed, err := one(ctx, tx.Reader, column[bool], `SELECT count(*) > 0 FROM users WHERE id = ? AND (username <> ? OR display_name <> ?)`,
		u.ID, u.Username, u.DisplayName)
	if renamed {
		tx.Emit(event.Event{Kind: event.UserRenamed, UserID: u.ID})
	}
	return err
}
