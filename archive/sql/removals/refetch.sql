-- After a removal is undone: launch files that are gone are fetched again, and every feed looks at the launches again.
WITH forgotten AS (
    DELETE FROM archive.feed_item WHERE paths && CAST(:gone AS text[]) RETURNING feed
), unlisted AS (
    DELETE FROM archive.feed_note m USING archive.feed f
    WHERE f.feed = m.feed AND NOT f.follows_launches AND m.feed IN (SELECT feed FROM forgotten)
)
INSERT INTO archive.pending_fetch (sounding_id, feed, site, launch_time)
SELECT s.sounding_id, f.feed, s.site, s.launch_time FROM archive.sounding s, archive.feed f
WHERE s.sounding_id = ANY (CAST(:ids AS bigint[])) AND (f.model = :source OR f.feed IN (SELECT feed FROM forgotten))
  AND f.follows_launches
ON CONFLICT (sounding_id, feed) DO UPDATE SET preliminary_since = NULL
