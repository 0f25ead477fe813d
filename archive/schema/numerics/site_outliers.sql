-- Which sites stand apart from the others.
--
-- A model's bias changes slowly from place to place, and a station's fault does not reach its neighbours. So a site's
-- offset is its mean less the median of the 12 nearest sites. In a small network those are all the others. What all
-- sites share cancels in an offset. The offset is then set against how much sound sites differ, which is measured from
-- the other sites and not taken from the budget.

-- One site's statistics in one series. A series is one source, instrument and channel.
CREATE TYPE archive.site_mean AS (
    series integer, site text, latitude double precision, longitude double precision,
    moves boolean,  -- a ship, whose latest position says little about its mean
    pairs integer, mean_k double precision, std_k double precision,
    u_pair_k double precision,  -- the budget's random uncertainty of one pair
    u_mean_k double precision,  -- the random uncertainty of the mean, without the shared part
    series_tested integer  -- how many series share the 5 % risk of a false mark
);

-- The value that Student's t exceeds in size with this probability, far in the tail too. The normal deviate is that of
-- Abramowitz and Stegun, 26.2.23, and it is turned into t by Wallace's (1959) approximation. That errs on the wide side:
-- by up to 10 % from 5 degrees of freedom up, and by up to 40 % at 2, for the probabilities that are used here.
CREATE FUNCTION archive.student_limit(probability double precision, degrees double precision) RETURNS double precision
LANGUAGE plpgsql IMMUTABLE STRICT AS $$
DECLARE
    w double precision := sqrt(-2 * ln(probability / 2));
    z double precision := w - (2.515517 + 0.802853 * w + 0.010328 * w * w)
                              / (1 + 1.432788 * w + 0.189269 * w * w + 0.001308 * w * w * w);
BEGIN
    RETURN sqrt(degrees * (exp(least((z * (8 * degrees + 3) / (8 * degrees + 1)) ^ 2 / degrees, 600)) - 1));
END $$;

-- The means of the first 12 of `nearest` that have one, and the distance of the middle one. `nearest` holds places in
-- `means_k`, where NaN stands for a site without pairs.
CREATE FUNCTION archive.neighbours_of(
    nearest integer[], means_k double precision[], OUT neighbour_means_k double precision[], OUT middle integer
) LANGUAGE plpgsql IMMUTABLE STRICT AS $$
DECLARE
    place integer;
    places integer[] := '{}';
BEGIN
    FOREACH place IN ARRAY nearest LOOP
        CONTINUE WHEN means_k[place] = 'NaN';
        places := places || place;
        neighbour_means_k := neighbour_means_k || means_k[place];
        EXIT WHEN cardinality(places) = 12;
    END LOOP;
    middle := places[(cardinality(places) + 1) / 2];
END $$;

-- Each site against its neighbours: their median, their spread (from their quartiles), and their median distance.
CREATE FUNCTION archive.site_neighbourhoods(means archive.site_mean[])
RETURNS TABLE (
    series integer, site text, neighbours integer, neighbours_k double precision, neighbours_spread_k double precision,
    neighbours_km double precision
) LANGUAGE sql IMMUTABLE AS $$
    WITH placed AS MATERIALIZED (
        -- As unit vectors, since a product orders 600 sites several times faster than a distance does.
        SELECT site, row_number() OVER (ORDER BY site)::integer AS place, cosd(latitude) * cosd(longitude) AS x,
               cosd(latitude) * sind(longitude) AS y, sind(latitude) AS z
        FROM (SELECT DISTINCT ON (site) site, latitude, longitude FROM unnest(means)) sites
    ), ordered AS MATERIALIZED (
        SELECT a.*, ARRAY(SELECT b.place FROM placed b WHERE b.place <> a.place
                          ORDER BY a.x * b.x + a.y * b.y + a.z * b.z DESC, b.place) AS nearest
        FROM placed a
    ), listed AS MATERIALIZED (
        SELECT series, array_agg(coalesce(m.mean_k, 'NaN') ORDER BY place) AS means_k
        FROM (SELECT DISTINCT series FROM unnest(means)) every CROSS JOIN placed
        FULL JOIN unnest(means) m USING (series, site)
        GROUP BY series
    ), near AS MATERIALIZED (
        SELECT series, a.site, a.x, a.y, a.z, found.*
        FROM listed JOIN ordered a ON means_k[a.place] <> 'NaN', archive.neighbours_of(nearest, means_k) found
    )
    SELECT series, a.site, coalesce(cardinality(neighbour_means_k), 0), quartiles[2], (quartiles[3] - quartiles[1]) / 1.349,
           2 * 6371 * asin(least(sqrt((a.x - b.x) ^ 2 + (a.y - b.y) ^ 2 + (a.z - b.z) ^ 2) / 2, 1)) * sign(b.place)
    FROM near a FULL JOIN placed b ON b.place = a.middle,
    LATERAL (SELECT percentile_cont(ARRAY[0.25, 0.5, 0.75]) WITHIN GROUP (ORDER BY mean_k) AS quartiles
             FROM unnest(neighbour_means_k) mean_k) q
    WHERE series IS NOT NULL
$$;

