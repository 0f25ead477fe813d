INSERT INTO archive.pending_fetch (sounding_id, feed, site, launch_time)
SELECT DISTINCT s.sounding_id, f.feed, s.site, s.launch_time
FROM archive.sounding s, archive.location l JOIN archive.cached_file c USING (path) JOIN archive.feed f USING (feed)
WHERE s.sounding_id = :sounding AND l.file_id = ANY (CAST(:files AS bigint[])) AND f.follows_launches
ON CONFLICT (sounding_id, feed) DO UPDATE SET preliminary_since = NULL
