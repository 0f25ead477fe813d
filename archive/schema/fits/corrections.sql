-- GSICS corrections and their budget.

CREATE VIEW report.correction_runs AS
SELECT s.name AS correction_name, s.origin, s.monitored, s.instrument, s.reference, s.mode, s.produced_at,
       f.name AS file_name, held.first_date, held.last_date, held.corrections, held.superseded,
       cardinality(changed.days) > 0 AS stale, cardinality(changed.days) AS changed_days, s.sites, s.products,
       s.daytime, s.include_unusable, s.settings, s.software_version, s.notes
FROM archive.correction_set s
LEFT JOIN archive.file f USING (file_id),
LATERAL (SELECT min(correction_date) AS first_date, max(correction_date) AS last_date,
                (count(slope) FILTER (WHERE is_current))::integer AS corrections,
                (count(slope) FILTER (WHERE NOT is_current))::integer AS superseded
         FROM archive.correction c WHERE c.set_id = s.set_id) held,
LATERAL (SELECT archive.changed_days(s) AS days OFFSET 0) changed;
CALL archive.describe('report.correction_runs', 'One row per stored run of intercalibrate, and per published correction file', '{
    "origin": "matchups, table or published",
    "mode": "re-analysis, near-real-time or whole-period",
    "produced_at": "When it was computed, or the published file''s own timestamp",
    "file_name": "Name of the published file",
    "first_date": "Date of its first correction", "last_date": "Date of its last correction",
    "corrections": "Number of its corrections in use, over all channels",
    "superseded": "Number that a newer file has replaced",
    "stale": "True if matchups that it would use were added, revised or removed since it was computed",
    "changed_days": "Number of days on which they were",
    "sites": "The sites that were chosen; null for all", "products": "The sonde products that were chosen; null for all",
    "daytime": "True or false if only day or night launches were chosen",
    "include_unusable": "True if unusable matchups were counted",
    "settings": "The options and processes that made it, or the published file''s attributes",
    "notes": "What a reader of its numbers should know"}');

CREATE VIEW report.correction_inputs AS
SELECT s.name AS correction_name, i.file_name, i.sha256
FROM archive.correction_input i JOIN archive.correction_set s USING (set_id);
CALL archive.describe('report.correction_inputs', 'One row per series of corrections and file that it was made from');

-- A published file's fill values are stored, so that they can withdraw an older file's numbers, but they are not data.
CREATE VIEW archive.shown_correction AS
SELECT s.name AS correction_name, s.origin, s.monitored, s.instrument, s.reference, s.mode, b AS band, b.channel_name,
       b.standard_tb_k, c.*, daterange(c.window_start, c.window_end, '[]') @> ANY (s.changed) AS stale
FROM (SELECT o.*, archive.changed_days(o) AS changed FROM archive.correction_set o OFFSET 0) s
JOIN archive.correction_band b USING (set_id)
JOIN archive.correction c USING (set_id, channel)
WHERE c.is_current AND (c.slope IS NOT NULL OR s.origin <> 'published');

CREATE VIEW report.corrections AS
SELECT correction_name, origin, monitored, instrument, reference, mode, channel, channel_name, correction_date,
       window_start, window_end, pairs, offset_mw_m2_sr_cm, slope, sqrt(offset_variance) AS u_offset_mw_m2_sr_cm,
       sqrt(slope_variance) AS u_slope, offset_slope_covariance AS covariance_mw_m2_sr_cm, standard_tb_k, bias_k,
       u_quoted_k, u_systematic_k, u_random_k, sqrt(u_systematic_k ^ 2 + u_random_k ^ 2) AS u_combined_k, coldest_k,
       warmest_k, standard_tb_k NOT BETWEEN coldest_k AND warmest_k AS extrapolated, excess_scatter, file_bias_k,
       file_u_k, alert, stale, reason
FROM archive.shown_correction;
CALL archive.describe('report.corrections',
    'One row per series, channel and date. A monitored radiance L is corrected to (L - offset) / slope', '{
    "origin": "matchups, table or published",
    "mode": "re-analysis, near-real-time or whole-period",
    "instrument": "The instrument that is corrected",
    "window_start": "First UTC day of the collocations", "window_end": "Their last day, included",
    "pairs": "Number of collocations in the window; of matchups, one per flight",
    "offset_mw_m2_sr_cm": "Offset of monitored on reference radiance, in mW m-2 sr-1 cm",
    "slope": "Slope of monitored on reference radiance",
    "u_offset_mw_m2_sr_cm": "The offset''s uncertainty from the regression''s weights alone",
    "u_slope": "The slope''s, likewise",
    "covariance_mw_m2_sr_cm": "Covariance of the offset and the slope",
    "bias_k": "Monitored minus reference at the standard scene, from the offset and slope",
    "u_random_k": "Uncertainty of bias_k from all random processes, by Monte Carlo (GSICS 2011, Eq. 9)",
    "coldest_k": "The coldest scene in the window", "warmest_k": "The warmest",
    "extrapolated": "True if the standard scene lies outside them",
    "excess_scatter": "Scatter of the pairs about the line, over what the random processes explain; 1 if they are right",
    "file_bias_k": "The standard bias as a published file states it", "file_u_k": "Its uncertainty, likewise",
    "alert": "True if the publisher warns of a change within the window"}');

