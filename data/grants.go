package data

import "context"

// OtherReaders names the PostgreSQL roles, other than its owner and ours, that
// are granted the table of signing keys. Some hosts grant every new table.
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
