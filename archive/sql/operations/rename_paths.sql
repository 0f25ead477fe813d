-- Three statements. Where two rows come to one path, the one that already has it stays, or else the latest.
WITH gone AS (
    DELETE FROM archive.location l USING unnest(CAST(:old AS text[]), CAST(:new AS text[])) r (was, becomes)
    WHERE l.path = r.was RETURNING r.becomes, l.member, l.file_id, l.stamp
)
INSERT INTO archive.location (path, member, file_id, stamp)
SELECT becomes, member, file_id, stamp FROM gone JOIN archive.file USING (file_id) ORDER BY arrival DESC
ON CONFLICT DO NOTHING;

WITH gone AS (
    DELETE FROM archive.cached_file c USING unnest(CAST(:old AS text[]), CAST(:new AS text[])) r (was, becomes)
    WHERE c.path = r.was RETURNING r.becomes, c.feed, c.size_bytes, c.sounding_ids, c.stored_at, c.evicted
)
INSERT INTO archive.cached_file (path, feed, size_bytes, sounding_ids, stored_at, evicted)
SELECT * FROM gone ORDER BY stored_at DESC
ON CONFLICT DO NOTHING;

UPDATE archive.feed_item i SET paths = renamed.paths
FROM (
    SELECT feed, key, array_agg(coalesce(r.becomes, p.path) ORDER BY p.place) AS paths
    FROM archive.feed_item CROSS JOIN unnest(paths) WITH ORDINALITY p (path, place)
    LEFT JOIN unnest(CAST(:old AS text[]), CAST(:new AS text[])) r (was, becomes) ON r.was = p.path
    GROUP BY feed, key HAVING count(r.was) > 0
) renamed
WHERE (i.feed, i.key) = (renamed.feed, renamed.key)
