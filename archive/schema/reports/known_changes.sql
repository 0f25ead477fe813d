-- The dates at which a bias may step.

-- Whether a change that is limited to these names bears on any of those wanted. Null stands for all.
CREATE FUNCTION archive.overlap(limited_to text[], wanted text[]) RETURNS boolean LANGUAGE sql IMMUTABLE AS $$
    SELECT limited_to IS NULL OR wanted IS NULL
        OR EXISTS (SELECT FROM unnest(limited_to) a, unnest(wanted) b WHERE lower(a) = lower(b))
$$;

CREATE TYPE report.known_changes_row AS (
    change_id integer, change_date date, origin text, description text, sources text[], sites text[], instruments text[]
);
CREATE FUNCTION report.known_changes(
    sites text[] = NULL, sources text[] = NULL, instruments text[] = NULL, from_date date = NULL, to_date date = NULL
) RETURNS SETOF report.known_changes_row LANGUAGE sql STABLE AS $$
    SELECT * FROM (
        SELECT change_id, change_date, 'declared', description, k.sources, k.sites, k.instruments
        FROM archive.known_change k
        WHERE archive.overlap(archive.sites_named(k.sites), archive.sites_named($1))
          AND archive.overlap(k.sources, $2) AND archive.overlap(k.instruments, $3)
        UNION ALL
        SELECT NULL, day, 'sonde product', 'First ' || sonde_product || ' at ' || site, NULL, ARRAY[site], NULL
        FROM (
            SELECT site, source AS sonde_product, archive.utc_date(min(first_time)) AS day,
                   archive.utc_date(min(min(first_time)) OVER (PARTITION BY site)) AS site_opened
            FROM archive.current_coverage WHERE kind = 'sonde' AND ($1 IS NULL OR site = ANY ((SELECT archive.sites_named($1))::text[]))
            GROUP BY site, source
        ) firsts
        WHERE day > site_opened
    ) changes
    WHERE (change_date BETWEEN from_date AND to_date) IS NOT FALSE
    ORDER BY change_date, description, change_id
$$;
CALL archive.publish('known_changes', 'Dates at which a bias may step. `sondematch changes` edits the declared ones', '{
    "change_id": "Number by which to remove it; null for a change of sonde product",
    "change_date": "First UTC day of the new state",
    "origin": "declared, or sonde product for one found in the launches",
    "description": "What changed",
    "sources": "The sources that it applies to; null for all",
    "sites": "The sites that it applies to; null for all",
    "instruments": "The instruments that it applies to; null for all"}');
