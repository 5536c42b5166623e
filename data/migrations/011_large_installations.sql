-- The API key that issued the session that registered a device, or ''. It is kept
-- here because the device outlives that session, and must still end with the key.
ALTER TABLE device_tokens ADD COLUMN key_id TEXT NOT NULL DEFAULT '';
UPDATE device_tokens SET key_id = s.key_id FROM session_tokens s WHERE s.id = device_tokens.session_id AND s.key_id <> '';

-- For the sweep.
CREATE INDEX session_tokens_by_key ON session_tokens (key_id) WHERE key_id <> '';
CREATE INDEX device_tokens_by_key ON device_tokens (key_id) WHERE key_id <> '';
CREATE INDEX guesses_by_expiry ON guesses (expires_at);
CREATE INDEX tickets_by_expiry ON tickets (expires_at);
CREATE INDEX revoked_app_tokens_by_expiry ON revoked_app_tokens (expires_at);
CREATE INDEX app_sign_outs_by_age ON app_sign_outs (signed_out_at);

-- For the sign-in page and the admin overview.
CREATE INDEX users_with_pin ON users (username_key) WHERE pin_hash <> '';
CREATE INDEX users_on_roster ON users (username_key) WHERE roster;
CREATE INDEX webhooks_tried ON webhooks (seq) WHERE attempts > 0;

-- Running counts, so that no request counts a whole table. A count is the sum of the
-- amounts under its name. Guests and API keys, and their own sessions, are left out.
-- The triggers below keep the counts, whichever program changes the rows.
CREATE TABLE tallies (
    name   TEXT NOT NULL,
    key_id TEXT NOT NULL, -- for sessions, the API key that issued them; otherwise ''
    -- On PostgreSQL each connection adds to a row of its own, named by its process id, so that
    -- transactions do not collide. The sweep moves the amounts of closed connections to writer 0.
    writer BIGINT NOT NULL,
    amount BIGINT NOT NULL,
    PRIMARY KEY (name, key_id, writer)
);
INSERT INTO tallies (name, key_id, writer, amount)
SELECT 'users', '', 0, count(*) FROM users WHERE kind NOT IN ('key', 'guest')
UNION ALL SELECT 'locked users', '', 0, count(*) FROM users WHERE kind NOT IN ('key', 'guest') AND locked
UNION ALL SELECT 'servers', '', 0, count(*) FROM servers
UNION ALL SELECT 'webhooks', '', 0, count(*) FROM webhooks
UNION ALL SELECT 'sessions', s.key_id, 0, count(*) FROM session_tokens s JOIN users u ON u.id = s.user_id
    WHERE u.kind NOT IN ('key', 'guest') GROUP BY s.key_id;

-- The two databases spell triggers differently. Each runs only its own block.
-- In both, an account's sessions are deleted before the account is, while their
-- trigger can still read what kind of account it is.

/* SQLite only:
CREATE TRIGGER users_added AFTER INSERT ON users WHEN NEW.kind NOT IN ('key', 'guest') BEGIN
    INSERT INTO tallies VALUES ('users', '', 0, 1), ('locked users', '', 0, NEW.locked)
    ON CONFLICT DO UPDATE SET amount = amount + excluded.amount;
END;
CREATE TRIGGER users_deleted BEFORE DELETE ON users WHEN OLD.kind NOT IN ('key', 'guest') BEGIN
    DELETE FROM session_tokens WHERE user_id = OLD.id;
    INSERT INTO tallies VALUES ('users', '', 0, -1), ('locked users', '', 0, -OLD.locked)
    ON CONFLICT DO UPDATE SET amount = amount + excluded.amount;
END;
CREATE TRIGGER users_locked AFTER UPDATE OF locked ON users WHEN NEW.kind NOT IN ('key', 'guest') AND NEW.locked <> OLD.locked BEGIN
    INSERT INTO tallies VALUES ('locked users', '', 0, NEW.locked - OLD.locked)
    ON CONFLICT DO UPDATE SET amount = amount + excluded.amount;
END;

CREATE TRIGGER sessions_added AFTER INSERT ON session_tokens
WHEN (SELECT kind FROM users WHERE id = NEW.user_id) NOT IN ('key', 'guest') BEGIN
    INSERT INTO tallies VALUES ('sessions', NEW.key_id, 0, 1) ON CONFLICT DO UPDATE SET amount = amount + 1;
END;
CREATE TRIGGER sessions_deleted AFTER DELETE ON session_tokens
WHEN (SELECT kind FROM users WHERE id = OLD.user_id) NOT IN ('key', 'guest') BEGIN
    INSERT INTO tallies VALUES ('sessions', OLD.key_id, 0, -1) ON CONFLICT DO UPDATE SET amount = amount - 1;
END;

CREATE TRIGGER servers_added AFTER INSERT ON servers BEGIN
    INSERT INTO tallies VALUES ('servers', '', 0, 1) ON CONFLICT DO UPDATE SET amount = amount + 1;
END;
CREATE TRIGGER servers_deleted AFTER DELETE ON servers BEGIN
    INSERT INTO tallies VALUES ('servers', '', 0, -1) ON CONFLICT DO UPDATE SET amount = amount - 1;
END;
CREATE TRIGGER webhooks_added AFTER INSERT ON webhooks BEGIN
    INSERT INTO tallies VALUES ('webhooks', '', 0, 1) ON CONFLICT DO UPDATE SET amount = amount + 1;
END;
CREATE TRIGGER webhooks_deleted AFTER DELETE ON webhooks BEGIN
    INSERT INTO tallies VALUES ('webhooks', '', 0, -1) ON CONFLICT DO UPDATE SET amount = amount - 1;
END;
-- */

