-- Written from archive/schema by `python -m tests.promises.schema`. Edit the definitions there.

DELETE FROM archive.glossary WHERE name = 'u_mean_assumed_k';
INSERT INTO archive.glossary VALUES ('u_mean_assumed_k', 'The shared part of u_mean_k that is assumed for sondes that state no uncertainty, by the settings [uncertainty.assumed]');
DROP ROUTINE archive.fresh_sums(archive.selection,text,boolean);
DROP ROUTINE archive.stored_sums(archive.selection,text,boolean);
DROP ROUTINE archive.sum_rows(archive.selection,text,date,boolean,boolean);
ALTER TYPE report.bias_row ADD ATTRIBUTE u_mean_assumed_k double precision;
ALTER TYPE report.consistency_row ADD ATTRIBUTE u_mean_assumed_k double precision;

CREATE OR REPLACE FUNCTION archive.lagged_products(
    columns double precision[], s archive.monthly,
    OUT gaps integer[], OUT own double precision[], OUT earlier double precision[], OUT crossed double precision[]
) LANGUAGE sql IMMUTABLE AS $$
    WITH cell AS MATERIALIZED (
        SELECT i, j, coalesce(numbers[i] - numbers[i - 1], 0) AS gap, weights[i] * columns[(j - 1) * n + i] AS this,
               coalesce(weights[i - 1] * columns[(j - 1) * n + i - 1], 0) AS before
        FROM (SELECT s.numbers, s.weights, cardinality(s.numbers) AS n) series,
             generate_series(1, n) i, generate_series(1, cardinality(columns) / n) j
    ), by_column AS MATERIALIZED (
        SELECT gap, j, array_agg(this ORDER BY i) AS this, array_agg(before ORDER BY i) AS before FROM cell GROUP BY gap, j
    )
    SELECT array_agg(DISTINCT gap ORDER BY gap), array_agg(own), array_agg(earlier), array_agg(crossed)
    FROM (
        SELECT gap, sums.*
        FROM by_column a JOIN by_column b USING (gap), LATERAL (
            SELECT sum(this_a * this_b) AS own, sum(before_a * before_b) AS earlier,
                   sum(this_a * before_b + before_a * this_b) AS crossed
            FROM (SELECT unnest(a.this) AS this_a, unnest(a.before) AS before_a, unnest(b.this) AS this_b,
                         unnest(b.before) AS before_b) months
        ) sums
        WHERE b.j <= a.j ORDER BY gap, a.j, b.j
    ) in_order
$$;

CREATE OR REPLACE FUNCTION archive.regress(
    gaps integer[], own double precision[], earlier double precision[], crossed double precision[], s archive.monthly,
    phi double precision,
    OUT coefficients double precision[], OUT variances double precision[], OUT scatter double precision,
    OUT degrees double precision, OUT ln_likelihood double precision, OUT factor double precision[]
) LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    triangle integer := cardinality(own) / cardinality(gaps);
    p integer := floor(sqrt(2 * triangle));
    gram double precision[] := array_fill(0::double precision, ARRAY[p * p]);
    carry double precision;
    at integer := 0;
    unit double precision[];
BEGIN
    FOR g IN 1 .. cardinality(gaps) LOOP
        carry := CASE WHEN gaps[g] BETWEEN 1 AND 60 THEN phi ^ gaps[g] ELSE 0 END;
        FOR j IN 0 .. p - 1 LOOP
            FOR i IN j * p + 1 .. j * p + j + 1 LOOP
                at := at + 1;
                gram[i] := gram[i] + (own[at] - carry * (crossed[at] - carry * earlier[at])) / (1 - carry * carry);
            END LOOP;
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

CREATE TYPE archive.site_mean AS (
    series integer, site text, latitude double precision, longitude double precision,
    moves boolean,  -- a ship, whose latest position says little about its mean
    pairs integer, mean_k double precision, std_k double precision,
    u_pair_k double precision,  -- the budget's random uncertainty of one pair
    u_mean_k double precision,  -- the random uncertainty of the mean, without the shared part
    series_tested integer  -- how many series share the 5 % risk of a false mark
);

CREATE OR REPLACE FUNCTION archive.student_limit(probability double precision, degrees double precision) RETURNS double precision
LANGUAGE plpgsql IMMUTABLE STRICT AS $$
DECLARE
    w double precision := sqrt(-2 * ln(probability / 2));
    z double precision := w - (2.515517 + 0.802853 * w + 0.010328 * w * w)
                              / (1 + 1.432788 * w + 0.189269 * w * w + 0.001308 * w * w * w);
BEGIN
    RETURN sqrt(degrees * (exp(least((z * (8 * degrees + 3) / (8 * degrees + 1)) ^ 2 / degrees, 600)) - 1));
END $$;

CREATE OR REPLACE FUNCTION archive.neighbours_of(
    nearest integer[], means_k double precision[], OUT neighbour_means_k double precision[], OUT middle integer
) LANGUAGE plpgsql IMMUTABLE STRICT AS $$
DECLARE
    place integer;
    places integer[] := '{}';
BEGIN
    FOREACH place IN ARRAY nearest LOOP
        CONTINUE WHEN means_k[place] = 'NaN';
        places := places || place;
        neighbour_means_k := neighbour_means_k || means_k[place];
        EXIT WHEN cardinality(places) = 12;
    END LOOP;
    middle := places[(cardinality(places) + 1) / 2];
END $$;

CREATE OR REPLACE FUNCTION archive.site_neighbourhoods(means archive.site_mean[])
RETURNS TABLE (
    series integer, site text, neighbours integer, neighbours_k double precision, neighbours_spread_k double precision,
    neighbours_km double precision
) LANGUAGE sql IMMUTABLE AS $$
    WITH placed AS MATERIALIZED (
        -- As unit vectors, since a product orders 600 sites several times faster than a distance does.
        SELECT site, row_number() OVER (ORDER BY site)::integer AS place, cosd(latitude) * cosd(longitude) AS x,
               cosd(latitude) * sind(longitude) AS y, sind(latitude) AS z
        FROM (SELECT DISTINCT ON (site) site, latitude, longitude FROM unnest(means)) sites
    ), ordered AS MATERIALIZED (
        SELECT a.*, ARRAY(SELECT b.place FROM placed b WHERE b.place <> a.place
                          ORDER BY a.x * b.x + a.y * b.y + a.z * b.z DESC, b.place) AS nearest
        FROM placed a
    ), listed AS MATERIALIZED (
        SELECT series, array_agg(coalesce(m.mean_k, 'NaN') ORDER BY place) AS means_k
        FROM (SELECT DISTINCT series FROM unnest(means)) every CROSS JOIN placed
        FULL JOIN unnest(means) m USING (series, site)
        GROUP BY series
    ), near AS MATERIALIZED (
        SELECT series, a.site, a.x, a.y, a.z, found.*
        FROM listed JOIN ordered a ON means_k[a.place] <> 'NaN', archive.neighbours_of(nearest, means_k) found
    )
    SELECT series, a.site, coalesce(cardinality(neighbour_means_k), 0), quartiles[2], (quartiles[3] - quartiles[1]) / 1.349,
           2 * 6371 * asin(least(sqrt((a.x - b.x) ^ 2 + (a.y - b.y) ^ 2 + (a.z - b.z) ^ 2) / 2, 1)) * sign(b.place)
    FROM near a FULL JOIN placed b ON b.place = a.middle,
    LATERAL (SELECT percentile_cont(ARRAY[0.25, 0.5, 0.75]) WITHIN GROUP (ORDER BY mean_k) AS quartiles
             FROM unnest(neighbour_means_k) mean_k) q
    WHERE series IS NOT NULL
