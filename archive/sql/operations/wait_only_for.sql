UPDATE archive.pending_fetch SET reason = NULL
WHERE feed = :feed AND reason IS NOT NULL AND sounding_id NOT IN (SELECT unnest(CAST(:ids AS bigint[])))
