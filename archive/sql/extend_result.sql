UPDATE archive.result
SET forward_models = forward_models || CAST(:models AS jsonb),
    config_ids = ARRAY(SELECT DISTINCT unnest(config_ids || CAST(:configs AS bigint[])) ORDER BY 1)
WHERE sounding_id = :id
