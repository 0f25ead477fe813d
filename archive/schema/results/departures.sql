-- Launches, their Tb, and their comparisons with the budget of each.

-- One row per part, with arrays that follow `channels`. Joining an empty array unpacks each value once, not per part.
CREATE VIEW archive.budget_part AS
SELECT b.comparison_id, p.part, whole.u_k[place.first:place.last] AS u_k,
       whole.u_shared_k[place.first:place.last] AS u_shared_k
FROM archive.budget b,
LATERAL (SELECT b.u_k || '{}' AS u_k, b.u_shared_k || '{}' AS u_shared_k,
                cardinality(b.u_k) / cardinality(b.parts) AS channels OFFSET 0) whole,
unnest(b.parts) WITH ORDINALITY p (part, number),
LATERAL (SELECT (p.number - 1) * whole.channels + 1 AS first, p.number * whole.channels AS last) place;
CREATE VIEW report.qcflags AS
SELECT bit, 1::bigint << bit AS value, name, blocking, meaning FROM archive.flag;
CALL archive.describe('report.qcflags', 'One row per bit of qcflags', '{
    "bit": "Position, from 0",
    "value": "Test a row with: qcflags & value <> 0",
    "name": "Name of the flag",
    "blocking": "True if a row with this flag is not usable",
    "meaning": "What the flag says"}');

CREATE FUNCTION report.flag_names(qcflags bigint) RETURNS text[]
LANGUAGE sql STABLE STRICT PARALLEL SAFE AS $$
    SELECT ARRAY(SELECT f.name FROM report.qcflags f WHERE qcflags & f.value <> 0 ORDER BY f.bit)
$$;
COMMENT ON FUNCTION report.flag_names IS 'The names of the bits that are set in qcflags';

CREATE FUNCTION report.consistency_class(difference_k double precision, u_total_k double precision) RETURNS text
LANGUAGE sql IMMUTABLE PARALLEL SAFE AS $$
    SELECT CASE
        WHEN abs(difference_k) < u_total_k OR difference_k = 0 THEN 'consistent'
        WHEN abs(difference_k) < 2 * u_total_k THEN 'agreement'
        WHEN abs(difference_k) < 3 * u_total_k THEN 'different'
        WHEN abs(difference_k) >= 3 * u_total_k THEN 'inconsistent'
    END
$$;
COMMENT ON FUNCTION report.consistency_class IS 'The class of Immler et al. (2010) for a difference and its uncertainty';

CREATE VIEW report.channels AS SELECT instrument, channel, label, centre_ghz FROM archive.channel;
CALL archive.describe('report.channels', 'One row per channel of each instrument in the archive');

CREATE VIEW report.launches AS
SELECT s.launch_id, s.flight_id, s.site, s.launch_time, s.sonde_product, f.name AS file_name, s.daytime,
       s.top_pressure_hpa, s.drift_km, s.light, s.solar_zenith_deg, s.latitude, s.longitude, s.altitude_m, s.burst_time,
       s.data_version, f.sha256, r.uncertainty_basis, coalesce(r.qcflags, s.qcflags) AS qcflags
FROM archive.sounding s
LEFT JOIN archive.file f USING (file_id)  -- there is always one, but a query that needs none of it can skip a left join
LEFT JOIN archive.result r USING (sounding_id)
WHERE s.is_current;
CALL archive.describe('report.launches', 'One row per current sounding');

CREATE VIEW report.sonde_tb AS
SELECT s.launch_id, s.flight_id, s.site, s.launch_time, s.sonde_product, s.daytime, t.instrument, t.channel,
       t.zenith_deg, t.tb_sonde_k, t.u_sonde_k, t.u_sonde_shared_k, t.u_sonde_within_flight_k, t.u_sonde_diagonal_k,
       t.u_gruan_bt_k, t.u_fill_k, t.sonde_fraction, t.surface_transmittance, t.qcflags, t.usable
FROM archive.sonde_tb t
JOIN archive.sounding s USING (sounding_id)
WHERE s.is_current;
CALL archive.describe('report.sonde_tb',
    'One row per launch, instrument and channel: the launch''s own Tb, filled from a standard atmosphere');

CREATE VIEW report.departures AS
SELECT c.comparison_id, s.launch_id, s.flight_id, s.site, s.launch_time, s.sonde_product, s.daytime, s.light, s.latitude,
       c.kind, c.source, c.source_time, c.lead_time_h, c.instrument, d.channel, d.zenith_deg, d.tb_sonde_k, d.tb_source_k,
       d.tb_source_k - d.tb_sonde_k AS difference_k, d.u_random_k, d.u_shared_k, d.u_total_k,
       report.consistency_class(d.tb_source_k - d.tb_sonde_k, d.u_total_k) AS consistency,
       d.views, d.qcflags, d.usable, d.u_shared_sonde_k, d.u_sonde_k, d.u_sonde_diagonal_k, d.u_gruan_bt_k,
       d.u_surf_bt_k, d.sonde_fraction, d.surface_transmittance, c.background, d.resolution_k, c.method,
       coalesce(d.time_correction_k, 0) AS time_correction_k, coalesce(d.u_calibration_k, 0) AS u_calibration_k
