-- The statistics of a selection, from its sums. Sources, instruments and channels are never pooled.

CREATE FUNCTION archive.sample_std(n integer, total double precision, squares double precision) RETURNS double precision
LANGUAGE sql IMMUTABLE AS 'SELECT CASE WHEN n > 1 THEN sqrt(greatest(squares - total * total / n, 0) / (n - 1)) END';

-- The random part of the mean averages down. The sonde's shared part adds up within a product and averages down only
-- between products. The rest of the shared part is common to all pairs.
CREATE FUNCTION archive.statistics(
    sel archive.selection, period text, by_site boolean, by_daytime boolean, with_steps boolean = false
) RETURNS TABLE (
    kind text, source text, instrument text, channel integer, site text, daytime boolean, period_start date,
    pairs integer, left_out_unusable integer, left_out_repeated integer, mean_k double precision,
    std_k double precision, u_mean_k double precision, u_mean_random_k double precision,
    u_mean_shared_k double precision, u_total_k double precision, u_gruan_bt_k double precision,
    n_consistent integer, n_agreement integer, n_different integer, pairs_default_b integer, pairs_short_lead integer,
    n_steps integer, step_k2 double precision, qcflags bigint, first_time timestamptz, last_time timestamptz
) LANGUAGE plpgsql STABLE SET plan_cache_mode = force_custom_plan SET jit = off SET work_mem = '64MB' AS $$
#variable_conflict use_column
BEGIN
    IF period IS NULL OR period NOT IN ('day', 'month', 'year', 'all') THEN
        RAISE invalid_parameter_value USING MESSAGE = format('period must be day, month or year, not %L', period);
    END IF;
    RETURN QUERY
    WITH by_product AS (
        SELECT kind, source, instrument, channel, CASE WHEN by_site THEN site END AS site,
               CASE WHEN by_daytime THEN daytime END AS daytime, archive.period_start(period, start) AS start,
               sonde_product, archive.count_status(sel, usable, preferred_duplicates) AS count_status, sum(n)::integer AS n,
               sum(difference_k) AS difference_k, sum(difference_k2) AS difference_k2, sum(u_random_k2) AS random_k2,
               sum(u_total_k2) AS total_k2, sum(u_common_k) AS common_k, sum(u_shared_sonde_k) AS sonde_k,
               sum(u_gruan_bt_k) AS gruan_k,
               sum(n_consistent)::integer AS n_consistent, sum(n_agreement)::integer AS n_agreement,
               sum(n_different)::integer AS n_different, sum(n_default_b)::integer AS n_default_b,
               sum(n_short_lead)::integer AS n_short_lead,
               sum(CASE WHEN by_daytime OR sel.daytime IS NOT NULL THEN n_steps_alike ELSE n_steps END)::integer AS n_steps,
               sum(CASE WHEN by_daytime OR sel.daytime IS NOT NULL THEN step_alike_k2 ELSE step_k2 END) AS step_k2,
               bit_or(qcflags) AS qcflags, min(first_time) AS first_time, max(last_time) AS last_time
        FROM archive.covering_sums(sel, period, by_site, with_steps)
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
               sum(common_k) FILTER (WHERE counted) ^ 2 + sum(sonde_k * sonde_k) FILTER (WHERE counted) AS shared_k2,
               sum(gruan_k) FILTER (WHERE counted) AS gruan_k,
               sum(n_consistent) FILTER (WHERE counted)::integer AS n_consistent,
               sum(n_agreement) FILTER (WHERE counted)::integer AS n_agreement,
               sum(n_different) FILTER (WHERE counted)::integer AS n_different,
               sum(n_default_b) FILTER (WHERE counted)::integer AS n_default_b,
               sum(n_short_lead) FILTER (WHERE counted)::integer AS n_short_lead,
               sum(n_steps) FILTER (WHERE counted)::integer AS n_steps, sum(step_k2) FILTER (WHERE counted) AS step_k2,
               bit_or(qcflags) FILTER (WHERE counted) AS qcflags,
               min(first_time) FILTER (WHERE counted) AS first_time, max(last_time) FILTER (WHERE counted) AS last_time
        FROM (SELECT *, count_status = 'counted' AS counted FROM by_product OFFSET 0) marked
        GROUP BY channel, start, kind, source, instrument, site, daytime
    )
    SELECT kind, source, instrument, channel, site, coalesce(daytime, sel.daytime) AS daytime, start AS period_start,
           coalesce(n, 0) AS pairs, coalesce(unusable, 0) AS left_out_unusable, coalesce(repeated, 0) AS left_out_repeated,
           difference_k / n AS mean_k, archive.sample_std(n, difference_k, difference_k2) AS std_k,
           sqrt(random_k2 + shared_k2) / n AS u_mean_k, sqrt(random_k2) / n AS u_mean_random_k,
           sqrt(shared_k2) / n AS u_mean_shared_k, sqrt(total_k2 / n) AS u_total_k, gruan_k / n AS u_gruan_bt_k,
           n_consistent, n_agreement, n_different, coalesce(n_default_b, 0) AS pairs_default_b,
           coalesce(n_short_lead, 0) AS pairs_short_lead, n_steps, step_k2, qcflags, first_time, last_time
    FROM pooled;
END $$;

-- The `reason` beside a statistic that is null, or null if there are enough pairs.
CREATE FUNCTION archive.too_few(pairs bigint, needed integer, purpose text) RETURNS text
LANGUAGE sql IMMUTABLE AS $$
    SELECT CASE
        WHEN pairs = 0 THEN 'no usable pairs'
        WHEN pairs < needed THEN 'too few pairs for ' || purpose || ': ' || pairs::text || ' of ' || needed::text
    END
$$;
