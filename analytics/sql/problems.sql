-- What fails the health check. Each passes by itself once its cause has gone, so an old fault never hides a new one.
SELECT 'The last cycle ' || CASE outcome WHEN 'failed' THEN 'failed' ELSE 'was interrupted' END
       || coalesce(': ' || reason, '.')
FROM (SELECT * FROM report.cycles ORDER BY cycle_id DESC LIMIT 1) last WHERE outcome IN ('failed', 'interrupted')
UNION ALL
SELECT 'The source ' || feed || ' cannot be used: ' || reason FROM report.feeds WHERE reason IS NOT NULL
UNION ALL
SELECT count(*) || ' file(s) failed in the last 24 hours.' FROM report.failures
WHERE stage IN ('fetch', 'file') AND failed_at > now() - interval '24 hours' HAVING count(*) > 0
UNION ALL
SELECT message FROM report.alerts WHERE active AND topic IN ('quiet source', 'failed backup')
