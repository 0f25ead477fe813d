-- The counted pairs themselves. These reports, and those built on archive.sample, read every selected row. max_flights
-- bounds their time with a sample: the flights of lowest flight_id, which is a hash, so the sample is spread evenly and
-- is the same each time.

-- The selected comparisons. Each source and instrument has a sample of its own, so that a rare one is not left with a few.
-- One flight more than is wanted tells whether any were left out.
CREATE FUNCTION archive.sample(sel archive.selection, max_flights integer)
RETURNS TABLE (c archive.candidate, sampled boolean) LANGUAGE plpgsql STABLE AS $$
DECLARE
    pick record;
    flights bigint[];
BEGIN
    IF max_flights IS NULL THEN
        RETURN QUERY
        SELECT ROW(o.*)::archive.candidate, false FROM archive.candidate o
        WHERE archive.passes_filters(sel, o.site, o.sonde_product, o.daytime, o.launch_time)
          AND archive.among(o.source, sel.sources) AND archive.among(o.instrument, sel.instruments);
        RETURN;
    END IF;
    FOR pick IN SELECT * FROM archive.possible_sources(sel) LOOP
        flights := ARRAY(
            SELECT DISTINCT s.flight_id FROM archive.sounding s
            WHERE s.is_current AND archive.passes_filters(sel, s.site, s.sonde_product, s.daytime, s.launch_time)
              AND EXISTS (SELECT FROM archive.comparison o WHERE o.sounding_id = s.sounding_id AND o.kind = pick.kind
                          AND o.source = pick.source AND o.instrument = pick.instrument OFFSET 0)
            ORDER BY 1 LIMIT max_flights + 1::bigint);
        RETURN QUERY
        SELECT ROW(o.*)::archive.candidate, cardinality(flights) > max_flights
        FROM unnest(flights[:max_flights]) flight,
        LATERAL (SELECT * FROM archive.candidate o WHERE o.flight_id = flight OFFSET 0) o
        WHERE o.kind = pick.kind AND o.source = pick.source AND o.instrument = pick.instrument
          AND archive.passes_filters(sel, o.site, o.sonde_product, o.daytime, o.launch_time);
    END LOOP;
END $$;

-- The first flights on which one sounding was compared with both of two sources. It is planned afresh for each call:
-- a long overlap is best searched in the order of flights, and a short one by its times.
CREATE FUNCTION archive.shared_flights(
    sel archive.selection, kinds text[], sources text[], instruments text[], earliest timestamptz, latest timestamptz,
    wanted bigint
) RETURNS bigint[] LANGUAGE plpgsql STABLE SET plan_cache_mode = force_custom_plan AS $$
BEGIN
    RETURN ARRAY(
        SELECT DISTINCT s.flight_id FROM archive.sounding s
        WHERE s.is_current AND s.launch_time BETWEEN earliest AND latest
          AND archive.passes_filters(sel, s.site, s.sonde_product, s.daytime, s.launch_time)
          AND (SELECT bool_or((o.source, o.instrument) = (sources[1], instruments[1]))
                      AND bool_or((o.source, o.instrument) = (sources[2], instruments[2]))
               FROM archive.comparison o WHERE o.sounding_id = s.sounding_id AND o.kind = ANY (kinds))
        ORDER BY 1 LIMIT wanted);
END $$;

-- As archive.sample, among the flights that two sources of these kinds both have, with a sample for each such pair.
-- Samples of each source's own flights would miss a short overlap of two long records.
CREATE FUNCTION archive.shared_sample(sel archive.selection, max_flights integer, kinds text[])
RETURNS TABLE (c archive.candidate, sampled boolean) LANGUAGE sql STABLE AS $$
    WITH series AS MATERIALIZED (
        SELECT source, instrument, min(first_time) AS first_time, max(last_time) AS last_time
        FROM archive.possible_sources(sel) WHERE kind = ANY (kinds) GROUP BY source, instrument
    ), pair AS MATERIALIZED (
        SELECT ARRAY[a.source, b.source] AS sources, ARRAY[a.instrument, b.instrument] AS instruments,
               -- The sums hold the time of one sounding of a flight, and its twin's may differ.
               archive.shared_flights(
                   sel, kinds, ARRAY[a.source, b.source], ARRAY[a.instrument, b.instrument],
                   greatest(a.first_time, b.first_time) - interval '1 day', least(a.last_time, b.last_time) + interval '1 day',
                   max_flights + 1::bigint) AS flights
        FROM series a JOIN series b ON (a.source, a.instrument) < (b.source, b.instrument)
        WHERE max_flights IS NOT NULL
    ), chosen AS (
        SELECT flight, one.source, one.instrument, bool_or(cardinality(flights) > max_flights) AS sampled
        FROM pair, unnest(flights[:max_flights]) flight, unnest(sources, instruments) one (source, instrument)
        GROUP BY 1, 2, 3
    )
    SELECT ROW(o.*)::archive.candidate, chosen.sampled
    FROM chosen, LATERAL (SELECT * FROM archive.candidate o WHERE o.flight_id = flight OFFSET 0) o
    WHERE o.kind = ANY (kinds) AND (o.source, o.instrument) = (chosen.source, chosen.instrument)
      AND archive.passes_filters(sel, o.site, o.sonde_product, o.daytime, o.launch_time)
    UNION ALL
    SELECT * FROM archive.sample(sel, NULL) every WHERE max_flights IS NULL AND (every.c).kind = ANY (kinds)