/* PostgreSQL only:
-- These count once for each statement, since updating one row again and again
-- in a long transaction, such as an import, gets slower each time.
CREATE FUNCTION tally_users() RETURNS trigger LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
BEGIN
    INSERT INTO tallies
    SELECT name, '', pg_backend_pid(), count(*) * TG_ARGV[0]::int
    FROM changed, (VALUES ('users'), ('locked users')) AS names (name)
    WHERE kind NOT IN ('key', 'guest') AND (name = 'users' OR locked) GROUP BY name
    ON CONFLICT (name, key_id, writer) DO UPDATE SET amount = tallies.amount + excluded.amount;
    RETURN NULL;
END $$;
CREATE TRIGGER users_added AFTER INSERT ON users REFERENCING NEW TABLE AS changed EXECUTE FUNCTION tally_users('1');
CREATE TRIGGER users_deleted AFTER DELETE ON users REFERENCING OLD TABLE AS changed EXECUTE FUNCTION tally_users('-1');

CREATE FUNCTION tally_lock() RETURNS trigger LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
BEGIN
    INSERT INTO tallies VALUES ('locked users', '', pg_backend_pid(), NEW.locked::int - OLD.locked::int)
    ON CONFLICT (name, key_id, writer) DO UPDATE SET amount = tallies.amount + excluded.amount;
    RETURN NULL;
END $$;
CREATE TRIGGER users_locked AFTER UPDATE OF locked ON users
FOR EACH ROW WHEN (NEW.kind NOT IN ('key', 'guest') AND NEW.locked <> OLD.locked) EXECUTE FUNCTION tally_lock();

CREATE FUNCTION delete_sessions_of_user() RETURNS trigger LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
BEGIN
    DELETE FROM session_tokens WHERE user_id = OLD.id;
    RETURN OLD;
END $$;
CREATE TRIGGER users_about_to_be_deleted BEFORE DELETE ON users
FOR EACH ROW WHEN (OLD.kind NOT IN ('key', 'guest')) EXECUTE FUNCTION delete_sessions_of_user();

CREATE FUNCTION tally_sessions() RETURNS trigger LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
BEGIN
    INSERT INTO tallies
    SELECT 'sessions', key_id, pg_backend_pid(), count(*) * TG_ARGV[0]::int FROM changed
    WHERE (SELECT kind FROM users WHERE id = changed.user_id) NOT IN ('key', 'guest') GROUP BY key_id
    ON CONFLICT (name, key_id, writer) DO UPDATE SET amount = tallies.amount + excluded.amount;
    RETURN NULL;
END $$;
CREATE TRIGGER sessions_added AFTER INSERT ON session_tokens REFERENCING NEW TABLE AS changed EXECUTE FUNCTION tally_sessions('1');
CREATE TRIGGER sessions_deleted AFTER DELETE ON session_tokens REFERENCING OLD TABLE AS changed EXECUTE FUNCTION tally_sessions('-1');

CREATE FUNCTION tally_rows() RETURNS trigger LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
BEGIN
    INSERT INTO tallies
    SELECT TG_TABLE_NAME, '', pg_backend_pid(), count(*) * TG_ARGV[0]::int FROM changed HAVING count(*) > 0
    ON CONFLICT (name, key_id, writer) DO UPDATE SET amount = tallies.amount + excluded.amount;
    RETURN NULL;
END $$;
CREATE TRIGGER servers_added AFTER INSERT ON servers REFERENCING NEW TABLE AS changed EXECUTE FUNCTION tally_rows('1');
CREATE TRIGGER servers_deleted AFTER DELETE ON servers REFERENCING OLD TABLE AS changed EXECUTE FUNCTION tally_rows('-1');
CREATE TRIGGER webhooks_added AFTER INSERT ON webhooks REFERENCING NEW TABLE AS changed EXECUTE FUNCTION tally_rows('1');
CREATE TRIGGER webhooks_deleted AFTER DELETE ON webhooks REFERENCING OLD TABLE AS changed EXECUTE FUNCTION tally_rows('-1');
-- */