$$;

CREATE OR REPLACE FUNCTION archive.judge_sites(means archive.site_mean[])
RETURNS TABLE (
    series integer, site text, sites integer, network_k double precision, neighbours integer, neighbours_k double precision,
    neighbours_km double precision, offset_k double precision, spread_k double precision, suspect_k double precision,
    limit_k double precision, verdict text
) LANGUAGE sql IMMUTABLE AS $$
    WITH offsets AS MATERIALIZED (
        SELECT *, mean_k - neighbours_k AS offset_k FROM unnest(means) m FULL JOIN archive.site_neighbourhoods(means) USING (series, site)
    ), medians AS MATERIALIZED (
        SELECT series, count(*)::integer AS sites,
               percentile_cont(ARRAY[0.25, 0.5, 0.75]) WITHIN GROUP (ORDER BY mean_k) AS quartiles,
               1.4826 * percentile_cont(0.5) WITHIN GROUP (ORDER BY abs(offset_k)) AS robust_k,
               -- By how much the pairs' variance exceeds the budget's: by the scatter within sites, else by the offsets.
               -- The divisors are the medians of a reduced chi-square (Wilson and Hilferty).
               greatest(1, CASE WHEN sum(pairs - 1) >= 10 THEN
                   percentile_cont(0.5) WITHIN GROUP (
                       ORDER BY (std_k / nullif(u_pair_k, 0)) ^ 2 / (1 - 2.0 / 9 / nullif(pairs - 1, 0)) ^ 3)
                   ELSE percentile_cont(0.5) WITHIN GROUP (ORDER BY pairs * (offset_k / nullif(u_pair_k, 0)) ^ 2) / 0.4549
               END) AS budget_factor,
               -- An outlier is 3 robust standard deviations out, widened since that estimate is only 37 % efficient.
               archive.student_limit(0.0027, 0.37 * greatest(count(*) - 1, 1)) AS outlier_beyond
        FROM offsets GROUP BY series
    ), own AS MATERIALIZED (
        SELECT *, greatest(u_mean_k ^ 2, budget_factor * u_pair_k ^ 2 / pairs) AS own_k2,
               (abs(offset_k) <= outlier_beyond * robust_k)::integer AS kept,
               (quartiles[3] - quartiles[1]) / 1.349 AS network_spread_k
        FROM offsets FULL JOIN medians USING (series)
    ), totals AS MATERIALIZED (
        SELECT series, sum(kept) AS all_kept, sum(kept * offset_k ^ 2) AS squares_k2,
               percentile_cont(0.5) WITHIN GROUP (ORDER BY own_k2) AS typical_k2
        FROM own GROUP BY series
    ), spreads AS MATERIALIZED (
        SELECT own.*, greatest(all_kept - kept - 1, 1)::double precision AS site_degrees,
               CASE WHEN sites >= 4 THEN sqrt(greatest(
                   greatest((squares_k2 - kept * offset_k ^ 2) / nullif(all_kept - kept, 0), neighbours_spread_k ^ 2,
                            CASE WHEN sites > 13 AND (neighbours_km > 1500 OR moves) THEN network_spread_k ^ 2 END)
                       + greatest(own_k2 - typical_k2, 0),
                   -- The variance of a median is pi / 2 times that of a mean.
                   own_k2 + pi() / 2 * typical_k2 / neighbours)) END AS spread_k
        FROM own FULL JOIN totals USING (series)
    ), limits AS MATERIALIZED (
        SELECT *, archive.student_limit(0.05 / sites / series_tested, least(site_degrees, 12, 4 + pairs)) AS to_mark,
               archive.student_limit(0.05 / sites, site_degrees) AS to_suspect,
               archive.student_limit(0.05 / sites / series_tested, 1e6) AS if_spread_were_known
        FROM spreads
    )
    SELECT series, site, sites, quartiles[2], neighbours, neighbours_k, neighbours_km, offset_k, spread_k,
           to_suspect * spread_k, to_mark * spread_k,
           CASE WHEN sites < 4 THEN 'too few to judge'
                WHEN abs(offset_k) > to_mark * spread_k THEN 'stands apart'
                WHEN abs(offset_k) > to_suspect * spread_k THEN 'suspect'
                WHEN abs(offset_k) > if_spread_were_known * spread_k THEN 'too few to judge'
                WHEN sites > 13 AND abs(mean_k - quartiles[2]) > to_suspect * greatest(network_spread_k, sqrt(own_k2))
                     AND abs(neighbours_k - quartiles[2]) > abs(offset_k) THEN 'regional'
                ELSE 'in line' END
    FROM limits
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
        WHERE d.comparison_id = c.comparison_id AND archive.among(d.channel, sel.channels)
          AND (d.usable OR sel.include_unusable) OFFSET 0
    ) d
    OFFSET 0
$$;

CREATE OR REPLACE FUNCTION archive.cell_comparisons(sel archive.selection, at_site text, in_month date)
RETURNS SETOF archive.candidate LANGUAGE sql STABLE AS $$
    SELECT c.*
    FROM (
        -- The start is compared as a pair, so that the planner takes the index of site and time, and not that of time alone.
        SELECT * FROM archive.sounding
        WHERE site = at_site AND (site, launch_time) >= (at_site, archive.midnight(in_month))
          AND launch_time < archive.midnight(archive.next_month(in_month)) OFFSET 0
    ) s
    CROSS JOIN LATERAL (
        SELECT * FROM archive.candidate c
        WHERE c.sounding_id = s.sounding_id AND archive.among(c.source, sel.sources)
          AND archive.among(c.instrument, sel.instruments) OFFSET 0
    ) c
    WHERE archive.passes_filters(sel, s.site, s.sonde_product, s.daytime, s.launch_time)
