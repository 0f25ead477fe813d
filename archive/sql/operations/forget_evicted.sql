-- Items with an evicted file are forgotten. Those still in the cache are read again too, and stay there until then:
-- what comes back would push them out. The notes go, so that folders which looked complete are listed again.
WITH item AS (
    SELECT i.feed, i.key, i.paths, bool_or(c.evicted) AS evicted
    FROM archive.feed_item i JOIN archive.feed f USING (feed) JOIN archive.cached_file c ON c.path = ANY (i.paths)
    WHERE NOT f.follows_launches AND i.feed = coalesce(CAST(:feed AS text), i.feed)
    GROUP BY i.feed, i.key
), affected AS (
    SELECT * FROM item WHERE EXISTS (SELECT FROM item WHERE evicted)
), forgotten AS (
    DELETE FROM archive.feed_item i USING affected a WHERE (i.feed, i.key) = (a.feed, a.key) AND a.evicted
    RETURNING i.feed
), kept AS (
    UPDATE archive.feed_item i SET state = 'fetched' FROM affected a
    WHERE (i.feed, i.key) = (a.feed, a.key) AND NOT a.evicted AND i.state = 'done'
), to_reingest AS (
    INSERT INTO archive.feed_note (feed, key, value)
    SELECT DISTINCT CAST(:to_reingest AS text), l.file_id::text, ''
    FROM affected a JOIN archive.location l ON l.path = ANY (a.paths)
    ON CONFLICT DO NOTHING
), unlisted AS (
    DELETE FROM archive.feed_note WHERE feed IN (SELECT feed FROM affected)
)
SELECT count(*) FROM forgotten
