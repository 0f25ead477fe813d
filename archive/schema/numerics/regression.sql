-- Least squares on monthly means whose errors are first-order autoregressive (Prais and Winsten's transformation).
-- A design is a flat array, column after column: a constant, time, the seasonal cycle, then steps.

-- A series, in order and without its empty months. `numbers` count months since the year 0.
CREATE TYPE archive.monthly AS (months date[], numbers integer[], means double precision[], weights double precision[]);

-- A month with fewer pairs than the median has less weight; the others weigh the same.
CREATE FUNCTION archive.as_monthly(months date[], means double precision[], pairs integer[]) RETURNS archive.monthly
LANGUAGE sql IMMUTABLE AS $$
    SELECT array_agg(month ORDER BY month),
           array_agg((12 * date_part('year', month) + date_part('month', month))::integer ORDER BY month),
           array_agg(mean ORDER BY month),
           array_agg(sqrt(least(n / median, 1)) ORDER BY month)
    FROM unnest(months, means, pairs) v (month, mean, n), (
        SELECT percentile_cont(0.5) WITHIN GROUP (ORDER BY n) AS median FROM unnest(means, pairs) v (mean, n) WHERE mean <> 'NaN'
    ) usual
    WHERE mean <> 'NaN'  -- nor null
$$;

-- Time is in decades. It and the steps are centred, so the constant is the level at the middle of the series.
-- The half-year harmonic needs three years.
CREATE FUNCTION archive.design(numbers integer[], shapes double precision[]) RETURNS double precision[]
LANGUAGE sql IMMUTABLE AS $$
    SELECT ARRAY(
        SELECT CASE term WHEN 1 THEN 1 WHEN 2 THEN (number - avg(number::double precision) OVER ()) / 120
                    WHEN 3 THEN cosd(30 * number) WHEN 4 THEN sind(30 * number)
                    WHEN 5 THEN cosd(60 * number) WHEN 6 THEN sind(60 * number) END
        FROM generate_series(1, CASE WHEN cardinality(numbers) >= 36 THEN 6 ELSE 4 END) term, unnest(numbers) number
        ORDER BY term, number
    ) || ARRAY(
        SELECT value - avg(value) OVER (PARTITION BY (i - 1) / cardinality(numbers))
        FROM unnest(shapes) WITH ORDINALITY v (value, i) ORDER BY i)
$$;

-- Weighs each column, and takes from each month what it inherits from the one before, across gaps too.
CREATE FUNCTION archive.whiten(columns double precision[], s archive.monthly, phi double precision)
RETURNS double precision[] LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    numbers integer[] := s.numbers;
    weights double precision[] := s.weights;
    n integer := cardinality(numbers);
    carry double precision;
    own double precision;
    earlier double precision;
BEGIN
    FOR i IN REVERSE n .. 1 LOOP
        -- A carry under 1e-12 is dropped before it can underflow.
        carry := CASE WHEN i > 1 AND phi > 1e-3 AND numbers[i] - numbers[i - 1] < 12 / -log(phi)
                      THEN phi ^ (numbers[i] - numbers[i - 1]) ELSE 0 END;
        own := weights[i] / sqrt(1 - carry * carry);
        earlier := carry * weights[greatest(i - 1, 1)] / sqrt(1 - carry * carry);
        FOR at IN i .. cardinality(columns) BY n LOOP
            columns[at] := own * columns[at] - earlier * columns[greatest(at - 1, 1)];
        END LOOP;
    END LOOP;
    RETURN columns;
END $$;

-- Solves the normal equations by their Cholesky `factor`; `errors` are the coefficients' standard errors.
-- A term that depends on earlier ones gets a null coefficient. The residuals are the whitened ones.
CREATE FUNCTION archive.regress(
    design double precision[], s archive.monthly, phi double precision,
    OUT coefficients double precision[], OUT errors double precision[], OUT residuals double precision[],
    OUT scatter double precision, OUT rank integer, OUT factor double precision[]
) LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    n integer := cardinality(s.numbers);
    p integer := cardinality(design) / n;
    x double precision[] := archive.whiten(design, s, phi);
    gram double precision[] := array_fill(0::double precision, ARRAY[p * p]);
    projected double precision[];
    unit double precision[];
BEGIN
    residuals := archive.whiten(s.means, s, phi);
    FOR j IN 0 .. p - 1 LOOP
        projected[j + 1] := archive.dot(x[j * n + 1 : j * n + n], residuals);
        FOR k IN 0 .. j LOOP
            gram[j * p + k + 1] := archive.dot(x[j * n + 1 : j * n + n], x[k * n + 1 : k * n + n]);
        END LOOP;
    END LOOP;
    factor := archive.cholesky(gram, p);
    projected := archive.forward_solve(factor, projected);
    coefficients := array_fill(NULL::double precision, ARRAY[p]);
    errors := coefficients;
    rank := 0;
    FOR j IN 1 .. p LOOP
        CONTINUE WHEN factor[(j - 1) * p + j] = 0;
        unit := array_fill(0::double precision, ARRAY[p]);
        unit[j] := 1;
        unit := archive.forward_solve(factor, unit);
        coefficients[j] := archive.dot(unit, projected);
        errors[j] := sqrt(archive.dot(unit, unit));
        rank := rank + 1;
        FOR i IN 1 .. n LOOP
            residuals[i] := residuals[i] - coefficients[j] * x[(j - 1) * n + i];
        END LOOP;
    END LOOP;
    -- The floor keeps rounding error in a noiseless series from passing for a signal.
    scatter := greatest(sqrt(archive.dot(residuals, residuals) / greatest(n - rank, 1)), 1e-9);
    errors := ARRAY(SELECT unnest(errors) * scatter);
END $$;

CREATE TYPE archive.fit AS (
    level_k double precision, trend_k_decade double precision, u_trend_k_decade double precision,
    autocorrelation double precision, residual_std_k double precision, degrees double precision,
    step_k double precision[], u_step_k double precision[], reason text
);

-- Residuals understate the autocorrelation phi, by about (1 + phi) / n for each slow term that was fitted and 2 phi / n
-- besides; that is added back. Student's t on the effective number of months allows for phi being an estimate.
CREATE FUNCTION archive.fit_series(s archive.monthly, shapes double precision[]) RETURNS archive.fit
LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    n integer := coalesce(cardinality(s.numbers), 0);
    steps integer := coalesce(cardinality(shapes) / greatest(n, 1), 0);
    design double precision[];
    plain record;
    final record;
    phi double precision;
    fit archive.fit;
BEGIN
    IF n < greatest(18, steps + 12) THEN
        fit.reason := CASE WHEN n = 0 THEN 'no usable pairs'
                           ELSE format('too few months for a trend: %s of %s', n, greatest(18, steps + 12)) END;
        RETURN fit;
    END IF;
    design := archive.design(s.numbers, shapes);
    plain := archive.regress(design, s, 0);
    SELECT CASE WHEN count(before) >= 6 THEN avg(residual * before) / greatest(avg(residual * residual), 1e-18) END INTO phi
    FROM (SELECT residual, CASE WHEN number - lag(number) OVER () = 1 THEN lag(residual) OVER () END AS before
          FROM unnest(plain.residuals, s.numbers) v (residual, number)) pairs;
    IF phi IS NULL THEN
        fit.reason := 'too few consecutive months for an autocorrelation';
        RETURN fit;
    END IF;
    phi := least(greatest(phi + ((1 + phi) * (steps + 3) + 2 * phi) / n, 0), 0.95);
    final := archive.regress(design, s, phi);
    RETURN ROW(
        final.coefficients[1], final.coefficients[2], final.errors[2], phi, plain.scatter,
        greatest((n - final.rank) * (1 - phi) / (1 + phi), 3),
        final.coefficients[cardinality(design) / n - steps + 1 :], final.errors[cardinality(design) / n - steps + 1 :],
        NULL::text);
END $$;

-- The month at which one more step takes most from the residuals, at least three months from either end.
-- Running from the end makes each candidate's products with the design a running sum.
CREATE FUNCTION archive.likeliest_step(s archive.monthly, shapes double precision[]) RETURNS integer
LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    n integer := cardinality(s.numbers);
    design double precision[] := archive.design(s.numbers, shapes);
    plain record := archive.regress(design, s, 0);
    products double precision[] := array_fill(0::double precision, ARRAY[cardinality(design) / n]);
    explained double precision[];
    length double precision := 0;
    overlap double precision := 0;
    own double precision;
    most double precision := 0;
    best integer;
BEGIN
    FOR i IN REVERSE n .. 4 LOOP
        length := length + s.weights[i] ^ 2;
        overlap := overlap + s.weights[i] * plain.residuals[i];
        FOR j IN 1 .. cardinality(products) LOOP
            products[j] := products[j] + s.weights[i] ^ 2 * design[(j - 1) * n + i];
        END LOOP;
        explained := archive.forward_solve(plain.factor, products);
        own := length - archive.dot(explained, explained);
        IF i <= n - 2 AND own > 1e-6 AND overlap * overlap > most * own THEN
            most := overlap * overlap / own;
            best := i;
        END IF;
    END LOOP;
    RETURN best;
END $$;
