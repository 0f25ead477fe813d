-- Filling archive.coverage: each site's launches and comparisons, and the pauses between them.

CREATE FUNCTION archive.days_between(began timestamptz, ended timestamptz) RETURNS double precision
LANGUAGE sql IMMUTABLE AS $$ SELECT date_part('epoch', ended - began) / 86400 $$;

-- A model should cover every flight. Sondes and satellites have a rhythm of their own, so only a long pause is a gap.
CREATE FUNCTION archive.is_gap(kind text, days double precision, flights_missed integer, usual_days double precision)
RETURNS boolean LANGUAGE sql IMMUTABLE AS $$
    SELECT (kind = 'sonde' OR flights_missed > 0) AND (kind = 'model' OR days > greatest(3, 3 * usual_days))
$$;

-- The coverage of one cell, from its rows.
CREATE FUNCTION archive.cover_rows(at_site text, in_month date) RETURNS SETOF archive.coverage LANGUAGE sql STABLE AS $$
    WITH launch AS (
        -- Whole flights, since twins may lie on both sides of midnight.
        SELECT s.*, min(launch_time) OVER (PARTITION BY s.flight_id) AS flight_time
        FROM (
            SELECT DISTINCT flight_id FROM archive.sounding
            WHERE site = at_site AND is_current AND launch_time >= archive.midnight(in_month)
              AND launch_time < archive.midnight(archive.next_month(in_month))
        ) flown
        CROSS JOIN LATERAL (
            SELECT sounding_id, flight_id, site, sonde_product, launch_time, is_current
            FROM archive.sounding s WHERE s.flight_id = flown.flight_id OFFSET 0
        ) s
        WHERE s.site = at_site AND s.is_current
    ), member AS (
        SELECT series.*, flight_id, launch_time, flight_time,
               archive.period_start('month', archive.utc_date(launch_time)) = in_month AS launch_is_here
        FROM launch CROSS JOIN LATERAL (
            SELECT 'sonde' AS kind, sonde_product AS source
            UNION SELECT c.kind, c.source FROM archive.comparison c WHERE c.sounding_id = launch.sounding_id
        ) series
    ), flight AS (
        SELECT DISTINCT kind, source, flight_time, dense_rank() OVER (ORDER BY flight_time, flight_id)::integer AS number
        FROM member WHERE flight_time >= archive.midnight(in_month)
    ), pause AS (
        SELECT *, lag(flight_time) OVER series AS began, archive.days_between(lag(flight_time) OVER series, flight_time) AS days,
               number - lag(number) OVER series - 1 AS flights_missed
        FROM flight WINDOW series AS (PARTITION BY kind, source ORDER BY number)
    )
    SELECT at_site, in_month, kind, source, coalesce(launches, 0), first_time, last_time, site_flights, first_flight,
           last_flight, first_number - 1, site_flights - last_number, pause_days, possible_gaps
    FROM (
        SELECT kind, source, count(*)::integer AS launches, min(launch_time) AS first_time, max(launch_time) AS last_time
        FROM member WHERE launch_is_here GROUP BY kind, source
    ) by_launch
    FULL JOIN (
        SELECT kind, source, min(flight_time) AS first_flight, max(flight_time) AS last_flight, min(number) AS first_number,
               max(number) AS last_number, array_agg(days) FILTER (WHERE days IS NOT NULL) AS pause_days,
               array_agg(ROW(began, flight_time, days, flights_missed)::archive.pause)
                   FILTER (WHERE archive.is_gap(kind, days, flights_missed, usual_days => 0)) AS possible_gaps
        FROM pause GROUP BY kind, source
    ) by_flight USING (kind, source)
    CROSS JOIN (SELECT coalesce(max(number), 0) AS site_flights FROM flight) whole_site
$$;

-- What readers use: the stored rows of clean cells, and fresh ones of dirty cells.
CREATE VIEW archive.current_coverage AS
SELECT * FROM archive.coverage WHERE (site, month) NOT IN (SELECT site, month FROM archive.summary_cell WHERE dirty)
UNION ALL
SELECT fresh.* FROM archive.summary_cell cell, archive.cover_rows(cell.site, cell.month) fresh WHERE cell.dirty;
