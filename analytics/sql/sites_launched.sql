-- Sites: those with a selected launch, the latest first. It reads one launch of each.
SELECT site
FROM (SELECT value AS site FROM report.filter_values WHERE argument = 'sites') named,
LATERAL (SELECT launch_time FROM report.launches WHERE site = named.site AND {where} ORDER BY launch_time DESC LIMIT 1) latest
ORDER BY launch_time DESC, site
