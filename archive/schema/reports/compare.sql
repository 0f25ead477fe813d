-- Two sources on the flights that both have. Both are taken against the same sounding, whose error so cancels.

-- One source's row of a sounding, with its place in the order of preference.
CREATE TYPE archive.source_row AS (
    kind text, source text COLLATE "C", difference_k double precision, preference archive.preference, sampled boolean,
    share_seen double precision  -- of the source's errors. A model's cancel where the sonde was filled from it
);

CREATE TYPE report.compare_row AS (
    source_a text, source_b text, instrument text, channel integer, site text, daytime boolean, pairs integer,
    mean_a_k double precision, mean_b_k double precision, rms_a_k double precision, rms_b_k double precision,
    difference_k double precision, interval_k double precision, significant boolean, u_mean_basis text,
    mean_square_difference_k2 double precision, interval_k2 double precision, closer_to_sondes text, sampled boolean,
    reason text, share_seen_a double precision, share_seen_b double precision
);
CREATE FUNCTION report.compare(
    sites text[] = NULL, sources text[] = NULL, products text[] = NULL, instruments text[] = NULL,
    channels integer[] = NULL, from_date date = NULL, to_date date = NULL, daytime boolean = NULL,
    include_unusable boolean = false, by_site boolean = false, by_daytime boolean = false, max_flights integer = NULL
) RETURNS SETOF report.compare_row LANGUAGE sql STABLE SET work_mem = '64MB' AS $$
    WITH together AS (
        -- Gathered by sounding, not joined: the planner cannot know how many rows there are, and would try all with all.
        SELECT (c).instrument, d.channel, (c).flight_id, (c).site, (c).daytime, (c).launch_time,
               array_agg(ROW((c).kind, (c).source, d.tb_source_k - d.tb_sonde_k, (c).preference, sampled,
                             CASE (c).kind WHEN 'model' THEN d.sonde_fraction ELSE 1 END)::archive.source_row) AS seen
        FROM archive.shared_sample(($1, $2, $3, $4, $5, $6, $7, $8, $9), max_flights, ARRAY['model', 'satellite']),
        LATERAL (SELECT * FROM archive.departure d
                 WHERE d.comparison_id = (c).comparison_id AND archive.among(d.channel, channels)
                   AND (d.usable OR include_unusable) OFFSET 0) d
        GROUP BY (c).sounding_id, 1, 2, 3, 4, 5, 6 HAVING count(*) > 1
    ), paired AS (
        -- A flight counts once: by its preferred sounding among those that both sources have, and its nearest overpasses.
        SELECT DISTINCT ON (flight_id, channel, instrument, a.source, b.source)
               a.source AS source_a, b.source AS source_b, instrument, channel, site, t.daytime, launch_time, flight_id,
               a.difference_k AS a_k, b.difference_k AS b_k, a.sampled AND b.sampled AS sampled,
               a.share_seen AS seen_a, b.share_seen AS seen_b
        FROM together t, unnest(seen) a, unnest(seen) b
        WHERE a.source < b.source
        ORDER BY flight_id, channel, instrument, a.source, b.source, a.preference, b.preference
    ), series AS MATERIALIZED (
        SELECT source_a, source_b, instrument, channel, CASE WHEN by_site THEN site END AS site,
               CASE WHEN by_daytime THEN p.daytime ELSE $8 END AS daytime, count(*)::integer AS n, bool_or(sampled) AS sampled,
               avg(a_k) AS mean_a, avg(b_k) AS mean_b, avg(a_k * a_k) AS square_a, avg(b_k * b_k) AS square_b,
               avg(seen_a) AS seen_a, avg(seen_b) AS seen_b,
               archive.random_error_of_rows(
                   array_agg(a_k - b_k ORDER BY launch_time, flight_id), array_agg(site ORDER BY launch_time, flight_id), 0) AS of_mean,
               archive.random_error_of_rows(
                   array_agg(a_k * a_k - b_k * b_k ORDER BY launch_time, flight_id),
                   array_agg(site ORDER BY launch_time, flight_id), 0) AS of_square
        FROM paired p GROUP BY 1, 2, 3, 4, 5, 6
    )
    SELECT source_a, source_b, instrument, channel, site, s.daytime, n, mean_a, mean_b, sqrt(square_a), sqrt(square_b),
           mean_a - mean_b, half_k, differs AND NOT mean_is_in_doubt,
           CASE WHEN n > 1 THEN replace((of_mean).basis, 'budget', 'scatter') END, square_a - square_b, half_k2,
           CASE WHEN one_is_closer AND NOT square_is_in_doubt THEN CASE WHEN square_a < square_b THEN source_a ELSE source_b END END,
           sampled, coalesce(archive.too_few(n, 2, 'an interval'), CASE
               WHEN differs AND mean_is_in_doubt OR one_is_closer AND square_is_in_doubt
               THEN 'the sondes see more of one source''s errors than of the other''s, which could explain how they differ' END),
           seen_a, seen_b
    FROM series s,
    LATERAL (SELECT CASE WHEN n > 1 THEN 1.959964 * (of_mean).u_mean_k END AS half_k,
                    CASE WHEN n > 1 THEN 1.959964 * (of_square).u_mean_k END AS half_k2,
                    -- By this share, equal errors could look unequal. An assumption: errors aloft are half as large again.
                    1.5 * abs(seen_a - seen_b) / greatest(least(seen_a, seen_b), 0.01) AS dilution) margins,
    LATERAL (SELECT abs(mean_a - mean_b) > half_k + 1e-6 AS differs, abs(square_a - square_b) > half_k2 + 1e-9 AS one_is_closer,
                    abs(mean_a - mean_b) < half_k + dilution * least(abs(mean_a), abs(mean_b)) AS mean_is_in_doubt,
                    abs(square_a - square_b) < half_k2 + ((1 + dilution) ^ 2 - 1) * least(square_a, square_b) AS square_is_in_doubt) tests
    ORDER BY source_a, source_b, instrument, site, channel, s.daytime
$$;
CALL archive.publish('compare', 'Two models or satellites against the same sondes: which is closer, and by how much they differ', '{
    "source_a": "The source that comes first in the alphabet", "source_b": "The other source",
    "pairs": "Flights that are usable with both",
    "mean_a_k": "Mean of source_a minus sonde on those flights", "mean_b_k": "The same for source_b",
    "rms_a_k": "Root mean square of source_a minus sonde, which includes the sonde''s own error",
    "rms_b_k": "The same for source_b",
    "difference_k": "Mean of source_a minus source_b, flight by flight. The sonde''s error cancels in it",
    "interval_k": "Half-width of its 95 % interval, from the scatter, its autocorrelation and the spread between sites",
    "u_mean_basis": "Which of those governed",
    "mean_square_difference_k2": "rms_a_k squared less rms_b_k squared",
    "interval_k2": "Half-width of its 95 % interval",
    "significant": "True if difference_k is outside its interval, by more than unequal shares seen could explain",
    "closer_to_sondes": "The source with the smaller rms, if that is significant in the same way; else null",
    "share_seen_a": "The share of source_a''s errors that shows: a model''s mean sonde_fraction, and 1 for a satellite",
    "share_seen_b": "The same for source_b"}');
