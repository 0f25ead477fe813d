-- Each site's bias beside its neighbours' and the network's. numerics/site_outliers.sql has the test.
-- The filters on sites and channels choose only which rows are shown, so that they cannot change a verdict.

-- How much of a site's difference from the others is due to the months in which it flew, as when a model is upgraded
-- after a site has closed. It is that difference over all time, less the same taken month by month.
-- Null for a site that shares no month with another.
CREATE FUNCTION archive.period_effects(sel archive.selection, at_sites text[], by_daytime boolean)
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
CREATE FUNCTION report.sites(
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
