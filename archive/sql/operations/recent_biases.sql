-- Each source's latest days beside the whole months before them. A flight counts once, and only if usable. Sites, day
-- and night stay apart, so that a change in their mix cannot look like a shift. Nor can a change of method: a series is
-- held against its earlier months by the method of its latest pair, and only by that.
WITH period AS (
    SELECT source, last_day, last_day - (:days - 1) AS first_day,
           archive.period_start('month', last_day - (:days - 1)) AS first_month
    FROM (SELECT source, archive.utc_date(max(last_time)) AS last_day FROM archive.departure_sum
          WHERE span = 'year' AND site = '' AND usable GROUP BY source) latest
), by_month AS (
    SELECT is_recent, t.source, instrument, channel, site, daytime, method, sum(n) AS n, sum(difference_k) AS total,
           sum(difference_k2) AS squares, sum(n_steps_alike) AS steps, sum(step_alike_k2) AS step_k2, max(last_time) AS last_time
    FROM period p,
    LATERAL (VALUES (true, first_day, last_day),
                    (false, (first_month - make_interval(months => :months))::date, first_month - 1)) span (is_recent, first, last),
    LATERAL (SELECT ROW(NULL, ARRAY[p.source], NULL, NULL, NULL, first, last, NULL, false)::archive.selection AS sel) chosen,
    archive.covering_sums(sel, 'month', true, NOT is_recent) t
    WHERE archive.count_status(sel, usable, preferred_duplicates) = 'counted'
    GROUP BY 1, 2, 3, 4, 5, 6, 7, t.start
), by_method AS MATERIALIZED (
    SELECT is_recent, source, instrument, channel, site, daytime, method, count(*) AS months, sum(n)::integer AS n,
           sum(total) / sum(n) AS mean_k, archive.sample_std(sum(n)::integer, sum(total), sum(squares)) AS std_k,
           min(total / n) AS lowest_k, max(total / n) AS highest_k, max(last_time) AS last_time,
           archive.random_error_of(ROW(sum(n), sum(total), sum(squares), 0, sum(steps), sum(step_k2), 1, 1, sum(n) ^ 2,
                                       sum(total) ^ 2 / sum(n))::archive.scatter) AS random
    FROM by_month GROUP BY 1, 2, 3, 4, 5, 6, 7
), recent AS MATERIALIZED (
    SELECT DISTINCT ON (source, instrument, channel, site, daytime) * FROM by_method WHERE is_recent
    ORDER BY source, instrument, channel, site, daytime, last_time DESC
), earlier AS MATERIALIZED (
    SELECT * FROM by_method WHERE NOT is_recent AND months >= 3 AND n >= :min_pairs
), usual AS MATERIALIZED (
    -- The scatter and its autocorrelation outlast a change of method, though the mean does not.
    SELECT DISTINCT ON (source, instrument, channel, site, daytime) source, instrument, channel, site, daytime, (random).u_pair_k
    FROM earlier ORDER BY source, instrument, channel, site, daytime, last_time DESC
), reported AS MATERIALIZED (
    SELECT b.*, p.first_day, p.last_day
    FROM period p, report.bias(sources => ARRAY[p.source], from_date => p.first_day, to_date => p.last_day, by_site => true) b
    WHERE b.pairs >= :min_pairs
)
-- Full joins are made by hashing or merging, whatever the planner expects of their sides.
SELECT source, site, instrument, channel, daytime, b.first_day, b.last_day, b.pairs, b.mean_k, b.u_mean_random_k,
       sqrt(b.u_mean_shared_k ^ 2 + b.u_calibration_k ^ 2),  -- a satellite within its claim raises no alert
       r.n, r.mean_k, r.std_k, u.u_pair_k, m.n, m.mean_k, m.std_k, (m.random).u_pair_k, m.lowest_k,
       m.highest_k
FROM recent r
FULL JOIN earlier m USING (source, instrument, channel, site, daytime, method)
FULL JOIN usual u USING (source, instrument, channel, site, daytime)
FULL JOIN reported b USING (source, instrument, channel, site, daytime)
WHERE coalesce(b.pairs, 0) > 0 AND coalesce(r.n, 0) > 0
ORDER BY source, site, instrument, channel, daytime
