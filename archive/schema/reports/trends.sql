-- Trends and steps of the monthly means. 1.959964 is the normal deviate of a 95 % interval.
-- The fits are asked for in a subquery, since the planner would otherwise make them once more to count them.

CREATE FUNCTION report.years_to_detect(
    trend_k_decade double precision, residual_std_k double precision, autocorrelation double precision
) RETURNS double precision LANGUAGE sql IMMUTABLE AS $$
    SELECT (3.3 * residual_std_k / nullif(abs(trend_k_decade) / 10, 0)
            * sqrt((1 + autocorrelation) / (1 - autocorrelation))) ^ (2 / 3::double precision)
$$;
COMMENT ON FUNCTION report.years_to_detect IS
    'Years of monthly means to detect a trend with 90 % probability, if there are no steps (Weatherhead et al. 1998)';

CREATE TYPE report.trend_row AS (
    kind text, source text, instrument text, channel integer, site text, daytime boolean, fit text, steps_fitted integer,
    pairs integer, months integer, first_month date, last_month date, trend_k_decade double precision,
    interval_k_decade double precision, significant boolean, centre_date date, level_k double precision,
    residual_std_k double precision, residual_autocorrelation double precision, years_to_detect double precision,
    reason text
);
CREATE FUNCTION archive.trend_rows(fitted archive.fitted_series[], detect_k_decade double precision = NULL)
RETURNS SETOF report.trend_row LANGUAGE sql STABLE AS $$
    SELECT kind, source, instrument, channel, site, daytime, name, steps_fitted, pairs, coalesce(cardinality(months), 0),
           months[1], months[cardinality(months)], (f).trend_k_decade, half_width, abs((f).trend_k_decade) > half_width,
           (SELECT months[1] + avg(month - months[1])::integer + 15 FROM unnest(months) month), (f).level_k,
           (f).residual_std_k, (f).autocorrelation,
           report.years_to_detect(coalesce(detect_k_decade, (f).trend_k_decade), (f).residual_std_k, (f).autocorrelation),
           (f).reason
    FROM unnest(fitted),
    LATERAL (VALUES (1, 'no steps', 0, plain), (2, 'known steps', known_steps, with_known),
                    (3, 'all steps', cardinality(steps), with_all)) v (place, name, steps_fitted, f),
    LATERAL (SELECT archive.student_t(1.959964, (f).degrees) * (f).u_trend_k_decade AS half_width) margin
    WHERE place < 3 OR cardinality(steps) > known_steps
    ORDER BY kind, source, instrument, site, channel, daytime, place
$$;
CREATE FUNCTION report.trend(
    sites text[] = NULL, sources text[] = NULL, products text[] = NULL, instruments text[] = NULL,
    channels integer[] = NULL, from_date date = NULL, to_date date = NULL, daytime boolean = NULL,
    include_unusable boolean = false, by_site boolean = false, by_daytime boolean = false,
    detect_k_decade double precision = NULL
) RETURNS SETOF report.trend_row LANGUAGE sql STABLE AS $$
    SELECT * FROM archive.trend_rows(
        (SELECT archive.fit_selection(($1, $2, $3, $4, $5, $6, $7, $8, $9), by_site, by_daytime)), detect_k_decade)
$$;
CALL archive.publish('trend', 'Trend of the monthly mean difference, without and with steps', '{
    "fit": "no steps; known steps; and, only where an undeclared step was detected, all steps",
    "months": "Months with a pair; a trend needs 18",
    "first_month": "The first of them", "last_month": "The last of them",
    "centre_date": "The middle of the series",
    "level_k": "The trend line at centre_date, without the seasonal cycle and with the steps averaged",
    "years_to_detect": "Years to detect detect_k_decade, or else the fitted trend; steps make it longer"}');

