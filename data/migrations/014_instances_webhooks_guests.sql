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

-- A webhook is blocked once the sender has found an earlier one of its subject, until that one is removed.
-- The index leaves blocked webhooks out, so a poll reads only those that can be sent now.
ALTER TABLE webhooks ADD COLUMN blocked BOOLEAN NOT NULL DEFAULT FALSE;
CREATE INDEX webhooks_by_due ON webhooks (due_at, seq) WHERE NOT blocked;

-- How many guests there are, in at most one row, which triggers keep. It is apart from
-- the table tallies because the transaction that admits a guest must read it.
CREATE TABLE guest_tally (
    id     BIGINT PRIMARY KEY, -- always 1
    amount BIGINT NOT NULL
);
INSERT INTO guest_tally SELECT 1, count(*) FROM users WHERE kind = 'guest';

/* SQLite only:
CREATE TRIGGER guests_added AFTER INSERT ON users WHEN NEW.kind = 'guest' BEGIN
    INSERT INTO guest_tally VALUES (1, 1) ON CONFLICT DO UPDATE SET amount = amount + 1;
END;
CREATE TRIGGER guests_deleted AFTER DELETE ON users WHEN OLD.kind = 'guest' BEGIN
    UPDATE guest_tally SET amount = amount - 1;
END;
-- */

/* PostgreSQL only:
CREATE FUNCTION tally_guests() RETURNS trigger LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
BEGIN
    INSERT INTO guest_tally
    SELECT 1, count(*) * TG_ARGV[0]::int FROM changed WHERE kind = 'guest' HAVING count(*) > 0
    ON CONFLICT (id) DO UPDATE SET amount = guest_tally.amount + excluded.amount;
    RETURN NULL;
END $$;
CREATE TRIGGER guests_added AFTER INSERT ON users REFERENCING NEW TABLE AS changed EXECUTE FUNCTION tally_guests('1');
CREATE TRIGGER guests_deleted AFTER DELETE ON users REFERENCING OLD TABLE AS changed EXECUTE FUNCTION tally_guests('-1');
-- */
