-- Swaths, overpasses and their single views.

CREATE VIEW report.swaths AS
SELECT f.name AS file_name, f.sha256, f.format, g.platform AS source, g.instrument, min(g.quantity) AS quantity, g.holds,
       min(g.start_time) AS start_time, max(g.end_time) AS end_time, sum(g.views)::integer AS views,
       g.holds = 'all' OR bool_or(EXISTS (
           SELECT FROM archive.swath_segment o
           WHERE o.holds NOT IN ('all', g.holds) AND (o.platform, o.instrument) = (g.platform, g.instrument)
             AND o.start_time BETWEEN g.start_time - interval '4 minutes' AND g.end_time AND o.end_time >= g.start_time
       )) AS complete,
       (SELECT count(DISTINCT c.sounding_id)::integer
        FROM archive.swath_extract t JOIN archive.comparison c USING (sounding_id, source, instrument)
        JOIN archive.sounding s USING (sounding_id)
        WHERE (t.file_id = f.file_id OR t.partner_id = f.file_id) AND t.source = g.platform AND s.is_current
          AND f.file_id = ANY (c.file_ids)) AS launches
FROM archive.swath_segment g JOIN archive.file f USING (file_id)
GROUP BY f.file_id, g.position, g.platform, g.instrument, g.holds;
CALL archive.describe('report.swaths', 'One row per swath of each satellite file', '{
    "format": "The format of the file",
    "holds": "all, or only the values or the positions",
    "start_time": "Time of the first view",
    "end_time": "Time of the last view",
    "views": "Number of views with a good value, or with a position",
    "complete": "False while the file with the other half is awaited",
    "launches": "Number of launches compared with it; usually 0"}');

CREATE VIEW report.overpasses AS
SELECT c.comparison_id, s.launch_id, s.flight_id, s.site, s.launch_time, s.sonde_product, s.daytime, c.source,
       c.instrument, c.source_time, date_part('epoch', c.source_time - s.launch_time) / 3600 AS gap_h, o.format,
       o.quantity, o.calibration, cardinality(o.view) AS views,
       cardinality(array_remove(o.cloudy, '')) AS cloudy_views, o.cloud_tests, c.surface, o.land_fraction, o.filled_from,
       d.usable_channels, d.qcflags,
       (SELECT string_agg(f.name, ', ' ORDER BY f.bit) FROM report.qcflags f
        WHERE f.blocking AND d.qcflags & f.value <> 0) AS reason, o.skipped_tests
FROM archive.overpass o
JOIN archive.comparison c USING (comparison_id)
JOIN archive.sounding s USING (sounding_id),
LATERAL (SELECT (count(*) FILTER (WHERE usable))::integer AS usable_channels, bit_or(qcflags) AS qcflags
         FROM archive.departure d WHERE d.comparison_id = c.comparison_id) d
WHERE s.is_current;
CALL archive.describe('report.overpasses', 'One row per satellite comparison', '{
    "gap_h": "Time of the overpass less that of the launch",
    "format": "The format of the satellite files",
    "views": "Number of views selected for any channel, cloudy or not",
    "cloudy_views": "How many of them failed a cloud test",
    "cloud_tests": "The cloud tests that ran, on some views or all",
    "skipped_tests": "The cloud tests that did not run, or not on every view, and why",
    "land_fraction": "Share of land in the footprints of the channel whose are widest",
    "filled_from": "The model that filled what the sonde did not measure; null for a standard atmosphere",
    "usable_channels": "Number of its rows in report.departures that are usable",
    "qcflags": "The quality bits of all its channels together",
    "reason": "The blocking flags on any of its channels; null if there are none"}');

CREATE VIEW report.satellite_views AS
SELECT c.comparison_id, s.launch_id, s.site, s.launch_time, c.source, c.instrument, k.channel,
       to_timestamp(v.time_s) AS view_time, v.scan_line, nullif(v.view, 0) AS view,
       x.latitude::double precision, x.longitude::double precision,
       archive.distance_km(s.latitude, s.longitude, x.latitude, x.longitude) AS distance_km,
       x.zenith_deg::double precision, x.tb_k::double precision AS tb_source_k, x.clear_k::double precision AS tb_sonde_k,
       x.tb_k::double precision - x.clear_k AS difference_k, x.used, v.cloudy <> '' AS cloudy,
       nullif(v.cloudy, '') AS failed_tests, x.u_independent::double precision AS u_independent_k,
       x.u_structured::double precision AS u_structured_k, x.u_common::double precision AS u_common_k,
       CASE WHEN v.untested IS NOT NULL THEN ARRAY(
           SELECT test FROM unnest(o.cloud_tests) test
           WHERE test <> ALL (string_to_array(v.cloudy || ', ' || v.untested, ', '))) END AS passed_tests
FROM archive.overpass o
JOIN archive.comparison c USING (comparison_id)
JOIN archive.sounding s USING (sounding_id)
CROSS JOIN LATERAL unnest(o.latitude, o.longitude, o.zenith_deg, o.tb_k, o.clear_k, o.used, o.u_k[1:1], o.u_k[2:2], o.u_k[3:3])
    WITH ORDINALITY x (latitude, longitude, zenith_deg, tb_k, clear_k, used, u_independent, u_structured, u_common, n)
