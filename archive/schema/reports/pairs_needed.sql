-- How many pairs it takes to know a bias to a target.

-- Rounding must not turn an exact 2025 into 2026. The result is not an integer type, since it has no upper bound.
CREATE FUNCTION report.pairs_for_target(
    uncertainty_k double precision, target_k double precision, shared_k double precision = 0,
    autocorrelation double precision = 0
) RETURNS numeric LANGUAGE plpgsql IMMUTABLE STRICT AS $$
BEGIN
    IF NOT (target_k > 0 AND target_k < 'Infinity' AND shared_k >= 0 AND shared_k <= uncertainty_k
            AND uncertainty_k < 'Infinity' AND abs(autocorrelation) < 1) THEN
        RAISE invalid_parameter_value USING MESSAGE =
            'the target must be above 0, the shared part from 0 to the uncertainty, and the autocorrelation between -1 and 1';
    END IF;
    IF target_k <= 2 * shared_k * (1 + 1e-12) THEN
        RETURN NULL;
    END IF;
    RETURN greatest(1, ceil(
        4 * (uncertainty_k ^ 2 - shared_k ^ 2) / (target_k ^ 2 - 4 * shared_k ^ 2)
        * (1 + autocorrelation) / (1 - autocorrelation) * (1 - 1e-12)));
END $$;
COMMENT ON FUNCTION report.pairs_for_target IS
    'Pairs needed to know a bias to target_k at k=2 (Cimini 2024, Eq. 4); null if the shared part forbids it';

-- In quadrature, and never below the shared part by rounding.
CREATE FUNCTION archive.with_shared(random_k double precision, shared_k double precision) RETURNS double precision
LANGUAGE sql IMMUTABLE STRICT AS 'SELECT greatest(sqrt(random_k ^ 2 + shared_k ^ 2), shared_k)';

