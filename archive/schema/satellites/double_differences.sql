-- One satellite against another, through the sonde of a flight that both saw.

-- One satellite's row of a flight, with the uncertainty of its calibration.
CREATE TYPE archive.satellite_row AS (
    source text COLLATE "C", instrument text COLLATE "C", channel integer, label text, site text,
    difference_k double precision, calibration_k double precision, sampled boolean, launch_time timestamptz
);

-- Channels of two instruments are compared if their frequencies agree to 10 MHz. Each is simulated with its own
-- passband, polarisation and angle, so those cancel as far as the forward model is right.
CREATE TYPE report.double_differences_row AS (
    source_a text, instrument_a text, channel_a integer, source_b text, instrument_b text, channel_b integer, label text,
    site text, pairs integer, mean_k double precision, std_k double precision, standard_error_k double precision,
    interval_k double precision, u_calibration_k double precision, sampled boolean, reason text
);
CREATE FUNCTION report.double_differences(
    sites text[] = NULL, sources text[] = NULL, products text[] = NULL, instruments text[] = NULL,
    channels integer[] = NULL, from_date date = NULL, to_date date = NULL, daytime boolean = NULL,
    include_unusable boolean = false, by_site boolean = false, max_flights integer = NULL
) RETURNS SETOF report.double_differences_row LANGUAGE sql STABLE AS $$
    WITH counted AS MATERIALIZED (
        SELECT (c).source, (c).instrument, channel, (c).site, (c).launch_time, (c).flight_id, (c).comparison_id, difference_k, sampled,
               (SELECT array_position(k.channels, channel) FROM archive.comparison k
                WHERE k.comparison_id = (c).comparison_id) AS place
        FROM archive.shared_sample(($1, $2, $3, $4, $5, $6, $7, $8, $9), max_flights, ARRAY['satellite']),
             archive.pair_rows(($1, $2, $3, $4, $5, $6, $7, $8, $9), c)
        WHERE archive.count_status(($1, $2, $3, $4, $5, $6, $7, $8, $9), usable, preferred_duplicates) = 'counted'
    ), together AS (
        -- Gathered by flight, not joined: the planner cannot know how many pairs there are, and would try all with all.
        SELECT array_agg(ROW(p.source, instrument, channel, label, p.site, p.difference_k, (
                   SELECT b.u_k[place] FROM archive.budget_part b
                   WHERE b.comparison_id = p.comparison_id AND b.part = 'calibration'
               ), p.sampled, p.launch_time)::archive.satellite_row) AS seen
        FROM counted p
        JOIN (SELECT *, regexp_replace(label, '(\.\d\d)\d+', '\1', 'g') AS frequency FROM archive.channel OFFSET 0) c
            USING (instrument, channel)
        GROUP BY p.flight_id, frequency HAVING count(*) > 1
    ), grouped AS (
        SELECT a.source AS source_a, a.instrument AS instrument_a, a.channel AS channel_a, b.source AS source_b,
               b.instrument AS instrument_b, b.channel AS channel_b, a.label, CASE WHEN by_site THEN a.site END AS site,
               count(*)::integer AS n, avg(a.difference_k - b.difference_k) AS mean,
               stddev_samp(a.difference_k - b.difference_k) AS std,
               archive.random_error_of_rows(array_agg(a.difference_k - b.difference_k ORDER BY a.launch_time, a.site),
                                            array_agg(a.site ORDER BY a.launch_time, a.site), 0) AS random,
               sqrt(avg(a.calibration_k) ^ 2 + avg(b.calibration_k) ^ 2) AS calibration,
               bool_or(a.sampled AND b.sampled) AS sampled
        FROM together, unnest(seen) a, unnest(seen) b
        WHERE (a.source, a.instrument) < (b.source, b.instrument)
          AND (a.instrument <> b.instrument OR a.channel = b.channel)
        GROUP BY 1, 2, 3, 4, 5, 6, 7, 8
    )
    SELECT source_a, instrument_a, channel_a, source_b, instrument_b, channel_b, label, site, n, mean, std, std / sqrt(n),
           CASE WHEN n > 1 THEN 1.959964 * (random).u_mean_k END, calibration, sampled,
           archive.too_few(n, 2, 'a standard deviation')
    FROM grouped ORDER BY 1, 2, 4, 5, 8, 3, 6
$$;
CALL archive.publish('double_differences',
    'One satellite less another, each taken against the sonde of the same flight, whose own error cancels', '{
    "source_a": "The satellite that comes first in the alphabet", "instrument_a": "Its instrument", "channel_a": "Its channel",
    "source_b": "The other satellite", "instrument_b": "Its instrument", "channel_b": "Its channel of the same frequency",
    "mean_k": "Mean of (a minus sonde) less (b minus sonde)",
    "standard_error_k": "std_k over the root of pairs",
    "interval_k": "Half-width of the 95 % interval of mean_k, from the scatter, its autocorrelation and the spread between sites",
    "u_calibration_k": "The standard deviation of mean_k that the two calibration uncertainties allow, if independent"}');
