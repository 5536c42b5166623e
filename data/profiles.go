package data

import (
	"context"

	"switchboard/internal/text"
)

// An IdentityKind names who vouches for an identity.
type IdentityKind string

// The kinds of identity. An account has at most one of each.
const (
	PlexIdentity    IdentityKind = "plex"
	DiscordIdentity IdentityKind = "discord"
	OIDCIdentity    IdentityKind = "oidc"
	NodeIdentity    IdentityKind = "node"
)

// A Profile is an account with the parts that checking a token does not need.
type Profile struct {
	User
	Settings                       string // a JSON object
	PlexID, DiscordID, OIDCID, MAC string // its identities, or empty
}

const (
	identityOfKind = `coalesce((SELECT subject FROM identities i WHERE i.user_id = u.id AND i.kind = '`
	selectProfile  = `SELECT ` + userColumns + `, u.settings, ` +
		identityOfKind + string(PlexIdentity) + `'), ''), ` +
		identityOfKind + string(DiscordIdentity) + `'), ''), ` +
		identityOfKind + string(OIDCIdentity) + `'), ''), ` +
		identityOfKind + string(NodeIdentity) + `'), '') FROM users u`
)

func profileFields(p *Profile) []any {
	return append(userFields(&p.User), &p.Settings, &p.PlexID, &p.DiscordID, &p.OIDCID, &p.MAC)
}

// Profile finds a profile by its id.
func (r Reader) Profile(ctx context.Context, id string) (Profile, error) {
	return one(ctx, r, profileFields, selectProfile+` WHERE u.id = ? AND `+listedUser, id)
}

// A ProfileFilter narrows a list of profiles. The zero filter passes all.
type ProfileFilter struct {
	ID       string
	Query    string // part of the username or display name
	WithPIN  bool
	Nodes    bool
	OnRoster bool // and not locked
}

func (f ProfileFilter) where() (string, []any) {
	where, args := ` WHERE `+listedUser, []any{}
	if f.ID != "" {
		where, args = where+` AND u.id = ?`, append(args, f.ID)
	}
	if f.Query != "" {
		pattern := containing(text.Fold(f.Query))
		where += ` AND (u.username_key LIKE ? ESCAPE '\' OR u.display_key LIKE ? ESCAPE '\' OR u.search_key LIKE ? ESCAPE '\')`
		args = append(args, pattern, pattern, containing(text.SearchKey(f.Query)))
	}
	if f.WithPIN {
		where += ` AND u.pin_hash <> ''`
	}
	if f.Nodes {
		where, args = where+` AND u.id IN (SELECT user_id FROM identities WHERE kind = ?)`, append(args, string(NodeIdentity))
	}
	if f.OnRoster {
		where += ` AND u.roster AND NOT u.locked`
	}
	return where, args
}

// needsScan reports whether no index can list the matching profiles in order.
func (f ProfileFilter) needsScan() bool { return f.Query != "" || f.Nodes }

// Profiles lists profiles by username.
func (r Reader) Profiles(ctx context.Context, f ProfileFilter, page Page) ([]Profile, error) {
	where, args := f.where()
	read := list[Profile]
	if f.needsScan() {
		read = scan[Profile]
	}
	return read(ctx, r, profileFields, selectProfile+where+` ORDER BY u.username_key LIMIT ? OFFSET ?`,
		append(args, page.Limit, page.Offset)...)
}

// CountProfiles counts the profiles that pass f.
func (r Reader) CountProfiles(ctx context.Context, f ProfileFilter) (int, error) {
	if f == (ProfileFilter{}) {
		return one(ctx, r, column[int], `SELECT `+tally("users"))
	}
	where, args := f.where()
	if !f.needsScan() {
		// The sign-in page lists PIN and roster profiles, and must not queue behind scans.
		// They are usually few, so first count up to fewRows of them without taking a scan slot.
		few, err := one(ctx, r, column[int], `SELECT count(*) FROM (SELECT 1 FROM users u`+where+` LIMIT ?) AS found`, append(args, fewRows)...)
		if err != nil || few < fewRows {
			return few, err
		}
	}
	return only(scan(ctx, r, column[int], `SELECT count(*) FROM users u`+where, args...))
}

// SetProfileSettings replaces an account's settings.
func (tx *Tx) SetProfileSettings(ctx context.Context, userID, settings string) error {
	return tx.exec(ctx, `UPDATE users SET settings = ? WHERE id = ?`, settings, userID)
}

// UserByIdentity finds the account that an identity belongs to.
func (r Reader) UserByIdentity(ctx context.Context, kind IdentityKind, subject string) (User, error) {
	return one(ctx, r, userFields, `
		SELECT `+userColumns+` FROM identities i JOIN users u ON u.id = i.user_id WHERE i.kind = ? AND i.subject = ?`,
		string(kind), subject)
}

// SetIdentity replaces an account's identity of one kind. An empty subject removes it.
func (tx *Tx) SetIdentity(ctx context.Context, userID string, kind IdentityKind, subject string) error {
	if err := tx.exec(ctx, `DELETE FROM identities WHERE user_id = ? AND kind = ?`, userID, string(kind)); err != nil || subject == "" {
		return err
	}
	return tx.exec(ctx, `INSERT INTO identities (kind, subject, user_id) VALUES (?, ?, ?)`, string(kind), subject, userID)
}
