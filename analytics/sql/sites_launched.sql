-- Sites: those with a selected launch, the latest first. It reads one launch of each.
-- BETWEEN in place of = keeps the planner on the index by site, also for a site that closed long ago.
SELECT site
FROM (SELECT value AS site FROM report.filter_values WHERE argument = 'sites') named,
LATERAL (
    SELECT launch_time FROM report.launches WHERE site BETWEEN named.site AND named.site AND {where}
    ORDER BY site DESC, launch_time DESC LIMIT 1
) latest
ORDER BY launch_time DESC, site
