ALTER TABLE archive.feed ADD COLUMN cycles_unreached integer NOT NULL DEFAULT 0, ADD COLUMN unreached_because text;
ALTER TABLE archive.alert ADD COLUMN mailed_at timestamptz;
