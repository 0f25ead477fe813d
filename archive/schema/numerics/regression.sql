-- Least squares on monthly means whose errors are first-order autoregressive, with an offset for each group of pairs.
-- A group is one site, by day or by night, under one method.
-- A design is a flat array, column after column: a constant, time, the seasonal cycle, then steps.

-- A series, in order and without its empty months. `numbers` count months since the year 0.
-- A cell is one group in one month. The cell arrays are null for a series of one group.
CREATE TYPE archive.monthly AS (
    months date[], numbers integer[], means double precision[], weights double precision[],
    design double precision[],  -- without steps
    cell_month integer[], cell_group integer[],
    cell_of_month double precision[], cell_of_group double precision[],  -- its share of the pairs of each
    offset_degrees double precision  -- the degrees of freedom that the offsets take from the monthly means
);

-- Takes from each month what its mix of groups explains: their own means of the column, less the mean of all.
-- Doing this to the differences and to every term alike fits the groups' offsets together with those terms (Frisch and
-- Waugh's theorem). Doing it to the differences alone would swallow part of a real drift.
CREATE FUNCTION archive.without_offsets(one_column double precision[], s archive.monthly) RETURNS double precision[]
LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    cell_month integer[] := s.cell_month;
    cell_group integer[] := s.cell_group;
    of_month double precision[] := s.cell_of_month;
    of_group double precision[] := s.cell_of_group;
    group_means double precision[];
    explained double precision[];
BEGIN
    IF cell_month IS NULL THEN
        RETURN one_column;
    END IF;
    group_means := array_fill(0::double precision, ARRAY[cell_group[cardinality(cell_group)]]);
    explained := array_fill(0::double precision, ARRAY[cardinality(one_column)]);
    FOR i IN 1 .. cardinality(cell_month) LOOP
        group_means[cell_group[i]] := group_means[cell_group[i]] + of_group[i] * one_column[cell_month[i]];
    END LOOP;
    FOR i IN 1 .. cardinality(cell_month) LOOP
        explained[cell_month[i]] := explained[cell_month[i]] + of_month[i] * group_means[cell_group[i]];
    END LOOP;
    RETURN ARRAY(SELECT value - part + avg(part) OVER () FROM unnest(one_column, explained) v (value, part));
END $$;

-- A term less its mean, so that the constant is the level at the middle of the series. What the offsets have left of
-- it may be only rounding error, which must not pass for a shape.
CREATE FUNCTION archive.centred(one_column double precision[]) RETURNS double precision[] LANGUAGE sql IMMUTABLE AS $$
    SELECT ARRAY(SELECT CASE WHEN abs(value) > 1e-10 THEN value ELSE 0 END
                 FROM (SELECT value - avg(value) OVER () AS value FROM unnest(one_column) value) about_the_mean)
$$;

-- From cells: the month, group, mean difference and number of pairs of each. Without `groups` there is only one.
-- A month with fewer pairs than the median has less weight; the others weigh the same.
-- Time is in decades. The half-year harmonic needs three years.
CREATE FUNCTION archive.as_monthly(months date[], means double precision[], pairs integer[], groups bigint[] = NULL)
RETURNS archive.monthly LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    s archive.monthly;
BEGIN
    WITH cell AS MATERIALIZED (
        SELECT month, mean, n, dense_rank() OVER (ORDER BY month)::integer AS place,
               dense_rank() OVER (ORDER BY member)::integer AS member, n / sum(n) OVER (PARTITION BY month) AS of_month,
               n / sum(n) OVER (PARTITION BY member) AS of_group, sum(n * mean) OVER (PARTITION BY member) / sum(n) OVER (PARTITION BY member) AS group_mean
        FROM (SELECT month, mean, greatest(n, 1)::double precision AS n, member
              FROM unnest(months, means, pairs, groups) v (month, mean, n, member)
              WHERE mean <> 'NaN') given  -- nor null
    ), by_month AS (
        SELECT month, sum(n) AS n,
               sum(of_month * (mean - group_mean)) + avg(sum(of_month * group_mean)) OVER () AS mean
        FROM cell GROUP BY month
    )
    SELECT * INTO s
    FROM (
        SELECT array_agg(month ORDER BY month),
               array_agg((12 * date_part('year', month) + date_part('month', month))::integer ORDER BY month),
               array_agg(mean ORDER BY month), array_agg(sqrt(least(n / median, 1)) ORDER BY month), NULL
        FROM by_month, (SELECT percentile_cont(0.5) WITHIN GROUP (ORDER BY n) AS median FROM by_month) usual
    ) series, (
        SELECT array_agg(place), array_agg(member), array_agg(of_month), array_agg(of_group),
               coalesce(sum(of_month * of_group) - 1, 0)
        FROM (SELECT * FROM cell WHERE (SELECT max(member) FROM cell) > 1 ORDER BY member, place) in_order
    ) cells;

    s.design := array_fill(1::double precision, ARRAY[coalesce(cardinality(s.numbers), 0)])
        || archive.centred(archive.without_offsets(ARRAY(SELECT unnest(s.numbers) / 120::double precision), s));
    FOR harmonic IN 1 .. CASE WHEN cardinality(s.numbers) >= 36 THEN 2 ELSE 1 END LOOP
        s.design := s.design || archive.without_offsets(ARRAY(SELECT cosd(30 * harmonic * unnest(s.numbers))), s)
                             || archive.without_offsets(ARRAY(SELECT sind(30 * harmonic * unnest(s.numbers))), s);
    END LOOP;
    RETURN s;
