DELETE FROM archive.site_position p
WHERE p.name = ANY (CAST(:names AS text[])) AND NOT EXISTS (
    SELECT FROM archive.launch l JOIN archive.sounding s USING (launch_id)
    WHERE l.site = p.name AND abs(s.latitude - p.latitude) < 0.001 AND abs(s.longitude - p.longitude) < 0.001)
