WITH registered AS (
    INSERT INTO archive.feed (feed, follows_launches, model) VALUES (:feed, :follows, CAST(:model AS text))
    ON CONFLICT (feed) DO UPDATE SET follows_launches = excluded.follows_launches, model = excluded.model
), unwanted AS (
    DELETE FROM archive.pending_fetch WHERE feed = :feed AND NOT :follows
)
INSERT INTO archive.pending_fetch (sounding_id, feed, site, launch_time)
SELECT sounding_id, :feed, site, launch_time FROM archive.sounding WHERE :follows
ON CONFLICT DO NOTHING
