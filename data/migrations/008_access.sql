-- Why a switch has its position, if the server set it and no administrator did.
ALTER TABLE settings ADD COLUMN cause TEXT NOT NULL DEFAULT '';

-- The owner of each Plex server, as the first sign-in showed it.
CREATE TABLE plex_owners (
    machine_id    TEXT PRIMARY KEY,
    owner_id      TEXT NOT NULL,
    remembered_at BIGINT NOT NULL
);

-- The PeerJS ids that each session has used. No other user can take one while the session lives.
CREATE TABLE peer_ids (
    seq        BIGSERIAL PRIMARY KEY,
    name       TEXT NOT NULL,
    session_id TEXT NOT NULL REFERENCES session_tokens (id) ON DELETE CASCADE,
    UNIQUE (name, session_id)
);
CREATE INDEX peer_ids_by_session ON peer_ids (session_id);

-- The ids of deleted accounts that were banned, muted or blocked, and that signed in at a provider.
CREATE TABLE former_identities (
    digest  TEXT PRIMARY KEY, -- SHA-256 of the provider and its id for the person
    user_id TEXT NOT NULL
);

-- Bans, mutes and blocks can outlast the account that they are against, so that
-- account's id is no longer a foreign key. SQLite can drop one only with its table.
CREATE TABLE bans_before AS SELECT * FROM bans;
DROP TABLE bans;
CREATE TABLE bans (
    seq        BIGSERIAL PRIMARY KEY,
    server_id  TEXT NOT NULL REFERENCES servers (id) ON DELETE CASCADE,
    user_id    TEXT NOT NULL,
    banned_by  TEXT NOT NULL,
    reason     TEXT NOT NULL,
    created_at BIGINT NOT NULL,
    expires_at BIGINT NOT NULL, -- 0 is never
    UNIQUE (user_id, server_id)
);
CREATE INDEX bans_by_server ON bans (server_id, seq);
INSERT INTO bans (server_id, user_id, banned_by, reason, created_at, expires_at)
SELECT server_id, user_id, banned_by, reason, created_at, expires_at FROM bans_before ORDER BY seq;
DROP TABLE bans_before;

CREATE TABLE mutes_before AS SELECT * FROM mutes;
DROP TABLE mutes;
CREATE TABLE mutes (
    seq        BIGSERIAL PRIMARY KEY,
    server_id  TEXT NOT NULL REFERENCES servers (id) ON DELETE CASCADE,
    user_id    TEXT NOT NULL,
    muted_by   TEXT NOT NULL,
    reason     TEXT NOT NULL,
    created_at BIGINT NOT NULL,
    expires_at BIGINT NOT NULL, -- 0 is never
    UNIQUE (user_id, server_id)
);
CREATE INDEX mutes_by_server ON mutes (server_id, seq);
INSERT INTO mutes (server_id, user_id, muted_by, reason, created_at, expires_at)
SELECT server_id, user_id, muted_by, reason, created_at, expires_at FROM mutes_before ORDER BY seq;
DROP TABLE mutes_before;

CREATE TABLE blocks_before AS SELECT * FROM blocks;
DROP TABLE blocks;
CREATE TABLE blocks (
    seq        BIGSERIAL PRIMARY KEY,
    user_id    TEXT NOT NULL REFERENCES users (id) ON DELETE CASCADE,
    blocked_id TEXT NOT NULL,
    named      BOOLEAN NOT NULL, -- the user could look the blocked one up, so their list may show the names
    UNIQUE (user_id, blocked_id)
);
CREATE INDEX blocks_by_blocked ON blocks (blocked_id);
INSERT INTO blocks (user_id, blocked_id, named) SELECT user_id, blocked_id, named FROM blocks_before ORDER BY seq;
DROP TABLE blocks_before;
