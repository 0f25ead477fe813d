-- What the feeds have yet to fetch, and what a removal keeps out.

CREATE FUNCTION archive.soundings_arrived() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO archive.pending_fetch (sounding_id, feed, site, launch_time)
    SELECT s.sounding_id, f.feed, s.site, s.launch_time FROM arrived s, archive.feed f WHERE f.follows_launches;
    RETURN NULL;
END $$;
CREATE TRIGGER pending_fetch_insert AFTER INSERT ON archive.sounding
    REFERENCING NEW TABLE AS arrived EXECUTE FUNCTION archive.soundings_arrived();

-- Whether a removal keeps this file's data of this source from a launch. A null file stands for one yet to be fetched.
CREATE FUNCTION archive.is_removed(file_id bigint, source text, site text, launch_time timestamptz) RETURNS boolean
LANGUAGE sql STABLE AS $$
    SELECT EXISTS (
        SELECT FROM archive.removal r
        WHERE r.source = $2 AND $4 >= r.from_time AND $4 < r.to_time
          AND (r.sites = '{}' OR $3 = ANY (archive.sites_named(r.sites)))
          AND NOT EXISTS (SELECT FROM archive.readmission a WHERE a.file_id = $1 AND a.removal_id >= r.removal_id))
$$;
