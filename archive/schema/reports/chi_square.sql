-- Reduced chi-square about the sample mean (Carminati 2019, Eq. 30), for every selected comparison.
-- Without a choice of channels it takes those that are usable at least 80 % as often as the best one. A comparison
-- needs all of them, and a flight's is chosen among those that have all.
CREATE FUNCTION archive.chi_squares(sel archive.selection, by_site boolean, by_daytime boolean, max_flights integer)
RETURNS TABLE (
    kind text, source text, instrument text, site text, daytime boolean, c archive.candidate, chosen integer[],
    count_status text, pairs bigint, chi_square double precision, sampled boolean
) LANGUAGE sql STABLE AS $$
    WITH choice AS MATERIALIZED (
        SELECT kind, source, instrument, array_agg(channel ORDER BY channel) AS chosen
        FROM (SELECT *, max(pairs) OVER (PARTITION BY kind, source, instrument) AS most
              FROM archive.statistics(sel, 'all', false, false, with_scatter => false)) s
        WHERE sel.channels IS NOT NULL OR pairs >= 0.8 * most
        GROUP BY 1, 2, 3
    ), vector AS (
        -- The choice among a flight's comparisons is made here for all channels at once, not by their preferred duplicates.
        SELECT kind, source, instrument, CASE WHEN by_site THEN (c).site END AS site,
               CASE WHEN by_daytime THEN (c).daytime ELSE sel.daytime END AS daytime, c, chosen, sampled, d.differences,
               CASE WHEN NOT d.complete THEN 'unusable'
                    WHEN row_number() OVER (PARTITION BY kind, source, instrument, (c).flight_id
                                            ORDER BY d.complete DESC, d.usable DESC, (c).preference) > 1 THEN 'repeated'
                    ELSE 'counted' END AS count_status
        FROM archive.sample(sel, max_flights)
        JOIN choice ON (kind, source, instrument) = ((c).kind, (c).source, (c).instrument),
        LATERAL (
            SELECT array_agg(tb_source_k - tb_sonde_k ORDER BY channel) AS differences, bool_and(usable) AS usable,
                   count(*) FILTER (WHERE usable OR sel.include_unusable) = cardinality(chosen) AS complete
            FROM archive.departure d WHERE d.comparison_id = (c).comparison_id AND d.channel = ANY (chosen)
        ) d
    ), centre AS MATERIALIZED (
        -- The mean vector of each series. Its key is text because a join would not match null sites.
        SELECT series, max(n) AS pairs, array_agg(mean ORDER BY i) AS means
        FROM (
            SELECT ROW(kind, source, instrument, site, daytime)::text AS series, i, count(*) AS n, avg(difference) AS mean
            FROM vector, unnest(differences) WITH ORDINALITY v (difference, i) WHERE count_status = 'counted'
            GROUP BY kind, source, instrument, site, daytime, i
        ) by_channel GROUP BY series
    )
    SELECT kind, source, instrument, site, daytime, c, chosen, count_status, coalesce(pairs, 0),
           CASE WHEN count_status = 'counted' AND pairs >= 10 THEN (
               SELECT archive.mahalanobis(
                          ARRAY(SELECT unnest(differences) - unnest(means)), m.covariance_k2[:][:],
                          ARRAY(SELECT array_position(m.channels, unnest(chosen)))) / cardinality(chosen)
               FROM archive.comparison m WHERE m.comparison_id = (c).comparison_id
           ) END,
           sampled
    FROM vector LEFT JOIN centre ON series = ROW(kind, source, instrument, site, daytime)::text
    OFFSET 0
$$;

CREATE TYPE report.chi_square_launches_row AS (
    kind text, source text, instrument text, site text, daytime boolean, launch_time timestamptz, sonde_product text,
    launch_id bigint, comparison_id bigint, channels_used integer[], reduced_chi_square double precision,
    p_value double precision, sampled boolean, reason text
);
CREATE FUNCTION report.chi_square_launches(
    sites text[] = NULL, sources text[] = NULL, products text[] = NULL, instruments text[] = NULL,
    channels integer[] = NULL, from_date date = NULL, to_date date = NULL, daytime boolean = NULL,
    include_unusable boolean = false, by_site boolean = false, by_daytime boolean = false, max_flights integer = NULL
) RETURNS SETOF report.chi_square_launches_row LANGUAGE sql STABLE AS $$
    SELECT kind, source, instrument, (c).site, (c).daytime, (c).launch_time, (c).sonde_product, (c).launch_id,
           (c).comparison_id, chosen, chi_square,
           1 - report.chi_square_cdf(chi_square * cardinality(chosen), cardinality(chosen)), sampled,
           coalesce(archive.too_few(pairs, 10, 'a sample mean'),
                    CASE WHEN chi_square IS NULL THEN 'the covariance of these channels is singular: choose fewer' END)
    FROM archive.chi_squares(($1, $2, $3, $4, $5, $6, $7, $8, $9), by_site, by_daytime, max_flights)
    WHERE count_status = 'counted'
    ORDER BY 1, 2, 3, 6, 8
