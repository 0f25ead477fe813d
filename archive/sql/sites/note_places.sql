-- Returns whether a name is new, is now known to be a ship's, or is a station's and has a new position.
WITH place AS (
    SELECT name, round(latitude * 1000) / 1000 AS latitude, round(longitude * 1000) / 1000 AS longitude, is_ship
    FROM unnest(CAST(:name AS text[]), CAST(:latitude AS double precision[]), CAST(:longitude AS double precision[]),
                CAST(:is_ship AS boolean[])) given (name, latitude, longitude, is_ship)
), named AS (
    INSERT INTO archive.site_name AS known SELECT name, name, bool_or(is_ship) FROM place GROUP BY name
    ON CONFLICT (name) DO UPDATE SET is_ship = true WHERE excluded.is_ship AND NOT known.is_ship
    RETURNING name
), placed AS (
    INSERT INTO archive.site_position SELECT DISTINCT name, latitude, longitude FROM place
    ON CONFLICT DO NOTHING RETURNING name
)
SELECT EXISTS (SELECT FROM named) OR EXISTS (SELECT FROM placed JOIN place USING (name) WHERE NOT is_ship)
