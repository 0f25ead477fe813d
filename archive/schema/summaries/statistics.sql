-- The statistics of a selection, from its sums. Sources, instruments and channels are never pooled.

-- The shared uncertainty of the mean is the budget's. Its stated part adds up within a group of sonde errors, and
-- averages down only between groups. Its assumed part is one group, and the rest is common to all pairs.
-- A satellite's calibration is what the mean measures, so it stands apart, in `u_calibration_k`.
-- The random uncertainty is that of numerics/mean_uncertainty.sql. Without `with_scatter`, which needs each site's sums,
-- that and all that follows from it are null.
CREATE FUNCTION archive.statistics(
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

-- The `reason` beside a statistic that is null, or null if there are enough pairs.
CREATE FUNCTION archive.too_few(pairs bigint, needed integer, purpose text) RETURNS text
LANGUAGE sql IMMUTABLE AS $$
    SELECT CASE
        WHEN pairs = 0 THEN 'no usable pairs'
        WHEN pairs < needed THEN 'too few pairs for ' || purpose || ': ' || pairs::text || ', where ' || needed::text || ' are needed'
    END
$$;