$$;

CREATE OR REPLACE FUNCTION archive.sum_rows(
    sel archive.selection, at_site text, in_month date, by_day boolean, with_steps boolean, with_steps_alike boolean
) RETURNS SETOF archive.departure_sum LANGUAGE sql STABLE AS $$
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
            FROM archive.cell_comparisons(sel, at_site, in_month) c
            LEFT JOIN LATERAL (SELECT * FROM archive.satellite_product(c.comparison_id) OFFSET 0) product ON true
            OFFSET 0
        ) c
    ), pair AS (
        SELECT d.*, alike, launch_time, default_b, short_lead, lead_time_h,
               CASE WHEN with_steps THEN difference_k - lag(difference_k) OVER (PARTITION BY chain ORDER BY turn) END AS step_k,
               CASE WHEN with_steps_alike
                    THEN difference_k - lag(difference_k) OVER (PARTITION BY 2 * chain + daytime::integer ORDER BY turn)
               END AS step_alike_k
        FROM compared c, archive.pair_rows(sel, c.candidate) d,
        -- One number for a series, channel, and whether the row can count.
        LATERAL (SELECT ((series << 32) + d.channel) * 4 + 2 * usable::integer + (preferred_duplicates IS NULL)::integer AS chain) linked
        OFFSET 0
    ), blocking AS (
        SELECT sum(value)::bigint AS flags FROM report.qcflags WHERE blocking
    ), left_out AS (
        -- Often half of the rows. No statistic needs more of them than their number and times.
        SELECT alike, channel, false AS usable, qcflags & (TABLE blocking) AS blocked, count(*) AS n,
               min(launch_time) AS first_time, max(launch_time) AS last_time
        FROM compared c, LATERAL (
            SELECT channel, qcflags FROM archive.departure d
            WHERE d.comparison_id = c.comparison_id AND archive.among(d.channel, sel.channels) AND NOT d.usable OFFSET 0) d
        WHERE sel.include_unusable IS NOT TRUE
        GROUP BY 1, 2, 4
    ), summed AS (
        SELECT alike, channel, usable, preferred_duplicates, qcflags & (TABLE blocking) AS blocked, count(*) AS n,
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
    FROM summed FULL JOIN left_out USING (alike, channel, usable, blocked, n, first_time, last_time)
    JOIN (SELECT DISTINCT ON (alike) * FROM compared) names USING (alike)
$$;

CREATE OR REPLACE FUNCTION archive.stored_sums(sel archive.selection, period text, by_site boolean, only_usable boolean)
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
          AND (sel.daytime IS NULL OR t.daytime = sel.daytime) AND (t.usable OR NOT only_usable) OFFSET 0
    ) t
$$;

CREATE OR REPLACE FUNCTION archive.fresh_sums(sel archive.selection, period text, with_steps boolean, with_steps_alike boolean)
RETURNS SETOF archive.departure_sum LANGUAGE sql STABLE AS $$
    SELECT t.*
    FROM (SELECT site, month FROM archive.selected_cells(sel, period) WHERE wanted AND NOT stored OFFSET 0) unsummed
    CROSS JOIN LATERAL archive.sum_rows(sel, unsummed.site, unsummed.month, period = 'day', with_steps, with_steps_alike) t
$$;

CREATE OR REPLACE FUNCTION archive.covering_sums(sel archive.selection, period text, by_site boolean, with_steps boolean)
RETURNS SETOF archive.departure_sum LANGUAGE sql STABLE AS $$
    SELECT * FROM archive.stored_sums(sel, period, by_site, only_usable => false)
    UNION ALL
    SELECT * FROM archive.fresh_sums(sel, period, with_steps, with_steps)
$$;

CREATE OR REPLACE FUNCTION archive.possible_sources(sel archive.selection)
RETURNS TABLE (kind text, source text, instrument text, first_time timestamptz, last_time timestamptz)
LANGUAGE sql STABLE AS $$
    SELECT kind, source, instrument, min(first_time), max(last_time)
    FROM archive.covering_sums(
        ROW(sel.sites, sel.sources, sel.products, sel.instruments, sel.channels, archive.period_start('month', sel.from_date),
            archive.next_month(archive.period_start('month', sel.to_date)) - 1, sel.daytime, sel.include_unusable),
        'all', by_site => false, with_steps => false)
    GROUP BY kind, source, instrument
$$;

CREATE OR REPLACE PROCEDURE archive.refresh_year(year date)
LANGUAGE plpgsql SET jit = off SET enable_seqscan = off SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    months date[] := ARRAY(SELECT (year + make_interval(months => m))::date FROM generate_series(0, 11) m);
    years date[] := ARRAY(SELECT DISTINCT archive.period_start('year', month) FROM archive.summary_cell);
    sites text[] := ARRAY(SELECT DISTINCT site FROM archive.summary_cell WHERE month = ANY (months));
    dirty_sites text[];
    this_month date;
    every_row archive.selection;
