package data

import (
	"context"
	"database/sql"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"sync"
)

// PostgreSQL's default privileges can grant every new table to other roles. On
// Supabase, one of those roles is open to anyone who has the project's public key.

var tableInMigration = regexp.MustCompile(`(?i)\b(?:CREATE TABLE(?: IF NOT EXISTS)?|RENAME TO)\s+(\w+)`)

// ourTables names the tables that the migrations make. The schema may hold other applications' tables too.
var ourTables = sync.OnceValue(func() []string {
	names := []string{versionTable}
	for _, name := range migrationNames() {
		file, _ := migrationFiles.ReadFile(name) // it is embedded, so it can be read
		for _, match := range tableInMigration.FindAllSubmatch(file, -1) {
			names = append(names, string(match[1]))
		}
	}
	return names
})

// A grant is all that one role may do with one table or sequence. Both names are quoted for SQL.
type grant struct{ relation, role string }

// defaultGrants lists the grants on our tables and their sequences that may have come from default privileges.
// PostgreSQL does not record a grant's origin, so these are all grants to a role that the owner's default privileges name.
// Grants to this connection's own role are left out, and so are those that this connection cannot revoke.
func (r Reader) defaultGrants(ctx context.Context) ([]grant, error) {
	names, args := in(ourTables())
	return list(ctx, r, func(g *grant) []any { return []any{&g.relation, &g.role} }, `
		WITH tables AS (
			SELECT oid FROM pg_class WHERE relkind = 'r' AND relname IN `+names+`
				AND relnamespace = (SELECT relnamespace FROM pg_class WHERE oid = '`+versionTable+`'::regclass)
		), sequences AS (
			SELECT objid AS oid FROM pg_depend JOIN pg_class ON pg_class.oid = objid
			WHERE classid = 'pg_class'::regclass AND relkind = 'S' AND deptype IN ('a', 'i') AND refobjid IN (SELECT oid FROM tables)
		)
		SELECT DISTINCT c.oid::regclass::text, CASE given.grantee WHEN 0 THEN 'PUBLIC' ELSE given.grantee::regrole::text END
		FROM pg_class c, aclexplode(c.relacl) given
		WHERE c.oid IN (SELECT oid FROM tables UNION SELECT oid FROM sequences) AND pg_has_role(c.relowner, 'USAGE')
			AND current_setting('transaction_read_only') = 'off'
			AND given.grantor = c.relowner AND given.grantee <> c.relowner AND pg_get_userbyid(given.grantee) <> current_user
			AND given.grantee IN (
				SELECT (aclexplode(defaclacl)).grantee FROM pg_default_acl
				WHERE defaclrole = c.relowner AND defaclnamespace IN (0, c.relnamespace) AND defaclobjtype IN ('r', 'S'))`, args...)
}

// revokeDefaultGrants revokes the defaultGrants, and returns the roles that had any.
func revokeDefaultGrants(ctx context.Context, tx *sql.Tx) (roles []string, err error) {
	grants, err := readerOf(tx, true).defaultGrants(ctx)
	if err != nil || len(grants) == 0 {
		return nil, err
	}
	var statements strings.Builder
	for _, g := range grants {
		fmt.Fprintf(&statements, "REVOKE ALL ON %s FROM %s CASCADE;", g.relation, g.role)
		roles = append(roles, g.role)
	}
	if _, err := tx.ExecContext(ctx, statements.String()); err != nil {
		return nil, fmt.Errorf("cannot revoke other roles' grants on our tables: %w", err)
	}
	slices.Sort(roles)
	return slices.Compact(roles), nil
}

// OtherReaders lists the PostgreSQL roles that have been granted SELECT on the table
// of signing keys, apart from the table's owner and this connection's role.
func (s *Store) OtherReaders(ctx context.Context) ([]string, error) {
	if !s.postgres {
		return nil, nil
	}
	return list(ctx, s.Reader, column[string], `
		SELECT DISTINCT CASE grantee WHEN 0 THEN 'PUBLIC' ELSE pg_get_userbyid(grantee)::text END AS name
		FROM pg_class, aclexplode(relacl)
		WHERE oid = 'secrets'::regclass AND privilege_type = 'SELECT' AND grantee <> relowner
			AND CASE grantee WHEN 0 THEN TRUE
				ELSE pg_get_userbyid(grantee) <> current_user AND has_schema_privilege(grantee, relnamespace, 'USAGE') END
		ORDER BY name`)
}
