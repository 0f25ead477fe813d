-- Checks and trends of a series of GSICS corrections.

CREATE TYPE report.correction_validation_row AS (
    correction_name text, channel integer, channel_name text, standard_tb_k double precision, corrections integer,
    bias_k double precision, u_systematic_k double precision, u_random_k double precision,
    u_combined_k double precision, u_quoted_k double precision, rolling_std_k double precision,
    expected_rolling_std_k double precision, inflation_factor double precision, rolling_over_quoted double precision,
    excess_scatter double precision, stale boolean, reason text
);
-- Windows of w days that are d days apart differ in d / w of their pairs. A sample variance is the mean of half the
-- squared differences, so 15 daily biases are expected to have the random variance times the mean of that share.
CREATE FUNCTION report.correction_validation(names text[] = NULL, from_date date = NULL, to_date date = NULL)
RETURNS SETOF report.correction_validation_row LANGUAGE sql STABLE AS $$
    WITH daily AS (
        SELECT c.*, CASE WHEN count(bias_k) OVER rolling = 15 THEN stddev_samp(bias_k) OVER rolling END AS rolling_k
        FROM report.corrections c
        WHERE archive.among(correction_name, names)
          AND correction_date BETWEEN coalesce(from_date, '-infinity') AND coalesce(to_date, 'infinity')
        -- Days as integers, and numbers before names: both compare several times faster.
        WINDOW rolling AS (PARTITION BY channel, standard_tb_k, correction_name, channel_name
                           ORDER BY correction_date - date '2000-01-01' RANGE BETWEEN 7 PRECEDING AND 7 FOLLOWING)
    ), typical AS (
        SELECT correction_name, channel, channel_name, standard_tb_k, count(bias_k)::integer AS corrections,
               percentile_cont(0.5) WITHIN GROUP (ORDER BY bias_k) AS bias_k,
               percentile_cont(0.5) WITHIN GROUP (ORDER BY u_systematic_k) AS systematic_k,
               percentile_cont(0.5) WITHIN GROUP (ORDER BY u_random_k) AS random_k,
               percentile_cont(0.5) WITHIN GROUP (ORDER BY coalesce(file_u_k, u_quoted_k)) AS quoted_k,
               percentile_cont(0.5) WITHIN GROUP (ORDER BY rolling_k) AS rolling_k,
               percentile_cont(0.5) WITHIN GROUP (ORDER BY excess_scatter) AS excess,
               percentile_cont(0.5) WITHIN GROUP (ORDER BY window_end - window_start + 1) AS days, bool_or(stale) AS stale
        FROM daily GROUP BY channel, standard_tb_k, correction_name, channel_name
    )
    SELECT correction_name, channel, channel_name, standard_tb_k, corrections, bias_k, systematic_k, random_k,
           sqrt(systematic_k ^ 2 + random_k ^ 2), quoted_k, rolling_k,
           CASE WHEN rolling_k IS NOT NULL THEN
               random_k * (SELECT sqrt(sum((15 - d) * least(d / days, 1)) / 105) FROM generate_series(1, 14) d) END,
           random_k / nullif(quoted_k, 0), rolling_k / nullif(quoted_k, 0), excess, stale,
           CASE WHEN corrections = 0 THEN 'no correction could be fitted'
                WHEN rolling_k IS NULL THEN 'a rolling scatter needs corrections on 15 days in a row' END
    FROM typical ORDER BY 1, 2, 4
$$;
CALL archive.publish('correction_validation',
    'The budget against the quoted uncertainty and the day-to-day scatter, as medians over dates (GSICS 2011, Table 6)', '{
    "corrections": "Number of dates with a correction",
    "bias_k": "Monitored minus reference at the standard scene",
    "u_random_k": "Uncertainty of bias_k from all random processes, by Monte Carlo",
    "u_quoted_k": "Uncertainty from the regression''s weights alone; of a published series, as its files state it",
    "rolling_std_k": "Standard deviation of bias_k over 15 days in a row",
    "expected_rolling_std_k": "What u_random_k alone would make it, given that the windows overlap",
    "inflation_factor": "u_random_k over u_quoted_k",
    "rolling_over_quoted": "rolling_std_k over u_quoted_k",
    "excess_scatter": "Scatter of the pairs about the line, over what the random processes explain; 1 if they are right",
    "stale": "True if any of these corrections is stale"}');

CREATE TYPE report.correction_trend_row AS (
    correction_name text, channel integer, channel_name text, standard_tb_k double precision, fit text, months integer,
    first_month date, last_month date, trend_k_decade double precision, interval_k_decade double precision,
    significant boolean, residual_std_k double precision, residual_autocorrelation double precision, step_dates date[],
    step_k double precision[], stale boolean, reason text
);
-- Windows longer than a season share so many pairs that a lag-1 autocorrelation no longer describes their monthly means.
CREATE FUNCTION report.correction_trend(names text[] = NULL, from_date date = NULL, to_date date = NULL)
RETURNS SETOF report.correction_trend_row LANGUAGE sql STABLE AS $$
    WITH monthly AS (
        SELECT correction_name, channel, channel_name, standard_tb_k,
               archive.period_start('month', correction_date) AS month, avg(bias_k) AS mean_k,
               count(*)::integer AS n, max(window_end - window_start + 1) AS days, bool_or(stale) AS stale
        FROM report.corrections
        WHERE archive.among(correction_name, names) AND bias_k IS NOT NULL
          AND correction_date BETWEEN coalesce(from_date, '-infinity') AND coalesce(to_date, 'infinity')
        -- Numbers before names, which sort more slowly.
        GROUP BY month, channel, standard_tb_k, correction_name, channel_name
    ), series AS (
        SELECT correction_name, channel, channel_name, standard_tb_k, count(*)::integer AS months, min(month) AS first,
               max(month) AS last, array_agg(month) AS starts, array_agg(mean_k) AS means, array_agg(n) AS ns,
               max(days) <= 93 AS short, bool_or(stale) AS stale
        FROM monthly GROUP BY 1, 2, 3, 4
    )
    SELECT correction_name, channel, channel_name, standard_tb_k,
           CASE WHEN cardinality(f.step_dates) > 0 THEN 'detected steps' ELSE 'no steps' END, months, first, last,
           f.trend_k_decade, f.interval_k_decade, f.significant, f.residual_std_k, f.residual_autocorrelation, f.step_dates,
           f.step_k, stale, CASE WHEN short THEN f.reason ELSE 'a trend needs windows of at most 93 days' END
    FROM series LEFT JOIN LATERAL (
        WITH searched AS MATERIALIZED (SELECT * FROM report.fit_trend(starts, means, ns, detect => true) WHERE short)
        TABLE searched
        UNION ALL
        -- Where no step was found, that was already the fit without steps.
        SELECT * FROM report.fit_trend(starts, means, ns) WHERE (SELECT cardinality(step_dates) > 0 FROM searched)
    ) f ON true
    ORDER BY 1, 2, 4, cardinality(f.step_dates)
$$;
CALL archive.publish('correction_trend', 'Trend of the monthly mean standard bias, by the fit of report.trend', '{
    "fit": "no steps; and, only where a step was detected, detected steps",
    "months": "Months with a correction; a trend needs 18",
    "first_month": "The first of them", "last_month": "The last of them",
    "step_dates": "The months in which the detected steps begin",
    "step_k": "Their sizes",
    "stale": "True if any of these corrections is stale"}');
