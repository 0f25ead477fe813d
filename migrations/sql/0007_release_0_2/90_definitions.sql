-- Written from archive/schema by `python -m tests.promises.schema`. Edit the definitions there.

DELETE FROM archive.flag WHERE bit = '15';
INSERT INTO archive.flag VALUES (15, 'left_extract', false, 'The balloon left the model extract; levels far outside a grid were not compared');
DELETE FROM archive.flag WHERE bit = '2';
INSERT INTO archive.flag VALUES (2, 'long_gap', false, 'A long gap in the sounding was filled from the model or a standard atmosphere');
DELETE FROM archive.flag WHERE bit = '24';
INSERT INTO archive.flag VALUES (24, 'cloud_test_skipped', false, 'Some views had no cloud test, or lack values that one needs; see report.overpasses');
DELETE FROM archive.flag WHERE bit = '31';
INSERT INTO archive.flag VALUES (31, 'gross_error', true, 'The difference is so large that the sonde or the source must be broken; see report.outliers');
DELETE FROM archive.flag WHERE bit = '32';
INSERT INTO archive.flag VALUES (32, 'model_gap', false, 'The model lacks some levels, or its humidity on them; the sonde was not compared there');
DELETE FROM archive.flag WHERE bit = '33';
INSERT INTO archive.flag VALUES (33, 'liquid_cloud', true, 'The sonde passed through liquid cloud, which would move this channel');
DELETE FROM archive.flag WHERE bit = '34';
INSERT INTO archive.flag VALUES (34, 'surface_dominated', false, 'The unknown emissivity leaves this channel uncertain by over 1 K, in every pair alike');
DELETE FROM archive.flag WHERE bit = '35';
INSERT INTO archive.flag VALUES (35, 'assumed_saturation', false, 'The model''s relative humidity has no known formula; collocation.saturation was assumed');
DELETE FROM archive.glossary WHERE name = 'budget_fit';
INSERT INTO archive.glossary VALUES ('budget_fit', 'The stored fit of `sondematch budget fit` that scaled this budget; null if none did');
DELETE FROM archive.glossary WHERE name = 'median_k';
INSERT INTO archive.glossary VALUES ('median_k', 'Median difference, source minus sonde');
DELETE FROM archive.glossary WHERE name = 'method';
INSERT INTO archive.glossary VALUES ('method', 'How the sonde was compared and gridded, in the words of the settings; or 0.1.0 for results of that release');
DELETE FROM archive.glossary WHERE name = 'residual_autocorrelation';
INSERT INTO archive.glossary VALUES ('residual_autocorrelation', 'Lag-1 autocorrelation of the monthly residuals: its mean over 0 to 0.9, weighted by the restricted likelihood');
DELETE FROM archive.glossary WHERE name = 'resolution_k';
INSERT INTO archive.glossary VALUES ('resolution_k', 'What the model''s levels alone would have added: difference_k + resolution_k is the plain difference of Carminati 2019. 0 where that is what was compared');
DELETE FROM archive.glossary WHERE name = 'robust_std_k';
INSERT INTO archive.glossary VALUES ('robust_std_k', '1.4826 times the median absolute deviation from the median: the standard deviation, for normal errors');
DELETE FROM archive.glossary WHERE name = 'sonde_fraction';
INSERT INTO archive.glossary VALUES ('sonde_fraction', 'Share of the channel''s absolute Jacobian on levels that the sonde measured, in a standard atmosphere');
DELETE FROM archive.glossary WHERE name = 'standard_error_k';
INSERT INTO archive.glossary VALUES ('standard_error_k', 'std_k over the root of pairs: the uncertainty of the mean if the pairs were independent and shared no error');
DELETE FROM archive.glossary WHERE name = 'trend_k_decade';
INSERT INTO archive.glossary VALUES ('trend_k_decade', 'Linear trend of the monthly means, fitted together with a seasonal cycle and an offset for each site, day and night, and method');
DELETE FROM archive.glossary WHERE name = 'u_calibration_k';
INSERT INTO archive.glossary VALUES ('u_calibration_k', 'The uncertainty that a satellite claims for its calibration; 0 for a model. It is part of a pair''s u_shared_k, but not of u_mean_k or N, since it is what they measure');
DELETE FROM archive.glossary WHERE name = 'u_mean_basis';
INSERT INTO archive.glossary VALUES ('u_mean_basis', 'The term that governed the random part of u_mean_k: budget, scatter, autocorrelation or between sites');
DELETE FROM archive.glossary WHERE name = 'u_mean_budget_k';
INSERT INTO archive.glossary VALUES ('u_mean_budget_k', 'What u_mean_k would be by the budget alone, with all pairs independent');
DELETE FROM archive.glossary WHERE name = 'u_mean_k';
INSERT INTO archive.glossary VALUES ('u_mean_k', 'Standard uncertainty of the mean, random and shared. It is widened for small samples, so that 1.96 times it is a 95 % interval');
DELETE FROM archive.glossary WHERE name = 'u_mean_random_k';
INSERT INTO archive.glossary VALUES ('u_mean_random_k', 'The part of u_mean_k that more pairs or more sites reduce: the budget''s, or more where the data show more');
DELETE FROM archive.glossary WHERE name = 'u_shared_sonde_k';
INSERT INTO archive.glossary VALUES ('u_shared_sonde_k', 'The part of u_shared_k that is shared only within one sonde product, or among all soundings whose uncertainty is assumed');
DROP ROUTINE archive.as_monthly(date[],double precision[],integer[]);
DROP ROUTINE archive.barred(bigint,text,text,timestamp with time zone);
DROP ROUTINE archive.chi_squares(archive.selection,boolean,boolean,integer);
DROP ROUTINE archive.design(integer[],double precision[]);
DROP ROUTINE archive.fit_series(archive.monthly,double precision[]);
DROP ROUTINE archive.harmonisation_matchups(text[],text[],text[],text[],integer[],date,date,boolean,boolean);
DROP ROUTINE archive.is_inside(archive.step);
DROP ROUTINE archive.likeliest_step(archive.monthly,double precision[]);
DROP ROUTINE archive.pair_rows(archive.selection,archive.candidate);
DROP ROUTINE archive.regress(double precision[],archive.monthly,double precision);
DROP ROUTINE archive.rivalled(archive.selection,archive.preferred_duplicate[]);
DROP ROUTINE archive.roll_up(text,text,date,text[],date[]);
DROP ROUTINE archive.satellite_pairs(archive.selection,integer);
DROP ROUTINE archive.selects(archive.selection,text,text,boolean,timestamp with time zone);
DROP ROUTINE archive.shapes(archive.step[]);
DROP ROUTINE archive.shared_sample(archive.selection,integer);
DROP ROUTINE archive.standing(archive.selection,boolean,archive.preferred_duplicate[]);
DROP ROUTINE archive.statistics(archive.selection,text,boolean,boolean,boolean);
DROP ROUTINE archive.step_at(date,text,text,date[]);
DROP ROUTINE archive.totals(archive.selection);
DROP ROUTINE archive.whiten(double precision[],archive.monthly,double precision);
ALTER TYPE archive.monthly ADD ATTRIBUTE design double precision[];
ALTER TYPE archive.monthly ADD ATTRIBUTE cell_month integer[];
ALTER TYPE archive.monthly ADD ATTRIBUTE cell_group integer[];
ALTER TYPE archive.monthly ADD ATTRIBUTE cell_of_month double precision[];
ALTER TYPE archive.monthly ADD ATTRIBUTE cell_of_group double precision[];
ALTER TYPE archive.monthly ADD ATTRIBUTE offset_degrees double precision;
ALTER TYPE archive.satellite_row ADD ATTRIBUTE launch_time timestamp with time zone;
ALTER TYPE archive.step ADD ATTRIBUTE term double precision[];
ALTER TYPE report.bias_row ADD ATTRIBUTE sonde_fraction double precision;
ALTER TYPE report.bias_row ADD ATTRIBUTE undiluted_mean_k double precision;
ALTER TYPE report.bias_row ADD ATTRIBUTE min_lead_time_h double precision;
ALTER TYPE report.bias_row ADD ATTRIBUTE max_lead_time_h double precision;
ALTER TYPE report.bias_row ADD ATTRIBUTE u_mean_budget_k double precision;
ALTER TYPE report.bias_row ADD ATTRIBUTE u_mean_basis text;
ALTER TYPE report.bias_row ADD ATTRIBUTE u_calibration_k double precision;
ALTER TYPE report.chi_square_row ADD ATTRIBUTE least_scatter_ratio double precision;
ALTER TYPE report.chi_square_row ADD ATTRIBUTE most_scatter_ratio double precision;
ALTER TYPE report.chi_square_row ADD ATTRIBUTE advice text;
ALTER TYPE report.consistency_row ADD ATTRIBUTE u_mean_budget_k double precision;
ALTER TYPE report.consistency_row ADD ATTRIBUTE u_mean_basis text;
ALTER TYPE report.consistency_row ADD ATTRIBUTE u_calibration_k double precision;
ALTER TYPE report.consistency_row ADD ATTRIBUTE u_test_k double precision;
ALTER TYPE report.pairs_needed_row ADD ATTRIBUTE pairs_budget bigint;
ALTER TYPE report.pairs_needed_row ADD ATTRIBUTE u_pair_k double precision;
ALTER TYPE report.pairs_needed_row ADD ATTRIBUTE u_sites_k double precision;
ALTER TYPE report.pairs_needed_row ADD ATTRIBUTE u_mean_k double precision;
ALTER TYPE report.pairs_needed_row ADD ATTRIBUTE u_mean_basis text;
ALTER TYPE report.scan_bias_row ADD ATTRIBUTE u_mean_budget_k double precision;
ALTER TYPE report.scan_bias_row ADD ATTRIBUTE u_mean_basis text;
ALTER TYPE report.scene_bias_row ADD ATTRIBUTE u_mean_budget_k double precision;
ALTER TYPE report.scene_bias_row ADD ATTRIBUTE u_mean_basis text;
ALTER TYPE report.series_row ADD ATTRIBUTE u_mean_budget_k double precision;
ALTER TYPE report.series_row ADD ATTRIBUTE u_mean_basis text;
ALTER TYPE report.twins_row ADD ATTRIBUTE u_mean_budget_k double precision;
ALTER TYPE report.twins_row ADD ATTRIBUTE u_mean_basis text;

CREATE OR REPLACE PROCEDURE archive.publish(name text, meaning text, special jsonb = '{}', with_view boolean = true)
LANGUAGE plpgsql AS $$
BEGIN
    CALL archive.describe(format('report.%I', name || '_row')::regclass, meaning, special);
    EXECUTE format('COMMENT ON FUNCTION report.%I IS %L', name, meaning);
    EXECUTE format('ALTER FUNCTION report.%I SET jit = off', name);
    IF (SELECT 'sites' = ANY (proargnames) FROM pg_proc WHERE oid = format('report.%I', name)::regproc) THEN
        EXECUTE format('ALTER FUNCTION report.%I SET plan_cache_mode = force_custom_plan', name);
    END IF;
    IF with_view THEN
        EXECUTE format('CREATE OR REPLACE VIEW report.%1$I AS SELECT * FROM report.%1$I()', name);
        CALL archive.describe(format('report.%I', name)::regclass, meaning, special);
    END IF;
END $$;

CREATE OR REPLACE VIEW report.sonde_tb AS
SELECT s.launch_id, s.flight_id, s.site, s.launch_time, s.sonde_product, s.daytime, t.instrument, t.channel,
       t.zenith_deg, t.tb_sonde_k, t.u_sonde_k, t.u_sonde_shared_k, t.u_sonde_within_flight_k, t.u_sonde_diagonal_k,
       t.u_gruan_bt_k, t.u_fill_k, t.sonde_fraction, t.surface_transmittance, t.qcflags, t.usable
FROM archive.sonde_tb t
JOIN archive.sounding s USING (sounding_id)
WHERE s.is_current;

CALL archive.describe('report.sonde_tb',
    'One row per launch, instrument and channel: the launch''s own Tb, filled from a standard atmosphere');

CREATE OR REPLACE VIEW report.departures AS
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

CREATE OR REPLACE VIEW report.comparisons AS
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

CREATE OR REPLACE VIEW report.files AS
SELECT f.name AS file_name, f.sha256, f.size_bytes, f.kind, f.format, f.outcome, f.reason, f.attempts, f.ingested_at,
       (SELECT min(CASE WHEN l.path LIKE '/%' THEN l.path
                        ELSE (SELECT value FROM archive.property WHERE name = 'home') || '/' || l.path END)
        FROM archive.location l WHERE l.file_id = f.file_id) AS path
FROM archive.file f;

CALL archive.describe('report.files', 'One row per file that was offered, told apart by checksum', '{
    "size_bytes": "Size, unpacked",
    "kind": "What it holds: sonde, model, satellite, correction or container; null if it was not recognised",
    "format": "The reader that recognised it",
    "outcome": "new, unchanged, revised, skipped or failed",
    "ingested_at": "When it was last read",
    "path": "Where it was found; null once that path holds something else"}');

CREATE OR REPLACE FUNCTION archive.student_t(z double precision, degrees double precision) RETURNS double precision
LANGUAGE sql IMMUTABLE AS $$
    SELECT z + (z ^ 3 + z) / 4 / degrees + (5 * z ^ 5 + 16 * z ^ 3 + 3 * z) / 96 / degrees ^ 2
         + (3 * z ^ 7 + 19 * z ^ 5 + 17 * z ^ 3 - 15 * z) / 384 / degrees ^ 3
         + (79 * z ^ 9 + 776 * z ^ 7 + 1482 * z ^ 5 - 1920 * z ^ 3 - 945 * z) / 92160 / degrees ^ 4
$$;

CREATE TYPE archive.scatter AS (
    pairs integer, total double precision, squares double precision,
    budget_k2 double precision,  -- of the pairs' random variances
    steps integer, step_k2 double precision,
    sites integer, sites_repeated integer,  -- all; those with more than one pair
    site_pairs2 double precision,  -- of each site's number of pairs, squared
    site_squares double precision  -- of each site's total, squared and divided by its pairs
);

CREATE TYPE archive.random_error AS (
    u_mean_k double precision,
    basis text,  -- the term that governed
    autocorrelation double precision,
    -- With more pairs at these sites, the variance of the mean goes as u_pair_k^2 / pairs + u_sites_k^2.
    u_pair_k double precision, u_sites_k double precision
);

CREATE OR REPLACE FUNCTION archive.small_sample_factor(degrees double precision) RETURNS double precision
LANGUAGE sql IMMUTABLE AS $$
    SELECT CASE WHEN degrees <= 1 THEN 42.03 ELSE (archive.student_t(1.959964, degrees) / 1.959964) ^ 2 END
$$;

CREATE OR REPLACE FUNCTION archive.random_error_of(s archive.scatter) RETURNS archive.random_error
LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    within_degrees double precision := s.pairs - s.sites;
    within_squares double precision := greatest(s.squares - s.site_squares, 0);
    repeated_pairs double precision := within_degrees + s.sites_repeated;
    persistence double precision;  -- 1 / (1 - phi)
    inflation double precision := 1;  -- (1 + phi) / (1 - phi)
    budget double precision := s.budget_k2 / s.pairs / s.pairs;
    within double precision := 0;
    larger double precision;
    variance double precision := budget;
    mean_square double precision;
    excess double precision;
    site_degrees double precision;
    with_sites double precision;
    by_chance double precision;
    found archive.random_error := ROW(NULL, 'budget', NULL, NULL, 0);