$$;
CALL archive.publish('chi_square_launches', 'Reduced chi-square of each flight over the chosen channels', '{
    "reduced_chi_square": "About the sample mean (Carminati 2019, Eq. 30)",
    "p_value": "Probability of a larger one, if the budget is right"}');

CREATE TYPE report.chi_square_row AS (
    kind text, source text, instrument text, site text, daytime boolean, channels_used integer[], pairs integer,
    mean_reduced_chi_square double precision, p95_observed double precision, p95_theory double precision,
    beyond_p95_percent double precision, variance_factor double precision, uncertainty_factor double precision,
    left_out_unusable integer, left_out_repeated integer, left_out_singular integer, sampled boolean, reason text,
    least_scatter_ratio double precision, most_scatter_ratio double precision, advice text
);
-- One factor mends a budget only if each channel's own scatter asks for it too. Assumptions: within a third is agreement,
-- since 20 pairs know a scatter to 16 %.
CREATE FUNCTION report.chi_square(
    sites text[] = NULL, sources text[] = NULL, products text[] = NULL, instruments text[] = NULL,
    channels integer[] = NULL, from_date date = NULL, to_date date = NULL, daytime boolean = NULL,
    include_unusable boolean = false, by_site boolean = false, by_daytime boolean = false, max_flights integer = NULL
) RETURNS SETOF report.chi_square_row LANGUAGE sql STABLE AS $$
    WITH grouped AS MATERIALIZED (
        SELECT kind, source, instrument, site, x.daytime, chosen, sampled, avg(chi_square) AS mean,
               count(*) FILTER (WHERE count_status = 'counted' AND (pairs < 10 OR chi_square IS NOT NULL))::integer AS n,
               count(*) FILTER (WHERE count_status = 'counted' AND pairs >= 10 AND chi_square IS NULL)::integer AS singular,
               count(*) FILTER (WHERE count_status = 'unusable')::integer AS unusable,
               count(*) FILTER (WHERE count_status = 'repeated')::integer AS repeated,
               CASE WHEN count(chi_square) >= 20 THEN percentile_cont(0.95) WITHIN GROUP (ORDER BY chi_square) END AS p95,
               array_agg(chi_square) AS found,
               archive.chi_square_quantile(0.95, cardinality(chosen)) / cardinality(chosen) AS theory
        FROM archive.chi_squares(($1, $2, $3, $4, $5, $6, $7, $8, $9), by_site, by_daytime, max_flights) x
        GROUP BY 1, 2, 3, 4, 5, 6, 7
    ), scatter AS MATERIALIZED (
        SELECT ROW(kind, source, instrument, site, s.daytime)::text AS series, array_agg(channel) AS numbers,
               array_agg(std_k / nullif(u_random_k, 0)) AS ratios
        FROM archive.statistics(($1, $2, $3, $4, $5, $6, $7, $8, $9), 'all', by_site, by_daytime, with_scatter => false) s
        GROUP BY 1
    ), judged AS (
        SELECT grouped.*, factor, least_ratio, most_ratio,
               CASE WHEN factor IS NULL THEN NULL
                    WHEN factor < 4 / 3.0 AND least_ratio > 0.75 AND most_ratio < 4 / 3.0 THEN 'holds'
                    WHEN factor NOT BETWEEN 0.75 AND 4 / 3.0
                         AND least_ratio > 0.75 * factor AND most_ratio < factor * 4 / 3 THEN 'one factor'
                    WHEN factor < 4 / 3.0 THEN 'scatter'
                    WHEN factor >= 4 / 3.0 AND most_ratio < 0.75 * factor THEN 'correlations'
                    ELSE 'shape' END AS verdict
        FROM grouped LEFT JOIN scatter ON series = ROW(kind, source, instrument, site, grouped.daytime)::text,
        LATERAL (SELECT sqrt(p95 / theory) AS factor, min(ratio) AS least_ratio, max(ratio) AS most_ratio
                 FROM unnest(numbers, ratios) v (number, ratio) WHERE number = ANY (chosen)) by_channel
    )
    SELECT kind, source, instrument, site, judged.daytime, chosen, n, mean, p95, theory,
           CASE WHEN n >= 20 THEN (SELECT 100 * count(*)::double precision / n FROM unnest(found) x WHERE x > theory) END,
           p95 / theory, CASE WHEN verdict IN ('holds', 'one factor') THEN factor END, unusable, repeated, singular, sampled,
           CASE WHEN singular > 0 THEN 'the covariance of these channels is singular in some flights: choose fewer'
                WHEN n = 0 THEN 'no flight is usable in all of these channels'
                ELSE archive.too_few(n, 20, 'a 95th percentile') END,
           least_ratio, most_ratio,
           CASE verdict WHEN 'holds' THEN 'The budget holds within a third.'
                        WHEN 'one factor' THEN format('Multiply all uncertainties by %s.', round(factor::numeric, 2))
                        WHEN 'scatter' THEN format(
                            'By chi-square the uncertainties need to grow by less than a third, if at all. Yet the channels '
                            'scatter by %s to %s times the budget''s random part.',
                            round(least_ratio::numeric, 2), round(most_ratio::numeric, 2))
                        WHEN 'correlations' THEN 'The budget''s correlations between channels are wrong, which no one factor mends.'
                        WHEN 'shape' THEN 'No one factor mends both chi-square and each channel''s scatter.' END
               || CASE WHEN verdict <> 'holds' AND kind = 'model' THEN ' `sondematch budget fit` scales its parts.' ELSE '' END
    FROM judged
    ORDER BY 1, 2, 3, 4, 5