-- Of each series and channel, the correction for a date; without one, the latest that could be fitted, if any could.
CREATE FUNCTION archive.corrections_on(names text[], on_date date) RETURNS SETOF archive.shown_correction
LANGUAGE sql STABLE AS $$
    SELECT DISTINCT ON (correction_name, channel) * FROM archive.shown_correction
    WHERE archive.among(correction_name, names) AND (on_date IS NULL OR correction_date = on_date)
    ORDER BY correction_name, channel, slope IS NULL, correction_date DESC
$$;

CREATE FUNCTION archive.correction_parts(c archive.shown_correction, tb_k double precision)
RETURNS TABLE (place bigint, kind text, part text, u_k double precision) LANGUAGE sql IMMUTABLE AS $$
    SELECT i, kind, part, archive.line_uncertainty(c.band, tb_k, c.budget[i][1], c.budget[i][2], c.budget[i][3])
    FROM unnest((c.band).part_kinds, (c.band).parts) WITH ORDINALITY v (kind, part, i)
    WHERE c.budget IS NOT NULL
$$;

CREATE TYPE report.correction_budget_row AS (
    correction_name text, channel integer, channel_name text, correction_date date, scene_tb_k double precision,
    kind text, part text, u_k double precision, stale boolean
);
CREATE FUNCTION report.correction_budget(names text[] = NULL, on_date date = NULL, scene_k double precision = NULL)
RETURNS SETOF report.correction_budget_row LANGUAGE sql STABLE AS $$
    SELECT correction_name, channel, channel_name, correction_date, tb_k, p.kind, p.part, p.u_k, stale
    FROM archive.corrections_on(names, on_date) c, coalesce(scene_k, standard_tb_k) tb_k,
    LATERAL (
        WITH own AS (SELECT * FROM archive.correction_parts(c, tb_k))
        SELECT * FROM own
        UNION ALL SELECT NULL, kind, 'total', sqrt(sum(u_k ^ 2)) FROM own GROUP BY kind
        UNION ALL SELECT NULL, 'combined', 'total', sqrt(sum(u_k ^ 2)) FROM own HAVING count(DISTINCT kind) = 2
    ) p
    ORDER BY correction_name, channel, p.kind DESC, p.place
$$;
CALL archive.publish('correction_budget', 'The latest correction''s uncertainty by process (GSICS 2011, Tables 2, 5 and 7)', '{
    "kind": "systematic, random or combined",
    "part": "The process, or total",
    "u_k": "Its standard uncertainty of the bias at this scene"}');

CREATE TYPE report.correction_scenes_row AS (
    correction_name text, channel integer, channel_name text, correction_date date, scene_tb_k double precision,
    is_standard boolean, bias_k double precision, u_quoted_k double precision, u_systematic_k double precision,
    u_random_k double precision, u_combined_k double precision, corrected_tb_k double precision, extrapolated boolean,
    stale boolean
);
-- Without scenes, eleven span the window's. A published file does not say what those were, so 200 to 300 K stand in.
CREATE FUNCTION report.correction_scenes(names text[] = NULL, on_date date = NULL, scenes_k double precision[] = NULL)
RETURNS SETOF report.correction_scenes_row LANGUAGE sql STABLE AS $$
    SELECT correction_name, channel, channel_name, correction_date, tb_k, tb_k = standard_tb_k,
           archive.band_tb(band, offset_mw_m2_sr_cm + slope * radiance) - tb_k,
           archive.line_uncertainty(band, tb_k, offset_variance, offset_slope_covariance, slope_variance),
           sqrt(u.systematic), sqrt(u.random), sqrt(u.systematic + u.random),
           archive.band_tb(band, (radiance - offset_mw_m2_sr_cm) / slope),
           tb_k NOT BETWEEN coldest_k - 1e-6 AND warmest_k + 1e-6, stale
    FROM archive.corrections_on(names, on_date) c,
    LATERAL (SELECT DISTINCT unnest(coalesce(scenes_k, standard_tb_k || ARRAY(
        SELECT coalesce(coldest_k + (warmest_k - coldest_k) * i / 10, 200 + 10 * i) FROM generate_series(0, 10) i
    ))) AS tb_k) scene,
    archive.band_radiance(band, tb_k) radiance,
    LATERAL (SELECT sum(u_k ^ 2) FILTER (WHERE kind = 'systematic') AS systematic,
                    sum(u_k ^ 2) FILTER (WHERE kind = 'random') AS random FROM archive.correction_parts(c, tb_k)) u
    WHERE slope IS NOT NULL
    ORDER BY correction_name, channel, tb_k
$$;
CALL archive.publish('correction_scenes', 'The latest correction over a range of scenes (GSICS 2011, Fig. 5)', '{
    "is_standard": "True for the standard scene",
    "bias_k": "Monitored minus reference where the reference sees scene_tb_k; null if that radiance is not positive",
    "u_random_k": "Uncertainty of bias_k from all random processes (GSICS 2011, Eq. 9)",
    "corrected_tb_k": "What a monitored reading of scene_tb_k is corrected to",
    "extrapolated": "True outside the scenes of the window; null if those are unknown"}');
