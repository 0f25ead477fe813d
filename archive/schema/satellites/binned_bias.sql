-- Satellite minus sonde by scan angle and by scene temperature.

-- The satellites that have rows in a selection.
CREATE FUNCTION archive.satellites(sel archive.selection) RETURNS text[] LANGUAGE sql STABLE AS $$
    SELECT ARRAY(
        SELECT DISTINCT source FROM archive.covering_sums(sel, 'all', by_site => false, with_steps => false)
        WHERE kind = 'satellite')
$$;

-- The satellite rows that the statistics count, one per flight. `place` is the channel's index in the overpass's arrays.
CREATE FUNCTION archive.satellite_pairs(sel archive.selection, max_flights integer)
RETURNS TABLE (
    source text, instrument text, channel integer, site text, sonde_product text, flight_id bigint, comparison_id bigint,
    place integer, difference_k double precision, u_random_k double precision, sampled boolean
) LANGUAGE sql STABLE AS $$
    SELECT p.source, p.instrument, p.channel, p.site, p.sonde_product, p.flight_id, p.comparison_id,
           (SELECT array_position(c.channels, p.channel) FROM archive.comparison c WHERE c.comparison_id = p.comparison_id),
           p.difference_k, p.u_random_k, p.sampled
    FROM report.pairs(
        sel.sites, archive.satellites(sel), sel.products, sel.instruments, sel.channels, sel.from_date, sel.to_date,
        sel.daytime, sel.include_unusable, max_flights) p
    WHERE p.kind = 'satellite'
    OFFSET 0
$$;

CREATE TYPE report.scan_bias_row AS (
    source text, instrument text, channel integer, site text, against text, bin_low double precision,
    bin_high double precision, bin_mean double precision, pairs integer, mean_k double precision,
    std_k double precision, standard_error_k double precision, u_mean_k double precision, sampled boolean, reason text
);
CREATE TYPE report.scene_bias_row AS (
    source text, instrument text, channel integer, site text, bin_low_k double precision, bin_high_k double precision,
    bin_mean_k double precision, pairs integer, mean_k double precision, std_k double precision,
    standard_error_k double precision, u_mean_k double precision, sampled boolean, reason text
);

-- The scene is the mean of satellite and sonde. Binning by either alone would turn its own noise into a slope.
-- The uncertainty of the mean is that of archive.statistics: the sonde's shared part adds up only within a product.
CREATE FUNCTION archive.binned_bias(
    sel archive.selection, by_site boolean, against text, width double precision, max_flights integer
) RETURNS SETOF report.scan_bias_row LANGUAGE sql STABLE AS $$
    WITH placed AS (
        SELECT p.source, p.instrument, p.channel, CASE WHEN by_site THEN p.site END AS site, p.sonde_product, p.sampled,
               p.difference_k, p.u_random_k, d.u_shared_k, d.u_shared_sonde_k,
               CASE against WHEN 'scan_angle_deg' THEN o.scan_angle_deg[place]
                            WHEN 'scan_position' THEN nullif(o.scan_position[place], 'NaN')
                            WHEN 'scene_k' THEN (d.tb_sonde_k + d.tb_source_k) / 2 END AS x
        FROM archive.satellite_pairs(sel, max_flights) p
        JOIN archive.overpass o USING (comparison_id)
        JOIN archive.departure d USING (comparison_id, channel)
    ), by_product AS (
        SELECT source, instrument, channel, site, sampled, floor(x / width) AS bin, count(*) AS n, sum(x) AS x,
               sum(difference_k) AS d, sum(difference_k ^ 2) AS d2, sum(u_random_k ^ 2) AS random_k2,
               sum(sqrt(greatest(u_shared_k ^ 2 - u_shared_sonde_k ^ 2, 0))) AS common_k, sum(u_shared_sonde_k) AS sonde_k
        FROM placed GROUP BY source, instrument, channel, site, sampled, bin, sonde_product
    ), binned AS (
        SELECT source, instrument, channel, site, sampled, bin, sum(n)::integer AS n, sum(x) AS x, sum(d) AS d,
               archive.sample_std(sum(n)::integer, sum(d), sum(d2)) AS std_k,
               sum(random_k2) + sum(common_k) ^ 2 + sum(sonde_k ^ 2) AS variance_k2
        FROM by_product GROUP BY source, instrument, channel, site, sampled, bin
    )
    SELECT source, instrument, channel, site, against, bin * width, (bin + 1) * width, x / n, n, d / n, std_k,
           std_k / sqrt(n), sqrt(variance_k2) / n, sampled,
           CASE WHEN bin IS NULL THEN 'the files give no position in the scan'
                ELSE archive.too_few(n, 2, 'a standard deviation') END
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
           sampled, reason
    FROM archive.binned_bias(($1, $2, $3, $4, $5, $6, $7, $8, $9), by_site, 'scene_k', width, max_flights)
$$;
CALL archive.publish('scene_bias', 'Satellite minus sonde by scene temperature, which is the mean of the two', '{
    "bin_low_k": "Lower edge of the bin",
    "bin_high_k": "Upper edge, not included",
    "bin_mean_k": "The mean scene temperature of the pairs in the bin"}');
