-- Each site's bias beside its neighbours' and the network's. numerics/site_outliers.sql has the test.
-- The filters on sites and channels choose only which rows are shown, so that they cannot change a verdict.

CREATE TYPE report.sites_row AS (
    kind text, source text, instrument text, channel integer, label text, site text, daytime boolean,
    latitude double precision, longitude double precision, pairs integer, mean_k double precision, std_k double precision,
    u_mean_k double precision, u_mean_random_k double precision, sites integer, network_k double precision,
    neighbours integer, neighbours_km double precision, neighbours_k double precision, offset_k double precision,
    spread_k double precision, suspect_k double precision, limit_k double precision, verdict text, reason text,
    first_time timestamptz, last_time timestamptz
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
    )
    SELECT kind, source, instrument, channel, c.label, site, j.daytime, latitude, longitude, pairs, mean_k, std_k, u_mean_k,
           u_mean_random_k, j.sites, network_k, neighbours, neighbours_km, neighbours_k, offset_k, spread_k, suspect_k,
           limit_k, verdict,
           CASE WHEN j.sites < 4 THEN 'it takes at least 4 sites to tell which one is off'
                WHEN verdict = 'too few to judge' THEN 'it is far from the others, but so few sites do not show how much sound ones differ'
                WHEN verdict = 'regional' THEN 'its neighbours are off too: look at the model there, or at a sonde type that they share'
                WHEN verdict = 'suspect' AND pairs < 10 THEN 'too few flights to tell a faulty station from an odd flight'
                WHEN verdict = 'suspect' THEN 'chance could explain it, among this many sites and channels'
                WHEN verdict = 'stands apart' AND neighbours_km > 1500
                    THEN 'its neighbours are over 1,500 km away, so the cause may also be the model''s bias there'
                WHEN verdict = 'stands apart' THEN 'its neighbours do not share the offset, so the cause is probably at the station' END,
           first_time, last_time
    FROM joined j LEFT JOIN archive.channel c USING (instrument, channel)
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
    "verdict": "stands apart, suspect, regional (apart from the network, together with its neighbours), in line, or too few to judge",
    "reason": "What the verdict means for this site"}');
