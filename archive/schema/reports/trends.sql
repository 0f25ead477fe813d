-- Trends and steps of the monthly means. 1.959964 is the normal deviate of a 95 % interval.

-- `shape` is, month by month, how much of the step applies, from 0 to 1. `term` is its column of the design.
CREATE TYPE archive.step AS (change_date date, origin text, description text, shape double precision[], term double precision[]);

-- A step within a month applies to the share of that month's days that follow it.
CREATE FUNCTION archive.shape_of_step(day date, months date[]) RETURNS double precision[] LANGUAGE sql IMMUTABLE AS $$
    SELECT ARRAY(
        SELECT least(greatest((archive.next_month(month) - day)::double precision / (archive.next_month(month) - month), 0), 1)
        FROM unnest(months) month)
$$;

CREATE FUNCTION archive.step_at(day date, origin text, description text, s archive.monthly) RETURNS archive.step
LANGUAGE sql IMMUTABLE AS $$
    SELECT day, origin, description, shape, archive.centred(archive.without_offsets(shape, s))
    FROM archive.shape_of_step(day, s.months) shape
$$;

CREATE FUNCTION archive.terms(steps archive.step[]) RETURNS double precision[]
LANGUAGE sql IMMUTABLE AS 'SELECT ARRAY(SELECT unnest(term) FROM unnest(steps))';

-- A step needs a month on each side.
CREATE FUNCTION archive.is_inside(day date, months date[]) RETURNS boolean LANGUAGE sql IMMUTABLE AS $$
    SELECT sum(part) >= 1 AND sum(1 - part) >= 1 FROM unnest(archive.shape_of_step(day, months)) part
$$;

-- Adds the likeliest step for as long as it is significant. The best of many dates is large by chance, hence 3.75 sigma,
-- which holds false alarms to about 5 % of series.
CREATE FUNCTION archive.with_undeclared(s archive.monthly, steps archive.step[]) RETURNS archive.step[]
LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    month date;
    trial archive.step[];
    fit archive.fit;
BEGIN
    FOR attempt IN 1 .. 5 LOOP
        month := s.months[archive.likeliest_step(s, archive.terms(steps))];
        EXIT WHEN month IS NULL;
        trial := steps || archive.step_at(month, 'detected', 'Undeclared step', s);
        fit := archive.fit_series(s, archive.terms(trial));
        EXIT WHEN (abs(fit.step_k[cardinality(trial)])
                   > archive.student_t(3.75, fit.degrees) * fit.u_step_k[cardinality(trial)]) IS NOT TRUE;
        steps := trial;
    END LOOP;
    RETURN steps;
END $$;

-- Monthly means with their known steps. Each site, by day and by night and under each method, has an offset of its own,
-- so that a change in their mix is no trend. A sonde product's step follows its share of each month's pairs, which is
-- right too where products overlap, or sites change at different times.
CREATE FUNCTION archive.monthly_series(sel archive.selection, by_site boolean, by_daytime boolean)
RETURNS TABLE (
    kind text, source text, instrument text, channel integer, site text, daytime boolean, pairs integer,
    s archive.monthly, steps archive.step[]
) LANGUAGE sql STABLE SET work_mem = '64MB' AS $$
    WITH piece AS (
        SELECT kind, source, instrument, channel, CASE WHEN by_site THEN site END AS site,
               CASE WHEN by_daytime THEN daytime ELSE sel.daytime END AS daytime, start, sonde_product,
               hashtextextended(site || ' ' || method, daytime::integer) AS member,
               archive.count_status(sel, usable, preferred_duplicates) = 'counted' AS counted, n, difference_k, first_time
        FROM archive.covering_sums(sel, 'month', true, false) OFFSET 0
    ), series AS (
        SELECT kind, source, instrument, channel, site, daytime, array_agg(start) FILTER (WHERE counted) AS starts,
               array_agg(member) FILTER (WHERE counted) AS members, array_agg(sonde_product) FILTER (WHERE counted) AS products,
               array_agg(n) FILTER (WHERE counted) AS ns, array_agg(difference_k) FILTER (WHERE counted) AS sums,
               array_agg(first_time) FILTER (WHERE counted) AS firsts
        FROM piece GROUP BY 1, 2, 3, 4, 5, 6
    )
    SELECT kind, source, instrument, channel, site, daytime, monthly.pairs, monthly.s, ARRAY(
        SELECT archive.step_at(change_date, 'declared', description, monthly.s) FROM archive.known_change k
        WHERE archive.overlap(k.sources, ARRAY[source]) AND archive.overlap(k.instruments, ARRAY[instrument])
          AND archive.overlap(archive.sites_named(k.sites), CASE WHEN by_site THEN ARRAY[site] ELSE archive.sites_named(sel.sites) END)
          AND archive.is_inside(change_date, (monthly.s).months)
        ORDER BY change_date, description
    ) || ARRAY(
        -- An assumption: a product whose share never moves by a tenth makes no step worth fitting.
        SELECT ROW(archive.utc_date(began), 'sonde product', product || ' against ' || earliest, shares.shape,
                   archive.centred(shares.term))::archive.step
        FROM (
            SELECT product, min(first) AS began, first_value(product) OVER (ORDER BY min(first), product) AS earliest
            FROM unnest(products, firsts) v (product, first) GROUP BY product
        ) flown, LATERAL (
            SELECT array_agg(share ORDER BY start) AS shape, array_agg(share - by_mix ORDER BY start) AS term,
                   max(share) - min(share) AS change
            FROM (
                SELECT start, sum(own) / sum(n) AS share, sum(n * group_share) / sum(n) AS by_mix
                FROM (
                    SELECT *, sum(own) OVER (PARTITION BY member) / sum(n) OVER (PARTITION BY member) AS group_share
                    FROM (SELECT start, member, n, n::double precision * (v.product = flown.product)::integer AS own
                          FROM unnest(starts, members, products, ns) v (start, member, product, n)
                          WHERE flown.product <> flown.earliest) cells
                ) grouped GROUP BY start
            ) by_month
        ) shares
        WHERE shares.change >= 0.1
        ORDER BY began, product)
    FROM series, LATERAL (
        SELECT coalesce(sum(n), 0)::integer AS pairs,
               archive.as_monthly(array_agg(start), array_agg(mean), array_agg(n), array_agg(member)) AS s
        FROM (SELECT start, member, sum(n)::integer AS n, sum(total) / sum(n) AS mean
              FROM unnest(starts, members, ns, sums) v (start, member, n, total) GROUP BY start, member) cells
    ) monthly
    OFFSET 0
