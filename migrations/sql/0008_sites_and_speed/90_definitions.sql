-- Written from archive/schema by `python -m tests.promises.schema`. Edit the definitions there.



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
        SELECT *, archive.student_limit(0.05 / sites / series_tested, 1 / (1 / site_degrees + 1.0 / (4 + pairs))) AS to_mark,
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

CREATE TYPE report.sites_row AS (
    kind text, source text, instrument text, channel integer, label text, site text, daytime boolean,
    latitude double precision, longitude double precision, pairs integer, mean_k double precision, std_k double precision,
    u_mean_k double precision, u_mean_random_k double precision, sites integer, network_k double precision,
    neighbours integer, neighbours_km double precision, neighbours_k double precision, offset_k double precision,
    spread_k double precision, suspect_k double precision, limit_k double precision, verdict text, reason text,
    first_time timestamptz, last_time timestamptz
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
