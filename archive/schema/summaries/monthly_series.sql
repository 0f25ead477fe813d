-- Series of monthly means with their steps, known and undeclared, and the fits that report.trend and report.steps show.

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

-- A series' three fits: without steps, with the known ones, and with the undeclared ones too, which come last in `steps`.
CREATE TYPE archive.fitted_series AS (
    kind text, source text, instrument text, channel integer, site text, daytime boolean, pairs integer, months date[],
    steps archive.step[], known_steps integer, plain archive.fit, with_known archive.fit, with_all archive.fit
);

-- Fitting is most of the work of both reports, so the dashboard does it once and asks for both tables of the result.
CREATE FUNCTION archive.fit_selection(sel archive.selection, by_site boolean, by_daytime boolean)
RETURNS archive.fitted_series[] LANGUAGE sql STABLE SET plan_cache_mode = force_custom_plan SET jit = off AS $$
    SELECT ARRAY(
        SELECT ROW(kind, source, instrument, channel, site, daytime, pairs, (s).months,
                   ARRAY(SELECT ROW(change_date, origin, description, NULL, NULL)::archive.step FROM unnest(found)),
                   cardinality(steps), plain, with_known,
                   CASE WHEN cardinality(found) > cardinality(steps) THEN archive.fit_series(s, archive.terms(found))
                        ELSE with_known END)::archive.fitted_series
        FROM archive.monthly_series(sel, by_site, by_daytime),
        LATERAL (SELECT CASE WHEN cardinality((s).months) >= 18 THEN archive.with_undeclared(s, steps) ELSE steps END AS found,
                        archive.fit_series(s, '{}') AS plain OFFSET 0) search,
        LATERAL (SELECT CASE WHEN cardinality(steps) > 0 THEN archive.fit_series(s, archive.terms(steps))
                             ELSE plain END AS with_known OFFSET 0) known)
$$;