BEGIN
    every_row.include_unusable := true;
    FOR this_month, dirty_sites IN
        SELECT month, array_agg(site) FROM archive.summary_cell WHERE dirty AND month = ANY (months) GROUP BY month
    LOOP
        DELETE FROM archive.departure_sum WHERE span = 'month' AND start = this_month AND site = ANY (dirty_sites);
        -- A channel's sums are stored side by side, so that its series reads few pages.
        INSERT INTO archive.departure_sum
        SELECT t.* FROM unnest(dirty_sites) one_site,
            archive.sum_rows(every_row, one_site, this_month, by_day => false, with_steps => true, with_steps_alike => true) t
        ORDER BY t.site, t.channel;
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
        SELECT * FROM archive.fresh_sums(sel, period, with_steps AND NOT steps_alike, with_steps AND steps_alike)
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
        FROM (SELECT * FROM archive.stored_sums(sel, period, by_site, only_usable => false) UNION ALL TABLE fresh) sums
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
    ), site_part AS MATERIALIZED (
        -- Set apart, so that the planner groups these by hashing. Sorting their names takes several times as long.
        SELECT channel, archive.period_start(period, start) AS start, kind, source, instrument,
               CASE WHEN by_daytime THEN daytime END AS daytime, site, n, difference_k
        FROM (SELECT * FROM archive.stored_sums(sel, period, by_site => true, only_usable => sel.include_unusable IS NOT TRUE)
              UNION ALL TABLE fresh) sums
        WHERE pools_sites AND NOT spread_is_stored AND archive.count_status(sel, usable, preferred_duplicates) = 'counted'
    ), site_total AS MATERIALIZED (
        SELECT channel, start, kind, source, instrument, daytime, sum(n) AS n, sum(difference_k) AS total
        FROM site_part GROUP BY 1, 2, 3, 4, 5, 6, site
    ), spread AS MATERIALIZED (
        SELECT channel, month AS start, kind, source, instrument, daytime, sites, sites_repeated, site_pairs2, site_squares
        FROM archive.site_spread
        WHERE pools_sites AND spread_is_stored AND (daytime IS NOT NULL) = by_daytime AND archive.among(channel, sel.channels)
        UNION ALL
        SELECT channel, start, kind, source, instrument, daytime, count(*), count(*) FILTER (WHERE n > 1), sum(n * n),
               sum(total * total / n)
        FROM site_total GROUP BY 1, 2, 3, 4, 5, 6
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

CREATE OR REPLACE FUNCTION archive.too_few(pairs bigint, needed integer, purpose text) RETURNS text
LANGUAGE sql IMMUTABLE AS $$
    SELECT CASE
        WHEN pairs = 0 THEN 'no usable pairs'
        WHEN pairs < needed THEN 'too few pairs for ' || purpose || ': ' || pairs::text || ', where ' || needed::text || ' are needed'
    END
$$;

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
           least_lead_time_h, most_lead_time_h, u_mean_budget_k, u_mean_basis, u_calibration_k, u_mean_assumed_k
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

CREATE OR REPLACE FUNCTION report.consistency(
    sites text[] = NULL, sources text[] = NULL, products text[] = NULL, instruments text[] = NULL,
    channels integer[] = NULL, from_date date = NULL, to_date date = NULL, daytime boolean = NULL,
    include_unusable boolean = false, by_site boolean = false, by_daytime boolean = false
) RETURNS SETOF report.consistency_row LANGUAGE sql STABLE AS $$
    SELECT kind, source, instrument, channel, site, s.daytime, pairs, n_consistent * percent, n_agreement * percent,
           n_different * percent, (pairs - n_consistent - n_agreement - n_different) * percent, mean_k, u_mean_k,
           mean_k / nullif(u_test_k, 0), report.consistency_class(mean_k, u_test_k), std_k, u_total_k,
           left_out_unusable, left_out_repeated, archive.too_few(pairs, 5, 'shares'), u_mean_budget_k, u_mean_basis,
           u_calibration_k, u_test_k, u_mean_assumed_k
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

CREATE OR REPLACE FUNCTION archive.in_how_many(some_rows numeric, all_rows numeric) RETURNS text LANGUAGE sql IMMUTABLE AS $$
    SELECT CASE WHEN some_rows = all_rows THEN 'in every pair' ELSE 'in ' || some_rows::text || ' of ' || all_rows::text || ' rows' END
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
                   '`sondematch reprocess` applies today''s settings to all', count(DISTINCT p.settings))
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
                   '%s, the uncertainty assumes typical model errors (the generic default B), not this model''s own',
                   archive.in_how_many(sum(pairs_default_b), sum(pairs)))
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
                   'lead time is under 3 h %s, so the model has probably assimilated those flights',
                   archive.in_how_many(sum(pairs_short_lead), sum(pairs)))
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
               || CASE WHEN reason LIKE '%gross_error%' THEN '. `sondematch report outliers` names those flights' ELSE '' END
        FROM total WHERE reason IS NOT NULL GROUP BY name, reason
    )
    SELECT topic, name || ': ' || note || '.' FROM note ORDER BY place, name, note
$$;

CALL archive.publish('notes', 'What a reader of the statistics should know, in sentences', '{
    "topic": "synthetic, settings, method, background, budget_fit, lead_time, flag, scatter or left_out",
    "note": "The sentence. A row is one pair in one channel"}');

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
    FOR pick IN SELECT * FROM archive.possible_sources(sel) LOOP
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

CREATE OR REPLACE FUNCTION archive.shared_flights(
    sel archive.selection, kinds text[], sources text[], instruments text[], earliest timestamptz, latest timestamptz,
    wanted bigint
) RETURNS bigint[] LANGUAGE plpgsql STABLE SET plan_cache_mode = force_custom_plan AS $$
BEGIN
    RETURN ARRAY(
        SELECT DISTINCT s.flight_id FROM archive.sounding s
        WHERE s.is_current AND s.launch_time BETWEEN earliest AND latest
          AND archive.passes_filters(sel, s.site, s.sonde_product, s.daytime, s.launch_time)
          AND (SELECT bool_or((o.source, o.instrument) = (sources[1], instruments[1]))
                      AND bool_or((o.source, o.instrument) = (sources[2], instruments[2]))
               FROM archive.comparison o WHERE o.sounding_id = s.sounding_id AND o.kind = ANY (kinds))
        ORDER BY 1 LIMIT wanted);
END $$;

