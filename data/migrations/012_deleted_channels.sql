-- The deleted channels that had denials, as JSON, so that one that is brought back gets them again.
ALTER TABLE server_settings ADD COLUMN deleted_channels TEXT NOT NULL DEFAULT '[]';
