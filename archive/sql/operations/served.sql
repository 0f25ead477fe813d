WITH preliminary AS (
    UPDATE archive.pending_fetch w SET preliminary_since = now(), reason = 'It has preliminary data, and waits for the final.'
    FROM archive.model_column c JOIN archive.feed f ON f.model = c.source
    WHERE f.feed = :feed AND w.feed = :feed AND w.sounding_id = ANY (CAST(:ids AS bigint[]))
      AND c.sounding_id = w.sounding_id AND c.qcflags & :preliminary <> 0 AND NOT c.tabulated
    RETURNING w.sounding_id
)
DELETE FROM archive.pending_fetch
WHERE feed = :feed AND sounding_id = ANY (CAST(:ids AS bigint[]))
  AND sounding_id NOT IN (SELECT sounding_id FROM preliminary)
