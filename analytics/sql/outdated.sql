-- Current launches whose results were made otherwise than they would be today, by what differs.
WITH today AS (SELECT CAST(:settings AS jsonb) AS settings), differing AS (
    SELECT p.processing_id, '[' || key || '] settings' AS what
    FROM archive.processing p, today t, jsonb_each(p.settings)
    WHERE key <> 'gridding' AND value IS DISTINCT FROM t.settings -> key
    UNION ALL
    SELECT processing_id, 'version ' || software_version FROM archive.processing WHERE software_version <> :version
), outdated AS (
    SELECT r.sounding_id, d.what, 'reprocess' AS remedy FROM differing d JOIN archive.result r USING (processing_id)
    UNION ALL
    SELECT sounding_id, '[gridding] settings', 'reprocess --from-files' FROM archive.profile p, today t
    WHERE p.settings -> 'gridding' <> t.settings -> 'gridding'
    UNION ALL
    SELECT sounding_id, '[collocation] settings', 'reprocess --from-files' FROM archive.model_column c
    WHERE NOT c.tabulated
      AND c.settings <> CAST(CASE WHEN c.distance_km IS NULL THEN :on_a_grid ELSE :in_one_column END AS jsonb)
)
SELECT what AS subject, count(DISTINCT sounding_id) AS launches,
       CASE WHEN what = 'version 0.1.0' THEN 'The method of that release had a bias of its own. '
            ELSE 'They were computed with other settings, or by another version. ' END
       || '`sondematch ' || remedy || '` brings them up to date.'
       || CASE WHEN remedy <> 'reprocess' THEN ' It needs their source files.' ELSE '' END AS reason
FROM outdated JOIN archive.sounding s USING (sounding_id) WHERE s.is_current
GROUP BY what, remedy ORDER BY what
