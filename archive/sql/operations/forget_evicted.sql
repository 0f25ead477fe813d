-- The notes go too, so that folders which looked complete are listed again.
WITH forgotten AS (
    DELETE FROM archive.feed_item i USING archive.feed f
    WHERE f.feed = i.feed AND NOT f.follows_launches AND i.feed = coalesce(CAST(:feed AS text), i.feed)
      AND EXISTS (SELECT FROM archive.cached_file c WHERE c.path = ANY (i.paths) AND c.evicted)
    RETURNING i.feed
), unlisted AS (
    DELETE FROM archive.feed_note WHERE feed IN (SELECT feed FROM forgotten)
)
SELECT count(*) FROM forgotten
