-- Summing departures by site and month into archive.departure_sum, and choosing the sums that cover a selection.

-- One platform's files may hold different quantities, or come from different calibrations. They share a `source`, so the
-- stored sums keep them apart. What follows a semicolon in `calibration` describes one file, not the calibration.
CREATE FUNCTION archive.satellite_product(comparison_id bigint) RETURNS TABLE (quantity text, calibration text)
LANGUAGE sql STABLE AS $$
    SELECT o.quantity, split_part(o.calibration, ';', 1) FROM archive.overpass o WHERE o.comparison_id = $1
$$;

-- The selected comparisons of one site and month.
CREATE FUNCTION archive.cell_comparisons(sel archive.selection, at_site text, in_month date)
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

-- The sums of one cell, from its rows. Each kind of step needs a sort, so it is left at zero unless asked for.
-- Unless the selection includes unusable rows, their sums are null but for `n` and the times.
-- The names that tell rows apart are numbered once for each comparison, since numbers sort several times faster:
-- `series` for those between which a step is taken, and `alike` for those that share a sum.
CREATE FUNCTION archive.sum_rows(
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

-- The cells of the selected sites. `wanted`: the period touches the month. `stored`: its stored sums can serve.
CREATE FUNCTION archive.selected_cells(sel archive.selection, period text)
RETURNS TABLE (site text, month date, wanted boolean, stored boolean) LANGUAGE sql STABLE AS $$
    SELECT site, month, (month > sel.to_date OR archive.next_month(month) <= sel.from_date) IS NOT TRUE,
           (dirty OR period = 'day' OR month < sel.from_date OR archive.next_month(month) - 1 > sel.to_date) IS NOT TRUE
    FROM archive.summary_cell WHERE sel.sites IS NULL OR site = ANY ((SELECT archive.sites_named(sel.sites))::text[])
$$;

-- The fewest stored sums, of the whole record, years and months, that cover those cells exactly once.
CREATE FUNCTION archive.stored_sums(sel archive.selection, period text, by_site boolean, only_usable boolean)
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

-- Sums made now, from the rows of the cells that are dirty or that the period cuts.
CREATE FUNCTION archive.fresh_sums(sel archive.selection, period text, with_steps boolean, with_steps_alike boolean)
RETURNS SETOF archive.departure_sum LANGUAGE sql STABLE AS $$
    SELECT t.*
    FROM (SELECT site, month FROM archive.selected_cells(sel, period) WHERE wanted AND NOT stored OFFSET 0) unsummed
    CROSS JOIN LATERAL archive.sum_rows(sel, unsummed.site, unsummed.month, period = 'day', with_steps, with_steps_alike) t
$$;

CREATE FUNCTION archive.covering_sums(sel archive.selection, period text, by_site boolean, with_steps boolean)
RETURNS SETOF archive.departure_sum LANGUAGE sql STABLE AS $$
    SELECT * FROM archive.stored_sums(sel, period, by_site, only_usable => false)
    UNION ALL
    SELECT * FROM archive.fresh_sums(sel, period, with_steps, with_steps)
$$;

-- The sources and instruments that a selection may hold, and times that enclose their rows. It looks at whole months,
-- whose sums are stored, so it can name one that has rows only just outside the period.
CREATE FUNCTION archive.possible_sources(sel archive.selection)
RETURNS TABLE (kind text, source text, instrument text, first_time timestamptz, last_time timestamptz)
LANGUAGE sql STABLE AS $$
    SELECT kind, source, instrument, min(first_time), max(last_time)
    FROM archive.covering_sums(
        ROW(sel.sites, sel.sources, sel.products, sel.instruments, sel.channels, archive.period_start('month', sel.from_date),
            archive.next_month(archive.period_start('month', sel.to_date)) - 1, sel.daytime, sel.include_unusable),
        'all', by_site => false, with_steps => false)
    GROUP BY kind, source, instrument
$$;
