UPDATE archive.pending_fetch w SET reason = r.reason
FROM unnest(CAST(:ids AS bigint[]), CAST(:reasons AS text[])) r (sounding_id, reason)
WHERE w.feed = :feed AND w.sounding_id = r.sounding_id AND w.reason IS DISTINCT FROM r.reason
