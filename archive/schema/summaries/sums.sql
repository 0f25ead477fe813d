-- Summing departures by site and month into archive.departure_sum, and choosing the sums that cover a selection.

-- One platform's files may hold different quantities, or come from different calibrations. They share a `source`, so the
-- stored sums keep them apart. What follows a semicolon in `calibration` describes one file, not the calibration.
CREATE FUNCTION archive.satellite_product(comparison_id bigint) RETURNS TABLE (quantity text, calibration text)
LANGUAGE sql STABLE AS $$
    SELECT o.quantity, split_part(o.calibration, ';', 1) FROM archive.overpass o WHERE o.comparison_id = $1
$$;

-- The sums of one cell, from its rows. Steps need two sorts, so they are left at zero unless asked for.
CREATE FUNCTION archive.sum_rows(sel archive.selection, at_site text, in_month date, by_day boolean, with_steps boolean)
RETURNS SETOF archive.departure_sum LANGUAGE sql STABLE AS $$
    SELECT 'month', at_site, start, channel, kind, source, instrument, quantity, calibration, sonde_product, daytime, usable,
           blocked, preferred_duplicates, count(*)::integer,
           count(*) FILTER (WHERE class = 'consistent')::integer,
           count(*) FILTER (WHERE class = 'agreement')::integer,
           count(*) FILTER (WHERE class = 'different')::integer,
           count(*) FILTER (WHERE default_b)::integer, count(*) FILTER (WHERE short_lead)::integer,
           count(step_k)::integer, count(step_alike_k)::integer,
           sum(difference_k), sum(difference_k * difference_k), sum(u_random_k * u_random_k), sum(u_total_k * u_total_k),
           sum(u_common_k), sum(u_stated_k), sum(u_gruan_bt_k),
           coalesce(sum(step_k * step_k), 0), coalesce(sum(step_alike_k * step_alike_k), 0),
           bit_or(qcflags), sum(fingerprint)::bigint, min(launch_time), max(launch_time), error_group, method, budget_fit,
           sum(u_assumed_k), sum(sonde_fraction), min(lead_time_h), max(lead_time_h), sum(u_calibration_k)
    FROM (
        SELECT d.*, c.kind, c.source, c.instrument, c.quantity, c.calibration, c.sonde_product, c.daytime, c.launch_time,
               c.start, c.default_b, c.short_lead, c.error_group, c.method, c.budget_fit, c.lead_time_h,
               report.consistency_class(d.difference_k, d.u_total_k) AS class,
               d.qcflags & (SELECT sum(value)::bigint FROM report.qcflags WHERE blocking) AS blocked,
               CASE WHEN with_steps THEN d.difference_k - lag(d.difference_k) OVER any_light END AS step_k,
               CASE WHEN with_steps THEN d.difference_k - lag(d.difference_k) OVER same_light END AS step_alike_k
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
        CROSS JOIN LATERAL archive.pair_rows(sel, c.candidate) d
        WINDOW any_light AS (
                   PARTITION BY d.channel, c.source, c.kind, c.instrument, c.error_group, c.method, d.usable,
                                d.preferred_duplicates IS NULL
                   ORDER BY c.launch_time, c.comparison_id),
               same_light AS (
                   PARTITION BY d.channel, c.source, c.kind, c.instrument, c.error_group, c.method, d.usable,
                                d.preferred_duplicates IS NULL, c.daytime
                   ORDER BY c.launch_time, c.comparison_id)
        OFFSET 0
    ) pair
    GROUP BY channel, start, kind, source, instrument, quantity, calibration, sonde_product, daytime, usable, blocked,
             preferred_duplicates, error_group, method, budget_fit
$$;

-- The cells of the selected sites. `wanted`: the period touches the month. `stored`: its stored sums can serve.
CREATE FUNCTION archive.selected_cells(sel archive.selection, period text)
RETURNS TABLE (site text, month date, wanted boolean, stored boolean) LANGUAGE sql STABLE AS $$
    SELECT site, month, (month > sel.to_date OR archive.next_month(month) <= sel.from_date) IS NOT TRUE,
           (dirty OR period = 'day' OR month < sel.from_date OR archive.next_month(month) - 1 > sel.to_date) IS NOT TRUE
    FROM archive.summary_cell WHERE sel.sites IS NULL OR site = ANY ((SELECT archive.sites_named(sel.sites))::text[])
$$;

-- The fewest stored sums, of years and months, that cover those cells exactly once.
CREATE FUNCTION archive.stored_sums(sel archive.selection, period text, by_site boolean)
RETURNS SETOF archive.departure_sum LANGUAGE sql STABLE AS $$
    WITH cell AS (
        -- `scope` is the site of the sums to read.
        SELECT site, month, archive.period_start('year', month) AS year, stored,
               CASE WHEN by_site OR sel.sites IS NOT NULL THEN site ELSE '' END AS scope
        FROM archive.selected_cells(sel, period)
    ), spoilt AS (
        -- One cell whose sums cannot serve rules out those of its year, and of its month over all sites.
        SELECT DISTINCT scope, year, month FROM cell WHERE NOT stored
    ), cover AS (
        SELECT DISTINCT
               CASE WHEN whole_year THEN 'year' ELSE 'month' END AS span,
               CASE WHEN whole_month THEN scope ELSE site END AS site,
               CASE WHEN whole_year THEN year ELSE month END AS start
        FROM (
            SELECT *, period IN ('year', 'all') AND (scope, year) NOT IN (SELECT scope, year FROM spoilt) AS whole_year,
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

-- Sums made now, from the rows of the cells that are dirty or that the period cuts.
CREATE FUNCTION archive.fresh_sums(sel archive.selection, period text, with_steps boolean)
RETURNS SETOF archive.departure_sum LANGUAGE sql STABLE AS $$
    SELECT t.*
    FROM (SELECT site, month FROM archive.selected_cells(sel, period) WHERE wanted AND NOT stored OFFSET 0) unsummed
    CROSS JOIN LATERAL archive.sum_rows(sel, unsummed.site, unsummed.month, period = 'day', with_steps) t
$$;

CREATE FUNCTION archive.covering_sums(sel archive.selection, period text, by_site boolean, with_steps boolean)
RETURNS SETOF archive.departure_sum LANGUAGE sql STABLE AS $$
    SELECT * FROM archive.stored_sums(sel, period, by_site)
    UNION ALL
    SELECT * FROM archive.fresh_sums(sel, period, with_steps)
$$;
