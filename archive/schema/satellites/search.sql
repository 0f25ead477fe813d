-- Which satellite files may have views of a launch.

CREATE FUNCTION archive.distance_km(
    latitude_a double precision, longitude_a double precision, latitude_b double precision, longitude_b double precision
) RETURNS double precision LANGUAGE sql IMMUTABLE PARALLEL SAFE AS $$
    SELECT 2 * 6371 * asin(sqrt(CASE WHEN $1 + $3 IS NOT NULL THEN least(1,
        sind(($3 - $1) / 2) ^ 2 + cosd($1) * cosd($3) * sind(($4 - $2) / 2) ^ 2) END))
$$;

-- Segments that have both values and positions. `partner_id` is the file with the positions: as a rule the same one.
CREATE VIEW archive.placed_segment AS
SELECT file_id, position, file_id AS partner_id, platform, instrument, start_time, end_time, latitude, longitude, radius_km
FROM archive.swath_segment WHERE holds = 'all' AND NOT withdrawn
UNION ALL
SELECT v.file_id, v.position, p.file_id, p.platform, p.instrument, p.start_time, p.end_time, p.latitude, p.longitude,
       p.radius_km
FROM archive.swath_segment p
JOIN archive.swath_segment v ON v.holds = 'values' AND (v.platform, v.instrument) = (p.platform, p.instrument)
    AND v.start_time BETWEEN p.start_time - interval '4 minutes' AND p.end_time
    AND p.start_time BETWEEN v.start_time - interval '4 minutes' AND v.end_time
WHERE p.holds = 'positions' AND NOT p.withdrawn AND NOT v.withdrawn;

-- The swaths that may have views of a sounding and have not been searched that widely, or with these settings.
-- A file that is no longer anywhere is left to a later one of the same name and time.
CREATE FUNCTION archive.unsearched(s archive.sounding, reach_km double precision, reach_s double precision, reading jsonb)
RETURNS TABLE (file_id bigint, "position" integer, partner_id bigint, platform text) LANGUAGE sql STABLE AS $$
    SELECT DISTINCT g.file_id, g.position, g.partner_id, g.platform
    FROM archive.placed_segment g
    WHERE g.start_time BETWEEN s.launch_time - (reach_s + 240) * interval '1 second'
                           AND s.launch_time + reach_s * interval '1 second'
      AND g.end_time >= s.launch_time - reach_s * interval '1 second'
      AND archive.distance_km(s.latitude, s.longitude, g.latitude, g.longitude) <= g.radius_km + reach_km + 0.01
      AND NOT EXISTS (
          SELECT FROM archive.swath_extract t
          WHERE (t.sounding_id, t.file_id, t.position, t.partner_id) = (s.sounding_id, g.file_id, g.position, g.partner_id)
            AND t.settings = reading
            AND archive.distance_km(s.latitude, s.longitude, t.centre_latitude, t.centre_longitude) + reach_km <= t.radius_km
            AND abs(date_part('epoch', s.launch_time - t.centre_time)) + reach_s <= t.window_s)
      AND NOT archive.is_removed(g.file_id, g.platform, s.site, s.launch_time)
      AND (EXISTS (SELECT FROM archive.location l WHERE l.file_id = g.file_id) OR NOT EXISTS (
          SELECT FROM archive.swath_segment n JOIN archive.file later USING (file_id), archive.file f
          WHERE f.file_id = g.file_id AND later.name = f.name AND later.arrival > f.arrival AND n.platform = g.platform
            AND n.start_time BETWEEN g.start_time - interval '4 minutes' AND g.end_time AND n.end_time >= g.start_time))
$$;
