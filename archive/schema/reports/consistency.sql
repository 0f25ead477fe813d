-- Whether the differences, and their mean, are as small as their uncertainties say.

CREATE TYPE report.consistency_row AS (
    kind text, source text, instrument text, channel integer, site text, daytime boolean, pairs integer,
    consistent_percent double precision, agreement_percent double precision, different_percent double precision,
    inconsistent_percent double precision, mean_k double precision, u_mean_k double precision,
    mean_over_u double precision, mean_consistency text, std_k double precision, u_total_k double precision,
    left_out_unusable integer, left_out_repeated integer, reason text, u_mean_budget_k double precision,
    u_mean_basis text, u_calibration_k double precision, u_test_k double precision, u_mean_assumed_k double precision
);
CREATE FUNCTION report.consistency(
    sites text[] = NULL, sources text[] = NULL, products text[] = NULL, instruments text[] = NULL,
    channels integer[] = NULL, from_date date = NULL, to_date date = NULL, daytime boolean = NULL,
    include_unusable boolean = false, by_site boolean = false, by_daytime boolean = false
) RETURNS SETOF report.consistency_row LANGUAGE sql STABLE AS $$
    SELECT kind, source, instrument, channel, site, s.daytime, pairs, n_consistent * percent, n_agreement * percent,
           n_different * percent, (pairs - n_consistent - n_agreement - n_different) * percent, mean_k, u_mean_k,
           mean_k / nullif(u_test_k, 0), report.consistency_class(mean_k, u_test_k), std_k, u_total_k,
           left_out_unusable, left_out_repeated, archive.too_few(pairs, 5, 'shares'), u_mean_budget_k, u_mean_basis,
           u_calibration_k, u_test_k, u_mean_assumed_k
    FROM archive.statistics(($1, $2, $3, $4, $5, $6, $7, $8, $9), 'all', by_site, by_daytime) s,
    LATERAL (SELECT CASE WHEN pairs >= 5 THEN 100::double precision / pairs END AS percent,
                    sqrt(u_mean_k ^ 2 + u_calibration_k ^ 2) AS u_test_k) test
    ORDER BY kind, source, instrument, site, channel, s.daytime
$$;
CALL archive.publish('consistency', 'Shares of the four consistency classes, and the same test on the mean', '{
    "consistent_percent": "Pairs with k below 1; 68.3 if the budget is right and there is no bias",
    "agreement_percent": "Pairs with k from 1 to 2; 27.2 expected",
    "different_percent": "Pairs with k from 2 to 3; 4.3 expected",
    "inconsistent_percent": "Pairs with k of 3 or more; 0.3 expected",
    "mean_over_u": "mean_k over u_test_k",
    "u_test_k": "u_mean_k and u_calibration_k in quadrature: the test asks whether a satellite meets its claim",
    "mean_consistency": "The class of the mean against u_test_k: different or inconsistent means a real bias",
    "u_total_k": "Root mean square of the pairs'' u_total_k"}');
