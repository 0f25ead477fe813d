-- The checksums of each sounding's file, and of this model's files for it.
SELECT s.sounding_id, array_agg(f.sha256 ORDER BY f.sha256) AS sha256
FROM archive.sounding s
LEFT JOIN archive.model_column c ON c.sounding_id = s.sounding_id AND c.source = :model
JOIN archive.file f ON f.file_id = ANY (c.file_ids || s.file_id)
WHERE s.sounding_id = ANY (CAST(:ids AS bigint[]))
GROUP BY 1
