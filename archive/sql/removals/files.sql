-- The files that hold the source's data for these soundings, or could.
WITH chosen AS (SELECT * FROM archive.sounding WHERE sounding_id = ANY (CAST(:ids AS bigint[])))
SELECT l.file_id FROM archive.file_launch l JOIN chosen s USING (launch_id)
WHERE s.sonde_product = :source
   OR EXISTS (SELECT FROM archive.model_column c WHERE c.sounding_id = s.sounding_id AND c.source = :source AND c.tabulated)
UNION
SELECT unnest(file_ids) FROM archive.model_column JOIN chosen USING (sounding_id) WHERE source = :source
UNION
SELECT unnest(file_ids) FROM archive.comparison JOIN chosen USING (sounding_id) WHERE source = :source
UNION
SELECT file_id FROM archive.model_catalogue
WHERE source = :source AND (valid_time IS NULL OR valid_time BETWEEN :start - :gap AND :end + :gap)
