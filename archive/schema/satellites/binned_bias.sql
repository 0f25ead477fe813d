-- Satellite minus sonde by scan angle and by scene temperature.

-- The satellites that may have rows in a selection.
CREATE FUNCTION archive.satellites(sel archive.selection) RETURNS text[] LANGUAGE sql STABLE AS $$
    SELECT ARRAY(SELECT DISTINCT source FROM archive.possible_sources(sel) WHERE kind = 'satellite')
$$;

-- The satellite rows that the statistics count, one per flight. `place` is the channel's index in the overpass's arrays.
CREATE FUNCTION archive.satellite_pairs(sel archive.selection, max_flights integer)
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

CREATE TYPE report.scan_bias_row AS (
    source text, instrument text, channel integer, site text, against text, bin_low double precision,
    bin_high double precision, bin_mean double precision, pairs integer, mean_k double precision,
    std_k double precision, standard_error_k double precision, u_mean_k double precision, sampled boolean, reason text,
    u_mean_budget_k double precision, u_mean_basis text
);
CREATE TYPE report.scene_bias_row AS (
    source text, instrument text, channel integer, site text, bin_low_k double precision, bin_high_k double precision,
    bin_mean_k double precision, pairs integer, mean_k double precision, std_k double precision,
    standard_error_k double precision, u_mean_k double precision, sampled boolean, reason text,
    u_mean_budget_k double precision, u_mean_basis text
);

-- The scene is the mean of satellite and sonde. Binning by either alone would turn its own noise into a slope.
-- The uncertainty of the mean is that of archive.statistics.
CREATE FUNCTION archive.binned_bias(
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

CREATE FUNCTION report.scan_bias(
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

CREATE FUNCTION report.scene_bias(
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