CREATE OR REPLACE FUNCTION archive.shared_sample(sel archive.selection, max_flights integer, kinds text[])
RETURNS TABLE (c archive.candidate, sampled boolean) LANGUAGE sql STABLE AS $$
    WITH series AS MATERIALIZED (
        SELECT source, instrument, min(first_time) AS first_time, max(last_time) AS last_time
        FROM archive.possible_sources(sel) WHERE kind = ANY (kinds) GROUP BY source, instrument
    ), pair AS MATERIALIZED (
        SELECT ARRAY[a.source, b.source] AS sources, ARRAY[a.instrument, b.instrument] AS instruments,
               -- The sums hold the time of one sounding of a flight, and its twin's may differ.
               archive.shared_flights(
                   sel, kinds, ARRAY[a.source, b.source], ARRAY[a.instrument, b.instrument],
                   greatest(a.first_time, b.first_time) - interval '1 day', least(a.last_time, b.last_time) + interval '1 day',
                   max_flights + 1::bigint) AS flights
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

CREATE OR REPLACE FUNCTION archive.period_effects(sel archive.selection, at_sites text[], by_daytime boolean)
RETURNS TABLE (
    kind text, source text, instrument text, channel integer, site text, daytime boolean, period_k double precision
) LANGUAGE sql STABLE STRICT AS $$
    WITH monthly AS (
        -- The sums of each of these sites, and with the site '' those of all sites together.
        SELECT kind, source, instrument, channel, site, CASE WHEN by_daytime THEN daytime ELSE sel.daytime END AS daytime,
               start, sum(n) AS n, sum(difference_k) AS total_k
        FROM (VALUES (NULL), (at_sites)) scope (sites),
        LATERAL (SELECT ROW(sites, sel.sources, sel.products, sel.instruments, sel.channels, sel.from_date, sel.to_date,
                            sel.daytime, sel.include_unusable)::archive.selection AS narrowed OFFSET 0) filters,
        LATERAL (SELECT kind, source, instrument, channel, CASE WHEN sites IS NULL THEN '' ELSE site END AS site, daytime,
                        start, n, difference_k
                 FROM archive.covering_sums(narrowed, 'month', by_site => false, with_steps => false)
                 WHERE archive.count_status(sel, usable, preferred_duplicates) = 'counted') sums
        GROUP BY 4, 7, 1, 2, 3, 5, 6
    ), beside_others AS (
        SELECT *, first_value(n) OVER month - n AS others_n, first_value(total_k) OVER month - total_k AS others_k,
               sum(n) FILTER (WHERE site = '') OVER series AS all_n, sum(total_k) FILTER (WHERE site = '') OVER series AS all_k
        FROM monthly
        WINDOW series AS (PARTITION BY channel, kind, source, instrument, daytime),
               month AS (PARTITION BY channel, kind, source, instrument, daytime, start ORDER BY site <> '')
    )
    SELECT kind, source, instrument, channel, site, daytime,
           sum(total_k) / sum(n) - (all_k - sum(total_k)) / nullif(all_n - sum(n), 0)
               - sum(total_k - n * others_k / nullif(others_n, 0)) / sum(n) FILTER (WHERE others_n > 0)
    FROM beside_others WHERE site <> '' GROUP BY 1, 2, 3, 4, 5, 6, all_n, all_k
$$;

CREATE TYPE report.sites_row AS (
    kind text, source text, instrument text, channel integer, label text, site text, daytime boolean,
    latitude double precision, longitude double precision, pairs integer, mean_k double precision, std_k double precision,
    u_mean_k double precision, u_mean_random_k double precision, sites integer, network_k double precision,
    neighbours integer, neighbours_km double precision, neighbours_k double precision, offset_k double precision,
    spread_k double precision, suspect_k double precision, limit_k double precision, verdict text, reason text,
    first_time timestamptz, last_time timestamptz, period_k double precision
);

CREATE OR REPLACE FUNCTION report.sites(
    sites text[] = NULL, sources text[] = NULL, products text[] = NULL, instruments text[] = NULL,
    channels integer[] = NULL, from_date date = NULL, to_date date = NULL, daytime boolean = NULL,
    include_unusable boolean = false, by_daytime boolean = false
) RETURNS SETOF report.sites_row LANGUAGE sql STABLE SET work_mem = '64MB' AS $$
    WITH numbered AS MATERIALIZED (
        SELECT *, dense_rank() OVER (ORDER BY kind, source, instrument, channel, s.daytime)::integer AS series
        FROM archive.statistics((NULL, $2, $3, $4, NULL, $6, $7, $8, $9), 'all', true, by_daytime) s
        WHERE pairs > 0
    ), position AS MATERIALIZED (
        SELECT site, latest.*, EXISTS (SELECT FROM archive.site_name n WHERE n.name = held.site AND is_ship) AS moves
        FROM (SELECT site, max(last_time) AS last_time FROM numbered GROUP BY site) held,
        LATERAL (SELECT latitude, longitude FROM archive.sounding s
                 WHERE s.site = held.site AND s.launch_time = held.last_time AND is_current ORDER BY launch_id LIMIT 1) latest
    ), shown AS MATERIALIZED (
        SELECT * FROM (
            SELECT *, (max(series) OVER table_of_source - min(series) OVER table_of_source + 1) AS series_tested
            FROM numbered FULL JOIN position USING (site) WINDOW table_of_source AS (PARTITION BY kind, source, instrument)
        ) counted
        WHERE archive.among(channel, channels)
    ), judged AS MATERIALIZED (
        SELECT * FROM archive.judge_sites(ARRAY(
            SELECT ROW(series, site, latitude, longitude, moves, pairs, mean_k, std_k, u_random_k, u_mean_random_k,
                       series_tested)::archive.site_mean
            FROM shown))
    ), joined AS MATERIALIZED (
        SELECT kind, source, instrument, channel, shown.daytime, latitude, longitude, pairs, mean_k, std_k, u_mean_k,
               u_mean_random_k, first_time, last_time, judged.*
        FROM shown FULL JOIN judged USING (series, site)
    ), far_off AS MATERIALIZED (
        SELECT * FROM joined WHERE verdict NOT IN ('in line', 'regional') AND spread_k IS NOT NULL
    ), periods AS MATERIALIZED (
        -- Only for the few sites that are far off, since it reads their sums month by month.
        SELECT f.series, f.site, p.period_k, coalesce(abs(offset_k) - sign(offset_k) * p.period_k, 0) AS unexplained_k
        FROM far_off f JOIN archive.period_effects(
            (NULL, ARRAY(SELECT DISTINCT source FROM far_off), $3, $4, ARRAY(SELECT DISTINCT channel FROM far_off), $6, $7, $8, $9),
            (SELECT array_agg(DISTINCT site) FROM far_off), by_daytime IS TRUE) p
          ON (p.kind, p.source, p.instrument, p.channel, p.site, coalesce(p.daytime, false))
           = (f.kind, f.source, f.instrument, f.channel, f.site, coalesce(f.daytime, false))
    ), checked AS MATERIALIZED (
        -- The period can only take a mark away.
        SELECT *, CASE WHEN unexplained_k <= CASE verdict WHEN 'too few to judge' THEN abs(offset_k) / 2 ELSE suspect_k END
                           THEN 'other period'
                       WHEN unexplained_k <= limit_k AND verdict = 'stands apart' THEN 'suspect'
                       ELSE verdict END AS final_verdict
        FROM joined FULL JOIN periods USING (series, site)
    )
    SELECT kind, source, instrument, channel, c.label, site, j.daytime, latitude, longitude, pairs, mean_k, std_k, u_mean_k,
           u_mean_random_k, j.sites, network_k, neighbours, neighbours_km, neighbours_k, offset_k, spread_k, suspect_k,
           limit_k, final_verdict,
           CASE WHEN j.sites < 4 THEN 'it takes at least 4 sites to tell which one is off'
                WHEN final_verdict = 'too few to judge' THEN 'it is far from the others, but so few sites cannot show how much sound ones differ'
                WHEN final_verdict = 'other period' THEN 'it flew in other months than the rest, which may explain its offset'
                WHEN final_verdict = 'regional' THEN 'its neighbours are off too: look at the model there, or at a sonde type that they share'
                WHEN final_verdict = 'suspect' AND pairs < 10 THEN 'too few flights to tell a faulty station from an odd flight'
                WHEN final_verdict = 'suspect' THEN 'chance could explain it, among this many sites and channels'
                WHEN final_verdict = 'stands apart' AND neighbours_km > 1500
                    THEN 'its neighbours are over 1,500 km away, so the cause may also be the model''s bias there'
                WHEN final_verdict = 'stands apart' THEN 'its neighbours do not share the offset, so the cause is probably at the station' END,
           first_time, last_time, period_k
    FROM checked j LEFT JOIN archive.channel c USING (instrument, channel)
    WHERE $1 IS NULL OR site = ANY ((SELECT archive.sites_named($1))::text[])
    ORDER BY kind, source, instrument, site, channel, j.daytime
$$;

CALL archive.publish('sites', 'Bias by site and channel, and which sites stand apart from their neighbours or the network', '{
    "latitude": "Of the site''s latest pair, in degrees north", "longitude": "Of the site''s latest pair, in degrees east",
    "sites": "Number of sites that have pairs in this channel, whatever the filter on sites",
    "network_k": "Median of their means",
    "neighbours": "Number of sites that this one is compared with: the nearest 12, or in a small network all the others",
    "neighbours_km": "Their median distance",
    "neighbours_k": "Median of their means",
    "offset_k": "mean_k less neighbours_k. Errors that all sites share cancel in it",
    "spread_k": "Standard deviation of the offset of a sound site like this one; null with fewer than 4 sites",
    "suspect_k": "A larger offset is suspect. With normal errors, chance gives one such site in at most 5 % of channels",
    "limit_k": "A larger offset stands apart. It allows for heavy tails, and for all the sites and channels of the source",
    "verdict": "stands apart, suspect, regional (apart from the network, together with its neighbours), other period, in line, or too few to judge",
    "period_k": "How much of offset_k is due to the months in which the site flew. It is found only for sites that are far off, and does not count towards their mark",
    "reason": "What the verdict means for this site"}');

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
                            'By chi-square the uncertainties need to grow by less than a third, if at all. Yet the channels '
                            'scatter by %s to %s times the budget''s random part.',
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
    FROM (SELECT DISTINCT source FROM archive.possible_sources(sel) WHERE kind = 'model') model,
    LATERAL (SELECT CASE WHEN max_flights IS NULL THEN '{}' ELSE ARRAY(
        SELECT DISTINCT s.flight_id FROM archive.sounding s
        WHERE s.is_current AND archive.passes_filters(sel, s.site, s.sonde_product, s.daytime, s.launch_time)
          AND EXISTS (SELECT FROM archive.level_difference d
                      WHERE d.sounding_id = s.sounding_id AND d.source = model.source OFFSET 0)
        ORDER BY 1 OFFSET max_flights - 1 LIMIT 2) END AS flights OFFSET 0) edge
$$;

CREATE OR REPLACE FUNCTION report.sonde_means(
    sites text[] = NULL, products text[] = NULL, instruments text[] = NULL, channels integer[] = NULL,
    from_date date = NULL, to_date date = NULL, daytime boolean = NULL, include_unusable boolean = false,
    by_site boolean = false, period text = NULL
) RETURNS SETOF report.sonde_means_row LANGUAGE plpgsql STABLE AS $$
#variable_conflict use_column
DECLARE
    -- In PL/pgSQL the planner sees the filters' values, and so finds one site's launches by their index.
    named_sites text[] := archive.sites_named(sites);
BEGIN
    RETURN QUERY
    SELECT sonde_product, instrument, channel, zenith_deg::double precision, CASE WHEN by_site THEN site END,
           date_trunc(period, launch_time AT TIME ZONE 'UTC')::date,
           count(*) FILTER (WHERE counted)::integer, avg(tb_sonde_k) FILTER (WHERE counted),
           stddev_samp(tb_sonde_k) FILTER (WHERE counted), sqrt(avg(u_sonde_k ^ 2) FILTER (WHERE counted)),
           avg(u_sonde_shared_k) FILTER (WHERE counted), sqrt(avg(u_fill_k ^ 2) FILTER (WHERE counted)),
           avg(sonde_fraction) FILTER (WHERE counted), count(*) FILTER (WHERE NOT counted)::integer
    FROM report.sonde_tb t, LATERAL (SELECT usable OR include_unusable IS TRUE AS counted) allowed
    WHERE (named_sites IS NULL OR site = ANY (named_sites))
      AND archive.passes_filters((NULL, NULL, $2, NULL, NULL, $5, $6, $7, $8), site, sonde_product, t.daytime, launch_time)
      AND archive.among(instrument, instruments) AND archive.among(channel, channels)
    GROUP BY 1, 2, 3, 4, 5, 6 ORDER BY 1, 2, 5, 3, 4, 6;
END $$;

CALL archive.publish('sonde_means',
    'Mean Tb of the sondes alone; the function gives a series with period => ''day'', ''month'' or ''year''', '{
    "launches": "Launches counted",
    "tb_sonde_k": "Their mean Tb",
    "std_k": "Sample standard deviation of their Tb, which is mostly the weather",
    "u_sonde_k": "Uncertainty of one launch''s Tb from the sonde, as the rms over the launches",
    "u_sonde_shared_k": "The part of u_sonde_k that launches share, so that no mean is known better than this",
    "u_fill_k": "Uncertainty of one launch''s Tb from the levels filled from a standard atmosphere, as the rms. Not part of u_sonde_k"}');

CREATE TYPE archive.fitted_series AS (
    kind text, source text, instrument text, channel integer, site text, daytime boolean, pairs integer, months date[],
    steps archive.step[], known_steps integer, plain archive.fit, with_known archive.fit, with_all archive.fit
);

CREATE OR REPLACE FUNCTION archive.fit_selection(sel archive.selection, by_site boolean, by_daytime boolean)
RETURNS archive.fitted_series[] LANGUAGE sql STABLE SET plan_cache_mode = force_custom_plan SET jit = off AS $$
    SELECT ARRAY(
        SELECT ROW(kind, source, instrument, channel, site, daytime, pairs, (s).months,
                   ARRAY(SELECT ROW(change_date, origin, description, NULL, NULL)::archive.step FROM unnest(found)),
                   cardinality(steps), plain, with_known,
                   CASE WHEN cardinality(found) > cardinality(steps) THEN archive.fit_series(s, archive.terms(found))
                        ELSE with_known END)::archive.fitted_series
        FROM archive.monthly_series(sel, by_site, by_daytime),
        LATERAL (SELECT CASE WHEN cardinality((s).months) >= 18 THEN archive.with_undeclared(s, steps) ELSE steps END AS found,
                        archive.fit_series(s, '{}') AS plain OFFSET 0) search,
        LATERAL (SELECT CASE WHEN cardinality(steps) > 0 THEN archive.fit_series(s, archive.terms(steps))
                             ELSE plain END AS with_known OFFSET 0) known)
$$;

CREATE OR REPLACE FUNCTION archive.trend_rows(fitted archive.fitted_series[], detect_k_decade double precision = NULL)
RETURNS SETOF report.trend_row LANGUAGE sql STABLE AS $$
    SELECT kind, source, instrument, channel, site, daytime, name, steps_fitted, pairs, coalesce(cardinality(months), 0),
           months[1], months[cardinality(months)], (f).trend_k_decade, half_width, abs((f).trend_k_decade) > half_width,
           (SELECT months[1] + avg(month - months[1])::integer + 15 FROM unnest(months) month), (f).level_k,
           (f).residual_std_k, (f).autocorrelation,
           report.years_to_detect(coalesce(detect_k_decade, (f).trend_k_decade), (f).residual_std_k, (f).autocorrelation),
           (f).reason
    FROM unnest(fitted),
    LATERAL (VALUES (1, 'no steps', 0, plain), (2, 'known steps', known_steps, with_known),
                    (3, 'all steps', cardinality(steps), with_all)) v (place, name, steps_fitted, f),
    LATERAL (SELECT archive.student_t(1.959964, (f).degrees) * (f).u_trend_k_decade AS half_width) margin
    WHERE place < 3 OR cardinality(steps) > known_steps
    ORDER BY kind, source, instrument, site, channel, daytime, place
$$;

CREATE OR REPLACE FUNCTION report.trend(
    sites text[] = NULL, sources text[] = NULL, products text[] = NULL, instruments text[] = NULL,
    channels integer[] = NULL, from_date date = NULL, to_date date = NULL, daytime boolean = NULL,
    include_unusable boolean = false, by_site boolean = false, by_daytime boolean = false,
    detect_k_decade double precision = NULL
) RETURNS SETOF report.trend_row LANGUAGE sql STABLE AS $$
    SELECT * FROM archive.trend_rows(
        (SELECT archive.fit_selection(($1, $2, $3, $4, $5, $6, $7, $8, $9), by_site, by_daytime)), detect_k_decade)
$$;

CALL archive.publish('trend', 'Trend of the monthly mean difference, without and with steps', '{
    "fit": "no steps; known steps; and, only where an undeclared step was detected, all steps",
    "months": "Months with a pair; a trend needs 18",
    "first_month": "The first of them", "last_month": "The last of them",
    "centre_date": "The middle of the series",
    "level_k": "The trend line at centre_date, without the seasonal cycle and with the steps averaged",
    "years_to_detect": "Years to detect detect_k_decade, or else the fitted trend; steps make it longer"}');

CREATE OR REPLACE FUNCTION archive.step_rows(fitted archive.fitted_series[]) RETURNS SETOF report.steps_row LANGUAGE sql STABLE AS $$
    SELECT kind, source, instrument, channel, site, daytime, change_date, origin, description, (with_all).step_k[i],
           half_width, abs((with_all).step_k[i]) > half_width,
           coalesce((with_all).reason, CASE WHEN i IS NOT NULL AND (with_all).step_k[i] IS NULL
                                            THEN 'cannot be told from another step, or from a change of sites or method' END)
    FROM unnest(fitted) series
    LEFT JOIN unnest(steps) WITH ORDINALITY step (change_date, origin, description, shape, term, i) ON true
    CROSS JOIN LATERAL (SELECT archive.student_t(1.959964, (with_all).degrees) * (with_all).u_step_k[i] AS half_width) margin
    WHERE i IS NOT NULL OR (with_all).reason IS NOT NULL
    ORDER BY kind, source, instrument, site, channel, daytime, change_date, i
$$;

CREATE OR REPLACE FUNCTION report.steps(
    sites text[] = NULL, sources text[] = NULL, products text[] = NULL, instruments text[] = NULL,
    channels integer[] = NULL, from_date date = NULL, to_date date = NULL, daytime boolean = NULL,
    include_unusable boolean = false, by_site boolean = false, by_daytime boolean = false
) RETURNS SETOF report.steps_row LANGUAGE sql STABLE AS $$
    SELECT * FROM archive.step_rows((SELECT archive.fit_selection(($1, $2, $3, $4, $5, $6, $7, $8, $9), by_site, by_daytime)))
$$;

CALL archive.publish('steps', 'Known and detected steps of the monthly means, fitted together with the trend and season', '{
    "change_date": "When it begins; for a detected step, the likeliest month. Null if the series is too short to search",
    "origin": "declared, sonde product or detected",
    "description": "What changed",
    "step_k": "The difference after, minus before",
    "interval_k": "Half-width of its 95 % interval, taking the date as known"}');

CREATE OR REPLACE FUNCTION archive.satellites(sel archive.selection) RETURNS text[] LANGUAGE sql STABLE AS $$
    SELECT ARRAY(SELECT DISTINCT source FROM archive.possible_sources(sel) WHERE kind = 'satellite')
$$;

CREATE OR REPLACE FUNCTION archive.changed_days(s archive.correction_set) RETURNS date[]
LANGUAGE plpgsql STABLE SET plan_cache_mode = force_custom_plan AS $$
DECLARE
    sel archive.selection := ROW(
        s.sites, ARRAY[s.monitored], s.products, ARRAY[s.instrument], s.channels, s.from_date, s.to_date, s.daytime,
        s.include_unusable);
    month date;
    days date[] := '{}';
BEGIN
    IF s.origin <> 'matchups' THEN
        RETURN days;
    END IF;
    -- Nearly always nothing has changed, which the sums of the whole period show at once.
    IF (SELECT sum(fingerprint) FROM archive.covering_sums(sel, 'all', by_site => false, with_steps => false)
        WHERE kind = 'satellite' AND (usable OR s.include_unusable))
       = (SELECT sum(fingerprint) FROM archive.correction_day WHERE set_id = s.set_id) THEN
        RETURN days;
    END IF;
    FOR month IN
        SELECT start FROM (
            SELECT start, fingerprint FROM archive.covering_sums(sel, 'month', by_site => false, with_steps => false)
            WHERE kind = 'satellite' AND (usable OR s.include_unusable)
            UNION ALL
            SELECT archive.period_start('month', day), -fingerprint FROM archive.correction_day WHERE set_id = s.set_id
        ) both_sides GROUP BY start HAVING sum(fingerprint) <> 0 ORDER BY start
    LOOP
        sel.from_date := greatest(month, s.from_date);
        sel.to_date := least(archive.next_month(month) - 1, s.to_date);
        days := days || ARRAY(
            SELECT day
            FROM (SELECT day, fingerprint FROM archive.correction_day
                  WHERE set_id = s.set_id AND day BETWEEN sel.from_date AND sel.to_date) stored
            FULL JOIN archive.matchup_days(sel) held USING (day)
            WHERE stored.fingerprint IS DISTINCT FROM held.fingerprint ORDER BY day);
    END LOOP;
    RETURN days;
END $$;

CREATE OR REPLACE FUNCTION report.correction_validation(names text[] = NULL, from_date date = NULL, to_date date = NULL)
RETURNS SETOF report.correction_validation_row LANGUAGE sql STABLE AS $$
    WITH daily AS (
        SELECT c.*, CASE WHEN count(bias_k) OVER rolling = 15 THEN stddev_samp(bias_k) OVER rolling END AS rolling_k
        FROM report.corrections c
        WHERE archive.among(correction_name, names)
          AND correction_date BETWEEN coalesce(from_date, '-infinity') AND coalesce(to_date, 'infinity')
        -- Days as integers, and numbers before names: both compare several times faster.
        WINDOW rolling AS (PARTITION BY channel, standard_tb_k, correction_name, channel_name
                           ORDER BY correction_date - date '2000-01-01' RANGE BETWEEN 7 PRECEDING AND 7 FOLLOWING)
    ), typical AS (
        SELECT correction_name, channel, channel_name, standard_tb_k, count(bias_k)::integer AS corrections,
               percentile_cont(0.5) WITHIN GROUP (ORDER BY bias_k) AS bias_k,
               percentile_cont(0.5) WITHIN GROUP (ORDER BY u_systematic_k) AS systematic_k,
               percentile_cont(0.5) WITHIN GROUP (ORDER BY u_random_k) AS random_k,
               percentile_cont(0.5) WITHIN GROUP (ORDER BY coalesce(file_u_k, u_quoted_k)) AS quoted_k,
               percentile_cont(0.5) WITHIN GROUP (ORDER BY rolling_k) AS rolling_k,
               percentile_cont(0.5) WITHIN GROUP (ORDER BY excess_scatter) AS excess,
               percentile_cont(0.5) WITHIN GROUP (ORDER BY window_end - window_start + 1) AS days, bool_or(stale) AS stale
        FROM daily GROUP BY channel, standard_tb_k, correction_name, channel_name
    )
    SELECT correction_name, channel, channel_name, standard_tb_k, corrections, bias_k, systematic_k, random_k,
           sqrt(systematic_k ^ 2 + random_k ^ 2), quoted_k, rolling_k,
           CASE WHEN rolling_k IS NOT NULL THEN
               random_k * (SELECT sqrt(sum((15 - d) * least(d / days, 1)) / 105) FROM generate_series(1, 14) d) END,
           random_k / nullif(quoted_k, 0), rolling_k / nullif(quoted_k, 0), excess, stale,
           CASE WHEN corrections = 0 THEN 'no correction could be fitted'
                WHEN rolling_k IS NULL THEN 'a rolling scatter needs corrections on 15 days in a row' END
    FROM typical ORDER BY 1, 2, 4
$$;

CALL archive.publish('correction_validation',
    'The budget against the quoted uncertainty and the day-to-day scatter, as medians over dates (GSICS 2011, Table 6)', '{
    "corrections": "Number of dates with a correction",
    "bias_k": "Monitored minus reference at the standard scene",
    "u_random_k": "Uncertainty of bias_k from all random processes, by Monte Carlo",
    "u_quoted_k": "Uncertainty from the regression''s weights alone; of a published series, as its files state it",
    "rolling_std_k": "Standard deviation of bias_k over 15 days in a row",
    "expected_rolling_std_k": "What u_random_k alone would make it, given that the windows overlap",
    "inflation_factor": "u_random_k over u_quoted_k",
    "rolling_over_quoted": "rolling_std_k over u_quoted_k",
    "excess_scatter": "Scatter of the pairs about the line, over what the random processes explain; 1 if they are right",
    "stale": "True if any of these corrections is stale"}');

CREATE OR REPLACE FUNCTION report.correction_trend(names text[] = NULL, from_date date = NULL, to_date date = NULL)
RETURNS SETOF report.correction_trend_row LANGUAGE sql STABLE AS $$
    WITH monthly AS (
        SELECT correction_name, channel, channel_name, standard_tb_k,
               archive.period_start('month', correction_date) AS month, avg(bias_k) AS mean_k,
               count(*)::integer AS n, max(window_end - window_start + 1) AS days, bool_or(stale) AS stale
        FROM report.corrections
        WHERE archive.among(correction_name, names) AND bias_k IS NOT NULL
          AND correction_date BETWEEN coalesce(from_date, '-infinity') AND coalesce(to_date, 'infinity')
        -- Numbers before names, which sort more slowly.
        GROUP BY month, channel, standard_tb_k, correction_name, channel_name
    ), series AS (
        SELECT correction_name, channel, channel_name, standard_tb_k, count(*)::integer AS months, min(month) AS first,
               max(month) AS last, array_agg(month) AS starts, array_agg(mean_k) AS means, array_agg(n) AS ns,
               max(days) <= 93 AS short, bool_or(stale) AS stale
        FROM monthly GROUP BY 1, 2, 3, 4
    )
    SELECT correction_name, channel, channel_name, standard_tb_k,
           CASE WHEN cardinality(f.step_dates) > 0 THEN 'detected steps' ELSE 'no steps' END, months, first, last,
           f.trend_k_decade, f.interval_k_decade, f.significant, f.residual_std_k, f.residual_autocorrelation, f.step_dates,
           f.step_k, stale, CASE WHEN short THEN f.reason ELSE 'a trend needs windows of at most 93 days' END
    FROM series LEFT JOIN LATERAL (
        WITH searched AS MATERIALIZED (SELECT * FROM report.fit_trend(starts, means, ns, detect => true) WHERE short)
        TABLE searched
        UNION ALL
        -- Where no step was found, that was already the fit without steps.
        SELECT * FROM report.fit_trend(starts, means, ns) WHERE (SELECT cardinality(step_dates) > 0 FROM searched)
    ) f ON true
    ORDER BY 1, 2, 4, cardinality(f.step_dates)
$$;

CALL archive.publish('correction_trend', 'Trend of the monthly mean standard bias, by the fit of report.trend', '{
    "fit": "no steps; and, only where a step was detected, detected steps",
    "months": "Months with a correction; a trend needs 18",
    "first_month": "The first of them", "last_month": "The last of them",
    "step_dates": "The months in which the detected steps begin",
    "step_k": "Their sizes",
    "stale": "True if any of these corrections is stale"}');
