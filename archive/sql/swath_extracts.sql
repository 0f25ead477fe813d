-- The searches that found views, each with the spans of time that revisions have withdrawn from its files.
SELECT t.*, f.format, f.name, f.arrival, ARRAY(
    SELECT ARRAY[date_part('epoch', g.start_time), date_part('epoch', g.end_time)] FROM archive.swath_segment g
    WHERE g.file_id IN (t.file_id, t.partner_id) AND g.withdrawn AND (g.platform, g.instrument) = (t.source, t.instrument)
) AS withdrawn_s
FROM archive.swath_extract t JOIN archive.file f USING (file_id)
WHERE sounding_id = ANY (%s::bigint[]) AND t.instrument IS NOT NULL
ORDER BY source, instrument, file_id, position, partner_id