FROM archive.departure d
JOIN archive.comparison c USING (comparison_id)
JOIN archive.sounding s USING (sounding_id)
WHERE s.is_current;
CALL archive.describe('report.departures',
    'One row per comparison and channel. Twin sondes have a row each: count a flight_id once in a statistic',
    '{"tb_sonde_k": "Brightness temperature simulated from the sonde as it was compared: see resolution_k and time_correction_k",
      "time_correction_k": "The change of a model from the sonde''s time to the overpass, which tb_sonde_k includes; 0 where there is none"}');

CREATE VIEW report.comparisons AS
SELECT c.comparison_id, s.launch_id, s.flight_id, s.site, s.launch_time, s.sonde_product, s.daytime, c.kind, c.source,
       c.source_time, c.lead_time_h, c.instrument, c.surface, c.background, c.sigma_source, c.channels, c.covariance_k2,
       ARRAY(SELECT f.name FROM archive.file f WHERE f.file_id = ANY (c.file_ids) ORDER BY f.sha256) AS source_files,
       ARRAY(SELECT f.sha256 FROM archive.file f WHERE f.file_id = ANY (c.file_ids) ORDER BY f.sha256) AS source_sha256,
       (SELECT m.settings FROM archive.model_column m
        WHERE c.kind = 'model' AND m.sounding_id = c.sounding_id AND m.source = c.source) AS collocation_settings,
       c.method, c.level_type, c.gross_error, c.budget_fit
FROM archive.comparison c
JOIN archive.sounding s USING (sounding_id)
WHERE s.is_current;
CALL archive.describe('report.comparisons', 'One row per comparison, with the covariance of its differences', '{
    "channels": "The channels of the rows and columns of covariance_k2",
    "covariance_k2": "Covariance of the difference between channels (Carminati 2019, Eq. 25)",
    "source_files": "Names of the model or satellite files that were used",
    "source_sha256": "Their checksums",
    "collocation_settings": "The settings with which the model was collocated; empty if it came collocated",
    "level_type": "What the model''s values were taken to be: model for layer means, pressure for values at fixed pressures, sounding if they came on the sonde''s own levels",
    "gross_error": "Why some or all channels have the flag gross_error; else null"}');

CREATE VIEW report.covariances AS
SELECT c.comparison_id, a.channel AS channel_a, b.channel AS channel_b, c.covariance_k2[a.i][b.i] AS covariance_k2
FROM report.comparisons c, unnest(c.channels) WITH ORDINALITY a (channel, i), unnest(c.channels) WITH ORDINALITY b (channel, i);
CALL archive.describe('report.covariances', 'One row per comparison and pair of channels', '{
    "channel_a": "One channel", "channel_b": "The other channel",
    "covariance_k2": "Covariance of the two channels'' differences"}');

CREATE VIEW report.budget_parts AS
SELECT c.comparison_id, v.channel, p.part, v.u_k, v.u_shared_k
FROM archive.budget_part p
JOIN archive.comparison c USING (comparison_id)
JOIN archive.sounding s USING (sounding_id),
unnest(c.channels, p.u_k, p.u_shared_k) v (channel, u_k, u_shared_k)
WHERE s.is_current;
CALL archive.describe('report.budget_parts', 'One row per comparison, channel and named part of the budget', '{
    "u_k": "Standard uncertainty of this part. The squares of the parts add up to u_total_k squared",
    "u_shared_k": "How much of u_k is shared between flights, and so does not average down"}');

CREATE VIEW report.provenance AS
SELECT s.launch_id, m.key AS instrument, f.name AS file_name, f.sha256, m.value AS forward_model, p.software_version,
       p.settings || g.settings AS settings, jsonb_object(a.names, g.attribute_values) AS sonde_metadata
FROM archive.sounding s
JOIN archive.file f USING (file_id)
JOIN archive.profile g USING (sounding_id)
LEFT JOIN archive.attribute_set a USING (attribute_set_id)
JOIN archive.result r USING (sounding_id)
JOIN archive.processing p USING (processing_id),
jsonb_each_text(r.forward_models) m
WHERE s.is_current;
CALL archive.describe('report.provenance',
    'One row per launch and instrument: what made its results. report.comparisons names the sources'' files',
    '{"sonde_metadata": "The attributes of the sonde file"}');
