-- Stored fits of `sondematch collocation fit` (Fassò et al. 2014).

CREATE FUNCTION archive.squared(unit text) RETURNS text LANGUAGE sql IMMUTABLE AS $$
    SELECT CASE WHEN unit ~ '^\w+$' THEN unit ELSE '(' || unit || ')' END || '^2'
$$;

-- Null if it is not, and for a fit to a table.
CREATE FUNCTION archive.why_collocation_is_stale(f archive.collocation_fit) RETURNS text LANGUAGE sql STABLE AS $$
    SELECT CASE
        WHEN EXISTS (
            SELECT FROM archive.collocation_pair p, unnest(ARRAY[p.launch_id, p.other_launch_id]) used
            WHERE p.fit_id = f.fit_id AND used IS NOT NULL AND NOT EXISTS (
                SELECT FROM archive.sounding s JOIN archive.file USING (file_id)
                WHERE s.launch_id = used AND s.is_current AND sha256 = ANY (p.input_sha256)
                  AND (f.pairing <> 'model' OR EXISTS (
                      SELECT FROM archive.model_column m
                      WHERE m.sounding_id = s.sounding_id AND p.input_sha256 @> ARRAY(
                          SELECT sha256 FROM archive.file WHERE file_id = ANY (m.file_ids))))))
        THEN 'some of its launches, or their model profiles, have been revised or removed'
        WHEN EXISTS (
            SELECT FROM archive.sounding s JOIN archive.file USING (file_id)
            WHERE s.is_current AND s.site = ANY (archive.sites_named(f.sites)) AND ingested_at > f.fitted_at
              AND s.launch_time >= coalesce((f.settings ->> 'start')::timestamptz, '-infinity')
              AND s.launch_time < coalesce((f.settings ->> 'end')::timestamptz, 'infinity'))
        THEN 'launches of its sites and period have been added or read again'
    END
$$;

CREATE VIEW report.collocation_fits AS
SELECT f.fit_name, f.fit_id, f.is_current, f.description, coalesce(f.pairing, 'table') AS pairing, f.variable, f.unit,
       f.sites, f.pairs, f.height_m[1] AS bottom_m, f.height_m[cardinality(f.height_m)] AS top_m, f.variance_model,
       f.held_out_rms_difference, f.held_out_rms_error, f.held_out_explained_percent, f.held_out_within_95_percent,
       f.correlation_length_m, f.fitted_at, f.table_name, f.table_sha256, f.settings, f.software_version, f.notes,
       stale.cause IS NOT NULL AS stale, stale.cause AS stale_because
FROM archive.collocation_fit f, LATERAL (SELECT archive.why_collocation_is_stale(f) AS cause OFFSET 0) stale;
CALL archive.describe('report.collocation_fits', 'One row per stored collocation fit, with its provenance and skill', '{
    "fit_id": "Tells fits of one name apart. A comparison''s sigma_source gives it after #",
    "is_current": "False for a replaced or removed fit that comparisons still name. The other views show only current fits",
    "description": "What was subtracted from what",
    "pairing": "sites, successive, twins, model or table",
    "variable": "What was compared; null if a table did not say",
    "unit": "Of the difference; null if a table did not say",
    "sites": "The sites whose launches were paired",
    "pairs": "Pairs of profiles in the fit. No flight is in two",
    "bottom_m": "Lowest height of the fit, above sea level",
    "top_m": "Highest height of the fit, above sea level",
    "variance_model": "log-linear or linear",
    "held_out_rms_difference": "Root mean square difference, in the fit''s unit",
    "held_out_rms_error": "What is left of it when each pair is corrected by a fit made without it",
    "held_out_explained_percent": "Share of the mean square about the constant bias that those corrections remove",
    "held_out_within_95_percent": "Share of those pairs'' values inside their 95 % prediction interval",
    "correlation_length_m": "Vertical distance at which the correlation of the mismatch falls to 1/e",
    "fitted_at": "When the fit was stored",
    "table_name": "Name of the table that was fitted; null for pairs from the archive",
    "table_sha256": "Its checksum",
    "stale": "True if its inputs have changed since; never for a fit to a table",
    "stale_because": "How",
    "notes": "What the fit left out, and its warnings"}');

CREATE VIEW report.collocation_pairs AS
SELECT f.fit_name, p.launch_id, p.other_launch_id, p.launch_time, p.input_sha256
FROM archive.collocation_pair p JOIN archive.collocation_fit f USING (fit_id) WHERE f.is_current;
CALL archive.describe('report.collocation_pairs', 'One row per pair of launches that was offered to a collocation fit', '{
    "other_launch_id": "The launch that was subtracted; null where the sonde was subtracted from a model",
    "input_sha256": "Checksums of the sonde and model files"}');

