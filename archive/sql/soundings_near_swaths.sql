-- By time alone, since a file of values has no area. archive.unsearched narrows it down.
SELECT DISTINCT s.sounding_id
FROM archive.swath_segment g
JOIN archive.sounding s ON s.launch_time BETWEEN g.start_time - (:reach_s + 240) * interval '1 second'
                                             AND g.end_time + (:reach_s + 240) * interval '1 second'
WHERE g.file_id = ANY (CAST(:ids AS bigint[])) AND s.is_current
  AND (archive.distance_km(s.latitude, s.longitude, g.latitude, g.longitude)
       > g.radius_km + :reach_km + :follows * coalesce(s.drift_km, 0) + 1) IS NOT TRUE
