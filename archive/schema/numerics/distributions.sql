-- The chi-square, normal and Student distributions.

-- By the series of the incomplete gamma function (Abramowitz and Stegun, 6.5.29).
CREATE FUNCTION report.chi_square_cdf(chi_square double precision, degrees integer) RETURNS double precision
LANGUAGE plpgsql IMMUTABLE STRICT AS $$
DECLARE
    a double precision := degrees / 2.0;
    x double precision := chi_square / 2;
    ln_gamma double precision := CASE WHEN degrees % 2 = 1 THEN ln(pi()) / 2 ELSE 0 END;
    term double precision := 1;
    total double precision := 1;
    n integer := 0;
BEGIN
    IF x < 1e-30 OR x > a + 10 * sqrt(a) + 40 THEN
        RETURN (x >= 1e-30)::integer;
    END IF;
    FOR twice IN REVERSE degrees .. 1 BY 2 LOOP
        ln_gamma := ln_gamma + ln(twice / 2::double precision);
    END LOOP;
    WHILE term > 1e-17 * total LOOP
        n := n + 1;
        term := term * x / (a + n);
        total := total + term;
    END LOOP;
    RETURN least(total * exp(greatest(a * ln(x) - x - ln_gamma, -700)), 1);
END $$;
COMMENT ON FUNCTION report.chi_square_cdf IS 'Probability of a chi-square at or below this one';

-- By bisection.
CREATE FUNCTION archive.chi_square_quantile(probability double precision, degrees integer) RETURNS double precision
LANGUAGE plpgsql IMMUTABLE STRICT AS $$
DECLARE
    low double precision := 0;
    width double precision := 2 * degrees + 100;
BEGIN
    WHILE width > 1e-10 LOOP
        width := width / 2;
        IF report.chi_square_cdf(low + width, degrees) < probability THEN
            low := low + width;
        END IF;
    END LOOP;
    RETURN low;
END $$;

-- The square of a normal deviate is a chi-square with one degree of freedom.
CREATE FUNCTION archive.normal_cdf(z double precision) RETURNS double precision
LANGUAGE sql IMMUTABLE STRICT AS 'SELECT 0.5 + sign(z) * report.chi_square_cdf(z * z, 1) / 2';

-- Student's t at the probability of the normal deviate z (Abramowitz and Stegun, 26.7.5). At z = 1.96 it is within
-- 0.2 % from 3 degrees of freedom up.
CREATE FUNCTION archive.student_t(z double precision, degrees double precision) RETURNS double precision
LANGUAGE sql IMMUTABLE AS $$
    SELECT z + (z ^ 3 + z) / 4 / degrees + (5 * z ^ 5 + 16 * z ^ 3 + 3 * z) / 96 / degrees ^ 2
         + (3 * z ^ 7 + 19 * z ^ 5 + 17 * z ^ 3 - 15 * z) / 384 / degrees ^ 3
         + (79 * z ^ 9 + 776 * z ^ 7 + 1482 * z ^ 5 - 1920 * z ^ 3 - 945 * z) / 92160 / degrees ^ 4
$$;
