-- A device outlives a session that merely expired. When the sweep removes that
-- session, the hash of its token is kept here, so that a logout still finds the device.
ALTER TABLE device_tokens ADD COLUMN session_token_hash TEXT;
CREATE INDEX device_tokens_by_session_token ON device_tokens (session_token_hash) WHERE session_token_hash IS NOT NULL;
