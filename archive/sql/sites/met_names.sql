SELECT name, is_ship, array_agg(latitude ORDER BY latitude, longitude), array_agg(longitude ORDER BY latitude, longitude)
FROM archive.site_name JOIN archive.site_position USING (name) GROUP BY name
