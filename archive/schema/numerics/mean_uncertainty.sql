-- The random uncertainty of a mean, when the budget may be too small, errors may last for days, and sites may differ.
--
-- Each site's pairs are taken to scatter about that site's own bias, with a lag-1 autocorrelation. Three variances of the
-- mean are compared: the budget's, that from the scatter within sites, and that from the spread of the sites' means.
-- Each adds only what it exceeds the one before by, and that excess is widened by Student's t. So 1.96 times the result
-- is a 95 % interval for small samples too, and a right budget is hardly widened.

CREATE FUNCTION archive.sample_std(n integer, total double precision, squares double precision) RETURNS double precision
LANGUAGE sql IMMUTABLE AS 'SELECT CASE WHEN n > 1 THEN sqrt(greatest(squares - total * total / n, 0) / (n - 1)) END';

-- Sums over one series. A step is the change from one pair to the next at a site.
CREATE TYPE archive.scatter AS (
    pairs integer, total double precision, squares double precision,
    budget_k2 double precision,  -- of the pairs' random variances
    steps integer, step_k2 double precision,
    sites integer, sites_repeated integer,  -- all; those with more than one pair
    site_pairs2 double precision,  -- of each site's number of pairs, squared
    site_squares double precision  -- of each site's total, squared and divided by its pairs
);

CREATE TYPE archive.random_error AS (
    u_mean_k double precision,
    basis text,  -- the term that governed
    autocorrelation double precision,
    -- With more pairs at these sites, the variance of the mean goes as u_pair_k^2 / pairs + u_sites_k^2.
    u_pair_k double precision, u_sites_k double precision
);

-- By how much Student's t widens a variance at 95 %.
CREATE FUNCTION archive.small_sample_factor(degrees double precision) RETURNS double precision
LANGUAGE sql IMMUTABLE AS $$
    SELECT CASE WHEN degrees <= 1 THEN 42.03 ELSE (archive.student_t(1.959964, degrees) / 1.959964) ^ 2 END
$$;

CREATE FUNCTION archive.random_error_of(s archive.scatter) RETURNS archive.random_error
LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    within_degrees double precision := s.pairs - s.sites;
    within_squares double precision := greatest(s.squares - s.site_squares, 0);
    repeated_pairs double precision := within_degrees + s.sites_repeated;
    persistence double precision;  -- 1 / (1 - phi)
    inflation double precision := 1;  -- (1 + phi) / (1 - phi)
    budget double precision := s.budget_k2 / s.pairs / s.pairs;
    within double precision := 0;
    larger double precision;
    variance double precision := budget;
    mean_square double precision;
    excess double precision;
    site_degrees double precision;
    with_sites double precision;
    by_chance double precision;
    found archive.random_error := ROW(NULL, 'budget', NULL, NULL, 0);
BEGIN
    IF s.pairs IS NULL OR s.pairs = 0 THEN
        RETURN NULL;
    END IF;

    -- The mean square step is 2 (1 - phi) variances, and taking out each site's mean costs `inflation` variances of the
    -- sum of squares. Together they are a quadratic in 1 / (1 - phi). An assumption: it needs 12 steps.
    IF s.steps >= 12 AND within_squares > 1e-12::double precision * s.pairs AND s.step_k2 > 1e-20 THEN
        persistence := (repeated_pairs + s.sites_repeated - sqrt(greatest(
            (repeated_pairs + s.sites_repeated) ^ 2 - 16 * s.sites_repeated * within_squares * s.steps / s.step_k2, 0
        ))) / (4 * s.sites_repeated);
        found.autocorrelation := greatest(1 - 1 / greatest(persistence, 0.5), -1);
        inflation := greatest(2 * persistence - 1, 1);
    END IF;
    IF within_degrees > 0 THEN
        within := within_squares / (repeated_pairs - s.sites_repeated * inflation) * inflation / s.pairs;
    END IF;
    larger := greatest(budget, within);
    IF within > budget THEN
        -- An estimated autocorrelation costs degrees of freedom. This share of them gives 95 % in simulations.
        variance := budget + (within - budget) * archive.small_sample_factor(
            CASE WHEN persistence IS NULL THEN within_degrees ELSE within_degrees / 2 / sqrt(inflation) END);
        found.basis := CASE WHEN within - greatest(within / inflation, budget) > within / inflation - budget
                            THEN 'autocorrelation' ELSE 'scatter' END;
    END IF;
    found.u_pair_k := sqrt(greatest(larger * s.pairs, archive.sample_std(s.pairs, s.total, s.squares) ^ 2));

    -- Sites with few of the pairs count as fewer sites. Where one has over nine tenths, the mean is that site's.
    site_degrees := s.pairs::double precision ^ 2 / s.site_pairs2 - 1;
    IF site_degrees > 0.2 THEN
        -- The one-way analysis of variance, for unequal groups.
        mean_square := greatest(s.site_squares - s.total * s.total / s.pairs, 0) / (s.sites - 1) / s.pairs;
        excess := (mean_square - larger) * (s.sites - 1) * s.site_pairs2 / (s.pairs::double precision ^ 2 - s.site_pairs2);
        -- Two or three sites can agree by chance, so there Student's t applies to all of their spread.
        with_sites := CASE WHEN site_degrees < 2.5 THEN greatest(larger + excess, mean_square) * archive.small_sample_factor(site_degrees)
                           WHEN excess > 0 THEN larger + excess * archive.small_sample_factor(site_degrees) END;
        IF with_sites > variance THEN
            IF with_sites - variance > variance - budget THEN
                found.basis := CASE WHEN within_degrees > 0 THEN 'between sites' ELSE 'scatter' END;
            END IF;
            -- Only a spread that is beyond chance at 99 % (Wilson and Hilferty's chi-square) is taken to stay.
            by_chance := 2 / (9 * (s.sites - 1))::double precision;
            IF within_degrees >= 10 AND mean_square > larger * (1 - by_chance + 2.326 * sqrt(by_chance)) ^ 3 THEN
                found.u_pair_k := sqrt(larger * s.pairs);
                found.u_sites_k := sqrt(with_sites - larger);
            END IF;
            variance := with_sites;
        END IF;
    END IF;
    found.u_mean_k := sqrt(variance);
    RETURN found;
END $$;

-- The same for single values, which come in order of time. `budget_k2` is the sum of their random variances.
CREATE FUNCTION archive.random_error_of_rows(differences double precision[], sites text[], budget_k2 double precision)
RETURNS archive.random_error LANGUAGE sql IMMUTABLE AS $$
    SELECT archive.random_error_of(ROW(
        sum(n), sum(total), sum(squares), budget_k2, sum(n - 1), sum(step_k2), count(*), count(*) FILTER (WHERE n > 1),
        sum(n * n), sum(total * total / n))::archive.scatter)
    FROM (
        SELECT count(*) AS n, sum(value) AS total, sum(value * value) AS squares, sum(step * step) AS step_k2
        FROM (SELECT site, value, value - lag(value) OVER (PARTITION BY site ORDER BY place) AS step
              FROM unnest(differences, sites) WITH ORDINALITY v (value, site, place)) stepped
        GROUP BY site
    ) by_site
$$;