-- The standard deviation of a sound site's offset, `spread_k`, is the largest of
--   the rms of the other sites' offsets, less outliers. It holds their noise and their real differences;
--   the spread of the neighbours, which is wide in a noisy region and at the edge of a regional bias;
--   for a site whose neighbours are over 1,500 km away, the spread of the whole network.
-- A site that is less well known than the typical one has the excess added, and none is taken to be better known than
-- its own uncertainty says.
--
-- `limit_k` keeps the risk of any false mark to 5 %, over all sites and series (Bonferroni). It is Student's t, with
-- the fewest of three degrees of freedom:
--   those of the sites that give the spread;
--   12, an assumption: a regional bias gives the offsets of a sparse network heavy tails;
--   4 + n for n pairs, an assumption: one pair's error is t with 5, and their mean has the kurtosis of t with 4 + n.
-- `suspect_k` is the limit for normal errors, in one series.
--
-- The joins are full joins because those are made by hashing, though the planner cannot know the size of an array.
CREATE FUNCTION archive.judge_sites(means archive.site_mean[])
RETURNS TABLE (
    series integer, site text, sites integer, network_k double precision, neighbours integer, neighbours_k double precision,
    neighbours_km double precision, offset_k double precision, spread_k double precision, suspect_k double precision,
    limit_k double precision, verdict text
) LANGUAGE sql IMMUTABLE AS $$
    WITH offsets AS MATERIALIZED (
        SELECT *, mean_k - neighbours_k AS offset_k FROM unnest(means) m FULL JOIN archive.site_neighbourhoods(means) USING (series, site)
    ), medians AS MATERIALIZED (
        SELECT series, count(*)::integer AS sites,
               percentile_cont(ARRAY[0.25, 0.5, 0.75]) WITHIN GROUP (ORDER BY mean_k) AS quartiles,
               1.4826 * percentile_cont(0.5) WITHIN GROUP (ORDER BY abs(offset_k)) AS robust_k,
               -- By how much the pairs' variance exceeds the budget's: by the scatter within sites, else by the offsets.
               -- The divisors are the medians of a reduced chi-square (Wilson and Hilferty).
               greatest(1, CASE WHEN sum(pairs - 1) >= 10 THEN
                   percentile_cont(0.5) WITHIN GROUP (
                       ORDER BY (std_k / nullif(u_pair_k, 0)) ^ 2 / (1 - 2.0 / 9 / nullif(pairs - 1, 0)) ^ 3)
                   ELSE percentile_cont(0.5) WITHIN GROUP (ORDER BY pairs * (offset_k / nullif(u_pair_k, 0)) ^ 2) / 0.4549
               END) AS budget_factor,
               -- An outlier is 3 robust standard deviations out, widened since that estimate is only 37 % efficient.
               archive.student_limit(0.0027, 0.37 * greatest(count(*) - 1, 1)) AS outlier_beyond
        FROM offsets GROUP BY series
    ), own AS MATERIALIZED (
        SELECT *, greatest(u_mean_k ^ 2, budget_factor * u_pair_k ^ 2 / pairs) AS own_k2,
               (abs(offset_k) <= outlier_beyond * robust_k)::integer AS kept,
               (quartiles[3] - quartiles[1]) / 1.349 AS network_spread_k
        FROM offsets FULL JOIN medians USING (series)
    ), totals AS MATERIALIZED (
        SELECT series, sum(kept) AS all_kept, sum(kept * offset_k ^ 2) AS squares_k2,
               percentile_cont(0.5) WITHIN GROUP (ORDER BY own_k2) AS typical_k2
        FROM own GROUP BY series
    ), spreads AS MATERIALIZED (
        SELECT own.*, greatest(all_kept - kept - 1, 1)::double precision AS site_degrees,
               CASE WHEN sites >= 4 THEN sqrt(greatest(
                   greatest((squares_k2 - kept * offset_k ^ 2) / nullif(all_kept - kept, 0), neighbours_spread_k ^ 2,
                            CASE WHEN sites > 13 AND (neighbours_km > 1500 OR moves) THEN network_spread_k ^ 2 END)
                       + greatest(own_k2 - typical_k2, 0),
                   -- The variance of a median is pi / 2 times that of a mean.
                   own_k2 + pi() / 2 * typical_k2 / neighbours)) END AS spread_k
        FROM own FULL JOIN totals USING (series)
    ), limits AS MATERIALIZED (
        SELECT *, archive.student_limit(0.05 / sites / series_tested, least(site_degrees, 12, 4 + pairs)) AS to_mark,
               archive.student_limit(0.05 / sites, site_degrees) AS to_suspect,
               archive.student_limit(0.05 / sites / series_tested, 1e6) AS if_spread_were_known
        FROM spreads
    )
    SELECT series, site, sites, quartiles[2], neighbours, neighbours_k, neighbours_km, offset_k, spread_k,
           to_suspect * spread_k, to_mark * spread_k,
           CASE WHEN sites < 4 THEN 'too few to judge'
                WHEN abs(offset_k) > to_mark * spread_k THEN 'stands apart'
                WHEN abs(offset_k) > to_suspect * spread_k THEN 'suspect'
                WHEN abs(offset_k) > if_spread_were_known * spread_k THEN 'too few to judge'
                WHEN sites > 13 AND abs(mean_k - quartiles[2]) > to_suspect * greatest(network_spread_k, sqrt(own_k2))
                     AND abs(neighbours_k - quartiles[2]) > abs(offset_k) THEN 'regional'
                ELSE 'in line' END
    FROM limits
$$;
