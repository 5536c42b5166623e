package data

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"slices"

	"switchboard/internal/text"
)

// A UserKey is what an import needs to know about an existing account.
type UserKey struct {
	ID                 string
	Name               string // the username, folded
	ImportedAs         string // Name when it was imported, or empty
	Locked, SetupAdmin bool
}

// UserKeys lists the accounts that have one of the ids or folded names, or that
// were imported under one of importedNames. An account may be listed more than once.
func (r Reader) UserKeys(ctx context.Context, ids, names, importedNames []string) ([]UserKey, error) {
	const selectKeys = `SELECT id, username_key, imported_as, locked, setup_admin FROM users WHERE `
	amongIDs, idArgs := in(ids)
	amongNames, nameArgs := in(names)
	amongImported, importedArgs := in(importedNames)
	return list(ctx, r, func(k *UserKey) []any { return []any{&k.ID, &k.Name, &k.ImportedAs, &k.Locked, &k.SetupAdmin} },
		selectKeys+`id IN `+amongIDs+`
		UNION ALL `+selectKeys+`username_key IN `+amongNames+`
		UNION ALL `+selectKeys+`imported_as <> '' AND imported_as IN `+amongImported,
		slices.Concat(idArgs, nameArgs, importedArgs)...)
}

// ImportUsers stores new accounts.
func (tx *Tx) ImportUsers(ctx context.Context, users []User) error {
	for _, u := range users {
		tx.addAccountWebhook(UserCreated, u.ID, u.Kind)
	}
	return insertRows(ctx, tx, `users (`+userChangeable+`, id, created_at, imported_as)`, "", users, func(u User) []any {
		return userValues(u, u.ID, u.CreatedAt, text.Fold(u.Username))
	})
}

// DeletedImports reports which of the ids and folded names belonged to accounts that were imported and later deleted.
func (r Reader) DeletedImports(ctx context.Context, ids, names []string) (deletedIDs, deletedNames map[string]bool, _ error) {
	nameOfHash := map[string]string{}
	var hashes []string
	for _, name := range names {
		hash := importedNameHash(name)
		nameOfHash[hash] = name
		hashes = append(hashes, hash)
	}
	type deletion struct{ id, nameHash string }
	amongIDs, idArgs := in(ids)
	amongHashes, hashArgs := in(hashes)
	deletions, err := list(ctx, r, func(d *deletion) []any { return []any{&d.id, &d.nameHash} }, `
		SELECT user_id, name_hash FROM deleted_imports WHERE user_id IN `+amongIDs+`
		UNION ALL SELECT user_id, name_hash FROM deleted_imports WHERE name_hash IN `+amongHashes,
		slices.Concat(idArgs, hashArgs)...)
	deletedIDs, deletedNames = map[string]bool{}, map[string]bool{}
	for _, d := range deletions {
		deletedIDs[d.id] = true
		if name, ok := nameOfHash[d.nameHash]; ok {
			deletedNames[name] = true
		}
	}
	return deletedIDs, deletedNames, err
}

// rememberDeletedImport records an account that is about to be deleted, so that a later import does not add it again.
// It does nothing for an account that was not imported.
func (tx *Tx) rememberDeletedImport(ctx context.Context, id string) error {
	name, err := one(ctx, tx.Reader, column[string], `SELECT imported_as FROM users WHERE id = ? AND imported_as <> ''`, id)
	if err != nil {
		return OrMissing(err, nil)
	}
	return tx.exec(ctx, `
		INSERT INTO deleted_imports (user_id, name_hash) VALUES (?, ?)
		ON CONFLICT (user_id) DO UPDATE SET name_hash = excluded.name_hash`, id, importedNameHash(name))
}

func importedNameHash(foldedName string) string {
	sum := sha256.Sum256([]byte(foldedName))
	return hex.EncodeToString(sum[:])
}
