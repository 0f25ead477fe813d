-- Statistics that a few broken flights cannot move, and those flights. They read every selected row.

-- Each series of counted pairs, with its median and robust standard deviation. For normal errors, 1.4826 times the
-- median absolute deviation is the standard deviation.
CREATE FUNCTION archive.robust_series(sel archive.selection, by_site boolean, by_daytime boolean, max_flights integer)
RETURNS TABLE (
    kind text, source text, instrument text, channel integer, site text, daytime boolean, sampled boolean,
    comparison_ids bigint[], differences double precision[], median_k double precision, robust_std_k double precision
) LANGUAGE sql STABLE AS $$
    SELECT *, (SELECT 1.4826 * percentile_cont(0.5) WITHIN GROUP (ORDER BY abs(value - median_k)) FROM unnest(differences) value)
    FROM (
        SELECT kind, source, instrument, channel, CASE WHEN by_site THEN site END,
               CASE WHEN by_daytime THEN daytime ELSE sel.daytime END, sampled, array_agg(comparison_id),
               array_agg(difference_k) AS differences, percentile_cont(0.5) WITHIN GROUP (ORDER BY difference_k) AS median_k
        FROM report.pairs(sel.sites, sel.sources, sel.products, sel.instruments, sel.channels, sel.from_date, sel.to_date,
                          sel.daytime, sel.include_unusable, max_flights)
        GROUP BY 1, 2, 3, 4, 5, 6, 7
    ) series
$$;

CREATE TYPE report.robust_bias_row AS (
    kind text, source text, instrument text, channel integer, site text, daytime boolean, pairs integer,
    median_k double precision, robust_std_k double precision, mean_k double precision, std_k double precision,
    sampled boolean, reason text
);
CREATE FUNCTION report.robust_bias(
    sites text[] = NULL, sources text[] = NULL, products text[] = NULL, instruments text[] = NULL,
    channels integer[] = NULL, from_date date = NULL, to_date date = NULL, daytime boolean = NULL,
    include_unusable boolean = false, by_site boolean = false, by_daytime boolean = false, max_flights integer = NULL
) RETURNS SETOF report.robust_bias_row LANGUAGE sql STABLE AS $$
    SELECT kind, source, instrument, channel, site, s.daytime, n, median_k, CASE WHEN n >= 3 THEN robust_std_k END, mean,
           std, sampled, archive.too_few(n, 3, 'a robust standard deviation')
    FROM archive.robust_series(($1, $2, $3, $4, $5, $6, $7, $8, $9), by_site, by_daytime, max_flights) s,
    LATERAL (SELECT count(*)::integer AS n, avg(value) AS mean, stddev_samp(value) AS std FROM unnest(differences) value) plain
    ORDER BY kind, source, instrument, site, channel, s.daytime
$$;
CALL archive.publish('robust_bias', 'Median difference and robust standard deviation, beside the mean of the same pairs');

CREATE TYPE report.outliers_row AS (
    kind text, source text, instrument text, site text, launch_time timestamptz, sonde_product text, launch_id bigint,
    comparison_id bigint, gross_error boolean, outlying_channels integer[], channel integer,
    difference_k double precision, robust_sigmas double precision, sampled boolean, reason text
);
-- An assumption: a robust standard deviation needs 10 pairs to judge one of them, and is at least 0.01 K.
CREATE FUNCTION report.outliers(
    sites text[] = NULL, sources text[] = NULL, products text[] = NULL, instruments text[] = NULL,
    channels integer[] = NULL, from_date date = NULL, to_date date = NULL, daytime boolean = NULL,
    include_unusable boolean = false, sigmas double precision = 5, max_flights integer = NULL
) RETURNS SETOF report.outliers_row LANGUAGE sql STABLE AS $$
    WITH series AS MATERIALIZED (
        SELECT * FROM archive.robust_series(($1, $2, $3, $4, $5, $6, $7, $8, $9), false, false, max_flights)
        WHERE cardinality(differences) >= 10
    ), far AS (
        SELECT comparison_id, channel, difference_k, (difference_k - median_k) / greatest(robust_std_k, 0.01) AS z, sampled,
               false AS gross
        FROM series, unnest(comparison_ids, differences) v (comparison_id, difference_k)
        WHERE abs(difference_k - median_k) > sigmas * greatest(robust_std_k, 0.01)
        UNION ALL
        -- Those with the flag are all listed, whatever the sample.
        SELECT c.comparison_id, d.channel, d.tb_source_k - d.tb_sonde_k,
               CASE WHEN median_k IS NOT NULL THEN (d.tb_source_k - d.tb_sonde_k - median_k) / greatest(robust_std_k, 0.01) END,
               false, true
        FROM archive.comparison c
        JOIN archive.sounding s USING (sounding_id)
        JOIN archive.departure d USING (comparison_id)
        LEFT JOIN series USING (kind, source, instrument, channel)
        WHERE c.gross_error IS NOT NULL AND s.is_current
          AND d.qcflags & (SELECT value FROM report.qcflags WHERE name = 'gross_error') <> 0
          AND archive.passes_filters(($1, $2, $3, $4, $5, $6, $7, $8, $9), s.site, s.sonde_product, s.daytime, s.launch_time)
          AND archive.among(c.source, $2) AND archive.among(c.instrument, $4) AND archive.among(d.channel, $5)
    ), worst AS (
        SELECT DISTINCT ON (comparison_id) comparison_id, channel, difference_k, z, bool_or(gross) OVER flight AS gross,
               array_agg(channel) OVER flight AS outlying, bool_or(sampled) OVER flight AS sampled
        FROM far WINDOW flight AS (PARTITION BY comparison_id)
        ORDER BY comparison_id, abs(z) DESC NULLS LAST, abs(difference_k) DESC, channel
    )
    SELECT c.kind, c.source, c.instrument, s.site, s.launch_time, s.sonde_product, s.launch_id, comparison_id, gross,
           ARRAY(SELECT DISTINCT unnest(outlying) ORDER BY 1), channel, difference_k, z, sampled,
           CASE WHEN gross THEN 'left out as a gross error: ' || c.gross_error
                ELSE format('counted, but %s robust standard deviations from the median in channel %s',
                            round(abs(z)::numeric, 1), channel) END
    FROM worst JOIN archive.comparison c USING (comparison_id) JOIN archive.sounding s USING (sounding_id)
    ORDER BY c.kind, c.source, c.instrument, gross DESC, abs(z) DESC NULLS LAST, s.launch_time, comparison_id
$$;
CALL archive.publish('outliers', 'The flights that are left out as gross errors, and the counted ones that lie far from the rest', '{
    "gross_error": "True if it has that flag in some of the selected channels",
    "outlying_channels": "The channels that are flagged, or further from the median than the limit",
    "channel": "The one of them that is furthest out",
    "difference_k": "Source minus sonde in that channel",
    "robust_sigmas": "Its distance from the median, in robust standard deviations; null with under 10 pairs"}');
