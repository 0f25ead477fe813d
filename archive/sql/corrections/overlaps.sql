-- How one published file stands against the others of its product that hold any of its dates.
WITH own AS (
    SELECT s.name, s.produced_at, b.channel_name, c.correction_date, c.is_current
    FROM archive.correction_set s
    JOIN archive.correction_band b USING (set_id)
    JOIN archive.correction c USING (set_id, channel)
    WHERE s.set_id = :set_id
)
SELECT count(DISTINCT own.correction_date) FILTER (WHERE own.is_current) AS won,
       count(DISTINCT own.correction_date) FILTER (WHERE NOT own.is_current) AS lost,
       coalesce(bool_or(own.is_current AND s.produced_at IS NOT DISTINCT FROM own.produced_at), false) AS by_arrival,
       (SELECT bool_or(is_current) FROM own) AS in_use
FROM own
JOIN archive.correction_set s ON s.name = own.name AND s.set_id <> :set_id
JOIN archive.correction_band b ON b.set_id = s.set_id AND b.channel_name = own.channel_name
JOIN archive.correction c ON (c.set_id, c.channel, c.correction_date) = (b.set_id, b.channel, own.correction_date)
