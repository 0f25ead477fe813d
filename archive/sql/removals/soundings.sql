-- All revisions of the launches whose current one is in the period.
SELECT o.sounding_id FROM archive.sounding s JOIN archive.sounding o USING (launch_id)
WHERE s.is_current AND s.launch_time >= :start AND s.launch_time < :end
  AND (cardinality(CAST(:sites AS text[])) = 0 OR s.site = ANY (archive.sites_named(CAST(:sites AS text[]))))
