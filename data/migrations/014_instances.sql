-- The server processes that use a PostgreSQL database. Each renews its row with a heartbeat.
-- Times are Unix microseconds by PostgreSQL's clock. On SQLite the table stays empty.
CREATE TABLE instances (
    id             TEXT PRIMARY KEY,
    version        BIGINT NOT NULL, -- of the packets between instances
    uses_nats      BOOLEAN NOT NULL,
    sends_webhooks BOOLEAN NOT NULL DEFAULT FALSE,
    started_at     BIGINT NOT NULL,
    listed_at      BIGINT NOT NULL DEFAULT 0, -- when this row was added: later than started_at if the instance was once removed as dead
    seen_at        BIGINT NOT NULL
);

-- The users of these instances stay in webhook_presence. The server finds that their
-- instances are not listed, and sends user.offline for those who do not come back.
DROP TABLE webhook_instances;
CREATE INDEX webhook_presence_by_instance ON webhook_presence (instance_id);

DELETE FROM secrets WHERE name LIKE 'instance %';