$$;
CALL archive.publish('chi_square', 'Reduced chi-square against its theoretical distribution (Carminati 2019, Fig. 10)', '{
    "mean_reduced_chi_square": "1 if the budget is right and all random; less where much is shared, which the mean removes. Needs 10 pairs",
    "p95_observed": "95th percentile of the flights'' reduced chi-square",
    "p95_theory": "The same in theory",
    "beyond_p95_percent": "Flights beyond p95_theory; 5 if the budget is right and all random",
    "variance_factor": "By how much the covariance would have to grow for the two percentiles to match",
    "uncertainty_factor": "The root of variance_factor, if one factor on all standard uncertainties mends the budget; else null",
    "least_scatter_ratio": "The smallest, over the channels used, of the scatter over the budget''s random part",
    "most_scatter_ratio": "The largest",
    "advice": "What these figures say of the budget, and what to do",
    "left_out_unusable": "Comparisons that are not usable in every channel used",
    "left_out_repeated": "Comparisons whose flight is already counted",
    "left_out_singular": "Comparisons whose covariance has no inverse"}');

CREATE TYPE report.chi_square_histogram_row AS (
    kind text, source text, instrument text, channels_used integer[], bin_low double precision,
    bin_high double precision, pairs integer, percent double precision, expected_percent double precision, sampled boolean
);
CREATE FUNCTION report.chi_square_histogram(
    sites text[] = NULL, sources text[] = NULL, products text[] = NULL, instruments text[] = NULL,
    channels integer[] = NULL, from_date date = NULL, to_date date = NULL, daytime boolean = NULL,
    include_unusable boolean = false, max_flights integer = NULL
) RETURNS SETOF report.chi_square_histogram_row LANGUAGE sql STABLE AS $$
    SELECT kind, source, instrument, chosen, low, high, n, 100 * n::double precision / cardinality(numbers),
           100 * (coalesce(report.chi_square_cdf(high * degrees, degrees), 1) - report.chi_square_cdf(low * degrees, degrees)),
           sampled
    FROM (
        SELECT kind, source, instrument, chosen, sampled, cardinality(chosen) AS degrees,
               array_agg(width_bucket(chi_square, 0, 5, 25)) AS numbers
        FROM archive.chi_squares(($1, $2, $3, $4, $5, $6, $7, $8, $9), false, false, max_flights)
        WHERE chi_square IS NOT NULL
        GROUP BY 1, 2, 3, 4, 5
    ) binned,
    generate_series(1, 26) number,  -- 25 bins of width 0.2, and one for all beyond
    LATERAL (SELECT (number - 1) / 5::double precision AS low, nullif(number, 26) / 5::double precision AS high,
                    cardinality(array_positions(numbers, number)) AS n) bin
    ORDER BY kind, source, instrument, number
$$;
CALL archive.publish('chi_square_histogram', 'Histogram of reduced chi-square, beside its theoretical distribution',
    with_view => false);
