-- File :new has overwritten the only copy of :old. It is a revision only for the time that it spans, since a feed may
-- deliver each day under one name. Returns the launches whose views may have been withdrawn.
WITH span AS (
    SELECT platform, instrument, min(start_time) AS start_time, max(end_time) AS end_time
    FROM archive.swath_segment WHERE file_id = :new GROUP BY platform, instrument
), withdrawn AS (
    UPDATE archive.swath_segment g SET withdrawn = true FROM span
    WHERE g.file_id = :old AND (g.platform, g.instrument) = (span.platform, span.instrument)
      AND g.start_time <= span.end_time AND g.end_time >= span.start_time
      AND (SELECT count(*) FROM archive.location WHERE file_id = :old) = 1
    RETURNING g.file_id
)
SELECT DISTINCT s.launch_id FROM archive.swath_extract t JOIN archive.sounding s USING (sounding_id)
WHERE :old IN (t.file_id, t.partner_id) AND t.instrument IS NOT NULL AND EXISTS (SELECT FROM withdrawn)
