-- What the archive holds, and what it lacks.

CREATE VIEW report.freshness AS
SELECT site, kind, source, launches, first_time,
       CASE WHEN kind = 'sonde' THEN last_time ELSE max(last_time) OVER (PARTITION BY site) END AS last_launch,
       CASE WHEN kind <> 'sonde' THEN last_time END AS last_comparison,
       archive.days_between(last_time, now()) AS age_days
FROM (
    SELECT site, kind, source, sum(launches)::integer AS launches, min(first_time) AS first_time, max(last_time) AS last_time
    FROM archive.current_coverage GROUP BY site, kind, source
) held;
CALL archive.describe('report.freshness', 'One row per site and sonde product, model or satellite: what the archive holds', '{
    "kind": "sonde, model or satellite",
    "source": "The sonde product, model or platform",
    "launches": "Launches of this product, or compared with this source",
    "first_time": "Time of the first of them",
    "last_launch": "Time of the site''s last launch; for a sonde product, of that product''s",
    "last_comparison": "Time of the last launch compared with this source; null for a sonde product",
    "age_days": "Days since the last of this row''s launches"}');

-- The pauses within each month are stored. Those between months are worked out here.
CREATE VIEW report.gaps AS
WITH held AS MATERIALIZED (
    SELECT * FROM archive.current_coverage WHERE first_flight IS NOT NULL
), counted AS (
    SELECT site, month, sum(max(site_flights)) OVER (PARTITION BY site ORDER BY month) AS flights_so_far
    FROM held GROUP BY site, month
), linked AS MATERIALIZED (
    SELECT site, kind, source, pause_days, possible_gaps, ROW(
               lag(last_flight) OVER series, first_flight, archive.days_between(lag(last_flight) OVER series, first_flight),
               flights_so_far - site_flights + flights_before - lag(flights_so_far - flights_after) OVER series
           )::archive.pause AS between_months
    FROM held JOIN counted USING (site, month)
    WINDOW series AS (PARTITION BY site, kind, source ORDER BY month)
), possible AS (
    SELECT site, kind, source, array_agg(pause) AS pauses
    FROM linked, unnest(possible_gaps || between_months) pause
    WHERE archive.is_gap(kind, pause.days, pause.flights_missed, usual_days => 0)
    GROUP BY site, kind, source
), usual AS (
    SELECT site, kind, source, percentile_disc(0.5) WITHIN GROUP (ORDER BY days) AS usual_days
    FROM (
        SELECT site, kind, source, unnest(pause_days || (between_months).days) AS days
        FROM (SELECT * FROM linked JOIN possible USING (site, kind, source) ORDER BY site, kind, source) wanted
    ) every_pause
    GROUP BY site, kind, source
)
SELECT site, kind, source, pause.began AS gap_start, pause.ended AS gap_end, pause.days, usual_days, pause.flights_missed
FROM possible JOIN usual USING (site, kind, source), unnest(pauses) pause
WHERE archive.is_gap(kind, pause.days, pause.flights_missed, usual_days);
CALL archive.describe('report.gaps',
    'One row per gap in a site''s record: any flight that a model missed; for sondes and satellites, a pause of over 3 days and over 3 times the usual', '{
    "kind": "sonde, model or satellite",
    "source": "The sonde product, model or platform",
    "gap_start": "Time of the last flight before the gap",
    "gap_end": "Time of the first flight after it",
    "days": "Its length",
    "usual_days": "Median time between this series'' flights",
    "flights_missed": "The site''s flights inside the gap, which this source lacks"}');

CREATE VIEW report.waiting AS
WITH asked AS (
    SELECT DISTINCT ON (launch_id, source) * FROM (
        SELECT s.launch_id, coalesce(f.model, f.feed) AS source, f.feed, w.reason
        FROM archive.pending_fetch w JOIN archive.feed f USING (feed) JOIN archive.sounding s USING (sounding_id)
        WHERE w.reason IS NOT NULL AND f.enabled AND s.is_current
        UNION ALL
        SELECT launch_id, source, NULL, reason FROM archive.work WHERE state = 'waiting'
    ) either ORDER BY launch_id, source, feed
)
SELECT launch_id, site, launch_time, sonde_product, source, feed, coalesce(reason, 'No model file covers it yet.') AS reason
FROM (
    SELECT s.launch_id, s.site, s.launch_time, s.sonde_product, a.source, a.feed, a.reason
    FROM asked a JOIN archive.sounding s USING (launch_id) WHERE s.is_current
    UNION ALL
    SELECT s.launch_id, s.site, s.launch_time, s.sonde_product, NULL, NULL, NULL
    FROM archive.sounding s
    WHERE s.is_current AND NOT EXISTS (SELECT FROM asked a WHERE a.launch_id = s.launch_id)
      AND NOT EXISTS (SELECT FROM archive.model_column c WHERE c.sounding_id = s.sounding_id)
) either;
CALL archive.describe('report.waiting', 'One row per launch and source that it waits for, and per launch with no model at all', '{
    "source": "The model or satellite; null for a launch that no model has come near",
    "feed": "The entry under [sources] in the settings that will fetch it, if any"}');
