-- A feed that follows launches has nothing to give unless some need it. Launches wait for a model. They soon stop
-- waiting for a satellite, so there the sign is a launch since the last delivery that was given up on.
WITH silent AS (
    SELECT f.*, coalesce(f.delivered_at, f.added_at) AS since, now() - q.days * interval '1 day' AS deadline
    FROM archive.feed f JOIN unnest(CAST(:feeds AS text[]), CAST(:days AS double precision[])) q (feed, days) USING (feed)
    WHERE q.days > 0
)
SELECT f.feed, f.delivered_at, f.added_at, f.error
FROM silent f
WHERE f.since < f.deadline AND (
    NOT f.follows_launches
    OR EXISTS (
        SELECT FROM archive.pending_fetch w
        WHERE w.feed = f.feed AND w.reason IS NOT NULL AND w.preliminary_since IS NULL AND w.launch_time < f.deadline)
    OR f.model IS NULL AND EXISTS (
        SELECT FROM archive.sounding s
        WHERE s.is_current AND s.launch_time > f.since
          AND NOT EXISTS (SELECT FROM archive.pending_fetch w WHERE w.sounding_id = s.sounding_id AND w.feed = f.feed)))
