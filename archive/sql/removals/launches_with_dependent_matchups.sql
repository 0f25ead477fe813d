-- A satellite comparison leans on the launch's model, for the air above burst and for the time mismatch.
SELECT s.launch_id FROM archive.sounding s JOIN archive.model_column m USING (sounding_id)
WHERE s.sounding_id = ANY (CAST(:ids AS bigint[])) AND m.source = :source
  AND EXISTS (SELECT FROM archive.comparison c WHERE c.sounding_id = s.sounding_id AND c.kind = 'satellite')
