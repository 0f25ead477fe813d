-- What a user stated of a file that does not say it itself: a model's name, or a station, position and time.
ALTER TABLE archive.file ADD COLUMN stated jsonb NOT NULL DEFAULT '{}';
