SELECT path FROM archive.location
UNION SELECT path FROM archive.cached_file
UNION SELECT unnest(paths) FROM archive.feed_item
