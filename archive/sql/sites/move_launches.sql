WITH moved AS (
    UPDATE archive.sounding s SET site = given.site
    FROM unnest(CAST(:names AS text[]), CAST(:sites AS text[])) given (name, site)
    JOIN archive.launch l ON l.site = given.name
    WHERE s.launch_id = l.launch_id
    RETURNING s.sounding_id, s.site
)
UPDATE archive.pending_fetch w SET site = moved.site FROM moved WHERE w.sounding_id = moved.sounding_id
