-- What lies in a removed period although this file may not put it there. A null source stands for the launch itself.
SELECT r.removal_id, s.launch_id, s.sounding_id, CASE WHEN s.sonde_product <> r.source THEN r.source END AS source
FROM archive.removal r JOIN archive.sounding s ON s.launch_time >= r.from_time AND s.launch_time < r.to_time
WHERE (s.sonde_product = r.source OR EXISTS (
           SELECT FROM archive.model_column c WHERE c.sounding_id = s.sounding_id AND c.source = r.source AND c.tabulated))
  AND archive.is_removed(:file, r.source, s.site, s.launch_time)