$$;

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
CREATE FUNCTION report.trend(
    sites text[] = NULL, sources text[] = NULL, products text[] = NULL, instruments text[] = NULL,
    channels integer[] = NULL, from_date date = NULL, to_date date = NULL, daytime boolean = NULL,
    include_unusable boolean = false, by_site boolean = false, by_daytime boolean = false,
    detect_k_decade double precision = NULL
) RETURNS SETOF report.trend_row LANGUAGE sql STABLE AS $$
    SELECT kind, source, instrument, channel, site, m.daytime, v.name, cardinality(v.steps), pairs,
           coalesce(cardinality((s).months), 0), (s).months[1], (s).months[cardinality((s).months)], (f).trend_k_decade,
           half_width, abs((f).trend_k_decade) > half_width,
           (SELECT (s).months[1] + avg(month - (s).months[1])::integer + 15 FROM unnest((s).months) month), (f).level_k,
           (f).residual_std_k, (f).autocorrelation,
           report.years_to_detect(coalesce(detect_k_decade, (f).trend_k_decade), (f).residual_std_k, (f).autocorrelation),
           (f).reason
    FROM archive.monthly_series(($1, $2, $3, $4, $5, $6, $7, $8, $9), by_site, by_daytime) m,
    LATERAL (SELECT CASE WHEN cardinality((s).months) >= 18 THEN archive.with_undeclared(s, steps) END AS found OFFSET 0) search,
    LATERAL (VALUES (1, 'no steps', '{}'), (2, 'known steps', m.steps), (3, 'all steps', found)) v (place, name, steps),
    LATERAL (SELECT archive.fit_series(s, archive.terms(v.steps)) AS f OFFSET 0) fitted,
    LATERAL (SELECT archive.student_t(1.959964, (f).degrees) * (f).u_trend_k_decade AS half_width) margin
    WHERE place < 3 OR cardinality(found) > cardinality(m.steps)
    ORDER BY kind, source, instrument, site, channel, m.daytime, place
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
CREATE FUNCTION report.steps(
    sites text[] = NULL, sources text[] = NULL, products text[] = NULL, instruments text[] = NULL,
    channels integer[] = NULL, from_date date = NULL, to_date date = NULL, daytime boolean = NULL,
    include_unusable boolean = false, by_site boolean = false, by_daytime boolean = false
) RETURNS SETOF report.steps_row LANGUAGE sql STABLE AS $$
    SELECT kind, source, instrument, channel, site, m.daytime, step.change_date, step.origin, step.description,
           (f).step_k[step.i], half_width, abs((f).step_k[step.i]) > half_width,
           coalesce((f).reason, CASE WHEN step.i IS NOT NULL AND (f).step_k[step.i] IS NULL
                                     THEN 'cannot be told from another step, or from a change of sites or method' END)
    FROM archive.monthly_series(($1, $2, $3, $4, $5, $6, $7, $8, $9), by_site, by_daytime) m
    CROSS JOIN LATERAL (
        SELECT CASE WHEN cardinality((s).months) >= 18 THEN archive.with_undeclared(s, steps) ELSE steps END AS found OFFSET 0
    ) search
    CROSS JOIN LATERAL (SELECT archive.fit_series(s, archive.terms(found)) AS f OFFSET 0) fitted
    LEFT JOIN unnest(found) WITH ORDINALITY step (change_date, origin, description, shape, term, i) ON true
    CROSS JOIN LATERAL (SELECT archive.student_t(1.959964, (f).degrees) * (f).u_step_k[step.i] AS half_width) margin
    WHERE step.i IS NOT NULL OR (f).reason IS NOT NULL
    ORDER BY kind, source, instrument, site, channel, m.daytime, step.change_date, step.i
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