CREATE TYPE report.steps_row AS (
    kind text, source text, instrument text, channel integer, site text, daytime boolean, change_date date, origin text,
    description text, step_k double precision, interval_k double precision, significant boolean, reason text
);
CREATE FUNCTION archive.step_rows(fitted archive.fitted_series[]) RETURNS SETOF report.steps_row LANGUAGE sql STABLE AS $$
    SELECT kind, source, instrument, channel, site, daytime, change_date, origin, description, (with_all).step_k[i],
           half_width, abs((with_all).step_k[i]) > half_width,
           coalesce((with_all).reason, CASE WHEN i IS NOT NULL AND (with_all).step_k[i] IS NULL
                                            THEN 'cannot be told from another step, or from a change of sites or method' END)
    FROM unnest(fitted) series
    LEFT JOIN unnest(steps) WITH ORDINALITY step (change_date, origin, description, shape, term, i) ON true
    CROSS JOIN LATERAL (SELECT archive.student_t(1.959964, (with_all).degrees) * (with_all).u_step_k[i] AS half_width) margin
    WHERE i IS NOT NULL OR (with_all).reason IS NOT NULL
    ORDER BY kind, source, instrument, site, channel, daytime, change_date, i
$$;
CREATE FUNCTION report.steps(
    sites text[] = NULL, sources text[] = NULL, products text[] = NULL, instruments text[] = NULL,
    channels integer[] = NULL, from_date date = NULL, to_date date = NULL, daytime boolean = NULL,
    include_unusable boolean = false, by_site boolean = false, by_daytime boolean = false
) RETURNS SETOF report.steps_row LANGUAGE sql STABLE AS $$
    SELECT * FROM archive.step_rows((SELECT archive.fit_selection(($1, $2, $3, $4, $5, $6, $7, $8, $9), by_site, by_daytime)))
$$;
CALL archive.publish('steps', 'Known and detected steps of the monthly means, fitted together with the trend and season', '{
    "change_date": "When it begins; for a detected step, the likeliest month. Null if the series is too short to search",
    "origin": "declared, sonde product or detected",
    "description": "What changed",
    "step_k": "The difference after, minus before",
    "interval_k": "Half-width of its 95 % interval, taking the date as known"}');

CREATE TYPE report.fit_trend_row AS (
    trend_k_decade double precision, interval_k_decade double precision, significant boolean,
    residual_std_k double precision, residual_autocorrelation double precision, step_dates date[],
    step_k double precision[], interval_k double precision[], reason text
);
CREATE FUNCTION report.fit_trend(
    months date[], means_k double precision[], pairs integer[] = NULL, step_dates date[] = NULL, detect boolean = false
) RETURNS SETOF report.fit_trend_row LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    s archive.monthly := archive.as_monthly(
        ARRAY(SELECT archive.period_start('month', unnest(months))), means_k, pairs);
    steps archive.step[] := ARRAY(SELECT archive.step_at(day, 'declared', '', s) FROM unnest(step_dates) day);
    fit archive.fit;
    t double precision;
BEGIN
    IF cardinality(months) <> cardinality(means_k) OR cardinality(months) <> cardinality(pairs)
       OR cardinality(months) <> (SELECT count(DISTINCT archive.period_start('month', month)) FROM unnest(months) month) THEN
        RAISE invalid_parameter_value USING MESSAGE = 'give each month once, with one mean and, if any, one count';
    END IF;
    IF detect AND cardinality(s.months) >= 18 THEN
        steps := archive.with_undeclared(s, steps);
    END IF;
    fit := archive.fit_series(s, archive.terms(steps));
    t := archive.student_t(1.959964, fit.degrees);
    RETURN QUERY SELECT
        fit.trend_k_decade, t * fit.u_trend_k_decade, abs(fit.trend_k_decade) > t * fit.u_trend_k_decade,
        fit.residual_std_k, fit.autocorrelation, ARRAY(SELECT change_date FROM unnest(steps)), fit.step_k,
        ARRAY(SELECT t * unnest(fit.u_step_k)), fit.reason;
END $$;
CALL archive.publish('fit_trend', 'The fit of report.trend, on monthly means of your own', '{
    "step_dates": "The steps given, then any detected",
    "step_k": "Their sizes",
    "interval_k": "Half-widths of their 95 % intervals"}', with_view => false);
