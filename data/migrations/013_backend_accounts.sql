-- Whether an app's backend has asked for a session for this account. If so, it can ask for the same id after the account is deleted.
ALTER TABLE users ADD COLUMN known_to_backend BOOLEAN NOT NULL DEFAULT FALSE;

-- For earlier sessions, the audit log and the sessions that are still stored are the only record.
UPDATE users SET known_to_backend = TRUE WHERE kind = '' AND id IN (
    SELECT target_id FROM audit_log WHERE action = 'session.issue'
    UNION SELECT user_id FROM session_tokens WHERE key_id <> '');