END $$;

-- The weighted products of every two columns, from which the normal equations follow for any autocorrelation. For each
-- distinct gap since the month before there are three lower triangles, row after row: of the months' values, of the values before
-- them, and of one with the other. The first month has gap 0.
CREATE FUNCTION archive.lagged_products(
    columns double precision[], s archive.monthly,
    OUT gaps integer[], OUT own double precision[], OUT earlier double precision[], OUT crossed double precision[]
) LANGUAGE sql IMMUTABLE AS $$
    WITH cell AS MATERIALIZED (
        SELECT i, j, coalesce(numbers[i] - numbers[i - 1], 0) AS gap, weights[i] * columns[(j - 1) * n + i] AS this,
               coalesce(weights[i - 1] * columns[(j - 1) * n + i - 1], 0) AS before
        FROM (SELECT s.numbers, s.weights, cardinality(s.numbers) AS n) series,
             generate_series(1, n) i, generate_series(1, cardinality(columns) / n) j
    ), by_column AS MATERIALIZED (
        SELECT gap, j, array_agg(this ORDER BY i) AS this, array_agg(before ORDER BY i) AS before FROM cell GROUP BY gap, j
    )
    SELECT array_agg(DISTINCT gap ORDER BY gap), array_agg(own), array_agg(earlier), array_agg(crossed)
    FROM (
        SELECT gap, sums.*
        FROM by_column a JOIN by_column b USING (gap), LATERAL (
            SELECT sum(this_a * this_b) AS own, sum(before_a * before_b) AS earlier,
                   sum(this_a * before_b + before_a * this_b) AS crossed
            FROM (SELECT unnest(a.this) AS this_a, unnest(a.before) AS before_a, unnest(b.this) AS this_b,
                         unnest(b.before) AS before_b) months
        ) sums
        WHERE b.j <= a.j ORDER BY gap, a.j, b.j
    ) in_order
$$;

-- Generalised least squares at one autocorrelation phi, by Prais and Winsten's transformation: each month less what it
-- inherits from the one before, across gaps too. The products are those of the design and, last, the means.
-- A term that depends on earlier ones gets a null coefficient. `factor` is the Cholesky factor of all the columns.
CREATE FUNCTION archive.regress(
    gaps integer[], own double precision[], earlier double precision[], crossed double precision[], s archive.monthly,
    phi double precision,
    OUT coefficients double precision[], OUT variances double precision[], OUT scatter double precision,
    OUT degrees double precision, OUT ln_likelihood double precision, OUT factor double precision[]
) LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    triangle integer := cardinality(own) / cardinality(gaps);
    p integer := floor(sqrt(2 * triangle));
    gram double precision[] := array_fill(0::double precision, ARRAY[p * p]);
    carry double precision;
    at integer := 0;
    unit double precision[];
BEGIN
    FOR g IN 1 .. cardinality(gaps) LOOP
        carry := CASE WHEN gaps[g] BETWEEN 1 AND 60 THEN phi ^ gaps[g] ELSE 0 END;
        FOR j IN 0 .. p - 1 LOOP
            FOR i IN j * p + 1 .. j * p + j + 1 LOOP
                at := at + 1;
                gram[i] := gram[i] + (own[at] - carry * (crossed[at] - carry * earlier[at])) / (1 - carry * carry);
            END LOOP;
        END LOOP;
    END LOOP;
    factor := archive.cholesky(gram, p);

    -- The restricted likelihood (Patterson and Thompson 1971), with the scatter at its best value. The floor keeps
    -- rounding error in a noiseless series from passing for a signal.
    SELECT greatest(cardinality(s.numbers) - count(*) - s.offset_degrees, 1), -sum(ln(pivot)) INTO degrees, ln_likelihood
    FROM (SELECT factor[(j - 1) * p + j] AS pivot FROM generate_series(1, p - 1) j) diagonal WHERE pivot > 0;
    scatter := greatest(factor[p * p] / sqrt(degrees), 1e-9);
    ln_likelihood := ln_likelihood - degrees * ln(scatter) - (
        SELECT coalesce(sum(ln(1 - phi ^ (2 * gap))), 0) / 2
        FROM (SELECT number - lag(number) OVER () AS gap FROM unnest(s.numbers) number) steps WHERE gap <= 60);

    coefficients := array_fill(NULL::double precision, ARRAY[p - 1]);
    variances := coefficients;
    FOR j IN 1 .. p - 1 LOOP
        CONTINUE WHEN factor[(j - 1) * p + j] = 0;
        unit := array_fill(0::double precision, ARRAY[p]);
        unit[j] := 1;
        unit := (archive.forward_solve(factor, unit))[: p - 1];
        coefficients[j] := archive.dot(unit, factor[(p - 1) * p + 1 :]);
        variances[j] := archive.dot(unit, unit) * scatter * scatter;
    END LOOP;
