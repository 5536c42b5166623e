-- An import looks up a few hundred accounts at a time.
CREATE INDEX users_by_imported_name ON users (imported_as) WHERE imported_as <> '';

-- Imported accounts that were deleted, so that importing the file again does not bring them back.
CREATE TABLE deleted_imports (
    user_id   TEXT PRIMARY KEY,
    name_hash TEXT NOT NULL -- SHA-256 of imported_as, in hex, for files that have no ids; empty if unknown
);
CREATE INDEX deleted_imports_by_name ON deleted_imports (name_hash);

-- Of earlier deletions, only the audit log knows. It does not say which of those accounts were imported.
INSERT INTO deleted_imports (user_id, name_hash)
SELECT DISTINCT target_id, '' FROM audit_log a
WHERE action = 'profile.delete' AND NOT EXISTS (SELECT 1 FROM users WHERE id = a.target_id)
AND (EXISTS (SELECT 1 FROM users WHERE imported_as <> '') OR EXISTS (SELECT 1 FROM audit_log WHERE action = 'import'));