CREATE TYPE report.pairs_needed_row AS (
    kind text, source text, instrument text, channel integer, site text, daytime boolean, target_k double precision,
    pairs_in_hand integer, pairs_paper bigint, pairs_needed bigint, floor_k double precision,
    u_total_k double precision, u_random_k double precision, u_shared_k double precision,
    autocorrelation double precision, pairs_per_year double precision, last_time timestamptz, reached boolean,
    reached_on date, left_out_unusable integer, left_out_repeated integer, reason text,
    pairs_budget bigint, u_pair_k double precision, u_sites_k double precision, u_mean_k double precision, u_mean_basis text
);
CREATE FUNCTION report.pairs_needed(
    sites text[] = NULL, sources text[] = NULL, products text[] = NULL, instruments text[] = NULL,
    channels integer[] = NULL, from_date date = NULL, to_date date = NULL, daytime boolean = NULL,
    include_unusable boolean = false, by_site boolean = false, by_daytime boolean = false, target_k double precision = 0.2
) RETURNS SETOF report.pairs_needed_row LANGUAGE sql STABLE AS $$
    WITH rate AS (
        -- Pairs a day in a series' last two calendar years. Its key is text because a join would not match null sites.
        SELECT ROW(kind, source, instrument, channel, site, y.daytime)::text AS series,
               CASE WHEN max(last_time) - min(first_time) >= interval '7 days'
                    THEN (sum(pairs) - 1) / (date_part('epoch', max(last_time) - min(first_time)) / 86400) END AS per_day
        FROM (
            SELECT *, max(period_start) OVER (PARTITION BY kind, source, instrument, channel, site, s.daytime) AS last_year
            FROM archive.statistics(($1, $2, $3, $4, $5, $6, $7, $8, $9), 'year', by_site, by_daytime, with_scatter => false) s
            WHERE pairs > 0
        ) y
        WHERE period_start >= last_year - 366
        GROUP BY 1
    ), given AS MATERIALIZED (
        SELECT s.*, rate.per_day, sqrt(u_mean_shared_k ^ 2 + u_sites_k ^ 2) AS u_floor_k,
               s.sites <= 3 AND u_mean_basis = 'between sites' AS too_few_sites
        FROM archive.statistics(($1, $2, $3, $4, $5, $6, $7, $8, $9), 'all', by_site, by_daytime) s
        LEFT JOIN rate ON rate.series = ROW(kind, source, instrument, channel, site, s.daytime)::text
    ), needed AS MATERIALIZED (
        -- Where the pairs in hand would be enough but for the widening for a small sample, N allows for that too.
        -- The widening for two or three sites is no matter of pairs, and is left to `reason`.
        SELECT given.*, report.pairs_for_target(u_total_k, target_k) AS paper,
               report.pairs_for_target(archive.with_shared(u_random_k, u_mean_shared_k), target_k, u_mean_shared_k) AS by_budget,
               CASE WHEN plain <= pairs AND widened > pairs AND NOT too_few_sites THEN widened ELSE plain END AS n
        FROM given, LATERAL (
            SELECT report.pairs_for_target(archive.with_shared(u_pair_k, u_floor_k), target_k, u_floor_k) AS plain,
                   report.pairs_for_target(
                       archive.with_shared(sqrt(pairs * greatest(u_mean_random_k ^ 2 - u_sites_k ^ 2, 0)), u_floor_k),
                       target_k, u_floor_k) AS widened
            OFFSET 0) both_ways
    )
    SELECT kind, source, instrument, channel, site, needed.daytime, target_k, pairs, paper::bigint,
           CASE WHEN n < 1e18 THEN n::bigint END, 2 * u_floor_k, u_total_k, u_random_k, u_mean_shared_k, autocorrelation,
           per_day * 365.25, last_time, coalesce(pairs >= n, false),
           CASE WHEN days_left > 0 AND days_left <= 200 * 365.25 THEN archive.utc_date(last_time) + days_left::integer END,
           left_out_unusable, left_out_repeated,
           CASE WHEN pairs = 0 THEN 'no usable pairs'
                WHEN (n IS NULL OR n >= 1e18) AND by_budget < 1e18
                    THEN 'not reachable at these sites: their biases differ, which takes more sites and not more pairs'
                WHEN n IS NULL OR n >= 1e18
                    THEN 'not reachable: the shared uncertainty sets a floor at or above the target' || CASE
                        WHEN 4 * (u_mean_shared_k ^ 2 - u_mean_assumed_k ^ 2) < target_k ^ 2 AND u_mean_assumed_k > 0
                        THEN '. That floor rests on our assumption for routine sondes, [uncertainty.assumed] in the settings'
                        WHEN u_mean_assumed_k > 0 THEN '. Part of it is our assumption for routine sondes' ELSE '' END
                ELSE nullif(concat_ws('; ',
                    CASE WHEN too_few_sites THEN 'N is for these sites alone: so few cannot tell how much sites differ, and u_mean_k is wider' END,
                    CASE WHEN autocorrelation IS NULL THEN 'too few successive pairs for an autocorrelation, taken as 0' END,
                    CASE WHEN pairs < n AND per_day IS NULL THEN 'under a week of recent pairs, so no rate or date' END,
                    CASE WHEN days_left > 200 * 365.25 THEN 'over 200 years away at this rate' END), '')
           END,
           CASE WHEN by_budget < 1e18 THEN by_budget::bigint END, u_pair_k, u_sites_k, u_mean_k, u_mean_basis
    FROM needed, LATERAL (SELECT ceil((n - pairs) / per_day) AS days_left) wait
    ORDER BY kind, source, instrument, site, channel, needed.daytime
$$;
CALL archive.publish('pairs_needed', 'Pairs needed to know the bias to a target, 0.2 K unless the function is given another', '{
    "target_k": "Half-width of the interval (k=2) wanted for the bias",
    "pairs_in_hand": "Number of pairs counted so far",
    "pairs_paper": "N for independent errors of the size that the budget says (Cimini 2024, Eq. 4)",
    "pairs_needed": "N at these sites, from u_pair_k and floor_k; null if no N is enough",
    "pairs_budget": "N by the budget alone, with its shared part",
    "floor_k": "Twice u_shared_k and u_sites_k together: no N reaches a target at or below it",
    "u_total_k": "Root mean square of the pairs'' u_total_k",
    "u_random_k": "Root mean square of the pairs'' u_random_k",
    "u_shared_k": "The budget''s uncertainty of the mean that does not average down",
    "u_pair_k": "The uncertainty of one pair that averages down: the larger of u_random_k and the scatter, with its autocorrelation",
    "u_sites_k": "The uncertainty of the mean from sites whose biases clearly differ. Only more sites reduce it",
    "autocorrelation": "Lag-1, between successive pairs of one site and month, about that site''s mean; needs 12 such steps",
    "pairs_per_year": "Rate over the calendar year of the last pair and the year before",
    "reached": "True if the pairs in hand are enough",
    "reached_on": "When pairs_needed will be in hand, counting from the last pair at that rate"}');
