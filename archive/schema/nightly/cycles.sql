-- Cycles, feeds, failures, alerts and removals.

CREATE VIEW report.cycles AS
SELECT cycle_id, started_at, finished_at, cause,
       CASE WHEN outcome = 'running' AND NOT EXISTS (
                SELECT FROM pg_locks l WHERE l.locktype = 'advisory' AND l.pid = c.backend_pid)
            THEN 'interrupted' ELSE outcome END AS outcome,
       downloads, downloaded_bytes, launches, comparisons, failures, reason
FROM archive.cycle c;
CALL archive.describe('report.cycles', 'One row per fetch-and-process cycle', '{
    "cycle_id": "Rises with each cycle",
    "started_at": "When it began",
    "finished_at": "When it ended; null while it runs, and if it was killed",
    "cause": "run; schedule; or catch-up, for one that the daemon had missed",
    "outcome": "running; ok; failed, if any file, feed or step did; or interrupted",
    "downloads": "Files, model hours and requests that were fetched",
    "downloaded_bytes": "Bytes received, listings included",
    "launches": "Launches added or replaced",
    "comparisons": "Comparisons written",
    "failures": "Files, feeds and steps that failed",
    "reason": "The first failure, or what ended the cycle"}');

CREATE VIEW report.feeds AS
SELECT feed, checked_at, delivered_at, error AS reason FROM archive.feed WHERE enabled;
CALL archive.describe('report.feeds', 'One row per entry under [sources] in the settings', '{
    "feed": "Its name in the settings",
    "checked_at": "When a cycle last asked it",
    "delivered_at": "When it last gave something new",
    "reason": "Why it could not be used then; null if it could"}');

CREATE VIEW report.failures AS
SELECT 'feed' AS stage, feed, feed AS subject, 'failed' AS state, NULL::integer AS attempts, checked_at AS failed_at,
       error AS reason
FROM archive.feed WHERE enabled AND error IS NOT NULL
UNION ALL
SELECT 'fetch', feed, i.key, i.state, i.attempts, i.updated_at, i.reason
FROM archive.feed_item i JOIN archive.feed f USING (feed) WHERE f.enabled AND i.state <> 'done' AND i.state <> 'fetched'
UNION ALL
SELECT 'file', NULL, f.name, 'failed', f.attempts, f.ingested_at, f.reason
FROM archive.file f
WHERE f.outcome = 'failed' AND EXISTS (
    SELECT FROM archive.location l WHERE l.file_id = f.file_id
      AND NOT EXISTS (SELECT FROM archive.feed_item i WHERE i.state <> 'done' AND l.path = ANY (i.paths)))
UNION ALL
SELECT step, NULL, concat_ws(' ', site, to_char(launch_time AT TIME ZONE 'UTC', 'YYYY-MM-DD HH24:MI'), source), 'failed',
       attempts, NULL, reason
FROM report.backlog WHERE state = 'failed';
CALL archive.describe('report.failures', 'One row per failure that still stands. `sondematch retry` tries them again', '{
    "stage": "feed: the whole of one; fetch: one of its items; file: one ingested by hand; or a step of report.backlog",
    "feed": "The entry under [sources] in the settings, if one is concerned",
    "subject": "The file, model hour or launch",
    "state": "failed; or set aside, once the cycle has stopped trying every night",
    "failed_at": "When it last failed; null for a step"}');

CREATE VIEW report.alerts AS
SELECT alert_id, raised_at, cleared_at, cleared_at IS NULL AS active, topic, source, site, instrument, channel, daytime,
       message, posted_at, mailed_at
FROM archive.alert;
CALL archive.describe('report.alerts', 'One row per alert. It is raised once, and stays active while its cause lasts', '{
    "alert_id": "Rises with each alert",
    "raised_at": "When a cycle first saw it",
    "cleared_at": "When a cycle no longer saw it",
    "active": "True until it is cleared",
    "topic": "failed cycle, full disk, failed backup, unreachable source, quiet source, quiet site, bias shift, or bias beyond uncertainty",
    "source": "The model or platform; for a quiet or unreachable source, its name in the settings",
    "message": "What was seen when it was raised",
    "posted_at": "When the webhook accepted it",
    "mailed_at": "When the mail server accepted it"}');

CREATE VIEW report.removals AS SELECT source, sites, from_time, to_time, removed_at FROM archive.removal;
CALL archive.describe('report.removals', 'One row per period that `sondematch remove` took out, and that cycles leave out', '{
    "source": "The model, platform or sonde product",
    "sites": "Empty for all sites",
    "from_time": "First launch time",
    "to_time": "Last launch time, not included",
    "removed_at": "When it was taken out"}');