BEGIN
    IF s.pairs IS NULL OR s.pairs = 0 THEN
        RETURN NULL;
    END IF;

    -- The mean square step is 2 (1 - phi) variances, and taking out each site's mean costs `inflation` variances of the
    -- sum of squares. Together they are a quadratic in 1 / (1 - phi). An assumption: it needs 12 steps.
    IF s.steps >= 12 AND within_squares > 1e-12::double precision * s.pairs AND s.step_k2 > 1e-20 THEN
        persistence := (repeated_pairs + s.sites_repeated - sqrt(greatest(
            (repeated_pairs + s.sites_repeated) ^ 2 - 16 * s.sites_repeated * within_squares * s.steps / s.step_k2, 0
        ))) / (4 * s.sites_repeated);
        found.autocorrelation := greatest(1 - 1 / greatest(persistence, 0.5), -1);
        inflation := greatest(2 * persistence - 1, 1);
    END IF;
    IF within_degrees > 0 THEN
        within := within_squares / (repeated_pairs - s.sites_repeated * inflation) * inflation / s.pairs;
    END IF;
    larger := greatest(budget, within);
    IF within > budget THEN
        -- An estimated autocorrelation costs degrees of freedom. This share of them gives 95 % in simulations.
        variance := budget + (within - budget) * archive.small_sample_factor(
            CASE WHEN persistence IS NULL THEN within_degrees ELSE within_degrees / 2 / sqrt(inflation) END);
        found.basis := CASE WHEN within - greatest(within / inflation, budget) > within / inflation - budget
                            THEN 'autocorrelation' ELSE 'scatter' END;
    END IF;
    found.u_pair_k := sqrt(greatest(larger * s.pairs, archive.sample_std(s.pairs, s.total, s.squares) ^ 2));

    -- Sites with few of the pairs count as fewer sites. Where one has over nine tenths, the mean is that site's.
    site_degrees := s.pairs::double precision ^ 2 / s.site_pairs2 - 1;
    IF site_degrees > 0.2 THEN
        -- The one-way analysis of variance, for unequal groups.
        mean_square := greatest(s.site_squares - s.total * s.total / s.pairs, 0) / (s.sites - 1) / s.pairs;
        excess := (mean_square - larger) * (s.sites - 1) * s.site_pairs2 / (s.pairs::double precision ^ 2 - s.site_pairs2);
        -- Two or three sites can agree by chance, so there Student's t applies to all of their spread.
        with_sites := CASE WHEN site_degrees < 2.5 THEN greatest(larger + excess, mean_square) * archive.small_sample_factor(site_degrees)
                           WHEN excess > 0 THEN larger + excess * archive.small_sample_factor(site_degrees) END;
        IF with_sites > variance THEN
            IF with_sites - variance > variance - budget THEN
                found.basis := CASE WHEN within_degrees > 0 THEN 'between sites' ELSE 'scatter' END;
            END IF;
            -- Only a spread that is beyond chance at 99 % (Wilson and Hilferty's chi-square) is taken to stay.
            by_chance := 2 / (9 * (s.sites - 1))::double precision;
            IF within_degrees >= 10 AND mean_square > larger * (1 - by_chance + 2.326 * sqrt(by_chance)) ^ 3 THEN
                found.u_pair_k := sqrt(larger * s.pairs);
                found.u_sites_k := sqrt(with_sites - larger);
            END IF;
            variance := with_sites;
        END IF;
    END IF;
    found.u_mean_k := sqrt(variance);
    RETURN found;
END $$;

CREATE OR REPLACE FUNCTION archive.random_error_of_rows(differences double precision[], sites text[], budget_k2 double precision)
RETURNS archive.random_error LANGUAGE sql IMMUTABLE AS $$
    SELECT archive.random_error_of(ROW(
        sum(n), sum(total), sum(squares), budget_k2, sum(n - 1), sum(step_k2), count(*), count(*) FILTER (WHERE n > 1),
        sum(n * n), sum(total * total / n))::archive.scatter)
    FROM (
        SELECT count(*) AS n, sum(value) AS total, sum(value * value) AS squares, sum(step * step) AS step_k2
        FROM (SELECT site, value, value - lag(value) OVER (PARTITION BY site ORDER BY place) AS step
              FROM unnest(differences, sites) WITH ORDINALITY v (value, site, place)) stepped
        GROUP BY site
    ) by_site
$$;

CREATE OR REPLACE FUNCTION archive.without_offsets(one_column double precision[], s archive.monthly) RETURNS double precision[]
LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    cell_month integer[] := s.cell_month;
    cell_group integer[] := s.cell_group;
    of_month double precision[] := s.cell_of_month;
    of_group double precision[] := s.cell_of_group;
    group_means double precision[];
    explained double precision[];
BEGIN
    IF cell_month IS NULL THEN
        RETURN one_column;
    END IF;
    group_means := array_fill(0::double precision, ARRAY[cell_group[cardinality(cell_group)]]);
    explained := array_fill(0::double precision, ARRAY[cardinality(one_column)]);
    FOR i IN 1 .. cardinality(cell_month) LOOP
        group_means[cell_group[i]] := group_means[cell_group[i]] + of_group[i] * one_column[cell_month[i]];
    END LOOP;
    FOR i IN 1 .. cardinality(cell_month) LOOP
        explained[cell_month[i]] := explained[cell_month[i]] + of_month[i] * group_means[cell_group[i]];
    END LOOP;
    RETURN ARRAY(SELECT value - part + avg(part) OVER () FROM unnest(one_column, explained) v (value, part));
END $$;

CREATE OR REPLACE FUNCTION archive.centred(one_column double precision[]) RETURNS double precision[] LANGUAGE sql IMMUTABLE AS $$
    SELECT ARRAY(SELECT CASE WHEN abs(value) > 1e-10 THEN value ELSE 0 END
                 FROM (SELECT value - avg(value) OVER () AS value FROM unnest(one_column) value) about_the_mean)
$$;

CREATE OR REPLACE FUNCTION archive.as_monthly(months date[], means double precision[], pairs integer[], groups bigint[] = NULL)
RETURNS archive.monthly LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    s archive.monthly;
BEGIN
    WITH cell AS MATERIALIZED (
        SELECT month, mean, n, dense_rank() OVER (ORDER BY month)::integer AS place,
               dense_rank() OVER (ORDER BY member)::integer AS member, n / sum(n) OVER (PARTITION BY month) AS of_month,
               n / sum(n) OVER (PARTITION BY member) AS of_group, sum(n * mean) OVER (PARTITION BY member) / sum(n) OVER (PARTITION BY member) AS group_mean
        FROM (SELECT month, mean, greatest(n, 1)::double precision AS n, member
              FROM unnest(months, means, pairs, groups) v (month, mean, n, member)
              WHERE mean <> 'NaN') given  -- nor null
    ), by_month AS (
        SELECT month, sum(n) AS n,
               sum(of_month * (mean - group_mean)) + avg(sum(of_month * group_mean)) OVER () AS mean
        FROM cell GROUP BY month
    )
    SELECT * INTO s
    FROM (
        SELECT array_agg(month ORDER BY month),
               array_agg((12 * date_part('year', month) + date_part('month', month))::integer ORDER BY month),
               array_agg(mean ORDER BY month), array_agg(sqrt(least(n / median, 1)) ORDER BY month), NULL
        FROM by_month, (SELECT percentile_cont(0.5) WITHIN GROUP (ORDER BY n) AS median FROM by_month) usual
    ) series, (
        SELECT array_agg(place), array_agg(member), array_agg(of_month), array_agg(of_group),
               coalesce(sum(of_month * of_group) - 1, 0)
        FROM (SELECT * FROM cell WHERE (SELECT max(member) FROM cell) > 1 ORDER BY member, place) in_order
    ) cells;

    s.design := array_fill(1::double precision, ARRAY[coalesce(cardinality(s.numbers), 0)])
        || archive.centred(archive.without_offsets(ARRAY(SELECT unnest(s.numbers) / 120::double precision), s));
    FOR harmonic IN 1 .. CASE WHEN cardinality(s.numbers) >= 36 THEN 2 ELSE 1 END LOOP
        s.design := s.design || archive.without_offsets(ARRAY(SELECT cosd(30 * harmonic * unnest(s.numbers))), s)
                             || archive.without_offsets(ARRAY(SELECT sind(30 * harmonic * unnest(s.numbers))), s);
    END LOOP;
    RETURN s;
END $$;

CREATE OR REPLACE FUNCTION archive.lagged_products(
    columns double precision[], s archive.monthly,
    OUT gaps integer[], OUT own double precision[], OUT earlier double precision[], OUT crossed double precision[]
) LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    numbers integer[] := s.numbers;
    n integer := cardinality(numbers);
    p integer := cardinality(columns) / n;
    this double precision[];
    before double precision[] := array_fill(0::double precision, ARRAY[p]);
    at integer;
BEGIN
    gaps := ARRAY(SELECT DISTINCT coalesce(number - lag(number) OVER (), 0) FROM unnest(numbers) number);
    own := array_fill(0::double precision, ARRAY[cardinality(gaps) * p * p]);
    earlier := own;
    crossed := own;
    FOR i IN 1 .. n LOOP
        FOR j IN 1 .. p LOOP
            this[j] := s.weights[i] * columns[(j - 1) * n + i];
        END LOOP;
        FOR j IN 1 .. p LOOP
            at := ((array_position(gaps, coalesce(numbers[i] - numbers[i - 1], 0)) - 1) * p + j - 1) * p;
            FOR k IN 1 .. j LOOP
                own[at + k] := own[at + k] + this[j] * this[k];
                earlier[at + k] := earlier[at + k] + before[j] * before[k];
                crossed[at + k] := crossed[at + k] + this[j] * before[k] + before[j] * this[k];
            END LOOP;
        END LOOP;
        before := this;
    END LOOP;
END $$;

CREATE OR REPLACE FUNCTION archive.regress(
    gaps integer[], own double precision[], earlier double precision[], crossed double precision[], s archive.monthly,
    phi double precision,
    OUT coefficients double precision[], OUT variances double precision[], OUT scatter double precision,
    OUT degrees double precision, OUT ln_likelihood double precision, OUT factor double precision[]
) LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    p integer := sqrt(cardinality(own) / cardinality(gaps));
    gram double precision[] := array_fill(0::double precision, ARRAY[p * p]);
    carry double precision;
    at integer;
    unit double precision[];
BEGIN
    FOR g IN 1 .. cardinality(gaps) LOOP
        carry := CASE WHEN gaps[g] BETWEEN 1 AND 60 THEN phi ^ gaps[g] ELSE 0 END;
        at := (g - 1) * p * p;
        FOR i IN 1 .. p * p LOOP
            gram[i] := gram[i] + (own[at + i] - carry * (crossed[at + i] - carry * earlier[at + i])) / (1 - carry * carry);
        END LOOP;
    END LOOP;
    factor := archive.cholesky(gram, p);

    -- The restricted likelihood (Patterson and Thompson 1971), with the scatter at its best value. The floor keeps
    -- rounding error in a noiseless series from passing for a signal.
    SELECT greatest(cardinality(s.numbers) - count(*) - s.offset_degrees, 1), -sum(ln(pivot)) INTO degrees, ln_likelihood
    FROM (SELECT factor[(j - 1) * p + j] AS pivot FROM generate_series(1, p - 1) j) diagonal WHERE pivot > 0;
    scatter := greatest(factor[p * p] / sqrt(degrees), 1e-9);
    ln_likelihood := ln_likelihood - degrees * ln(scatter) - (
        SELECT coalesce(sum(ln(1 - phi ^ (2 * gap))), 0) / 2
        FROM (SELECT number - lag(number) OVER () AS gap FROM unnest(s.numbers) number) steps WHERE gap <= 60);

    coefficients := array_fill(NULL::double precision, ARRAY[p - 1]);
    variances := coefficients;
    FOR j IN 1 .. p - 1 LOOP
        CONTINUE WHEN factor[(j - 1) * p + j] = 0;
        unit := array_fill(0::double precision, ARRAY[p]);
        unit[j] := 1;
        unit := (archive.forward_solve(factor, unit))[: p - 1];
        coefficients[j] := archive.dot(unit, factor[(p - 1) * p + 1 :]);
        variances[j] := archive.dot(unit, unit) * scatter * scatter;
    END LOOP;
END $$;

CREATE OR REPLACE FUNCTION archive.fit_series(s archive.monthly, steps double precision[]) RETURNS archive.fit
LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    n integer := coalesce(cardinality(s.numbers), 0);
    needed integer := greatest(18, coalesce(cardinality(steps) / greatest(n, 1), 0) + 12 + round(s.offset_degrees));
    products record;
    means double precision[];
    errors double precision[];
    fit archive.fit;
BEGIN
    IF n < needed THEN
        fit.reason := CASE WHEN n = 0 THEN 'no usable pairs'
                           WHEN n < 18 OR s.offset_degrees < 0.5 THEN format('too few months for a trend: %s of %s', n, needed)
                           ELSE 'too few months for a trend beside the offsets of so many sites' END;
        RETURN fit;
    END IF;
    IF (SELECT count(*) FROM unnest(s.numbers) number WHERE number - 1 = ANY (s.numbers)) < 6 THEN
        fit.reason := 'too few consecutive months for an autocorrelation';
        RETURN fit;
    END IF;
    products := archive.lagged_products(s.design || steps || s.means, s);
    WITH trial AS MATERIALIZED (
        SELECT phi, coefficients, variances, scatter, degrees,
               exp(greatest(ln_likelihood - max(ln_likelihood) OVER (), -50)) / CASE WHEN phi = 0 THEN 2 ELSE 1 END AS likelihood
        FROM (SELECT tenths / 10::double precision AS phi FROM generate_series(0, 9) tenths) grid,
             archive.regress(products.gaps, products.own, products.earlier, products.crossed, s, phi)
    ), weighted AS (
        SELECT *, likelihood / sum(likelihood) OVER () AS weight FROM trial
    ), term AS (
        SELECT place, weight, value, variance, sum(weight * value) OVER (PARTITION BY place) AS mean
        FROM weighted, unnest(coefficients, variances) WITH ORDINALITY v (value, variance, place)
    )
    SELECT * INTO means, errors, fit.autocorrelation, fit.residual_std_k, fit.degrees
    FROM (SELECT array_agg(mean ORDER BY place), array_agg(error ORDER BY place)
          FROM (SELECT place, min(mean) AS mean, sqrt(sum(weight * (variance + (value - mean) ^ 2))) AS error
                FROM term GROUP BY place) by_term) terms,
         (SELECT sum(weight * phi), min(scatter) FILTER (WHERE phi = 0), min(degrees) FROM weighted) whole;
    fit.level_k := means[1];
    fit.trend_k_decade := means[2];
    fit.u_trend_k_decade := errors[2];
    fit.step_k := means[cardinality(s.design) / n + 1 :];
    fit.u_step_k := errors[cardinality(s.design) / n + 1 :];
    RETURN fit;
END $$;

CREATE OR REPLACE FUNCTION archive.likeliest_step(s archive.monthly, steps double precision[]) RETURNS integer
LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    n integer := cardinality(s.numbers);
    columns double precision[] := s.design || steps || s.means;
    p integer := cardinality(columns) / n;
    products record := archive.lagged_products(columns, s);
    factor double precision[] := (archive.regress(products.gaps, products.own, products.earlier, products.crossed, s, 0)).factor;
    running double precision[] := array_fill(0::double precision, ARRAY[p]);
    explained double precision[];
    length double precision := 0;
    own double precision;
    most double precision := 0;
    best integer;
BEGIN
    FOR i IN REVERSE n .. 4 LOOP
        length := length + s.weights[i] ^ 2;
        FOR j IN 1 .. p LOOP
            running[j] := running[j] + s.weights[i] ^ 2 * columns[(j - 1) * n + i];
        END LOOP;
        -- All but the last of these are the step's share in the design. The last is its share in the residuals.
        explained := archive.forward_solve(factor, running);
        own := length - archive.dot(explained[: p - 1], explained);
        IF i <= n - 2 AND own > 1e-6 AND explained[p] ^ 2 > most * own THEN
            most := explained[p] ^ 2 / own;
            best := i;
        END IF;
    END LOOP;
    RETURN best;
END $$;

CREATE OR REPLACE FUNCTION archive.sites_named(names text[]) RETURNS text[] LANGUAGE plpgsql STABLE STRICT AS $$
BEGIN
    RETURN ARRAY(
        SELECT DISTINCT coalesce((SELECT site FROM archive.site_name WHERE name = given), given) FROM unnest(names) given);
END $$;

CREATE OR REPLACE FUNCTION archive.passes_filters(sel archive.selection, site text, product text, daytime boolean, launch_time timestamptz)
RETURNS boolean LANGUAGE sql STABLE AS $$
    SELECT (sel.sites IS NULL OR site = ANY (archive.sites_named(sel.sites))) AND archive.among(product, sel.products)
       AND (sel.daytime IS NULL OR daytime = sel.daytime)
       AND (sel.from_date IS NULL OR launch_time >= archive.midnight(sel.from_date))
       AND (sel.to_date IS NULL OR launch_time < archive.midnight(sel.to_date + 1))
$$;

CREATE OR REPLACE FUNCTION archive.product_in_cds(sounding_id bigint) RETURNS text LANGUAGE sql STABLE AS $$
    SELECT CASE WHEN sensor ~* 'RS.?11' THEN 'RS-11G-GDP.1' WHEN sensor ~* 'IMS.?100' THEN 'IMS-100-GDP.2'
                WHEN sensor ~* 'RS.?41' THEN 'RS41-GDP.1' ELSE 'RS92-GDP.2' END
    FROM (SELECT (SELECT concat(p.attribute_values[array_position(a.names, 'sensor_id')], ' ',
                                p.attribute_values[array_position(a.names, 'sensor_model')])
                  FROM archive.profile p JOIN archive.attribute_set a USING (attribute_set_id)
                  WHERE p.sounding_id = $1) AS sensor) stated
$$;

CREATE OR REPLACE FUNCTION archive.error_group(sonde_product text, sounding_id bigint) RETURNS text LANGUAGE sql STABLE AS $$
    SELECT CASE WHEN sonde_product <> 'GRUAN-CDS' THEN upper(sonde_product) ELSE archive.product_in_cds(sounding_id) END
$$;

CREATE OR REPLACE VIEW archive.candidate AS
SELECT c.comparison_id, s.sounding_id, s.launch_id, s.flight_id, s.site, s.launch_time, s.sonde_product, s.daytime,
       c.kind, c.source, c.instrument, c.background, c.lead_time_h,
       ROW(NOT s.own_uncertainty, s.sonde_product,
           CASE WHEN c.kind = 'satellite' THEN abs(date_part('epoch', c.source_time - s.launch_time)) END,
           s.launch_id, c.comparison_id)::archive.preference AS preference, c.method, c.budget_fit
FROM archive.comparison c
JOIN archive.sounding s USING (sounding_id)
WHERE s.is_current;

CREATE OR REPLACE FUNCTION archive.has_preferred_duplicate(sel archive.selection, duplicates archive.preferred_duplicate[])
RETURNS boolean LANGUAGE plpgsql STABLE AS $$
DECLARE
    duplicate archive.preferred_duplicate;
BEGIN
    FOREACH duplicate IN ARRAY duplicates LOOP
        IF archive.passes_filters(
            sel, duplicate.site, duplicate.sonde_product, duplicate.daytime, archive.midnight(duplicate.day)
        ) IS NOT FALSE THEN
            RETURN true;
        END IF;
    END LOOP;
    RETURN false;
END $$;

CREATE OR REPLACE FUNCTION archive.count_status(sel archive.selection, usable boolean, duplicates archive.preferred_duplicate[])
RETURNS text LANGUAGE sql STABLE AS $$
    SELECT CASE
        WHEN NOT usable AND sel.include_unusable IS NOT TRUE THEN 'unusable'
        WHEN duplicates IS NOT NULL AND archive.has_preferred_duplicate(sel, duplicates) THEN 'repeated'
        ELSE 'counted'
    END
$$;

CREATE OR REPLACE FUNCTION archive.pair_rows(sel archive.selection, c archive.candidate)
RETURNS TABLE (
    channel integer, difference_k double precision, u_random_k double precision, u_shared_k double precision,
    u_common_k double precision, u_stated_k double precision, u_assumed_k double precision,
    u_total_k double precision, u_gruan_bt_k double precision, sonde_fraction double precision, qcflags bigint,
    usable boolean, fingerprint bigint, u_calibration_k double precision,
    preferred_duplicates archive.preferred_duplicate[]
) LANGUAGE sql STABLE AS $$
    SELECT d.channel, d.tb_source_k - d.tb_sonde_k, d.u_random_k, d.u_shared_k,
           sqrt(greatest(d.u_shared_k * d.u_shared_k - d.u_shared_sonde_k * d.u_shared_sonde_k
                         - d.calibration_k * d.calibration_k, 0)),
           sqrt(greatest(d.u_shared_sonde_k * d.u_shared_sonde_k - d.assumed_k * d.assumed_k, 0)), d.assumed_k, d.u_total_k,
           d.u_gruan_bt_k, d.sonde_fraction, d.qcflags, d.usable, d.fingerprint, d.calibration_k,
           CASE WHEN flight.comparisons IS NOT NULL THEN (
               SELECT array_agg(o.duplicate)
               FROM unnest(flight.comparisons) o
               -- It wins by being usable where this row is not, or else by preference.
               WHERE (SELECT (r.usable, o.preferred) > (d.usable, false) FROM archive.departure r
                      WHERE r.comparison_id = o.comparison_id AND r.channel = d.channel)
           ) END
    FROM (
        SELECT ARRAY(
            SELECT ROW(o.comparison_id, o.preference < c.preference, ROW(
                nullif(o.site, c.site), o.sonde_product, nullif(o.daytime, c.daytime),
                -- A sum covers a whole month, so within one the day matters only where the period cuts it.
                CASE WHEN archive.period_start('month', archive.utc_date(o.launch_time))
                       <> archive.period_start('month', archive.utc_date(c.launch_time))
                       OR archive.utc_date(o.launch_time) NOT BETWEEN sel.from_date AND sel.to_date
                     THEN archive.utc_date(o.launch_time) END)::archive.preferred_duplicate)::archive.same_flight_comparison
            FROM archive.candidate o
            WHERE o.flight_id = c.flight_id AND o.kind = c.kind AND o.source = c.source AND o.instrument = c.instrument
              AND o.comparison_id <> c.comparison_id
        ) AS found OFFSET 0
    ) others
    CROSS JOIN LATERAL (SELECT CASE WHEN cardinality(others.found) > 0 THEN others.found END AS comparisons OFFSET 0) flight
    CROSS JOIN LATERAL (
        SELECT *, CASE WHEN c.kind = 'satellite' THEN archive.fingerprint(c.flight_id, d) END AS fingerprint,
               coalesce(u_calibration_k, 0) AS calibration_k,
               coalesce(u_shared_assumed_k, u_shared_sonde_k * (c.preference).assumed_uncertainty::integer) AS assumed_k
        FROM archive.departure d
        WHERE d.comparison_id = c.comparison_id AND archive.among(d.channel, sel.channels) OFFSET 0
    ) d
    OFFSET 0
$$;

CREATE OR REPLACE FUNCTION archive.sum_rows(sel archive.selection, at_site text, in_month date, by_day boolean, with_steps boolean)
RETURNS SETOF archive.departure_sum LANGUAGE sql STABLE AS $$
    WITH compared AS MATERIALIZED (
        SELECT *, row_number() OVER (ORDER BY launch_time, comparison_id) AS turn,
               dense_rank() OVER (ORDER BY kind, source, instrument, error_group, method) AS series,
               dense_rank() OVER (ORDER BY kind, source, instrument, error_group, method, budget_fit, quantity, calibration,
                                           sonde_product, daytime, start) AS alike
        FROM (
            SELECT ROW(c.*)::archive.candidate AS candidate, c.*, product.*, c.background LIKE '%generic default%' AS default_b,
                   c.kind = 'model' AND c.lead_time_h < 3 AS short_lead,
                   CASE WHEN (c.preference).assumed_uncertainty THEN ''
                        ELSE archive.error_group(c.sonde_product, c.sounding_id) END AS error_group,
                   CASE WHEN by_day THEN archive.utc_date(c.launch_time) ELSE in_month END AS start
            FROM (
                SELECT s.sounding_id FROM archive.sounding s
                WHERE s.site = at_site AND s.launch_time >= archive.midnight(in_month)
                  AND s.launch_time < archive.midnight(archive.next_month(in_month))
                  AND archive.passes_filters(sel, s.site, s.sonde_product, s.daytime, s.launch_time) OFFSET 0
            ) s
            CROSS JOIN LATERAL (
                SELECT * FROM archive.candidate c
                WHERE c.sounding_id = s.sounding_id AND archive.among(c.source, sel.sources)
                  AND archive.among(c.instrument, sel.instruments) OFFSET 0
            ) c
            LEFT JOIN LATERAL (SELECT * FROM archive.satellite_product(c.comparison_id) OFFSET 0) product ON true
            OFFSET 0
        ) c
    ), pair AS (
        SELECT d.*, alike, launch_time, default_b, short_lead, lead_time_h,
               CASE WHEN with_steps THEN difference_k - lag(difference_k) OVER (PARTITION BY chain ORDER BY turn) END AS step_k,
               CASE WHEN with_steps THEN difference_k - lag(difference_k) OVER (PARTITION BY 2 * chain + daytime::integer ORDER BY turn)
               END AS step_alike_k
        FROM compared c, archive.pair_rows(sel, c.candidate) d,
        -- One number for a series, channel, and whether the row can count.
        LATERAL (SELECT ((series << 32) + d.channel) * 4 + 2 * usable::integer + (preferred_duplicates IS NULL)::integer AS chain) linked
        OFFSET 0
    ), summed AS (
        SELECT alike, channel, usable, preferred_duplicates,
               qcflags & (SELECT sum(value)::bigint FROM report.qcflags WHERE blocking) AS blocked, count(*) AS n,
               count(*) FILTER (WHERE class = 'consistent') AS n_consistent,
               count(*) FILTER (WHERE class = 'agreement') AS n_agreement,
               count(*) FILTER (WHERE class = 'different') AS n_different, count(*) FILTER (WHERE default_b) AS n_default_b,
               count(*) FILTER (WHERE short_lead) AS n_short_lead, count(step_k) AS n_steps, count(step_alike_k) AS n_steps_alike,
               sum(difference_k) AS difference_k, sum(difference_k * difference_k) AS difference_k2,
               sum(u_random_k * u_random_k) AS random_k2, sum(u_total_k * u_total_k) AS total_k2, sum(u_common_k) AS common_k,
               sum(u_stated_k) AS stated_k, sum(u_gruan_bt_k) AS gruan_k, coalesce(sum(step_k * step_k), 0) AS step_k2,
               coalesce(sum(step_alike_k * step_alike_k), 0) AS step_alike_k2, bit_or(qcflags) AS qcflags,
               sum(fingerprint) AS fingerprint, min(launch_time) AS first_time, max(launch_time) AS last_time,
               sum(u_assumed_k) AS assumed_k, sum(sonde_fraction) AS fraction, min(lead_time_h) AS least_h,
               max(lead_time_h) AS most_h, sum(u_calibration_k) AS calibration_k
        FROM (SELECT *, report.consistency_class(difference_k, u_total_k) AS class FROM pair OFFSET 0) classed
        GROUP BY 1, 2, 3, 4, 5
    )
    SELECT 'month', at_site, start, channel, kind, source, instrument, quantity, calibration, sonde_product, daytime, usable,
           blocked, preferred_duplicates, n::integer, n_consistent::integer, n_agreement::integer, n_different::integer,
           n_default_b::integer, n_short_lead::integer, n_steps::integer, n_steps_alike::integer, difference_k, difference_k2,
           random_k2, total_k2, common_k, stated_k, gruan_k, step_k2, step_alike_k2, qcflags, fingerprint::bigint, first_time,
           last_time, error_group, method, budget_fit, assumed_k, fraction, least_h, most_h, calibration_k
    FROM summed JOIN (SELECT DISTINCT ON (alike) * FROM compared) names USING (alike)
$$;

CREATE OR REPLACE FUNCTION archive.selected_cells(sel archive.selection, period text)
RETURNS TABLE (site text, month date, wanted boolean, stored boolean) LANGUAGE sql STABLE AS $$
    SELECT site, month, (month > sel.to_date OR archive.next_month(month) <= sel.from_date) IS NOT TRUE,
           (dirty OR period = 'day' OR month < sel.from_date OR archive.next_month(month) - 1 > sel.to_date) IS NOT TRUE
    FROM archive.summary_cell WHERE sel.sites IS NULL OR site = ANY ((SELECT archive.sites_named(sel.sites))::text[])
$$;

CREATE OR REPLACE FUNCTION archive.stored_sums(sel archive.selection, period text, by_site boolean)
RETURNS SETOF archive.departure_sum LANGUAGE sql STABLE AS $$
    WITH cell AS (
        -- `scope` is the site of the sums to read.
        SELECT site, month, archive.period_start('year', month) AS year, stored,
               CASE WHEN by_site OR sel.sites IS NOT NULL THEN site ELSE '' END AS scope
        FROM archive.selected_cells(sel, period)
    ), spoilt AS (
        -- One cell whose sums cannot serve rules out those of the whole record, of its year, and of its month over all sites.
        SELECT DISTINCT scope, year, month FROM cell WHERE NOT stored
    ), cover AS (
        SELECT DISTINCT
               CASE WHEN whole_record THEN 'all' WHEN whole_year THEN 'year' ELSE 'month' END AS span,
               CASE WHEN whole_month THEN scope ELSE site END AS site,
               CASE WHEN whole_record THEN '-infinity' WHEN whole_year THEN year ELSE month END AS start
        FROM (
            SELECT *, period = 'all' AND scope NOT IN (SELECT scope FROM spoilt) AS whole_record,
                   period IN ('year', 'all') AND (scope, year) NOT IN (SELECT scope, year FROM spoilt) AS whole_year,
                   (scope, month) NOT IN (SELECT scope, month FROM spoilt) AS whole_month
            FROM cell WHERE stored OFFSET 0
        ) clean
    )
    SELECT t.*
    FROM cover CROSS JOIN LATERAL (
        SELECT * FROM archive.departure_sum t
        WHERE t.span = cover.span AND t.site = cover.site AND t.start = cover.start
          AND archive.among(t.channel, sel.channels) AND archive.among(t.source, sel.sources)
          AND archive.among(t.instrument, sel.instruments) AND archive.among(t.sonde_product, sel.products)
          AND (sel.daytime IS NULL OR t.daytime = sel.daytime) OFFSET 0
    ) t
$$;

CREATE OR REPLACE FUNCTION archive.fresh_sums(sel archive.selection, period text, with_steps boolean)
RETURNS SETOF archive.departure_sum LANGUAGE sql STABLE AS $$
    SELECT t.*
    FROM (SELECT site, month FROM archive.selected_cells(sel, period) WHERE wanted AND NOT stored OFFSET 0) unsummed
    CROSS JOIN LATERAL archive.sum_rows(sel, unsummed.site, unsummed.month, period = 'day', with_steps) t
$$;

CREATE OR REPLACE FUNCTION archive.covering_sums(sel archive.selection, period text, by_site boolean, with_steps boolean)
RETURNS SETOF archive.departure_sum LANGUAGE sql STABLE AS $$
    SELECT * FROM archive.stored_sums(sel, period, by_site)
    UNION ALL
    SELECT * FROM archive.fresh_sums(sel, period, with_steps)
$$;

CREATE OR REPLACE PROCEDURE archive.roll_up(to_span text, to_start date, from_span text, from_starts date[], sites text[], pooled boolean)
LANGUAGE plpgsql AS $$
BEGIN
    DELETE FROM archive.departure_sum
    WHERE span = to_span AND start = to_start AND site = ANY (CASE WHEN pooled THEN ARRAY[''] ELSE sites END);
    INSERT INTO archive.departure_sum
    SELECT to_span, CASE WHEN pooled THEN '' ELSE site END, to_start, channel, kind, source, instrument, quantity,
           calibration, sonde_product, daytime,
           usable, blocked, preferred_duplicates, sum(n), sum(n_consistent), sum(n_agreement), sum(n_different), sum(n_default_b),
           sum(n_short_lead), sum(n_steps), sum(n_steps_alike), sum(difference_k), sum(difference_k2), sum(u_random_k2),
           sum(u_total_k2), sum(u_common_k), sum(u_shared_sonde_k), sum(u_gruan_bt_k), sum(step_k2), sum(step_alike_k2),
           bit_or(qcflags), sum(fingerprint), min(first_time), max(last_time), error_group, method, budget_fit,
           sum(u_assumed_k), sum(sonde_fraction), min(least_lead_time_h), max(most_lead_time_h), sum(u_calibration_k)
    FROM archive.departure_sum
    WHERE span = from_span AND start = ANY (from_starts) AND site = ANY (sites)
    GROUP BY channel, 2, kind, source, instrument, quantity, calibration, sonde_product, daytime, usable, blocked,
             preferred_duplicates, error_group, method, budget_fit;
END $$;

CREATE OR REPLACE PROCEDURE archive.refresh_site_spread(of_month date) LANGUAGE plpgsql AS $$
BEGIN
    DELETE FROM archive.site_spread WHERE month = of_month;
    INSERT INTO archive.site_spread
    SELECT of_month, channel, kind, source, instrument, daytime, count(*), count(*) FILTER (WHERE n > 1), sum(n * n),
           sum(total * total / n)
    FROM (
        SELECT channel, kind, source, instrument, daytime, sum(n) AS n, sum(difference_k) AS total
        FROM archive.departure_sum
        WHERE span = 'month' AND start = of_month AND site <> ''
          AND archive.count_status(NULL, usable, preferred_duplicates) = 'counted'
        GROUP BY channel, kind, source, instrument, site, ROLLUP (daytime)
    ) by_site
    GROUP BY channel, kind, source, instrument, daytime;
END $$;

CREATE OR REPLACE PROCEDURE archive.refresh_year(year date)
LANGUAGE plpgsql SET jit = off SET enable_seqscan = off SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    months date[] := ARRAY(SELECT (year + make_interval(months => m))::date FROM generate_series(0, 11) m);
    years date[] := ARRAY(SELECT DISTINCT archive.period_start('year', month) FROM archive.summary_cell);
    sites text[] := ARRAY(SELECT DISTINCT site FROM archive.summary_cell WHERE month = ANY (months));
    dirty_sites text[];
    this_month date;
BEGIN
    FOR this_month, dirty_sites IN
        SELECT month, array_agg(site) FROM archive.summary_cell WHERE dirty AND month = ANY (months) GROUP BY month
    LOOP
        DELETE FROM archive.departure_sum WHERE span = 'month' AND start = this_month AND site = ANY (dirty_sites);
        INSERT INTO archive.departure_sum
        SELECT t.* FROM unnest(dirty_sites) one_site, archive.sum_rows(NULL, one_site, this_month, by_day => false, with_steps => true) t;
        DELETE FROM archive.coverage WHERE month = this_month AND site = ANY (dirty_sites);
        INSERT INTO archive.coverage SELECT t.* FROM unnest(dirty_sites) one_site, archive.cover_rows(one_site, this_month) t;
        CALL archive.roll_up('month', this_month, 'month', ARRAY[this_month], sites, pooled => true);
        CALL archive.refresh_site_spread(this_month);
    END LOOP;
    dirty_sites := ARRAY(SELECT DISTINCT site FROM archive.summary_cell WHERE dirty AND month = ANY (months)) || ''::text;
    CALL archive.roll_up('year', year, 'month', months, dirty_sites, pooled => false);
    CALL archive.roll_up('all', '-infinity', 'year', years, dirty_sites, pooled => false);
    UPDATE archive.summary_cell SET dirty = false WHERE dirty AND month = ANY (months);
END $$;

CREATE OR REPLACE FUNCTION archive.statistics(
    sel archive.selection, period text, by_site boolean, by_daytime boolean, with_scatter boolean = true
) RETURNS TABLE (
    kind text, source text, instrument text, channel integer, site text, daytime boolean, period_start date,
    pairs integer, left_out_unusable integer, left_out_repeated integer, mean_k double precision,
    std_k double precision, u_mean_k double precision, u_mean_random_k double precision,
    u_mean_shared_k double precision, u_mean_assumed_k double precision, u_mean_budget_k double precision,
    u_mean_basis text, sites integer, autocorrelation double precision, u_pair_k double precision,
    u_sites_k double precision, u_random_k double precision, u_total_k double precision, u_gruan_bt_k double precision,
    n_consistent integer, n_agreement integer, n_different integer, pairs_default_b integer, pairs_short_lead integer,
    sonde_fraction double precision, least_lead_time_h double precision, most_lead_time_h double precision,
    first_time timestamptz, last_time timestamptz, u_calibration_k double precision, qcflags bigint
) LANGUAGE plpgsql STABLE SET plan_cache_mode = force_custom_plan SET jit = off SET work_mem = '64MB' AS $$
#variable_conflict use_column
DECLARE
    -- Steps link the pairs of a month, so a single day has none.
    with_steps boolean := with_scatter AND period <> 'day';
    steps_alike boolean := by_daytime OR sel.daytime IS NOT NULL;
    pools_sites boolean := with_scatter AND NOT by_site AND cardinality(sel.sites) IS DISTINCT FROM 1;
    spread_is_stored boolean := period = 'month' AND sel.include_unusable IS NOT TRUE
        AND num_nonnulls(sel.sites, sel.products, sel.from_date, sel.to_date, sel.daytime) = 0
        AND NOT EXISTS (SELECT FROM archive.summary_cell WHERE dirty);
BEGIN
    IF period IS NULL OR period NOT IN ('day', 'month', 'year', 'all') THEN
        RAISE invalid_parameter_value USING MESSAGE = format('period must be day, month or year, not %L', period);
    END IF;
    RETURN QUERY
    WITH fresh AS MATERIALIZED (
        SELECT * FROM archive.fresh_sums(sel, period, with_steps)
    ), by_group AS (
        SELECT kind, source, instrument, channel, CASE WHEN by_site THEN site END AS site,
               CASE WHEN by_daytime THEN daytime END AS daytime, archive.period_start(period, start) AS start,
               error_group, archive.count_status(sel, usable, preferred_duplicates) AS count_status, sum(n)::integer AS n,
               sum(difference_k) AS difference_k, sum(difference_k2) AS difference_k2, sum(u_random_k2) AS random_k2,
               sum(u_total_k2) AS total_k2, sum(u_common_k) AS common_k, sum(u_shared_sonde_k) AS stated_k,
               sum(u_assumed_k) AS assumed_k, sum(u_gruan_bt_k) AS gruan_k, sum(sonde_fraction) AS fraction,
               sum(n_consistent)::integer AS n_consistent, sum(n_agreement)::integer AS n_agreement,
               sum(n_different)::integer AS n_different, sum(n_default_b)::integer AS n_default_b,
               sum(n_short_lead)::integer AS n_short_lead,
               sum(CASE WHEN steps_alike THEN n_steps_alike ELSE n_steps END)::integer AS n_steps,
               sum(CASE WHEN steps_alike THEN step_alike_k2 ELSE step_k2 END) AS step_k2,
               min(least_lead_time_h) AS least_h, max(most_lead_time_h) AS most_h,
               min(first_time) AS first_time, max(last_time) AS last_time, sum(u_calibration_k) AS calibration_k,
               bit_or(qcflags) AS qcflags
        FROM (SELECT * FROM archive.stored_sums(sel, period, by_site) UNION ALL TABLE fresh) sums
        -- The first nine columns, with channel and start in front: numbers sort faster than names.
        GROUP BY 4, 7, 1, 2, 3, 5, 6, 8, 9
    ), pooled AS (
        SELECT kind, source, instrument, channel, site, daytime, start,
               sum(n) FILTER (WHERE counted)::integer AS n,
               sum(n) FILTER (WHERE count_status = 'unusable')::integer AS unusable,
               sum(n) FILTER (WHERE count_status = 'repeated')::integer AS repeated,
               sum(difference_k) FILTER (WHERE counted) AS difference_k,
               sum(difference_k2) FILTER (WHERE counted) AS difference_k2,
               sum(random_k2) FILTER (WHERE counted) AS random_k2, sum(total_k2) FILTER (WHERE counted) AS total_k2,
               sum(assumed_k) FILTER (WHERE counted) AS assumed_k,
               sum(common_k) FILTER (WHERE counted) ^ 2 + sum(stated_k * stated_k) FILTER (WHERE counted)
                   + sum(assumed_k) FILTER (WHERE counted) ^ 2 AS shared_k2,
               sum(gruan_k) FILTER (WHERE counted) AS gruan_k, sum(fraction) FILTER (WHERE counted) AS fraction,
               sum(n_consistent) FILTER (WHERE counted)::integer AS n_consistent,
               sum(n_agreement) FILTER (WHERE counted)::integer AS n_agreement,
               sum(n_different) FILTER (WHERE counted)::integer AS n_different,
               sum(n_default_b) FILTER (WHERE counted)::integer AS n_default_b,
               sum(n_short_lead) FILTER (WHERE counted)::integer AS n_short_lead,
               sum(n_steps) FILTER (WHERE counted)::integer AS n_steps, sum(step_k2) FILTER (WHERE counted) AS step_k2,
               min(least_h) FILTER (WHERE counted) AS least_h, max(most_h) FILTER (WHERE counted) AS most_h,
               min(first_time) FILTER (WHERE counted) AS first_time, max(last_time) FILTER (WHERE counted) AS last_time,
               sum(calibration_k) FILTER (WHERE counted) AS calibration_k, bit_or(qcflags) FILTER (WHERE counted) AS qcflags
        FROM (SELECT *, count_status = 'counted' AS counted FROM by_group OFFSET 0) marked
        GROUP BY channel, start, kind, source, instrument, site, daytime
    ), spread AS MATERIALIZED (
        SELECT channel, month AS start, kind, source, instrument, daytime, sites, sites_repeated, site_pairs2, site_squares
        FROM archive.site_spread
        WHERE pools_sites AND spread_is_stored AND (daytime IS NOT NULL) = by_daytime AND archive.among(channel, sel.channels)
        UNION ALL
        SELECT channel, start, kind, source, instrument, daytime, count(*), count(*) FILTER (WHERE n > 1), sum(n * n),
               sum(total * total / n)
        FROM (
            SELECT channel, archive.period_start(period, start) AS start, kind, source, instrument,
                   CASE WHEN by_daytime THEN daytime END AS daytime, sum(n) AS n, sum(difference_k) AS total
            FROM (SELECT * FROM archive.stored_sums(sel, period, true) UNION ALL TABLE fresh) sums
            WHERE pools_sites AND NOT spread_is_stored AND archive.count_status(sel, usable, preferred_duplicates) = 'counted'
            GROUP BY 1, 2, 3, 4, 5, 6, site
        ) by_site
        GROUP BY 1, 2, 3, 4, 5, 6
    ), judged AS MATERIALIZED (
        -- Without a row of `spread` there is one site. A full join is always made by hashing or merging, whatever the
        -- planner expects of the two sides, but it cannot match nulls.
        SELECT p.*, coalesce(s.sites, sign(n)::integer) AS sites, CASE WHEN with_scatter THEN archive.random_error_of(ROW(
                   n, difference_k, difference_k2, random_k2, CASE WHEN with_steps THEN n_steps END, step_k2,
                   coalesce(s.sites, 1), coalesce(s.sites_repeated, (n > 1)::integer),
                   coalesce(s.site_pairs2, n::double precision * n),
                   coalesce(s.site_squares, difference_k * difference_k / n))::archive.scatter) END AS random
        FROM pooled p FULL JOIN spread s
            ON (p.channel, coalesce(p.start, 'infinity'), p.kind, p.source, p.instrument, coalesce(p.daytime, false))
             = (s.channel, coalesce(s.start, 'infinity'), s.kind, s.source, s.instrument, coalesce(s.daytime, false))
    )
    SELECT kind, source, instrument, channel, site, coalesce(daytime, sel.daytime), start, coalesce(n, 0),
           coalesce(unusable, 0), coalesce(repeated, 0), difference_k / n, archive.sample_std(n, difference_k, difference_k2),
           sqrt((random).u_mean_k ^ 2 + shared_k2 / n / n), (random).u_mean_k, sqrt(shared_k2) / n, assumed_k / n,
           sqrt(random_k2 + shared_k2) / n, (random).basis, coalesce(sites, 0)::integer, (random).autocorrelation,
           (random).u_pair_k, (random).u_sites_k, sqrt(random_k2 / n), sqrt(total_k2 / n), gruan_k / n, n_consistent,
           n_agreement, n_different, coalesce(n_default_b, 0), coalesce(n_short_lead, 0), fraction / n, least_h, most_h,
           first_time, last_time, calibration_k / n, qcflags
    FROM judged WHERE channel IS NOT NULL;
END $$;

CREATE OR REPLACE FUNCTION archive.budget_fit_totals(sel archive.selection) RETURNS double precision[] LANGUAGE sql STABLE AS $$
    SELECT ARRAY[coalesce(sum(n), 0), coalesce(sum(difference_k), 0), coalesce(sum(difference_k2), 0)]
    FROM archive.covering_sums(sel, 'all', false, false)
    WHERE kind = 'model' AND archive.count_status(sel, usable, preferred_duplicates) = 'counted'
$$;

CREATE OR REPLACE FUNCTION archive.why_stale(f archive.budget_fit) RETURNS text
LANGUAGE plpgsql STABLE SET plan_cache_mode = force_custom_plan SET jit = off AS $$
DECLARE
    totals double precision[] := archive.budget_fit_totals(ROW(
        f.sites, ARRAY[f.source], f.products, ARRAY[f.instrument], f.channels, f.from_date, f.to_date, f.daytime,
        f.include_unusable));
BEGIN
    IF EXISTS (
        SELECT FROM archive.comparison c JOIN archive.result r USING (sounding_id) JOIN archive.processing p USING (processing_id)
        WHERE c.comparison_id = ANY (f.comparison_ids)
          AND (c.background <> f.background OR f.uncertainty_settings
               <> (p.settings -> 'uncertainty') - 'budget_fit' || jsonb_build_object('sites', p.settings -> 'sites'))
    ) THEN
        RETURN 'its flights now have another B, or other [uncertainty] or [sites] settings';
    ELSIF totals[1] <> f.totals[1] THEN
        RETURN 'pairs have been added to its selection, or have left it';
    ELSIF abs(totals[2] - f.totals[2]) + abs(totals[3] - f.totals[3]) > 1e-6 + 1e-9 * f.totals[3] THEN
        RETURN 'some of its pairs have changed';
    END IF;
    RETURN NULL;
END $$;

CREATE OR REPLACE VIEW report.budget_fits AS
SELECT fit_name, source, instrument, flights, v.part, v.factor, nullif(v.low, 'NaN') AS factor_low,
       nullif(v.high, 'NaN') AS factor_high, nullif(v.remark, '') AS reason, chi_square_before, chi_square_after,
       stale.cause IS NOT NULL AS stale, stale.cause AS stale_because, rescales_stated, background, label AS budget_fit,
       fitted_at, software_version
FROM archive.budget_fit f, LATERAL (SELECT archive.why_stale(f) AS cause OFFSET 0) stale,
unnest(parts, factors, low, high, remarks) v (part, factor, low, high, remark);

CALL archive.describe('report.budget_fits', 'One row per stored budget fit, model and scaled part', '{
    "fit_name": "The name under which it is stored, and by which uncertainty.budget_fit applies it",
    "instrument": "The instrument whose channels were fitted. The factors apply to all",
    "flights": "Flights in the fit",
    "part": "sonde temperature (with pressure), sonde humidity, model temperature or model humidity",
    "factor": "On the random share of that part''s standard uncertainty",
    "factor_low": "Lower end of its 95 % interval; null if it was not fitted",
    "factor_high": "Upper end",
    "reason": "What the data could not tell about this factor; else null",
    "chi_square_before": "Reduced chi-square over the fitted channels, against the random part of the budget as it was",
    "chi_square_after": "The same with the factors, each flight judged by a fit that was made without it",
    "stale": "True if its inputs have changed since",
    "stale_because": "How",
    "rescales_stated": "True if the uncertainties that soundings state themselves are scaled too",
    "budget_fit": "How the results that it scaled name it, in report.comparisons",
    "fitted_at": "When the fit was stored"}');

CREATE OR REPLACE VIEW report.budget_fit_channels AS
SELECT fit_name, source, instrument, v.channel, v.pairs, nullif(v.scatter_k, 'NaN') AS std_k, v.u_before_k, v.u_after_k
FROM archive.budget_fit f,
unnest(fitted_channels, f.pairs, f.scatter_k, budget_before_k, budget_after_k) v (channel, pairs, scatter_k, u_before_k, u_after_k);

CALL archive.describe('report.budget_fit_channels', 'One row per stored budget fit, model and channel: its scatter beside its budget', '{
    "fit_name": "The name under which the fit is stored",
    "u_before_k": "Root mean square of the pairs'' u_random_k, without the fit",
    "u_after_k": "The same with it, each flight judged by a fit that was made without it"}');

CREATE OR REPLACE FUNCTION report.bias(
    sites text[] = NULL, sources text[] = NULL, products text[] = NULL, instruments text[] = NULL,
    channels integer[] = NULL, from_date date = NULL, to_date date = NULL, daytime boolean = NULL,
    include_unusable boolean = false, by_site boolean = false, by_daytime boolean = true
) RETURNS SETOF report.bias_row LANGUAGE sql STABLE AS $$
    SELECT kind, source, instrument, channel, c.label, site, s.daytime, pairs, mean_k, std_k, u_mean_k, u_mean_random_k,
           u_mean_shared_k, std_k / sqrt(pairs), u_gruan_bt_k, left_out_unusable, left_out_repeated, pairs_default_b,
           pairs_short_lead,
           nullif(concat_ws('; ', archive.too_few(pairs, 2, 'a standard deviation'), CASE
               WHEN u_mean_shared_k > 1 AND qcflags & (SELECT value FROM report.qcflags WHERE name = 'surface_dominated') <> 0
               THEN 'surface channel: the unknown emissivity is too wide for this mean to show a bias of the satellite' END), ''),
           sonde_fraction,
           CASE kind WHEN 'model' THEN mean_k / nullif(sonde_fraction, 0) ELSE mean_k END,
           least_lead_time_h, most_lead_time_h, u_mean_budget_k, u_mean_basis, u_calibration_k
    FROM archive.statistics(($1, $2, $3, $4, $5, $6, $7, $8, $9), 'all', by_site, by_daytime) s
    LEFT JOIN archive.channel c USING (instrument, channel)
    ORDER BY kind, source, instrument, site, channel, s.daytime
$$;

CALL archive.publish('bias', 'Mean difference by source, instrument, channel, and day or night (Carminati 2019, Table 1)', '{
    "reason": "Why a value is null, or why the mean says little",
    "u_gruan_bt_k": "Mean of the pairs'' u_gruan_bt_k",
    "sonde_fraction": "Mean share of the channel that the sondes measured. Against a model the rest cancels, and dilutes mean_k",
    "undiluted_mean_k": "mean_k over sonde_fraction: the bias if the model errs alike where the sondes did not measure. For a satellite, which sees all the air, it is mean_k",
    "min_lead_time_h": "Shortest lead time among the pairs; null if none is known",
    "max_lead_time_h": "Longest lead time among the pairs"}');

CREATE OR REPLACE FUNCTION report.series(
    sites text[] = NULL, sources text[] = NULL, products text[] = NULL, instruments text[] = NULL,
    channels integer[] = NULL, from_date date = NULL, to_date date = NULL, daytime boolean = NULL,
    include_unusable boolean = false, by_site boolean = false, by_daytime boolean = false, period text = 'month'
) RETURNS SETOF report.series_row LANGUAGE sql STABLE AS $$
    SELECT kind, source, instrument, channel, site, s.daytime, period_start, pairs, mean_k, std_k, u_mean_k,
           u_mean_random_k, u_mean_shared_k, left_out_unusable, left_out_repeated,
           archive.too_few(pairs, 2, 'a standard deviation'), u_mean_budget_k, u_mean_basis
    FROM archive.statistics(($1, $2, $3, $4, $5, $6, $7, $8, $9), period, by_site, by_daytime) s
    ORDER BY kind, source, instrument, site, channel, s.daytime, period_start
$$;

CALL archive.publish('series', 'Mean difference by month; the function also takes period => ''day'' or ''year''');

CREATE OR REPLACE FUNCTION report.consistency(
    sites text[] = NULL, sources text[] = NULL, products text[] = NULL, instruments text[] = NULL,
    channels integer[] = NULL, from_date date = NULL, to_date date = NULL, daytime boolean = NULL,
    include_unusable boolean = false, by_site boolean = false, by_daytime boolean = false
) RETURNS SETOF report.consistency_row LANGUAGE sql STABLE AS $$
    SELECT kind, source, instrument, channel, site, s.daytime, pairs, n_consistent * percent, n_agreement * percent,
           n_different * percent, (pairs - n_consistent - n_agreement - n_different) * percent, mean_k, u_mean_k,
           mean_k / nullif(u_test_k, 0), report.consistency_class(mean_k, u_test_k), std_k, u_total_k,
           left_out_unusable, left_out_repeated, archive.too_few(pairs, 5, 'shares'), u_mean_budget_k, u_mean_basis,
           u_calibration_k, u_test_k
    FROM archive.statistics(($1, $2, $3, $4, $5, $6, $7, $8, $9), 'all', by_site, by_daytime) s,
    LATERAL (SELECT CASE WHEN pairs >= 5 THEN 100::double precision / pairs END AS percent,
                    sqrt(u_mean_k ^ 2 + u_calibration_k ^ 2) AS u_test_k) test
    ORDER BY kind, source, instrument, site, channel, s.daytime
$$;

CALL archive.publish('consistency', 'Shares of the four consistency classes, and the same test on the mean', '{
    "consistent_percent": "Pairs with k below 1; 68.3 if the budget is right and there is no bias",
    "agreement_percent": "Pairs with k from 1 to 2; 27.2 expected",
    "different_percent": "Pairs with k from 2 to 3; 4.3 expected",
    "inconsistent_percent": "Pairs with k of 3 or more; 0.3 expected",
    "mean_over_u": "mean_k over u_test_k",
    "u_test_k": "u_mean_k and u_calibration_k in quadrature: the test asks whether a satellite meets its claim",
    "mean_consistency": "The class of the mean against u_test_k: different or inconsistent means a real bias",
    "u_total_k": "Root mean square of the pairs'' u_total_k"}');

CREATE OR REPLACE FUNCTION archive.totals(sel archive.selection)
RETURNS TABLE (
    kind text, source text, instrument text, channel integer, quantity text, calibration text, reason text, n integer,
    n_default_b bigint, n_short_lead bigint, difference_k double precision, difference_k2 double precision,
    u_random_k2 double precision, qcflags bigint, first_time timestamptz, last_time timestamptz, method text,
    budget_fit text, least_lead_time_h double precision, most_lead_time_h double precision
) LANGUAGE sql STABLE AS $$
    SELECT kind, source, instrument, channel, quantity, calibration,
           CASE
               WHEN count_status = 'counted' THEN NULL
               WHEN count_status = 'repeated' THEN 'the flight is already counted'
               WHEN blocked = 0 THEN 'the channel sees too much surface, or too little of the sonde''s profile'
               ELSE 'flagged ' || array_to_string(report.flag_names(blocked), ' and ')
           END,
           sum(n)::integer, sum(n_default_b), sum(n_short_lead), sum(difference_k), sum(difference_k2), sum(u_random_k2),
           bit_or(qcflags), min(first_time), max(last_time), method, budget_fit, min(least_lead_time_h), max(most_lead_time_h)
    FROM (
        SELECT *, archive.count_status(sel, usable, preferred_duplicates) AS count_status
        FROM archive.covering_sums(sel, 'all', by_site => false, with_steps => false)
    ) sums
    GROUP BY channel, kind, source, instrument, quantity, calibration, count_status, blocked, method, budget_fit
$$;

CREATE OR REPLACE FUNCTION report.notes(
    sites text[] = NULL, sources text[] = NULL, products text[] = NULL, instruments text[] = NULL,
    channels integer[] = NULL, from_date date = NULL, to_date date = NULL, daytime boolean = NULL,
    include_unusable boolean = false
) RETURNS SETOF report.notes_row LANGUAGE sql STABLE AS $$
    WITH total AS MATERIALIZED (
        SELECT source || ' ' || instrument AS name, * FROM archive.totals(($1, $2, $3, $4, $5, $6, $7, $8, $9))
    ), channel AS (
        SELECT name, channel, sum(n) AS pairs, sum(n_default_b) AS pairs_default_b, sum(n_short_lead) AS pairs_short_lead,
               archive.sample_std(sum(n)::integer, sum(difference_k), sum(difference_k2)) AS std_k,
               sqrt(sum(u_random_k2) / sum(n)) AS u_random_k, bit_or(qcflags) AS qcflags
        FROM total WHERE reason IS NULL GROUP BY kind, name, channel
    ), note (place, name, topic, note) AS (
        SELECT 0, 'This archive', 'synthetic', 'it holds synthetic data' FROM report.archive WHERE synthetic
        UNION ALL
        SELECT 0, 'These launches', 'settings', format(
                   'their results were made with %s different settings, which are pooled here. '
                   '`sondematch reprocess` makes them one', count(DISTINCT p.settings))
        FROM archive.processing p
        WHERE (SELECT count(DISTINCT settings) FROM archive.processing) > 1 AND EXISTS (
            SELECT FROM archive.result r JOIN archive.sounding s USING (sounding_id)
            WHERE r.processing_id = p.processing_id AND s.is_current
              AND archive.passes_filters(($1, $2, $3, $4, $5, $6, $7, $8, $9), s.site, s.sonde_product, s.daytime, s.launch_time))
        HAVING count(DISTINCT p.settings) > 1
        UNION ALL
        SELECT 0, name, 'method', format(
                   '%s of %s rows are results of release 0.1.0, whose method adds a bias of its own, of up to 0.3 K in '
                   'temperature channels and 0.5 K at 183 GHz. `sondematch reprocess --from-files` corrects them. Where the '
                   'sonde files are gone, `sondematch reprocess` corrects all but 0.04 K at 183 GHz',
                   sum(n) FILTER (WHERE method = '0.1.0'), sum(n))
        FROM total GROUP BY name HAVING bool_or(method = '0.1.0')
        UNION ALL
        SELECT 0, name, 'method', format(
                   '%s of %s rows are of subsampled soundings, which lowers the difference at 183 GHz by about 0.04 K. '
                   'With gridding.method = "conserve", `sondematch reprocess --from-files` corrects that; it needs the '
                   'sonde files', sum(n) FILTER (WHERE method LIKE '%subsample'), sum(n))
        FROM total GROUP BY name HAVING bool_or(method LIKE '%subsample')
        UNION ALL
        SELECT 0, name, 'method', 'results of different methods are pooled, so the means can step where the method changes. '
                   'Trends and alerts allow for that'
        FROM total WHERE reason IS NULL GROUP BY name HAVING count(DISTINCT method) > 1
        UNION ALL
        SELECT 1, name, 'background', format(
                   'the model''s errors come from the generic default B, not its own, in %s of %s rows',
                   sum(pairs_default_b), sum(pairs))
        FROM channel GROUP BY name HAVING sum(pairs_default_b) > 0
        UNION ALL
        SELECT 1, name, 'budget_fit', format('the budget of %s rows is scaled by the fit %s', rows, budget_fit) || coalesce(
                   (SELECT coalesce('. That fit is stale: ' || archive.why_stale(f), '') FROM archive.budget_fit f
                    WHERE (f.source, f.label) = (scaled.source, budget_fit)),
                   '. That fit has since been replaced or removed, and `sondematch reprocess` applies today''s')
        FROM (SELECT name, source, budget_fit, sum(n) AS rows FROM total WHERE reason IS NULL AND budget_fit IS NOT NULL
              GROUP BY 1, 2, 3) scaled
        UNION ALL
        SELECT 2, name, 'lead_time', format(
                   'lead time is under 3 h in %s of %s rows, so the model has probably assimilated those flights',
                   sum(pairs_short_lead), sum(pairs))
        FROM channel GROUP BY name HAVING sum(pairs_short_lead) > 0
        UNION ALL
        -- Assumptions: a B describes forecasts of up to a day, and runs that are 12 h apart give leads 12 h apart.
        SELECT 2, name, 'lead_time', CASE
                   WHEN most_h - least_h > 12.5 THEN format(
                       'lead times from %s to %s h are pooled under one B, though a forecast''s bias and errors grow with '
                       'its lead time', round(least_h), round(most_h))
                   ELSE format('lead time is long, up to %s h, and B is usually that of a short forecast', round(most_h)) END
        FROM (SELECT name, min(least_lead_time_h) AS least_h, max(most_lead_time_h) AS most_h
              FROM total WHERE reason IS NULL AND kind = 'model' GROUP BY name) leads
        WHERE most_h > 24 OR most_h - least_h > 12.5
        UNION ALL
        SELECT 3, c.name, 'flag', format('some rows are flagged %s. %s', f.name, f.meaning)
        FROM channel c JOIN report.qcflags f ON c.qcflags & f.value <> 0
        WHERE f.blocking OR f.name IN (
            'assumed_uncertainty', 'surface_mismatch', 'preliminary_model', 'antenna_temperature', 'intercalibrated',
            'cloud_test_skipped')
        GROUP BY c.name, f.name, f.meaning
        UNION ALL
        SELECT 3, c.name, 'flag', format(
                   'channel %s has rows flagged surface_dominated. The unknown emissivity leaves each uncertain by over 1 K, '
                   'which no number of pairs reduces, so their mean says little about the satellite',
                   archive.ranges(array_agg(channel)))
        FROM channel c JOIN report.qcflags f ON c.qcflags & f.value <> 0 WHERE f.name = 'surface_dominated' GROUP BY c.name
        UNION ALL
        SELECT 3, name, 'flag', format(
                   'channel %s pools %s temperatures, whose biases differ, so a change in their shares looks like a step '
                   'or a trend. `report satellite-products` gives each apart; the setting satellite.quantities keeps one '
                   'quantity', archive.ranges(array_agg(channel)), pooled)
        FROM (
            SELECT name, channel, string_agg(
                       quantity || CASE WHEN calibration = 'file' THEN '' ELSE ' (' || calibration || ')' END, ' and '
                       ORDER BY quantity, calibration) AS pooled
            FROM (SELECT DISTINCT name, channel, quantity, calibration FROM total WHERE reason IS NULL) held
            GROUP BY name, channel HAVING count(*) > 1
        ) mixed
        GROUP BY name, pooled
        UNION ALL
        -- An assumption: by chance, 30 pairs all but never scatter half as much again as they should.
        SELECT 4, name, 'scatter', format(
                   'in channel %s the scatter is over 1.5 times the budget''s random part. u_mean_k allows for that, but '
                   'the u_total_k and class of a single pair do not',
                   archive.ranges(array_agg(channel)))
        FROM channel WHERE pairs >= 30 AND std_k > 1.5 * u_random_k GROUP BY name
        UNION ALL
        SELECT 5, name, 'left_out', format(
                   '%s rows left out (channel %s): %s', sum(n), archive.ranges(array_agg(channel)), reason)
        FROM total WHERE reason IS NOT NULL GROUP BY name, reason
    )
    SELECT topic, name || ': ' || note || '.' FROM note ORDER BY place, name, note
$$;

CALL archive.publish('notes', 'What a reader of the statistics should know, in sentences', '{
    "topic": "synthetic, settings, method, background, budget_fit, lead_time, flag, scatter or left_out",
    "note": "The sentence. A row is one pair in one channel"}');

CREATE OR REPLACE VIEW report.filter_values AS
WITH RECURSIVE flown AS (
    (SELECT site, sonde_product FROM archive.launch ORDER BY 1, 2 LIMIT 1)
    UNION ALL
    SELECT following.* FROM flown, LATERAL (
        SELECT site, sonde_product FROM archive.launch l
        WHERE (l.site, l.sonde_product) > (flown.site, flown.sonde_product) ORDER BY 1, 2 LIMIT 1
    ) following
)
SELECT 'sites' AS argument, coalesce(n.site, flown.site) AS value FROM flown LEFT JOIN archive.site_name n ON n.name = flown.site
UNION SELECT 'products', sonde_product FROM flown
UNION SELECT 'instruments', instrument FROM archive.channel
UNION SELECT 'sources', source FROM archive.covering_sums(NULL, 'all', false, false);

CALL archive.describe('report.filter_values', 'One row per name that a filter of the report functions can take', '{
    "argument": "sites, sources, products or instruments", "value": "A name that the archive holds"}');

CREATE OR REPLACE FUNCTION archive.with_shared(random_k double precision, shared_k double precision) RETURNS double precision
LANGUAGE sql IMMUTABLE STRICT AS 'SELECT greatest(sqrt(random_k ^ 2 + shared_k ^ 2), shared_k)';

CREATE OR REPLACE FUNCTION report.pairs_needed(
    sites text[] = NULL, sources text[] = NULL, products text[] = NULL, instruments text[] = NULL,
    channels integer[] = NULL, from_date date = NULL, to_date date = NULL, daytime boolean = NULL,
    include_unusable boolean = false, by_site boolean = false, by_daytime boolean = false, target_k double precision = 0.2
) RETURNS SETOF report.pairs_needed_row LANGUAGE sql STABLE AS $$
    WITH rate AS (
        -- Pairs a day in a series' last two calendar years. Its key is text because a join would not match null sites.
        SELECT ROW(kind, source, instrument, channel, site, y.daytime)::text AS series,
               CASE WHEN max(last_time) - min(first_time) >= interval '7 days'
                    THEN (sum(pairs) - 1) / (date_part('epoch', max(last_time) - min(first_time)) / 86400) END AS per_day
        FROM (
            SELECT *, max(period_start) OVER (PARTITION BY kind, source, instrument, channel, site, s.daytime) AS last_year
            FROM archive.statistics(($1, $2, $3, $4, $5, $6, $7, $8, $9), 'year', by_site, by_daytime, with_scatter => false) s
            WHERE pairs > 0
        ) y
        WHERE period_start >= last_year - 366
        GROUP BY 1
    ), given AS MATERIALIZED (
        SELECT s.*, rate.per_day, sqrt(u_mean_shared_k ^ 2 + u_sites_k ^ 2) AS u_floor_k,
               s.sites <= 3 AND u_mean_basis = 'between sites' AS too_few_sites
        FROM archive.statistics(($1, $2, $3, $4, $5, $6, $7, $8, $9), 'all', by_site, by_daytime) s
        LEFT JOIN rate ON rate.series = ROW(kind, source, instrument, channel, site, s.daytime)::text
    ), needed AS MATERIALIZED (
        -- Where the pairs in hand would be enough but for the widening for a small sample, N allows for that too.
        -- The widening for two or three sites is no matter of pairs, and is left to `reason`.
        SELECT given.*, report.pairs_for_target(u_total_k, target_k) AS paper,
               report.pairs_for_target(archive.with_shared(u_random_k, u_mean_shared_k), target_k, u_mean_shared_k) AS by_budget,
               CASE WHEN plain <= pairs AND widened > pairs AND NOT too_few_sites THEN widened ELSE plain END AS n
        FROM given, LATERAL (
            SELECT report.pairs_for_target(archive.with_shared(u_pair_k, u_floor_k), target_k, u_floor_k) AS plain,
                   report.pairs_for_target(
                       archive.with_shared(sqrt(pairs * greatest(u_mean_random_k ^ 2 - u_sites_k ^ 2, 0)), u_floor_k),
                       target_k, u_floor_k) AS widened
            OFFSET 0) both_ways
    )
    SELECT kind, source, instrument, channel, site, needed.daytime, target_k, pairs, paper::bigint,
           CASE WHEN n < 1e18 THEN n::bigint END, 2 * u_floor_k, u_total_k, u_random_k, u_mean_shared_k, autocorrelation,
           per_day * 365.25, last_time, coalesce(pairs >= n, false),
           CASE WHEN days_left > 0 AND days_left <= 200 * 365.25 THEN archive.utc_date(last_time) + days_left::integer END,
           left_out_unusable, left_out_repeated,
           CASE WHEN pairs = 0 THEN 'no usable pairs'
                WHEN (n IS NULL OR n >= 1e18) AND by_budget < 1e18
                    THEN 'not reachable at these sites: their biases differ, which takes more sites and not more pairs'
                WHEN n IS NULL OR n >= 1e18
                    THEN 'not reachable: the shared uncertainty sets a floor at or above the target' || CASE
                        WHEN 4 * (u_mean_shared_k ^ 2 - u_mean_assumed_k ^ 2) < target_k ^ 2 AND u_mean_assumed_k > 0
                        THEN '. That floor rests on our assumption for routine sondes, [uncertainty.assumed] in the settings'
                        WHEN u_mean_assumed_k > 0 THEN '. Part of it is our assumption for routine sondes' ELSE '' END
                ELSE nullif(concat_ws('; ',
                    CASE WHEN too_few_sites THEN 'N is for these sites alone: so few cannot tell how much sites differ, and u_mean_k is wider' END,
                    CASE WHEN autocorrelation IS NULL THEN 'too few successive pairs for an autocorrelation, taken as 0' END,
                    CASE WHEN pairs < n AND per_day IS NULL THEN 'under a week of recent pairs, so no rate or date' END,
                    CASE WHEN days_left > 200 * 365.25 THEN 'over 200 years away at this rate' END), '')
           END,
           CASE WHEN by_budget < 1e18 THEN by_budget::bigint END, u_pair_k, u_sites_k, u_mean_k, u_mean_basis
    FROM needed, LATERAL (SELECT ceil((n - pairs) / per_day) AS days_left) wait
    ORDER BY kind, source, instrument, site, channel, needed.daytime
$$;

CALL archive.publish('pairs_needed', 'Pairs needed to know the bias to a target, 0.2 K unless the function is given another', '{
    "target_k": "Half-width of the interval (k=2) wanted for the bias",
    "pairs_in_hand": "Number of pairs counted so far",
    "pairs_paper": "N for independent errors of the size that the budget says (Cimini 2024, Eq. 4)",
    "pairs_needed": "N at these sites, from u_pair_k and floor_k; null if no N is enough",
    "pairs_budget": "N by the budget alone, with its shared part",
    "floor_k": "Twice u_shared_k and u_sites_k together: no N reaches a target at or below it",
    "u_total_k": "Root mean square of the pairs'' u_total_k",
    "u_random_k": "Root mean square of the pairs'' u_random_k",
    "u_shared_k": "The budget''s uncertainty of the mean that does not average down",
    "u_pair_k": "The uncertainty of one pair that averages down: the larger of u_random_k and the scatter, with its autocorrelation",
    "u_sites_k": "The uncertainty of the mean from sites whose biases clearly differ. Only more sites reduce it",
    "autocorrelation": "Lag-1, between successive pairs of one site and month, about that site''s mean; needs 12 such steps",
    "pairs_per_year": "Rate over the calendar year of the last pair and the year before",
    "reached": "True if the pairs in hand are enough",
    "reached_on": "When pairs_needed will be in hand, counting from the last pair at that rate"}');

CREATE OR REPLACE FUNCTION archive.sample(sel archive.selection, max_flights integer)
RETURNS TABLE (c archive.candidate, sampled boolean) LANGUAGE plpgsql STABLE AS $$
DECLARE
    pick record;
    flights bigint[];
BEGIN
    IF max_flights IS NULL THEN
        RETURN QUERY
        SELECT ROW(o.*)::archive.candidate, false FROM archive.candidate o
        WHERE archive.passes_filters(sel, o.site, o.sonde_product, o.daytime, o.launch_time)
          AND archive.among(o.source, sel.sources) AND archive.among(o.instrument, sel.instruments);
        RETURN;
    END IF;
    FOR pick IN SELECT DISTINCT kind, source, instrument FROM archive.covering_sums(sel, 'all', false, false) LOOP
        flights := ARRAY(
            SELECT DISTINCT s.flight_id FROM archive.sounding s
            WHERE s.is_current AND archive.passes_filters(sel, s.site, s.sonde_product, s.daytime, s.launch_time)
              AND EXISTS (SELECT FROM archive.comparison o WHERE o.sounding_id = s.sounding_id AND o.kind = pick.kind
                          AND o.source = pick.source AND o.instrument = pick.instrument OFFSET 0)
            ORDER BY 1 LIMIT max_flights + 1::bigint);
        RETURN QUERY
        SELECT ROW(o.*)::archive.candidate, cardinality(flights) > max_flights
        FROM unnest(flights[:max_flights]) flight,
        LATERAL (SELECT * FROM archive.candidate o WHERE o.flight_id = flight OFFSET 0) o
        WHERE o.kind = pick.kind AND o.source = pick.source AND o.instrument = pick.instrument
          AND archive.passes_filters(sel, o.site, o.sonde_product, o.daytime, o.launch_time);
    END LOOP;
END $$;

CREATE OR REPLACE FUNCTION archive.shared_sample(sel archive.selection, max_flights integer, kinds text[])
RETURNS TABLE (c archive.candidate, sampled boolean) LANGUAGE sql STABLE AS $$
    WITH series AS MATERIALIZED (
        SELECT source, instrument, min(first_time) AS first_time, max(last_time) AS last_time
        FROM archive.covering_sums(sel, 'all', by_site => false, with_steps => false)
        WHERE kind = ANY (kinds) GROUP BY source, instrument
    ), pair AS MATERIALIZED (
        SELECT ARRAY[a.source, b.source] AS sources, ARRAY[a.instrument, b.instrument] AS instruments, ARRAY(
            -- Put in order first, so that the search for comparisons ends with the sample.
            SELECT DISTINCT ON (s.flight_id) s.flight_id FROM (
                SELECT flight_id, sounding_id FROM archive.sounding
                WHERE is_current AND archive.passes_filters(sel, site, sonde_product, daytime, launch_time)
                  -- The sums hold the time of one sounding of a flight, and its twin's may differ.
                  AND launch_time BETWEEN greatest(a.first_time, b.first_time) - interval '1 day'
                                      AND least(a.last_time, b.last_time) + interval '1 day'
                ORDER BY flight_id OFFSET 0) s
            WHERE (SELECT bool_or((o.source, o.instrument) = (a.source, a.instrument))
                          AND bool_or((o.source, o.instrument) = (b.source, b.instrument))
                   FROM archive.comparison o WHERE o.sounding_id = s.sounding_id AND o.kind = ANY (kinds))
            ORDER BY 1 LIMIT max_flights + 1::bigint) AS flights
        FROM series a JOIN series b ON (a.source, a.instrument) < (b.source, b.instrument)
        WHERE max_flights IS NOT NULL
    ), chosen AS (
        SELECT flight, one.source, one.instrument, bool_or(cardinality(flights) > max_flights) AS sampled
        FROM pair, unnest(flights[:max_flights]) flight, unnest(sources, instruments) one (source, instrument)
        GROUP BY 1, 2, 3
    )
    SELECT ROW(o.*)::archive.candidate, chosen.sampled
    FROM chosen, LATERAL (SELECT * FROM archive.candidate o WHERE o.flight_id = flight OFFSET 0) o
    WHERE o.kind = ANY (kinds) AND (o.source, o.instrument) = (chosen.source, chosen.instrument)
      AND archive.passes_filters(sel, o.site, o.sonde_product, o.daytime, o.launch_time)
    UNION ALL
    SELECT * FROM archive.sample(sel, NULL) every WHERE max_flights IS NULL AND (every.c).kind = ANY (kinds)
$$;

CREATE OR REPLACE FUNCTION report.pairs(
    sites text[] = NULL, sources text[] = NULL, products text[] = NULL, instruments text[] = NULL,
    channels integer[] = NULL, from_date date = NULL, to_date date = NULL, daytime boolean = NULL,
    include_unusable boolean = false, max_flights integer = NULL
) RETURNS SETOF report.pairs_row LANGUAGE sql STABLE AS $$
    SELECT (c).kind, (c).source, (c).instrument, channel, (c).site, (c).daytime, (c).launch_time, (c).sonde_product,
           (c).launch_id, (c).flight_id, (c).comparison_id, difference_k, u_random_k, u_shared_k, u_total_k,
           report.consistency_class(difference_k, u_total_k), qcflags, usable, sampled
    FROM archive.sample(($1, $2, $3, $4, $5, $6, $7, $8, $9), max_flights),
         archive.pair_rows(($1, $2, $3, $4, $5, $6, $7, $8, $9), c)
    WHERE archive.count_status(($1, $2, $3, $4, $5, $6, $7, $8, $9), usable, preferred_duplicates) = 'counted'
    ORDER BY 1, 2, 3, 4, 7, 9
$$;

CALL archive.publish('pairs', 'The rows of report.departures that the statistics count: usable, and one per flight');

CREATE OR REPLACE FUNCTION archive.robust_series(sel archive.selection, by_site boolean, by_daytime boolean, max_flights integer)
RETURNS TABLE (
    kind text, source text, instrument text, channel integer, site text, daytime boolean, sampled boolean,
    comparison_ids bigint[], differences double precision[], median_k double precision, robust_std_k double precision
) LANGUAGE sql STABLE AS $$
    SELECT *, (SELECT 1.4826 * percentile_cont(0.5) WITHIN GROUP (ORDER BY abs(value - median_k)) FROM unnest(differences) value)
    FROM (
        SELECT kind, source, instrument, channel, CASE WHEN by_site THEN site END,
               CASE WHEN by_daytime THEN daytime ELSE sel.daytime END, sampled, array_agg(comparison_id),
               array_agg(difference_k) AS differences, percentile_cont(0.5) WITHIN GROUP (ORDER BY difference_k) AS median_k
        FROM report.pairs(sel.sites, sel.sources, sel.products, sel.instruments, sel.channels, sel.from_date, sel.to_date,
                          sel.daytime, sel.include_unusable, max_flights)
        GROUP BY 1, 2, 3, 4, 5, 6, 7
    ) series
$$;

CREATE TYPE report.robust_bias_row AS (
    kind text, source text, instrument text, channel integer, site text, daytime boolean, pairs integer,
    median_k double precision, robust_std_k double precision, mean_k double precision, std_k double precision,
    sampled boolean, reason text
);

CREATE OR REPLACE FUNCTION report.robust_bias(
    sites text[] = NULL, sources text[] = NULL, products text[] = NULL, instruments text[] = NULL,
    channels integer[] = NULL, from_date date = NULL, to_date date = NULL, daytime boolean = NULL,
    include_unusable boolean = false, by_site boolean = false, by_daytime boolean = false, max_flights integer = NULL
) RETURNS SETOF report.robust_bias_row LANGUAGE sql STABLE AS $$
    SELECT kind, source, instrument, channel, site, s.daytime, n, median_k, CASE WHEN n >= 3 THEN robust_std_k END, mean,
           std, sampled, archive.too_few(n, 3, 'a robust standard deviation')
    FROM archive.robust_series(($1, $2, $3, $4, $5, $6, $7, $8, $9), by_site, by_daytime, max_flights) s,
    LATERAL (SELECT count(*)::integer AS n, avg(value) AS mean, stddev_samp(value) AS std FROM unnest(differences) value) plain
    ORDER BY kind, source, instrument, site, channel, s.daytime
$$;

CALL archive.publish('robust_bias', 'Median difference and robust standard deviation, beside the mean of the same pairs');

CREATE TYPE report.outliers_row AS (
    kind text, source text, instrument text, site text, launch_time timestamptz, sonde_product text, launch_id bigint,
    comparison_id bigint, gross_error boolean, outlying_channels integer[], channel integer,
    difference_k double precision, robust_sigmas double precision, sampled boolean, reason text
);

CREATE OR REPLACE FUNCTION report.outliers(
    sites text[] = NULL, sources text[] = NULL, products text[] = NULL, instruments text[] = NULL,
    channels integer[] = NULL, from_date date = NULL, to_date date = NULL, daytime boolean = NULL,
    include_unusable boolean = false, sigmas double precision = 5, max_flights integer = NULL
) RETURNS SETOF report.outliers_row LANGUAGE sql STABLE AS $$
    WITH series AS MATERIALIZED (
        SELECT * FROM archive.robust_series(($1, $2, $3, $4, $5, $6, $7, $8, $9), false, false, max_flights)
        WHERE cardinality(differences) >= 10
    ), far AS (
        SELECT comparison_id, channel, difference_k, (difference_k - median_k) / greatest(robust_std_k, 0.01) AS z, sampled,
               false AS gross
        FROM series, unnest(comparison_ids, differences) v (comparison_id, difference_k)
        WHERE abs(difference_k - median_k) > sigmas * greatest(robust_std_k, 0.01)
        UNION ALL
        -- Those with the flag are all listed, whatever the sample.
        SELECT c.comparison_id, d.channel, d.tb_source_k - d.tb_sonde_k,
               CASE WHEN median_k IS NOT NULL THEN (d.tb_source_k - d.tb_sonde_k - median_k) / greatest(robust_std_k, 0.01) END,
               false, true
        FROM archive.comparison c
        JOIN archive.sounding s USING (sounding_id)
        JOIN archive.departure d USING (comparison_id)
        LEFT JOIN series USING (kind, source, instrument, channel)
        WHERE c.gross_error IS NOT NULL AND s.is_current
          AND d.qcflags & (SELECT value FROM report.qcflags WHERE name = 'gross_error') <> 0
          AND archive.passes_filters(($1, $2, $3, $4, $5, $6, $7, $8, $9), s.site, s.sonde_product, s.daytime, s.launch_time)
          AND archive.among(c.source, $2) AND archive.among(c.instrument, $4) AND archive.among(d.channel, $5)
    ), worst AS (
        SELECT DISTINCT ON (comparison_id) comparison_id, channel, difference_k, z, bool_or(gross) OVER flight AS gross,
               array_agg(channel) OVER flight AS outlying, bool_or(sampled) OVER flight AS sampled
        FROM far WINDOW flight AS (PARTITION BY comparison_id)
        ORDER BY comparison_id, abs(z) DESC NULLS LAST, abs(difference_k) DESC, channel
    )
    SELECT c.kind, c.source, c.instrument, s.site, s.launch_time, s.sonde_product, s.launch_id, comparison_id, gross,
           ARRAY(SELECT DISTINCT unnest(outlying) ORDER BY 1), channel, difference_k, z, sampled,
           CASE WHEN gross THEN 'left out as a gross error: ' || c.gross_error
                ELSE format('counted, but %s robust standard deviations from the median in channel %s',
                            round(abs(z)::numeric, 1), channel) END
    FROM worst JOIN archive.comparison c USING (comparison_id) JOIN archive.sounding s USING (sounding_id)
    ORDER BY c.kind, c.source, c.instrument, gross DESC, abs(z) DESC NULLS LAST, s.launch_time, comparison_id
$$;

CALL archive.publish('outliers', 'The flights that are left out as gross errors, and the counted ones that lie far from the rest', '{
    "gross_error": "True if it has that flag in some of the selected channels",
    "outlying_channels": "The channels that are flagged, or further from the median than the limit",
    "channel": "The one of them that is furthest out",
    "difference_k": "Source minus sonde in that channel",
    "robust_sigmas": "Its distance from the median, in robust standard deviations; null with under 10 pairs"}');

CREATE TYPE archive.source_row AS (
    kind text, source text COLLATE "C", difference_k double precision, preference archive.preference, sampled boolean,
    share_seen double precision  -- of the source's errors. A model's cancel where the sonde was filled from it
);

CREATE TYPE report.compare_row AS (
    source_a text, source_b text, instrument text, channel integer, site text, daytime boolean, pairs integer,
    mean_a_k double precision, mean_b_k double precision, rms_a_k double precision, rms_b_k double precision,
    difference_k double precision, interval_k double precision, significant boolean, u_mean_basis text,
    mean_square_difference_k2 double precision, interval_k2 double precision, closer_to_sondes text, sampled boolean,
    reason text, share_seen_a double precision, share_seen_b double precision
);

CREATE OR REPLACE FUNCTION report.compare(
    sites text[] = NULL, sources text[] = NULL, products text[] = NULL, instruments text[] = NULL,
    channels integer[] = NULL, from_date date = NULL, to_date date = NULL, daytime boolean = NULL,
    include_unusable boolean = false, by_site boolean = false, by_daytime boolean = false, max_flights integer = NULL
) RETURNS SETOF report.compare_row LANGUAGE sql STABLE SET work_mem = '64MB' AS $$
    WITH together AS (
        -- Gathered by sounding, not joined: the planner cannot know how many rows there are, and would try all with all.
        SELECT (c).instrument, d.channel, (c).flight_id, (c).site, (c).daytime, (c).launch_time,
               array_agg(ROW((c).kind, (c).source, d.tb_source_k - d.tb_sonde_k, (c).preference, sampled,
                             CASE (c).kind WHEN 'model' THEN d.sonde_fraction ELSE 1 END)::archive.source_row) AS seen
        FROM archive.shared_sample(($1, $2, $3, $4, $5, $6, $7, $8, $9), max_flights, ARRAY['model', 'satellite']),
        LATERAL (SELECT * FROM archive.departure d
                 WHERE d.comparison_id = (c).comparison_id AND archive.among(d.channel, channels)
                   AND (d.usable OR include_unusable) OFFSET 0) d
        GROUP BY (c).sounding_id, 1, 2, 3, 4, 5, 6 HAVING count(*) > 1
    ), paired AS (
        -- A flight counts once: by its preferred sounding among those that both sources have, and its nearest overpasses.
        SELECT DISTINCT ON (flight_id, channel, instrument, a.source, b.source)
               a.source AS source_a, b.source AS source_b, instrument, channel, site, t.daytime, launch_time, flight_id,
               a.difference_k AS a_k, b.difference_k AS b_k, a.sampled AND b.sampled AS sampled,
               a.share_seen AS seen_a, b.share_seen AS seen_b
        FROM together t, unnest(seen) a, unnest(seen) b
        WHERE a.source < b.source
        ORDER BY flight_id, channel, instrument, a.source, b.source, a.preference, b.preference
    ), series AS MATERIALIZED (
        SELECT source_a, source_b, instrument, channel, CASE WHEN by_site THEN site END AS site,
               CASE WHEN by_daytime THEN p.daytime ELSE $8 END AS daytime, count(*)::integer AS n, bool_or(sampled) AS sampled,
               avg(a_k) AS mean_a, avg(b_k) AS mean_b, avg(a_k * a_k) AS square_a, avg(b_k * b_k) AS square_b,
               avg(seen_a) AS seen_a, avg(seen_b) AS seen_b,
               archive.random_error_of_rows(
                   array_agg(a_k - b_k ORDER BY launch_time, flight_id), array_agg(site ORDER BY launch_time, flight_id), 0) AS of_mean,
               archive.random_error_of_rows(
                   array_agg(a_k * a_k - b_k * b_k ORDER BY launch_time, flight_id),
                   array_agg(site ORDER BY launch_time, flight_id), 0) AS of_square
        FROM paired p GROUP BY 1, 2, 3, 4, 5, 6
    )
    SELECT source_a, source_b, instrument, channel, site, s.daytime, n, mean_a, mean_b, sqrt(square_a), sqrt(square_b),
           mean_a - mean_b, half_k, differs AND NOT mean_is_in_doubt,
           CASE WHEN n > 1 THEN replace((of_mean).basis, 'budget', 'scatter') END, square_a - square_b, half_k2,
           CASE WHEN one_is_closer AND NOT square_is_in_doubt THEN CASE WHEN square_a < square_b THEN source_a ELSE source_b END END,
           sampled, coalesce(archive.too_few(n, 2, 'an interval'), CASE
               WHEN differs AND mean_is_in_doubt OR one_is_closer AND square_is_in_doubt
               THEN 'the sondes see more of one source''s errors than of the other''s, which could explain how they differ' END),
           seen_a, seen_b
    FROM series s,
    LATERAL (SELECT CASE WHEN n > 1 THEN 1.959964 * (of_mean).u_mean_k END AS half_k,
                    CASE WHEN n > 1 THEN 1.959964 * (of_square).u_mean_k END AS half_k2,
                    -- By this share, equal errors could look unequal. An assumption: errors aloft are half as large again.
                    1.5 * abs(seen_a - seen_b) / greatest(least(seen_a, seen_b), 0.01) AS dilution) margins,
    LATERAL (SELECT abs(mean_a - mean_b) > half_k + 1e-6 AS differs, abs(square_a - square_b) > half_k2 + 1e-9 AS one_is_closer,
                    abs(mean_a - mean_b) < half_k + dilution * least(abs(mean_a), abs(mean_b)) AS mean_is_in_doubt,
                    abs(square_a - square_b) < half_k2 + ((1 + dilution) ^ 2 - 1) * least(square_a, square_b) AS square_is_in_doubt) tests
    ORDER BY source_a, source_b, instrument, site, channel, s.daytime
$$;

CALL archive.publish('compare', 'Two models or satellites against the same sondes: which is closer, and by how much they differ', '{
    "source_a": "The source that comes first in the alphabet", "source_b": "The other source",
    "pairs": "Flights that are usable with both",
    "mean_a_k": "Mean of source_a minus sonde on those flights", "mean_b_k": "The same for source_b",
    "rms_a_k": "Root mean square of source_a minus sonde, which includes the sonde''s own error",
    "rms_b_k": "The same for source_b",
    "difference_k": "Mean of source_a minus source_b, flight by flight. The sonde''s error cancels in it",
    "interval_k": "Half-width of its 95 % interval, from the scatter, its autocorrelation and the spread between sites",
    "u_mean_basis": "Which of those governed",
    "mean_square_difference_k2": "rms_a_k squared less rms_b_k squared",
    "interval_k2": "Half-width of its 95 % interval",
    "significant": "True if difference_k is outside its interval, by more than unequal shares seen could explain",
    "closer_to_sondes": "The source with the smaller rms, if that is significant in the same way; else null",
    "share_seen_a": "The share of source_a''s errors that shows: a model''s mean sonde_fraction, and 1 for a satellite",
    "share_seen_b": "The same for source_b"}');

CREATE OR REPLACE FUNCTION archive.counted_channels(sel archive.selection, max_flights integer)
RETURNS TABLE (
    kind text, source text, instrument text, site text, daytime boolean, comparison_id bigint, sampled boolean,
    counted integer[], differences double precision[], totals double precision[]
) LANGUAGE sql STABLE AS $$
    SELECT (c).kind, (c).source, (c).instrument, (c).site, (c).daytime, (c).comparison_id, sampled, kept.*
    FROM archive.sample(sel, max_flights), LATERAL (
        SELECT array_agg(channel) AS counted, array_agg(difference_k), array_agg(u_total_k)
        FROM archive.pair_rows(sel, c) WHERE archive.count_status(sel, usable, preferred_duplicates) = 'counted'
    ) kept
    WHERE kept.counted IS NOT NULL
$$;

CREATE OR REPLACE FUNCTION archive.chi_squares(sel archive.selection, by_site boolean, by_daytime boolean, max_flights integer)
RETURNS TABLE (
    kind text, source text, instrument text, site text, daytime boolean, c archive.candidate, chosen integer[],
    count_status text, pairs bigint, chi_square double precision, sampled boolean
) LANGUAGE sql STABLE AS $$
    WITH choice AS MATERIALIZED (
        SELECT kind, source, instrument, array_agg(channel ORDER BY channel) AS chosen
        FROM (SELECT *, max(pairs) OVER (PARTITION BY kind, source, instrument) AS most
              FROM archive.statistics(sel, 'all', false, false, with_scatter => false)) s
        WHERE sel.channels IS NOT NULL OR pairs >= 0.8 * most
        GROUP BY 1, 2, 3
    ), vector AS (
        -- The choice among a flight's comparisons is made here for all channels at once, not by their preferred duplicates.
        SELECT kind, source, instrument, CASE WHEN by_site THEN (c).site END AS site,
               CASE WHEN by_daytime THEN (c).daytime ELSE sel.daytime END AS daytime, c, chosen, sampled, d.differences,
               CASE WHEN NOT d.complete THEN 'unusable'
                    WHEN row_number() OVER (PARTITION BY kind, source, instrument, (c).flight_id
                                            ORDER BY d.complete DESC, d.usable DESC, (c).preference) > 1 THEN 'repeated'
                    ELSE 'counted' END AS count_status
        FROM archive.sample(sel, max_flights)
        JOIN choice ON (kind, source, instrument) = ((c).kind, (c).source, (c).instrument),
        LATERAL (
            SELECT array_agg(tb_source_k - tb_sonde_k ORDER BY channel) AS differences, bool_and(usable) AS usable,
                   count(*) FILTER (WHERE usable OR sel.include_unusable) = cardinality(chosen) AS complete
            FROM archive.departure d WHERE d.comparison_id = (c).comparison_id AND d.channel = ANY (chosen)
        ) d
    ), centre AS MATERIALIZED (
        -- The mean vector of each series. Its key is text because a join would not match null sites.
        SELECT series, max(n) AS pairs, array_agg(mean ORDER BY i) AS means
        FROM (
            SELECT ROW(kind, source, instrument, site, daytime)::text AS series, i, count(*) AS n, avg(difference) AS mean
            FROM vector, unnest(differences) WITH ORDINALITY v (difference, i) WHERE count_status = 'counted'
            GROUP BY kind, source, instrument, site, daytime, i
        ) by_channel GROUP BY series
    )
    SELECT kind, source, instrument, site, daytime, c, chosen, count_status, coalesce(pairs, 0),
           CASE WHEN count_status = 'counted' AND pairs >= 10 THEN (
               SELECT archive.mahalanobis(
                          ARRAY(SELECT unnest(differences) - unnest(means)), m.covariance_k2[:][:],
                          ARRAY(SELECT array_position(m.channels, unnest(chosen)))) / cardinality(chosen)
               FROM archive.comparison m WHERE m.comparison_id = (c).comparison_id
           ) END,
           sampled
    FROM vector LEFT JOIN centre ON series = ROW(kind, source, instrument, site, daytime)::text
    OFFSET 0
$$;

CREATE OR REPLACE FUNCTION report.chi_square_launches(
    sites text[] = NULL, sources text[] = NULL, products text[] = NULL, instruments text[] = NULL,
    channels integer[] = NULL, from_date date = NULL, to_date date = NULL, daytime boolean = NULL,
    include_unusable boolean = false, by_site boolean = false, by_daytime boolean = false, max_flights integer = NULL
) RETURNS SETOF report.chi_square_launches_row LANGUAGE sql STABLE AS $$
    SELECT kind, source, instrument, (c).site, (c).daytime, (c).launch_time, (c).sonde_product, (c).launch_id,
           (c).comparison_id, chosen, chi_square,
           1 - report.chi_square_cdf(chi_square * cardinality(chosen), cardinality(chosen)), sampled,
           coalesce(archive.too_few(pairs, 10, 'a sample mean'),
                    CASE WHEN chi_square IS NULL THEN 'the covariance of these channels is singular: choose fewer' END)
    FROM archive.chi_squares(($1, $2, $3, $4, $5, $6, $7, $8, $9), by_site, by_daytime, max_flights)
    WHERE count_status = 'counted'
    ORDER BY 1, 2, 3, 6, 8
$$;

CALL archive.publish('chi_square_launches', 'Reduced chi-square of each flight over the chosen channels', '{
    "reduced_chi_square": "About the sample mean (Carminati 2019, Eq. 30)",
    "p_value": "Probability of a larger one, if the budget is right"}');

CREATE OR REPLACE FUNCTION report.chi_square(
    sites text[] = NULL, sources text[] = NULL, products text[] = NULL, instruments text[] = NULL,
    channels integer[] = NULL, from_date date = NULL, to_date date = NULL, daytime boolean = NULL,
    include_unusable boolean = false, by_site boolean = false, by_daytime boolean = false, max_flights integer = NULL
) RETURNS SETOF report.chi_square_row LANGUAGE sql STABLE AS $$
    WITH grouped AS MATERIALIZED (
        SELECT kind, source, instrument, site, x.daytime, chosen, sampled, avg(chi_square) AS mean,
               count(*) FILTER (WHERE count_status = 'counted' AND (pairs < 10 OR chi_square IS NOT NULL))::integer AS n,
               count(*) FILTER (WHERE count_status = 'counted' AND pairs >= 10 AND chi_square IS NULL)::integer AS singular,
               count(*) FILTER (WHERE count_status = 'unusable')::integer AS unusable,
               count(*) FILTER (WHERE count_status = 'repeated')::integer AS repeated,
               CASE WHEN count(chi_square) >= 20 THEN percentile_cont(0.95) WITHIN GROUP (ORDER BY chi_square) END AS p95,
               array_agg(chi_square) AS found,
               archive.chi_square_quantile(0.95, cardinality(chosen)) / cardinality(chosen) AS theory
        FROM archive.chi_squares(($1, $2, $3, $4, $5, $6, $7, $8, $9), by_site, by_daytime, max_flights) x
        GROUP BY 1, 2, 3, 4, 5, 6, 7
    ), scatter AS MATERIALIZED (
        SELECT ROW(kind, source, instrument, site, s.daytime)::text AS series, array_agg(channel) AS numbers,
               array_agg(std_k / nullif(u_random_k, 0)) AS ratios
        FROM archive.statistics(($1, $2, $3, $4, $5, $6, $7, $8, $9), 'all', by_site, by_daytime, with_scatter => false) s
        GROUP BY 1
    ), judged AS (
        SELECT grouped.*, factor, least_ratio, most_ratio,
               CASE WHEN factor IS NULL THEN NULL
                    WHEN factor < 4 / 3.0 AND least_ratio > 0.75 AND most_ratio < 4 / 3.0 THEN 'holds'
                    WHEN factor NOT BETWEEN 0.75 AND 4 / 3.0
                         AND least_ratio > 0.75 * factor AND most_ratio < factor * 4 / 3 THEN 'one factor'
                    WHEN factor < 4 / 3.0 THEN 'scatter'
                    WHEN factor >= 4 / 3.0 AND most_ratio < 0.75 * factor THEN 'correlations'
                    ELSE 'shape' END AS verdict
        FROM grouped LEFT JOIN scatter ON series = ROW(kind, source, instrument, site, grouped.daytime)::text,
        LATERAL (SELECT sqrt(p95 / theory) AS factor, min(ratio) AS least_ratio, max(ratio) AS most_ratio
                 FROM unnest(numbers, ratios) v (number, ratio) WHERE number = ANY (chosen)) by_channel
    )
    SELECT kind, source, instrument, site, judged.daytime, chosen, n, mean, p95, theory,
           CASE WHEN n >= 20 THEN (SELECT 100 * count(*)::double precision / n FROM unnest(found) x WHERE x > theory) END,
           p95 / theory, CASE WHEN verdict IN ('holds', 'one factor') THEN factor END, unusable, repeated, singular, sampled,
           CASE WHEN singular > 0 THEN 'the covariance of these channels is singular in some flights: choose fewer'
                WHEN n = 0 THEN 'no flight is usable in all of these channels'
                ELSE archive.too_few(n, 20, 'a 95th percentile') END,
           least_ratio, most_ratio,
           CASE verdict WHEN 'holds' THEN 'The budget holds within a third.'
                        WHEN 'one factor' THEN format('Multiply all uncertainties by %s.', round(factor::numeric, 2))
                        WHEN 'scatter' THEN format(
                            'Chi-square asks for no larger budget, yet the channels scatter by %s to %s times its random part.',
                            round(least_ratio::numeric, 2), round(most_ratio::numeric, 2))
                        WHEN 'correlations' THEN 'The budget''s correlations between channels are wrong, which no one factor mends.'
                        WHEN 'shape' THEN 'No one factor mends both chi-square and each channel''s scatter.' END
               || CASE WHEN verdict <> 'holds' AND kind = 'model' THEN ' `sondematch budget fit` scales its parts.' ELSE '' END
    FROM judged
    ORDER BY 1, 2, 3, 4, 5
$$;

CALL archive.publish('chi_square', 'Reduced chi-square against its theoretical distribution (Carminati 2019, Fig. 10)', '{
    "mean_reduced_chi_square": "1 if the budget is right and all random; less where much is shared, which the mean removes. Needs 10 pairs",
    "p95_observed": "95th percentile of the flights'' reduced chi-square",
    "p95_theory": "The same in theory",
    "beyond_p95_percent": "Flights beyond p95_theory; 5 if the budget is right and all random",
    "variance_factor": "By how much the covariance would have to grow for the two percentiles to match",
    "uncertainty_factor": "The root of variance_factor, if one factor on all standard uncertainties mends the budget; else null",
    "least_scatter_ratio": "The smallest, over the channels used, of the scatter over the budget''s random part",
    "most_scatter_ratio": "The largest",
    "advice": "What these figures say of the budget, and what to do",
    "left_out_unusable": "Comparisons that are not usable in every channel used",
    "left_out_repeated": "Comparisons whose flight is already counted",
    "left_out_singular": "Comparisons whose covariance has no inverse"}');

CREATE OR REPLACE FUNCTION archive.profile_samples(sel archive.selection, max_flights integer)
RETURNS TABLE (source text, last_flight bigint, sampled boolean) LANGUAGE sql STABLE AS $$
    SELECT model.source, coalesce(edge.flights[1], 9223372036854775807), cardinality(edge.flights) = 2
    FROM (SELECT DISTINCT source FROM archive.covering_sums(sel, 'all', false, false) WHERE kind = 'model') model,
    LATERAL (SELECT CASE WHEN max_flights IS NULL THEN '{}' ELSE ARRAY(
        SELECT DISTINCT s.flight_id FROM archive.sounding s
        WHERE s.is_current AND archive.passes_filters(sel, s.site, s.sonde_product, s.daytime, s.launch_time)
          AND EXISTS (SELECT FROM archive.level_difference d
                      WHERE d.sounding_id = s.sounding_id AND d.source = model.source OFFSET 0)
        ORDER BY 1 OFFSET max_flights - 1 LIMIT 2) END AS flights OFFSET 0) edge
$$;

CREATE OR REPLACE FUNCTION report.profile_bias(
    sites text[] = NULL, sources text[] = NULL, products text[] = NULL, from_date date = NULL, to_date date = NULL,
    daytime boolean = NULL, include_unusable boolean = false, by_site boolean = false, by_daytime boolean = false,
    by_latitude boolean = false, max_flights integer = NULL
) RETURNS SETOF report.profile_bias_row LANGUAGE sql STABLE AS $$
    WITH chosen AS (
        SELECT m.source, CASE WHEN by_site THEN s.site END AS site,
               CASE WHEN by_latitude THEN report.latitude_band(s.latitude) END AS band,
               CASE WHEN by_daytime THEN s.daytime ELSE $6 END AS daytime, m.sampled, s.sounding_id,
               CASE WHEN NOT d.usable AND include_unusable IS NOT TRUE THEN 'unusable'
                    WHEN row_number() OVER (PARTITION BY m.source, s.flight_id ORDER BY d.usable DESC, ROW(
                        NOT s.own_uncertainty, s.sonde_product, NULL, s.launch_id, NULL)::archive.preference) > 1 THEN 'repeated'
                    ELSE 'counted' END AS count_status
        FROM archive.profile_samples(($1, $2, $3, NULL, NULL, $4, $5, $6, $7), max_flights) m,
        LATERAL (
            SELECT * FROM archive.sounding s
            WHERE s.is_current AND s.flight_id <= m.last_flight
              AND archive.passes_filters(($1, $2, $3, NULL, NULL, $4, $5, $6, $7), s.site, s.sonde_product, s.daytime, s.launch_time)
            ORDER BY s.flight_id OFFSET 0
        ) s,
        LATERAL (SELECT usable FROM archive.level_difference d
                 WHERE d.sounding_id = s.sounding_id AND d.source = m.source OFFSET 0) d
    ), grouped AS (
        SELECT source, site, band, chosen.daytime, sampled,
               array_agg(sounding_id) FILTER (WHERE count_status = 'counted') AS soundings,
               count(*) FILTER (WHERE count_status = 'unusable')::integer AS unusable,
               count(*) FILTER (WHERE count_status = 'repeated')::integer AS repeated
        FROM chosen GROUP BY 1, 2, 3, 4, 5
    )
    SELECT source, site, band, grouped.daytime, level, g.pressure_hpa, coalesce(nt, 0), t, t_std, u_t, coalesce(nq, 0),
           1000 * q, 1000 * q_std, 1000 * u_q, 100 * q / sonde, 100 * q_std / sonde, 100 * u_q / sonde, unusable, repeated,
           sampled, archive.too_few(greatest(nt, nq, 0), 2, 'a standard deviation')
    FROM grouped LEFT JOIN LATERAL (
        SELECT level, count(t)::integer AS nt, avg(t) AS t, stddev_samp(t) AS t_std,
               avg(u_t) FILTER (WHERE t IS NOT NULL) AS u_t, count(q)::integer AS nq, avg(q) AS q, stddev_samp(q) AS q_std,
               avg(u_q) FILTER (WHERE q IS NOT NULL) AS u_q, nullif(avg(sonde) FILTER (WHERE q IS NOT NULL), 0) AS sonde
        FROM unnest(soundings) one, LATERAL (
            SELECT generate_subscripts(d.temperature_k, 1) AS level, nullif(unnest(d.temperature_k), 'NaN') AS t,
                   nullif(unnest(d.u_temperature_k), 'NaN') AS u_t, nullif(unnest(d.specific_humidity), 'NaN') AS q,
                   nullif(unnest(d.u_specific_humidity), 'NaN') AS u_q, nullif(unnest(p.specific_humidity), 'NaN') AS sonde
            FROM archive.level_difference d JOIN archive.profile p USING (sounding_id)
            WHERE d.sounding_id = one AND d.source = grouped.source
        ) v
        WHERE t IS NOT NULL OR q IS NOT NULL
        GROUP BY level
    ) levels ON true
    LEFT JOIN archive.grid_level g USING (level)
    ORDER BY 1, 2, 3, 4, 5
$$;

CALL archive.publish('profile_bias', 'Model minus sonde by pressure (Carminati 2019, Figs. 4 and 5)', '{
    "latitude_band": "See report.latitude_band; null unless asked for",
    "temperature_pairs": "Flights with a temperature difference at this level",
    "temperature_mean_k": "Mean temperature difference",
    "temperature_std_k": "Its sample standard deviation",
    "u_sonde_temperature_k": "Mean of the sondes'' total uncertainty",
    "humidity_pairs": "Flights with a humidity difference at this level",
    "humidity_mean_g_kg": "Mean difference of specific humidity",
    "humidity_std_g_kg": "Its sample standard deviation",
    "u_sonde_humidity_g_kg": "Mean of the sondes'' total uncertainty",
    "humidity_mean_percent": "humidity_mean_g_kg over the sondes'' mean humidity",
    "humidity_std_percent": "humidity_std_g_kg over the same",
    "u_sonde_humidity_percent": "u_sonde_humidity_g_kg over the same",
    "left_out_unusable": "Profiles left out for a blocking flag",
    "left_out_repeated": "Profiles left out because their flight is already counted"}');

CREATE OR REPLACE VIEW report.twin_differences AS
SELECT a.flight_id, a.site, a.launch_time, a.daytime, a.sonde_product AS product_a, b.sonde_product AS product_b,
       a.launch_id AS launch_id_a, b.launch_id AS launch_id_b, x.instrument, x.channel,
       x.tb_sonde_k - y.tb_sonde_k AS difference_k, sqrt(u.random) AS u_random_k, sqrt(u.shared) AS u_shared_k,
       sqrt(u.random + u.shared) AS u_total_k,
       report.consistency_class(x.tb_sonde_k - y.tb_sonde_k, sqrt(u.random + u.shared)) AS consistency,
       x.qcflags | y.qcflags AS qcflags, x.usable AND y.usable AS usable
FROM archive.sounding a
JOIN archive.sounding b ON b.flight_id = a.flight_id
 AND (a.sonde_product COLLATE "C", a.launch_id) < (b.sonde_product COLLATE "C", b.launch_id)
JOIN archive.sonde_tb x ON x.sounding_id = a.sounding_id
JOIN archive.sonde_tb y ON (y.sounding_id, y.instrument, y.channel, y.zenith_deg)
                         = (b.sounding_id, x.instrument, x.channel, x.zenith_deg)
CROSS JOIN LATERAL (
    SELECT greatest(x.u_sonde_k ^ 2 - x.u_sonde_shared_k ^ 2, 0) + greatest(y.u_sonde_k ^ 2 - y.u_sonde_shared_k ^ 2, 0)
           + abs(x.u_fill_k ^ 2 - y.u_fill_k ^ 2) AS random,
           CASE WHEN a.sonde_product = b.sonde_product THEN 0
                WHEN a.own_uncertainty AND b.own_uncertainty AND archive.error_group(a.sonde_product, a.sounding_id)
                                                               = archive.error_group(b.sonde_product, b.sounding_id) THEN 0
                ELSE x.u_sonde_shared_k ^ 2 + y.u_sonde_shared_k ^ 2 END AS shared
) u
WHERE a.is_current AND b.is_current;

CALL archive.describe('report.twin_differences', 'One row per two soundings of one flight, instrument and channel', '{
    "launch_id_a": "The launch of product_a, whose site, time and daytime the row has",
    "launch_id_b": "The launch of product_b",
    "difference_k": "Tb of sonde a minus Tb of sonde b",
    "usable": "True if both are usable"}');

CREATE OR REPLACE FUNCTION report.twins(
    sites text[] = NULL, products text[] = NULL, instruments text[] = NULL, channels integer[] = NULL,
    from_date date = NULL, to_date date = NULL, daytime boolean = NULL, include_unusable boolean = false,
    by_site boolean = false, by_daytime boolean = false
) RETURNS SETOF report.twins_row LANGUAGE sql STABLE AS $$
    WITH ranked AS (
        SELECT *, usable OR include_unusable IS TRUE AS allowed,
               (usable OR include_unusable IS TRUE) AND 1 = row_number() OVER (
                   PARTITION BY flight_id, product_a, product_b, instrument, channel
                   ORDER BY usable DESC, launch_id_a, launch_id_b) AS counted
        FROM report.twin_differences t
        WHERE archive.passes_filters(($1, NULL, NULL, NULL, NULL, $5, $6, $7, $8), site, product_a, t.daytime, launch_time)
          AND (archive.among(product_a, products) OR archive.among(product_b, products))
          AND archive.among(instrument, instruments) AND archive.among(channel, channels)
    ), grouped AS MATERIALIZED (
        SELECT product_a, product_b, instrument, channel, CASE WHEN by_site THEN site END AS site,
               CASE WHEN by_daytime THEN ranked.daytime ELSE $7 END AS daytime,
               count(*) FILTER (WHERE counted)::integer AS n, avg(difference_k) FILTER (WHERE counted) AS mean,
               stddev_samp(difference_k) FILTER (WHERE counted) AS std,
               avg(u_random_k ^ 2) FILTER (WHERE counted) AS random, avg(u_shared_k) FILTER (WHERE counted) AS shared,
               archive.random_error_of_rows(
                   array_agg(difference_k ORDER BY launch_time, flight_id) FILTER (WHERE counted),
                   array_agg(site ORDER BY launch_time, flight_id) FILTER (WHERE counted),
                   sum(u_random_k ^ 2) FILTER (WHERE counted)) AS found,
               count(*) FILTER (WHERE NOT allowed)::integer AS unusable,
               count(*) FILTER (WHERE allowed AND NOT counted)::integer AS repeated
        FROM ranked GROUP BY 1, 2, 3, 4, 5, 6
    )
    SELECT product_a, product_b, instrument, channel, site, grouped.daytime, n, mean, std, u, shared,
           report.consistency_class(mean, u), unusable, repeated, archive.too_few(n, 2, 'a standard deviation'),
           sqrt(random / n + shared ^ 2), (found).basis
    FROM grouped, LATERAL (SELECT sqrt((found).u_mean_k ^ 2 + shared ^ 2) AS u) combined
    ORDER BY product_a, product_b, instrument, site, channel, grouped.daytime
$$;

CALL archive.publish('twins', 'Sonde against sonde on flights that carried two; a product filter needs only one to match', '{
    "mean_k": "Mean Tb of product_a minus product_b",
    "mean_consistency": "The class of the mean against u_mean_k",
    "left_out_unusable": "Rows left out because either sonde is not usable"}');

CREATE TYPE report.sonde_means_row AS (
    sonde_product text, instrument text, channel integer, zenith_deg double precision, site text, period_start date,
    launches integer, tb_sonde_k double precision, std_k double precision, u_sonde_k double precision,
    u_sonde_shared_k double precision, u_fill_k double precision, sonde_fraction double precision,
    left_out_unusable integer
);

CREATE OR REPLACE FUNCTION report.sonde_means(
    sites text[] = NULL, products text[] = NULL, instruments text[] = NULL, channels integer[] = NULL,
    from_date date = NULL, to_date date = NULL, daytime boolean = NULL, include_unusable boolean = false,
    by_site boolean = false, period text = NULL
) RETURNS SETOF report.sonde_means_row LANGUAGE sql STABLE AS $$
    SELECT sonde_product, instrument, channel, zenith_deg::double precision, CASE WHEN by_site THEN site END,
           date_trunc(period, launch_time AT TIME ZONE 'UTC')::date,
           count(*) FILTER (WHERE counted)::integer, avg(tb_sonde_k) FILTER (WHERE counted),
           stddev_samp(tb_sonde_k) FILTER (WHERE counted), sqrt(avg(u_sonde_k ^ 2) FILTER (WHERE counted)),
           avg(u_sonde_shared_k) FILTER (WHERE counted), sqrt(avg(u_fill_k ^ 2) FILTER (WHERE counted)),
           avg(sonde_fraction) FILTER (WHERE counted), count(*) FILTER (WHERE NOT counted)::integer
    FROM report.sonde_tb t, LATERAL (SELECT usable OR include_unusable IS TRUE AS counted) allowed
    WHERE archive.passes_filters(($1, NULL, $2, NULL, NULL, $5, $6, $7, $8), site, sonde_product, t.daytime, launch_time)
      AND archive.among(instrument, instruments) AND archive.among(channel, channels)
    GROUP BY 1, 2, 3, 4, 5, 6 ORDER BY 1, 2, 5, 3, 4, 6
$$;

CALL archive.publish('sonde_means',
    'Mean Tb of the sondes alone; the function gives a series with period => ''day'', ''month'' or ''year''', '{
    "launches": "Launches counted",
    "tb_sonde_k": "Their mean Tb",
    "std_k": "Sample standard deviation of their Tb, which is mostly the weather",
    "u_sonde_k": "Uncertainty of one launch''s Tb from the sonde, as the rms over the launches",
    "u_sonde_shared_k": "The part of u_sonde_k that launches share, so that no mean is known better than this",
    "u_fill_k": "Uncertainty of one launch''s Tb from the levels filled from a standard atmosphere, as the rms. Not part of u_sonde_k"}');

CREATE OR REPLACE FUNCTION report.known_changes(
    sites text[] = NULL, sources text[] = NULL, instruments text[] = NULL, from_date date = NULL, to_date date = NULL
) RETURNS SETOF report.known_changes_row LANGUAGE sql STABLE AS $$
    SELECT * FROM (
        SELECT change_id, change_date, 'declared', description, k.sources, k.sites, k.instruments
        FROM archive.known_change k
        WHERE archive.overlap(archive.sites_named(k.sites), archive.sites_named($1))
          AND archive.overlap(k.sources, $2) AND archive.overlap(k.instruments, $3)
        UNION ALL
        SELECT NULL, day, 'sonde product', 'First ' || sonde_product || ' at ' || site, NULL, ARRAY[site], NULL
        FROM (
            SELECT site, source AS sonde_product, archive.utc_date(min(first_time)) AS day,
                   archive.utc_date(min(min(first_time)) OVER (PARTITION BY site)) AS site_opened
            FROM archive.current_coverage WHERE kind = 'sonde' AND ($1 IS NULL OR site = ANY ((SELECT archive.sites_named($1))::text[]))
            GROUP BY site, source
        ) firsts
        WHERE day > site_opened
    ) changes
    WHERE (change_date BETWEEN from_date AND to_date) IS NOT FALSE
    ORDER BY change_date, description, change_id
$$;

CALL archive.publish('known_changes', 'Dates at which a bias may step. `sondematch changes` edits the declared ones', '{
    "change_id": "Number by which to remove it; null for a change of sonde product",
    "change_date": "First UTC day of the new state",
    "origin": "declared, or sonde product for one found in the launches",
    "description": "What changed",
    "sources": "The sources that it applies to; null for all",
    "sites": "The sites that it applies to; null for all",
    "instruments": "The instruments that it applies to; null for all"}');

CREATE OR REPLACE FUNCTION archive.shape_of_step(day date, months date[]) RETURNS double precision[] LANGUAGE sql IMMUTABLE AS $$
    SELECT ARRAY(
        SELECT least(greatest((archive.next_month(month) - day)::double precision / (archive.next_month(month) - month), 0), 1)
        FROM unnest(months) month)
$$;

CREATE OR REPLACE FUNCTION archive.step_at(day date, origin text, description text, s archive.monthly) RETURNS archive.step
LANGUAGE sql IMMUTABLE AS $$
    SELECT day, origin, description, shape, archive.centred(archive.without_offsets(shape, s))
    FROM archive.shape_of_step(day, s.months) shape
$$;

CREATE OR REPLACE FUNCTION archive.terms(steps archive.step[]) RETURNS double precision[]
LANGUAGE sql IMMUTABLE AS 'SELECT ARRAY(SELECT unnest(term) FROM unnest(steps))';

CREATE OR REPLACE FUNCTION archive.is_inside(day date, months date[]) RETURNS boolean LANGUAGE sql IMMUTABLE AS $$
    SELECT sum(part) >= 1 AND sum(1 - part) >= 1 FROM unnest(archive.shape_of_step(day, months)) part
$$;

CREATE OR REPLACE FUNCTION archive.with_undeclared(s archive.monthly, steps archive.step[]) RETURNS archive.step[]
LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    month date;
    trial archive.step[];
    fit archive.fit;
BEGIN
    FOR attempt IN 1 .. 5 LOOP
        month := s.months[archive.likeliest_step(s, archive.terms(steps))];
        EXIT WHEN month IS NULL;
        trial := steps || archive.step_at(month, 'detected', 'Undeclared step', s);
        fit := archive.fit_series(s, archive.terms(trial));
        EXIT WHEN (abs(fit.step_k[cardinality(trial)])
                   > archive.student_t(3.75, fit.degrees) * fit.u_step_k[cardinality(trial)]) IS NOT TRUE;
        steps := trial;
    END LOOP;
    RETURN steps;
END $$;

CREATE OR REPLACE FUNCTION archive.monthly_series(sel archive.selection, by_site boolean, by_daytime boolean)
RETURNS TABLE (
    kind text, source text, instrument text, channel integer, site text, daytime boolean, pairs integer,
    s archive.monthly, steps archive.step[]
) LANGUAGE sql STABLE SET work_mem = '64MB' AS $$
    WITH piece AS (
        SELECT kind, source, instrument, channel, CASE WHEN by_site THEN site END AS site,
               CASE WHEN by_daytime THEN daytime ELSE sel.daytime END AS daytime, start, sonde_product,
               hashtextextended(site || ' ' || method, daytime::integer) AS member,
               archive.count_status(sel, usable, preferred_duplicates) = 'counted' AS counted, n, difference_k, first_time
        FROM archive.covering_sums(sel, 'month', true, false) OFFSET 0
    ), series AS (
        SELECT kind, source, instrument, channel, site, daytime, array_agg(start) FILTER (WHERE counted) AS starts,
               array_agg(member) FILTER (WHERE counted) AS members, array_agg(sonde_product) FILTER (WHERE counted) AS products,
               array_agg(n) FILTER (WHERE counted) AS ns, array_agg(difference_k) FILTER (WHERE counted) AS sums,
               array_agg(first_time) FILTER (WHERE counted) AS firsts
        FROM piece GROUP BY 1, 2, 3, 4, 5, 6
    )
    SELECT kind, source, instrument, channel, site, daytime, monthly.pairs, monthly.s, ARRAY(
        SELECT archive.step_at(change_date, 'declared', description, monthly.s) FROM archive.known_change k
        WHERE archive.overlap(k.sources, ARRAY[source]) AND archive.overlap(k.instruments, ARRAY[instrument])
          AND archive.overlap(archive.sites_named(k.sites), CASE WHEN by_site THEN ARRAY[site] ELSE archive.sites_named(sel.sites) END)
          AND archive.is_inside(change_date, (monthly.s).months)
        ORDER BY change_date, description
    ) || ARRAY(
        -- An assumption: a product whose share never moves by a tenth makes no step worth fitting.
        SELECT ROW(archive.utc_date(began), 'sonde product', product || ' against ' || earliest, shares.shape,
                   archive.centred(shares.term))::archive.step
        FROM (
            SELECT product, min(first) AS began, first_value(product) OVER (ORDER BY min(first), product) AS earliest
            FROM unnest(products, firsts) v (product, first) GROUP BY product
        ) flown, LATERAL (
            SELECT array_agg(share ORDER BY start) AS shape, array_agg(share - by_mix ORDER BY start) AS term,
                   max(share) - min(share) AS change
            FROM (
                SELECT start, sum(own) / sum(n) AS share, sum(n * group_share) / sum(n) AS by_mix
                FROM (
                    SELECT *, sum(own) OVER (PARTITION BY member) / sum(n) OVER (PARTITION BY member) AS group_share
                    FROM (SELECT start, member, n, n::double precision * (v.product = flown.product)::integer AS own
                          FROM unnest(starts, members, products, ns) v (start, member, product, n)
                          WHERE flown.product <> flown.earliest) cells
                ) grouped GROUP BY start
            ) by_month
        ) shares
        WHERE shares.change >= 0.1
        ORDER BY began, product)
    FROM series, LATERAL (
        SELECT coalesce(sum(n), 0)::integer AS pairs,
               archive.as_monthly(array_agg(start), array_agg(mean), array_agg(n), array_agg(member)) AS s
        FROM (SELECT start, member, sum(n)::integer AS n, sum(total) / sum(n) AS mean
              FROM unnest(starts, members, ns, sums) v (start, member, n, total) GROUP BY start, member) cells
    ) monthly
    OFFSET 0
$$;

CREATE OR REPLACE FUNCTION report.trend(
    sites text[] = NULL, sources text[] = NULL, products text[] = NULL, instruments text[] = NULL,
    channels integer[] = NULL, from_date date = NULL, to_date date = NULL, daytime boolean = NULL,
    include_unusable boolean = false, by_site boolean = false, by_daytime boolean = false,
    detect_k_decade double precision = NULL
) RETURNS SETOF report.trend_row LANGUAGE sql STABLE AS $$
    SELECT kind, source, instrument, channel, site, m.daytime, v.name, cardinality(v.steps), pairs,
           coalesce(cardinality((s).months), 0), (s).months[1], (s).months[cardinality((s).months)], (f).trend_k_decade,
           half_width, abs((f).trend_k_decade) > half_width,
           (SELECT (s).months[1] + avg(month - (s).months[1])::integer + 15 FROM unnest((s).months) month), (f).level_k,
           (f).residual_std_k, (f).autocorrelation,
           report.years_to_detect(coalesce(detect_k_decade, (f).trend_k_decade), (f).residual_std_k, (f).autocorrelation),
           (f).reason
    FROM archive.monthly_series(($1, $2, $3, $4, $5, $6, $7, $8, $9), by_site, by_daytime) m,
    LATERAL (SELECT CASE WHEN cardinality((s).months) >= 18 THEN archive.with_undeclared(s, steps) END AS found OFFSET 0) search,
    LATERAL (VALUES (1, 'no steps', '{}'), (2, 'known steps', m.steps), (3, 'all steps', found)) v (place, name, steps),
    LATERAL (SELECT archive.fit_series(s, archive.terms(v.steps)) AS f OFFSET 0) fitted,
    LATERAL (SELECT archive.student_t(1.959964, (f).degrees) * (f).u_trend_k_decade AS half_width) margin
    WHERE place < 3 OR cardinality(found) > cardinality(m.steps)
    ORDER BY kind, source, instrument, site, channel, m.daytime, place
$$;

CALL archive.publish('trend', 'Trend of the monthly mean difference, without and with steps', '{
    "fit": "no steps; known steps; and, only where an undeclared step was detected, all steps",
    "months": "Months with a pair; a trend needs 18",
    "first_month": "The first of them", "last_month": "The last of them",
    "centre_date": "The middle of the series",
    "level_k": "The trend line at centre_date, without the seasonal cycle and with the steps averaged",
    "years_to_detect": "Years to detect detect_k_decade, or else the fitted trend; steps make it longer"}');

CREATE OR REPLACE FUNCTION report.steps(
    sites text[] = NULL, sources text[] = NULL, products text[] = NULL, instruments text[] = NULL,
    channels integer[] = NULL, from_date date = NULL, to_date date = NULL, daytime boolean = NULL,
    include_unusable boolean = false, by_site boolean = false, by_daytime boolean = false
) RETURNS SETOF report.steps_row LANGUAGE sql STABLE AS $$
    SELECT kind, source, instrument, channel, site, m.daytime, step.change_date, step.origin, step.description,
           (f).step_k[step.i], half_width, abs((f).step_k[step.i]) > half_width,
           coalesce((f).reason, CASE WHEN step.i IS NOT NULL AND (f).step_k[step.i] IS NULL
                                     THEN 'cannot be told from another step, or from a change of sites or method' END)
    FROM archive.monthly_series(($1, $2, $3, $4, $5, $6, $7, $8, $9), by_site, by_daytime) m
    CROSS JOIN LATERAL (
        SELECT CASE WHEN cardinality((s).months) >= 18 THEN archive.with_undeclared(s, steps) ELSE steps END AS found OFFSET 0
    ) search
    CROSS JOIN LATERAL (SELECT archive.fit_series(s, archive.terms(found)) AS f OFFSET 0) fitted
    LEFT JOIN unnest(found) WITH ORDINALITY step (change_date, origin, description, shape, term, i) ON true
    CROSS JOIN LATERAL (SELECT archive.student_t(1.959964, (f).degrees) * (f).u_step_k[step.i] AS half_width) margin
    WHERE step.i IS NOT NULL OR (f).reason IS NOT NULL
    ORDER BY kind, source, instrument, site, channel, m.daytime, step.change_date, step.i
$$;

CALL archive.publish('steps', 'Known and detected steps of the monthly means, fitted together with the trend and season', '{
    "change_date": "When it begins; for a detected step, the likeliest month. Null if the series is too short to search",
    "origin": "declared, sonde product or detected",
    "description": "What changed",
    "step_k": "The difference after, minus before",
    "interval_k": "Half-width of its 95 % interval, taking the date as known"}');

CREATE OR REPLACE FUNCTION report.fit_trend(
    months date[], means_k double precision[], pairs integer[] = NULL, step_dates date[] = NULL, detect boolean = false
) RETURNS SETOF report.fit_trend_row LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    s archive.monthly := archive.as_monthly(
        ARRAY(SELECT archive.period_start('month', unnest(months))), means_k, pairs);
    steps archive.step[] := ARRAY(SELECT archive.step_at(day, 'declared', '', s) FROM unnest(step_dates) day);
    fit archive.fit;
    t double precision;
BEGIN
    IF cardinality(months) <> cardinality(means_k) OR cardinality(months) <> cardinality(pairs)
       OR cardinality(months) <> (SELECT count(DISTINCT archive.period_start('month', month)) FROM unnest(months) month) THEN
        RAISE invalid_parameter_value USING MESSAGE = 'give each month once, with one mean and, if any, one count';
    END IF;
    IF detect AND cardinality(s.months) >= 18 THEN
        steps := archive.with_undeclared(s, steps);
    END IF;
    fit := archive.fit_series(s, archive.terms(steps));
    t := archive.student_t(1.959964, fit.degrees);
    RETURN QUERY SELECT
        fit.trend_k_decade, t * fit.u_trend_k_decade, abs(fit.trend_k_decade) > t * fit.u_trend_k_decade,
        fit.residual_std_k, fit.autocorrelation, ARRAY(SELECT change_date FROM unnest(steps)), fit.step_k,
        ARRAY(SELECT t * unnest(fit.u_step_k)), fit.reason;
END $$;

CALL archive.publish('fit_trend', 'The fit of report.trend, on monthly means of your own', '{
    "step_dates": "The steps given, then any detected",
    "step_k": "Their sizes",
    "interval_k": "Half-widths of their 95 % intervals"}', with_view => false);

CREATE OR REPLACE FUNCTION archive.soundings_arrived() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO archive.pending_fetch (sounding_id, feed, site, launch_time)
    SELECT s.sounding_id, f.feed, s.site, s.launch_time FROM arrived s, archive.feed f WHERE f.follows_launches;
    RETURN NULL;
END $$;

CREATE OR REPLACE FUNCTION archive.is_removed(file_id bigint, source text, site text, launch_time timestamptz) RETURNS boolean
LANGUAGE sql STABLE AS $$
    SELECT EXISTS (
        SELECT FROM archive.removal r
        WHERE r.source = $2 AND $4 >= r.from_time AND $4 < r.to_time
          AND (r.sites = '{}' OR $3 = ANY (archive.sites_named(r.sites)))
          AND NOT EXISTS (SELECT FROM archive.readmission a WHERE a.file_id = $1 AND a.removal_id >= r.removal_id))
$$;

CREATE OR REPLACE VIEW report.alerts AS
SELECT alert_id, raised_at, cleared_at, cleared_at IS NULL AS active, topic, source, site, instrument, channel, daytime,
       message, posted_at, mailed_at
FROM archive.alert;

CALL archive.describe('report.alerts', 'One row per alert. It is raised once, and stays active while its cause lasts', '{
    "alert_id": "Rises with each alert",
    "raised_at": "When a cycle first saw it",
    "cleared_at": "When a cycle no longer saw it",
    "active": "True until it is cleared",
    "topic": "failed cycle, full disk, failed backup, unreachable source, quiet source, quiet site, bias shift, or bias beyond uncertainty",
    "source": "The model or platform; for a quiet or unreachable source, its name in the settings",
    "message": "What was seen when it was raised",
    "posted_at": "When the webhook accepted it",
    "mailed_at": "When the mail server accepted it"}');

CREATE OR REPLACE FUNCTION archive.unsearched(s archive.sounding, reach_km double precision, reach_s double precision, reading jsonb)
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

CREATE OR REPLACE VIEW report.overpasses AS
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

CREATE OR REPLACE VIEW report.satellite_views AS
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

CREATE OR REPLACE FUNCTION report.selected_overpasses(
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

CREATE OR REPLACE FUNCTION report.overpass_map(comparison_id bigint, channel integer)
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

CREATE OR REPLACE FUNCTION archive.satellite_pairs(sel archive.selection, max_flights integer)
RETURNS TABLE (
    source text, instrument text, channel integer, site text, launch_time timestamptz, error_group text,
    comparison_id bigint, place integer, difference_k double precision, u_random_k double precision,
    u_common_k double precision, u_stated_k double precision, u_assumed_k double precision, sampled boolean
) LANGUAGE sql STABLE AS $$
    SELECT (c).source, (c).instrument, channel, (c).site, (c).launch_time,
           archive.error_group((c).sonde_product, (c).sounding_id), (c).comparison_id,
           (SELECT array_position(k.channels, channel) FROM archive.comparison k WHERE k.comparison_id = (c).comparison_id),
           difference_k, u_random_k, u_common_k, u_stated_k, u_assumed_k, sampled
    FROM archive.sample(ROW(sel.sites, archive.satellites(sel), sel.products, sel.instruments, sel.channels, sel.from_date,
                            sel.to_date, sel.daytime, sel.include_unusable), max_flights),
         archive.pair_rows(sel, c)
    WHERE (c).kind = 'satellite' AND archive.count_status(sel, usable, preferred_duplicates) = 'counted'
    OFFSET 0
$$;

CREATE OR REPLACE FUNCTION archive.binned_bias(
    sel archive.selection, by_site boolean, against text, width double precision, max_flights integer
) RETURNS SETOF report.scan_bias_row LANGUAGE sql STABLE AS $$
    WITH placed AS (
        SELECT p.*, CASE WHEN by_site THEN p.site END AS own_site,
               CASE against WHEN 'scan_angle_deg' THEN o.scan_angle_deg[place]
                            WHEN 'scan_position' THEN nullif(o.scan_position[place], 'NaN')
                            WHEN 'scene_k' THEN (d.tb_sonde_k + d.tb_source_k) / 2 END AS x
        FROM archive.satellite_pairs(sel, max_flights) p
        JOIN archive.overpass o USING (comparison_id)
        JOIN archive.departure d USING (comparison_id, channel)
    ), by_group AS (
        SELECT *, floor(x / width) AS bin,
               sum(u_stated_k) OVER (PARTITION BY channel, floor(x / width), source, instrument, own_site, error_group) AS group_k
        FROM placed
    ), binned AS MATERIALIZED (
        SELECT source, instrument, channel, own_site AS site, sampled, bin, count(*)::integer AS n, avg(x) AS x,
               avg(difference_k) AS mean_k, stddev_samp(difference_k) AS std_k, sum(u_random_k ^ 2) AS random_k2,
               sum(u_common_k) ^ 2 + sum(u_stated_k * group_k) + sum(u_assumed_k) ^ 2 AS shared_k2,
               archive.random_error_of_rows(
                   array_agg(difference_k ORDER BY launch_time, comparison_id),
                   array_agg(site ORDER BY launch_time, comparison_id), sum(u_random_k ^ 2)) AS random
        FROM by_group GROUP BY source, instrument, channel, own_site, sampled, bin
    )
    SELECT source, instrument, channel, site, against, bin * width, (bin + 1) * width, x, n, mean_k, std_k,
           std_k / sqrt(n), sqrt((random).u_mean_k ^ 2 + shared_k2 / n / n), sampled,
           CASE WHEN bin IS NULL THEN 'the files give no position in the scan'
                ELSE archive.too_few(n, 2, 'a standard deviation') END,
           sqrt(random_k2 + shared_k2) / n, (random).basis
    FROM binned ORDER BY source, instrument, site, channel, bin
$$;

CREATE OR REPLACE FUNCTION report.scan_bias(
    sites text[] = NULL, sources text[] = NULL, products text[] = NULL, instruments text[] = NULL,
    channels integer[] = NULL, from_date date = NULL, to_date date = NULL, daytime boolean = NULL,
    include_unusable boolean = false, by_site boolean = false, by_position boolean = false, width double precision = 10,
    max_flights integer = NULL
) RETURNS SETOF report.scan_bias_row LANGUAGE sql STABLE AS $$
    SELECT * FROM archive.binned_bias(($1, $2, $3, $4, $5, $6, $7, $8, $9), by_site,
                                      CASE WHEN by_position THEN 'scan_position' ELSE 'scan_angle_deg' END, width, max_flights)
$$;

CALL archive.publish('scan_bias',
    'Satellite minus sonde by scan angle; with by_position, by view number, which tells the two sides of the scan apart', '{
    "against": "What the bins divide, and so the unit of the next three columns: scan_angle_deg or scan_position",
    "bin_mean": "The mean angle or position of the pairs in the bin"}');

CREATE OR REPLACE FUNCTION report.scene_bias(
    sites text[] = NULL, sources text[] = NULL, products text[] = NULL, instruments text[] = NULL,
    channels integer[] = NULL, from_date date = NULL, to_date date = NULL, daytime boolean = NULL,
    include_unusable boolean = false, by_site boolean = false, width double precision = 5, max_flights integer = NULL
) RETURNS SETOF report.scene_bias_row LANGUAGE sql STABLE AS $$
    SELECT source, instrument, channel, site, bin_low, bin_high, bin_mean, pairs, mean_k, std_k, standard_error_k, u_mean_k,
           sampled, reason, u_mean_budget_k, u_mean_basis
    FROM archive.binned_bias(($1, $2, $3, $4, $5, $6, $7, $8, $9), by_site, 'scene_k', width, max_flights)
$$;

CALL archive.publish('scene_bias', 'Satellite minus sonde by scene temperature, which is the mean of the two', '{
    "bin_low_k": "Lower edge of the bin",
    "bin_high_k": "Upper edge, not included",
    "bin_mean_k": "The mean scene temperature of the pairs in the bin"}');

CREATE OR REPLACE FUNCTION report.double_differences(
    sites text[] = NULL, sources text[] = NULL, products text[] = NULL, instruments text[] = NULL,
    channels integer[] = NULL, from_date date = NULL, to_date date = NULL, daytime boolean = NULL,
    include_unusable boolean = false, by_site boolean = false, max_flights integer = NULL
) RETURNS SETOF report.double_differences_row LANGUAGE sql STABLE AS $$
    WITH counted AS MATERIALIZED (
        SELECT (c).source, (c).instrument, channel, (c).site, (c).launch_time, (c).flight_id, (c).comparison_id, difference_k, sampled,
               (SELECT array_position(k.channels, channel) FROM archive.comparison k
                WHERE k.comparison_id = (c).comparison_id) AS place
        FROM archive.shared_sample(($1, $2, $3, $4, $5, $6, $7, $8, $9), max_flights, ARRAY['satellite']),
             archive.pair_rows(($1, $2, $3, $4, $5, $6, $7, $8, $9), c)
        WHERE archive.count_status(($1, $2, $3, $4, $5, $6, $7, $8, $9), usable, preferred_duplicates) = 'counted'
    ), together AS (
        -- Gathered by flight, not joined: the planner cannot know how many pairs there are, and would try all with all.
        SELECT array_agg(ROW(p.source, instrument, channel, label, p.site, p.difference_k, (
                   SELECT b.u_k[place] FROM archive.budget_part b
                   WHERE b.comparison_id = p.comparison_id AND b.part = 'calibration'
               ), p.sampled, p.launch_time)::archive.satellite_row) AS seen
        FROM counted p
        JOIN (SELECT *, regexp_replace(label, '(\.\d\d)\d+', '\1', 'g') AS frequency FROM archive.channel OFFSET 0) c
            USING (instrument, channel)
        GROUP BY p.flight_id, frequency HAVING count(*) > 1
    ), grouped AS (
        SELECT a.source AS source_a, a.instrument AS instrument_a, a.channel AS channel_a, b.source AS source_b,
               b.instrument AS instrument_b, b.channel AS channel_b, a.label, CASE WHEN by_site THEN a.site END AS site,
               count(*)::integer AS n, avg(a.difference_k - b.difference_k) AS mean,
               stddev_samp(a.difference_k - b.difference_k) AS std,
               archive.random_error_of_rows(array_agg(a.difference_k - b.difference_k ORDER BY a.launch_time, a.site),
                                            array_agg(a.site ORDER BY a.launch_time, a.site), 0) AS random,
               sqrt(avg(a.calibration_k) ^ 2 + avg(b.calibration_k) ^ 2) AS calibration,
               bool_or(a.sampled AND b.sampled) AS sampled
        FROM together, unnest(seen) a, unnest(seen) b
        WHERE (a.source, a.instrument) < (b.source, b.instrument)
          AND (a.instrument <> b.instrument OR a.channel = b.channel)
        GROUP BY 1, 2, 3, 4, 5, 6, 7, 8
    )
    SELECT source_a, instrument_a, channel_a, source_b, instrument_b, channel_b, label, site, n, mean, std, std / sqrt(n),
           CASE WHEN n > 1 THEN 1.959964 * (random).u_mean_k END, calibration, sampled,
           archive.too_few(n, 2, 'a standard deviation')
    FROM grouped ORDER BY 1, 2, 4, 5, 8, 3, 6
$$;

CALL archive.publish('double_differences',
    'One satellite less another, each taken against the sonde of the same flight, whose own error cancels', '{
    "source_a": "The satellite that comes first in the alphabet", "instrument_a": "Its instrument", "channel_a": "Its channel",
    "source_b": "The other satellite", "instrument_b": "Its instrument", "channel_b": "Its channel of the same frequency",
    "mean_k": "Mean of (a minus sonde) less (b minus sonde)",
    "standard_error_k": "std_k over the root of pairs",
    "interval_k": "Half-width of the 95 % interval of mean_k, from the scatter, its autocorrelation and the spread between sites",
    "u_calibration_k": "The standard deviation of mean_k that the two calibration uncertainties allow, if independent"}');

CREATE OR REPLACE FUNCTION archive.matchup_days(sel archive.selection) RETURNS TABLE (day date, fingerprint bigint)
LANGUAGE sql STABLE AS $$
    SELECT archive.utc_date(c.launch_time), sum(archive.fingerprint(c.flight_id, d))::bigint
    FROM archive.candidate c JOIN archive.departure d USING (comparison_id)
    WHERE c.kind = 'satellite' AND archive.among(c.source, sel.sources) AND archive.among(c.instrument, sel.instruments)
      AND archive.passes_filters(sel, c.site, c.sonde_product, c.daytime, c.launch_time)
      AND archive.among(d.channel, sel.channels) AND (d.usable OR sel.include_unusable)
    GROUP BY 1
$$;

CREATE OR REPLACE FUNCTION report.correction_trend(names text[] = NULL, from_date date = NULL, to_date date = NULL)
RETURNS SETOF report.correction_trend_row LANGUAGE sql STABLE AS $$
    WITH monthly AS (
        SELECT correction_name, channel, channel_name, standard_tb_k,
               archive.period_start('month', correction_date) AS month, avg(bias_k) AS mean_k,
               count(*)::integer AS n, max(window_end - window_start + 1) AS days, bool_or(stale) AS stale
        FROM report.corrections
        WHERE archive.among(correction_name, names) AND bias_k IS NOT NULL
          AND correction_date BETWEEN coalesce(from_date, '-infinity') AND coalesce(to_date, 'infinity')
        GROUP BY 1, 2, 3, 4, 5
    ), series AS (
        SELECT correction_name, channel, channel_name, standard_tb_k, count(*)::integer AS months, min(month) AS first,
               max(month) AS last, array_agg(month) AS starts, array_agg(mean_k) AS means, array_agg(n) AS ns,
               max(days) <= 93 AS short, bool_or(stale) AS stale
        FROM monthly GROUP BY 1, 2, 3, 4
    )
    SELECT correction_name, channel, channel_name, standard_tb_k, v.name, months, first, last, f.trend_k_decade,
           f.interval_k_decade, f.significant, f.residual_std_k, f.residual_autocorrelation, f.step_dates, f.step_k,
           stale, CASE WHEN short THEN f.reason ELSE 'a trend needs windows of at most 93 days' END
    FROM series CROSS JOIN (VALUES ('no steps', false), ('detected steps', true)) v (name, detect)
    LEFT JOIN LATERAL (SELECT * FROM report.fit_trend(starts, means, ns, detect => v.detect) WHERE short) f ON true
    WHERE NOT v.detect OR cardinality(f.step_dates) > 0
    ORDER BY 1, 2, 4, v.detect
$$;

CALL archive.publish('correction_trend', 'Trend of the monthly mean standard bias, by the fit of report.trend', '{
    "fit": "no steps; and, only where a step was detected, detected steps",
    "months": "Months with a correction; a trend needs 18",
    "first_month": "The first of them", "last_month": "The last of them",
    "step_dates": "The months in which the detected steps begin",
    "step_k": "Their sizes",
    "stale": "True if any of these corrections is stale"}');

CREATE OR REPLACE FUNCTION archive.harmonisation_matchups(
    sites text[] = NULL, sources text[] = NULL, products text[] = NULL, instruments text[] = NULL,
    channels integer[] = NULL, from_date date = NULL, to_date date = NULL, daytime boolean = NULL,
    include_unusable boolean = false
) RETURNS TABLE (
    comparison_id bigint, source text, instrument text, channel integer, error_group text, format text,
    file_ids bigint[], u_random_k double precision, u_shared_sonde_k double precision,
    u_shared_other_k double precision, times_s double precision[], views integer[], tb_sonde_k double precision[]
) LANGUAGE sql STABLE AS $$
    SELECT p.comparison_id, p.source, p.instrument, p.channel,
           CASE WHEN s.own_uncertainty THEN archive.error_group(s.sonde_product, s.sounding_id) ELSE 'assumed' END, o.format, c.file_ids, p.u_random_k,
           d.u_shared_sonde_k, sqrt(greatest(p.u_shared_k ^ 2 - d.u_shared_sonde_k ^ 2 - b.u_shared_k[k.i] ^ 2, 0)),
           v.times_s, v.views, v.tb_sonde_k
    FROM report.pairs($1, $2, $3, $4, $5, $6, $7, $8, $9) p
    JOIN archive.overpass o USING (comparison_id)
    JOIN archive.comparison c USING (comparison_id)
    JOIN archive.sounding s USING (sounding_id)
    JOIN archive.departure d USING (comparison_id, channel)
    JOIN archive.budget_part b ON b.comparison_id = p.comparison_id AND b.part = 'calibration',
    array_position(c.channels, p.channel) k (i),
    LATERAL (SELECT array_agg(o.time_s[n] ORDER BY n) AS times_s, array_agg(o.view[n] ORDER BY n) AS views,
                    array_agg(o.clear_k[n][k.i]::double precision ORDER BY n) AS tb_sonde_k
             FROM generate_subscripts(o.view, 1) n WHERE o.used[n][k.i]) v
    ORDER BY 2, 3, 4, 1
$$;

CREATE OR REPLACE FUNCTION archive.why_collocation_is_stale(f archive.collocation_fit) RETURNS text LANGUAGE sql STABLE AS $$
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

CREATE OR REPLACE VIEW report.collocation_fits AS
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