END $$;

CREATE TYPE archive.fit AS (
    level_k double precision, trend_k_decade double precision, u_trend_k_decade double precision,
    autocorrelation double precision, residual_std_k double precision, degrees double precision,
    step_k double precision[], u_step_k double precision[], reason text
);

-- A short series cannot tell its own autocorrelation, and a fit at the estimate finds false trends. So the fits at
-- 0, 0.1, ..., 0.9 are averaged, each weighted by its restricted likelihood, and their spread adds to their variance.
-- `steps` are further columns of the design.
CREATE FUNCTION archive.fit_series(s archive.monthly, steps double precision[]) RETURNS archive.fit
LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    n integer := coalesce(cardinality(s.numbers), 0);
    needed integer := greatest(18, coalesce(cardinality(steps) / greatest(n, 1), 0) + 12 + round(s.offset_degrees));
    products record;
    means double precision[];
    errors double precision[];
    fit archive.fit;
BEGIN
    IF n < needed THEN
        fit.reason := CASE WHEN n = 0 THEN 'no usable pairs'
                           WHEN n < 18 OR s.offset_degrees < 0.5 THEN format('too few months for a trend: %s of %s', n, needed)
                           ELSE 'too few months for a trend beside the offsets of so many sites' END;
        RETURN fit;
    END IF;
    IF (SELECT count(*) FROM unnest(s.numbers) number WHERE number - 1 = ANY (s.numbers)) < 6 THEN
        fit.reason := 'too few consecutive months for an autocorrelation';
        RETURN fit;
    END IF;
    products := archive.lagged_products(s.design || steps || s.means, s);
    WITH trial AS MATERIALIZED (
        SELECT phi, coefficients, variances, scatter, degrees,
               exp(greatest(ln_likelihood - max(ln_likelihood) OVER (), -50)) / CASE WHEN phi = 0 THEN 2 ELSE 1 END AS likelihood
        FROM (SELECT tenths / 10::double precision AS phi FROM generate_series(0, 9) tenths) grid,
             archive.regress(products.gaps, products.own, products.earlier, products.crossed, s, phi)
    ), weighted AS (
        SELECT *, likelihood / sum(likelihood) OVER () AS weight FROM trial
    ), term AS (
        SELECT place, weight, value, variance, sum(weight * value) OVER (PARTITION BY place) AS mean
        FROM weighted, unnest(coefficients, variances) WITH ORDINALITY v (value, variance, place)
    )
    SELECT * INTO means, errors, fit.autocorrelation, fit.residual_std_k, fit.degrees
    FROM (SELECT array_agg(mean ORDER BY place), array_agg(error ORDER BY place)
          FROM (SELECT place, min(mean) AS mean, sqrt(sum(weight * (variance + (value - mean) ^ 2))) AS error
                FROM term GROUP BY place) by_term) terms,
         (SELECT sum(weight * phi), min(scatter) FILTER (WHERE phi = 0), min(degrees) FROM weighted) whole;
    fit.level_k := means[1];
    fit.trend_k_decade := means[2];
    fit.u_trend_k_decade := errors[2];
    fit.step_k := means[cardinality(s.design) / n + 1 :];
    fit.u_step_k := errors[cardinality(s.design) / n + 1 :];
    RETURN fit;
END $$;

-- The month at which one more step takes most from the residuals, at least three months from either end.
-- Running from the end makes each candidate's products with the columns a running sum.
CREATE FUNCTION archive.likeliest_step(s archive.monthly, steps double precision[]) RETURNS integer
LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    n integer := cardinality(s.numbers);
    columns double precision[] := s.design || steps || s.means;
    p integer := cardinality(columns) / n;
    products record := archive.lagged_products(columns, s);
    factor double precision[] := (archive.regress(products.gaps, products.own, products.earlier, products.crossed, s, 0)).factor;
    running double precision[] := array_fill(0::double precision, ARRAY[p]);
    explained double precision[];
    length double precision := 0;
    own double precision;
    most double precision := 0;
    best integer;
BEGIN
    FOR i IN REVERSE n .. 4 LOOP
        length := length + s.weights[i] ^ 2;
        FOR j IN 1 .. p LOOP
            running[j] := running[j] + s.weights[i] ^ 2 * columns[(j - 1) * n + i];
        END LOOP;
        -- All but the last of these are the step's share in the design. The last is its share in the residuals.
        explained := archive.forward_solve(factor, running);
        own := length - archive.dot(explained[: p - 1], explained);
        IF i <= n - 2 AND own > 1e-6 AND explained[p] ^ 2 > most * own THEN
            most := explained[p] ^ 2 / own;
            best := i;
        END IF;
    END LOOP;
    RETURN best;
END $$;
