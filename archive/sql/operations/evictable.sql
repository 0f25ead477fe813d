-- Oldest first. A file stays while it is not ingested, or while a launch that it was fetched for still needs it.
SELECT c.path, c.size_bytes
FROM archive.cached_file c
WHERE NOT c.evicted
  AND c.path NOT IN (SELECT unnest(paths) FROM archive.feed_item WHERE state = 'fetched')
  AND NOT EXISTS (
      SELECT FROM archive.pending_fetch w
      WHERE w.sounding_id = ANY (c.sounding_ids) AND w.feed = c.feed
        AND (w.preliminary_since IS NULL OR w.preliminary_since < c.stored_at)
        AND (w.reason IS NOT NULL OR c.stored_at > now() - interval '7 days'))
  AND NOT EXISTS (
      SELECT FROM archive.sounding s JOIN archive.work w USING (launch_id)
      WHERE s.sounding_id = ANY (c.sounding_ids) AND w.state <> 'waiting' AND w.step <> 'simulate')
ORDER BY c.stored_at, c.path
