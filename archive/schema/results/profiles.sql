-- Sondes, models and their differences, level by level.

-- The total at each level, of an uncertainty in archive.profile.
CREATE FUNCTION archive.total_uncertainty(parts real[]) RETURNS real[] LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE AS $$
    SELECT ARRAY(SELECT sqrt(a ^ 2 + b ^ 2 + c ^ 2 + d ^ 2)::real
                 FROM unnest(parts[1:1], parts[2:2], parts[3:3], parts[4:4]) each_level (a, b, c, d))
$$;

CREATE VIEW report.sonde_profiles AS
SELECT s.launch_id, g.level, g.pressure_hpa,
       nullif(v.height, 'NaN') AS height_m,
       nullif(v.temperature, 'NaN') AS temperature_k,
       nullif(v.humidity, 'NaN') AS specific_humidity_kg_kg,
       nullif(v.east, 'NaN') AS wind_east_m_s,
       nullif(v.north, 'NaN') AS wind_north_m_s,
       nullif(v.u_temperature, 'NaN') AS u_temperature_k,
       nullif(v.u_humidity, 'NaN') * 100::real AS u_relative_humidity_percent,
       nullif(v.u_pressure, 'NaN') AS u_pressure_hpa
FROM archive.profile p
JOIN archive.sounding s USING (sounding_id)
CROSS JOIN unnest(
    p.height_m, p.temperature_k, p.specific_humidity, p.wind_east_m_s, p.wind_north_m_s,
    archive.total_uncertainty(p.u_temperature_k), archive.total_uncertainty(p.u_relative_humidity),
    archive.total_uncertainty(p.u_pressure_hpa)
) WITH ORDINALITY v (height, temperature, humidity, east, north, u_temperature, u_humidity, u_pressure, level)
JOIN archive.grid_level g ON g.level = v.level
WHERE s.is_current AND (v.temperature <> 'NaN' OR v.humidity <> 'NaN');
CALL archive.describe('report.sonde_profiles', 'One row per launch and grid level that the sonde measured', '{
    "height_m": "Geopotential height above sea level",
    "temperature_k": "Temperature",
    "specific_humidity_kg_kg": "Specific humidity",
    "wind_east_m_s": "Eastward wind",
    "wind_north_m_s": "Northward wind",
    "u_temperature_k": "The product''s total uncertainty of temperature; null where it gives none",
    "u_relative_humidity_percent": "The same for relative humidity",
    "u_pressure_hpa": "The same for pressure"}');

CREATE VIEW report.model_profiles AS
SELECT s.launch_id, c.source, v.pressure_hpa, v.temperature_k, nullif(v.humidity, 'NaN') AS specific_humidity_kg_kg,
       v.covered
FROM archive.model_column c
JOIN archive.sounding s USING (sounding_id),
unnest(c.pressure_hpa, c.temperature_k, c.specific_humidity, c.covered) v (pressure_hpa, temperature_k, humidity, covered)
WHERE s.is_current;
CALL archive.describe('report.model_profiles', 'One row per launch, model and model level, along the balloon''s track', '{
    "temperature_k": "Temperature",
    "specific_humidity_kg_kg": "Specific humidity",
    "covered": "False where the balloon was too far outside the model''s data to be compared"}');

CREATE VIEW report.level_differences AS
SELECT s.launch_id, s.flight_id, s.site, s.launch_time, s.sonde_product, s.daytime, s.latitude, d.source, g.level,
       g.pressure_hpa,
       nullif(v.temperature, 'NaN')::double precision AS temperature_difference_k,
       nullif(v.u_temperature, 'NaN')::double precision AS u_temperature_k,
       nullif(v.humidity, 'NaN') * 1000::double precision AS humidity_difference_g_kg,
       nullif(v.u_humidity, 'NaN') * 1000::double precision AS u_humidity_g_kg,
       CASE WHEN v.humidity <> 'NaN' THEN v.sonde_humidity * 1000::double precision END AS sonde_humidity_g_kg,
       d.qcflags, d.usable
FROM archive.level_difference d
JOIN archive.sounding s USING (sounding_id)
JOIN archive.profile p USING (sounding_id)
CROSS JOIN unnest(d.temperature_k, d.u_temperature_k, d.specific_humidity, d.u_specific_humidity, p.specific_humidity)
    WITH ORDINALITY v (temperature, u_temperature, humidity, u_humidity, sonde_humidity, level)
JOIN archive.grid_level g ON g.level = v.level
WHERE s.is_current AND (v.temperature <> 'NaN' OR v.humidity <> 'NaN');
CALL archive.describe('report.level_differences', 'One row per launch, model and grid level that was compared', '{
    "temperature_difference_k": "Model minus sonde",
    "u_temperature_k": "The sonde''s total uncertainty of temperature, given or assumed",
    "humidity_difference_g_kg": "Model minus sonde specific humidity",
    "u_humidity_g_kg": "The sonde''s total uncertainty of specific humidity, given or assumed",
    "sonde_humidity_g_kg": "The sonde''s specific humidity",
    "usable": "No blocking flag"}');

CREATE VIEW report.tracks AS
SELECT s.launch_id, least(15 * (v.point - 1), p.track_duration_s) AS elapsed_s, v.pressure_hpa, v.latitude, v.longitude
FROM archive.profile p
JOIN archive.sounding s USING (sounding_id),
unnest(p.track_pressure_hpa, p.track_latitude, p.track_longitude)
    WITH ORDINALITY v (pressure_hpa, latitude, longitude, point)
WHERE s.is_current;
CALL archive.describe('report.tracks', 'One row per launch and 15 s of flight', '{"elapsed_s": "Time since launch"}');
