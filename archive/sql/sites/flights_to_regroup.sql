-- Launches of these names, and of their old and new sites, that are within 2 h of each other but over 5 km apart.
WITH given AS (
    SELECT * FROM unnest(CAST(:names AS text[]), CAST(:sites AS text[])) given (name, site)
)
SELECT DISTINCT pair.*
FROM given
JOIN archive.launch l ON l.site = given.name
JOIN archive.sounding s ON s.launch_id = l.launch_id AND s.is_current
JOIN archive.sounding o
  ON o.site = ANY (ARRAY[s.site, given.site] || ARRAY(SELECT name FROM given alike WHERE alike.site = given.site))
 AND o.launch_time BETWEEN s.launch_time - interval '2 hours' AND s.launch_time + interval '2 hours' AND o.is_current
CROSS JOIN LATERAL (
    VALUES (s.launch_id, s.launch_time, s.latitude, s.longitude), (o.launch_id, o.launch_time, o.latitude, o.longitude)
) pair
WHERE archive.distance_km(s.latitude, s.longitude, o.latitude, o.longitude) > 5
