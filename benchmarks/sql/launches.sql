-- Grows an archive that holds one ingested launch, with a model and a satellite, into a large synthetic one.
-- Ids are spread like hashes, and rows lie in order of launch. Wide rows are copies of that launch's. To save disk, only
-- `detailed` flights have a covariance, budget, profile and views: the last 16 days', and those that a sample can reach.
SELECT setseed(0);
SET LOCAL session_replication_role = replica;
INSERT INTO archive.property VALUES ('synthetic', 'true');

-- Set aside, since reading a table while it grows would take quadratic time.
CREATE TEMPORARY TABLE first_launch ON COMMIT DROP AS
SELECT r AS result, p AS profile, c AS collocation, l AS level_difference, o AS overpass
FROM archive.result r, archive.profile p, archive.model_column c, archive.level_difference l, archive.overpass o;
CREATE TEMPORARY TABLE first_comparison ON COMMIT DROP AS
SELECT kind, c AS comparison, b AS budget FROM archive.comparison c JOIN archive.budget b USING (comparison_id);

CREATE TEMPORARY TABLE flown ON COMMIT DROP AS
SELECT hashint8extended(2 * n + twin, 1) & (2 ^ 53 - 1)::bigint AS id, flight,
       flight < {detailed} * 2 ^ 53 OR n >= {launches} - 32 * {sites} AS detailed,
       'S' || to_char(mod(n, {sites}), 'FM00') AS site, (ARRAY['RS41-GDP.1', 'RS92-GDP.2'])[twin + 1] AS product,
       timestamptz '2015-01-01 00:00Z' + n / {sites} * interval '12 hours' AS launch_time, mod(n / {sites}, 2) = 1 AS daytime,
       mod(n / {sites}, {twin_every}) = 0 AS paired
FROM generate_series(0, {launches} - 1) n,
LATERAL (SELECT hashint8extended(2 * n, 1) & (2 ^ 53 - 1)::bigint AS flight) hashed,
generate_series(0, (mod(n / {sites}, {twin_every}) = 0)::integer) twin;

-- The model misses a flight in 1,000, and a second satellite sees a few.
CREATE TEMPORARY TABLE compared ON COMMIT DROP AS
SELECT hashtextextended(id || source, 2) & (2 ^ 53 - 1)::bigint AS comparison_id, kind, source, flown.*
FROM flown, LATERAL (VALUES
    ('model', 'ecmwf-ifs', mod(flight, 1000) <> 1),
    ('satellite', 'NOAA-20', true),
    ('satellite', 'NOAA-21', mod(flight / 1000, {second_satellite_every}) = 0)
) seen (kind, source, is_seen)
WHERE is_seen ORDER BY launch_time, id;

INSERT INTO archive.file (file_id, sha256, name, size_bytes, outcome, attempts)
SELECT id, md5(id::text) || md5(site), 'synthetic_' || id || '.nc', 0, 'new', 1 FROM flown;
INSERT INTO archive.launch SELECT id, site, product, launch_time::text, ARRAY['ATMS'] FROM flown;
INSERT INTO archive.sounding (
    sounding_id, launch_id, content_hash, file_id, is_current, flight_id, site, sonde_product, launch_time, burst_time,
    latitude, longitude, solar_zenith_deg, daytime, light, top_pressure_hpa, own_uncertainty, qcflags)
SELECT id, id, md5(id::text), id, true, flight, site, product, launch_time, launch_time, 52, 14, 90, daytime, 'mixed', 10, true, 0
FROM flown;

INSERT INTO archive.result
SELECT copy.* FROM flown, first_launch, jsonb_populate_record(result, jsonb_build_object('sounding_id', id)) copy;
INSERT INTO archive.profile
SELECT copy.* FROM flown, first_launch, jsonb_populate_record(profile, jsonb_build_object('sounding_id', id)) copy
WHERE detailed;
INSERT INTO archive.model_column
SELECT copy.* FROM compared, first_launch, jsonb_populate_record(collocation, jsonb_build_object('sounding_id', id)) copy
WHERE kind = 'model';
INSERT INTO archive.level_difference
SELECT copy.*
FROM compared, first_launch, jsonb_populate_record(level_difference, jsonb_build_object('sounding_id', id)) copy
WHERE kind = 'model' AND detailed;

-- Only for twins, and for the site that the page Sonde Tb opens on. No other report that is timed reads them.
INSERT INTO archive.sonde_tb
SELECT id, 'ATMS', n, 0, 250 + random(), 0.1, 0.05, 0, 0.01, 0.2, 0, 0.99, 0, 0, true
FROM flown, generate_series(1, 22) n WHERE paired OR site = 'S00';

INSERT INTO archive.budget
SELECT copy.*
FROM compared JOIN first_comparison USING (kind),
     jsonb_populate_record(budget, jsonb_build_object('comparison_id', compared.comparison_id)) copy
WHERE detailed;

INSERT INTO archive.overpass
SELECT copy.*
FROM compared, first_launch, jsonb_populate_record(
    overpass,
    jsonb_build_object('comparison_id', compared.comparison_id, 'scan_angle_deg', array_fill(mod(id, 53), ARRAY[22]))
    || CASE WHEN detailed THEN jsonb_build_object() ELSE (
        SELECT jsonb_object_agg(by_view, jsonb_build_array())
        FROM unnest(ARRAY['latitude', 'longitude', 'zenith_deg', 'tb_k', 'clear_k', 'used']) by_view) END) copy
WHERE kind = 'satellite';
INSERT INTO archive.overpass_model
SELECT comparison_id, 'ecmwf-ifs', 6, array_fill(random() - 0.5, ARRAY[22]), array_fill(0.3, ARRAY[22])
FROM compared WHERE kind = 'satellite';

INSERT INTO archive.comparison
SELECT copy.*
FROM compared JOIN first_comparison USING (kind), jsonb_populate_record(
    comparison,
    jsonb_build_object(
        'comparison_id', compared.comparison_id, 'sounding_id', id, 'source', compared.source, 'source_time', launch_time,
        'gross_error', NULL)
    || CASE WHEN detailed THEN jsonb_build_object() ELSE jsonb_build_object('covariance_k2', ARRAY[0.1]) END) copy
ORDER BY launch_time, id;

-- As in a real archive, ten channels are usable, and a flight in 20 is blocked.
INSERT INTO archive.departure
SELECT comparison_id, 0, scene, scene + random() + random() - 0.9, u, 0.05, 0.04, sqrt(u * u + 0.0025), 0.1, 0.01, 0.2, 0, 0.99, 0,
       CASE WHEN mod(flight, 20) = 0 THEN 2 ELSE 0 END, n, NULL,
       mod(flight, 20) <> 0 AND (n BETWEEN 8 AND 12 OR n >= 18), 0, 0
FROM compared, LATERAL (
    SELECT n, 235 + mod(flight, 31) AS scene, 0.3 + mod(id + n, 100) / 1000::double precision AS u FROM generate_series(1, 22) n
) channel
ORDER BY launch_time, comparison_id, n;  -- as ingest writes them. The planner would otherwise write a channel at a time

-- The replica role turned off the triggers, for speed.
SELECT archive.mark_flights(ARRAY(SELECT flight FROM flown));