CREATE VIEW report.collocation_budget AS
SELECT f.fit_name, b.position, b.source AS part, b.variance, archive.squared(f.unit) AS variance_unit, b.percent,
       CASE WHEN b.variance >= 0 THEN sqrt(b.variance) END AS uncertainty, f.unit
FROM archive.collocation_budget b JOIN archive.collocation_fit f USING (fit_id) WHERE f.is_current;
CALL archive.describe('report.collocation_budget', 'The column budget of each collocation fit (Fassò 2014, Eq. 13 and Table 1)', '{
    "position": "Order of the parts",
    "part": "bias, reducible, irreducible, sampling, measurement or total",
    "variance": "Mean over height",
    "variance_unit": "Of variance; null if a table did not say",
    "percent": "Share of the total",
    "uncertainty": "Root of the variance; null where a cross term makes reducible negative",
    "unit": "Of uncertainty; null if a table did not say"}');

CREATE VIEW report.collocation_profiles AS
SELECT f.fit_name, p.height_m, p.pairs, p.bias, p.reducible, p.irreducible, p.sampling, p.measurement, p.total, p.observed,
       p.binned, p.variance_scale, p.variance_floor, archive.squared(f.unit) AS variance_unit
FROM archive.collocation_profile p JOIN archive.collocation_fit f USING (fit_id) WHERE f.is_current;
CALL archive.describe('report.collocation_profiles',
    'The budget of each collocation fit by height, as variances (Fassò 2014, Eq. 12 and Fig. 7)', '{
    "height_m": "Height above sea level",
    "pairs": "Pairs with a value at this height",
    "bias": "Square of the constant bias",
    "reducible": "What the covariates explain, with their cross term with the bias, which can make it negative",
    "irreducible": "Mean variance about the fitted mean",
    "sampling": "From the uncertainty of the beta curves",
    "measurement": "What smoothing took out of both profiles; 0 for a table, which is not smoothed",
    "total": "Sum of the five parts",
    "observed": "Plain mean squared difference at this height",
    "binned": "The same within 250 m of this height (Eq. 11)",
    "variance_scale": "Factor by which the variance of the gamma curves is multiplied",
    "variance_floor": "Lowest value of a linear variance, before that factor",
    "variance_unit": "Of the five parts, total, observed, binned and variance_floor; null if a table did not say"}');

CREATE VIEW report.collocation_coefficients AS
SELECT f.fit_name, c.equation, c.covariate, c.height_m, c.estimate, c.standard_error, c.lower_95, c.upper_95,
       CASE WHEN c.equation = 'mean' THEN f.unit
            WHEN f.variance_model = 'linear' THEN archive.squared(f.unit)
            ELSE 'ln(' || archive.squared(f.unit) || ')' END AS unit,
       c.centre, c.spread, c.typical, c.typical_std
FROM archive.collocation_curve c JOIN archive.collocation_fit f USING (fit_id) WHERE f.is_current;
CALL archive.describe('report.collocation_coefficients',
    'The beta and gamma curves of each collocation fit (Fassò 2014, Figs. 5 and 6)', '{
    "height_m": "Height above sea level",
    "estimate": "The coefficient of (covariate - centre) / spread",
    "standard_error": "From leaving out whole pairs",
    "lower_95": "Lower edge of the 95 % band at this height",
    "upper_95": "Upper edge of the 95 % band at this height",
    "unit": "Of estimate, its error and its band, for each spread of the covariate; null if a table did not say",
    "centre": "Mean of the covariate at this height, in the unit that ends its name, as are the next three; 0 for a table",
    "spread": "Its standard deviation about that mean, over all heights; 1 for a table",
    "typical": "Mean of the covariate at this height",
    "typical_std": "Its standard deviation at this height"}');

CREATE VIEW report.collocation_terms AS
SELECT f.fit_name, t.equation, t.covariate, t.kept, t.effective_df, t.wald, t.wald_df, t.p_value, t.reml_with, t.reml_without
FROM archive.collocation_term t JOIN archive.collocation_fit f USING (fit_id) WHERE f.is_current;
CALL archive.describe('report.collocation_terms', 'The test of each covariate that a collocation fit kept or tried', '{
    "kept": "True if it is in the fit",
    "effective_df": "Effective degrees of freedom of its curve",
    "wald": "Wald statistic for a curve of zero, with whole pairs as the unit",
    "wald_df": "Number of shapes tested",
    "p_value": "Of that test. It does not allow for the covariate having been chosen",
    "reml_with": "REML score with the covariate, for values scaled to unit variance. Lower is better",
    "reml_without": "REML score without it"}');
