-- A feed that no cycle has met yet, as in a dry run, wants every sounding.
-- `elsewhere`: it has this model in full, from other files than the feed's or from the revision before.
SELECT s.sounding_id, s.site, s.launch_time, s.burst_time, s.latitude, s.longitude, w.preliminary_since,
       EXISTS (
           SELECT FROM archive.model_column c
           WHERE c.sounding_id = s.sounding_id AND c.source = CAST(:model AS text) AND (
               c.tabulated OR (c.qcflags & :incomplete = 0 AND (c.signature = :inherited OR NOT EXISTS (
                   SELECT FROM archive.location l JOIN archive.cached_file f USING (path)
                   WHERE l.file_id = ANY (c.file_ids) AND f.feed = :feed))))
       ) AS elsewhere
FROM (
    SELECT sounding_id, site, launch_time, preliminary_since FROM archive.pending_fetch WHERE feed = :feed
    UNION ALL
    SELECT sounding_id, site, launch_time, NULL FROM archive.sounding
    WHERE NOT EXISTS (SELECT FROM archive.feed WHERE feed = :feed)
) w
JOIN archive.sounding s USING (sounding_id)
WHERE w.launch_time >= coalesce(CAST(:start AS timestamptz), '-infinity')
  AND w.launch_time < coalesce(CAST(:end AS timestamptz), 'infinity')
  AND (cardinality(CAST(:sites AS text[])) = 0
       OR w.site = ANY (CAST((SELECT archive.sites_named(CAST(:sites AS text[]))) AS text[])))
  AND s.is_current AND NOT archive.is_removed(NULL, CAST(:model AS text), s.site, s.launch_time)
ORDER BY s.launch_time, s.sounding_id
