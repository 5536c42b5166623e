-- Where a session signed in from, so that its user can tell it from their others.
ALTER TABLE session_tokens ADD COLUMN address TEXT NOT NULL DEFAULT '';
