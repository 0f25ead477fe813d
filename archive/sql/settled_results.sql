-- Results that no newer input waits to replace, grouped by what made them and by their launches' instruments.
SELECT r.forward_models, r.config_ids, l.instruments, array_agg(s.sounding_id) AS sounding_ids
FROM archive.result r JOIN archive.sounding s USING (sounding_id) JOIN archive.launch l USING (launch_id)
WHERE s.sounding_id = ANY (CAST(:ids AS bigint[]))
  AND NOT EXISTS (SELECT FROM archive.work w WHERE w.launch_id = s.launch_id AND w.step = 'simulate')
GROUP BY 1, 2, 3
