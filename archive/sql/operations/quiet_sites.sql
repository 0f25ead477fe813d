-- A site that has never had a launch is counted from the archive's first cycle.
SELECT q.site, s.last_launch
FROM unnest(archive.sites_named(CAST(:sites AS text[]))) q (site),
LATERAL (SELECT max(launch_time) AS last_launch FROM archive.sounding WHERE site = q.site AND is_current) s
WHERE coalesce(s.last_launch, (SELECT min(added_at) FROM archive.feed)) < now() - :days * interval '1 day'
ORDER BY q.site