CROSS JOIN LATERAL (SELECT ((x.n - 1) / cardinality(c.channels) + 1)::integer AS i,
                           c.channels[((x.n - 1) % cardinality(c.channels) + 1)::integer] AS channel) k
CROSS JOIN LATERAL (SELECT o.time_s[k.i] AS time_s, o.scan_line[k.i] AS scan_line, o.view[k.i] AS view,
                           o.cloudy[k.i] AS cloudy, o.untested[k.i] AS untested) v
WHERE s.is_current AND x.tb_k <> 'NaN';
CALL archive.describe('report.satellite_views', 'One row per satellite comparison, selected view and channel', '{
    "view_time": "Time of the view",
    "scan_line": "The file''s line number; counted from 1 where several files make up the overpass",
    "view": "Position in the scan, from 1; null if the file does not say",
    "distance_km": "From the launch to the centre of this channel''s footprint",
    "tb_sonde_k": "Clear-sky Tb from the sonde at this view''s own angle, with the time correction",
    "used": "True if this value is in the comparison''s mean",
    "cloudy": "True if the view failed a cloud test",
    "failed_tests": "The cloud tests that it failed",
    "passed_tests": "The cloud tests that ran on it and found nothing; null in results of 0.1.0",
    "u_independent_k": "The view''s independent uncertainty, where its calibration gives one",
    "u_structured_k": "Its structured uncertainty",
    "u_common_k": "Its common uncertainty"}');

-- The overpasses are chosen first, by that index, so that `latest` spares the work on all others.
CREATE FUNCTION report.selected_overpasses(
    sites text[] = NULL, sources text[] = NULL, products text[] = NULL, instruments text[] = NULL,
    from_date date = NULL, to_date date = NULL, daytime boolean = NULL, latest integer = NULL
) RETURNS SETOF report.overpasses LANGUAGE sql STABLE AS $$
    SELECT o.*
    FROM (
        SELECT c.comparison_id FROM archive.comparison c JOIN archive.sounding s USING (sounding_id)
        WHERE c.kind = 'satellite' AND s.is_current
          AND archive.passes_filters(($1, NULL, $3, NULL, NULL, $5, $6, $7, NULL), s.site, s.sonde_product, s.daytime, s.launch_time)
          AND archive.among(c.source, sources) AND archive.among(c.instrument, instruments)
        ORDER BY c.source_time DESC, c.comparison_id LIMIT latest
    ) chosen
    JOIN report.overpasses o USING (comparison_id)
    ORDER BY o.source_time DESC, o.comparison_id
$$;
COMMENT ON FUNCTION report.selected_overpasses IS 'The rows of report.overpasses that pass the filters, the latest first';

CREATE TYPE report.overpass_map_row AS (
    item text, latitude double precision, longitude double precision, east_km double precision,
    north_km double precision, pressure_hpa double precision, zenith_deg double precision, tb_source_k double precision,
    difference_k double precision, used boolean, failed_tests text
);
CREATE FUNCTION report.overpass_map(comparison_id bigint, channel integer)
RETURNS SETOF report.overpass_map_row LANGUAGE sql STABLE AS $$
    SELECT x.item, x.latitude, x.longitude, 6371 * cosd(x.latitude) * sind(x.longitude - s.longitude),
           6371 * (cosd(s.latitude) * sind(x.latitude) - sind(s.latitude) * cosd(x.latitude) * cosd(x.longitude - s.longitude)),
           x.pressure_hpa, x.zenith_deg, x.tb_source_k, x.difference_k, x.used, x.failed_tests
    FROM archive.comparison c JOIN archive.sounding s USING (sounding_id) JOIN archive.profile p USING (sounding_id),
    LATERAL (
        SELECT 'view' AS item, row_number() OVER (ORDER BY view_time, view) AS n, latitude, longitude,
               NULL::double precision AS pressure_hpa, zenith_deg, tb_source_k, difference_k, used, failed_tests
        FROM report.satellite_views v WHERE v.comparison_id = $1 AND v.channel = $2
        UNION ALL
        SELECT 'centre', 1, o.centre_latitude[place], o.centre_longitude[place], NULL, NULL, NULL, NULL, NULL, NULL
        FROM archive.overpass o, array_position(c.channels, $2) place
        WHERE o.comparison_id = $1 AND o.centre_latitude[place] IS NOT NULL
        UNION ALL
        SELECT 'track', t.n, t.latitude, t.longitude, t.pressure_hpa, NULL, NULL, NULL, NULL, NULL
        FROM unnest(p.track_latitude, p.track_longitude, p.track_pressure_hpa) WITH ORDINALITY t (latitude, longitude, pressure_hpa, n)
    ) x
    WHERE c.comparison_id = $1 ORDER BY x.item, x.n
$$;
CALL archive.publish('overpass_map', 'One channel''s views and the balloon''s track, on the plane that touches the launch', '{
    "item": "view; track for a point of the ascent; or centre, of the channel''s target area",
    "east_km": "East of the launch", "north_km": "North of the launch",
    "used": "True if the view is in the mean",
    "failed_tests": "The cloud tests that the view failed"}', with_view => false);