$$;

CREATE TYPE report.pairs_row AS (
    kind text, source text, instrument text, channel integer, site text, daytime boolean, launch_time timestamptz,
    sonde_product text, launch_id bigint, flight_id bigint, comparison_id bigint, difference_k double precision,
    u_random_k double precision, u_shared_k double precision, u_total_k double precision, consistency text,
    qcflags bigint, usable boolean, sampled boolean
);
CREATE FUNCTION report.pairs(
    sites text[] = NULL, sources text[] = NULL, products text[] = NULL, instruments text[] = NULL,
    channels integer[] = NULL, from_date date = NULL, to_date date = NULL, daytime boolean = NULL,
    include_unusable boolean = false, max_flights integer = NULL
) RETURNS SETOF report.pairs_row LANGUAGE sql STABLE AS $$
    SELECT (c).kind, (c).source, (c).instrument, channel, (c).site, (c).daytime, (c).launch_time, (c).sonde_product,
           (c).launch_id, (c).flight_id, (c).comparison_id, difference_k, u_random_k, u_shared_k, u_total_k,
           report.consistency_class(difference_k, u_total_k), qcflags, usable, sampled
    FROM archive.sample(($1, $2, $3, $4, $5, $6, $7, $8, $9), max_flights),
         archive.pair_rows(($1, $2, $3, $4, $5, $6, $7, $8, $9), c)
    WHERE archive.count_status(($1, $2, $3, $4, $5, $6, $7, $8, $9), usable, preferred_duplicates) = 'counted'
    ORDER BY 1, 2, 3, 4, 7, 9
$$;
CALL archive.publish('pairs', 'The rows of report.departures that the statistics count: usable, and one per flight');

CREATE TYPE report.normalised_differences_row AS (
    kind text, source text, instrument text, channel integer, bin_low double precision, bin_high double precision,
    pairs integer, percent double precision, expected_percent double precision, sampled boolean
);
CREATE FUNCTION report.normalised_differences(
    sites text[] = NULL, sources text[] = NULL, products text[] = NULL, instruments text[] = NULL,
    channels integer[] = NULL, from_date date = NULL, to_date date = NULL, daytime boolean = NULL,
    include_unusable boolean = false, max_flights integer = NULL
) RETURNS SETOF report.normalised_differences_row LANGUAGE sql STABLE AS $$
    WITH bin AS MATERIALIZED (
        -- As width_bucket numbers them: 20 of width 0.5 from -5 to 5, and an open one at each end.
        SELECT number, low, high,
               100 * (coalesce(archive.normal_cdf(high), 1) - coalesce(archive.normal_cdf(low), 0)) AS expected
        FROM generate_series(0, 21) number,
        LATERAL (SELECT nullif(number - 11, -11) / 2::double precision AS low,
                        nullif(number - 10, 11) / 2::double precision AS high) edges
    ), counted AS (
        SELECT kind, source, instrument, channel, sampled, jsonb_object_agg(number, n) AS counts, sum(n) AS total
        FROM (
            SELECT kind, source, instrument, channel, sampled, width_bucket(difference_k / u_total_k, -5, 5, 20) AS number,
                   count(*) AS n
            FROM report.pairs($1, $2, $3, $4, $5, $6, $7, $8, $9, max_flights) WHERE u_total_k > 0
            GROUP BY 1, 2, 3, 4, 5, 6
        ) filled
        GROUP BY 1, 2, 3, 4, 5
    )
    SELECT kind, source, instrument, channel, low, high, n, 100 * n::double precision / total, expected, sampled
    FROM counted, bin, LATERAL (SELECT coalesce((counts ->> number::text)::integer, 0) AS n) held
    ORDER BY kind, source, instrument, channel, number
$$;
CALL archive.publish('normalised_differences', 'Histogram of difference_k over u_total_k, beside the standard normal',
    with_view => false);
