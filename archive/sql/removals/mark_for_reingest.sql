INSERT INTO archive.feed_note (feed, key, value)
SELECT :note, unnest(file_ids), '' FROM archive.removal WHERE removal_id = :id ON CONFLICT DO NOTHING
