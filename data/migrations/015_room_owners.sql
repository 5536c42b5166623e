-- In a cluster, the instance that decides who is in each room. On SQLite the table stays empty.
CREATE TABLE room_owners (
    room_hash   TEXT PRIMARY KEY, -- a room's name is never stored
    instance_id TEXT NOT NULL,    -- empty once the owner has resigned
    epoch       BIGINT NOT NULL   -- higher for each new claim of the room
);
CREATE INDEX room_owners_by_instance ON room_owners (instance_id);
